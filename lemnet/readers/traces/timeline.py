"""From a column of readings to a trace: ordered, free of markers and holes, and never negative.

Each reading holds from its own time until the next one's, and the last for one usual step. A counter
becomes its rate of increase. Whatever is changed on the way is said in a notice.
"""

from dataclasses import replace

import numpy as np

from channel_emulator.rules.trace import (
    DAY,
    LONGEST,
    SECOND,
    Calendar,
    Floats,
    Options,
    Readings,
    Ticks,
    Trace,
    setting,
    span_text,
    time_text,
)
from lemcore.errors import InputError
from lemnet.readers.tables.stamps import day_ticks
from lemnet.readers.tables.units import measure_of, sunlight_in
from lemnet.readers.traces import counters, first_release, gaps, sense
from lemnet.readers.traces.series import EVERY

MOST_ABSENT = 5_000_000


def ordered(readings: Readings, options: Options) -> Readings:
    """In order of time, one for each moment, with NaN in place of the markers."""
    notices = list(readings.notices)
    values = readings.values
    if np.isnan(values).all():
        raise InputError(f"column {readings.column!r} has no readings; set {setting('column')} to another")
    times, calendar = readings.times, readings.calendar
    # NSRDB also leaves 29 February out of a real year, unless asked for it. That is no gap.
    if calendar and not calendar.typical and _mixes_years(times, 0 if readings.format == "nsrdb" else 2):
        calendar = replace(calendar, typical=True)
        if readings.format == "table":
            notices.append(
                "its months come from different years, so it plays in file order as a typical year"
            )
    if calendar and calendar.typical:
        times = _in_one_year(times)
    trusted = bool(options.sort or options.read_as or EVERY in dict(options.where).values())
    times, values = _in_order(times, -values if options.negate else values, calendar, notices, trusted)
    return replace(readings, times=times, values=values, calendar=calendar, notices=notices)


def build(name: str, readings: Readings, options: Options) -> Trace:
    tidy = ordered(readings, options)
    times, values, calendar, notices = tidy.times, tidy.values, tidy.calendar, tidy.notices
    if len(values) < 2 and options.step is None:
        raise InputError(f"one row does not show how long a reading lasts; set {setting('step')}, in seconds")
    step = gaps.usual_step(times) if options.step is None else round(options.step * SECOND)
    missing = int((known := ~np.isnan(values)).size - known.sum())
    measure = measure_of(tidy.unit, "" if options.unit or tidy.unit not in tidy.column else tidy.column)
    if options.read_as:  # the releases knew only the units of sunlight
        measure = measure_of(sunlight_in(f"{tidy.unit} {tidy.column}"))
    meant = None if options.read_as else measure or measure_of(options.assumed_unit or "")
    questioned = not (options.read_as or options.air)
    if questioned and options.negate is None:
        sense.check_sign(tidy.column, values[known], notices)
    if questioned and options.cumulative is None and tidy.format == "table":
        counters.suspect_counter(tidy, step, bool(meant and meant.is_amount))
    if options.cumulative:
        failed = first_release.failed_counts if options.read_as == "0.1.0" else counters.failed_counts
        times, values, end = counters.rates(times, values, notices, failed)
        known = ~np.isnan(values)
        measured, mean = values[known], np.average(values[known], weights=np.diff(times, append=end)[known])
    else:
        values = np.maximum(values, 0) + 0.0  # adding zero turns -0.0 into 0.0
        measured, mean = values[known], values[known].mean()
        if meant and meant.kind.startswith("irradia") and calendar and tidy.format == "table":
            watts = measured * meant.size * (SECOND / step if meant.is_amount else 1)
            sense.check_sunlight(tidy.column, times[known], watts, calendar, options)
        times, values = _with_gaps(times, values, step, calendar, questioned and not options.fill)
        missing = int(np.isnan(values).sum())
        if options.fill != "zero":
            times, values = _without_empty_last_days(times, values, notices)
        end = int(times[-1]) + step
    if np.isnan(values).any():
        nights = questioned and not options.cumulative
        values = gaps.filled(times, values, step, calendar, options.fill, nights, notices)
    if meant and meant.is_amount and not options.cumulative:
        values = values * (step / np.diff(times, append=end))  # so that each row gives what it says
    edges, levels = _steps(times - times[0], values, end - int(times[0]), readings.lead)
    return Trace(
        name=name,
        file=name,
        format=readings.format,
        column=readings.column,
        unit=readings.unit,
        measure=measure,
        rows=len(readings.values),
        step_seconds=step / SECOND,
        missing=missing,
        mean=float(mean),
        max=float(measured.max()),
        cumulative=bool(options.cumulative),
        origin=int(times[0]),
        calendar=calendar,
        notices=tuple(notices),
        edges=edges,
        levels=levels,
    )


