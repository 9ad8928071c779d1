"""Every battery over time, and when its node was off: as lines, or for many nodes as rows of colour."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from lemnet.render import drawing
from lemnet.render.drawing import CHARGE, COLOURS, DOWN, OFF, WIDTH, Chart, short
from lemnet.report.data.margins import absences, capacities
from lemnet.report.data.scales import TimeAxis, energy_unit
from lemnet.report.data.subject import Subject
from lemnet.results.series import Floats
from lemnet.scenario.hardware.voltage import Capacitor, Cell

_MOST_STRIPS = 8
_WEAKEST = 4
_ROWS_IN_A_PANEL = 70
_MOST_ROWS = 4 * _ROWS_IN_A_PANEL
_CELLS_ACROSS = 300
_PARTLY_OFF = "#F4756B"


def battery_charts(subject: Subject) -> list[Chart]:
    nodes = subject.run.summary.nodes
    names = [name for name in subject.margins.order if not nodes[name].mains]
    names = [name for name in names if nodes[name].max_energy or nodes[name].uptime not in (1, None)] or names
    if not names or not subject.slots:
        return []
    exact = (
        "Time spent off is counted in every slot, so the shortest brown-out shows."
        if subject.run.series.on_slots is not None
        else "Version 0.1.0 did not record when a node was without power."
    )
    few = len(names) <= _MOST_STRIPS
    strips = drawing.at_both_widths(
        "levels" if few else "weakest",
        "Batteries" if few else f"The {_WEAKEST} weakest batteries",
        f"From the least margin down. A triangle marks the lowest level. {exact}",
        partial(_strips, subject, names if few else names[:_WEAKEST]),
    )
    if few:
        return [strips]
    caption = (
        "A row for each node, from the least margin down. A cell shows the lowest level recorded in its "
        f"stretch of time, as a share of the capacity, or of the node's peak if it has no limit. {exact}"
    )
    if len(names) > _MOST_ROWS:
        caption += f" These are the weakest {_MOST_ROWS} of {len(names):,}."
    draw = partial(_rows, subject, names[:_MOST_ROWS])
    return [drawing.at_both_widths("levels", "Every battery", caption, draw), strips]


def _columns(subject: Subject, names: Sequence[str]) -> list[int]:
    numbers = {name: number for number, name in enumerate(subject.run.summary.nodes)}
    return [numbers[name] for name in names]


def _strips(subject: Subject, names: Sequence[str], width: float) -> Figure:
    run, clock = subject.run, TimeAxis.of([subject.run])
    figure, grid = drawing.panels(len(names), 1, 1.0 + 0.85 * len(names), sharex=True, width=width)
    unit = energy_unit(max(run.summary.nodes[name].max_energy for name in names), subject.joules)
    edges, (off, down), limits = np.append(0, run.series.slot), absences(run), capacities(run)
    stores = run.scenario.stores
    for axes, name, column in zip(grid, names, _columns(subject, names)):
        node = run.summary.nodes[name]
        levels = np.append(node.energy.initial, run.series.energy[:, column]) / unit.size
        rows = drawing.outline(levels)
        axes.plot(clock.at(run, edges[rows]), levels[rows], color=COLOURS[0], linewidth=1)
        lowest = clock.at(run, node.min_energy_slot), (node.min_energy or 0) / unit.size
        axes.plot(*lowest, "k^", markersize=5, clip_on=False, zorder=4)
        _shade(axes, clock.at(run, edges), off[:, column] > 0, OFF, "off")
        _shade(axes, clock.at(run, edges), down[:, column] > 0, DOWN, "taken down by an event")
        # A capacity that the level never nears would flatten the line.
        top = max(np.nanmax(levels), min(limits[column] or 0, 1.5 * node.max_energy) / unit.size)
        axes.set_ylim(0, top * 1.08 or 1)
        axes.locator_params(axis="y", nbins=3)
        if (volts := stores[column].volts) is not None:
            _mark_volts(axes, volts, unit.size, limits[column] or 0)
        axes.set_title(f"node {short(name, 36)}", size=9, pad=2, y=1)
    clock.mark(grid[-1], round(width * 0.8))
    figure.supylabel(unit.label("battery"), size=9.5)
    drawing.legend(figure)
    return figure


def _mark_volts(axes: Axes, volts: Capacitor | Cell, unit: float, capacity: float) -> None:
    """A second scale, on the right. A cell's is uneven, so its marks are at even steps of energy."""
    levels = np.linspace(0, min(axes.get_ylim()[1] * unit, capacity), 3)
    scale = axes.secondary_yaxis("right")
    scale.set_yticks(levels / unit, [f"{voltage:.2f} V" for voltage in volts.voltage(levels)])


