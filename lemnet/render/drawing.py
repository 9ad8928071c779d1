"""The look that all charts share. They are drawn without pyplot, so no display or global state is needed."""

import io
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from lemnet.results.series import Floats

# Okabe and Ito's colours, which readers with any colour vision tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31")
GREY = "#6B7280"
OFF, DOWN = "#B3121B", GREY
CHARGE = LinearSegmentedColormap.from_list("charge", ["#FDB338", "#F7EFC0", "#A9D6E5", "#5BA3D0", "#1F6FB2"])
"""From an empty battery to a full one. It has no red, which is kept for a node that is off."""
WIDTH = 9.5
NARROW = 3.9
"""In inches, as WIDTH is: a phone's screen."""
_POINTS = 2_000

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a `$` in a node's name is just a letter
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "sans-serif"],
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": False,
    "grid.color": "#E9EBEF",
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
    "svg.fonttype": "none",  # the browser has fonts for every script
    "svg.hashsalt": "lemnet",
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}
KINDS = tuple(_UNDATED)


@dataclass(frozen=True)
class Chart:
    name: str
    """Its file's stem."""
    title: str
    caption: str
    figure: Figure
    narrow: Figure | None = None
    """The same, drawn for a phone."""

    def saved(self, kind: str) -> bytes:
        return saved(self.figure, kind)


def saved(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    file = io.BytesIO()
    if engine := figure.get_layout_engine():  # or each save would lay it out anew, and draw it twice
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(file, format=kind, dpi=dpi, metadata=_UNDATED[kind])
    return file.getvalue()


def at_both_widths(name: str, title: str, caption: str, draw: Callable[[float], Figure]) -> Chart:
    return Chart(name, title, caption, draw(WIDTH), draw(NARROW))


@contextmanager
def style() -> Iterator[None]:
    """Charts must be both made and saved within this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def panels(
    rows: int, columns: int, height: float, sharex: bool = False, width: float = WIDTH
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, sharex=sharex).flat)


def legend(figure: Figure, more: Sequence[Artist] = ()) -> None:
    """One for all the panels, below them, with each label once. The figure grows by each further row."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= {label: handle for label, handle in zip(labels, handles) if label not in entries}
    entries |= {str(handle.get_label()): handle for handle in more}
    if entries:
        size, (width, height) = matplotlib.rcParams["font.size"], figure.get_size_inches()
        handle = (matplotlib.rcParams["legend.handlelength"] + 1.7) * size / 72
        widths = [text_width(label, size) + handle for label in entries]
        fitting = len(entries) if sum(widths) <= width else max(int(width // max(widths)), 1)
        rows = -(-len(entries) // fitting)
        figure.set_size_inches(width, height + (rows - 1) * size * 1.5 / 72)
        figure.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=-(-len(entries) // rows),
            columnspacing=1.1,
            handletextpad=0.5,
        )


def text_width(text: str, size: float) -> float:
    """In inches, roughly. Measuring each text would double the time that a large map takes."""
    wide = sum(unicodedata.east_asian_width(letter) == "W" for letter in text)
    return (len(text) + 0.8 * wide) * 0.6 * size / 72


def name_rows(axes: Axes, names: Sequence[str], size: float = 9) -> None:
    """At y = 0, 1, 2 and so on. As ticks they would take several times as long."""
    axes.set_yticks([])
    for row, name in enumerate(names):
        axes.text(
            0, row, f"{name}\u00a0", transform=axes.get_yaxis_transform(), ha="right", va="center", size=size
        )


def outline(values: Floats) -> NDArray[np.intp]:
    """The rows to draw of a line. A long one keeps each stretch's lowest and highest, so no dip is lost."""
    if len(values) <= _POINTS + 1:
        return np.arange(len(values))
    step = -(-2 * len(values) // _POINTS)
    stretches = np.pad(values, (0, -len(values) % step), mode="edge").reshape(-1, step)
    gaps, firsts = np.isnan(stretches), np.arange(0, len(values), step)
    ends = np.where(gaps, np.inf, stretches).argmin(axis=1), np.where(gaps, -np.inf, stretches).argmax(axis=1)
    return np.unique([0, *(firsts + ends[0]), *(firsts + ends[1]), len(values) - 1])


def colour(number: int) -> str:
    return COLOURS[number % len(COLOURS)]


def short(text: str, most: int = 20) -> str:
    """A user's text as a label. A zero-width space hides a leading `_`, for which legends skip a label."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    text = text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"
    return f"\u200b{text}" if text.startswith("_") else text


def distinct_labels(texts: Sequence[str], most: int) -> list[str]:
    """Shortened, and numbered where two would read alike. Only a lone one may be empty."""
    labels = [short(text, most) for text in texts]
    return [
        label if len(labels) == 1 or (label and labels.count(label) == 1) else f"{label} ({number})".lstrip()
        for number, label in enumerate(labels, 1)
    ]


def slot_axis(axes: Axes, slots: int, ticks: int = 6) -> None:
    axes.set_xlim(0, max(slots, 1))
    axes.set_xlabel("slot")
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
    plain_numbers(axes.xaxis)


def plain_numbers(axis: Axis, ticks: Sequence[float] | None = None) -> None:
    """Needed on every logarithmic axis, whose own labels are written as mathematics."""
    if ticks is not None:
        axis.set_ticks(ticks)
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.12g}"))
    axis.set_minor_formatter(NullFormatter())


def mark_events(axes: Axes, times: Iterable[float]) -> None:
    if marked := list(times):
        across = axes.get_xaxis_transform()
        axes.vlines(marked, 0, 1, transform=across, color=GREY, linestyle=":", linewidth=1, label="event")
