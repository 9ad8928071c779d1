"""From the keys of one process to the process."""

import json
from pathlib import Path

import numpy as np

from channel_emulator.rules.random_processes import Chain, Following, Measured, Process, Repeating, stationary
from lemcore.errors import suggest
from lemnet.readers.quantities import Kind, kind_of
from lemnet.scenario.build.traces import Traces
from lemnet.scenario.keys.conversion import Converter, Key, in_units
from lemnet.scenario.keys.processes import (
    FollowKeys,
    IidKeys,
    MarkovKeys,
    ProcessKeys,
    SequenceKeys,
    StateKeys,
)
from lemnet.scenario.keys.schema import ScenarioKeys
from lemnet.scenario.keys.table import BadKey, Table, within
from lemnet.scenario.keys.traces import TraceKeys


class Processes:
    """Equal keys give one process, except that each owner of a random one has a chain of its own."""

    def __init__(self, keys: ScenarioKeys, convert: Converter, unit: float, folder: Path) -> None:
        self._convert, self._unit, self.traces = convert, unit, Traces(folder, convert)
        # Whether a column's unit counts must not depend on which node comes first.
        convert.joules |= any(has_units(node.harvest) for node in keys.nodes.values())
        self.states = {name: _chain(f"state {name}", s, ("states", name)) for name, s in keys.states.items()}
        self._built: dict[object, Process] = {}

    def build(
        self,
        keys: ProcessKeys,
        owner: list[str],
        slot: int,
        key: Key,
        voltage: float | None = None,
        coldest: float | None = None,
    ) -> Process:
        """`owner` names its random stream, and begins with what it drives, such as "harvest".

        A harvest is stored at `voltage`, and not at all while the air is below `coldest` °C.
        """
        what = id(keys) if isinstance(keys, Table) else (keys, kind_of(keys))
        likeness = (what, owner[0], slot, voltage, coldest)
        if likeness not in self._built:
            self._built[likeness] = self._first(keys, owner[0], slot, key, voltage, coldest)
        process = self._built[likeness]
        if isinstance(keys, IidKeys | MarkovKeys):
            assert isinstance(process, Following)
            chain = Chain(json.dumps([*owner, slot]), process.chain.probs, process.chain.transitions)
            return Following(chain, process.values)
        return process

    def _first(
        self, keys: ProcessKeys, role: str, slot: int, key: Key, voltage: float | None, coldest: float | None
    ) -> Process:
        unit = self._unit if role == "harvest" else 1

        def bare(amount: float) -> float:
            return (
                float(amount)
                if kind_of(amount) is Kind.SHARE
                else self._convert.energy(amount, voltage, *key)
            )

        if isinstance(keys, TraceKeys):
            with within(*key):
                return Measured(self.traces.playback(keys, role, voltage, coldest), unit)
        if coldest is not None and keys != 0:
            raise BadKey(
                "has no air temperature, which battery.min_charge_temperature needs; play a weather file, "
                'as in { trace = "site.epw", area = "5 cm2", efficiency = "15%" }, or remove that key',
                *key,
            )
        if not isinstance(keys, IidKeys | MarkovKeys | FollowKeys):
            amounts = keys.sequence if isinstance(keys, SequenceKeys) else [keys]
            return Repeating(np.array([in_units(bare(amount), unit) for amount in amounts]), slot)
        values = np.array([in_units(bare(amount), unit) for amount in keys.values])
        if not isinstance(keys, FollowKeys):
            return Following(_chain("", keys, key), values)
        if keys.state not in self.states:
            mend = suggest(keys.state, self.states) if self.states else "add it under [states]"
            raise BadKey(f"unknown state {keys.state!r}; {mend}", *key, "state")
        chain = self.states[keys.state]
        if len(values) != len(chain.probs):
            raise BadKey(f"the state has {len(chain.probs)} cases; give one value for each", *key, "values")
        return Following(chain, values)


def has_units(keys: ProcessKeys) -> bool:
    amounts = getattr(keys, "values", None) or getattr(keys, "sequence", [getattr(keys, "scale", keys)])
    return any(kind_of(amount) not in (None, Kind.SHARE) for amount in amounts)


def _chain(name: str, keys: IidKeys | MarkovKeys | StateKeys, key: Key) -> Chain:
    if not isinstance(keys, MarkovKeys) and keys.probs is not None:
        return Chain(name, np.array(keys.probs) / sum(keys.probs))
    assert not isinstance(keys, IidKeys)
    transitions = np.array(keys.transitions)
    transitions /= transitions.sum(axis=1, keepdims=True)
    if (probs := stationary(transitions)) is None:
        problem = "has more than one stationary distribution; let its states reach each other"
        raise BadKey(problem, *key, "transitions")
    return Chain(name, probs, transitions)