def _steps(begins: Ticks, values: Floats, length: int, lead: int) -> tuple[Ticks, Floats]:
    """Edges and levels, `lead` earlier. What passes one end comes in at the other, as when it repeats."""
    if lead:
        moved = (begins - lead) % length
        order = np.argsort(moved)
        begins, values = moved[order], values[order]
        if begins[0]:
            begins, values = np.append(0, begins), np.append(values[-1], values)
    changes = np.append(True, np.diff(values) != 0)
    return np.append(begins[changes], length), values[changes]


def _mixes_years(times: Ticks, least: int) -> bool:
    """Whether the rows run evenly through one year, but for `least` or more jumps of whole years."""
    if len(times) < 3:
        return False
    intervals = np.diff(times)
    step = gaps.usual_step(times)
    jumps = intervals[intervals != step] - step
    years = np.rint(jumps / (365.25 * DAY))
    whole_years = (jumps % DAY == 0) & (np.abs(jumps - years * 365.25 * DAY) <= 2 * DAY)
    enough = jumps.size > 0 and np.count_nonzero(years) >= least
    return bool(enough and whole_years.all() and 0 < step * len(times) <= 366 * DAY)


def _in_one_year(times: Ticks) -> Ticks:
    """Times in file order, as if every month came from one year: 2001, or 2000 if there is a leap day."""
    months = times.astype("datetime64[ns]").astype("datetime64[M]")
    into_month = times - months.astype("datetime64[ns]").astype(np.int64)
    month = months.astype(np.int64) % 12 + 1
    leap = np.any((month == 2) & (into_month >= 28 * DAY))
    ones = np.ones_like(month)
    moved = day_ticks(ones * (2000 if leap else 2001), month, ones)[0] + into_month
    new_years = np.cumsum(np.append(False, np.diff(moved) < -300 * DAY))
    return np.asarray(moved + new_years * (365 + leap) * DAY)


def _in_order(
    times: Ticks, values: Floats, calendar: Calendar | None, notices: list[str], trusted: bool
) -> tuple[Ticks, Floats]:
    if int(times.max()) - int(times.min()) > LONGEST:
        raise InputError(f"it spans over 100 years; check its times, and {setting('time_unit')}")
    if np.sign(np.diff(times)).sum() < 0:
        times, values = times[::-1], values[::-1]
    if (np.diff(times) > 0).all():
        return times, values
    moments, group = np.unique(times, return_inverse=True)
    if len(moments) == 1:
        raise InputError(f"every row has the same time; set {setting('time_column')} or {setting('step')}")
    if not trusted:
        sense.check_order(times, values, calendar)
    if (back := times[:-1][np.diff(times) < 0]).size:
        notices.append(f"its time runs backwards after {time_text(back[0], calendar)}; the rows are sorted")
    if repeats := len(times) - len(moments):
        notices.append(f"{repeats:,} rows repeat another's time, and are averaged with it")
    known = ~np.isnan(values)
    counts = np.bincount(group, known)
    return moments, np.bincount(group, np.where(known, values, 0)) / np.where(counts > 0, counts, np.nan)


def _with_gaps(
    times: Ticks, values: Floats, step: int, calendar: Calendar | None, questioned: bool
) -> tuple[Ticks, Floats]:
    if len(times) < 2:
        return times, values
    absent = gaps.absent_rows(times, step)
    # One row from a clock that was never set would otherwise turn into decades of invented readings.
    most = min(MOST_ABSENT, 100_000 + 100 * len(times))
    before, after = (time_text(int(time), calendar) for time in times[absent.argmax() :][:2])
    mend = f"set {setting('cumulative')} if it is a running total, or remove the rows on one side"
    if absent.sum() > most:
        raise InputError(
            f"its gaps exceed the limit of {most:,} steps, the longest from {before} to {after}; {mend}"
        )
    if questioned and absent.max() > max(10 * len(times), 3 * DAY / step):
        raise InputError(
            f"it is nearly all one gap, from {before} to {after}; {mend}, or set {setting('fill')}"
        )
    return gaps.with_absent_rows(times, values, absent)


def _without_empty_last_days(times: Ticks, values: Floats, notices: list[str]) -> tuple[Ticks, Floats]:
    """Services pad a download to the date asked for. Cutting whole days keeps the time of day on repeats."""
    empty = int(times[-1] - times[~np.isnan(values)][-1]) // DAY * DAY
    kept = times <= times[-1] - empty
    if empty:
        notices.append(
            f"the last {(~kept).sum():,} readings ({span_text(empty)}) are missing, and are cut off"
        )
    return times[kept], values[kept]
