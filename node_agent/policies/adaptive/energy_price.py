"""The adaptive policy's price of a unit of energy, at one node.

    price = base + scale * (a * x + b * x^3),    x = 1 with nothing to spend, and -1 at the top of the range

The base starts at the leader's multiplier and slowly integrates x. The slope is gentle in the middle, so that
the price is steady, and steep near the ends. Energy that is about to overflow is free. `ration` says how much
there is to spend, and how large the range is.
"""

from lemcore.model.network import Hardware
from node_agent.policies.adaptive.ration import Ration
from node_agent.rules.policy import View

_LINEAR = 0.16
_CUBIC_WHEN_LOW, _CUBIC_WHEN_HIGH = 0.3, 0.15
_INTEGRAL_TIME = 30
"""In the times that the income takes to fill the range."""
_DAILY_INTEGRAL_TIME = 2
"""Where a forecast sets the income, the price has only to follow it, but from noon to night."""


class EnergyPrice:
    ration: Ration
    price: float
    pace: float
    """Slots that it takes to earn one transmission, and at least 1."""
    _efficiency: float
    _capacity: float
    _transmission: float
    _base: float
    _scale: float

    def __init__(self, hardware: Hardware, ration: Ration, transmission: float) -> None:
        self.ration = ration
        self._efficiency, self._capacity, self._transmission = (
            hardware.efficiency,
            hardware.room,
            transmission,
        )
        self.price = self._base = self._scale = 0.0
        self.pace = 1.0

    def observe(self, view: View) -> None:
        self.ration.observe(view)
        x = self._emptiness()
        price = self._base + self._scale * x * (
            _LINEAR + (_CUBIC_WHEN_LOW if x > 0 else _CUBIC_WHEN_HIGH) * x * x
        )
        overflow = view.spendable + view.harvest * self._efficiency - self._capacity
        if overflow > 0:
            price *= max(1 - overflow / self._transmission, 0.0)
        self.price = price if price > 0 else 0.0

    def learn(self, multiplier: float, trust: float) -> None:
        self._base += trust * (multiplier - self._base)
        self.price += trust * (multiplier - self.price)

    def retune(self, slots: int, age: int, value: float, ceiling: float) -> None:
        """`value` is what a unit of energy would be worth if this node alone were short of it."""
        ration = self.ration
        ration.retune()
        income = max(ration.income, (self._transmission + ration.spendable) / (age + 1))
        self.pace = max(self._transmission / income, 1.0)
        self._scale = self._base + value
        time = (_DAILY_INTEGRAL_TIME if ration.daily else _INTEGRAL_TIME) * max(ration.range / income, 1.0)
        step = self._scale * self._emptiness() * min(slots / time, 0.5)
        self._base = min(max(self._base + step, 0.0), ceiling)

    def _emptiness(self) -> float:
        return max(1 - 2 * self.ration.spendable / max(self.ration.range, self._transmission), -1.5)
