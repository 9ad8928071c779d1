"""A figure's means against a key, a line for each other combination. No two lines differ by colour alone."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator

from lemnet.render import drawing
from lemnet.render.drawing import short
from lemnet.report.data.names import amounts, cell_text, figure_label
from lemnet.report.data.samples import Point, Scale
from lemnet.results.series import Floats
from lemnet.studies.sweep.vary import Cell

# Okabe and Ito's again, ordered so that neighbours also differ in lightness.
_SHADES = ("#0072B2", "#E69F00", "#000000", "#CC79A7", "#009E73", "#56B4E9", "#D55E00")
_MARKERS = "os^Dv<>pPXh*"
_DASHES = ((), (4, 1.6), (1, 1.3), (5, 1.3, 1, 1.3), (8, 2), (3, 1.2, 1, 1.2, 1, 1.2))
MOST_LINES = len(_MARKERS)
_MOST_TICKS = 7

Lines = Mapping[str, Sequence[Point]]
"""By label."""


def line_style(number: int) -> dict[str, Any]:
    shade, dashes = _SHADES[number % len(_SHADES)], _DASHES[number % len(_DASHES)]
    return {
        "color": shade,
        "linestyle": (0, dashes) if dashes else "-",
        "marker": _MARKERS[number],
        "markerfacecolor": "white" if number % 2 else shade,
    }


def scale_of(figure: str, points: Sequence[Point]) -> Scale:
    return Scale.of(figure_label(figure)[1], [(p, mean.value) for p in points if (mean := p.mean(figure))])


def numeric_key(points: Sequence[Point], keys: Sequence[str]) -> str | None:
    """Of the keys whose values are amounts, the one with the most."""
    values = {key: list({point.values[key] for point in points} - {None}) for key in keys}
    numeric = [key for key, seen in values.items() if len(seen) > 1 and amounts(_given(seen))]
    return max(numeric, key=lambda key: len(values[key]), default=None)


def _given(cells: Sequence[Cell | None]) -> list[Cell]:
    return [cell for cell in cells if cell is not None]


def _means(figure: str, points: Sequence[Point], scale: Scale) -> Floats:
    """The values, and their margins. Each is NaN where there is none."""
    means = [(mean := point.mean(figure)) and scale.shown(point, mean) for point in points]
    return np.array([(m.value, m.margin) if m else (None, None) for m in means], dtype=float).reshape(-1, 2).T


def _errors(margins: Floats) -> Floats | None:
    return None if np.isnan(margins).all() else margins


def against_key(
    axes: Axes, figure: str, key: str, lines: Lines, rename: Callable[[str], str] = str
) -> tuple[str, Scale]:
    """Returns the unit of the key's values, and the figure's scale."""
    every = [point for points in lines.values() for point in points]
    scale, cells = scale_of(figure, every), list(dict.fromkeys(point.values[key] for point in every))
    if not (numeric := _given(cells) and amounts(_given(cells))):
        _against_names(axes, figure, key, lines, scale, cells, rename)
        return "", scale
    places = dict(zip(_given(cells), numeric[0]))
    for number, (label, points) in enumerate(lines.items()):
        style: dict[str, Any] = line_style(number) | {"label": label}
        if placed := sorted(
            ((places[x], p) for p in points if (x := p.values[key]) is not None), key=lambda at: at[0]
        ):
            values, margins = _means(figure, [point for _, point in placed], scale)
            axes.errorbar(
                [x for x, _ in placed], values, _errors(margins), capsize=2, elinewidth=0.8, **style
            )
        else:  # its policy has no such key, so one value holds all along
            (value,), (margin,) = _means(figure, points[:1], scale)
            axes.axhline(value, color=style["color"], linestyle=style["linestyle"], label=label)
            if not math.isnan(margin):
                axes.axhspan(value - margin, value + margin, color=style["color"], alpha=0.15, linewidth=0)
    if figure == "utility":
        _bound(axes, [(places[x], p) for p in every if (x := p.values[key]) is not None])
    low, high = min(numeric[0]), max(numeric[0])
    axes.update_datalim([(low, 0), (high, 0)], updatey=False)
    if low > 0 and high >= 50 * low:
        axes.set_xscale("log")
        logarithmic_ticks(axes.xaxis)
    elif all(value.is_integer() for value in numeric[0]) and high - low > 1:
        axes.locator_params(axis="x", integer=True, nbins=_MOST_TICKS - 1, steps=[1, 2, 5, 10])
    axes.autoscale_view()
    return numeric[1], scale


def _bound(axes: Axes, placed: Sequence[tuple[float, Point]], steps: bool = False) -> None:
    """Drawn only if all the lines share it. Otherwise nothing would show whose each bound was."""
    bounds: dict[float, list[float]] = {}
    for x, point in sorted(placed, key=lambda at: at[0]):
        if mean := point.mean("utility_bound"):
            bounds.setdefault(x, []).append(mean.value)
    if bounds and all(math.isclose(min(each), max(each), rel_tol=1e-4) for each in bounds.values()):
        heights = [each[0] for each in bounds.values()]
        style: dict[str, Any] = {"color": "#9CA3AF", "linewidth": 2, "label": "bound", "zorder": 1}
        if steps or len(bounds) == 1:
            axes.hlines(heights, np.subtract(list(bounds), 0.4), np.add(list(bounds), 0.4), **style)
        else:
            axes.plot(list(bounds), heights, **style)


def _against_names(
    axes: Axes,
    figure: str,
    key: str,
    lines: Lines,
    scale: Scale,
    cells: Sequence[Cell | None],
    rename: Callable[[str], str],
) -> None:
    for number, (label, points) in enumerate(lines.items()):
        aside = (number - (len(lines) - 1) / 2) * min(0.7 / len(lines), 0.15)
        x = [cells.index(point.values[key]) + aside for point in points]
        values, margins = _means(figure, points, scale)
        style: dict[str, Any] = line_style(number) | {"linestyle": "", "label": label}
        axes.errorbar(x, values, _errors(margins), capsize=2, elinewidth=0.8, **style)
    if figure == "utility":
        _bound(
            axes, [(cells.index(p.values[key]), p) for points in lines.values() for p in points], steps=True
        )
    names = [short(rename(cell_text(cell) or "none"), 30) for cell in cells]
    width = axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    crowded = max(drawing.text_width(name, 9) for name in names) * len(names) > width
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks(range(len(cells)), names, **slant)
    axes.set_xlim(-0.5, len(cells) - 0.5)
    axes.grid(False, axis="x")


def against_figure(axes: Axes, figure: str, other: str, lines: Lines) -> tuple[Scale, Scale]:
    """A trade-off: each point at its means of two figures. Returns the scales of x and of y."""
    every = [point for points in lines.values() for point in points]
    across, up = scale_of(other, every), scale_of(figure, every)
    for number, (label, points) in enumerate(lines.items()):
        (x, x_margins), (y, y_margins) = _means(other, points, across), _means(figure, points, up)
        errors = _errors(y_margins), _errors(x_margins)
        axes.errorbar(x, y, *errors, capsize=2, elinewidth=0.8, label=label, **line_style(number))
    return across, up


def keep_in_range(axes: Axes, figure: str) -> None:
    """An interval from a few seeds can pass what is possible, and must not set the axis there."""
    kind, (low, high) = figure_label(figure)[1], axes.get_ylim()
    top = 100 if kind == "share" else math.inf
    floor = -math.inf if kind == "plain" and not figure.startswith(("convergence", "brownouts")) else 0
    if "correction" not in figure:
        pad = 0.04 * (min(high, top) - max(low, floor))
        axes.set_ylim(max(low, floor - pad), min(high, top + pad))


def logarithmic_ticks(axis: Axis) -> None:
    low, high = axis.get_view_interval()
    subs = (1,) if high > 150 * low else (1, 2, 5) if high > 4 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=tuple(subs), numticks=_MOST_TICKS + 2))
    drawing.plain_numbers(axis)
