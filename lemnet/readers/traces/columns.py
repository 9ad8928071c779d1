"""From a sheet to readings: pick the column, the rows, and their times."""

import numpy as np

from channel_emulator.rules.trace import LONGEST, SECOND, Mask, Options, Readings, setting
from lemcore.errors import InputError
from lemnet.readers.tables.numbers import is_blank
from lemnet.readers.tables.sheet import Sheet, kind_of
from lemnet.readers.traces import first_release
from lemnet.readers.traces.clock import Clock, read_clock
from lemnet.readers.traces.series import EVERY, check_one_series, matching_rows
from lemnet.readers.traces.time_columns import Timing, guessed_timing, is_bookkeeping, stated_timing
from lemnet.readers.traces.time_parts import named_parts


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
    if not options.read_as:
        _check_later_headers(sheet, chosen[0], ~clock.valid)
    if (undated := rows & ~clock.valid).any():
        line = sheet.lines[int(undated.argmax())]
        if undated.sum() > rows.sum() / 2:
            raise InputError(
                f"line {line} and most others have no readable time; set {setting('time_column')}"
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

    lead = 0
    if options.step is not None:
        if not 1 <= options.step * SECOND <= LONGEST / len(times):
            raise InputError(f"set {setting('step')} to 1e-9 or more, and to less than 100 years in all")
        times = np.arange(len(times)) * round(options.step * SECOND)
    elif sheet.align:
        times, lead = sheet.align(times)
    name = "+".join(sheet.names[index] for index in chosen)
    return Readings(
        sheet.format, name, columns[0][1], times, values, clock.calendar, notices, 0 if first else lead
    )


def _timing(sheet: Sheet, options: Options) -> Timing:
    if options.time_column:
        return stated_timing(sheet, options.time_column)
    try:
        return guessed_timing(sheet) if sheet.times is None else Timing([])
    except InputError:
        if options.step is None:
            raise
        return Timing([])


def _check_later_headers(sheet: Sheet, index: int, undated: Mask) -> None:
    """Logs that were joined repeat their header, and need not keep their columns in place."""
    if not undated.any():
        return
    cells, name = sheet.cells(index), sheet.names[index]
    odd = [row for row in np.flatnonzero(undated)[:1000].tolist() if cells[row] != name]
    if odd := [row for row in odd if kind_of(name) == "text" == kind_of(cells[row])]:
        for other in range(min(len(sheet.names) + 3, 50)):
            there = sheet.cells(other)
            if moved := [row for row in odd if there[row] == name]:
                raise InputError(
                    f"line {sheet.lines[moved[0]]} is a header with {name!r} in another column; "
                    "split the file there"
                )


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
