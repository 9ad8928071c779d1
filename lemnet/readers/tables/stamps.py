"""Dates and times of day, in any common spelling, a column at a time.

A column of half a million stamps has only a few *shapes* (its text, with every digit made a 9). Each
shape is matched once to learn where its fields are, and numpy then reads those fields from all the rows
that have it. Whether the day or the month comes first is decided for the column as a whole.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal

import numpy as np

from channel_emulator.rules.trace import DAY, HOUR, SECOND, DateOrder, Mask, Ticks, setting
from lemcore.errors import InputError
from lemnet.readers.tables import zones

Span = tuple[int, int]
StampKind = Literal["date", "clock", "stamp"]

_NINES = str.maketrans("012345678", "9" * 9)
_LONGEST_STAMP = 64
_MONTHS = (
    "jan|ene|gen|jän",
    "feb|fév|fev",
    "mar|mär|mrz|mrt",
    "apr|avr|abr",
    "may|mai|mag|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|aoû|aou|ago",
    "sep|set",
    "oct|okt|ott|out",
    "nov",
    "dec|dez|déc|dic",
)
_CLOCK = re.compile(
    r"(?<![9:])(?P<hour>9{1,4}):(?P<minute>99?)(?!9)(?::(?P<second>99?)(?!9))?(?:[.,:](?P<fraction>9+))?"
)
_COMPACT_CLOCK = re.compile(
    r"((?<=9{8}[T:_ -])|(?<=^9{8})(?=99:))(?P<hour>99):?(?P<minute>99)(:?(?P<second>99))?"
)
_HALF = re.compile(r"(?<![a-z])([ap])\.? ?m\b\.?", re.I)
_ZONE = re.compile(r"\s*(?:UTC|GMT)?\s*(?P<sign>[-+])(?P<zone_hour>99?)(?::?(?P<zone_minute>99))?(?![9/.-])")
_FILLER = re.compile(r"(?i:(mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|at|of|de|t|h|uhr)|[年月日]")
_HINTS: dict[DateOrder, str] = {"ymd": r"y\W?m+\W?d", "mdy": r"\bm+\W?d+\W?y", "dmy": r"\b[dt]+\W?m+\W?[yj]"}


@dataclass
class _Shape:
    """Where the fields are. The date's are `a`, `b` and `c`: year, month and day, unless `open`."""

    spans: dict[str, Span] = field(default_factory=dict)
    constants: dict[str, int] = field(default_factory=dict)
    zone_name: str | None = None


@dataclass
class Stamps:
    """Nanoseconds from 1970 on the first row's clock, or from midnight when there are no dates."""

    ticks: Ticks
    valid: Mask
    dated: bool
    utc_offset: int | None = None
    notice: str | None = None


def stamp_kind(cell: str) -> StampKind | None:
    shape = _shape(cell.translate(_NINES))
    if shape is None:
        return None
    return "clock" if "a" not in shape.spans else "stamp" if "hour" in shape.spans else "date"


def day_ticks(year: Ticks, month: Ticks, day: Ticks) -> tuple[Ticks, Mask]:
    """The midnight that begins each date, and whether there is such a date."""
    valid = (year >= 1700) & (year <= 2200) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0)
    return days.astype(np.int64) * DAY, valid & (days.astype("datetime64[M]") == months)


