"""A checked scenario, and `load`."""

import copy
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from channel_emulator.rules.emulator import RunSpec
from lemcore.collector import collector_paused
from lemcore.errors import InputError
from lemnet.scenario import source
from lemnet.scenario.build.extremes import extremes
from lemnet.scenario.build.means import long_run_mean
from lemnet.scenario.build.network import build_network
from lemnet.scenario.build.positions import positions
from lemnet.scenario.build.processes import Processes
from lemnet.scenario.build.world import Effect, WorldBuilder
from lemnet.scenario.hardware.devices import build_devices
from lemnet.scenario.hardware.link_costs import build_costs
from lemnet.scenario.hardware.situations import Mean
from lemnet.scenario.keys import overrides
from lemnet.scenario.keys.conversion import Converter
from lemnet.scenario.keys.defaults import apply_defaults, unused_defaults
from lemnet.scenario.keys.explain import explain
from lemnet.scenario.keys.numbering import Numbers
from lemnet.scenario.keys.overrides import Changes
from lemnet.scenario.keys.schema import EventKeys, ScenarioKeys
from lemnet.scenario.keys.table import BadKey
from lemnet.scenario.keys.traces import TraceKeys
from lemnet.scenario.policy.choice import ChosenPolicy, Named, choose_policy, find_policy, keys_model
from lemnet.scenario.released import as_it_was_run
from node_agent.shell.catalog import split_file

_ROWS = 2_000
_CELLS = 1_000_000


