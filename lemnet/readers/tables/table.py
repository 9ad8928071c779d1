"""Find the table in a text file: its separator, its header, and its first and last rows.

The rows of data outnumber everything else, so a sample from all over the file shows what a row looks
like: how it splits, and which cells hold times and numbers. The table runs from the first such row to the
last. The header is the best row of names just above it; what lies further out is title and footer.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from channel_emulator.rules.trace import Options, Release, setting
from lemcore.errors import InputError
from lemcore.text import decode, read_bytes
from lemnet.readers.tables.cells import LONGEST_LINE, PADDING, column_reader, lines_of, split, trim
from lemnet.readers.tables.header import Header, cells_of, find_header, holds_codes, units_in, unused
from lemnet.readers.tables.parts import one_table
from lemnet.readers.tables.sheet import DATA_KINDS, TIME_KINDS, Kind, Sheet, kind_of
from lemnet.readers.tables.workbook import workbook_text

T = TypeVar("T")

MOST_BYTES = 256 * 2**20
MOST_LINES = 5_000_000
MOST_COLUMNS = 2000
_SAMPLE = 120


class Tabbed(str):
    """Text that is known to have tabs between its cells, since it was a spreadsheet."""


def read_text(path: Path, sheet: str | int | None = None, release: Release | None = None) -> str:
    """A data file's text. Its numbers are ASCII in every code page, so only a name can come out wrong."""
    data = read_bytes(path, MOST_BYTES)
    workbook = data.startswith(b"PK\x03\x04")
    with about(path):
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError("an .xls spreadsheet, or one with a password; save it as a plain .xlsx or CSV")
        if sheet is not None and not workbook:
            raise InputError(f"not an .xlsx workbook; remove {setting('sheet')}")
        # A logger that loses power leaves zeros.
        text = (
            workbook_text(data, sheet, release)
            if workbook
            else decode(data, path, "cp1252").replace("\0", "")
        )
        if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > len(text[:2000]) / 50:
            raise InputError("not a text file; export it as text, such as CSV")
        if not text.strip():
            raise InputError("the file is empty; name one that holds data")
        if text.count("\n") > MOST_LINES:
            raise InputError(f"longer than the limit of {MOST_LINES:,} lines; use a shorter file")
    text = unicodedata.normalize("NFC", text)
    return Tabbed(text) if workbook and "\t" in text else text


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the file's name before the errors of the readers, which see only its text."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_table(text: str, options: Options | None = None) -> Sheet:
    """Without `options`, the text is in a known format, which has one table."""
    header_line, release = (options.header, options.read_as) if options else (None, None)
    first_release = release == "0.1.0"
    every = lines_of(re.sub(r"(?m)^#[A-Z/0]+[!?].*\n?", "", text) if first_release else text)
    numbers = [n for n in range(header_line or 0, len(every)) if every[n].strip(PADDING + ",;|")]
    if not numbers and header_line:
        raise InputError(f"nothing follows line {header_line}; set {setting('header')} to the line of names")
    if any(len(line) > LONGEST_LINE for line in every):
        raise InputError(f"a line is longer than the limit of {LONGEST_LINE:,} characters; export it as CSV")
    probes = [every[number] for number in _spread(numbers)]
    stated = [every[header_line - 1]] if header_line else []
    separator = "\t" if isinstance(text, Tabbed) else _separator(stated + probes)
    own, other = numbers, None
    if options and not release:
        own, other = one_table(every, numbers, separator, stated)
    usual = _usual_row([split(every[number], separator) for number in _spread(own)])

    def edge(order: list[int]) -> int:
        """The first line of data in `order`, which may lie among rows whose readings all failed."""
        rows = (split(every[number], separator) for number in order)
        place = next(place for place, row in enumerate(rows) if _resembles(row, usual, 0.5))
        while place and abs(order[place] - order[place - 1]) == 1:
            row = split(every[order[place - 1]], separator)
            if not _resembles(row, usual, 0) or len(row) != len(usual):
                break
            place -= 1
        return order[place]

    first, last = numbers.index(edge(own)), edge(own[::-1])
    above = {number + 1: every[number] for number in numbers[max(first - 6, 0) : first]}
    if header_line is None:
        header = find_header(above, separator, usual, release)
        top, *rest = (split(every[number], separator) for number in numbers[first : first + 13])
        codes = not header.names and not first_release and holds_codes(top, rest)
        if codes:
            header.notice = unused(numbers[first] + 1, every[numbers[first]])
            first += 1
        elif codes is None:
            line = numbers[first] + 1
            header.notice = f"line {line} is unlike the rows; to skip it, set {setting('header')} to {line}"
    else:
        header = _stated_header(stated, list(above.values()), separator, usual)
    # In a single column, an empty line is a missing reading.
    rows = range(numbers[first], last + 1) if len(usual) == 1 else numbers[first:]
    rows = [number for number in rows if number <= last and not _is_comment(every[number])]
    body = [every[number] for number in rows]
    sample = [split(line, separator) for line in _spread(body)]
    if separator == "," and header_line is None and not release:
        _check_commas(header.names, sample)
    width = max(len(header.names), len(usual))
    if width > MOST_COLUMNS:
        raise InputError(f"wider than the limit of {MOST_COLUMNS:,} columns; export fewer")
    names, units = ([*row, *[""] * width][:width] for row in (header.names, header.units))
    names = [name or str(number) for number, name in enumerate(names, 1)]
    cells = column_reader(body, separator)
    sheet = Sheet(names, units, cells, sample, [row + 1 for row in rows], separator)
    sheet.first_rows = [split(line, separator) for line in body[:_SAMPLE]]
    sheet.notices = [notice for notice in (header.notice, other) if notice]
    if header.names and above and _is_damaged_row(split(above[max(above)], separator), header.names, usual):
        sheet.notices.append(f"line {max(above)} cannot be read as a row, and is left out")
    return sheet if release else _filled_down(sheet)


