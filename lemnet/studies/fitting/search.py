"""The search for the values that miss a log least, with no I/O in it.

Over most of a range the store is always full or always empty, and gives an optimiser no slope to follow.
Between the two lies a narrow valley, where harvest and use are in balance. So:

1. Try values all over the range, and most densely near the file's own.
2. Between trials that leave the store too full and too empty, bisect to the valley.
3. From the best few, descend by least squares.
4. If those end at different depths, as brown-outs make them, look between them by differential evolution.
5. Brown-outs and whole numbers also make steps in the error, so finish with a search that needs no slope.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import optimize
from scipy.stats import qmc

from channel_emulator.rules.trace import Floats
from lemnet.studies.fitting.axes import Axis

Amounts = tuple[float, ...]
"""One for each axis."""

TRIALS_BY_KEY = 150
"""About how many it takes."""
_RIVAL = 1.5
"""A value this many times the best, or this many times less, is another answer."""
_FAR = 0.97 * _RIVAL  # with room for rounding
_PULL = 1e-5
"""Each step from the file's value counts as a miss of this size, so that a key with no effect stays there."""
_NEAR = math.log(10)
_STRIDES = (math.log(4), math.log(30), math.log(1000), math.inf)
_DESCENTS = 4
_ALIKE = 1.05
"""Descents whose errors end within this ratio have found the same valley."""
_LEAST_ERROR = 1e-3
"""No log tells apart two runs that differ by less than this share of the store."""
_MOST_LEEWAY = 0.5


