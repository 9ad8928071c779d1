"""From a scenario's processes and events to its `World`."""

import hashlib
from dataclasses import dataclass, field

import numpy as np

from channel_emulator.rules.random_processes import Periodic, Process, Repeating, Timeline
from channel_emulator.rules.world import Offers, Switch, World
from lemcore import limits
from lemcore.model.fields import NEVER
from lemcore.model.network import carried
from lemnet.scenario.build.processes import Processes, has_units
from lemnet.scenario.build.track import Track, scaled
from lemnet.scenario.hardware.devices import Device
from lemnet.scenario.hardware.link_costs import Costs
from lemnet.scenario.keys.conversion import Converter, Key
from lemnet.scenario.keys.messages import counts
from lemnet.scenario.keys.numbering import Numbers
from lemnet.scenario.keys.processes import ProcessKeys
from lemnet.scenario.keys.schema import EventKeys, FlowKeys, ScenarioKeys
from lemnet.scenario.keys.table import BadKey


@dataclass
class Effect:
    """What a checked event does from its slot on."""

    slot: int
    changes: list[tuple[str, int, Process | float]] = field(default_factory=list)
    """The kind of track, its number, and its new process or factor."""
    switch: Switch | None = None
    messages: list[Offers] = field(default_factory=list)


class WorldBuilder:
    def __init__(
        self,
        keys: ScenarioKeys,
        numbers: Numbers,
        devices: list[Device],
        costs: list[Costs],
        processes: Processes,
        convert: Converter,
    ) -> None:
        self._keys, self._numbers, self._devices, self._costs = keys, numbers, devices, costs
        self._processes, self._convert = processes, convert
        names = list(keys.nodes)
        self._link_ends = [[names[source], names[target]] for source, target in numbers.links]
        self._flow_ends = [
            [names[node] for node in (source, *targets)] for source, targets in numbers.flow_tables
        ]
        self._applications = {
            flow for flow, table in enumerate(numbers.flow_tables.values()) if keys.flows[table].application
        }
        self._tracks: dict[tuple[str, int], Track] = {}
        self._checked: list[EventKeys] = []
        self.event_slots = [self.slot(event, ("events", number)) for number, event in enumerate(keys.events)]

    def world(self) -> World:
        """Without the live events, which `add_live_events` then adds to it."""
        keys, tables = self._keys, self._numbers.flow_tables.values()
        self._world = world = World([], [], [*self._processes.states.values()], [])
        for number, (name, node) in enumerate(keys.nodes.items()):
            world.harvests.append(_always(self._harvest(number, name, 0, node.harvest, ("nodes", name))))
        for number, link in enumerate(keys.links):
            world.channels.append(_always(self._channel(number, 0, link.channel, ("links", number))))
            if link.delivery != 1 or self._costs[number].survival < 1:
                world.deliveries[number] = _always(
                    self._delivery(number, 0, link.delivery, ("links", number))
                )
        for flow, table in enumerate(tables):
            if keys.flows[table].offered and flow not in self._applications:
                world.arrivals[flow] = _always(self._offers(flow, 0, keys.flows[table], ("flows", table)))
        changed: dict[object, int] = {}
        for number, effect in self._effects(live=False):
            for subject in _subjects(effect, keys.events[number]):
                if (earlier := changed.setdefault((effect.slot, subject), number)) != number:
                    raise BadKey(f"a duplicate of events[{earlier}]; remove one", "events", number)
            self.apply(effect)
        for number, timeline in list(world.deliveries.items()):
            if all(map(_is_one, timeline.processes)):
                del world.deliveries[number]
        return world

    def add_live_events(self) -> None:
        for _, effect in self._effects(live=True):
            self.apply(effect)

    def slot(self, event: EventKeys, key: Key) -> int:
        return self._convert.slots(event.at or 0, *key, "at") if event.slot is None else event.slot

    def effect(self, event: EventKeys, key: Key) -> Effect:
        """Checks the event, and changes nothing in the world."""
        self._checked.append(event)  # `Processes` knows tables by their id, which must not be used again
        effect = Effect(self.slot(event, key))
        if event.link is not None:
            self._link_event(event, self._numbers.link(event.link, *key, "link"), effect, key)
        elif event.flow is not None:
            flows = self._numbers.flows(event.flow, *key, "flow")
            # Two nodes may be the ends of both an application's flow and one to several gateways.
            for_messages = event.arrivals is None and event.every is None
            for flow in [f for f in flows if (f in self._applications) == for_messages] or flows:
                self._flow_event(event, flow, effect, key)
        elif event.node is not None:
            self._node_event(event, self._numbers.node(event.node, *key, "node"), effect, key)
        return effect

    def apply(self, effect: Effect) -> None:
        world = self._world
        for kind, number, to in effect.changes:
            if (kind, number) not in self._tracks:
                if kind == "deliveries":
                    world.deliveries.setdefault(number, _always(Repeating(np.ones(1))))
                self._tracks[kind, number] = Track(getattr(world, kind)[number])
            track = self._tracks[kind, number]
            track.change(effect.slot, to)
            getattr(world, kind)[number] = track.timeline
        world.messages.extend(effect.messages)
        if effect.switch is not None:
            world.add_switch(effect.switch)

    def factors(self, kind: str, slot: int) -> dict[int, float]:
        """By node or link: the factors other than 1 that `shade` or `fade` have put in force."""
        found = {number: track.factor(slot) for (of, number), track in self._tracks.items() if of == kind}
        return {number: factor for number, factor in found.items() if factor != 1}

    def _effects(self, live: bool) -> list[tuple[int, Effect]]:
        events = [(number, event) for number, event in enumerate(self._keys.events) if event.live == live]
        effects = [(number, self.effect(event, ("events", number))) for number, event in events]
        return sorted(effects, key=lambda pair: pair[1].slot)

    def _link_event(self, event: EventKeys, link: int, effect: Effect, key: Key) -> None:
        if event.channel is not None:
            effect.changes.append(("channels", link, self._channel(link, effect.slot, event.channel, key)))
        if event.delivery is not None:
            effect.changes.append(
                ("deliveries", link, self._delivery(link, effect.slot, event.delivery, key))
            )
        if event.fade is not None:
            left = _left(event.fade)
            effect.changes += [("deliveries", link, left), ("channels", link, float(left > 0))]

    def _flow_event(self, event: EventKeys, flow: int, effect: Effect, key: Key) -> None:
        if event.arrivals is None and event.every is None:
            if flow not in self._applications:
                raise BadKey('this flow carries no messages; give it arrivals = "application"', *key, "flow")
            effect.messages.append(Offers(effect.slot, flow, counts(event.messages), counts(event.refused)))
        elif flow in self._applications:
            raise BadKey("an application offers this flow's traffic; give messages", *key, "flow")
        elif flow not in self._world.arrivals:
            raise BadKey(
                "this flow always has data; give its [[flows]] table arrivals or every", *key, "flow"
            )
        else:
            effect.changes.append(("arrivals", flow, self._offers(flow, effect.slot, event, key)))

    def _node_event(self, event: EventKeys, node: int, effect: Effect, key: Key) -> None:
        slot = effect.slot
        if event.down is not None:
            effect.switch = Switch(
                node, slot, slot + self._convert.slots(event.down, *key, "down"), event.live
            )
        elif event.power is not None:
            effect.switch = Switch(node, slot, slot if event.power == "on" else NEVER, event.live)
        for name in ("harvest", "shade"):
            if getattr(event, name) is not None and self._devices[node].mains:
                raise BadKey("a node on mains harvests nothing; remove this", *key, name)
        if event.harvest is not None:
            if event.live and not self._convert.joules and has_units(event.harvest):
                raise BadKey("this scenario's energies have no unit; give a plain number", *key, "harvest")
            harvest = self._harvest(node, event.node or "", slot, event.harvest, key)
            effect.changes.append(("harvests", node, harvest))
        if event.shade is not None:
            effect.changes.append(("harvests", node, _left(event.shade)))

    def _harvest(self, node: int, name: str, slot: int, keys: ProcessKeys, key: Key) -> Process:
        key, device = (*key, "harvest"), self._devices[node]
        coldest = device.store.min_charge_temperature
        return self._processes.build(keys, ["harvest", name], slot, key, device.voltage, coldest)

    def _channel(self, link: int, slot: int, keys: ProcessKeys | None, key: Key) -> Process:
        key, costs, ends = (*key, "channel"), self._costs[link], self._link_ends[link]
        process: Process
        if keys is not None:
            process = self._processes.build(keys, ["channel", *ends], slot, key)
        elif costs.frames is None:
            raise BadKey("missing; give it here or in [defaults.link], or give the sender a radio", *key)
        elif costs.frames % 1:
            # By the sender's name, so that all its links are open in the same slots.
            process = _periodic(1 / costs.frames, f"radio {ends[0]}")
        else:
            most = (
                limits.PACKETS_PER_SLOT * costs.levels[0] // costs.levels[-1]
                if costs.levels[1:]
                else costs.frames
            )
            process = self._processes.build(min(costs.frames, most), ["channel"], slot, key)
        lowest, highest = costs.levels[0], costs.levels[-1]
        # Levels that are too far apart have a message of their own.
        if (
            highest <= lowest * limits.POWER_RATIO
            and carried(process.peak, highest, lowest) > limits.PACKETS_PER_SLOT
        ):
            raise BadKey(
                f"carries more than the limit of {limits.PACKETS_PER_SLOT:,} packets in a slot; lower it",
                *key,
            )
        return process

    def _delivery(self, link: int, slot: int, keys: ProcessKeys, key: Key) -> Process:
        key = (*key, "delivery")
        process = self._processes.build(keys, ["delivery", *self._link_ends[link]], slot, key)
        if process.peak > 1:  # only a trace gets this far
            raise BadKey(f"the trace reaches {process.peak:g}; use scale to bring it within 0 to 1", *key)
        return scaled(process, self._costs[link].survival)

    def _offers(self, flow: int, slot: int, keys: FlowKeys | EventKeys, key: Key) -> Process:
        ends = self._flow_ends[flow]
        process: Process
        if keys.arrivals is not None:
            assert not isinstance(keys.arrivals, str)
            key = (*key, "arrivals")
            process = self._processes.build(keys.arrivals, ["arrivals", *ends], slot, key)
        else:
            key = (*key, "every")
            period = self._convert.span(keys.every or 0)
            process = _periodic(min(max(period, 0.5 / limits.PACKETS_PER_SLOT), 1e15), ends[0])
        if process.peak > limits.PACKETS_PER_SLOT:
            raise BadKey(f"offers over {limits.PACKETS_PER_SLOT:,} packets in a slot; offer fewer", *key)
        return process


def _periodic(period: float, name: str) -> Periodic:
    """The phase comes from the name, so that neither the seed nor the other nodes change it."""
    return Periodic(period, period * (int.from_bytes(hashlib.sha256(name.encode()).digest()[:4]) / 2**32))


def _is_one(process: Process) -> bool:
    return isinstance(process, Repeating) and bool((process.sequence == 1).all())


def _always(process: Process) -> Timeline:
    return Timeline([0], [process])


def _left(share: float) -> float:
    """Rounded, so that a shade of 0.9 leaves exactly 0.1."""
    return round(1.0 - share, 12)


def _subjects(effect: Effect, event: EventKeys) -> list[object]:
    """What no other event of the scenario's own may change in the same slot."""
    if event.flow is not None and effect.changes:
        return [tuple(number for _, number, _ in effect.changes)]
    subjects: list[object] = [(kind, number, isinstance(to, float)) for kind, number, to in effect.changes]
    return [*subjects, ("power", effect.switch.node)] if event.power and effect.switch else subjects