def parse_stamps(cells: Sequence[str], order: DateOrder | None, header: str = "") -> Stamps:
    """Read a column of stamps. `header` may state the order, as in "Date (MM/DD/YYYY)"."""
    fields, zone_names = _fields(cells)
    hour, half, minute, second = (fields[name] for name in ("hour", "half", "minute", "second"))
    dated = bool(fields["dated"].any())
    valid = (fields["matched"] == 1) & (minute < 60) & (second <= 60) & ((hour <= 24) | (not dated))
    hour = np.where((half > 0) & (hour <= 12), hour % 12 + 12 * (half - 1), hour) + 24 * fields["days"]
    stamps = Stamps(hour * HOUR + (minute * 60 + second) * SECOND + fields["fraction"], valid, dated)
    if dated:
        order = order or next((key for key, hint in _HINTS.items() if re.search(hint, header, re.I)), None)
        days, real, stamps.notice = _dates(fields, order, cells)
        stamps.ticks += days
        stamps.valid &= real
    zoned = fields["zone"] != 0
    offsets = fields["zone"] * (fields["zone_hour"] * 60 + fields["zone_minute"]) * 60 * SECOND
    named, from_utc = zones.offsets(zone_names)
    for name, rows in zone_names.items() if from_utc or not zoned.any() else ():
        offsets[rows], zoned[rows] = named[name], True
    zoned &= stamps.valid
    if zoned.any():
        first = int(offsets[zoned][0])
        stamps.utc_offset = first if from_utc or fields["zone"].any() else None
        stamps.ticks -= np.where(zoned, offsets - first, 0)
    return stamps


def _fields(cells: Sequence[str]) -> tuple[dict[str, Ticks], dict[str, Mask]]:
    """Each field's value in every row, and the rows that name each zone."""
    text = "\n".join(cells)
    digits = np.frombuffer(text.encode("ascii", "replace"), np.uint8)
    starts = np.append(0, np.flatnonzero(digits == ord("\n")) + 1)
    numbering: dict[str, int] = {}
    ids = np.array(
        [numbering.setdefault(shape, len(numbering)) for shape in text.translate(_NINES).split("\n")]
    )
    groups = np.split(np.argsort(ids, kind="stable"), np.cumsum(np.bincount(ids))[:-1])
    names = "a b c open dotted dated matched days hour half minute second fraction zone zone_hour zone_minute"
    fields = {name: np.zeros(len(cells), np.int64) for name in names.split()}
    zone_names: dict[str, Mask] = {}
    for pattern, rows in zip(numbering, groups):
        if (shape := _shape(pattern)) is None:
            continue
        if shape.zone_name and "zone" not in shape.constants:
            zone_names.setdefault(shape.zone_name, np.zeros(len(cells), bool))[rows] = True
        for name, constant in shape.constants.items():
            fields[name][rows] = constant
        for name, (begin, end) in shape.spans.items():
            number = np.zeros(len(rows), np.int64)
            for place in range(begin, min(end, begin + 9)):
                number = number * 10 + (digits[starts[rows] + place] - ord("0"))
            fields[name][rows] = number * 10 ** max(9 - (end - begin), 0) if name == "fraction" else number
    return fields, zone_names


def _dates(
    fields: dict[str, Ticks], order: DateOrder | None, cells: Sequence[str]
) -> tuple[Ticks, Mask, str | None]:
    a, b, c, unsettled = fields["a"], fields["b"], fields["c"], fields["open"] == 1

    def read(as_order: DateOrder) -> tuple[Ticks, Mask]:
        year, month, day = (
            np.where(unsettled, (a, b, c)[as_order.index(part)], settled)
            for part, settled in zip("ymd", (a, b, c))
        )
        days, real = day_ticks(np.where(year < 100, year + np.where(year < 70, 2000, 1900), year), month, day)
        return days, real & (fields["dated"] == 1)

    if not unsettled.any():
        return *read("ymd"), None
    example = cells[int(unsettled.argmax())]
    orders: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
    readings = {key: read(key) for key in orders}
    most = max(real.sum() for _, real in readings.values())
    possible = [key for key in orders if readings[key][1].sum() == most]
    if order is not None:
        if order not in possible:
            wrong = cells[int((readings[possible[0]][1] & ~readings[order][1]).argmax())]
            raise InputError(f'{wrong!r} is no {order} date; set {setting("date_order")} to "{possible[0]}"')
        return *readings[order], None
    candidates = list(possible)
    if fields["dotted"].any() and "dmy" in candidates and "mdy" in candidates:
        candidates.remove("mdy")  # nobody writes the month first with dots
    if "ymd" in candidates and len(candidates) > 1:
        # With a two-digit year, the wrong order makes each day last a year.
        spread = {key: np.ptp(readings[key][0][readings[key][1]]) if most else 0 for key in candidates}
        candidates = (
            ["ymd"] if spread["ymd"] < min(spread[key] for key in candidates[:-1]) else candidates[:-1]
        )
    if len(candidates) > 1 and not np.array_equal(readings["dmy"][0], readings["mdy"][0]):
        raise InputError(
            f'{example!r} may be day first or month first; set {setting("date_order")} to "dmy" or "mdy"'
        )
    chosen = candidates[0]
    notice = f"dates such as {example!r} are read as {chosen}; if they are not, set {setting('date_order')}"
    return *readings[chosen], notice if len(possible) > 1 else None