def _filled_down(sheet: Sheet) -> Sheet:
    """A label or a date that is given only where it changes, as merged cells export, holds until then."""
    given, filled = sheet.cells, dict[int, list[str]]()
    for index, top in enumerate(sheet.first_rows[0] if sheet.first_rows else ()):
        if kind_of(top) in ("text", "date") and sheet.sampled(index).count("") >= len(sheet.sample) / 2:
            labels = [cell for cell in given(index) if cell]
            if len(set(labels)) == len(labels) > (kind_of(top) == "text"):
                filled[index] = [(top := cell or top) for cell in given(index)]
                for row, cell in zip(sheet.sample, _spread(filled[index])):
                    row[index : index + 1] = [cell]
    sheet.cells = lambda index: list(filled.get(index) or given(index))
    return sheet


def _stated_header(stated: list[str], between: list[str], separator: str | None, usual: list[Kind]) -> Header:
    if not stated:
        return Header()
    names = cells_of(stated[0], separator, usual) or split(stated[0].lstrip("#% "), separator)
    units = cells_of(between[0], separator, usual) if between else []
    return Header(names, units_in(units) if len(units) == len(names) else [])


def _is_damaged_row(row: list[str], names: list[str], usual: list[Kind]) -> bool:
    """Between a header and the rows, a line with a time or a number is no line of units."""
    return row != names and any(
        kind in DATA_KINDS and kind_of(cell) == kind for cell, kind in zip(row, usual)
    )


def _check_commas(names: list[str], sample: list[list[str]]) -> None:
    """12,5 under one name is two cells, or one number."""
    named = len(names)
    for row in sample if names else ():
        if len(row) > named and row[named].isdigit() and row[named - 1].lstrip("-").isdigit():
            if all(len(row) > named for row in sample) and any(re.fullmatch(r"-?\d+\.\d+", c) for c in row):
                return
            raise InputError(
                f"the row {','.join(row)[:60]!r} has more cells than the header; if its commas are decimal "
                f"marks, export it with semicolons between the cells; if not, set {setting('header')} to "
                "the header's line"
            )


def _is_comment(line: str) -> bool:
    return line.startswith(("#", "%", "//")) and not re.match(r"#N/A|#[A-Z/0]+[!?]", line)


def _spread(items: Sequence[T]) -> list[T]:
    """Items from all over, in order. The stride is uneven, so that it cannot always land at night."""
    if len(items) <= _SAMPLE:
        return list(items)
    return [
        items[place] for place in sorted({int(n * 0.6180339887 % 1 * len(items)) for n in range(_SAMPLE)})
    ]


def _separator(lines: list[str]) -> str | None:
    """The one that turns most of the text into times and numbers; of near equals, the rarest in prose."""

    def merit(separator: str | None) -> float:
        total = 0.0
        for line in lines:
            cells = split(line, separator)[:MOST_COLUMNS]
            if len(cells) > 1:
                read = sum(len(cell) + 1 for cell in cells if kind_of(cell) in DATA_KINDS)
                total += read / sum(len(cell) + 1 for cell in cells if cell) if read else 0
        return total

    merits = {separator: merit(separator) for separator in ("\t", ";", "|", ",", None)}
    if (
        lines
        and not any(map(str.isdigit, lines[0]))
        and lines[0].count(",") == lines[len(lines) // 2].count(",") > 0
    ):
        merits[None] = 0  # the header has the same commas, so they are not decimal marks
    whole = sum(kind_of(trim(line)) == "number" for line in lines)
    # 1,5 alone on its line is one number if the lines around it have no comma.
    commas = sum("," in line for line in lines)
    if whole > max(merits.values()) or (
        whole > len(lines) / 2 and commas < len(lines) and _one_name(lines[0])
    ):
        return ";" if commas else "\t"
    return next(separator for separator, value in merits.items() if value >= 0.9 * max(merits.values()))


def _one_name(line: str) -> bool:
    return "," not in line and kind_of(trim(line)) == "text"


def _usual_row(rows: list[list[str]]) -> list[Kind]:
    patterns: Counter[tuple[Kind, ...]] = Counter()
    for row in rows:
        kinds = tuple(kind_of(cell) for cell in row[: MOST_COLUMNS + 1])
        if not _is_comment(row[0] if row else ""):
            patterns[kinds] += sum(kind in DATA_KINDS for kind in kinds) + 2 * any(
                kind in TIME_KINDS for kind in kinds
            )
    if not any(patterns.values()):
        raise InputError("no rows of numbers found; a trace is a table with a time and a value on each row")
    return list(patterns.most_common(1)[0][0])


def _resembles(row: list[str], usual: list[Kind], share: float) -> bool:
    """Whether a row has its time where the usual row does, and `share` of the other numbers too."""
    places = [place for place, kind in enumerate(usual) if kind in DATA_KINDS]
    anchor = next((place for place in places if usual[place] in TIME_KINDS), places[0])
    if anchor >= len(row) or _is_comment(row[0]):
        return False
    kind = kind_of(row[anchor])
    if kind not in (TIME_KINDS if usual[anchor] in TIME_KINDS else ("number",)):
        return False
    others = [place for place in places if place != anchor]
    return sum(place < len(row) and kind_of(row[place]) != "text" for place in others) >= share * len(others)
