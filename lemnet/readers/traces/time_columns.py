"""Which columns of a table tell the time.

Many columns look like a time and are not the row's: the start of a query, a duration, the moment of a
day's peak. A column is taken when it is plainly named as the time, or when it runs as a clock does.
"""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from channel_emulator.rules.trace import HOUR, SECOND, Floats, setting
from lemcore.errors import InputError
from lemnet.readers.quantities import TIME_UNITS
from lemnet.readers.tables import zones
from lemnet.readers.tables.sheet import Sheet
from lemnet.readers.tables.stamps import parse_stamps
from lemnet.readers.tables.units import TIME_WORDS, words
from lemnet.readers.traces.series import names_owner
from lemnet.readers.traces.time_parts import ADVICE, OF_DAY, ROLES, Parts, layout, named_parts

MIDNIGHT = re.compile(r"[T ](0?0:00(:00([.,]0+)?)?Z?|12:00(:00)? ?AM)$")
_COUNTER = re.compile(r"#|n|n[or]\.?|(entry_)?id|idx|index|row|rec(ord)?|sample|scan|seq\w*|unnamed.*", re.I)
OF_DAY_NAME = re.compile(r"(?i:time|zeit|uhrzeit|hhmm|hrmn|hour_?min)|(UTC|GMT|[A-Z]{1,2}[SD]T)\b")
_PLAIN = re.compile(
    r"local|standard|solar|of|and|stamp|clock|gmt|[aecmp][sd]t|ces?t|t|hrmn|hourmin|[hms]{2,}|[dmy]+"
)
_UNIX_YEARS = (946_684_800, 4_102_444_800)  # 2000 to 2100, in seconds


@dataclass
class Timing:
    """The columns that together give a row's time, and the parts that are known from more than a name."""

    columns: list[int]
    parts: Parts = field(default_factory=dict)
    notice: str | None = None


def stated_timing(sheet: Sheet, wanted: tuple[str | int, ...]) -> Timing:
    """What `time_column` says: columns, each of which may be given its part, as in "doy=2"."""
    timing = Timing([])
    for entry in wanted:
        part, _, name = str(entry).partition("=")
        if name and part.strip() in ROLES:
            timing.parts[part.strip()] = sheet.find(name, "time_column")
            timing.columns.append(timing.parts[part.strip()])
        else:
            timing.columns.append(sheet.find(entry, "time_column"))
    columns = timing.columns
    if all(sheet.kinds[index] == "number" for index in columns) and not timing.parts:
        unknown = len(columns) - len(named_parts(sheet, columns))
        if unknown > 1 and not compact_dates(sheet, columns[0]):
            in_order = dict(zip(("year", "month", "day", *OF_DAY), columns)) if unknown > 2 else {}
            timing.parts = layout(sheet, columns, whole=True) or in_order
            if not timing.parts:
                raise InputError(f"it is not clear what the columns of time hold; {ADVICE}")
            timing.notice = _told(timing.parts)
    timing.columns = _with_suffixes(sheet, columns)
    return timing


def guessed_timing(sheet: Sheet) -> Timing:
    """With no columns if nothing looks like a time."""
    numeric = _of_kind(sheet, "number")
    parts = named_parts(sheet, numeric)
    timely = [index for index in numeric if names_time(sheet.names[index])]
    compact = [index for index in timely or numeric[:1] if compact_dates(sheet, index)]
    unix = [index for index in timely if unix_unit(sheet.sampled_numbers(index)) and index not in compact]
    stamps, dates, clocks = (_of_kind(sheet, kind) for kind in ("stamp", "date", "clock"))
    if clocks or "hour" in parts:  # spreadsheets write a date as its midnight
        dates += [i for i in stamps if all(MIDNIGHT.search(cell) for cell in sheet.sampled(i) if cell)]
        stamps = [index for index in stamps if index not in dates]
    # A stamp that never changes, or one beside a date for each row, is about something else.
    daily = [
        index for index in dates if _plain(sheet, index) and distinct(sheet, [index]) == len(sheet.lines)
    ]
    if daily or unix or dates or clocks or timely or len(parts) > 1:
        stamps = [i for i in stamps if len(set(sheet.sampled(i))) > 1 and (not daily or _plain(sheet, i))]
    if whole := stamps or unix:
        best = _best(sheet, whole)
        notice = f"the time is taken from {sheet.names[best]!r}; {setting('time_column')} picks another"
        return Timing(_with_suffixes(sheet, [best]), notice=notice if len(whole) > 1 else None)
    date = [_best(sheet, dates)] if dates else []
    if not date and "year" in parts:
        date = [parts[part] for part in ("year", "month", "day") if part in parts]
        date = [parts["year"], parts["doy"]] if "doy" in parts and len(date) < 3 else date
    date = date or compact[:1]
    if not date and clocks:
        date = [parts[part] for part in ("month", "day") if part in parts and "day" in parts]
        date = date or [parts[part] for part in ("doy",) if part in parts]
    if date:
        if not clocks and (of_day := [parts[part] for part in OF_DAY if part in parts]):
            return Timing(date + of_day)
        packed = [index for index in numeric if index not in date and OF_DAY_NAME.match(sheet.names[index])]
        return _with_time_of_day(sheet, date, clocks + packed)
    if running := [index for index in clocks if _plain(sheet, index) or _runs(sheet, index, [])]:
        return Timing(_with_suffixes(sheet, [_best(sheet, running)]))
    if len(parts) > 1:
        return Timing(list(parts.values()))
    if "doy" in parts and (packed := [index for index in numeric if OF_DAY_NAME.match(sheet.names[index])]):
        return _with_time_of_day(sheet, [parts["doy"]], packed)
    running = [index for index in timely if _plain(sheet, index) or _monotone(sheet.sampled_numbers(index))]
    return Timing([_best(sheet, running)]) if running else _unnamed(sheet, numeric)


