"""Amounts with units become what the model counts in: joules for each slot, and slots."""

import math
from dataclasses import dataclass, field

from lemcore import limits
from lemcore.model.network import ROUNDING
from lemcore.model.quantity import Unit, declared
from lemnet.readers.quantities import Kind, Quantity, kind_of, shown
from lemnet.scenario.keys.declared import Amounts
from lemnet.scenario.keys.table import BadKey

Key = tuple[str | int, ...]


def in_units(amount: float, unit: float) -> float:
    """Rounded, so that the file's choice of unit leaves no trace in the last bits."""
    return float(f"{amount / unit:.13g}")


def all_in_units(record: type, amounts: Amounts, unit: float) -> Amounts:
    keys = declared(record)
    return {name: in_units(x, unit) if keys[name].is_energy else x for name, x in amounts.items()}


def written(amount: float, symbol: str = "") -> str:
    """As the file has it."""
    return amount.text if isinstance(amount, Quantity) else shown(amount, symbol) if symbol else f"{amount:g}"


@dataclass(frozen=True)
class Derived:
    """A figure that the file does not state, and how it follows from those that it does."""

    key: str
    value: float
    unit: str
    working: str


@dataclass
class Converter:
    """Also remembers whether any amount made the scenario's energies joules, or its slots a time."""

    slot_seconds: float
    joules: bool = False
    timed: bool = False
    derived: dict[tuple[str, Derived], list[str]] = field(default_factory=dict)
    """By kind of table and figure: the names of those that have it."""

    def note(self, table: str, name: str, figures: list[Derived]) -> None:
        for figure in figures:
            self.derived.setdefault((table, figure), []).append(name)

    def energy(self, amount: float, voltage: float | None, *key: str | int) -> float:
        """Joules, for a slot if it is a power or a current."""
        if (kind := kind_of(amount)) is None:
            return amount
        self.joules = True
        if kind in (Kind.CURRENT, Kind.CHARGE):
            if voltage is None:
                mend = 'give the node a radio, or a voltage, as in voltage = "3.3 V"'
                raise BadKey(f"{written(amount)!r} is {kind.value[0]}, which needs a voltage; {mend}", *key)
            amount = amount * voltage + getattr(amount, "joules", 0.0)
        if kind in (Kind.CURRENT, Kind.POWER):
            self.timed = True
            amount *= self.slot_seconds
        return float(amount)

    def amounts(
        self, record: type, stated: Amounts, voltage: float | None, far_voltage: float | None = None
    ) -> Amounts:
        """Declared quantities as the file states them, in its unit of energy and in slots."""
        converted = dict(stated)
        for name, amount in stated.items():
            key = declared(record)[name]
            if key.is_energy:
                converted[name] = self.energy(amount, far_voltage if key.far_end else voltage, name)
            elif key.unit is Unit.SLOTS:
                converted[name] = max(int(min(self.span(amount) + ROUNDING, limits.SLOTS)), key.least)
        return converted

    def working(self, amount: float, voltage: float | None) -> str:
        """The product that `energy` takes."""
        kind, factors = kind_of(amount), [written(amount, "J")]
        if kind in (Kind.CURRENT, Kind.CHARGE) and voltage is not None:
            factors.append(written(voltage, "V"))
        if kind in (Kind.CURRENT, Kind.POWER):
            factors.append(written(self.slot_seconds, "s"))
        return " * ".join(factors)

    def span(self, amount: float) -> float:
        """A time, or a bare number of slots, in slots."""
        if kind_of(amount) is None:
            return amount
        self.timed = True
        return in_units(amount, self.slot_seconds)

    def slots(self, amount: float, *key: str | int) -> int:
        """Rounded up to whole slots."""
        span = self.span(amount)
        if span > limits.SLOTS:
            raise BadKey(f"over the limit of {limits.SLOTS:,} slots; shorten it, or raise slot_seconds", *key)
        return max(math.ceil(span - ROUNDING), int(span > 0))
