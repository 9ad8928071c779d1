"""The finished studies, as the claims and the charts ask for them.

A figure is the median over seeds. A run that never converged counts as infinitely slow, so the median is
itself infinite when half of the seeds never do.

The theorems count the time to come within a constant distance D of the optimum, whereas 0.2 V widens with
V. So the scaling study is measured with D = 30 at every V, which is 0.2 V at V = 150.
"""

import math
import statistics
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from lemnet.results.convergence import WITHIN, Targets, targets_of
from lemnet.results.saved import SavedRun, open_run
from lemnet.studies.reproduce.studies import SCALED, SHIFT_SLOT, SHIFT_V, SHIFTED, Size
from lemnet.studies.sweep.outcome import CONVERGENCE
from lemnet.studies.sweep.results import Group, Results

DISTANCE = WITHIN * SHIFT_V
RECOVERY = f"{CONVERGENCE}_after_{SHIFT_SLOT}"

Curve = Mapping[int, float]
"""A figure at each V."""


def lem_rate(V: float) -> float:
    """V^(2/3) (ln V)^2: the theorems' order for LEM's queues, batteries and convergence time, at c = 2/3."""
    return math.pow(V, 2 / 3) * math.log(V) ** 2


def exponent(curve: Curve) -> float | None:
    """The k of the power law V^k that fits best, by least squares on the logarithms."""
    if len(curve) < 2 or not all(0 < value < math.inf for value in curve.values()):
        return None
    return statistics.linear_regression(
        np.log(list(curve)).tolist(), np.log(list(curve.values())).tolist()
    ).slope


def exponent_of(rate: Callable[[float], float], over: Curve) -> float:
    """What the same fit gives for a formula, at the same values of V."""
    fitted = exponent({V: rate(V) for V in over})
    assert fitted is not None
    return fitted


class Measurements:
    def __init__(self, results: Results, size: Size) -> None:
        self._results, self.size = results, size

    def groups(self, study: str, label: str) -> list[Group]:
        return [g for g in self._results.groups if (g.values["study"], g.values["policy"]) == (study, label)]

    def samples(self, study: str, label: str, figure: str) -> list[float]:
        """By seed, for a policy that the study runs at one V or none."""
        (group,) = self.groups(study, label)
        return _samples(group, figure)

    def median(self, study: str, label: str, figure: str) -> float:
        return statistics.median(self.samples(study, label, figure))

    def curve(self, study: str, label: str, figure: str) -> Curve:
        return {_v(group): statistics.median(_samples(group, figure)) for group in self.groups(study, label)}

    @cached_property
    def scaled_convergence(self) -> dict[str, Curve]:
        """By policy: the slots to come within `DISTANCE`."""
        targets = targets_of(
            self._runs(self.groups("scaling", SCALED[0])[-1])[0]
        )  # the longest run's serve all

        def time(group: Group) -> float:
            times = [targets.times(run.series, DISTANCE / _v(group))[0] for run in self._runs(group)]
            return statistics.median(math.inf if time is None else time for time in times)

        return {label: {_v(g): time(g) for g in self.groups("scaling", label)} for label in SCALED}

    @property
    def scaled_peaks(self) -> dict[str, Curve]:
        """By policy: the most that a battery held."""
        return {label: self.curve("scaling", label, "max_energy") for label in SCALED}

    @cached_property
    def shifted(self) -> dict[str, tuple[Targets, list[SavedRun]]]:
        runs = {label: self._runs(self.groups("shift", label)[0]) for label in SHIFTED}
        return {label: (targets_of(seeds[0]), seeds) for label, seeds in runs.items()}

    def _runs(self, group: Group) -> list[SavedRun]:
        return [open_run(self._results.folder / row.run) for row in group.rows]


def _samples(group: Group, figure: str) -> list[float]:
    values = [row.outcome.figures.get(figure) for row in group.rows]
    return [math.inf if value is None else value for value in values]


def _v(group: Group) -> int:
    V = group.values["V"]
    assert isinstance(V, int)
    return V