def _shade(axes: Axes, edges: Floats, marked: np.ndarray, shade: str, label: str) -> None:
    """Over the stretches between `edges` that are marked. The outline keeps the thinnest one visible."""
    starts, ends = edges[np.flatnonzero(np.diff(marked, prepend=False, append=False))].reshape(-1, 2).T
    if len(starts):
        near = starts[1:] - ends[:-1] < (edges[-1] - edges[0]) / 2_000  # closer than any screen shows
        starts, ends = starts[np.append(True, ~near)], ends[np.append(~near, True)]
        spans, across = list(zip(starts, ends - starts)), axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=across, color=shade, alpha=0.4, linewidth=0.7, label=label)


def cells(subject: Subject, names: Sequence[str], across: int) -> tuple[Floats, Floats, Floats]:
    """By node and equal stretch of time: the lowest level as a share, and the shares spent off and down."""
    run, columns = subject.run, _columns(subject, names)
    slots, nodes = run.series.slot, [run.summary.nodes[name] for name in names]
    across = min(across, len(slots))
    edges = np.linspace(0, slots[-1], across + 1)
    firsts = np.searchsorted(slots, edges[:-1], side="right")
    limits = capacities(run)
    full = np.array([limits[column] or node.max_energy or 1 for column, node in zip(columns, nodes)])
    levels = np.fmin.reduceat(run.series.energy[:, columns], firsts).T
    for row, node in zip(levels, nodes):  # the very lowest may lie between two rows
        if (cell := max(int(np.searchsorted(edges, node.min_energy_slot)) - 1, 0)) < across:
            row[cell] = min(row[cell], node.min_energy or 0)
    lengths = np.add.reduceat(np.diff(slots, prepend=0), firsts)
    off, down = (np.add.reduceat(away[:, columns], firsts).T / lengths for away in absences(run))
    return levels / full[:, None], off, down


def _rows(subject: Subject, names: Sequence[str], width: float) -> Figure:
    clock = TimeAxis.of([subject.run])
    count = math.ceil(len(names) / _ROWS_IN_A_PANEL) if width == WIDTH else 1
    each = math.ceil(len(names) / count)
    levels, off, down = cells(subject, names, round(_CELLS_ACROSS * width / WIDTH / count))
    # Batteries that stay far below their capacity would all be one colour.
    top = float(np.nanmax(levels[: max(len(subject.margins.ranked), 1)]))
    top = top if 0 < top < 0.5 else 1.0
    picture = CHARGE((levels / top).clip(0, 1))
    marks = {
        "taken down by an event": (down > 0, DOWN),
        "off for part of the time": ((off > 0) & (off < 1), _PARTLY_OFF),
        "off": (off >= 1, OFF),
    }
    for where, shade in marks.values():
        picture[where] = to_rgba(shade)
    pitch = 0.2 if each <= 25 else 0.125
    figure, grid = drawing.panels(1, count, 1.6 + pitch * each, width=width)
    for axes, first in zip(grid, range(0, len(names), each)):
        part = names[first : first + each]
        extent = (clock.origin, clock.origin + clock.span, len(part) - 0.5, -0.5)
        axes.imshow(picture[first : first + each], aspect="auto", interpolation="none", extent=extent)
        axes.hlines(np.arange(len(part)) + 0.5, *extent[:2], color="white", linewidth=0.6)
        drawing.name_rows(
            axes, [short(name, 20 if count < 3 else 12) for name in part], 8.5 if each <= 25 else 7.5
        )
        axes.set_ylim(each - 0.5, -0.5)
        axes.grid(False)
        clock.mark(axes, max(round(width * 0.7 / count), 2))
        axes.tick_params(top=each > 25, labeltop=each > 25, labelsize=8.5)
    scale = ScalarMappable(Normalize(0, top), CHARGE)
    bar = figure.colorbar(
        scale, ax=grid, location="top", aspect=40, fraction=0.1, pad=0.01, shrink=3.2 / width
    )
    bar.set_label("battery")
    bar.ax.xaxis.set_major_formatter(PercentFormatter(1))
    drawing.legend(
        figure, [Patch(color=shade, label=label) for label, (at, shade) in marks.items() if at.any()]
    )
    return figure