class Search:
    def __init__(self, axes: Sequence[Axis], misses: Callable[[Amounts], Floats]) -> None:
        """`misses` gives the prediction less the log, reading by reading, as shares of the store."""
        self._axes, self._misses = axes, misses
        self._tried: dict[Amounts, Floats] = {}
        self._costs: dict[Amounts, float] = {}
        self._start = self._places(tuple(axis.start for axis in axes))
        self._low, self._high = np.transpose([axis.ends for axis in axes])

    @property
    def best(self) -> Amounts:
        return min(self._costs, key=self._costs.__getitem__)

    @property
    def count(self) -> int:
        return len(self._tried)

    def error(self, amounts: Amounts) -> float:
        return float(np.sqrt(np.mean(self._tried[amounts] ** 2)))

    def run(self) -> Amounts:
        for places in self._spread():
            self._cost(places)
        self._bisect()
        ends = sorted(self._descend(self._places(amounts)) for amounts in self._apart(_DESCENTS))
        if sum(cost <= _ALIKE * ends[0] for cost in ends) < min(3, len(ends)):
            self._evolve()
        for _ in range(3):
            self._polish()
            polished = self.best
            self._try_rivals()
            if self._costs[self.best] > 0.98 * self._costs[polished]:
                break
        self._settle()
        for _, places in self._far_from(self.best):  # so that `rivals` has each key's effect alone
            self._try(places)
        return self.best

    def rivals(self, key: int) -> list[Amounts]:
        """The trials that fit as well as the best, as far as this log can tell, with this key far from it."""
        best = self.best
        allowed = math.hypot(self.error(best) * math.sqrt(1 + _leeway(self._tried[best])), _LEAST_ERROR)
        far = [amounts for amounts in self._tried if differ(amounts[key], best[key], _FAR)]
        return sorted((amounts for amounts in far if self.error(amounts) <= allowed), key=self.error)

    def _places(self, amounts: Amounts) -> Floats:
        return np.array([axis.place(amount) for axis, amount in zip(self._axes, amounts)])

    def _try(self, places: Floats) -> Amounts:
        amounts = tuple(axis.amount(float(place)) for axis, place in zip(self._axes, places))
        if amounts not in self._tried:
            self._tried[amounts] = self._misses(amounts)
            self._costs[amounts] = float(np.linalg.norm(self._residuals(amounts)))
        return amounts

    def _residuals(self, amounts: Amounts) -> Floats:
        misses = self._tried[amounts]
        return np.append(misses / math.sqrt(len(misses)), _PULL * (self._places(amounts) - self._start))

    def _cost(self, places: Floats) -> float:
        return self._costs[self._try(places)]

    def _spread(self) -> Iterator[Floats]:
        count = len(self._axes)
        yield self._start
        for key in range(count):
            for stride in _STRIDES:
                yield from (_moved(self._start, key, self._start[key] + way * stride) for way in (1, -1))
        near = np.maximum(self._start - _NEAR, self._low), np.minimum(self._start + _NEAR, self._high)
        points = qmc.Halton(count, scramble=False).random(12 * count + 1)[1:]
        for (low, high), some in ((near, points), ((self._low, self._high), points[: 6 * count])):
            yield from low + some * (high - low)

    def _bisect(self) -> None:
        """From each of the best trials to the nearest that misses on the other side."""
        scanned = list(self._tried)
        for amounts in self._apart(2 * _DESCENTS):
            here, bias = self._places(amounts), self._tried[amounts].mean()
            if others := [self._places(other) for other in scanned if self._tried[other].mean() * bias < 0]:
                way = min((other - here for other in others), key=lambda way: float(np.linalg.norm(way)))
                close = min(0.03 / float(np.linalg.norm(way)), 0.5)
                along = partial(self._bias, here, way)
                if along(0) * along(1) < 0:  # unless rounding has moved an end
                    optimize.brentq(along, 0, 1, xtol=close, maxiter=10, disp=False)

    def _bias(self, here: Floats, way: Floats, share: float) -> float:
        return float(self._tried[self._try(here + share * way)].mean())

    def _apart(self, count: int, distance: float = 0.3) -> list[Amounts]:
        """The best trials, less those that lie next to a better one, or on the same flat ground."""
        chosen: list[Amounts] = []
        least = np.minimum(distance, (self._high - self._low) / 10)
        for amounts in sorted(self._costs, key=self._costs.__getitem__):
            if len(chosen) < count and all(
                (np.abs(self._places(amounts) - self._places(other)) > least).any()
                and np.std(self._tried[amounts] - self._tried[other]) > 0.05 * self.error(other)
                for other in chosen
            ):
                chosen.append(amounts)
        return chosen

    def _descend(self, places: Floats, held: int | None = None, steps: int = 12) -> float:
        """Least squares, over every key but the one that is `held`. Returns the cost at which it ends."""
        places = self._places(self._try(places))
        if not (free := [key for key in range(len(places)) if key != held]):
            return self._cost(places)

        def at(move: Floats) -> Amounts:
            return self._try(_moved(places, free, places[free] + move))

        end = optimize.least_squares(
            lambda move: self._residuals(at(move - 1)),
            np.ones(len(free)),  # the length of this is that of the first step
            lambda move: np.transpose([self._slope(at(move - 1), key) for key in free]),
            bounds=(1 + (self._low - places)[free], 1 + (self._high - places)[free]),
            ftol=3e-3,
            xtol=1e-3,
            gtol=None,
            max_nfev=steps,
        )
        return float(np.linalg.norm(end.fun))

    def _evolve(self) -> None:
        count = len(self._axes)
        if len(parents := self._apart(max(8 * count, 10), 0.05)) >= 5:
            optimize.differential_evolution(
                self._cost,
                optimize.Bounds(self._low, self._high),
                strategy="randtobest1bin",
                init=[self._places(amounts) for amounts in parents],
                maxiter=12,
                recombination=0.9,
                polish=False,
                seed=0,
            )

    def _slope(self, amounts: Amounts, key: int) -> Floats:
        places, step = self._places(amounts), self._axes[key].step(amounts[key])
        step = step if places[key] + step <= self._high[key] else -step
        other = self._try(_moved(places, key, places[key] + step))
        return (self._residuals(other) - self._residuals(amounts)) / (
            self._places(other)[key] - places[key] or 1
        )

    def _polish(self) -> None:
        best = self.best
        places = self._places(best)
        steps = np.array([5 * axis.step(amount) for axis, amount in zip(self._axes, best)])
        simplex = [places, *(places + np.diag(np.where(places + steps <= self._high, steps, -steps)))]
        options = {"initial_simplex": simplex, "maxfev": 25 * len(best), "xatol": 2e-3, "fatol": math.inf}
        bounds = optimize.Bounds(self._low, self._high)
        optimize.minimize(self._cost, places, method="Nelder-Mead", bounds=bounds, options=options)
        self._descend(self._places(self.best))
        for key in (key for key, axis in enumerate(self._axes) if axis.whole):
            for way in (1, -1):
                self._count_on(key, way)

    def _count_on(self, key: int, way: int) -> None:
        """One whole number after another, with the other keys fitted anew, while that helps."""
        axis, before = self._axes[key], None
        while before != (best := self.best)[key] and axis.low <= best[key] + way <= axis.high:
            before = best[key]
            self._descend(_moved(self._places(best), key, axis.place(before + way)), key)

    def _try_rivals(self) -> None:
        """Move each key well away, and let the others make up for it."""
        for key, places in self._far_from(self.best):
            self._descend(places, key, steps=8)

    def _far_from(self, amounts: Amounts) -> Iterator[tuple[int, Floats]]:
        for key, axis in enumerate(self._axes):
            up, down = amounts[key] * _RIVAL or axis.start, amounts[key] / _RIVAL
            for amount in (math.ceil(up), math.floor(down)) if axis.whole else (up, down):
                if differ(within := min(max(amount, axis.low), axis.high), amounts[key], _FAR):
                    yield key, _moved(self._places(amounts), key, axis.place(within))

    def _settle(self) -> None:
        """An optimiser only nears a limit, and leaves a key with no effect wherever it happens to be."""
        for key in range(len(self._axes)):
            places = self._places(self.best)
            ends = (end[key] for end in (self._low, self._high) if abs(end[key] - places[key]) < _NEAR)
            for place in (self._start[key], *ends):
                self._try(_moved(places, key, place))


def differ(one: float, other: float, factor: float) -> bool:
    return max(one, other) > factor * min(one, other)


def _moved(places: Floats, keys: int | list[int], to: float | Floats) -> Floats:
    moved = places.copy()
    moved[keys] = to
    return moved


def _leeway(misses: Floats) -> float:
    """The share by which the mean square may grow and mean nothing: two standard deviations, by chi-square.

    A store that is missed at one reading is missed alike at the next, so such a run counts as one reading.
    """
    spectrum = np.abs(np.fft.rfft(misses - misses.mean(), 2 * len(misses))) ** 2
    alike = np.append(np.fft.irfft(spectrum)[: len(misses)], 0)
    run = 2 * alike[: np.argmax(alike <= 0)].sum() / alike[0] - 1 if alike[0] > 0 else len(misses)
    return float(min(4 * run / len(misses), _MOST_LEEWAY))
