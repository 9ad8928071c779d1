"""Runs as samples of a figure: those of one point differ only in their seeds."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from lemcore.errors import InputError
from lemnet.report.data.names import Kind
from lemnet.report.data.scales import PERCENT, SLOTS, Unit, energy_unit, time_unit
from lemnet.results.folder import read_summary
from lemnet.results.saved import Units, open_summary
from lemnet.studies.sweep.outcome import Figures
from lemnet.studies.sweep.results import Mean, Results
from lemnet.studies.sweep.vary import Cell


@dataclass
class Sample:
    folder: Path
    seed: int
    figures: Figures

    def numbers(self) -> Figures:
        """Every number in its summary, by dotted key. They are many, and so are not kept."""
        return {
            key: value
            for key, value in flattened(read_summary(self.folder))
            if value is None or (type(value) in (int, float) and math.isfinite(value))
        }

    def value(self, figure: str) -> float | None:
        if figure not in self.figures:
            self.figures[figure] = self.numbers().get(figure) if "." in figure or figure == "seed" else None
        return self.figures[figure]


@dataclass
class Point:
    values: dict[str, Cell | None]
    samples: list[Sample] = field(default_factory=list)

    @cached_property
    def units(self) -> Units:
        """Without a summary that opens, the figures still stand, and are shown in slots."""
        for sample in self.samples:
            with contextlib.suppress(InputError):
                return open_summary(sample.folder)[0].units
        return Units()

    def mean(self, figure: str) -> Mean | None:
        """Only if every run has the figure, as in a sweep's own tables."""
        values = [value for sample in self.samples if (value := sample.value(figure)) is not None]
        return Mean.of(values) if values and len(values) == len(self.samples) else None


@dataclass(frozen=True)
class Scale:
    """Turns a figure into the one unit in which several points show it. Their slots may differ in length."""

    unit: Unit
    timed: bool = False

    @classmethod
    def of(cls, kind: Kind, largest: Sequence[tuple[Point, float]]) -> "Scale":
        if kind == "time":
            seconds = [(point.units.slot_seconds or 0, value) for point, value in largest]
            if seconds and all(length for length, _ in seconds):
                return cls(time_unit(max(length * value for length, value in seconds)), timed=True)
        if kind == "energy" and largest:
            joules = all(point.units.energy for point, _ in largest)
            return cls(energy_unit(max(abs(value) for _, value in largest), joules))
        return cls({"share": PERCENT, "time": SLOTS, "packets": Unit("packets")}.get(kind, Unit()))

    def factor(self, point: Point) -> float:
        return ((point.units.slot_seconds or 1) if self.timed else 1) / self.unit.size

    def shown(self, point: Point, mean: Mean) -> Mean:
        factor = self.factor(point)
        return Mean(mean.value * factor, None if mean.margin is None else mean.margin * factor)


def sweep_points(results: Results) -> list[Point]:
    """With their completed runs."""
    return [
        Point(
            {key: group.values.get(key) for key in results.keys},
            [
                Sample(results.folder / row.run, row.seed, dict(row.outcome.figures))
                for row in group.completed
            ],
        )
        for group in results.groups
    ]


def flattened(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each leaf under its dotted key. The items of a list are numbered from 0."""
    if isinstance(tree, Mapping | list):
        for key, branch in tree.items() if isinstance(tree, Mapping) else enumerate(tree):
            yield from flattened(branch, f"{prefix}{key}.")
    else:
        yield prefix[:-1], tree
