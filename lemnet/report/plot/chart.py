"""What a plot shows: which figure or column, against what, in which lines.

Only seeds are ever averaged. Whatever else differs among the points, and is not on the x axis, makes lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from lemcore.errors import InputError, listing
from lemnet.render import drawing
from lemnet.report.charts import curves
from lemnet.report.data.names import cell_text, figure_label, key_labels, point_label
from lemnet.report.data.samples import Point
from lemnet.report.data.scales import Unit
from lemnet.report.plot import over_time
from lemnet.report.plot.labels import Labels
from lemnet.report.plot.sources import FOLDER, SEED, Sources, unknown

_TIMES = ("slot", "time", "date")
_MOST_NAMES = 40


@dataclass(frozen=True)
class Request:
    folders: Sequence[Path]
    y: str
    out: Path
    x: str | None = None
    by: Sequence[str] = ()
    labels: Sequence[str] = ()
    where: Sequence[str] = ()
    log: Sequence[str] = ()
    width: float = 3.5
    """In inches: one column of a two-column paper."""


class Plot:
    def __init__(self, request: Request) -> None:
        self._request, self._sources = request, Sources(request.folders)
        self.notes = self._sources.notes
        for condition in request.where:
            self._sources.keep(condition)
        self._by = [self._sources.required_key("--by", name) for name in request.by]
        settings = {
            f"{name}={cell_text(point.values[key])}"
            for key, label in key_labels(self._sources.keys).items()
            for name in (key, label)
            for point in self._sources.points
        }
        self.labels = Labels(request.labels, settings)

    def draw(self, axes: Axes) -> tuple[str, str, list[dict[str, Any]]]:
        """Returns the names of x and y, and the lines."""
        sources, name, x = self._sources, self._request.y, self._request.x
        timed = x in _TIMES or (x is None and not sources.sweeps)
        if not timed and (figure := sources.figure(name)):
            return self._means(axes, figure)
        columns = over_time.headings(sources.points)
        if (x is None or timed) and (chosen := over_time.matching(name, columns)):
            return self._over_time(axes, chosen)
        if x is None and (figure := sources.figure(name)):
            return self._means(axes, figure)
        if x in _TIMES:
            raise unknown("--y", "column", name, columns)
        if over_time.matching(name, columns):
            raise InputError(f"--y: {name} is a column of the time series; leave --x out, or give --x slot")
        keys = list(sources.dotted)
        examples = [next(key for key in keys if key.startswith(part)) for part in ("packets", "nodes")]
        more = f"a summary's dotted key, such as {' or '.join(examples)}; or a column of the time series: "
        raise unknown(
            "--y", "figure", name, sources.figures(), more + listing(columns, 12), [*keys, *columns]
        )

    def _pool(self, x: str | None) -> None:
        if (self._by or x) and not {FOLDER, SEED} & {x, *self._by}:
            self._sources.pool_seeds()

    def _lines(self, x: str | None) -> list[tuple[str, list[Point]]]:
        """No line has two points at one x. The folder is named only where nothing else parts them."""
        points, varying = self._sources.points, self._sources.varying()
        keys = [
            key
            for key in dict.fromkeys([*self._by, *varying])
            if key != x and (key != FOLDER or key in self._by)
        ]
        if len({tuple(point.values[key] for key in (*keys, x) if key) for point in points}) < len(points):
            keys += [FOLDER] * (FOLDER in varying and FOLDER not in (*keys, x))
        lines: dict[tuple[object, ...], list[Point]] = {}
        for point in points:
            lines.setdefault(tuple(point.values[key] for key in keys), []).append(point)
        return [(self._line_label(line[0], keys), line) for line in lines.values()]

    def _line_label(self, point: Point, keys: Sequence[str]) -> str:
        names, parts, renamed = key_labels(self._sources.keys), [], []
        for key in (key for key in keys if point.values[key] is not None):
            value, text = point.values[key], cell_text(point.values[key])
            parts.append(text if key == FOLDER else point_label({key: value}, names))
            new = self.labels.new(parts[-1], text, f"{key}={text}")
            if new is None and parts[-1] != text:
                new = f"{self.labels(names[key], key)} = {text}"
            renamed.append(parts[-1] if new is None else new)
        whole = self.labels.new(", ".join(parts)) if len(parts) > 1 else None
        return ", ".join(renamed) if whole is None else whole

    def _named(self, labels: Sequence[str]) -> list[str]:
        if len(labels) > curves.MOST_LINES:
            varying = listing(self._sources.varying()) or self._request.y
            raise InputError(
                f"this would be {len(labels):,} lines, over {varying}, and only {curves.MOST_LINES} "
                "can be told apart; choose some with --where KEY=A,B, or name fewer"
            )
        return drawing.distinct_labels(labels, round(self._request.width * 14))

    def _title(self, figure: str, unit: Unit, *other_names: str) -> str:
        label = figure_label(figure)[0]
        return self._axis_title(label, unit, figure, *other_names)

    def _axis_title(self, label: str, unit: Unit, *other_names: str) -> str:
        """A new name is followed by the unit, unless it ends in brackets of its own."""
        if (whole := self.labels.new(unit.label(label)) if unit.name else None) is not None:
            return drawing.short(whole, 200)
        text = drawing.short(self.labels(label, *other_names), 200)
        return text if not text or (text != label and text.endswith((")", "]"))) else unit.label(text)

    def _note_seeds(self) -> None:
        counts = sorted({len(point.samples) for point in self._sources.points})
        seeds = f"{counts[0]} to {counts[-1]}" if len(counts) > 1 else counts[0]
        if counts == [1]:
            self.notes.append("one seed, so no confidence intervals")
        else:
            alone = ", and none where there is one" * (counts[0] == 1)
            self.notes.append(f"means of {seeds} seeds, with 95% confidence intervals{alone}")

    def _means(self, axes: Axes, figure: str) -> tuple[str, str, list[dict[str, Any]]]:
        sources, name = self._sources, self._request.x
        key = other = None
        if name and not (name not in sources.keys and name in sources.figures() and name != "slots"):
            key = sources.key(name)
        if name and key is None and (other := sources.figure(name)) is None:
            choices = [*sources.keys, SEED, *_TIMES, *sources.figures()]
            raise unknown("--x", "key or figure", name, choices, hidden=list(sources.dotted))
        self._pool(key or other)
        free = [key for key in sources.varying() if key not in self._by and key != FOLDER]
        key = key or curves.numeric_key(sources.points, free)
        if key is None and other is None:
            key = next(iter([*free, *self._by, FOLDER]))
        grouped = self._lines(key)
        lines = dict(zip(self._named([label for label, _ in grouped]), (points for _, points in grouped)))
        for each in filter(None, (figure, other)):
            self._note_gaps(each)
        self._note_seeds()
        if other:
            across, scale = curves.against_figure(axes, figure, other, lines)
            axes.set_xlabel(self._title(other, across.unit, name or other))
        elif key:
            count = len({point.values[key] for point in sources.points})
            if count > _MOST_NAMES and not curves.numeric_key(sources.points, [key]):
                raise InputError(f"--x: {key} has {count} names; choose up to {_MOST_NAMES} with --where")
            unit, scale = curves.against_key(axes, figure, key, lines, self.labels)
            label = key_labels(sources.keys)[key]
            axes.set_xlabel(self._axis_title(label, Unit(unit), key, name or key) * (key != FOLDER))
        for artist in (*axes.lines, *axes.collections):
            if artist.get_label() == "bound":
                artist.set_label(drawing.short(self.labels("bound"), 60))
        curves.keep_in_range(axes, figure)
        axes.set_ylabel(self._title(figure, scale.unit, self._request.y))
        drawn = [_line(label, points, figure, key, other) for label, points in grouped]
        return other or key or "", figure, drawn

    def _note_gaps(self, figure: str) -> None:
        points, names = self._sources.points, key_labels(self._sources.keys)
        gaps = [point for point in points if point.mean(figure) is None]
        if len(gaps) == len(points):
            had = [name for name in self._sources.figures() if any(point.mean(name) for point in points)]
            raise InputError(
                f"{figure} has no value in these runs, or not in every seed; these do: {listing(had, 40)}"
            )
        if gaps:
            varying = self._sources.varying()
            where = [f"({point_label({key: point.values[key] for key in varying}, names)})" for point in gaps]
            self.notes.append(f"left out, since some run there has no {figure}: {listing(where)}")

    def _over_time(self, axes: Axes, columns: Sequence[str]) -> tuple[str, str, list[dict[str, Any]]]:
        self._pool(None)
        found, labels = [], []
        for label, (point,) in self._lines(None):
            own = over_time.headings([point])
            for column in columns:
                if column not in own:
                    self.notes.append(f"{point.samples[0].folder} has no column {column}")
                    continue
                text = figure_label(column)[0]
                part = self.labels(text.partition(", ")[2] or text, column) if len(columns) > 1 else ""
                found.append((point, column))
                labels.append(", ".join(filter(None, (label, part))))
        axis, scale, drawn = over_time.draw(axes, dict(zip(self._named(labels), found)), self._request.x)
        self._note_seeds()
        axes.set_xlabel(drawing.short(self.labels(axis.label, self._request.x or ""), 200))
        axes.set_ylabel(self._title(self._request.y, scale.unit))
        return "slot", self._request.y, [{"label": label} | line for label, line in zip(labels, drawn)]


def _line(
    label: str, points: Sequence[Point], figure: str, key: str | None, other: str | None
) -> dict[str, Any]:
    means = [point.mean(figure) for point in points]
    return {
        "label": label,
        "runs": [len(point.samples) for point in points],
        "x": [(x := p.mean(other)) and x.value if other else p.values[key or ""] for p in points],
        "y": [mean and mean.value for mean in means],
        "ci95": [mean and mean.margin for mean in means],
    }
