"""Columns of the time series against time. A point's seeds give a mean, within its 95% confidence band."""

import re
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from lemcore.errors import InputError
from lemnet.render import drawing
from lemnet.report.charts.curves import line_style
from lemnet.report.data.names import figure_label
from lemnet.report.data.samples import Point, Scale
from lemnet.report.data.scales import Clock, TimeAxis
from lemnet.results.saved import open_scenario, open_summary
from lemnet.results.series import Floats, read_headings, read_timeseries
from lemnet.studies.sweep.results import t_factor

_MARKERS = 8


def headings(points: Sequence[Point]) -> list[str]:
    folders = [point.samples[0].folder for point in points]
    return list({name: None for folder in folders for name in read_headings(folder)[1:]})


def matching(name: str, columns: Sequence[str]) -> list[str]:
    """The column of that name, or else those that it stands for with `*`."""
    pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", name, maxsplit=3))))
    return [name] if name in columns else [column for column in columns if pattern.fullmatch(column)]


def mean_series(folders: Sequence[Path], column: str) -> tuple[Floats, Floats, Floats | None]:
    """The slots that all the runs recorded, the mean at each, and its margin unless there is one run."""
    tables = [read_timeseries(folder, [column]) for folder in folders]
    slots = reduce(np.intersect1d, (table["slot"] for table in tables))
    values = np.array([table[column][np.isin(table["slot"], slots)] for table in tables], dtype=float)
    if (count := len(folders)) == 1:
        return slots, values[0], None
    return slots, values.mean(axis=0), t_factor(count) * values.std(axis=0, ddof=1) / np.sqrt(count)


def draw(
    axes: Axes, lines: Mapping[str, tuple[Point, str]], x: str | None
) -> tuple[TimeAxis, Scale, list[dict[str, Any]]]:
    """`lines` gives a point and a column for each label. `x` is slot, time, date, or None."""
    series = [mean_series([s.folder for s in point.samples], column) for point, column in lines.values()]
    if not any(np.isfinite(values).any() for _, values, _ in series):
        column = next(iter(lines.values()))[1]
        raise InputError(f"--y: {column} is empty in these runs; a policy that has no prices records none")
    clocks = [_clock(point, slots, x) for (point, _), (slots, _, _) in zip(lines.values(), series)]
    axis = TimeAxis.across(clocks)
    if (x == "time" and not all(clock.slot_seconds for clock in clocks)) or (x == "date" and not axis.start):
        raise InputError(f"--x: these runs share no {x}; leave --x out, or give --x slot")
    kinds = {figure_label(column)[1] for _, column in lines.values()}
    peaks = [
        (point, np.nan_to_num(abs(each[1])).max(initial=0))
        for (point, _), each in zip(lines.values(), series)
    ]
    scale, drawn = Scale.of(kinds.pop() if len(kinds) == 1 else "plain", peaks), []
    for number, (label, (slots, values, margins), clock) in enumerate(zip(lines, series, clocks)):
        rows, style = drawing.outline(values), line_style(number)
        at, y = axis.place(clock.slot_seconds, slots[rows]), values[rows] / scale.unit.size
        # Dashes are lost in a line that jitters, so markers tell the lines apart as well.
        every = max(len(rows) // _MARKERS, 1)
        marks = (every * (2 * number + 1) // (2 * len(lines)), every)
        style |= {"marker": ""} if len(lines) == 1 and len(rows) > 1 else {"markevery": marks}
        axes.plot(at, y, label=label, linewidth=0.9, **style)
        if margins is not None:
            half = margins[rows] / scale.unit.size
            axes.fill_between(at, y - half, y + half, color=style["color"], alpha=0.2, linewidth=0)
        runs = len(lines[label][0].samples)
        drawn.append({"runs": runs, "x": slots.tolist(), "y": _plain(values), "ci95": _plain(margins)})
    axis.mark(axes, max(round(axes.figure.bbox.width / axes.figure.dpi * 1.2), 3))
    return axis, scale, drawn


def _clock(point: Point, slots: Floats, x: str | None) -> Clock:
    last = float(slots.max(initial=1))
    if x == "slot":
        return Clock(last, None, None)
    folder = point.samples[0].folder
    scenario, units = open_scenario(folder, open_summary(folder)[0])
    return Clock(last, units.slot_seconds, None if x == "time" else scenario.start_time)


def _plain(values: Floats | None) -> list[float | None] | None:
    return None if values is None else [None if np.isnan(value) else value for value in values.tolist()]
