"""The line along which one key is searched: the logarithm of its value, so that a step is a ratio."""

import math
from dataclasses import dataclass
from functools import cached_property

_STEP = 0.02


@dataclass(frozen=True)
class Axis:
    """Its fields are amounts of the key. A *place* is a point on the line."""

    low: float
    high: float
    start: float
    whole: bool = False

    @cached_property
    def _floor(self) -> float:
        """Below about this, the line is even and not logarithmic, so that it can reach zero."""
        return 0.0 if self.low else 1.0 if self.whole else (self.start or self.high) / 1000

    @cached_property
    def ends(self) -> tuple[float, float]:
        return self.place(self.low), self.place(self.high)

    def place(self, amount: float) -> float:
        return math.log(amount + self._floor)

    def amount(self, place: float) -> float:
        """To four digits, so that the value which is reported is the one that was tried."""
        if not self.ends[0] < place < self.ends[1]:
            return self.low if place <= self.ends[0] else self.high
        exact = math.exp(place) - self._floor
        rounded = round(exact) if self.whole else float(f"{exact:.4g}") * (exact > 1e-6 * self._floor)
        return min(max(rounded, self.low), self.high)

    def limit_at(self, amount: float) -> float | None:
        """The end of the range that an amount is on, or within half a step of."""
        near = 0 if self.whole else self.step(amount) / 2
        ends = zip((self.low, self.high), self.ends)
        return next((limit for limit, end in ends if abs(self.place(amount) - end) <= near), None)

    def step(self, amount: float) -> float:
        """A short way along the line, and for a whole number at least as far as the next."""
        usual = max(min(_STEP, (self.ends[1] - self.ends[0]) / 50), 0.002)
        return max(usual, self.place(amount + 1) - self.place(amount)) if self.whole else usual
