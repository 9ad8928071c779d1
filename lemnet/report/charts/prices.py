"""Prices over time, and their distance from the optimal ranges."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from lemnet.render import drawing
from lemnet.render.drawing import COLOURS, Chart, colour, short
from lemnet.report.charts.timelines import Timeline
from lemnet.report.data.subject import Subject

_PRICED_NODES = 4
_PRICED_DESTINATIONS = 4


def prices_chart(subject: Subject) -> Chart:
    network, timeline = subject.run.scenario.network, Timeline([subject])
    every = sorted({link.source for link in network.links if link.destinations})
    senders = [node for node in every if node in subject.targets.nodes] or every
    count = min(len(senders), _PRICED_NODES)
    nodes = [senders[n * len(senders) // count] for n in range(count)]
    learned = [broadcast.slot for broadcast in subject.run.summary.learning]
    dearest = np.argsort(-np.nansum(subject.run.series.prices[:, nodes, 1:], axis=(0, 1)), kind="stable")
    lines = {
        d: (colour(rank), f"to {short(network.destination_names[d])}")
        for rank, d in enumerate(dearest[:_PRICED_DESTINATIONS].tolist())
    }
    figure, grid = drawing.panels(2, count, 4.8, sharex=True)
    for node, above, below in zip(nodes, grid, grid[count:]):
        reached = {d for link in network.out_links[node] for d in network.links[link].destinations}
        _prices(above, timeline, subject, node, {d + 1: line for d, line in lines.items() if d in reached})
        _prices(below, timeline, subject, node, {0: (COLOURS[7], "energy")})
        above.set_title(f"node {short(network.names[node])}")
    for axes in grid:
        if learned:
            top = axes.get_xaxis_transform()
            axes.plot(
                timeline.at(subject, learned),
                [1] * len(learned),
                "kv",
                transform=top,
                clip_on=False,
                label="learning step",
            )
    grid[0].set_ylabel("data price")
    grid[count].set_ylabel("energy price")
    timeline.finish(figure, ticks=8 // count)

    caption = "At V = 1. A dashed line is the optimal price, and a band is a range of optimal prices."
    if count < len(every):
        caption += f" Shown: {count} of the {len(every):,} nodes that can send."
    if len(network.destinations) > _PRICED_DESTINATIONS:
        caption += f" Data prices are to the {_PRICED_DESTINATIONS} dearest destinations."
    if len(learned) > 16:
        caption += " Of many learning steps, a run keeps only the latest."
    return Chart("prices", "Prices", caption, figure)


def _prices(
    axes: Axes, timeline: Timeline, subject: Subject, node: int, columns: dict[int, tuple[str, str]]
) -> None:
    series, targets = subject.run.series, subject.targets
    bands = []
    for column, (shade, label) in columns.items():
        timeline.line(axes, subject, series.prices[:, node, column], shade, label)
        for phase in targets.phases if node in targets.nodes else ():
            place = targets.nodes.index(node), column
            ends = phase.low[place], phase.high[place]
            finite = [end for end in ends if np.isfinite(end)]
            edge = shade if len(columns) > 1 else "black"
            span = timeline.at(subject, (phase.first, phase.end))
            axes.hlines(finite, span[0], span[1], color=edge, linestyle="--", linewidth=0.9, zorder=3)
            bands.append((span, ends, shade))
    limits = axes.set_ylim(axes.get_ylim())  # fixed first, since an open range has no end to draw
    for span, ends, shade in bands:
        axes.fill_between(span, *np.clip(ends, *limits), color=shade, alpha=0.15, linewidth=0)


def distance_chart(subjects: Sequence[Subject], within: float) -> Chart:
    timeline = Timeline(subjects)
    figure, (axes,) = drawing.panels(1, 1, 3)
    for subject in subjects:
        series = subject.run.series
        distance = subject.targets.distance(series).clip(within / 20)
        timeline.line(axes, subject, distance)
        met = [first + time + 1 for first, time in subject.times.items() if time is not None]
        axes.plot(
            timeline.at(subject, met),
            [within] * len(met),
            "o",
            color=subject.colour,
            markersize=7,
            markeredgecolor="white",
            zorder=4,
        )
    axes.axhline(within, color="black", linestyle="--", linewidth=1, label=f"threshold, {within:g}")
    axes.set_yscale("log")
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=10))
    drawing.plain_numbers(axes.yaxis)
    axes.set_ylabel("distance")
    timeline.finish(figure)
    return Chart("distance", "Distance from the optimal ranges", "A dot marks each first approach.", figure)
