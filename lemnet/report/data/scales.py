"""The units that axes and columns carry: dates, seconds and joules where the scenario gives them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from lemnet.render import drawing
from lemnet.results.saved import SavedRun
from lemnet.results.series import Floats

_DAY = 86_400
_TIMES = (("days", _DAY), ("h", 3600), ("min", 60), ("s", 0.5), ("ms", 1e-3))
_ENERGIES = (("kJ", 1e3), ("J", 0.5), ("mJ", 1e-3), ("µJ", 1e-6))
_LONGEST_DATED = 400 * _DAY
"""Dates are given without a year, which a typical year's weather does not have."""


@dataclass(frozen=True)
class Unit:
    name: str = ""
    size: float = 1.0

    def label(self, what: str) -> str:
        return f"{what} ({self.name})" if self.name else what


SLOTS = Unit("slots")
PERCENT = Unit("%", 0.01)


def _fitting(units: Sequence[tuple[str, float]], largest: float) -> Unit:
    name, size = next((unit for unit in units if largest >= 2 * unit[1]), units[-1])
    return Unit(name, size)


def time_unit(longest_seconds: float) -> Unit:
    unit = _fitting(_TIMES, longest_seconds or 1)
    return Unit("s") if unit.name == "s" else unit


def energy_unit(largest: float, joules: bool) -> Unit:
    unit = _fitting(_ENERGIES, largest or 1)
    return Unit() if not joules else Unit("J") if unit.name == "J" else unit


@dataclass(frozen=True)
class Clock:
    """How a run of so many slots tells the time."""

    slots: float
    slot_seconds: float | None
    start: datetime | None

    @classmethod
    def of(cls, run: SavedRun) -> "Clock":
        slots = max(run.series.slot.max(initial=1), 1)
        return cls(slots, run.summary.units.slot_seconds, run.scenario.start_time)

    def date(self, slot: float) -> datetime | None:
        if not (self.start and self.slot_seconds and self.start.year < 9990):
            return None
        dated = max(self.slots, slot) * self.slot_seconds <= _LONGEST_DATED
        return self.start + timedelta(seconds=slot * self.slot_seconds) if dated else None


def date_text(run: SavedRun, slot: int) -> str | None:
    moment = Clock.of(run).date(slot)
    return f"{moment.day} {moment:%b} at {moment:%H:%M}" if moment else None


@dataclass(frozen=True)
class TimeAxis:
    """Dates if all its runs start on one, or else the time since the start, or else slots."""

    start: datetime | None
    unit: Unit
    span: float
    """In `unit`."""

    @classmethod
    def of(cls, runs: Sequence[SavedRun]) -> "TimeAxis":
        return cls.across([Clock.of(run) for run in runs])

    @classmethod
    def across(cls, clocks: Sequence[Clock]) -> "TimeAxis":
        if not all(clock.slot_seconds for clock in clocks):
            return cls(None, SLOTS, max(clock.slots for clock in clocks))
        span = max(clock.slots * (clock.slot_seconds or 0) for clock in clocks)
        start, *others = {clock.date(0) for clock in clocks}
        if start and not others and span >= 600:
            return cls(start, Unit("days", _DAY), span / _DAY)
        return cls(None, time_unit(span), span / time_unit(span).size)

    @property
    def origin(self) -> float:
        return float(dates.date2num(self.start)) if self.start else 0.0  # type: ignore[no-untyped-call]

    def at(self, run: SavedRun, slots: ArrayLike) -> Floats:
        return self.place(run.summary.units.slot_seconds, slots)

    def place(self, slot_seconds: float | None, slots: ArrayLike) -> Floats:
        seconds = 1 if self.unit == SLOTS else slot_seconds or 1
        return np.asarray(self.origin + np.asarray(slots, dtype=float) * seconds / self.unit.size)

    @property
    def label(self) -> str:
        if self.start:
            return "date" if self.span >= 1 else f"time, from {self.start.day} {self.start:%b}"
        return "slot" if self.unit == SLOTS else self.unit.label("time")

    def mark(self, axes: Axes, ticks: int = 6) -> None:
        axes.set_xlim(self.origin, self.origin + self.span)
        axes.set_xlabel(self.label)
        if self.start:
            calendar: Any = dates
            locator = calendar.AutoDateLocator(minticks=2, maxticks=max(ticks, 4) + 1)
            locator.intervald[calendar.DAILY] = [1, 2, 4, 7, 14]
            axes.xaxis.set_major_locator(locator)
            axes.xaxis.set_major_formatter(FuncFormatter(lambda day, _: _tick(calendar.num2date(day))))
        else:
            axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=self.unit == SLOTS, steps=[1, 2, 5, 10]))
            drawing.plain_numbers(axes.xaxis)


def _tick(moment: datetime) -> str:
    return f"{moment:%H:%M}" if moment.hour or moment.minute else f"{moment.day} {moment:%b}"
