"""The rows and the header of a plain list of edges or positions.

Names are free text, so unlike a trace's table these have no numbers to tell a header by. A header is a
row that uses the customary words. Lines that do not split like the rest are reported, and left out.
"""

import re
from collections import Counter
from dataclasses import dataclass

from channel_emulator.rules.trace import Floats
from lemcore.errors import InputError, listing
from lemnet.readers.tables.cells import lines_of, split
from lemnet.readers.tables.numbers import decimal_mark, is_blank, is_number, parse_numbers
from lemnet.readers.tables.table import Tabbed
from lemnet.readers.tables.units import length_in, words
from lemnet.readers.topologies.topology import RATIO_NAMES

TAILS = ("source", "src", "from", "tail", "sender", "tx", "transmitter", "child", "start", "origin")
HEADS = ("target", "dst", "dest", "destination", "to", "head", "receiver", "rx", "parent", "end")
_AXES = {
    "x": "(pos|coord|loc)?x(pos|coord.*|loc)?|east(ing)?|rechtswert",
    "y": "(pos|coord|loc)?y(pos|coord.*|loc)?|north(ing)?|hochwert",
    "z": "(pos|coord|loc)?z(pos|coord.*|loc)?",
    "lat": "(gps|geo)?(lat(itud(in)?e?)?|breite(ngrad)?)",
    "lon": "(gps|geo)?(lng|lon(g(itud(in)?e?)?)?|l(ä|ae)nge(ngrad)?)",
}
_ID = re.compile(r"(id|name|key|eui|serial|mac|address|n[or]|num(ber)?|ref|title)$", re.I)
_PAIRED = {("node1", "node2"), ("node_a", "node_b"), ("node a", "node b"), ("node 1", "node 2"), ("u", "v")}
_ATTRIBUTES = re.compile(r"\s\{.*\}$")  # networkx ends each edge with a dictionary
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad"))


@dataclass
class Rows:
    header: list[str]
    rows: dict[int, list[str]]  # by line
    notes: list[str]

    def column(self, names: tuple[str, ...]) -> int | None:
        """The first column whose header begins with one of `names`, the earlier name winning."""
        firsts = [words(name)[:1] for name in self.header]
        return next((firsts.index([name]) for name in names if [name] in firsts), None)

    def cells(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows.values()]

    def numbers(self, index: int) -> Floats:
        values, unit = self._parsed(index)
        return values / 100 if unit == "%" else values

    def _parsed(self, index: int) -> tuple[Floats, str]:
        every = (cell for row in self.rows.values() for cell in row)
        mark = decimal_mark(self.cells(index)) or decimal_mark(every)
        try:
            return parse_numbers(self.cells(index), mark)
        except InputError:
            raise InputError(
                f"column {index + 1} is ambiguous; write plain numbers, such as 1234.5"
            ) from None

    def length_unit(self, index: int) -> str | None:
        """The key of `METRES` that the column's cells or its header name."""
        return length_in(self._parsed(index)[1]) or length_in("".join(self.header[index : index + 1]))

    def identifies(self, index: int) -> bool:
        return index < len(self.header) and is_id(self.header[index])

    def in_percent(self, index: int) -> bool:
        """Whether the header says so, and the cells do not."""
        name = self.header[index] if index < len(self.header) else ""
        return bool(re.search(r"%|percent|pct", name, re.I)) and "%" not in "".join(self.cells(index))


def is_id(name: str) -> bool:
    return _ID.search(name) is not None


def axes_in(names: list[str], globe: bool | None = None) -> tuple[list[int], bool]:
    """The columns of x, y and perhaps z, or else of latitude and longitude; and whether it is the latter.

    `globe` asks for one kind only.
    """
    found: dict[str, int] = {}
    # The shortest name wins, so x before x_error; and Meshtastic's longName is no longitude.
    for index, name in sorted(enumerate(names), key=lambda pair: len(words(pair[1]))):
        for axis, pattern in _AXES.items():
            if not is_id(name) and any(re.fullmatch(pattern, word) for word in words(name)):
                found.setdefault(axis, index)
    for axes in (("x", "y", "z"), ("lat", "lon")):
        if len({found[axis] for axis in axes[:2] if axis in found}) == 2 and globe in (None, "lat" in axes):
            return [found[axis] for axis in axes if axis in found], "lat" in axes
    return [], False


