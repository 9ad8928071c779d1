"""One HTML file that needs nothing else: sections of notes, tables and charts.

The template escapes all text. Charts are SVG inside `img` elements, where nothing can run or be fetched.
"""

import base64
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from lemnet.render.drawing import Chart, saved
from lemnet.render.tables import Table
from lemnet.results.folder import replace_text


@dataclass(frozen=True)
class Section:
    title: str
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    warnings: Sequence[str] = ()
    findings: Mapping[str, str] = field(default_factory=dict)
    """Sentences under short headings, which come before the notes."""


@dataclass(frozen=True)
class Page:
    title: str
    sections: Sequence[Section]

    def write(self, path: Path) -> None:
        templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
        )
        text = templates.get_template("page.html").render(page=self, picture=_picture)
        replace_text(path, text.encode(errors="replace").decode())  # a path may not be valid Unicode

    def save_charts(self, folder: Path, kinds: Iterable[str]) -> list[Path]:
        paths = []
        for kind in dict.fromkeys(kinds):
            folder.mkdir(exist_ok=True)
            for chart in (chart for section in self.sections for chart in section.charts):
                paths.append(folder / f"{chart.name}.{kind}")
                paths[-1].write_bytes(chart.saved(kind))
        return paths


def _picture(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(saved(figure, "svg")).decode()
