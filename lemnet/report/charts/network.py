"""The map: each node where it stands, named, and coloured by its margin. It is laid out in inches."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lemnet.render import drawing
from lemnet.render.drawing import CHARGE, NARROW, OFF, WIDTH, Chart, short
from lemnet.render.layout import place_nodes
from lemnet.render.tables import number
from lemnet.report.charts.arrows import draw_links
from lemnet.report.charts.placement import place_names
from lemnet.report.data.scales import PERCENT, energy_unit
from lemnet.report.data.subject import Subject
from lemnet.results.series import Floats

_MOST_NODES = 300
_MOST_LINKS = 3_000
_MOST_ON_A_PHONE = 60
_MOST_RATES = 20
_KEY = 1.0
"""The height of the key below the map."""
_INK = "#1F2937"
_MEASURES = {"reserve": "lowest battery", "min_energy": "lowest battery", "mean_energy": "mean battery"}


@dataclass(frozen=True)
class _Map:
    nodes: list[int]
    """Those that are drawn: the destinations, and then from the weakest."""
    points: Floats
    rates: dict[tuple[int, int], float]
    """Packets per slot, by the places of a link's ends in `nodes`, from the quietest up."""
    placed: int
    """How many have a position of their own."""


def network_chart(subject: Subject) -> Chart:
    network, plan = subject.run.scenario.network, _plan(subject)
    figure, unnamed = _draw(subject, plan, WIDTH)
    narrow, unnamed_there = _draw(subject, plan, NARROW) if len(plan.nodes) <= _MOST_ON_A_PHONE else (None, 0)
    if not plan.placed:
        caption = "The scenario gives no positions, so the nodes are placed by their links."
    elif plan.placed < len(plan.nodes):
        caption = f"Nodes with no position ({len(plan.nodes) - plan.placed:,}) are placed by their links."
    else:
        caption = "Each node is at its position."
    if busiest := max((link.packets for link in subject.run.summary.links), default=0):
        caption += " The numbers are packets per slot." * _numbered(subject, plan)
        caption += (
            f" A link's width shows its traffic, up to {busiest:,} packets, and a pale one carried none."
        )
    if unnamed:
        caption += f" There is no room for {unnamed:,} of the names; the weakest nodes have theirs first."
    if len(plan.nodes) < len(network.names) or len(network.links) > _MOST_LINKS:
        caption += (
            f" Only the weakest {len(plan.nodes):,} of {len(network.names):,} nodes are drawn, "
            f"with the busiest {len(plan.rates):,} of {len(network.links):,} links."
        )
    return Chart("network", "Map", caption, figure, narrow if unnamed_there <= unnamed else None)


def _numbered(subject: Subject, plan: _Map) -> bool:
    return not subject.offered and len(plan.rates) <= _MOST_RATES


def _plan(subject: Subject) -> _Map:
    scenario, summary = subject.run.scenario, subject.run.summary
    network = scenario.network
    numbers = {name: node for node, name in enumerate(network.names)}
    ranked = [*network.sinks[:12], *(numbers[name] for name in subject.margins.order)]
    nodes = list(dict.fromkeys(ranked))[:_MOST_NODES]
    rows = {node: row for row, node in enumerate(nodes)}
    links = sorted(
        (figures.packets / max(summary.slots, 1), link.source, link.target)
        for link, figures in zip(network.links, summary.links)
        if link.source in rows and link.target in rows
    )
    given = {node: position for node in nodes if (position := scenario.positions[node])}
    in_order = sorted(nodes)  # so that runs of one network have one layout
    points = place_nodes(in_order, [link[1:] for link in links], given)[np.searchsorted(in_order, nodes)]
    rates = {(rows[tail], rows[head]): rate for rate, tail, head in links[-_MOST_LINKS:]}
    return _Map(nodes, points, rates, len(given))


def _draw(subject: Subject, plan: _Map, width: float) -> tuple[Figure, int]:
    """Also how many names found no room."""
    count, extent = len(plan.nodes), np.ptp(plan.points, axis=0)
    room = np.array([width - 0.9, min(2.4 + count / 12, 8.6)])
    scale = 1 / (float((extent / room).max()) or 1)
    frame = np.array([width, extent[1] * scale + 0.8])
    points = (plan.points - plan.points.min(axis=0) - extent / 2) * scale + frame / 2
    figure = Figure(figsize=(width, frame[1] + _KEY))
    height = frame[1] + _KEY
    axes = figure.add_axes((0, _KEY / height, 1, frame[1] / height), xlim=(0, width), ylim=(0, frame[1]))
    axes.set_axis_off()
    nearest = np.sort(np.hypot(*(points[:, None] - points).T), axis=1)[:, 1]
    radius = float(np.clip(0.4 * np.percentile(nearest, 25), 0.05, 0.15 if count <= 60 else 0.11))
    draw_links(axes, plan.rates, points, radius, numbered=_numbered(subject, plan))
    fills = _draw_nodes(axes, subject, plan, points, radius)
    if plan.placed > 1 and extent.any():
        _draw_scale(axes, subject, scale, width)
    names = [short(subject.run.scenario.network.names[node], 18) for node in plan.nodes]
    return figure, _draw_names(axes, names, fills, points, radius, frame)


