"""Files that hold several tables, one below the other, such as hourly values and then daily sums."""

import operator
import re
from itertools import pairwise

from channel_emulator.rules.trace import setting
from lemcore.errors import InputError
from lemnet.readers.tables.cells import split
from lemnet.readers.tables.sheet import DATA_KINDS, kind_of
from lemnet.readers.tables.units import TIME_WORDS, words

_FIGURES = re.compile(r'(^|[,;\t|])[\s"]*-?\d|\d[-:/.]\d')


def one_table(
    every: list[str], numbers: list[int], separator: str | None, stated: list[str]
) -> tuple[list[int], str | None]:
    """Those of the lines `numbers` that hold the table to read, and a notice if there is another.

    That is the one below the `stated` header, if any, or else one that is far longer than all the rest.
    """

    def kinds(place: int) -> list[bool]:
        return [kind_of(cell) in DATA_KINDS for cell in split(every[numbers[place]], separator) if cell]

    def names_in(line: str) -> list[str]:
        return [cell.casefold() for cell in split(line, separator) if cell]

    def is_table(begin: int, end: int) -> bool:
        """Unlike a title block, it has neighbouring rows that are alike, though many may be blank."""
        places = {*range(begin, end - 1)[:50], *range(begin, end - 1, (end - begin) // 97 + 1)}
        return any(sum(kinds(place)) > 1 and kinds(place) == kinds(place + 1) for place in sorted(places))

    starts, names, above = [0], names_in("".join(stated)), list[int]()
    for place, number in enumerate(numbers):
        if not _FIGURES.search(every[number]):
            above = [*above[-5:], place]
            continue
        for header in above:
            row = names_in(every[numbers[header]])
            if above[0] and kinds(above[0] - 1) == kinds(place):
                # Rows that go on alike may have had a remark between them, or their header again.
                new = len(row) == len(names) and row != names and any(map(operator.eq, row, names))
            else:
                timely = TIME_WORDS.intersection(words(" ".join(row))) or {*row} & {*names}
                fits = len(row) > 1 and abs(len(row) - len(kinds(place))) < 2 and row[0][0] not in "#%"
                new = bool(timely and fits and (not names or row[: len(names)] != names[: len(row)]))
            if new:
                starts, names = [*starts, header], row
            if new or row == names:
                break
        above = []
    tables = [span for span in pairwise([*starts, len(numbers)]) if is_table(*span)]
    if not tables:
        return numbers, None
    begin, end = tables[0] if stated else max(tables, key=lambda span: span[1] - span[0])
    others = [numbers[a] + 1 for a, _ in tables if a != begin]
    mend = f"set {setting('header')} to the header's line of the table to play"
    if not stated and end - begin < 0.8 * sum(b - a for a, b in tables):
        raise InputError(
            f"line {numbers[tables[1][0]] + 1} is a header of a second table, whose columns differ from "
            f"those at line {numbers[tables[0][0]] + 1}; {mend}"
        )
    notice = f"another table, from line {others[0]}, is left out; {mend}" if others else None
    return numbers[begin:end], notice
