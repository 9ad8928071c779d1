"""What the stages of reading a trace hand to each other.

Time is counted in whole nanoseconds, so that the edge of a slot and the edge of a reading that should
coincide do, however long the run.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ticks = NDArray[np.int64]
Mask = NDArray[np.bool_]
DateOrder = Literal["dmy", "mdy", "ymd"]
TimeUnit = Literal["ns", "us", "ms", "s", "min", "h", "d", "excel"]
DecimalMark = Literal[".", ","]
Fill = Literal["zero", "line"]
Release = Literal["0.1.0", "0.2.0"]

SECOND = 10**9
HOUR = 3600 * SECOND
DAY = 24 * HOUR
LONGEST = 36525 * DAY  # twice this still fits in 64 bits
EPOCH = datetime(1970, 1, 1)
FREEZING = 273.15  # kelvin


@dataclass(frozen=True)
class Options:
    """The keys that settle what a file leaves open. Columns go by name, or by number from 1."""

    column: str | int | None = None
    time_column: tuple[str | int, ...] = ()
    time_unit: TimeUnit | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    step: float | None = None
    cumulative: bool | None = None
    missing: tuple[float, ...] = ()
    where: tuple[tuple[str, str], ...] = ()
    negate: bool | None = None
    header: int | None = None
    sheet: str | int | None = None
    unit: str | None = None
    sort: bool | None = None
    fill: Fill | None = None
    midnight_sun: bool | None = None
    tilt: float | None = None
    azimuth: float | None = None
    latitude: float | None = None
    longitude: float | None = None
    utc_offset: float | None = None
    assumed_unit: str | None = None
    """What the scenario will take the column for, if the file does not say."""
    air: bool | None = None
    """Read the air's temperature, in kelvin, in place of a harvest."""
    read_as: Release | None = None
    """Read as that release did, for its result folders. Nothing is then questioned."""


@dataclass(frozen=True)
class Calendar:
    """What a trace's times mean, when they count from 1970 on the file's own clock."""

    utc_offset: int | None = None
    typical: bool = False  # a year whose number means nothing


class Measure(NamedTuple):
    """What a unit measures, and its size in SI units.

    The kinds are power, current, energy, charge, irradiance (W/m²), irradiation (J/m²), share, light (such
    as lux) and other.
    """

    kind: str
    size: float

    @property
    def is_amount(self) -> bool:
        """As against a rate."""
        return self.kind in ("energy", "charge", "irradiation")


@dataclass
class Readings:
    """One column as the file has it, with NaN for what is not a number.

    `times` are nanoseconds on the file's own clock, from 1970 if it has a `calendar`.
    Each reading begins to hold `lead` before its time.
    """

    format: str
    column: str
    unit: str
    times: Ticks
    values: Floats
    calendar: Calendar | None
    notices: list[str] = field(default_factory=list)
    lead: int = 0


@dataclass(frozen=True, eq=False)
class Trace:
    """A step function with no holes, and an account of how the file was read.

    `levels[i]` holds from `edges[i]` to `edges[i + 1]`. A counter's levels are for a second, and those of
    any other amount, such as Wh, for `step_seconds`. `mean` and `max` leave out what was filled in.
    """

    name: str
    file: str
    """The name that its file had when it was read, without the folder."""
    format: str
    column: str
    unit: str
    measure: Measure | None
    rows: int
    step_seconds: float
    missing: int
    mean: float
    max: float
    cumulative: bool
    origin: int
    calendar: Calendar | None
    notices: tuple[str, ...]
    edges: Ticks
    levels: Floats

    @property
    def length(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def areas(self) -> NDArray[np.longdouble]:
        """The integral up to each edge."""
        return np.append(0, np.cumsum(self.levels.astype(np.longdouble) * np.diff(self.edges)))

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The lowest level and the highest."""
        return float(self.levels.min()), float(self.levels.max())


def setting(key: str) -> str:
    """A key as a message names it, for a scenario file and for the command line."""
    return f"`{key}` (--{key.replace('_', '-')})"


def span_text(ticks: float) -> str:
    for name, size in (("days", DAY), ("h", HOUR), ("min", 60 * SECOND)):
        if ticks >= 2 * size:
            return f"{ticks / size:.4g} {name}"
    return f"{ticks / SECOND:.4g} s"


def time_text(ticks: int, calendar: Calendar | None) -> str:
    if calendar is None:
        return f"{ticks / SECOND:.12g} s"
    moment = EPOCH + timedelta(microseconds=int(ticks) // 1000)
    return moment.strftime("%m-%d %H:%M" if calendar.typical else "%Y-%m-%d %H:%M:%S")