def _draw_nodes(axes: Axes, subject: Subject, plan: _Map, points: Floats, radius: float) -> Floats:
    """With their key. Returns their colours."""
    network, margins = subject.run.scenario.network, subject.margins
    names = [network.names[node] for node in plan.nodes]
    nodes = [subject.run.summary.nodes[name] for name in names]
    ranked = set(margins.ranked)
    values = np.array(
        [getattr(node, margins.measure) if name in ranked else None for name, node in zip(names, nodes)],
        float,
    )
    top = 1.0 if margins.measure == "reserve" else float(np.nan_to_num(values).max()) or 1.0
    fills = np.where(np.isnan(values)[:, None], 1.0, CHARGE(np.nan_to_num(values) / top)[:, :3])
    ran_out = np.array([node.unpowered_slots > 0 for node in nodes])
    fills[ran_out] = to_rgb(OFF)
    sinks = np.isin(plan.nodes, network.sinks)
    shapes = np.where(sinks, "s", np.where(ran_out, "D", "o"))
    for shape, size in (("o", 1.0), ("D", 0.85), ("s", 1.0)):
        rows = np.flatnonzero(shapes == shape)[::-1]
        area = (144 * radius * size) ** 2
        x, y = points[rows].T
        axes.scatter(x, y, s=area, c=fills[rows], marker=shape, edgecolors=_INK, linewidths=0.6)

    ring: dict[str, Any] = {
        "marker": "o",
        "linestyle": "",
        "markerfacecolor": "none",
        "color": _INK,
        "markeredgewidth": 1.2,
    }
    if margins.ranked:
        axes.plot(*points[names.index(margins.ranked[0])], markersize=144 * radius + 7, **ring)

    figure = axes.figure
    assert isinstance(figure, Figure)
    width, height = figure.get_size_inches()
    kinds = {
        "destination": ("s", "white", True),
        "had no power": ("D", OFF, ran_out.any()),
        "other, such as mains": ("o", "white", (np.isnan(values) & ~sinks & ~ran_out).any()),
    }
    handles = [
        Line2D(
            [], [], linestyle="", marker=shape, markersize=7, color=fill, markeredgecolor=_INK, label=label
        )
        for label, (shape, fill, present) in kinds.items()
        if present
    ]
    handles += [Line2D([], [], markersize=10, label="least margin", **ring)] * bool(margins.ranked)
    columns = 2 if width == NARROW and len(handles) > 3 else 4
    figure.legend(
        handles=handles,
        loc="lower center",
        borderaxespad=0,
        labelspacing=0.2,
        ncols=columns,
        handletextpad=0.1,
        columnspacing=0.8,
    )
    if (~np.isnan(values) & ~ran_out).any():
        unit = PERCENT if margins.measure == "reserve" else energy_unit(top, subject.joules)
        bar = figure.add_axes((0.5 - 1.5 / width, 0.82 / height, 3 / width, 0.1 / height))
        figure.colorbar(ScalarMappable(Normalize(0, top / unit.size), CHARGE), bar, orientation="horizontal")
        bar.set_xlabel("margin: " + unit.label(_MEASURES[margins.measure]), labelpad=1)
    return fills


def _draw_names(
    axes: Axes, names: list[str], fills: Floats, points: Floats, radius: float, frame: Floats
) -> int:
    """Within the nodes if all fit there, and otherwise beside them. Returns how many found no room."""
    size = 9 if len(names) <= 30 else 7.5
    inner = min(size, 2 * radius * 72 * 0.85 / (0.62 * max(2, *map(len, names))))
    apart = np.hypot(*(points[:, None] - points).T) + np.eye(len(points)) * radius * 2
    covered = apart.min(axis=1) < radius * 1.6
    inside = ~covered if inner >= 6.5 else np.zeros(len(names), dtype=bool)
    for row in np.flatnonzero(inside).tolist():
        x, y = points[row]
        ink = "white" if fills[row] @ (0.3, 0.59, 0.11) < 0.55 else "black"
        axes.text(x, y, names[row], ha="center", va="center_baseline", size=inner, color=ink)
    sizes = {
        row: (drawing.text_width(name, size) + 0.03, size / 72 * 1.1)
        for row, name in enumerate(names)
        if not inside[row]
    }
    backing = {"boxstyle": "round,pad=0.08", "facecolor": "white", "edgecolor": "none", "alpha": 0.8}
    placed = place_names(points, radius + 0.03 * (len(names) <= 30), sizes, frame)
    for row, (x, y) in placed.items():
        axes.text(x, y, names[row], ha="center", va="center", size=size, bbox=backing)
    return len(sizes) - len(placed)


def _draw_scale(axes: Axes, subject: Subject, inches_per_unit: float, width: float) -> None:
    longest = width / 7 / inches_per_unit
    power = 10.0 ** math.floor(math.log10(longest))
    length = max(step * power for step in (1, 2, 5) if step * power <= longest * 1.001)
    tables = subject.run.scenario.document["nodes"].values()
    globe = any(isinstance(table.get("position"), dict) for table in tables)
    text = f"{number(length)} m" if length < 1000 else f"{number(length / 1000)} km"
    text = text if globe else f"{number(length)} units"
    ends = 0.1, 0.1 + length * inches_per_unit
    axes.plot(ends, (0.03, 0.03), "|-", color=_INK, linewidth=1, clip_on=False)
    axes.text(ends[1] + 0.07, 0.03, text, va="center", size=8)
