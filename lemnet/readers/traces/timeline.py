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
from lemnet.readers.traces import counters, first_release, gaps

MOST_ABSENT = 5_000_000
LARGEST = 1e30  # instruments write 9.9e37 and the like for "out of range"
_MARKERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9900, -9999, -9999.9, -9999.99)
_MARKERS_BELOW = -32767
# These can be real readings too, so they count only when they stand far above all the others.
_HIGH_MARKERS = (999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 32767, 65535, 99999, 999999, 2**32 - 1)


def ordered(readings: Readings, options: Options) -> Readings:
    """In order of time, one for each moment, with NaN in place of the markers."""
    notices = list(readings.notices)
    values = _without_markers(readings.values, options)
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
    times, values = _in_order(times, -values if options.negate else values, calendar, notices)
    return replace(readings, times=times, values=values, calendar=calendar, notices=notices)


def build(name: str, readings: Readings, options: Options) -> Trace:
    tidy = ordered(readings, options)
    times, values, calendar, notices = tidy.times, tidy.values, tidy.calendar, tidy.notices
    if options.negate is None and not options.read_as:
        _check_sign(readings.column, values[~np.isnan(values)], notices)
    if len(values) < 2 and options.step is None:
        raise InputError(f"one row does not show how long a reading lasts; set {setting('step')}, in seconds")
    step = gaps.usual_step(times) if options.step is None else round(options.step * SECOND)
    missing = int(np.isnan(values).sum())
    if options.cumulative:
        failed = first_release.failed_counts if options.read_as == "0.1.0" else counters.failed_counts
        times, values, end = counters.rates(times, values, notices, failed)
        measured = values[~np.isnan(values)]
    else:
        if options.cumulative is None and readings.format == "table" and not options.read_as:
            counters.suspect_counter(readings.column, readings.unit, values[~np.isnan(values)], notices)
        values = np.maximum(values, 0) + 0.0  # adding zero turns -0.0 into 0.0
        measured = values[~np.isnan(values)]
        times, values = _with_gaps(times, values, step, calendar)
        missing = int(np.isnan(values).sum())
        times, values = _without_empty_last_days(times, values, notices)
        end = int(times[-1]) + step
    if (holes := np.isnan(values)).any():
        first = time_text(int(times[holes][0]), calendar)
        notices.append(
            f"{holes.sum():,} of {len(holes):,} readings are missing, from {first}; filled {gaps.RULE}"
        )
        values = gaps.fill(times, values, step)
    edges, levels = _steps(times - times[0], values, end - int(times[0]), readings.lead)
    return Trace(
        name=name,
        file=name,
        format=readings.format,
        column=readings.column,
        unit=readings.unit,
        rows=len(readings.values),
        step_seconds=step / SECOND,
        missing=missing,
        mean=float(measured.mean()),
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


def _check_sign(column: str, values: Floats, notices: list[str]) -> None:
    """Negative readings count as 0, which suits a sensor's noise at night and not much else."""
    mend = f"set {setting('negate')} if the sensor's sign is reversed"
    if values.min() < 0 and values.max() <= 0:
        raise InputError(
            f"every reading of column {column!r} is negative{' or 0' * bool(values.max() == 0)}, "
            f"so it would play as 0; {mend}, or to false (--no-negate) to play 0. "
            "Convert decibels to a linear unit first"
        )
    if values.sum() < 0:
        notices.append(f"the negative readings outweigh the others, and count as 0; {mend}")


def _without_markers(values: Floats, options: Options) -> Floats:
    marked = np.isin(values, _MARKERS) | (values <= _MARKERS_BELOW)
    # Among readings such as -97 and -98, -99 is one too.
    negative = values[~marked & (values < 0) & (options.read_as != "0.1.0")]
    for marker in np.unique(values[marked & (values > _MARKERS_BELOW)]).tolist():
        if len(np.unique(negative[np.abs(negative / marker - 1) <= 0.25])) >= 2:
            marked &= values != marker
    if len(np.unique(values[values <= _MARKERS_BELOW])) > 10 and options.read_as != "0.1.0":
        marked &= values > _MARKERS_BELOW
    marked |= np.isin(values, options.missing) | ~(np.abs(values) < LARGEST)
    high = np.isin(values, _HIGH_MARKERS)
    if (others := values[~marked & ~high]).size:
        marked |= high & (values > 2 * others.max())
    return np.where(marked, np.nan, values)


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
    times: Ticks, values: Floats, calendar: Calendar | None, notices: list[str]
) -> tuple[Ticks, Floats]:
    if int(times.max()) - int(times.min()) > LONGEST:
        raise InputError(f"it spans over 100 years; check its times, and {setting('time_unit')}")
    if np.sign(np.diff(times)).sum() < 0:
        times, values = times[::-1], values[::-1]
    back = np.flatnonzero(np.diff(times) < 0)
    moments, group = np.unique(times, return_inverse=True)
    if back.size:
        where = f"after {time_text(int(times[back[0]]), calendar)}"
        # A stopwatch that was reset starts again at or before its first reading, and runs over it.
        if calendar is None and len(moments) < len(times) and times[back + 1].min() <= times[0]:
            raise InputError(f"its clock starts again {where}; split the file, or set {setting('step')}")
        notices.append(f"its time runs backwards {where}; the rows are sorted by time")
    if len(moments) == 1 < len(times):
        raise InputError(f"every row has the same time; set {setting('time_column')} or {setting('step')}")
    if len(moments) < len(times):
        notices.append(
            f"{len(times) - len(moments):,} rows repeat another's time, and are averaged with it; "
            f"if the file mixes several sensors, pick one with {setting('where')}"
        )
    known = ~np.isnan(values)
    counts = np.bincount(group, known)
    return moments, np.bincount(group, np.where(known, values, 0)) / np.where(counts > 0, counts, np.nan)


def _with_gaps(times: Ticks, values: Floats, step: int, calendar: Calendar | None) -> tuple[Ticks, Floats]:
    if len(times) < 2:
        return times, values
    absent = gaps.absent_rows(times, step)
    # One row from a clock that was never set would otherwise turn into decades of invented readings.
    most = min(MOST_ABSENT, 100_000 + 100 * len(times))
    if absent.sum() > most:
        before, after = (time_text(int(time), calendar) for time in times[absent.argmax() :][:2])
        raise InputError(
            f"its gaps exceed the limit of {most:,} steps, the longest from {before} to {after}; "
            "remove the rows on one side of it"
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
