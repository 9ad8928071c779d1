"""Trials as the points of a growing sweep. A trial is some values, run at every start and with every seed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lemcore.errors import InputError, RunError
from lemnet.results.folder import read_summary
from lemnet.studies.sizing.needs import Need, Reading, Summary
from lemnet.studies.sizing.search import Verdict
from lemnet.studies.sizing.variants import Value, Values, Variants
from lemnet.studies.sweep.execution import Sweep
from lemnet.studies.sweep.grid import MOST_POINTS, MOST_RUNS, Grid, Point, Run, describe, point
from lemnet.studies.sweep.progress import Display

_NEARLY_EMPTY = 0.05
_USUAL_TRIALS = 30


@dataclass(frozen=True)
class Case:
    """One run of a trial."""

    start: Any
    seed: int
    folder: Path


@dataclass(frozen=True)
class Measure:
    """A need's worst reading, and the run that gave it."""

    need: Need
    reading: Reading
    shortfall: float
    case: Case


@dataclass(frozen=True)
class Trial:
    values: dict[str, Value]
    verdict: Verdict
    cases: list[Case] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)
    invalid: str | None = None
    """Why these values make no scenario."""

    @property
    def miss(self) -> Measure | None:
        return next((measure for measure in self.measures if measure.shortfall), None)


class Trials:
    def __init__(
        self,
        variants: Variants,
        needs: list[Need],
        starts: list[Any],
        seeds: int,
        sweep: Sweep,
        show: Display,
    ) -> None:
        self._variants, self._needs, self._starts, self._seeds = variants, needs, starts, seeds
        self._sweep, self._show = sweep, show
        self._done: dict[tuple[tuple[str, Value], ...], Trial] = {}

    @property
    def every(self) -> list[Trial]:
        return list(self._done.values())

    def __getitem__(self, values: Values) -> Trial:
        return self._done[_name(values)]

    def judge(self, asked: Sequence[Values]) -> list[Verdict]:
        planned: list[tuple[Values, list[Point], float]] = []
        for name, values in {_name(v): v for v in asked if _name(v) not in self._done}.items():
            try:
                scenarios = [self._variants.scenario(values, start) for start in self._starts]
            except InputError as error:
                self._done[name] = Trial(dict(values), Verdict(frozenset({"valid"})), invalid=str(error))
                continue
            points = [
                point(scenario, {**values, **({} if start is None else {"start": str(start)})}, self._seeds)
                for scenario, start in zip(scenarios, self._starts)
            ]
            planned.append((values, points, scenarios[0].slot_seconds))
        self._run([replace(point, converges=False) for _, points, _ in planned for point in points])
        for values, points, slot_seconds in planned:
            self._done[_name(values)] = self._judged(values, points, slot_seconds)
        return [self[values].verdict for values in asked]

    def _run(self, points: list[Point]) -> None:
        total = len(self._sweep.grid.points) + len(points)
        if total > MOST_POINTS or total * self._seeds > MOST_RUNS:
            raise RunError(
                f"the search has passed a sweep's limits of {MOST_POINTS:,} points and {MOST_RUNS:,} runs; "
                "narrow it with --between, or give fewer --starts or --seeds"
            )
        batch = Grid("", points, [])
        self._sweep.extend(batch)
        state = f"{len(self._done):,} trials done, and {len(points) // len(self._starts):,} under way"
        batches = max(_USUAL_TRIALS, len(self._done)) * len(self._starts) / max(len(points), 1)
        self._sweep.complete(batch.runs(), lambda share, _: self._show(share, state), batches)
        for run in self._sweep.missing(batch.runs()):
            failure = f"{describe(run.point.values | {'seed': run.seed})}: {self._sweep.outcome(run).error}"
            raise RunError(f"a trial could not be run, with {failure}")

    def _judged(self, values: Values, points: list[Point], slot_seconds: float) -> Trial:
        cases = [
            Case(start, seed, self._sweep.home(Run(each, seed)))
            for start, each in zip(self._starts, points)
            for seed in each.seeds
        ]
        measures: dict[Need, list[Measure]] = {need: [] for need in self._needs}
        blamed: set[str] = set()
        for case in cases:
            summary = read_summary(case.folder)
            for need, found in measures.items():
                if not (readings := need.readings(summary)):  # nothing was offered, or no battery holds any
                    readings = [Reading(None)]
                found.append(Measure(need, readings[0], need.shortfall(readings[0], slot_seconds), case))
                blamed |= _blamed(need, [r for r in readings if need.shortfall(r, slot_seconds)], summary)
        worst = [min(found, key=lambda m: m.need.rank(m.reading)) for found in measures.values()]
        unmet = frozenset(measure.need.name for measure in worst if measure.shortfall)
        return Trial(dict(values), Verdict(unmet, frozenset(blamed)), cases, worst)


def nearly_emptied(node: Summary) -> bool:
    return node["reserve"] is not None and node["reserve"] < _NEARLY_EMPTY


def _name(values: Values) -> tuple[tuple[str, Value], ...]:
    return tuple(sorted(values.items()))


def _blamed(need: Need, missed: list[Reading], summary: Summary) -> set[str]:
    """A flow's trouble is laid at the nodes that were without power, or else at those that came near it."""
    named = {reading.node or reading.flow[0] for reading in missed if reading.node or reading.flow}  # type: ignore[index]
    if not missed or need.name in ("uptime", "reserve"):
        return named
    nodes = summary["nodes"].items()
    low = {name for name, node in nodes if nearly_emptied(node)}
    return {name for name, node in nodes if node["unpowered_slots"]} or named | low
