"""The keys of a node and of a link, which `[defaults]` can also give."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from lemcore import limits
from lemcore.model.network import Hardware, Link
from lemnet.readers.quantities import Kind
from lemnet.scenario.keys.declared import table_of
from lemnet.scenario.keys.processes import Counts, Delivery, Harvest
from lemnet.scenario.keys.radio import RadioOrName
from lemnet.scenario.keys.table import Amount, BadKey, Positive, Share, Shared, Table, Units, Voltage

Power = Annotated[Amount, Field(ge=1e-15)]
_FOR_A_SLOT = Units(Kind.POWER, Kind.CURRENT, Kind.ENERGY)
_Level = Annotated[Amount, Units(Kind.ENERGY, Kind.SHARE, Kind.CHARGE, Kind.VOLTAGE)]
_Coordinate = Annotated[float, Field(ge=-1e100, le=1e100)]


class BatteryKeys(Table):
    capacity: Annotated[
        Annotated[Amount, Units(Kind.ENERGY, Kind.CHARGE)] | None,
        BeforeValidator(lambda value: None if value == math.inf else value),
    ] = None
    voltage: Voltage | None = None
    capacitance: Annotated[Positive, Units(Kind.CAPACITANCE)] | None = None
    full: Voltage | None = None
    empty: Annotated[float, Field(ge=0, le=1e4), Units(Kind.VOLTAGE)] | None = None
    initial: _Level = 0
    restart: _Level | None = None
    efficiency: Share = 1
    leakage: Annotated[float, Field(ge=0, le=1), Units(Kind.SHARE_RATE)] = 0

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if self.capacity is not None and self.capacitance is not None:
            raise BadKey("capacitance also gives the size; remove one of the two", "capacity")
        return self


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
