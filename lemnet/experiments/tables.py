"""Tables of text, for the terminal and as CSV. A user's text is never read as markup or as a formula."""

import csv
import io
import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_FORMULA_MARKS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are words, and the rest are numbers."""

    heads: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1

    def print(self, ruled: bool = False) -> None:
        """A `ruled` table holds sentences, which wrap even when no terminal sets the width."""
        from rich import box, table
        from rich.console import Console
        from rich.text import Text

        shown = table.Table(box=box.HORIZONTALS if ruled else None, show_lines=ruled, show_edge=False)
        for column, head in enumerate(self.heads):
            shown.add_column(Text(head), justify="left" if column < self.labels else "right", overflow="fold")
        for row in self.rows:
            shown.add_row(*map(Text, row))
        Console(width=None if sys.stdout.isatty() else 140 if ruled else 1000).print(shown)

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
