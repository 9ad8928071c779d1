"""What a sweep has found so far: a row for each run, and each point's means with 95% confidence intervals.

An interval is Student's t over the seeds. A figure has a mean only if every completed run has it: the
mean of just those runs that converged, say, would flatter the policy.
"""

import math
import statistics
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from lemcore.errors import RunError
from lemnet.render.tables import Table, as_csv, number
from lemnet.results.folder import replace_text
from lemnet.studies.sweep.grid import describe, run_name, this_version
from lemnet.studies.sweep.outcome import CONVERGENCE, DEVICE_FIGURES, Outcome, read_outcome
from lemnet.studies.sweep.store import MEANS, RESULTS, RUNS, Manifest, read_manifest
from lemnet.studies.sweep.vary import Cell

_SHOWN = ("utility", "delay_mean", "mean_queue", "max_energy")


def t_factor(count: int) -> float:
    """The standard errors in half a 95% interval, for a mean of so many samples."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975))


@dataclass(frozen=True)
class Mean:
    value: float
    margin: float | None
    """Half the interval's width; None for one sample."""

    @classmethod
    def of(cls, samples: list[float]) -> "Mean":
        if (count := len(samples)) == 1:
            return cls(samples[0], None)
        error = statistics.stdev(samples) / math.sqrt(count)
        return cls(statistics.fmean(samples), t_factor(count) * error)

    def __str__(self) -> str:
        return number(self.value) + ("" if self.margin is None else f" ± {number(self.margin, 2)}")


@dataclass(frozen=True)
class Row:
    seed: int
    run: str
    """Its folder, within the sweep's."""
    outcome: Outcome


@dataclass(frozen=True)
class Group:
    """The runs of one point."""

    values: dict[str, Cell | None]
    rows: list[Row]

    @property
    def completed(self) -> list[Row]:
        return [row for row in self.rows if row.outcome.status == "completed"]

    def samples(self, figure: str) -> list[float]:
        return [value for row in self.completed if (value := row.outcome.figures.get(figure)) is not None]

    def mean(self, figure: str) -> Mean | None:
        samples = self.samples(figure)
        return Mean.of(samples) if samples and len(samples) == len(self.completed) else None

    def shown(self, figure: str) -> str:
        if mean := self.mean(figure):
            return str(mean)
        never = sum(row.outcome.figures.get(figure, 0) is None for row in self.completed)
        return (
            f"never in {never} of {len(self.completed)}" if never and figure.startswith(CONVERGENCE) else "-"
        )


@dataclass(frozen=True)
class Results:
    folder: Path
    name: str
    groups: list[Group]
    stopped: str | None = None
    """Why the sweep could not go on."""

    @classmethod
    def read(cls, folder: Path) -> "Results":
        return cls.of(folder, read_manifest(folder), lambda name: read_outcome(folder / RUNS / name))

    @classmethod
    def of(cls, folder: Path, manifest: Manifest, outcome: Callable[[str], Outcome]) -> "Results":
        groups = []
        for point in manifest.points:
            seeds = range(point.first_seed, point.first_seed + point.seeds)
            names = {seed: run_name(point.digest, seed) for seed in seeds}
            rows = [Row(seed, f"{RUNS}/{name}", outcome(name)) for seed, name in names.items()]
            groups.append(Group(point.values, rows))
        return cls(folder, manifest.name, groups)

    @cached_property
    def keys(self) -> list[str]:
        return list({key: None for group in self.groups for key in group.values})

    @cached_property
    def figures(self) -> list[str]:
        names = {name: None for group in self.groups for row in group.rows for name in row.outcome.figures}
        return [name for name in names | dict.fromkeys(DEVICE_FIGURES) if name not in self.keys]

    @property
    def convergence_figures(self) -> list[str]:
        return [figure for figure in self.figures if figure.startswith(CONVERGENCE)]

    @property
    def intervals(self) -> bool:
        """Some point has the two seeds that a confidence interval needs."""
        return any(len(group.completed) > 1 for group in self.groups)

    @property
    def shown_figures(self) -> list[str]:
        """The few that a table for reading has. Delivery and uptime lead, where they say something."""
        uptime = any(value < 1 for group in self.groups for value in group.samples("least_uptime"))
        if any(group.samples("delivery") for group in self.groups):
            return [*DEVICE_FIGURES, "delay_mean", "utility"]
        return [*["least_uptime"] * uptime, *_SHOWN, *self.convergence_figures[:2]]

    def caveats(self) -> list[str]:
        versions = Counter(row.outcome.version for _, row in self.having("completed"))
        return [
            f"{count:,} of these runs were made by lemnet {version:.20}, and this is {this_version()}. "
            "They are kept as they are, without any newer figures; for one version only, give a new --out."
            for version, count in versions.items()
            if version != this_version()
        ]

    def having(self, status: str) -> list[tuple[Group, Row]]:
        return [(group, row) for group in self.groups for row in group.rows if row.outcome.status == status]

    def counts(self) -> dict[str, int]:
        return {status: len(self.having(status)) for status in ("completed", "failed", "pending")}

    def state(self) -> str:
        return "runs: " + ", ".join(f"{count:,} {status}" for status, count in self.counts().items() if count)

    def failures(self) -> list[str]:
        return [
            f"{describe(group.values | {'seed': row.seed})}: {row.outcome.error}"
            for group, row in self.having("failed")
        ]

    def runs(self) -> list[dict[str, Any]]:
        """The rows of results.csv: the runs that have ended."""
        return [
            {key: group.values.get(key) for key in self.keys}
            | {"seed": row.seed, "status": row.outcome.status}
            | {figure: row.outcome.figures.get(figure) for figure in self.figures}
            | {"run": row.run, "error": row.outcome.error, "version": row.outcome.version}
            for group in self.groups
            for row in group.rows
            if row.outcome.status != "pending"
        ]

    def means(self) -> list[dict[str, Any]]:
        """The rows of means.csv."""
        rows = []
        for group in self.groups:
            row: dict[str, Any] = {key: group.values.get(key) for key in self.keys}
            row["runs"] = len(group.completed)
            for figure in self.figures:
                mean = group.mean(figure)
                row |= {figure: mean and mean.value, f"{figure}_ci95": mean and mean.margin}
            rows.append(row)
        return rows

    def write(self) -> None:
        for name, rows in ((RESULTS, self.runs()), (MEANS, self.means())):
            heads = list(rows[0]) if rows else [*self.keys, "seed", "status"]
            replace_text(self.folder / name, as_csv(heads, (row.values() for row in rows)))

    def table(self) -> Table:
        figures = self.shown_figures
        rows = [
            [
                *("" if (value := group.values.get(key)) is None else str(value) for key in self.keys),
                str(len(group.completed)),
                *map(group.shown, figures),
            ]
            for group in self.groups
        ]
        return Table([*self.keys, "runs", *figures], rows, len(self.keys))

    def document(self) -> dict[str, Any]:
        return {"folder": str(self.folder), **self.counts(), "means": self.means(), "runs": self.runs()}

    def require_complete(self) -> None:
        if self.stopped:
            raise RunError(self.stopped)
        if failures := self.failures():
            raise RunError(
                f"{len(failures):,} of {sum(self.counts().values()):,} runs failed, and the others are kept; "
                f"repeat the command to try them again. The first: {failures[0]}"
            )
