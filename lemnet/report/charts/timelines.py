"""Charts over time: utility, deliveries, backlogs, and the lowest battery.

Those that take several runs draw each in its own colour, so one function serves a run and a comparison.
"""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lemnet.render import drawing
from lemnet.render.drawing import COLOURS, GREY, Chart, colour, short
from lemnet.report.data.margins import absences, capacities
from lemnet.report.data.scales import PERCENT, TimeAxis, energy_unit
from lemnet.report.data.subject import Subject
from lemnet.results.series import Floats

_WINDOWS = 40
_MOST_EVENTS = 60
_MOST_MARKS = 1_000


class Timeline:
    """Draws some runs against one axis of time."""

    def __init__(self, subjects: Sequence[Subject]) -> None:
        self._subjects = subjects
        self._axis = TimeAxis.of([subject.run for subject in subjects])

    def at(self, subject: Subject, slots: Sequence[float] | Floats) -> Floats:
        return self._axis.at(subject.run, slots)

    def line(self, axes: Axes, subject: Subject, values: Floats, shade: str = "", label: str = "") -> None:
        """By default in the run's own colour, and under its label if there are several."""
        rows = drawing.outline(values)
        label = label or short(subject.label, 32) * (len(self._subjects) > 1)
        x, marker = self.at(subject, subject.run.series.slot[rows]), "o" if len(rows) < 3 else ""
        axes.plot(x, values[rows], color=shade or subject.colour, label=label, marker=marker, linewidth=1.1)

    def finish(self, figure: Figure, ticks: int | None = None) -> Figure:
        events = sorted({time for subject in self._subjects for time in self.at(subject, subject.events)})
        for axes in figure.axes:
            self._axis.mark(axes, ticks or round(figure.get_figwidth() * 0.8))
            if len(events) <= _MOST_EVENTS:
                drawing.mark_events(axes, events)
            else:  # so many lines would hide the chart
                marks, edge = events[:: len(events) // _MOST_MARKS + 1], axes.get_xaxis_transform()
                axes.plot(
                    marks, [0] * len(marks), "|", color=GREY, markersize=9, transform=edge, label="event"
                )
        for axes in figure.axes:
            if (cell := axes.get_subplotspec()) and not cell.is_last_row():
                axes.set_xlabel("")
        drawing.legend(figure)
        return figure


def utility_chart(subjects: Sequence[Subject]) -> Chart:
    timeline, alone = Timeline(subjects), len(subjects) == 1

    def draw(width: float) -> Figure:
        figure, (axes,) = drawing.panels(1, 1, 3.2, width=width)
        for subject in subjects:
            if alone:
                edges, rates = _windows(subject, subject.run.series.delivered)
                flows = subject.run.scenario.network.flows
                values = [sum(flow.utility(rate) for flow, rate in zip(flows, row)) for row in rates.tolist()]
                x = timeline.at(subject, edges)
                axes.stairs(values, x, baseline=None, color=COLOURS[5], label="within each window")
            timeline.line(axes, subject, subject.run.series.utility, label="since the start" * alone)
        for bound in {subject.run.summary.utility_bound for subject in subjects}:
            if bound is not None:
                axes.axhline(bound, color="black", linestyle="--", linewidth=1, label="bound")
        axes.set(ylim=(0, axes.get_ylim()[1] * 1.04), ylabel="utility")
        return timeline.finish(figure)

    caption = "Of the packets delivered. The bound is for the whole run, so a part of the run can exceed it."
    return drawing.at_both_widths("utility", "Utility", caption, draw)


def _windows(subject: Subject, totals: Floats) -> tuple[Floats, Floats]:
    """The edges of some equal windows, and by how much each column of `totals` grew in a slot of each."""
    slots = subject.run.series.slot
    rows = np.unique(np.linspace(0, len(slots) - 1, _WINDOWS + 1)[1:].round().astype(int))
    edges = np.append(0, slots[rows])
    return edges, np.diff(totals[rows], axis=0, prepend=0).clip(0) / np.diff(edges)[:, None]


def backlog_chart(subjects: Sequence[Subject]) -> Chart:
    timeline, names = Timeline(subjects), subjects[0].run.scenario.network.names
    each = len(subjects) == 1 and len(names) <= len(COLOURS) and not subjects[0].offered

    def draw(width: float) -> Figure:
        figure, (axes,) = drawing.panels(1, 1, 2.7, width=width)
        for subject in subjects:
            backlog = subject.run.series.backlog
            for node, name in enumerate(names if each else ()):
                timeline.line(axes, subject, backlog[:, node], colour(node), f"node {short(name)}")
            if not each:
                timeline.line(axes, subject, backlog.sum(axis=1))
        axes.set(ylim=(0, None), ylabel="backlog (packets)")
        return timeline.finish(figure)

    caption = "The packets waiting " + ("at each node." if each else "in the whole network.")
    return drawing.at_both_widths("backlog", "Backlog", caption, draw)


def lowest_chart(subjects: Sequence[Subject]) -> Chart:
    """For a comparison: the emptiest battery at each moment, and the nodes that are off."""
    timeline = Timeline(subjects)
    columns = [[s.run.scenario.network.names.index(name) for name in s.margins.ranked] for s in subjects]
    limits = [np.array(capacities(s.run), dtype=float)[nodes] for s, nodes in zip(subjects, columns)]
    levels = [s.run.series.energy[:, nodes] for s, nodes in zip(subjects, columns)]
    if any(np.isnan(limit).any() for limit in limits):
        largest = max(np.nan_to_num(level.min(axis=1)).max() for level in levels if level.size)
        unit = energy_unit(largest, all(subject.joules for subject in subjects))
    else:
        unit, levels = PERCENT, [level / limit for level, limit in zip(levels, limits)]
    off = [(absences(subject.run)[0] > 0).sum(axis=1).astype(float) for subject in subjects]
    any_off = any(count.any() for count in off)

    def draw(width: float) -> Figure:
        figure, grid = drawing.panels(1 + any_off, 1, 3 + 1.4 * any_off, width=width)
        for subject, level, count in zip(subjects, levels, off):
            if level.size:
                timeline.line(grid[0], subject, level.min(axis=1) / unit.size)
            if any_off and subject.run.series.on_slots is not None:
                timeline.line(grid[1], subject, count)
        grid[0].set(ylim=(0, None), ylabel=unit.label("lowest battery"))
        for axes in grid[1:]:
            axes.set_ylabel("nodes off")
            axes.locator_params(axis="y", integer=True)
        return timeline.finish(figure)

    caption = "The emptiest battery at each moment, among the nodes that live on one."
    return drawing.at_both_widths("levels", "Lowest battery", caption, draw)
