"""Tables of text, for the terminal and as CSV. A user's text is never read as markup or as a formula."""

import csv
import io
import math
import shutil
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_FORMULA_MARKS = ("=", "+", "-", "@")
_UNLIMITED = 10_000


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are words, and the rest are numbers."""

    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def print(self, ruled: bool = False) -> None:
        """A `ruled` table holds sentences, which wrap. Any other is shown in parts if it is too wide."""
        from rich import box, table
        from rich.console import Console
        from rich.text import Text

        width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 140 if ruled else _UNLIMITED
        for place, columns in enumerate(self._parts(width)):
            shown = table.Table(box=box.HORIZONTALS if ruled else None, show_lines=ruled, show_edge=False)
            for column in columns:
                shown.add_column(
                    Text(self.heads[column]), justify="left" if column < self.labels else "right"
                )
            for row in self.rows:
                shown.add_row(*(Text(row[column]) for column in columns))
            if place:
                print()
            Console(width=width if ruled else _UNLIMITED).print(shown)

    def _parts(self, width: int) -> list[list[int]]:
        """Groups of columns that fit the width, each beginning with the labels."""
        widths = [max(map(len, column)) + 2 for column in zip(self.heads, *self.rows)]
        parts = [list(range(self.labels))]
        for column in range(self.labels, len(widths)):
            if len(parts[-1]) > self.labels and sum(widths[c] for c in (*parts[-1], column)) > width:
                parts.append(list(range(self.labels)))
            parts[-1].append(column)
        return parts

    def markdown(self) -> str:
        rows = [self.heads, ["---"] * len(self.heads), *self.rows]
        return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |\n" for row in rows)


def number(value: float | None, digits: int = 4) -> str:
    """With `digits` significant digits, but never an exponent for a large value."""
    if value is None or math.isnan(value):
        return "-"
    return f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:.{digits}g}"


def as_csv(heads: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(map(_inert, row) for row in (heads, *rows))
    return text.getvalue()


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    line = " ".join(cell.splitlines())
    return f"'{line}" if line.lstrip().startswith(_FORMULA_MARKS) else line
