"""The keys of a node and of a link, which `[defaults]` can also give."""

import math
import re
from collections.abc import Collection
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from lemcore import limits
from lemcore.model.network import Hardware, Link
from lemnet.readers.quantities import Kind, kind_of
from lemnet.scenario.keys.declared import table_of
from lemnet.scenario.keys.processes import Counts, Delivery, Harvest
from lemnet.scenario.keys.radio import RadioOrName
from lemnet.scenario.keys.table import Amount, BadKey, Positive, Share, Shared, Table, Units, Voltage

Power = Annotated[Amount, Field(ge=1e-15)]
_FOR_A_SLOT = Units(Kind.POWER, Kind.CURRENT, Kind.ENERGY)
_Level = Annotated[Amount, Units(Kind.ENERGY, Kind.SHARE, Kind.CHARGE, Kind.VOLTAGE)]
_Coordinate = Annotated[float, Field(ge=-1e100, le=1e100)]
_CELSIUS = re.compile(r"\s*([-+]?\d+\.?\d*)\s*(?:(?:°|º|deg(?:rees)?)?\s*C|\u2103)\s*", re.IGNORECASE)
_LEAST_MILLIVOLTS = 500


def _degrees(value: Any) -> Any:
    """Not one of the usual units, among which C is a coulomb."""
    if not isinstance(value, str):
        return value
    if not (found := _CELSIUS.fullmatch(value.replace("\u2212", "-"))):
        raise ValueError(f'got {value!r:.60}; give degrees Celsius, as in 0 or "0 °C"')
    return float(found[1])


def _falling(curve: list[float]) -> list[float]:
    """In volts. Firmware lists a curve in millivolts, and bare numbers that large can be nothing else."""
    if all(kind_of(each) is None and each >= _LEAST_MILLIVOLTS for each in curve):
        curve = [each / 1000 for each in curve]
    for before, after in pairwise(curve):
        if after >= before:
            raise ValueError(f"{after:g} V follows {before:g} V; list falling voltages, from full to empty")
    return curve


def _plain_name(name: Any) -> Any:
    return name.lower() if isinstance(name, str) else name


_Celsius = Annotated[
    float, Field(ge=-100, le=100), BeforeValidator(_degrees, json_schema_input_type=float | str)
]
_Curve = Annotated[list[Voltage], Field(min_length=2, max_length=1001), AfterValidator(_falling)]


class BatteryKeys(Table):
    capacity: Annotated[
        Annotated[Amount, Units(Kind.ENERGY, Kind.CHARGE)] | None,
        BeforeValidator(lambda value: None if value == math.inf else value),
    ] = None
    voltage: Voltage | None = None
    chemistry: Annotated[Literal["li-ion", "lifepo4", "nimh"], BeforeValidator(_plain_name)] | None = None
    curve: _Curve | None = None
    capacitance: Annotated[Positive, Units(Kind.CAPACITANCE)] | None = None
    full: Voltage | None = None
    empty: Annotated[float, Field(ge=0, le=1e4), Units(Kind.VOLTAGE)] | None = None
    initial: _Level = 0
    restart: _Level | None = None
    efficiency: Share = 1
    leakage: Annotated[float, Field(ge=0, le=1), Units(Kind.SHARE_RATE)] = 0
    min_charge_temperature: _Celsius | None = None

    @property
    def is_cell(self) -> bool:
        return self.chemistry is not None or self.curve is not None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.capacity is not None and self.capacitance is not None:
            raise BadKey("capacitance also gives the size; remove one of the two", "capacity")
        if self.chemistry is not None and self.curve is not None:
            raise BadKey("chemistry also gives the curve; remove one of the two", "curve")
        if self.is_cell and self.capacitance is not None:
            raise BadKey(
                "a cell has none; give it a capacity, or remove its chemistry or curve", "capacitance"
            )
        return self


def displaced_in_battery(present: Collection[str], given: Collection[str]) -> set[str]:
    """The keys that give way in a battery that has those `present`, once others are `given`.

    A cell and a capacitor both have `full` and `empty`, which go when one becomes the other.
    """
    cell, ends, given = {"chemistry", "curve"}, {"full", "empty"}, set(given)
    was_cell = not cell.isdisjoint(present)
    if "capacitance" in given:
        return {"capacity", *cell, *(ends if was_cell else ())}
    if given & cell:
        return {"capacitance", *(cell - given), *(ends if "capacitance" in present else ())}
    if was_cell:
        return set()
    return {*({"capacitance", *ends} if "capacity" in given else ()), *(["capacity"] if given & ends else ())}


class GlobeKeys(Table):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-360, le=360)]


Position = Annotated[
    Annotated[list[_Coordinate], Field(min_length=2, max_length=3), Tag("<plane>")]
    | Annotated[GlobeKeys, Tag("<globe>")],
    Discriminator(lambda position: "<globe>" if isinstance(position, dict) else "<plane>"),
]
_NO_BATTERY = BatteryKeys.model_construct()


class NodeKeys(table_of(Hardware)):  # type: ignore[misc]
    harvest: Harvest = 0
    max_power: Annotated[Amount, _FOR_A_SLOT] | None = None
    battery: Annotated[BatteryKeys, Shared] = Field(default_factory=lambda: _NO_BATTERY)
    voltage: Voltage | None = None
    radio: RadioOrName | None = None
    position: Position | None = None


class LinkDefaults(table_of(Link)):  # type: ignore[misc]
    channel: Counts | None = None
    power: (
        Annotated[list[Annotated[Power, _FOR_A_SLOT]], Field(min_length=1, max_length=limits.POWER_LEVELS)]
        | None
    ) = None
    send_energy: Annotated[Power, Units(Kind.ENERGY, Kind.CHARGE)] | None = None
    delivery: Delivery = 1

    @model_validator(mode="after")
    def _one_cost(self) -> Self:
        if self.power is not None and self.send_energy is not None:
            problem = "a link pays for a power level in each slot, or for each attempt; remove this or power"
            raise BadKey(problem, "send_energy")
        return self