class Scenario:
    """A network, what happens to it, and a policy. Make one with `load`.

    Building one runs no policy's code; that waits until `policy` is first used.
    """

    def __init__(self, document: Mapping[str, Any], folder: Path, label: str) -> None:
        self.document = document
        """The file's tables, with overrides applied."""
        self.folder = folder.absolute()
        """Where its paths start."""
        self.label = label
        with _explained(label, document):
            keys = _checked(document)
            convert, numbers = Converter(keys.slot_seconds), Numbers(keys)
            self.slots = keys.slots or convert.slots(keys.duration or 0, "duration")
            devices = build_devices(keys, numbers, convert)
            costs = build_costs(keys, numbers, devices, convert, _means(keys, convert, folder))
            self.unit = float(min(link.levels[0] for link in costs))
            """The smallest power level or `send_energy`: the unit of `network` and `world`."""
            processes = Processes(keys, convert, self.unit, folder)
            builder = WorldBuilder(keys, numbers, devices, costs, processes, convert)
            self.world = builder.world()
            self.network = build_network(
                keys, numbers, devices, costs, self.world.arrivals, convert, self.unit
            )
            self.positions = positions(keys)
            """By node: x and y for drawings, with latitude and longitude projected to metres."""
            columns = len(keys.nodes) * (len(self.network.destinations) + 3) + len(self.network.flows)
            rows = min(max(_CELLS // columns, 20), _ROWS)
            self.record_every = convert.slots(keys.record_every or -(-self.slots // rows), "record_every")
            # What nodes are told owes nothing to live events, which nobody knew of when the run began.
            timed = convert.timed
            self.extremes = extremes(self.network, self.world, timed or "slot_seconds" in document)
            self.lossy = bool(self.world.deliveries)
            builder.add_live_events()
        self._builder = builder
        self.seed, self.slot_seconds = keys.seed, float(keys.slot_seconds)
        self.traces = processes.traces
        self.joules = convert.joules
        """Its energies are joules, since the file uses a unit of energy, power or current."""
        self.timed = timed or "slot_seconds" in document
        """The file says how long a slot is, or gives an amount that depends on it."""
        self.start_time = self.traces.start_time
        """The date of slot 0, if its traces have one."""
        self.packet_bytes = keys.packet_bytes
        self.devices, self.link_costs = devices, costs
        self.stores = [device.store for device in devices]
        self.event_slots = builder.event_slots
        self.live_events: list[dict[str, Any]] = []
        """Those added since it was loaded, by a run that is being steered."""
        self.derived = convert.derived
        """Each figure that follows from units or a radio, with the nodes or links that have it."""

    def __repr__(self) -> str:
        return (
            f"<Scenario {self.label}: {len(self.network.names)} nodes, {self.slots} slots, seed {self.seed}>"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Scenario, (self.document, self.folder, self.label)

    @property
    def name(self) -> str:
        path = Path(self.label)
        saved = path.name == source.SCENARIO_FILE and (self.folder / "summary.json").exists()
        return self.folder.name if saved else path.stem

    @cached_property
    def policy(self) -> ChosenPolicy:
        network, lossy = self.network, self.lossy
        nodes = [
            network.part(node, self.slot_seconds, self.extremes, lossy) for node in range(len(network.names))
        ]
        with _explained(self.label, self.document, "policy"):
            return choose_policy(self.document.get("policy", {}), self.folder, nodes)

    def with_seed(self, seed: int) -> "Scenario":
        """Much quicker than `load`, since it shares this one's world. So neither is to be steered."""
        other = object.__new__(Scenario)
        vars(other).update(vars(self), seed=seed, document={**self.document, "seed": seed})
        return other

    def notices(self) -> list[str]:
        """What was filled in or repeated in the traces, each said once, and the defaults that go unused."""
        traces = dict.fromkeys(n for playback in self.traces.playbacks for n in playback.notices(self.slots))
        senders = [name for name, links in zip(self.document["nodes"], self.network.out_links) if links]
        return [*traces, *unused_defaults(self.document, senders)]

    def check_live_event(self, event: Mapping[str, Any], earliest: int) -> Effect:
        with _explained("the change", {}):
            keys = EventKeys.model_validate(event)
            for name, value in keys:
                if isinstance(value, TraceKeys):
                    raise BadKey("a run that is under way opens no trace; put this event in the file", name)
            effect = self._builder.effect(keys, ())
            if effect.messages:
                raise BadKey("send messages with Testbed.send or by UDP, and not as a change", "messages")
            if effect.slot < earliest:
                problem = f"slot {effect.slot} has begun; give {earliest} or later, or leave this out"
                raise BadKey(problem, "slot" if keys.at is None else "at")
        return effect

    def add_live_event(self, event: dict[str, Any], effect: Effect) -> None:
        """Only for the run that owns this scenario: it changes `world` and `document` in place."""
        if not self.live_events:
            # With the spacing stated, a repeat that is cut short still has this run's rows.
            events = list(self.document.get("events", ()))
            self.document = {"record_every": self.record_every, **self.document, "events": events}
        self._builder.apply(effect)
        self.document["events"].append(event)
        self.live_events.append(event)
        self.event_slots.append(effect.slot)

    def dimmed(self, slot: int) -> tuple[dict[int, float], dict[int, float]]:
        """What `shade` leaves of each shaded node's harvest, and `fade` of each faded link's delivery."""
        return self._builder.factors("harvests", slot), self._builder.factors("deliveries", slot)

    def run_spec(self) -> RunSpec:
        policy = self.policy
        return RunSpec(
            self.network,
            self.world,
            self.extremes,
            policy.name,
            policy.settings,
            policy.notes,
            self.slots,
            self.seed,
            self.slot_seconds,
            self.record_every,
            self.lossy,
        )


Source = Scenario | str | os.PathLike[str] | Mapping[str, Any]
"""A scenario, the path of its file, the name of a bundled example, or its tables as a dict."""


def load(
    scenario: Source,
    *,
    slots: int | None = None,
    seed: int | None = None,
    set: Changes = (),
    policy: Named | None = None,
) -> Scenario:
    """Read and check a scenario. `set` is {"policy.V": 30} or ["policy.V=30"]. Raises InputError.

    `policy` is a subclass of `lemnet.Policy` or a policy's name, and stands for {"policy.name": policy}.
    """
    return Edits(slots, seed, set, policy).load(scenario)


@dataclass(frozen=True)
class Edits:
    """What every command and function that takes a scenario lets its user change in it."""

    slots: int | None = None
    seed: int | None = None
    set: Changes = ()
    policy: Named | None = None

    def changes(self) -> dict[str, Any]:
        """By dotted key."""
        changes = overrides.parse(self.set)
        if self.policy is not None and "policy.name" in changes:
            raise InputError("the policy is given twice, by policy= and by set=; remove one of them")
        others = {"policy.name": self.policy, "slots": self.slots, "seed": self.seed}
        return changes | {key: value for key, value in others.items() if value is not None}

    def load(self, scenario: Source) -> Scenario:
        if (changes := self.changes()) or not isinstance(scenario, Scenario):
            with collector_paused():
                document, folder, label = read_document(scenario)
                scenario = Scenario(changed(document, changes, folder, label), folder, label)
        scenario.policy  # noqa: B018 (checks it)
        return scenario


def read_document(scenario: Source) -> tuple[dict[str, Any], Path, str]:
    """The tables unchecked, the folder where their paths start, and a label for messages."""
    if isinstance(scenario, Scenario):
        return copy.deepcopy(dict(scenario.document)), scenario.folder, scenario.label
    if isinstance(scenario, Mapping):
        return copy.deepcopy(dict(scenario)), Path(), "scenario"
    path = source.find(os.fspath(scenario))
    label = path.stem if path.parent == source.EXAMPLES else str(path)
    return as_it_was_run(source.read(path, label), path), path.parent, label


def _checked(document: Mapping[str, Any]) -> ScenarioKeys:
    """First as it is written, so that a fault in a default is reported there, and once."""
    shared: dict[object, object] = {}
    keys = ScenarioKeys.model_validate(document, context=shared)
    return (
        ScenarioKeys.model_validate(apply_defaults(document), context=shared)
        if "defaults" in document
        else keys
    )


def _means(keys: ScenarioKeys, convert: Converter, folder: Path) -> Mean:
    """Of deliveries and arrivals. Links' costs depend on them, and the unit of energy on those costs."""
    processes = Processes(keys, convert, 1.0, folder)
    return lambda given, key: long_run_mean(processes.build(given, [str(key[-1])], 0, key))


def changed(document: dict[str, Any], changes: dict[str, Any], folder: Path, label: str) -> dict[str, Any]:
    if (name := changes.get("policy.name")) is not None:
        if isinstance(name, str) and (file := split_file(name)) and not (folder / file[0]).exists():
            name = changes["policy.name"] = str(Path(name).absolute())  # typed at a prompt, so relative to it
        with _explained(label, document, "policy"):
            known = keys_model(find_policy(name, folder)).model_fields
        if isinstance(document.get("policy"), dict):
            document["policy"] = {key: value for key, value in document["policy"].items() if key in known}
    for key, value in changes.items():
        try:
            overrides.assign(document, key, value)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
    return document


@contextmanager
def _explained(label: str, document: Mapping[str, Any], *under: str) -> Iterator[None]:
    try:
        yield
    except (ValidationError, BadKey) as error:
        raise explain(error, label, document, under) from None