def is_bookkeeping(sheet: Sheet, index: int) -> bool:
    """Whether a column only numbers the rows or repeats the time, and so is nobody's reading."""
    name = sheet.names[index]
    numbering = _COUNTER.fullmatch(name) or (index == 0 and name == "1" and sheet.names[1:2] != ["2"])
    return bool(numbering or names_time(name)) and _monotone(sheet.sampled_numbers(index))


def compact_dates(sheet: Sheet, index: int) -> bool:
    """Whether a column of numbers reads as dates such as 20230621 or 202306210600."""
    cells = [cell for cell in sheet.sampled(index) if cell.isdigit()]
    if not cells or not all(cell.startswith(("19", "20")) for cell in cells):
        return False
    stamps = parse_stamps(cells, "ymd")
    return stamps.dated and bool(stamps.valid.all())


def unix_unit(values: Floats) -> str | None:
    middle = float(np.median(values)) if values.size else 0
    low, high = _UNIX_YEARS
    return next(
        (unit for unit in ("s", "ms", "us", "ns") if low <= middle * TIME_UNITS[unit] / SECOND <= high), None
    )


def _of_kind(sheet: Sheet, kind: str) -> list[int]:
    found = [index for index, each in enumerate(sheet.kinds) if each == kind]
    return [index for index in found if kind != "clock" or not all(map(zones.is_zone, sheet.sampled(index)))]


def names_time(name: str) -> bool:
    """Such as "Time (UTC)", "t_ms" or "seconds"; but "T" is a temperature, and "min" a minimum."""
    first, *rest = words(name) or [""]
    if first == "t":
        return name[0] == "t" and all(word in TIME_UNITS for word in rest)
    unit = not rest and first in TIME_UNITS and len(first) > 1 and first != "min"
    return unit or bool(TIME_WORDS.intersection([first, *rest]))


def _plain(sheet: Sheet, index: int) -> bool:
    """Whether a column's name, if it has one, speaks of time alone: "Time (UTC)", but not "Time in bulk"."""
    found = words(sheet.names[index])
    return all(word in TIME_WORDS or word in TIME_UNITS or _PLAIN.fullmatch(word) for word in found)


def distinct(sheet: Sheet, columns: list[int]) -> int:
    return len(set(zip(*map(sheet.cells, columns))))


def _best(sheet: Sheet, candidates: list[int]) -> int:
    """The first, unless it tells far fewer rows apart than another does."""
    if len(candidates) == 1:
        return candidates[0]
    counts = {index: distinct(sheet, [index]) for index in candidates[:10]}
    most = max(counts.values())
    varying = [index for index, count in counts.items() if count > 1 or most == 1]
    fine = [index for index in varying if counts[index] >= 0.8 * most]
    plain = [index for index in varying if _plain(sheet, index) and words(sheet.names[index])]
    if plain and (varying[0] not in fine or plain[0] in fine) and not _plain(sheet, varying[0]):
        return plain[0]
    if varying[0] in fine or varying[0] in plain:
        return varying[0]
    raise InputError(
        f"several columns hold times; set {setting('time_column')} to one of: {sheet.choices(varying)}"
    )