def read_rows(text: str) -> Rows:
    lines: dict[int, str] = {}
    comments: list[str] = []
    for number, raw in enumerate(lines_of(text), 1):
        line = raw.strip(" ")
        if line.startswith(("#", "%", "//")):
            comments += [] if lines else [line.lstrip("#%/ ")]
        elif line.strip(' \t,;|"') and not re.fullmatch(r"sep=.", line):
            lines[number] = re.sub(r"\s-[->]\s", " ", _ATTRIBUTES.sub(_weight, line.split(" # ")[0]))
    separator = "\t" if isinstance(text, Tabbed) else _separator(list(lines.values())[:2000])
    rows = {number: _cleaned(split(line, separator)) for number, line in lines.items()}
    usual = Counter(len(row) for row in rows.values() if len(row) > 1).most_common(1)
    if not usual:
        raise InputError("no edges or positions found; see `lemnet import --help` for the formats")
    top = next((number for number in list(rows)[:10] if _is_header(rows[number])), 0)
    commented = (split(comment, separator) for comment in reversed(comments))
    header = rows.get(top) or next(
        (row for row in commented if _is_header(row) and len(row) == usual[0][0]), []
    )
    # With spaces for a separator, a sentence would otherwise read as an edge with extra columns.
    odd = [
        number
        for number, row in rows.items()
        if number < top
        or len(row) < 2
        or (len(row) > usual[0][0] and not separator and not is_number(row[-1]))
    ]
    notes = [f"left out lines that are not rows of the list: {listing(map(str, odd))}"] if odd else []
    skipped = {top, *odd}
    kept = {number: row for number, row in rows.items() if number not in skipped and row != header}
    if not kept:
        raise InputError("nothing follows the header; add a line for each edge or node")
    first, *others = kept
    if not header and others and _heads_numbers(kept[first], [kept[number] for number in others]):
        header = kept.pop(first)
        notes.append(f"line {first} is taken as a header")
    return Rows(header, kept, notes)


def _weight(attributes: re.Match[str]) -> str:
    """Of networkx's attributes, the weight stays as a third column."""
    found = re.search(r"""['"]weight['"]: *(-?[\d.e-]+)""", attributes[0])
    rated = any(name in attributes[0] for name in RATIO_NAMES)
    return f"{attributes[0][0]}{found[1]}" if found and not rated else ""


def _separator(lines: list[str]) -> str | None:
    for separator in "\t;|,":
        holding = [line for line in lines if separator in line]
        if holding and len(holding) >= len(lines) / 2 and not all(map(_is_spaced, holding)):
            return separator
    return None


def _is_spaced(line: str) -> bool:
    """In "7 21,5 23" the comma is a decimal mark."""
    cells = line.split(" ")
    return (
        len(cells) > 2
        and ", " not in line
        and is_number(cells[-1])
        and not re.search(r"[\t;|]|\D,|,\D", line)
    )


def _cleaned(row: list[str]) -> list[str]:
    """Without padding, and with one plain space for any other, so that names which look alike are alike."""
    row = [" ".join(cell.translate(_INVISIBLE).split()) for cell in row]
    while row and not row[-1]:
        row.pop()
    return row


def _is_header(row: list[str]) -> bool:
    firsts = {word for cell in row for word in words(cell)[:1]}
    if firsts.intersection(TAILS) and firsts.intersection(HEADS):
        return not any(map(is_number, row)) and {cell.lower() for cell in row} != {"start", "end"}
    axes, globe = axes_in(row)
    placing = bool(axes) and (globe or len(row) > 2) and not any(map(is_number, row))
    return placing or tuple(cell.lower() for cell in row[:2]) in _PAIRED


def _heads_numbers(first: list[str], others: list[list[str]]) -> bool:
    """Whether a row of words stands above a column that is otherwise all numbers."""
    numeric = [
        all(place < len(row) and is_number(row[place]) for row in others) for place in range(len(first))
    ]
    if any(map(is_number, first)) or any(map(is_blank, first)):
        return False
    return any(numeric) and not any(cell in row for row in others for cell in first)
