"""The frontier between two keys, with the side that meets the needs shaded."""

import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from lemnet.render import drawing
from lemnet.render.drawing import COLOURS, GREY, Chart, short
from lemnet.studies.sizing.keys import SizedKey


def frontier_chart(across: SizedKey, up: SizedKey, result: Mapping[str, Any]) -> Chart:
    figure, (axes,) = drawing.panels(1, 1, 4.8)
    figure.set_figwidth(7.5)
    every = result["frontier"]
    rows = [row for row in every if row["found"]]
    xs, ys = [across.amount(row["given"]) for row in rows], [up.amount(row["found"]) for row in rows]
    columns = [across.amount(row["given"]) for row in every]
    if min(columns) > 0:
        axes.set_xscale("log")
    drawing.plain_numbers(axes.xaxis, columns)
    axes.set_xticks([], minor=True)
    if rows:
        _draw_edge(axes, xs, ys, rows, up)
    else:
        axes.set_yticks([])
    if hopeless := [x for x, row in zip(columns, every) if not row["found"]]:
        top: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(
            hopeless, [0.97] * len(hopeless), "x", color=COLOURS[1], ms=7, label="no value serves", **top
        )
    for key, label in ((across, axes.set_xlabel), (up, axes.set_ylabel)):
        label(short(key.text, 56) + (f" ({key.unit})" if key.unit else ""))
    title = f"For {result['needs']}"
    axes.set_title(textwrap.fill(title, 90))
    axes.margins(x=0.09)
    drawing.legend(figure)
    return Chart("frontier", title, "Each point names the node or flow that fails just beyond it.", figure)


def _draw_edge(axes: Axes, xs: list[float], ys: list[float], rows: list[Any], up: SizedKey) -> None:
    if min(ys) > 0 and max(ys) > 8 * min(ys):
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if max(ys) < 1000 * min(ys) else (1,)))
        drawing.plain_numbers(axes.yaxis)
        low, high = min(ys) / 2, max(ys) * 2.5
    else:
        low, high = 0, 1.3 * max(ys) or 1
    axes.set_ylim(low, high)
    safe = [high if row["direction"] == "least" else low for row in rows]
    axes.fill_between(xs, ys, safe, color=COLOURS[0], alpha=0.1, linewidth=0, label="meets the needs")
    axes.plot(xs, ys, color=COLOURS[0])
    for sustained, face, label in (
        (True, COLOURS[0], None),
        (False, "white", "lives off the initial charge"),
    ):
        if points := [(x, y) for x, y, row in zip(xs, ys, rows) if row["sustained"] == sustained]:
            axes.plot(*zip(*points), "o", color=COLOURS[0], mfc=face, ms=6, label=label, clip_on=False)
    for x, y, row in zip(xs, ys, rows):
        words = f"{row['found'][up.names[0]]}\n{short(row['limited_by'] or 'end of range', 16)}"
        axes.annotate(words, (x, y), (4, 6), textcoords="offset points", fontsize=8, color=GREY)