def _with_time_of_day(sheet: Sheet, date: list[int], candidates: list[int]) -> Timing:
    plain = [index for index in candidates if _plain(sheet, index)]
    mend = f"set {setting('time_column')} to the date's column, and to the time of day's if there is one"
    daily = distinct(sheet, date) == len(sheet.lines)
    if not candidates:
        after = max(date) + 1
        if not daily and _may_be_time_of_day(sheet, after) and _runs(sheet, after, date):
            raise InputError(
                f"its dates repeat, and column {sheet.choices([after])} may be the time of day; {mend}"
            )
        return Timing(date)
    if daily:
        plain = plain or [index for index in candidates if _at_one_hour(sheet, index)]
        # With a row for each day, a number of minutes or hours is how long something lasted.
        plain = [
            index
            for index in plain
            if sheet.kinds[index] == "clock" or not TIME_UNITS.keys() & words(sheet.names[index])
        ]
        if not plain:
            name = sheet.names[candidates[0]]
            return Timing(date, notice=f"each row is a day, and {name!r} is not its time; if it is, {mend}")
    running = [index for index in candidates if _runs(sheet, index, date)] if plain != candidates[:1] else []
    chosen = [index for index in plain if index in running] or plain or running
    if not chosen:
        raise InputError(f"{sheet.choices(candidates)} may be a time of day or a duration; {mend}")
    return Timing(_with_suffixes(sheet, [*date, chosen[0]]))


def _may_be_time_of_day(sheet: Sheet, index: int) -> bool:
    if index + 1 >= len(sheet.names) or sheet.kinds[index] != "number" or names_owner(sheet.names[index]):
        return False
    values = sheet.sampled_numbers(index)
    within = np.all((values >= 0) & (values <= 2400) & (values % 100 < 60))
    return bool(within and values.max() >= 12 and not _COUNTER.fullmatch(sheet.names[index]))


def _at_one_hour(sheet: Sheet, index: int) -> bool:
    """Such as the "Sample time" of a reading that is taken each morning."""
    if sheet.kinds[index] != "clock" or not names_time(sheet.names[index]):
        return False
    return bool(np.ptp(parse_stamps(sheet.sampled(index), None).ticks) <= HOUR)


def _runs(sheet: Sheet, index: int, date: list[int]) -> bool:
    """Whether a time of day moves one way within each date, in the first rows."""
    rows = slice(2000)
    if sheet.kinds[index] == "clock":
        values = parse_stamps(sheet.cells(index)[rows], None).ticks.astype(float)
    else:
        values = sheet.numbers(index, ".")[0][rows]
    days = list(zip(range(len(values)), *map(sheet.cells, date)))
    same = np.array([one[1:] == other[1:] for one, other in pairwise(days)], bool)
    steps = np.sign(np.nan_to_num(np.diff(values)[same]))
    return bool(steps.any() and abs(steps.sum()) >= 0.6 * np.abs(steps).sum())


def _with_suffixes(sheet: Sheet, columns: list[int]) -> list[int]:
    """AM or PM, and a zone, may follow in columns of their own."""
    if sheet.kinds[columns[-1]] == "number":
        return columns
    for fits in (lambda cell: cell.upper() in ("AM", "PM"), zones.is_zone):
        cells = [cell for cell in sheet.sampled(columns[-1] + 1) if cell]
        if cells and sum(map(fits, cells)) > len(cells) / 2:
            columns = [*columns, columns[-1] + 1]
    return columns


def _monotone(values: Floats) -> bool:
    steps = np.sign(np.diff(values))
    return bool(abs(steps.sum()) >= 0.8 * len(steps))


def _unnamed(sheet: Sheet, numeric: list[int]) -> Timing:
    if len(numeric) > 1 and (parts := layout(sheet, numeric)):
        return Timing(list(parts.values()), parts, _told(parts))
    return Timing(steady_column(sheet, numeric))


def steady_column(sheet: Sheet, numeric: list[int]) -> list[int]:
    """A Unix time or a first column that runs one way, if there is one beside a reading."""
    ordered = [index for index in numeric[:7] if _monotone(sheet.sampled_numbers(index))]
    unix = [index for index in ordered if unix_unit(sheet.sampled_numbers(index))]
    return (unix[:1] or [index for index in ordered if index == numeric[0]]) if len(numeric) > 1 else []


def _told(parts: Parts) -> str:
    found = ", ".join(f"{part}={index + 1}" for part, index in parts.items())
    return f"the time is read from the columns {found}; if it is not there, set {setting('time_column')}"
