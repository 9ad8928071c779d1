"""The scenario of a trial: the user's, with some keys set and its traces started at some time."""

import copy
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from lemcore.errors import InputError
from lemnet.readers import quantities
from lemnet.readers.quantities import Kind
from lemnet.scenario.hardware.battery import Store
from lemnet.scenario.hardware.voltage import Cell
from lemnet.scenario.keys import overrides
from lemnet.scenario.keys.defaults import apply_defaults
from lemnet.scenario.scenario import Scenario, Source, changed, load, read_document

Value = int | float | str
Values = dict[str, Value]
Starts = Iterable[Any] | str

_LEVELS = ("initial", "restart")


class Variants:
    def __init__(self, scenario: Source, fixed: dict[str, Any]) -> None:
        """Nothing is checked yet, since a file may be whole only once it has the key that is sought."""
        document, self._folder, self.label = read_document(scenario)
        self.document = changed(document, fixed, self._folder, self.label)

    def changed(self, values: Values) -> dict[str, Any]:
        return changed(copy.deepcopy(self.document), dict(values), self._folder, self.label)

    def scenario(self, values: Values, start: Any = None) -> Scenario:
        """A battery too small for its `initial` or its `restart` has that level at its capacity."""
        document = self.changed(values)
        if start is not None:
            for trace in traces(document):
                trace["start"] = start
        try:
            return load(Scenario(document, self._folder, self.label))
        except InputError:
            sought = {overrides.parts(key)[-1] for key in values}
            if not self._fit_levels(document, [level for level in _LEVELS if level not in sought]):
                raise
        return load(Scenario(document, self._folder, self.label))

    def _fit_levels(self, document: dict[str, Any], levels: list[str]) -> bool:
        """Whether any had to be lowered."""
        probe = copy.deepcopy(document)
        for battery in _tables(probe, "battery"):
            for level in _LEVELS:
                battery.pop(level, None)
        try:
            unfilled = Scenario(probe, self._folder, self.label)
        except InputError:
            return False
        nodes, lowered = apply_defaults(document)["nodes"], False
        for name, store in zip(nodes, unfilled.stores):
            for level in levels:
                if _overfills(nodes[name].get("battery", {}), level, store):
                    document["nodes"][name].setdefault("battery", {})[level] = "100%"
                    lowered = True
        return lowered


def written_amount(amount: float, unit: str) -> Value:
    plain = int(amount) if amount == int(amount) and amount < 1e15 else amount
    return f"{plain}{' ' * (unit[0] != '%')}{unit}" if unit else plain


def traces(document: Any) -> Iterator[dict[str, Any]]:
    """Each table once, though a scenario that is a dict may use one in several places."""
    tables = (t for key in ("harvest", "channel", "delivery", "arrivals") for t in _tables(document, key))
    return iter({id(table): table for table in tables if "trace" in table}.values())


def parse_starts(starts: Starts, variants: Variants) -> list[Any]:
    """[None] stands for the starts that the file gives."""
    parsed: list[Any] = []
    for given in [starts] if isinstance(starts, str) else starts:
        parsed += (
            [overrides.parse_value(p.strip()) for p in given.split(",")] if type(given) is str else [given]
        )
    if parsed and not any(traces(variants.document)):
        raise InputError(f"--starts: {variants.label} plays no trace; leave it out, and use --seeds")
    for start in parsed:
        if isinstance(start, bool | int | float) and start:
            raise InputError(
                f"--starts: {start} could be a year, a month or seconds; write 2021-12-01, 12-01 or {start} s"
            )
        if parsed.count(start) > 1:
            raise InputError(f"--starts: {start!s:.40} is listed twice; remove one")
    return parsed or [None]


def _tables(value: Any, key: str) -> Iterator[dict[str, Any]]:
    """Every table under this name, at any depth."""
    if isinstance(value, dict) and isinstance(value.get(key), dict):
        yield value[key]
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _tables(inner, key)


def _overfills(battery: Mapping[str, Any], level: str, store: Store) -> bool:
    """A share or a voltage follows the battery's size by itself."""
    amount = _amount(battery.get(level))
    kind = quantities.kind_of(amount)
    if kind is Kind.CHARGE and isinstance(store.volts, Cell):
        return amount > store.volts.coulombs
    energy = amount * _amount(battery.get("voltage")) if kind is Kind.CHARGE else amount
    return kind in (None, Kind.ENERGY, Kind.CHARGE) and store.capacity is not None and energy > store.capacity


def _amount(value: Any) -> float:
    if isinstance(value, str):
        return quantities.parse(value) or 0.0
    return value if isinstance(value, int | float) else 0.0
