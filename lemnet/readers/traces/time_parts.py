"""Times that are spread over columns of numbers: a year, a day of the year, an hour and so on.

A column's part comes from the `time_column` key, from its name, or from one of the usual layouts. A layout
counts only if it gives real dates that run in one direction.
"""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from channel_emulator.rules.trace import DAY, HOUR, SECOND, Calendar, Floats, Mask, Ticks, setting
from lemcore.errors import InputError
from lemnet.readers.tables.sheet import Sheet
from lemnet.readers.tables.stamps import day_ticks
from lemnet.readers.tables.units import words

Parts = dict[str, int]
"""The column of each part."""

_NAMES = {
    "year": "year yr yyyy yy jahr",
    "month": "month mo mon monat",
    "day": "day dy dd tag",
    "doy": "doy jday yday dayofyear julianday",
    "hour": "hour hr hh stunde",
    "minute": "minute min mn mi",
    "second": "second sec ss sekunde",
    "milli": "ms msec millis millisecond milliseconds",
}
_PARTS = {name: part for part, names in _NAMES.items() for name in names.split()}
ROLES = (*_NAMES, "hhmm")
OF_DAY = ("hour", "minute", "second", "milli")
ADVICE = f'set {setting("time_column")} to each part and its column, such as "year=1", "doy=2" and "hhmm=3"'
_SIZES = {"day": DAY, "doy": DAY, "hour": HOUR, "minute": 60 * SECOND, "second": SECOND, "milli": 10**6}
RANGES = {
    "year": (1900, 2100),
    "month": (1, 12),
    "day": (1, 31),
    "doy": (1, 366),
    "hour": (0, 24),
    "minute": (0, 59),
    "second": (0, 59),
    "hhmm": (0, 2400),
}
_DATES = ("year doy month day", "year month day", "year doy", "day month year", "month day year", "doy")
_TIMES = ("", "hour", "hour minute", "hhmm", "hour minute second", "hhmm second")


def named_parts(sheet: Sheet, numeric: list[int]) -> Parts:
    parts: Parts = {}
    for index in numeric:
        name = "".join(words(re.sub(r"[(\[].*", "", sheet.names[index])))
        part = _PARTS.get(name)
        if name == "mm":
            part = "minute" if "hour" in parts else "month"
        if name in ("min", "mn", "mi") and "hour" not in parts:
            part = None  # a minimum
        if part:
            parts.setdefault(part, index)
    return parts


def part_ticks(fields: dict[str, Floats]) -> tuple[Ticks, Mask, Calendar | None]:
    """What the parts add up to, where that is a real time, and the calendar if they hold a date."""
    valid = np.logical_and.reduce([(values >= 0) & (values < 10**6) for values in fields.values()])
    fields = {part: np.where(valid, values, 0) for part, values in fields.items()}
    ticks, calendar = np.zeros(len(valid), np.int64), None
    if "hhmm" in fields:
        fields["hour"], fields["minute"] = np.divmod(fields.pop("hhmm"), 100)
        valid &= (fields["hour"] <= 24) & (fields["minute"] < 60)
    if "month" in fields and "day" in fields:
        fields.pop("doy", None)
    if fields.keys() & {"year", "month", "doy"}:
        one = np.ones(len(ticks))
        typical = "year" not in fields
        if "month" not in fields and "day" in fields:
            fields["doy"] = fields.pop("day")
        month, day = fields.pop("month", one), fields.pop("day", one)
        leap = typical and np.any(((month == 2) & (day == 29)) | (fields.get("doy", one) == 366))
        year = fields.pop("year", one * (2000 if leap else 2001))
        date = (np.where(year < 100, year + 2000, year), month, day)
        ticks, real = day_ticks(*(part.astype(np.int64) for part in date))
        ticks -= DAY if "doy" in fields else 0
        valid &= real
        calendar = Calendar(typical=typical)
    for part, values in fields.items():
        ticks += np.rint(np.minimum(values * _SIZES[part], 2.0**61)).astype(np.int64)
    return ticks, valid, calendar


def layout(sheet: Sheet, numeric: list[int], whole: bool = False) -> Parts:
    """The parts that the first of these columns hold, or that all of them do if `whole`. None may fit."""

    @cache
    def column(index: int) -> Floats:
        return sheet.numbers(index, ".")[0]

    def fits(part: str, index: int) -> bool:
        values, (low, high) = sheet.sampled_numbers(index), RANGES[part]
        within = (values >= low) & (values <= high) & (values % 1 == 0)
        return bool(values.size and within.all() and (part != "hhmm" or (values % 100 < 60).all()))

    def layouts(date: str, columns: list[int]) -> Iterator[Parts]:
        for time in _TIMES:
            names = f"{date} {time}".split()
            enough = len(names) == len(columns) if whole else len(names) < len(columns)
            if enough and all(map(fits, names, columns)) and (date != "doy" or time == "hhmm"):
                yield dict(zip(names, columns))

    def shortest(date: str, columns: list[int]) -> Parts:
        """Once the rows' times all differ, the next column is a reading, however like a minute it looks."""
        to_the_minute: Parts = {}
        for parts in layouts(date, columns):
            fields = {part: column(index) for part, index in parts.items()}
            ticks, valid, _ = part_ticks(fields)
            if valid.mean() < 0.9 or not (whole or _plausible(fields, ticks[valid])):
                continue
            if whole or len(np.unique(ticks[valid])) > 0.9 * valid.sum():
                return parts
            if date.startswith("year") and parts.keys() & {"minute", "hhmm"}:
                to_the_minute = to_the_minute or parts
        return to_the_minute

    # Loggers put a station's or a table's number first.
    skippable = not whole and len(numeric) > 1 and len(set(sheet.sampled(numeric[0]))) == 1
    for columns in (numeric, numeric[1:])[: 1 + skippable]:
        found = {date: parts for date in _DATES if (parts := shortest(date, columns))}
        first = next(iter(found), None)
        if first == "day month year" and "month day year" in found:
            raise InputError(f"its first columns may be day and month, or month and day; {ADVICE}")
        if first:
            return found[first]
    return {}


def _plausible(fields: dict[str, Floats], ticks: Ticks) -> bool:
    steps = np.sign(np.diff(ticks))
    if abs(steps.sum()) < 0.8 * np.abs(steps).sum():
        return False
    if {"doy", "month"} <= fields.keys():
        by_month = part_ticks({part: fields[part] for part in ("year", "month", "day")})[0]
        if np.mean(by_month == part_ticks({part: fields[part] for part in ("year", "doy")})[0]) < 0.9:
            return False
    *larger, last = fields
    if "year" not in fields:
        # Any two small numbers would pass for a day and a time, but for the leap from 59 to 100.
        jumps, steps = np.diff(fields["hhmm"]), np.diff(ticks) / (60 * SECOND)
        step = np.median(steps) if steps.size else 0
        return bool(step > 0 and np.mean(steps == step) >= 0.9 and np.any(jumps == step + 40))
    # A part that starts again before it is half way round is something else, such as a node's number.
    rounds = np.count_nonzero(np.diff(fields[larger[-1]]))
    least = {"hour": 12, "minute": 30, "second": 30}.get(last, 0)
    if "hhmm" in fields and np.nanmax(fields["hhmm"]) < 100:
        return False
    return bool(rounds < 3 or np.nanmax(fields[last]) >= least)
