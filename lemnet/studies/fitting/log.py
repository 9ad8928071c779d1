"""A log of one node's store: its voltage, its energy, or its share of the capacity."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from channel_emulator.rules.trace import Calendar, Floats, Mask, Readings, Ticks, time_text
from lemcore.errors import InputError, suggest
from lemnet.readers import quantities
from lemnet.readers.quantities import Kind, Quantity
from lemnet.readers.tables.units import words
from lemnet.readers.traces import read_readings
from lemnet.scenario.hardware.battery import Store
from lemnet.scenario.keys.traces import TraceKeys

_KINDS = {Kind.VOLTAGE: "V", Kind.ENERGY: "J", Kind.SHARE: "share"}
_OPTIONS = (
    *("column", "time_column", "time_unit", "date_order", "decimal"),
    *("step", "missing", "where", "header", "sheet", "sort"),
)
_STRAY = 20
"""A reading is astray if it lies this many times the log's length from the rest."""
_UNITS = "V, mV, J, mJ, Wh, % or share"
_NAMED = {
    "%": re.compile(r"soc|pct|percent(age)?"),
    "share": re.compile(r"share|fraction"),
    "J": re.compile(r"energy"),
}
"""The words of a column's name that stand for a unit."""


@dataclass(frozen=True)
class Log:
    name: str
    column: str
    kind: Kind
    times: Ticks
    calendar: Calendar | None
    values: Floats
    """In volts, in joules, or from 0 to 1."""
    notices: list[str]

    @property
    def unit(self) -> str:
        return _KINDS[self.kind]

    def shown(self, value: float) -> str:
        return f"{value:.1%}" if self.kind is Kind.SHARE else quantities.shown(value, self.unit)

    def only(self, kept: Mask) -> Self:
        return replace(self, times=self.times[kept], values=self.values[kept])

    def energy(self, values: Any, store: Store) -> Any:
        """What a store holds when such a log reads `values`."""
        if self.kind is Kind.VOLTAGE:
            assert store.volts is not None
            return store.volts.energy(values)
        return values * store.capacity if self.kind is Kind.SHARE else values

    def reading(self, energy: Any, store: Store) -> Any:
        """What such a log reads when a store holds `energy`."""
        if self.kind is Kind.VOLTAGE:
            assert store.volts is not None
            return store.volts.voltage(energy)
        return energy / store.capacity if self.kind is Kind.SHARE else energy

    def shares(self, values: Floats, store: Store) -> Floats:
        """Of the store's capacity; or of the log's highest reading, if it has no limit."""
        return np.asarray(self.energy(values, store) / (store.capacity or self.values.max() or 1))

    def noise(self) -> float:
        """The usual error of one reading, from the steps in which they come and from their scatter."""
        steps = np.diff(np.unique(self.values))
        rounding = steps.min() / 12**0.5 if len(steps) else 0.0
        # The median of |a - 2b + c| is 1.65 standard deviations of each, whatever their trend.
        return float(max(rounding, np.median(np.abs(np.diff(self.values, 2))) / 1.65))

    def first_level(self, store: Store) -> float:
        """The first reading, steadied by as many of the next as show a steady flow of energy."""
        noise = self.noise()
        for count in (64, 32, 16, 8):
            if count <= len(self.values) // 4:
                since = (self.times[:count] - self.times[0]) / (self.times[count] - self.times[0])
                line = np.polynomial.Polynomial.fit(since, self.energy(self.values[:count], store), 1)
                steadied = self.reading(line(since), store)
                near = abs(steadied[0] - self.values[0]) <= 2 * noise
                if near and np.std(self.values[:count] - steadied) <= 1.2 * noise:
                    return float(steadied[0])
        return float(self.values[0])


def read_log(path: Path, options: Mapping[str, Any], unit: str | None, node: str, store: Store) -> Log:
    """`options` are a trace's keys that say how to read its file."""
    if other := [name for name in options if name not in _OPTIONS]:
        raise InputError(f"{other[0]}: not an option of a fit; {suggest(other[0], _OPTIONS)}")
    readings = read_readings(path, TraceKeys.from_flags(path, options).options())
    notices, column = list(readings.notices), f"{path}: column {readings.column!r}"
    if unit is not None:
        if (one := _one(unit)) is None:
            raise InputError(f"--unit: got {unit!r:.40}; give {_UNITS}")
    elif readings.unit:
        if (one := _one(readings.unit)) is None:
            raise InputError(
                f"{column} is in {readings.unit}, not a store's voltage, energy or share; "
                f"give another --column, or --unit as {_UNITS}"
            )
    elif (guess := _unit_of(readings, store)) and (one := _one(guess)):
        notices.append(
            f"column {readings.column!r} names no unit, and is read as {guess}; if not, give --unit"
        )
    else:
        raise InputError(f"{column} names no unit; give --unit as {_UNITS}")
    assert one.kind is not None
    if one.kind is Kind.VOLTAGE and store.volts is None:
        raise InputError(
            f"{column} is a voltage, and the battery of node {node!r} has none; "
            'give it a chemistry, as in chemistry = "li-ion", or a capacitance, full and empty'
        )
    if one.kind is Kind.SHARE and not store.capacity:
        raise InputError(f"{column} is a share, and node {node!r} has no battery.capacity; set one")
    values = readings.values * float(one)
    return Log(str(path), readings.column, one.kind, readings.times, readings.calendar, values, notices)


def without_false_readings(log: Log) -> Log:
    """Loggers write 0 V when a reading fails, and a date such as 1970 until their clock is set."""
    early, late = np.quantile(log.times, [0.05, 0.95])
    stray = np.maximum(early - log.times, log.times - late) > _STRAY * (late - early)
    zero = (log.values <= 0) & (log.kind is Kind.VOLTAGE)
    notices = [
        f"readings {which} are left out: {false.sum():,}, from "
        + time_text(log.times[false.argmax()], log.calendar)
        for false, which in ((stray, "dated far from the rest"), (zero, "of 0 V or less"))
        if false.any()
    ]
    return replace(log.only(~stray & ~zero), notices=log.notices + notices)


def _one(unit: str) -> Quantity | None:
    """One of this unit, if a store can be measured in it."""
    one = quantities.parse("100%" if unit == "share" else f"1 {unit}")
    return one if one is not None and one.kind in _KINDS else None


def _unit_of(readings: Readings, store: Store) -> str | None:
    """From a word in the column's name, as in vbat_mv; or volts, if the readings are the store's own."""
    parts, middle = words(readings.column), float(np.median(readings.values))
    if parts and _one(parts[-1]):
        return parts[-1].replace("v", "V") if parts[-1] in ("v", "mv") else parts[-1]
    for unit, pattern in _NAMED.items():
        if any(map(pattern.fullmatch, parts)):
            return "share" if unit == "%" and readings.values.max() <= 1 else unit
    if store.volts is not None and store.capacity:
        low, high = store.volts.voltage([0, store.capacity])
        sizes = {"V": 1, "mV": 1000}
        return next((unit for unit, size in sizes.items() if 0.8 * low <= middle / size <= 1.2 * high), None)
    return "V" if any(part.startswith(("volt", "vbat", "vcap")) for part in parts) else None
