"""The page of a sweep: the table of means, and each headline figure against a varied key.

The numeric key with the most values goes on the x axis, or else any key with the most, and the other keys
make the lines.
"""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from lemnet.render import drawing
from lemnet.render.drawing import WIDTH, Chart, short
from lemnet.render.page import Page, Section
from lemnet.render.tables import Table, number
from lemnet.report.charts import curves
from lemnet.report.data.names import cell_text, figure_label, key_labels, point_label
from lemnet.report.data.samples import Point, Scale, sweep_points
from lemnet.report.data.scales import PERCENT, Unit
from lemnet.results.phrases import share
from lemnet.studies.sweep.outcome import CONVERGENCE, STAYED
from lemnet.studies.sweep.results import Results

_MOST_NAMES = 20
_MOST_FAILURES = 10
_MOST_RUNS = 2_000


def sweep_page(results: Results) -> Page:
    failures, points = results.failures(), sweep_points(results)
    warnings = [f"Failed with {failure}" for failure in failures[:_MOST_FAILURES]]
    if len(failures) > _MOST_FAILURES:
        warnings.append(f"{len(failures) - _MOST_FAILURES:,} more failed; results.csv has their errors.")
    if results.having("pending"):
        warnings.append(
            "This sweep is unfinished. If it is not still running, repeat its command to resume it."
        )
    figures = [
        name
        for name in results.shown_figures
        if any(s.value(name) is not None for p in points for s in p.samples) or name.startswith(CONVERGENCE)
    ]
    charts = [_chart(results, points, figures)] if results.having("completed") else []
    means = Section("Means", _notes(results, figures), [_table(results, points, figures)], charts, warnings)
    return Page(f"{results.name}: sweep", [means, _runs(results)])


def _notes(results: Results, figures: Sequence[str]) -> list[str]:
    counts = {len(group.completed) for group in results.groups} - {0}
    basis = "Each figure is the mean over the completed seeds, ± its 95% confidence interval."
    if not results.intervals:
        basis = (
            "Each point has one seed, so there are no confidence intervals; sweep with --seeds 5 for some."
        )
    elif 1 in counts:
        basis += " A point with one seed has no interval."
    notes = [f"{results.state().capitalize()}. {basis * bool(counts)}"]
    uptimes = [value for group in results.groups for value in group.samples("least_uptime")]
    if "worst_delivery" in figures:
        notes.append(
            "The worst delivery and the longest silence are a flow's; "
            "the least uptime and the lowest battery, a node's."
        )
    elif uptimes and min(uptimes) == 1:
        notes.append("Every node was on throughout, in each run that recorded its uptime.")
    if results.convergence_figures and any(name.startswith(CONVERGENCE) for name in figures):
        notes.append(
            "The slots to converge count to the prices' first approach, and have a mean only if every seed "
            + (
                "converged. Beside them are the runs whose prices then stayed near."
                if STAYED in results.figures
                else "converged. This sweep did not record whether they stayed; "
                "each run's own report shows it."
            )
        )
    if old := sum("least_uptime" not in row.outcome.figures for _, row in results.having("completed")):
        notes.append(
            f"{old:,} of these runs were made by lemnet 0.1.0, which recorded no delivery or uptime."
        )
    return notes


def _table(results: Results, points: Sequence[Point], figures: Sequence[str]) -> Table:
    columns = [
        (label, [cell_text(p.values[key]) for p in points]) for key, label in key_labels(results.keys).items()
    ]
    columns.append(("runs", [str(len(point.samples)) for point in points]))
    for name in figures:
        scale, label = curves.scale_of(name, points), figure_label(name)[0]
        cells = [
            _cell(point, name, scale) or group.shown(name) for point, group in zip(points, results.groups)
        ]
        columns.append((label if scale.unit == PERCENT else scale.unit.label(label), cells))
        if name.startswith(CONVERGENCE) and (stayed := name.replace(CONVERGENCE, STAYED)) in results.figures:
            shares = [group.samples(stayed) for group in results.groups]
            columns.append(
                ("stayed", [f"{each.count(1)} of {len(each)}" if each else "-" for each in shares])
            )
    return Table(
        [head for head, _ in columns], list(zip(*(cells for _, cells in columns))), len(results.keys)
    )


def _cell(point: Point, name: str, scale: Scale) -> str | None:
    if (mean := point.mean(name)) is None:
        return None
    shown = scale.shown(point, mean)
    if scale.unit != PERCENT:
        return str(shown)
    return share(mean.value) + ("" if shown.margin is None else f" ± {number(round(shown.margin, 3), 2)}")


def _runs(results: Results) -> Section:
    labels = key_labels(results.keys)
    rows = [
        [point_label(group.values, labels), row.run, row.outcome.status, str(row.seed)]
        for group in results.groups
        for row in group.rows
    ]
    note = "Each run has a folder within the sweep's, which lemnet report opens too."
    if len(rows) > _MOST_RUNS:
        note += f" These are the first {_MOST_RUNS:,}; results.csv has them all."
    return Section(
        "Runs", [note], [Table(["point", "folder", "status", "seed"], rows[:_MOST_RUNS], labels=3)]
    )


def _chart(results: Results, points: Sequence[Point], figures: Sequence[str]) -> Chart:
    keys, labels = results.keys, key_labels(results.keys)
    if not keys:
        keys, labels = ["scenario"], {"scenario": "scenario"}
        points = [Point({"scenario": results.name}, point.samples) for point in points]
    values = {key: list(dict.fromkeys(point.values[key] for point in points)) for key in keys}
    key = curves.numeric_key(points, keys)
    shown = points
    if key is None:
        key = max(keys, key=lambda key: len(values[key]))
        shown = [point for point in points if point.values[key] in values[key][:_MOST_NAMES]]
    lines: dict[tuple[object, ...], list[Point]] = {}
    others = [other for other in keys if other != key and len(values[other]) > 1]
    for point in shown:
        lines.setdefault(tuple(point.values[other] for other in others), []).append(point)
    drawn = list(lines.values())[: curves.MOST_LINES]
    names = [point_label({other: line[0].values[other] for other in others}, labels) for line in drawn]
    labelled = dict(zip(drawing.distinct_labels(names, 44), drawn))

    def draw(width: float) -> Figure:
        columns = 1 if width != WIDTH else 3 if len(figures) in (5, 6) else 2
        rows = math.ceil(len(figures) / columns)
        figure, grid = drawing.panels(rows, columns, 2.4 * rows + 0.5, width=width)
        for axes, name in zip(grid, figures):
            unit, scale = curves.against_key(axes, name, key, labelled)
            curves.keep_in_range(axes, name)
            if name != "utility" and scale.unit != PERCENT:
                top = max(axes.get_ylim()[1], 0) * 1.03 or 1
                axes.set_ylim(-0.04 * top, top)
            axes.set(
                title=scale.unit.label(figure_label(name)[0]), xlabel=Unit(unit).label(short(labels[key], 36))
            )
        for axes in grid[len(figures) :]:
            axes.remove()
        drawing.legend(figure)
        return figure

    caption = "Bars are 95% confidence intervals." if results.intervals else "One seed, so no intervals."
    if (count := sum(map(len, drawn))) < len(points):
        caption += f" The first {count} of {len(points):,} points are drawn; lemnet plot can choose others."
    return drawing.at_both_widths("means", "Headline figures", caption, draw)
