"""The energy that the adaptive policy keeps back for idling through a dry spell.

It follows the battery of a node that only idles. That battery's *deficit* is how far it is below full. The
reserve covers the worst deficit so far, and expects one that is growing to grow much further.

Keeping energy back costs reports, and the sun may return in time. So the radio is allowed a small share of
the idle power whatever happens. It can also save that allowance up, as credit against the part of the reserve
that is only caution. Energy that would have overflowed anyway repays what it has used.
"""

from lemcore.model.network import Hardware
from node_agent.rules.policy import View

ALLOWANCE = 0.008
"""As a share of the idle power. It costs the node less than 1% of its uptime."""
_BEYOND_THE_WORST = 1.25
_BEYOND_THE_PRESENT = 3
_LEAST_SLOTS = 8
_MEMORY = 100_000
"""Slots over which the worst deficit is forgotten: two months of minutes."""


class Reserve:
    amount: float
    _idle_power: float
    _capacity: float
    _most: float
    _deficit: float
    _worst: float
    _allowance: float
    _most_allowance: float
    _credit: float
    _most_credit: float
    _spent: float

    def __init__(self, hardware: Hardware, least_range: float) -> None:
        self._idle_power, self._capacity = hardware.idle_power, hardware.room
        self._most_allowance = min(least_range, self._capacity / 2)
        # A node that cannot brown out loses no packets by running empty, so it keeps less back.
        self._most = self._capacity / 4 if hardware.restart is None else self._capacity - self._most_allowance
        self._allowance = self._most_allowance / 2
        self.amount = self._deficit = self._worst = self._credit = self._most_credit = 0.0
        self._spent = -1.0

    def observe(self, view: View, gain: float) -> float:
        """Returns the part of the gain that would overflow the idling node's battery."""
        self._deficit += self._idle_power - gain
        spare = max(-self._deficit, 0.0)
        self._deficit = min(max(self._deficit, 0.0), self._capacity)
        self._worst = max(self._worst * (1 - 1 / _MEMORY), self._deficit)
        used = view.spent - self._spent if self._spent >= 0 else 0.0
        self._spent = view.spent
        allowed = ALLOWANCE * self._idle_power
        self._allowance = min(max(self._allowance - used, 0.0) + allowed, self._most_allowance)
        self._most_credit = min(self._most_credit + allowed, allowed * _MEMORY)
        self._credit = min(max(self._credit - used, 0.0) + allowed + spare, self._most_credit)
        firm = _BEYOND_THE_WORST * self._worst - self._deficit + _LEAST_SLOTS * self._idle_power
        cautious = min((_BEYOND_THE_PRESENT - 1) * self._deficit, view.spendable - self._credit)
        self.amount = min(max(firm, cautious), self._most)
        return spare

    def leaves(self, energy: float) -> float:
        return max(energy - self.amount, min(energy, self._allowance))
