"""The keys of a process that plays a file: `{ trace = "site.csv", scale = 0.01 }`.

Most keys say how to read the file, and go to the reader. `start`, `scale` and the panel's `area` and
`efficiency` say how to play it, so nodes that differ only in those share one parsed trace.
"""

from collections.abc import Mapping
from dataclasses import fields, replace
from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from channel_emulator.rules.trace import DateOrder, DecimalMark, Fill, Release, TimeUnit
from lemcore.errors import InputError
from lemnet.readers.quantities import Kind, kind_of
from lemnet.readers.tables.units import measure_of
from lemnet.readers.traces import Options, Trace, read_trace
from lemnet.scenario.keys.table import Amount, BadKey, Positive, Table, Units


def _one_of(forms: str) -> WrapValidator:
    """One message for a key that takes several forms, where pydantic would give one for each form."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise PydanticCustomError("trace_key", "should be {forms}", {"forms": forms}) from None

    return WrapValidator(validate)


_Column = Annotated[str | int | None, _one_of("a column's name, or its number from 1")]
_DEGREES = Units(Kind.ANGLE)


class TraceKeys(Table):
    """A measured trace: its mean over each slot, times `scale`."""

    trace: str = Field(min_length=1, description="The file, relative to the scenario file.")
    scale: Annotated[Amount, Units()] = 1.0
    start: Annotated[
        Amount | str | datetime | date | time,
        _one_of('a date, a number of seconds, or an offset such as "36 h"'),
    ] = 0.0
    area: Annotated[Positive, Units(Kind.AREA)] | None = Field(
        None, description="A panel's area in m²; the harvest is then in joules."
    )
    efficiency: Annotated[float, Field(gt=0, le=1), Units(Kind.SHARE)] | None = Field(
        None, description="The panel's, 0 to 1."
    )
    column: _Column = None
    time_column: Annotated[
        str | int | list[str | int] | None, _one_of("a column's name or number, or a list of them")
    ] = None
    time_unit: TimeUnit | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    step: Annotated[Positive, Units(Kind.TIME)] | None = Field(
        None, description="Seconds per row, in place of the file's times."
    )
    cumulative: bool | None = Field(None, description="The column is a running total.")
    missing: Annotated[float | list[float] | None, _one_of("a number or a list of numbers")] = None
    where: Annotated[dict[str, str | int] | None, _one_of('a table such as { sensor = "roof" }')] = None
    negate: bool | None = Field(None, description="The readings' sign is reversed.")
    header: int | None = Field(None, ge=0, description="The line that names the columns, or 0 for none.")
    sheet: Annotated[str | int | None, _one_of("a sheet's name, or its number from 1")] = None
    unit: str | None = Field(None, description="The column's unit, in place of what the file says.")
    sort: bool | None = Field(None, description="Sort the rows by time, and average those that share one.")
    fill: Fill | None = Field(None, description="What missing readings become.")
    midnight_sun: bool | None = Field(None, description="Its sunlight at midnight is real.")
    tilt: Annotated[float, Field(ge=0, le=90), _DEGREES] | None = Field(None, description="0 is level.")
    azimuth: Annotated[float, Field(ge=0, le=360), _DEGREES] | None = Field(None, description="180 is south.")
    latitude: Annotated[float, Field(ge=-90, le=90), _DEGREES] | None = None
    longitude: Annotated[float, Field(ge=-180, le=360), _DEGREES] | None = None
    utc_offset: float | None = Field(None, ge=-12, le=14, description="The file's time zone, in hours.")
    temperature_column: _Column = None
    read_as: Release | None = Field(None, description="Read the file as this release of lemnet did.")

    @model_validator(mode="after")
    def _whole_panel(self) -> Self:
        if (self.area is None) != (self.efficiency is None):
            raise PydanticCustomError("trace_key", "a panel needs both `area` (m²) and `efficiency` (0 to 1)")
        if self.azimuth is not None and self.tilt is None:
            raise BadKey("a level panel faces no way; add `tilt`, in degrees", "azimuth")
        return self

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is not None and measure_of(unit) is None:
            raise ValueError(
                f'unknown unit {unit!r:.40}; give one such as "mW", "mA", "Wh", "W/m2", "lux" or "V"'
            )
        return unit

    @classmethod
    def from_flags(cls, file: Path, options: Mapping[str, Any]) -> Self:
        """A fault is named by its flag on the command line."""
        try:
            return cls.model_validate({"trace": str(file), **options})
        except ValidationError as error:
            fault = error.errors()[0]
            key = (fault["loc"] or fault["ctx"]["error"].key)[0]
            raise InputError(
                f"--{str(key).replace('_', '-')}: {fault['msg'].removeprefix('Value error, ')}"
            ) from None

    @property
    def scale_has_unit(self) -> bool:
        return kind_of(self.scale) not in (None, Kind.SHARE)

    @property
    def keeps_unit(self) -> bool:
        """The scale is absent or a share, and so converts nothing."""
        return not self.scale_has_unit and (self.scale == 1 or kind_of(self.scale) is Kind.SHARE)

    def options(self) -> Options:
        given: dict[str, Any] = {field.name: getattr(self, field.name, None) for field in fields(Options)}
        given = {key: float(value) if isinstance(value, float) else value for key, value in given.items()}
        if self.area is not None and self.keeps_unit:
            given["assumed_unit"] = "W/m²"
        elif kind_of(self.scale) in (Kind.ENERGY, Kind.CHARGE):
            given["assumed_unit"] = "J"
        given["where"] = tuple((column, str(value)) for column, value in (self.where or {}).items())
        given |= {key: _several(given[key]) for key in ("time_column", "missing")}
        return Options(**given)

    def air_options(self) -> Options:
        """For the same rows' air temperature."""
        of_light = ("unit", "assumed_unit", "cumulative", "negate", "fill", "tilt", "azimuth")
        unset: dict[str, Any] = dict.fromkeys(of_light)
        return replace(self.options(), **unset, column=self.temperature_column, air=True)

    def read(self, path: Path) -> Trace:
        return read_trace(path, self.options())


def _several(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, list) else (value,)