@lru_cache(maxsize=4096)
def _shape(pattern: str) -> _Shape | None:
    if len(pattern) > _LONGEST_STAMP or "9" not in pattern:
        return None
    shape = _Shape(constants={"matched": 1})
    rest = pattern

    def take(found: re.Match[str]) -> None:
        nonlocal rest
        shape.spans |= {
            name: found.span(name) for name, text in found.groupdict().items() if text and "9" in text
        }
        rest = rest[: found.start()] + " " * len(found[0]) + rest[found.end() :]

    if half := _HALF.search(rest):
        shape.constants["half"] = 1 if half[1] in "aA" else 2
        take(half)
    if elapsed := re.match(r"(?P<days>9{1,4}) days?,? ", rest):
        take(elapsed)
    clock = _CLOCK.search(rest) or _COMPACT_CLOCK.search(rest)
    if clock:
        take(clock)
        if zone := _ZONE.match(rest, clock.end()):
            shape.constants["zone"] = -1 if zone["sign"] == "-" else 1
            take(zone)
    month = None
    for word in re.finditer(r"[^\W\d_]+", rest):
        if zones.NAME.fullmatch(word[0]):
            shape.zone_name = word[0]
            continue
        named = next((n for n, names in enumerate(_MONTHS, 1) if re.match(names, word[0], re.I)), None)
        if named is None and not _FILLER.fullmatch(word[0]):
            return None
        month = named or month
    numbers = [found.span() for found in re.finditer("9+", rest)]
    if clock and not numbers and not month:
        if clock.groupdict().get("fraction") and not clock["second"]:  # a stopwatch's 12:34.5
            shape.spans["second"], shape.spans["minute"] = shape.spans["minute"], shape.spans.pop("hour")
        return shape
    shape.constants["dated"] = 1
    return shape if _place_date(shape, numbers, month, rest) else None


def _place_date(shape: _Shape, numbers: list[Span], month: int | None, text: str) -> bool:
    widths = [end - begin for begin, end in numbers]
    if month is None and widths[:1] in ([8], [10], [12], [14]) and len(numbers) == 1:
        begin, end = numbers[0]
        numbers = [(begin, begin + 4), *((place, place + 2) for place in range(begin + 4, end, 2))]
        widths = [end - begin for begin, end in numbers]
    if month is not None:
        if len(numbers) != 2 or min(widths) > 2 or max(widths) not in (2, 4):
            return False
        shape.constants["b"] = month
        shape.spans["a"], shape.spans["c"] = numbers if widths[0] == 4 else numbers[::-1]
        return True
    if not 3 <= len(numbers) <= (3 if "hour" in shape.spans else 6) or max([widths[1], *widths[3:]]) > 2:
        return False
    if widths[0] != 4:
        if widths[0] > 2 or widths[2] not in (2, 4) or text[numbers[0][1]] not in "./-":
            return False
        shape.constants |= {"open": 1, "dotted": text[numbers[0][1]] == "."}
    elif widths[2] > 2:
        return False
    shape.spans |= zip(("a", "b", "c", "hour", "minute", "second"), numbers)
    return True
