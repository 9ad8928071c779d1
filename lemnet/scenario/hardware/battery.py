"""A node's store of energy, from any of the ways in which datasheets give one."""

import math
from dataclasses import dataclass

from lemcore.model.network import ROUNDING
from lemnet.readers.quantities import Kind, Quantity, kind_of
from lemnet.scenario.hardware.cells import build_cell
from lemnet.scenario.hardware.voltage import Capacitor, Cell
from lemnet.scenario.keys.conversion import Converter, Derived, written
from lemnet.scenario.keys.nodes import BatteryKeys
from lemnet.scenario.keys.table import BadKey

_CHARGING = 1.15
"""A charger holds a cell above the top of its resting curve, by up to this factor."""


@dataclass(frozen=True)
class Store:
    """In the file's unit of energy, and with `leakage` for each slot."""

    capacity: float | None
    initial: float
    restart: float | None
    efficiency: float
    leakage: float
    volts: Capacitor | Cell | None
    """Turns its energy into a voltage and back, if it has one."""
    min_charge_temperature: float | None
    """In degrees Celsius."""


def build_store(keys: BatteryKeys, convert: Converter, derived: list[Derived]) -> Store:
    """Adds its working to `derived`. A BadKey's path starts within the battery's table."""
    volts = _volts(keys)

    def level(key: str, amount: float, capacity: float | None) -> float:
        energy, working = _energy(key, amount, keys, volts, capacity, convert)
        if capacity is not None and energy > capacity * (1 + ROUNDING):
            most = written(capacity, "J" * convert.joules)
            raise BadKey(f"{written(amount)} is more than the capacity of {most}; lower it", key)
        if working:
            derived.append(Derived(f"battery.{key}", energy, "J" * convert.joules, working))
        return energy if capacity is None else min(energy, capacity)

    capacity = None
    if volts is not None:
        full = keys.full or (volts.curve[0] if isinstance(volts, Cell) else 0)
        capacity, working = _at_voltage("full", full, volts)
        convert.joules = True
        derived.append(Derived("battery.capacity", capacity, "J", working))
    elif keys.capacity is not None:
        capacity = level("capacity", keys.capacity, None)
    initial = level("initial", keys.initial, capacity)
    restart = None if keys.restart is None else level("restart", keys.restart, capacity)

    leakage = keys.leakage
    if isinstance(leakage, Quantity):
        convert.timed = True
        periods = convert.slot_seconds / leakage.per
        working = f"{leakage.text}, compounded over slots of {written(convert.slot_seconds, 's')}"
        leakage = -math.expm1(periods * math.log1p(-leakage)) if leakage < 1 else 1.0
        derived.append(Derived("battery.leakage", leakage, "a slot", working))
    return Store(
        capacity, initial, restart, float(keys.efficiency), float(leakage), volts, keys.min_charge_temperature
    )


def _energy(
    key: str,
    amount: float,
    keys: BatteryKeys,
    volts: Capacitor | Cell | None,
    capacity: float | None,
    convert: Converter,
) -> tuple[float, str]:
    kind = kind_of(amount)
    if kind is Kind.SHARE:
        if capacity is None:
            raise BadKey("a share of an unlimited battery; give it a capacity, or give an energy here", key)
        return amount * capacity, f"{written(amount)} of the capacity"
    if kind is Kind.VOLTAGE:
        if volts is None:
            problem = "only a capacitor or a cell has its level as a voltage"
            raise BadKey(f'{problem}; add chemistry = "li-ion" to a cell, or give a share, as in "10%"', key)
        return _at_voltage(key, amount, volts)
    if kind is Kind.CHARGE and isinstance(volts, Cell):
        if amount > volts.coulombs * (1 + ROUNDING):
            raise BadKey(f"{written(amount)} is more than the cell's capacity; lower it", key)
        return _at_voltage(key, volts.voltage_at_charge(amount), volts)
    if kind is Kind.CHARGE and keys.voltage is None:
        problem = f"{written(amount)!r} is a charge, which needs the battery's own voltage"
        raise BadKey(f'{problem}; add it, as in voltage = "3.7 V", or add chemistry = "li-ion"', key)
    working = convert.working(amount, keys.voltage) if kind is Kind.CHARGE else ""
    return convert.energy(amount, keys.voltage), working


def _volts(keys: BatteryKeys) -> Capacitor | Cell | None:
    if keys.is_cell:
        return build_cell(keys)
    if keys.capacity is not None or (keys.capacitance, keys.full, keys.empty) == (None, None, None):
        return None
    if keys.capacitance is None or keys.full is None or keys.empty is None:
        missing = next(name for name in ("capacitance", "full", "empty") if getattr(keys, name) is None)
        example = 'capacitance = "10 F", full = "3.6 V", empty = "2.1 V"'
        raise BadKey(f"missing; a capacitor needs all three, as in {example}", missing)
    return Capacitor(keys.capacitance, keys.empty)


def _at_voltage(key: str, voltage: float, volts: Capacitor | Cell) -> tuple[float, str]:
    """The energy that it holds above `empty`."""
    if voltage < volts.empty or (voltage == volts.empty and key == "full"):
        raise BadKey(f"not above empty, which is {written(volts.empty, 'V')}; raise it", key)
    if isinstance(volts, Capacitor):
        working = f"{written(volts.farads, 'F')} * ({voltage:g}^2 - {volts.empty:g}^2) V^2 / 2"
    else:
        top, bottom = volts.curve[0], volts.curve[-1]
        if voltage > top * _CHARGING:
            raise BadKey(f"{written(voltage, 'V')} is far above a full battery's {top:g} V; lower it", key)
        curve = f"a curve of {top:g} to {bottom:g} V"
        working = f"{volts.empty:g} to {voltage:g} V of {written(volts.coulombs, 'C')} on {curve}"
    return float(volts.energy(voltage)), working
