"""A battery with a `chemistry` or a `curve`, from its keys."""

from typing import NamedTuple

from lemnet.readers.quantities import Kind, kind_of
from lemnet.scenario.hardware.voltage import Cell
from lemnet.scenario.keys.conversion import written
from lemnet.scenario.keys.nodes import BatteryKeys
from lemnet.scenario.keys.table import BadKey


class Chemistry(NamedTuple):
    nominal_volts: float
    millivolts: tuple[int, ...]
    """At each tenth of the charge, from full to empty, as the Meshtastic firmware has them."""


CHEMISTRIES = {
    "li-ion": Chemistry(3.7, (4190, 4050, 3990, 3890, 3800, 3720, 3630, 3530, 3420, 3300, 3100)),
    "lifepo4": Chemistry(3.2, (3400, 3350, 3320, 3290, 3270, 3260, 3250, 3230, 3200, 3120, 3000)),
    "nimh": Chemistry(1.2, (1400, 1300, 1280, 1270, 1260, 1250, 1240, 1230, 1210, 1150, 1000)),
}


def build_cell(keys: BatteryKeys) -> Cell:
    if keys.capacity is None:
        raise BadKey('missing; a cell needs its rated capacity, as in capacity = "3000 mAh"', "capacity")
    if kind_of(keys.capacity) is not Kind.CHARGE or not keys.capacity:
        problem = f"got {written(keys.capacity)!r}, and a cell's curve is in steps of charge"
        raise BadKey(f'{problem}; give its rated charge, as in "3000 mAh"', "capacity")
    curve = _curve(keys)
    if keys.voltage is not None and not curve[-1] <= keys.voltage <= curve[0]:
        problem = f"{written(keys.voltage, 'V')} is not on its curve, of {curve[-1]:g} to {curve[0]:g} V"
        raise BadKey(f"{problem}; give the whole battery's nominal voltage, or remove this", "voltage")
    cell = Cell(keys.capacity, curve, curve[-1] if keys.empty is None else keys.empty)
    if cell.empty >= curve[0]:
        series = '; for cells in series, add their nominal voltage, as in voltage = "7.4 V"'
        mend = "lower it" + series * (keys.chemistry is not None)
        raise BadKey(f"not below {curve[0]:g} V, at which this battery is full; {mend}", "empty")
    return cell


def _curve(keys: BatteryKeys) -> tuple[float, ...]:
    """A nominal `voltage` says how many cells of a chemistry are in series."""
    if keys.chemistry is None:
        return tuple(map(float, keys.curve or ()))
    nominal, millivolts = CHEMISTRIES[keys.chemistry]
    in_series = max(round((keys.voltage or nominal) / nominal), 1)
    return tuple(in_series * each / 1000 for each in millivolts)
