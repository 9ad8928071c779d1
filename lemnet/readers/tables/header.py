"""Which line above a table names its columns, and which name belongs to which column.

A header need not be as wide as the rows: loggers add columns and leave it as it was, and R leaves out the
name of the first. Such a header is used only where its names of time show how it lines up. A line that
is not used is always reported.
"""

import re
from dataclasses import dataclass, field
from itertools import pairwise, zip_longest

from channel_emulator.rules.trace import Release, setting
from lemnet.readers.tables.cells import split
from lemnet.readers.tables.numbers import bare_numbers
from lemnet.readers.tables.sheet import DATA_KINDS, TIME_KINDS, Kind, kind_of
from lemnet.readers.tables.units import TIME_WORDS, may_be_unit, measure_of, words

_TIMELY = TIME_WORDS | {"doy", "day", "hour", "t", "seconds", "millis"}


@dataclass
class Header:
    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    notice: str | None = None


def find_header(
    above: dict[int, str], separator: str | None, usual: list[Kind], release: Release | None
) -> Header:
    """The best row of names among the lines `above`, which go by their numbers."""
    if not above:
        return Header()
    places = [place for place, kind in enumerate(usual) if kind in DATA_KINDS]
    line_up = release != "0.1.0"
    rows = [cells_of(line, separator, usual) for line in above.values()]

    def merit(row: list[str]) -> float:
        names = [row[place] for place in places if place < len(row) and kind_of(row[place]) == "text"]
        if (
            len(row) <= places[-1]
            or len(names) < len(places) / 2
            or (len(names) == 1 < len(places) and row[0])
        ):
            return 0
        units = sum(name[0] in "([" or len(name) == 1 or "/" in name[:4] for name in names)
        timely = any(TIME_WORDS.intersection(words(name)) for name in names)
        return 1 + (len(set(names)) - units / 2) / len(places) + timely + (len(row) == len(usual)) / 2

    merits = [merit(row) for row in rows]
    if any(merits):
        best = max(range(len(rows)), key=lambda place: (merits[place], place))
        after = rows[best + 1] if best + 1 < len(rows) and len(rows[best + 1]) > places[-1] else []
        names = rows[best]
        if len(names) < len(usual) and line_up:
            names = _lined_up(names, usual) or names
        units = units_in(after)
        for row in rows[:best] if release is None else ():  # a line above the names may hold them too
            known = [unit if len(unit) > 1 and measure_of(unit) else "" for unit in units_in(row)]
            units = [own or other for own, other in zip_longest(units, known, fillvalue="")]
        return Header(names, units)
    numbers = list(above)
    for place in reversed(range(len(rows) if line_up else 0)):
        if names := _lined_up(rows[place], usual):
            after = rows[place + 1] if place + 1 < len(rows) and names == rows[place] else []
            told = f"the header on line {numbers[place]} has {len(rows[place])} names"
            return Header(
                names,
                units_in(after) if len(after) == len(names) else [],
                f"{told} for {len(usual)} columns" if len(rows[place]) < len(usual) else None,
            )
    return Header(notice=unused(numbers[-1], above[numbers[-1]]))


def unused(number: int, line: str) -> str:
    return (
        f"line {number} ({' '.join(line.split())[:40]!r}) fits neither as a row nor as a header, so columns "
        f"go by number; set {setting('header')} to the line that names them, or to 0 if none does"
    )


def units_in(row: list[str]) -> list[str]:
    return [cell.strip("()[]") if may_be_unit(cell.strip("()[]")) else "" for cell in row]


def cells_of(line: str, separator: str | None, usual: list[Kind]) -> list[str]:
    """Between spaces, names may hold spaces themselves, and one may cover both a date and a time."""
    line = line.lstrip("#% ")
    if separator:
        return split(line, separator)
    stamp = _date_and_clock(usual)
    choices = (split(line, None), re.split(r"\s{2,}", line.strip()))
    for names in choices:
        if len(names) == len(usual):
            return names
        if stamp is not None and len(names) == len(usual) - 1:
            return [*names[: stamp + 1], *names[stamp:]]
    return min(choices, key=len) if len(choices[0]) < len(usual) and len(choices[1]) > 1 else []


def holds_codes(first: list[str], rest: list[list[str]]) -> bool | None:
    """Whether a first line of numbers is a header of codes and no row; None if it may be either.

    The evidence is in the columns that are steady in the next rows: constant, or rising by a fixed step as
    a time does. A row continues those, and a header does not.
    """
    if len(rest) < 4 or any(kind_of(cell) in TIME_KINDS for cell in first):
        return False
    width = min(map(len, rest))
    broken = moving = 0
    for place in range(min(width, len(first), 100)):
        head, *values = bare_numbers([row[place] for row in (first, *rest)]).tolist()
        steps = sorted(later - earlier for earlier, later in pairwise(values))
        step = steps[len(steps) // 2]
        if sum(abs(each - step) <= abs(step) / 100 for each in steps) < 0.7 * len(steps):
            continue
        lead = values[0] - head
        if step and 0 <= lead / step <= 50 and len(first) == width:  # 0959 to 1000 is 41 steps
            return False
        if not step and lead == 1 and len(first) == width:  # the last row of an hour or a day
            return False
        broken += lead != step
        moving += bool(step) and lead / step < 0
    if len(first) > 2 and first == [str(number) for number in range(len(first))]:
        return True  # the names that pandas gives
    if len(first) < width == max(map(len, rest)) and broken:
        return True
    return bool(moving) and (broken > 1 or None)


def _date_and_clock(usual: list[Kind]) -> int | None:
    return next((place for place, pair in enumerate(pairwise(usual)) if pair == ("date", "clock")), None)


def _lined_up(row: list[str], usual: list[Kind]) -> list[str]:
    """The names of a short header, or of one that is mostly numbers, in their columns; none if unsure."""
    while row and not row[-1]:
        row = row[:-1]
    kinds = [kind_of(cell) for cell in row]
    if not row or len(row) > len(usual) or "text" not in kinds or any(kind in TIME_KINDS for kind in kinds):
        return []
    timely = [place for place, name in enumerate(row) if _TIMELY.intersection(words(name))]
    times = [place for place, kind in enumerate(usual) if kind in TIME_KINDS]
    if len(row) == len(usual):
        return row if timely and (not times or times[0] in timely) else []
    if "number" in kinds:
        return []
    if len(row) == len(usual) - 1:
        stamp = _date_and_clock(usual)
        if stamp in timely and stamp is not None and stamp + 1 not in timely:
            return [*row[: stamp + 1], *row[stamp:]]
        if times and (times[0] - 1 in timely or (times[0] == 0 and not timely and len(row) > 1)):
            return ["", *row]
    if len(row) < 2 or not timely:
        return []
    if times:
        return row if set(times[:2]) <= set(timely) else []
    # With only numbers below it, one name too few may as well be the first column's.
    return row if len(row) < len(usual) - 1 or words(row[0]) == ["year"] else []
