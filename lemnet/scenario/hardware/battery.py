"""A node's store of energy, from any of the ways in which datasheets give one."""

import math
from dataclasses import dataclass

from lemcore.model.network import ROUNDING
from lemnet.readers.quantities import Kind, Quantity, kind_of
from lemnet.scenario.keys.conversion import Converter, Derived, written
from lemnet.scenario.keys.nodes import BatteryKeys
from lemnet.scenario.keys.table import BadKey


@dataclass(frozen=True)
class Store:
    """In the file's unit of energy, and with `leakage` for each slot."""

    capacity: float | None
    initial: float
    restart: float | None
    efficiency: float
    leakage: float


def build_store(keys: BatteryKeys, convert: Converter, derived: list[Derived]) -> Store:
    """Adds its working to `derived`. A BadKey's path starts within the battery's table."""

    def level(key: str, amount: float, capacity: float | None) -> float:
        energy, working = _energy(key, amount, keys, capacity, convert)
        if capacity is not None and energy > capacity * (1 + ROUNDING):
            most = written(capacity, "J" * convert.joules)
            raise BadKey(f"{written(amount)} is more than the capacity of {most}; lower it", key)
        if working:
            derived.append(Derived(f"battery.{key}", energy, "J" * convert.joules, working))
        return energy if capacity is None else min(energy, capacity)

    capacity = None
    if keys.capacity is not None:
        capacity = level("capacity", keys.capacity, None)
    elif (keys.capacitance, keys.full, keys.empty) != (None, None, None):
        capacity, working = _capacitor(keys, "full", keys.full)
        convert.joules = True
        derived.append(Derived("battery.capacity", capacity, "J", working))
    initial = level("initial", keys.initial, capacity)
    restart = None if keys.restart is None else level("restart", keys.restart, capacity)

    leakage = keys.leakage
    if isinstance(leakage, Quantity):
        convert.timed = True
        periods = convert.slot_seconds / leakage.per
        working = f"{leakage.text}, compounded over slots of {written(convert.slot_seconds, 's')}"
        leakage = -math.expm1(periods * math.log1p(-leakage)) if leakage < 1 else 1.0
        derived.append(Derived("battery.leakage", leakage, "a slot", working))
    return Store(capacity, initial, restart, float(keys.efficiency), float(leakage))


def _energy(
    key: str, amount: float, keys: BatteryKeys, capacity: float | None, convert: Converter
) -> tuple[float, str]:
    kind = kind_of(amount)
    if kind is Kind.SHARE:
        if capacity is None:
            raise BadKey("a share of an unlimited battery; give it a capacity, or give an energy here", key)
        return amount * capacity, f"{written(amount)} of the capacity"
    if kind is Kind.VOLTAGE:
        if keys.capacitance is None:
            raise BadKey('only a capacitor has its level as a voltage; give a share, as in "10%"', key)
        return _capacitor(keys, key, amount)
    if kind is Kind.CHARGE and keys.voltage is None:
        problem = f"{written(amount)!r} is a charge, which needs the battery's own voltage"
        raise BadKey(f'{problem}; add it to the battery, as in voltage = "3.7 V"', key)
    working = convert.working(amount, keys.voltage) if kind is Kind.CHARGE else ""
    return convert.energy(amount, keys.voltage), working


def _capacitor(keys: BatteryKeys, key: str, voltage: float | None) -> tuple[float, str]:
    """The energy that it holds above `empty`."""
    if keys.capacitance is None or keys.empty is None or voltage is None:
        missing = next(name for name in ("capacitance", "full", "empty") if getattr(keys, name) is None)
        example = 'capacitance = "10 F", full = "3.6 V", empty = "2.1 V"'
        raise BadKey(f"missing; a capacitor needs all three, as in {example}", missing)
    if voltage < keys.empty or (voltage == keys.empty and key == "full"):
        raise BadKey(f"not above empty, which is {written(keys.empty, 'V')}; raise it", key)
    working = f"{written(keys.capacitance, 'F')} * ({voltage:g}^2 - {keys.empty:g}^2) V^2 / 2"
    return keys.capacitance * (voltage**2 - keys.empty**2) / 2, working
