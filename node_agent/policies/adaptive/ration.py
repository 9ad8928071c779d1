"""How much of its battery the adaptive policy lets the radio use, and over what range that may vary.

What is spendable is the battery, less a `reserve` for idling and a `night_store`. These are only a way of
counting: there is one battery. The range is as much as the harvest's ups and downs call for. So no packet
waits for an unlimited battery to fill, and a leaky one is kept low.
"""

from lemcore.model.network import Hardware
from node_agent.policies.adaptive.night_store import NightStore
from node_agent.policies.adaptive.reserve import ALLOWANCE, Reserve
from node_agent.rules.policy import View

_LEAST_RANGE = 10
"""In transmissions."""
_SWINGS = 3.3
"""The range holds so many of the harvest's largest swings, which keeps them to the price's gentle part."""
_SPARE_SHARE = 0.04
"""The share of the income that may leak away; or, of a day's, that stays out of the night store."""
_MEMORY = 20_000
"""Slots."""


class Ration:
    spendable: float
    range: float
    income: float
    """What becomes spendable in a slot."""
    daily: bool
    store: NightStore
    _reserve: Reserve
    _hardware: Hardware
    _capacity: float
    _least: float
    _age: int
    _mean: float
    # How far the harvest has run above and below its mean: now, and at most.
    _above: float
    _below: float
    _most_above: float
    _most_below: float

    def __init__(self, hardware: Hardware, slot_seconds: float, transmission: float) -> None:
        self._hardware, self._capacity = hardware, hardware.room
        self._least = self.range = min(_LEAST_RANGE * transmission, self._capacity)
        self._reserve, self.store = Reserve(hardware, self._least), NightStore(slot_seconds)
        self.daily = False
        self.spendable = self.income = self._mean = 0.0
        self._above = self._below = self._most_above = self._most_below = 0.0
        self._age = 0

    def observe(self, view: View) -> None:
        gain, energy = view.harvest * self._hardware.efficiency, view.spendable
        if self._hardware.idle_power:
            gain = self._reserve.observe(view, gain)
            energy = self._reserve.leaves(energy)
        size = max(self._capacity - self._reserve.amount - self.range, 0.0)
        self.spendable = self.store.observe(view.slot, gain, energy, size)
        self._age += 1
        self._mean += (gain - self._mean) / min(self._age, _MEMORY)
        self._above = max(self._above + gain - self._mean, 0.0)
        self._below = max(self._below - gain + self._mean, 0.0)
        if self._above > self._most_above:
            self._most_above = self._above
        elif self._below > self._most_below:
            self._most_below = self._below

    def retune(self) -> None:
        hardware, store = self._hardware, self.store
        self.daily = store.in_use
        self.income = max(store.payout if self.daily else self._mean, ALLOWANCE * hardware.idle_power)
        if self.daily:
            size = max(self._least, _SPARE_SHARE * min(self._mean * store.profile.day, self._capacity))
        else:
            # A lasting change swings one way only, and does not widen the range. Traffic has its swings too.
            swing = min(self._most_above, self._most_below)
            size = self._least + _SWINGS * swing + self._mean * min(self._age, _MEMORY) / 200
        if hardware.leakage:
            size = min(size, max(self._least, 2 * _SPARE_SHARE * self.income / hardware.leakage))
        self.range = min(size, self._capacity - self._reserve.amount)
