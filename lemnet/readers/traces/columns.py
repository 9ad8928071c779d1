"""From a sheet to readings: pick the column, the rows, and their times."""

import re
from itertools import compress

import numpy as np

from channel_emulator.rules.trace import LONGEST, SECOND, Floats, Mask, Options, Readings, setting
from lemcore.errors import InputError
from lemnet.readers.tables.numbers import is_blank
from lemnet.readers.tables.sheet import Sheet
from lemnet.readers.tables.units import measure_of
from lemnet.readers.traces import first_release
from lemnet.readers.traces.clock import Clock, read_clock
from lemnet.readers.traces.series import EVERY, check_one_series, matching_rows
from lemnet.readers.traces.time_columns import Timing, guessed_timing, is_bookkeeping, stated_timing
from lemnet.readers.traces.time_parts import named_parts

LARGEST = 1e30  # instruments write 9.9e37 and the like for "out of range"
_MARKERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9900, -9999, -9999.9, -9999.99)
_MARKERS_BELOW = -32767
# These can be real readings too, so they count only when they stand far above all the others.
_HIGH_MARKERS = (999.9, 999.99, 6999, 7999, 9999, 9999.9, 9999.99, 32767, 65535, 99999, 999999, 2**32 - 1)


def pick_readings(sheet: Sheet, options: Options) -> Readings:
    first = options.read_as == "0.1.0"
    sheet = first_release.cells_as_read(sheet) if first else sheet
    timing = first_release.timing(sheet, options.time_column) if first else _timing(sheet, options)
    filters = {sheet.find(name, "where"): value for name, value in options.where if name != EVERY}
    taken = [*timing.columns, *filters]
    chosen = _value_columns(sheet, options, taken)
    clock = _clock(sheet, timing, options)
    notices = [*sheet.notices, *clock.notices]
    rows = matching_rows(sheet, filters)
    if (undated := rows & ~clock.valid).any():
        line = sheet.lines[int(undated.argmax())]
        lost = 0 if options.read_as else np.isfinite(sheet.magnitudes(chosen[0], undated)).sum()
        if undated.sum() > rows.sum() / 2 or lost > max(rows.sum() / 10, 3):
            raise InputError(
                f"line {line} and {undated.sum() - 1:,} others have no readable time; "
                f"mend them, or set {setting('time_column')} or {setting('step')}"
            )
        notices.append(f"{undated.sum():,} rows with no readable time are left out, the first on line {line}")
    rows &= clock.valid
    times = clock.ticks[rows]

    if sheet.format == "table" and EVERY not in dict(options.where).values() and not options.read_as:
        parts = named_parts(sheet, list(range(len(sheet.names)))).values()
        free = [index for index in range(len(sheet.names)) if index not in (*taken, *chosen, *parts)]
        timed = times if options.step is None else None
        check_one_series(sheet, free, rows, timed, lambda: sheet.magnitudes(chosen[0], rows), notices)
    columns = [sheet.numbers(index, options.decimal, rows) for index in chosen]
    values = np.sum([np.where(np.isin(part, sheet.markers), np.nan, part) for part, _ in columns], axis=0)
    if unread := np.flatnonzero(rows)[np.isnan(columns[0][0])].tolist():
        cells = sheet.cells(chosen[0])
        if (odd := next((row for row in unread if not is_blank(cells[row])), None)) is not None:
            notices.append(f"text such as {cells[odd][:40]!r} on line {sheet.lines[odd]} counts as missing")

    values, lead = _without_markers(values, options), 0
    if options.step is not None:
        if not 1 <= options.step * SECOND <= LONGEST / len(times):
            raise InputError(f"set {setting('step')} to 1e-9 or more, and to less than 100 years in all")
        times = np.arange(len(times)) * round(options.step * SECOND)
    elif sheet.align:
        times, lead = sheet.align(times)
    unit = _unit(sheet, chosen[0], columns[0][1], rows, options)
    name = "+".join(sheet.names[index] for index in chosen)
    return Readings(sheet.format, name, unit, times, values, clock.calendar, notices, 0 if first else lead)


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


def _timing(sheet: Sheet, options: Options) -> Timing:
    if options.time_column:
        return stated_timing(sheet, options.time_column)
    try:
        return guessed_timing(sheet) if sheet.times is None else Timing([])
    except InputError:
        if options.step is None:
            raise
        return Timing([])


def _unit(sheet: Sheet, index: int, found: str, rows: Mask, options: Options) -> str:
    """`found` is the cells' own, if they have one. They may mix the header's unit with its multiples."""
    if options.unit or options.read_as:
        return options.unit or found
    beside = [
        i for i, name in enumerate(sheet.names) if re.match(r"units?$|unit.of|uom$|einheit", name, re.I)
    ]
    if beside and not found:
        found, *others = sorted({*filter(measure_of, {*compress(sheet.cells(beside[0]), rows)})}) or [""]
        if others:
            raise InputError(f"its rows are in {found} and in {others[0]}; pick one with {setting('where')}")
    for stated in sheet.stated_units(index) if measure_of(found) else ():
        among = re.compile(rf"[\d\s]{re.escape(stated)}$").search
        if measure_of(stated) not in (None, measure_of(found)) and not any(map(among, sheet.cells(index))):
            raise InputError(
                f"column {sheet.names[index]!r} is said to be in {stated} and in {found}; "
                f"set {setting('unit')} to the one that is right"
            )
    return found


def _value_columns(sheet: Sheet, options: Options, taken: list[int]) -> tuple[int, ...]:
    wanted = options.column
    usual = ("ghi", "+".join(sheet.names[index] for index in sheet.default).casefold())
    if sheet.default and (wanted is None or (len(sheet.default) > 1 and str(wanted).casefold() in usual)):
        return sheet.default
    if wanted is not None:
        return (sheet.find(wanted, "column"),)
    free = [index for index in range(len(sheet.names)) if index not in taken]
    numeric = [index for index in free if sheet.kinds[index] == "number"]
    # A sensor that seldom reported may be blank throughout the sample.
    numeric = numeric or [index for index in free if sheet.kinds[index] == "blank"][:1]
    readings = [index for index in numeric if not is_bookkeeping(sheet, index)] or numeric
    if not readings:
        raise InputError(f"no column of numbers beside the time; check the file, or set {setting('column')}")
    if sheet.format != "table":
        raise InputError(
            f"it has no global irradiance; set {setting('column')} to one of: {sheet.choices(readings)}"
        )
    if len(readings) > 1:
        raise InputError(
            f"several columns hold numbers; set {setting('column')} to one of: {sheet.choices(readings)}"
            f"{sheet.doubt}"
        )
    return (readings[0],)


def _clock(sheet: Sheet, timing: Timing, options: Options) -> Clock:
    every = np.ones(len(sheet.lines), bool)
    if options.step is not None:
        return Clock(np.zeros(len(every), np.int64), every, None)
    if not timing.columns and sheet.times is not None:
        return Clock(sheet.times, every, sheet.calendar)
    if not timing.columns:
        raise InputError(
            f"no column tells the time; set {setting('step')} to the seconds per row, or "
            f'{setting("time_column")} to its column, or to each part\'s, such as "doy=1" and "hhmm=2"'
        )
    clock = read_clock(sheet, timing, options)
    clock.calendar = clock.calendar and (sheet.calendar or clock.calendar)
    if timing.notice:
        clock.notices.append(timing.notice)
    return clock
