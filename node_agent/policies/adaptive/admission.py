"""How much the adaptive policy admits of one flow.

A flow values a packet at U' of its recent rate, and tops its queue up to where the price meets that value.
Utility depends on the mean rate only, so admission can follow the queue closely at no cost.
"""

from math import floor

from lemcore.model.quick import clamp, greater, lesser
from lemcore.model.utility import Utility

_MEMORY = 350
"""Paces over which the rate is averaged. It is longer for a flow so slow that they would hold few packets."""
_LEAST_PACKETS = 35


class Admission:
    rate: float
    value: float
    _utility: Utility
    _memory: float
    _tokens: float

    def __init__(self, utility: Utility) -> None:
        self._utility, self.value = utility, utility.slope(0)
        self.rate = self._tokens = 0.0
        self._memory = 8.0

    def admit(self, wanted: float, most: int) -> int:
        """`wanted` is how many packets the queue lacks. What is left of a packet is kept for later."""
        amount = clamp(wanted + self.rate / 2.0, 0.0, most)
        self.rate += (amount - self.rate) / self._memory
        self._tokens += amount
        count = lesser(floor(self._tokens), most)
        self._tokens -= count
        return count

    def retune(self, age: int, pace: float, least_memory: float) -> None:
        few_packets = _LEAST_PACKETS / greater(self.rate, 1e-3)
        self._memory = lesser(max(_MEMORY * pace, few_packets, least_memory), age + 8)
        self.value = self._utility.slope(self.rate)
