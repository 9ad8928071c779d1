"""One sheet of an .xlsx workbook as tab-separated text, with a line for each of its rows.

openpyxl reads the values that the spreadsheet last saved, and evaluates no formula. Dates and numbers are
written in forms that can be read in only one way.
"""

import io
import re
import warnings
import zipfile
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from channel_emulator.rules.trace import Release, setting
from lemcore.errors import InputError, listing
from lemnet.readers.tables.numbers import is_number

MOST_UNPACKED = 128 * 2**20
MOST_CELLS = 10_000_000
_MOST_ROWS = 2**20  # the format's own limit


def workbook_text(data: bytes, wanted: str | int | None, release: Release | None) -> str:
    try:
        _check_archive(data)
        import openpyxl

        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            rows = _rows(sheet := _pick(book.worksheets, wanted))
            if release is None:
                _unmerge(rows, sheet)
                rows = [[_lasting(value, book.epoch) for value in row] for row in rows]
    except InputError:
        raise
    except Exception:  # its parsers raise whatever their first surprise happens to raise
        raise InputError("a damaged spreadsheet or zip archive; save it again as .xlsx or CSV") from None
    # A spreadsheet keeps a date as its midnight.
    timed = {
        place
        for row in rows
        for place, value in enumerate(row)
        if isinstance(value, datetime) and value.time() != time()
    }
    return "\n".join("\t".join(_text(value, n in timed) for n, value in enumerate(row)) for row in rows)


def _check_archive(data: bytes) -> None:
    members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    if not any(re.fullmatch(r"xl/workbook\d*\.xml", member.filename) for member in members):
        raise InputError("a zip archive, or a spreadsheet that is not .xlsx; unpack it, or save it as .xlsx")
    if sum(member.file_size for member in members) > MOST_UNPACKED:
        raise InputError(
            f"the workbook unpacks to more than the limit of {MOST_UNPACKED // 2**20} MiB; export it as CSV"
        )


def _pick(sheets: list[Any], wanted: str | int | None) -> Any:
    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state a wrong size, which would cut the rows short
    if wanted is None:
        found = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _holds_table(sheet)]
        if len(found) < 2:
            return (found or [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets)[0]
        fault, sheets = "several sheets hold data", found
    else:
        text = str(wanted).strip().casefold()
        named = [sheet for sheet in sheets if sheet.title.strip().casefold() == text]
        numbered = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == text]
        if found := numbered + named if isinstance(wanted, int) else named + numbered:
            return found[0]
        fault = f"no sheet {wanted!r}"
    raise InputError(f"{fault}; set {setting('sheet')} to one of: {listing(repr(s.title) for s in sheets)}")


def _holds_table(sheet: Any) -> bool:
    """Unlike an empty sheet, or one of remarks."""
    rows = ([value for value in row if value is not None] for row in islice(sheet.values, 200))
    return any(len(row) > 1 or (row and is_number(str(row[0]))) for row in rows)


def _rows(sheet: Any) -> list[list[Any]]:
    rows: list[list[Any]] = []
    cells = 0
    for values in sheet.values:
        cells += len(values)
        if cells > MOST_CELLS or len(rows) >= _MOST_ROWS:
            raise InputError(f"the sheet is larger than the limit of {MOST_CELLS:,} cells; export it as CSV")
        rows.append(list(values))
        while rows[-1] and rows[-1][-1] is None:
            rows[-1].pop()
    width = max(map(len, rows), default=0)
    if width * len(rows) > MOST_CELLS:
        raise InputError(f"the sheet is larger than the limit of {MOST_CELLS:,} cells; export it as CSV")
    return [row + [None] * (width - len(row)) if row else row for row in rows]


def _unmerge(rows: list[list[Any]], sheet: Any) -> None:
    """A cell that is merged down several rows of data belongs to each. openpyxl tells only a writer which."""
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:
        merged = re.findall(rb"<(?:\w+:)?mergeCell ref=.(\w+:\w+)", source.read())
    filled = 0
    for left, top, _, bottom in (range_boundaries(area.decode()) for area in merged):
        first, *below = rows[(top or 1) - 1 : bottom] or [[]]
        if (filled := filled + len(below)) > MOST_CELLS:
            raise ValueError("merged cells overlap")
        for row in below if left and len(first) >= left else ():
            if any(isinstance(value, int | float) or is_number(str(value)) for value in row):
                row[(left or 1) - 1] = first[(left or 1) - 1]


def _lasting(value: Any, epoch: datetime) -> Any:
    """A time of day that has run past 24:00 comes as a date, soon after the spreadsheet's day 0."""
    if isinstance(value, datetime) and value < epoch + timedelta(days=1000):
        # Spreadsheets count a 29 February in 1900, for which openpyxl moves the days before it.
        return value - epoch - timedelta(days=value < datetime(1900, 3, 1))
    return value


def _text(value: Any, timed: bool) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" * (text[-4:-3] == "." and "e" not in text)  # 1.234 could be read as thousands
    if isinstance(value, datetime) and not timed:
        return str(value.date())
    if isinstance(value, timedelta):
        return f"{value.days} days {(datetime.min + value % timedelta(1)).time()}"
    return " ".join(str(value).split()).replace('"', "'")
