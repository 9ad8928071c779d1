"""From the options of `lemnet plot` to its file."""

from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.dates import DateLocator
from matplotlib.ticker import FixedLocator

from lemcore.errors import InputError
from lemnet.render import drawing
from lemnet.report.charts import curves
from lemnet.report.plot import fonts
from lemnet.report.plot.chart import Plot, Request
from lemnet.report.plot.sources import unknown
from lemnet.results.folder import replace_files

_PAPER: dict[Any, Any] = {
    "font.size": 8,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "legend.handlelength": 2.8,
}


def write_plot(request: Request) -> dict[str, Any]:
    """Returns what was drawn, in the runs' own units, with `notes` on what a reader should be told."""
    kind = _check(request)
    plot = Plot(request)
    with drawing.style(), matplotlib.rc_context(_PAPER):
        figure, (axes,) = drawing.panels(1, 1, min(request.width * 0.7, 3.2), width=request.width)
        x, y, lines = plot.draw(axes)
        plot.labels.check_all_used()
        for name in request.log:
            _logarithmic(axes, name, lines)
        drawing.legend(figure)
        data = drawing.saved(figure, kind, dpi=600)
        letters = fonts.letters(figure)
    if kind == "svg":
        data = fonts.embedded(data, letters)
    if lacking := fonts.missing(letters):
        plot.notes.append(f"the embedded font has no {lacking:.20}; rename such text with --label")
    try:
        request.out.parent.mkdir(parents=True, exist_ok=True)
        replace_files({request.out: data})
    except OSError as error:
        raise InputError(f"{request.out}: cannot write here ({error.strerror}); give another --out") from None
    return {"plot": str(request.out), "x": x, "y": y, "lines": lines, "notes": plot.notes}


def _check(request: Request) -> str:
    if (kind := request.out.suffix[1:].lower()) not in drawing.KINDS or request.out.is_dir():
        raise InputError(f"--out: {request.out} is not a figure's name; end it in .pdf, .svg or .png")
    if not 2 <= request.width <= 12:
        raise InputError(f"--width: got {request.width:g}; give 2 to 12 inches")
    for axis in request.log:
        if axis not in ("x", "y"):
            raise unknown("--log", "axis", axis, ["x", "y"])
    return kind


def _logarithmic(axes: Axes, name: str, lines: Sequence[dict[str, Any]]) -> None:
    values = [value for line in lines for value in line[name] if isinstance(value, int | float)]
    axis = axes.xaxis if name == "x" else axes.yaxis
    if isinstance(axis.get_major_locator(), FixedLocator | DateLocator) or any(v <= 0 for v in values):
        raise InputError(f"--log: {name} has names, dates, or values of 0 or less; leave out --log {name}")
    axes.set(**{f"{name}scale": "log"})
    axes.autoscale(axis="x" if name == "x" else "y")
    curves.logarithmic_ticks(axis)
