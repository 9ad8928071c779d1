"""What time a table's columns of time tell.

Time may be a stamp, a date beside a time of day, a column for each of year, month, day and so on, or a
bare number. A bare number's unit comes from its header, or from its size when it can only be a Unix time.
"""

from dataclasses import dataclass, field

import numpy as np

from channel_emulator.rules.trace import DAY, HOUR, SECOND, Calendar, Floats, Mask, Options, Ticks, setting
from lemcore.errors import InputError
from lemnet.readers.quantities import TIME_UNITS
from lemnet.readers.tables.sheet import Sheet
from lemnet.readers.tables.stamps import parse_stamps
from lemnet.readers.tables.units import words
from lemnet.readers.traces.time_columns import MIDNIGHT, Timing, compact_dates, unix_unit
from lemnet.readers.traces.time_parts import ADVICE, Parts, named_parts, part_ticks

_EXCEL_DAYS = 25_569  # from its day 0 to 1970


@dataclass
class Clock:
    """Every row's time, where `valid`."""

    ticks: Ticks
    valid: Mask
    calendar: Calendar | None
    notices: list[str] = field(default_factory=list)


def read_clock(sheet: Sheet, timing: Timing, options: Options) -> Clock:
    spelled = [index for index in timing.columns if sheet.kinds[index] != "number"]
    numeric = [index for index in timing.columns if index not in spelled]
    if numeric and not options.time_unit and compact_dates(sheet, numeric[0]):
        spelled.insert(0, numeric.pop(0))
    if not spelled and len(numeric) == 1 and not timing.parts:
        return _bare(sheet, numeric[0], options)
    rows = len(sheet.lines)
    clock = Clock(np.zeros(rows, np.int64), np.ones(rows, bool), None)
    if spelled:
        columns = [sheet.cells(index) for index in spelled]
        if sheet.kinds[spelled[0]] == "stamp" and "clock" in (sheet.kinds[index] for index in spelled[1:]):
            columns[0] = [MIDNIGHT.sub("", cell) for cell in columns[0]]
        header = " ".join(f"{sheet.names[index]} {sheet.units[index]}" for index in spelled)
        stamps = parse_stamps([" ".join(row) for row in zip(*columns)], options.date_order, header)
        calendar = Calendar(stamps.utc_offset) if stamps.dated else None
        clock = Clock(stamps.ticks, stamps.valid, calendar, [stamps.notice] if stamps.notice else [])
    if numeric:
        _add_parts(clock, sheet, numeric, timing.parts, options)
    elif clock.calendar is None:
        _pass_midnights(clock)
    return clock


def _stated_unit(header: str) -> str | None:
    return next((word for word in words(header) if word in TIME_UNITS), None)


def _bare(sheet: Sheet, index: int, options: Options) -> Clock:
    name = sheet.names[index]
    values, written = sheet.numbers(index, options.decimal)
    valid = np.isfinite(values)
    values = np.where(valid, values, 0)
    stated = _stated_unit(f"{written} {name}")
    unix = unix_unit(values[valid])
    unit = options.time_unit or stated or unix
    if unit is None:
        raise InputError(
            f"column {name!r} gives the time as a bare number, such as {values[valid.argmax()]:.12g}; set "
            f'{setting("time_unit")} to "s", "ms", "us", "ns", "min", "h", "d" or "excel"'
        )
    notices = []
    if not options.time_unit and not stated:
        notices.append(
            f"column {name!r} is read as Unix time in {unit}; if it is not, set {setting('time_unit')}"
        )
    # A float this large holds no finer time than `grain`, and the rest would show as jitter.
    if unit == "excel":
        values, size, grain, calendar = values - _EXCEL_DAYS, DAY, 10**6, Calendar()
    elif unix and TIME_UNITS[unix] == TIME_UNITS[unit]:
        size, grain, calendar = TIME_UNITS[unit], 1000, Calendar(utc_offset=0)
    else:
        size, grain, calendar = TIME_UNITS[unit], 1, None
    if np.abs(values).max() > 2**62.9 / size:
        raise InputError(f"column {name!r} goes beyond 270 years in {unit}; check {setting('time_unit')}")
    return Clock(np.rint(values * (size / grain)).astype(np.int64) * grain, valid, calendar, notices)


def _add_parts(clock: Clock, sheet: Sheet, numeric: list[int], known: Parts, options: Options) -> None:
    parts = named_parts(sheet, [index for index in numeric if index not in known.values()]) | known
    others = [index for index in numeric if index not in parts.values()]
    if len(others) > 1:
        raise InputError(f"it is not clear what the columns of time hold; {ADVICE}")
    fields = {part: sheet.numbers(index, options.decimal)[0] for part, index in parts.items()}
    only_hours = "hour" in fields and "minute" not in fields
    dated = clock.calendar or fields.keys() & {"year", "month", "doy"}
    if dated and only_hours and np.median(np.nan_to_num(fields["hour"])) >= 100:  # 1330 is 13:30
        others = [parts["hour"]]
        del fields["hour"]
    for index in others:
        values = sheet.numbers(index, options.decimal)[0]
        usable = (values >= 0) & (values < 10**6)
        seconds = _packed_seconds(np.where(usable, values, 0), sheet.names[index], options)
        fields["second"] = np.where(usable, seconds, np.nan)
    ticks, valid, calendar = part_ticks(fields)
    clock.ticks += ticks
    clock.valid &= valid
    clock.calendar = calendar or clock.calendar


def _packed_seconds(values: Floats, name: str, options: Options) -> Floats:
    """A time of day given as one number: in a stated unit, or as 630 for 06:30."""
    stated = _stated_unit(name)
    unit = options.time_unit or stated
    if unit is not None and (TIME_UNITS.get(unit) != HOUR or values.max() <= 24):  # "hour" 1330 is 13:30
        return values * TIME_UNITS.get(unit, DAY) / SECOND
    packed = values if values.max() > 2400 else values * 100
    hours, minutes, seconds = packed // 10_000, packed // 100 % 100, packed % 100
    if values.max() < 100 or hours.max() > 24 or minutes.max() >= 60 or seconds.max() >= 60:
        raise InputError(
            f"column {name!r} gives the time of day as a bare number; set {setting('time_unit')}"
        )
    return hours * 3600 + minutes * 60 + seconds


def _pass_midnights(clock: Clock) -> None:
    """With no dates, a time of day that falls back has gone on into the next day."""
    times = clock.ticks[clock.valid]
    if times.size and times.max() <= DAY:
        steps = np.sign(np.diff(times))
        forward = 1 if steps.sum() >= 0 else -1
        passed = np.diff(times) * forward < -2 * HOUR  # less is a clock that was put back
        clock.ticks[clock.valid] = times + forward * DAY * np.append(0, np.cumsum(passed))
