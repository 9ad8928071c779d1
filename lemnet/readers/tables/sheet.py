"""A file as named columns of text, whichever reader found them, and how a key picks one."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from typing import Literal

import numpy as np

from channel_emulator.rules.trace import Calendar, DecimalMark, Floats, Mask, Ticks, setting
from lemcore.errors import InputError, listing
from lemnet.readers.tables.numbers import (
    ambiguous,
    bare_numbers,
    decimal_mark,
    is_blank,
    is_number,
    parse_numbers,
)
from lemnet.readers.tables.stamps import StampKind, stamp_kind
from lemnet.readers.tables.units import measure_of, unit_in

Kind = Literal["number", "blank", "text"] | StampKind
TIME_KINDS = ("date", "clock", "stamp")
DATA_KINDS = ("number", *TIME_KINDS)
_BRACKETED = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def kind_of(cell: str) -> Kind:
    if is_number(cell):
        return "number"
    return "blank" if is_blank(cell) else stamp_kind(cell) or "text"


@dataclass(eq=False)
class Sheet:
    """`cells(i)` is column i, and `lines` says on which line of the file each row is.

    The fields from `format` on are what a known format adds: its own times, the columns whose sum is its
    global irradiance, its markers for a missing value, its place, and whether its light is on level ground.
    `align` moves times to the beginnings of their intervals, and says how long before those the readings
    begin to hold.
    """

    names: list[str]
    units: list[str]
    cells: Callable[[int], list[str]]
    sample: list[list[str]]
    lines: Sequence[int]
    separator: str | None = ","
    first_rows: Sequence[list[str]] = ()
    format: str = "table"
    times: Ticks | None = None
    calendar: Calendar | None = None
    align: Callable[[Ticks], tuple[Ticks, int]] | None = None
    default: tuple[int, ...] = ()
    markers: tuple[float, ...] = ()
    latitude: float | None = None
    longitude: float | None = None
    level: bool = True
    notices: list[str] = field(default_factory=list)

    @property
    def doubt(self) -> str:
        """What to add to an error about columns, since a header that went unused may be its cause."""
        return "".join(f"; {notice}" for notice in self.notices if setting("header") in notice)

    @cached_property
    def kinds(self) -> list[Kind]:
        """What most of each column's cells are, blanks aside."""
        counts = [Counter(kind_of(cell) for cell in self.sampled(index)) for index in range(len(self.names))]
        return [
            max(count, key=lambda kind: (kind != "blank", count[kind]), default="blank") for count in counts
        ]

    def sampled(self, index: int) -> list[str]:
        return [row[index] for row in self.sample if index < len(row)]

    def sampled_numbers(self, index: int) -> Floats:
        values = bare_numbers(self.sampled(index))
        return values[np.isfinite(values)]

    def magnitudes(self, index: int, rows: Mask) -> Floats:
        """A column's values, good enough to compare, whatever their units and decimal mark."""
        return bare_numbers(list(compress(self.cells(index), rows)))

    def numbers(self, index: int, mark: DecimalMark | None, rows: Mask | None = None) -> tuple[Floats, str]:
        """A column's values and unit, in all rows or in some."""
        cells = self.cells(index) if rows is None else list(compress(self.cells(index), rows.tolist()))
        mark = mark or decimal_mark(cells) or decimal_mark(cell for row in self.sample for cell in row)
        # Where semicolons separate, 987 beside 1.234 is more likely a thousand than a fraction.
        if (
            mark is None
            and self.separator == ";"
            and any(cell.isdigit() and len(cell) == 3 for cell in cells)
        ):
            for cell in cells:
                if "." in cell and is_number(cell):
                    raise ambiguous(cell)
        values, unit = parse_numbers(cells, mark)
        return values, unit or next(iter(self.stated_units(index)), "")

    def stated_units(self, index: int) -> list[str]:
        """In the row of units, and in the column's name. Known ones come first."""
        return sorted(
            filter(None, (self.units[index], unit_in(self.names[index]))), key=lambda u: not measure_of(u)
        )

    def find(self, wanted: str | int, key: str) -> int:
        """The column that a key names: in full, in any case, without its unit, by number, or by a part."""
        text = str(wanted).strip()
        folded = [name.casefold() for name in self.names]
        part = re.compile(rf"(?<!\w){re.escape(text.casefold())}(?!\w)")
        numbered = [str(number) == text for number in range(1, len(folded) + 1)]
        for matches in (
            numbered if isinstance(wanted, int) else [name == text for name in self.names],
            [name == text.casefold() for name in folded],
            [_BRACKETED.sub("", name) == text.casefold() for name in folded],
            numbered,
            [not text.isdigit() and bool(part.search(name)) for name in folded],
        ):
            found = [index for index, match in enumerate(matches) if match]
            if len(found) == 1:
                return found[0]
            if found:
                raise InputError(
                    f"{text!r} fits several columns; set {setting(key)} to one of: {self.choices(found)}"
                )
        raise InputError(
            f"no column {text!r}; set {setting(key)} to one of: {self.choices(range(len(folded)))}"
            f"{self.doubt}"
        )

    def choices(self, indices: Sequence[int]) -> str:
        """Columns for a message, each as a key would name it."""
        counts = Counter(self.names)
        names = {index: self.names[index] for index in indices}
        return listing(
            (repr(name[:60]) if counts[name] == 1 else str(i + 1) for i, name in names.items()), 24
        )
