"""The keys of a process that plays a file: `{ trace = "site.csv", scale = 0.01 }`.

Most keys say how to read the file, and go to the reader. `start`, `scale` and the panel's `area` and
`efficiency` say how to play it, so nodes that differ only in those share one parsed trace.
"""

from datetime import date, datetime, time
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator, model_validator
from pydantic_core import PydanticCustomError

from channel_emulator.rules.trace import DateOrder, DecimalMark, Release, TimeUnit
from lemnet.readers.quantities import Kind
from lemnet.readers.traces import Options, Trace, read_trace
from lemnet.scenario.keys.table import Amount, Positive, Table, Units


def _one_of(forms: str) -> WrapValidator:
    """One message for a key that takes several forms, where pydantic would give one for each form."""

    def validate(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        try:
            return handler(value)
        except ValidationError:
            raise PydanticCustomError("trace_key", "should be {forms}", {"forms": forms}) from None

    return WrapValidator(validate)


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
    column: Annotated[str | int | None, _one_of("a column's name, or its number from 1")] = None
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
    read_as: Release | None = Field(None, description="Read the file as this release of lemnet did.")

    @model_validator(mode="after")
    def _whole_panel(self) -> Self:
        if (self.area is None) != (self.efficiency is None):
            raise PydanticCustomError("trace_key", "a panel needs both `area` (m²) and `efficiency` (0 to 1)")
        return self

    def options(self) -> Options:
        return Options(
            column=self.column,
            time_column=_several(self.time_column),
            time_unit=self.time_unit,
            date_order=self.date_order,
            decimal=self.decimal,
            step=self.step and float(self.step),
            cumulative=self.cumulative,
            missing=_several(self.missing),
            where=tuple((column, str(value)) for column, value in (self.where or {}).items()),
            negate=self.negate,
            header=self.header,
            sheet=self.sheet,
            read_as=self.read_as,
        )

    def read(self, path: Path) -> Trace:
        return read_trace(path, self.options())


def _several(value: Any) -> tuple[Any, ...]:
    if value is None:
        return ()
    return tuple(value) if isinstance(value, list) else (value,)
