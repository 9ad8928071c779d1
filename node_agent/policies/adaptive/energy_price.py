"""The adaptive policy's price of a unit of energy, at one node.

    price = max(caution, min(scarcity, ceiling))

*Caution* rises as the battery sinks below what the node may need. It stays too low to turn a packet away, but
makes the node sleep, and traffic go round it. *Scarcity* is what makes the traffic fit the harvest:

    scarcity = base + (base + a share of a packet's worth) * (a * x + b * x^3)

x is 1 with nothing free to spend, and -1 at the top of a range. The base starts at the leader's multiplier,
and slowly integrates x. The *ceiling* is what the energy would earn by keeping the node on. Saving it cannot
be worth more than that, so reports are declined only where they cost far more than staying on does.
"""

from lemcore.model.network import UNLIMITED, NodeSpec
from lemcore.model.quick import clamp, greater, lesser
from node_agent.policies.adaptive.outlook import Outlook
from node_agent.policies.shared.dry_spell import MEMORY
from node_agent.rules.policy import View

_DISCOUNT = 5
"""On the worth of staying on, since a node that is off pays nothing either. There is none where the harvest
is so steady that a node can always stay on, for then it would be off by its own fault, and often."""
_LINEAR, _CUBIC = 0.08, 0.25
_WORTH_SHARE = 0.3
"""So that a price of zero can still move."""
_INTEGRAL_TIME, _DAILY_INTEGRAL_TIME = 30, 2
"""In the times that the income takes to fill the range. A night store's payout changes from noon to night."""
_LEAST_RANGE = 10
"""In transmissions."""
_SWINGS = 3.3
"""The range holds so many of the harvest's swings, which keeps them to the gentle part of the curve."""
_SPARE_SHARE = 0.04
"""The share of the income that a full range may leak; or, of a day's, that stays out of the night store."""


class EnergyPrice:
    outlook: Outlook
    price: float
    discount: float
    short: bool
    """Energy has a price, or would have if the node had any traffic."""
    due: float
    """With as much sleep as is allowed."""
    usage: float
    """The mean that it spends in a slot beyond that."""
    budget: float
    """The most to spend in this slot. The rest is the *floor*, for which packets wait."""
    free: float
    """What is neither a reserve for dry spells, nor in the night store."""
    range: float
    emptiness: float
    pace: float
    """Slots that it takes to earn one transmission, and at least 1."""
    _node: NodeSpec
    _can_brown_out: bool
    _capacity: float
    _transmission: float
    _least_range: float
    _most_reserve: float
    _reserve: float
    _base: float
    _value: float
    _ceiling: float
    _most_caution: float
    _spent: float

    def __init__(self, node: NodeSpec, cheapest: float, dearest: float) -> None:
        """The last two are what a transmission can cost."""
        hardware = node.hardware
        self._node, self._capacity, self._transmission = node, hardware.room, cheapest
        self._can_brown_out = hardware.restart is not None
        self.due = hardware.idle_power - hardware.saved_by_sleep
        self.outlook = Outlook(node, self.due)
        self._least_range = self.range = min(_LEAST_RANGE * dearest, self._capacity)
        # Reports are not held back for a dry spell that may never come. A node that cannot brown out loses
        # no packets by running empty, so it keeps less back than one that can.
        self._most_reserve = self._capacity - self.range / 2 if self._can_brown_out else self._capacity / 4
        if node.extremes.all_offered:
            self._most_reserve = self.range / 2
        self._ceiling = 0.0 if self.due and node.extremes.all_offered else UNLIMITED
        self.price = self.usage = self.budget = self.free = self.emptiness = 0.0
        self._reserve = self._base = self._value = self._most_caution = 0.0
        self.short, self.pace, self.discount, self._spent = False, 1.0, 1.0, -1.0

    def observe(self, view: View) -> None:
        outlook, spendable = self.outlook, view.spendable
        self._reserve = reserve = lesser(
            2.0 * outlook.spell.worst - outlook.spell.deficit, self._most_reserve
        )
        self.free = outlook.observe(
            view, spendable - reserve, greater(self._capacity - reserve - self.range, 0.0)
        )
        self.budget = greater(spendable - self._floor(), 0.0)
        x = self.emptiness = clamp(1.0 - 2.0 * self.free / greater(self.range, self._transmission), -1.5, 2.0)
        scarcity = self._base + (self._base + self._value) * x * (_LINEAR + _CUBIC * x * x)
        need = outlook.need(self.usage)
        risk = 1.0 - spendable / need if spendable < need else 0.0
        price = greater(self._most_caution * risk * risk, lesser(scarcity, self._ceiling))
        overflow = spendable + view.harvest * self._node.hardware.efficiency - self._capacity
        if overflow > 0.0:  # energy that is about to be lost is free
            price *= greater(1 - overflow / self._transmission, 0.0)
            risk, self.emptiness = 0.0, lesser(x, -1.0)
        self.price, self.short = price if price > 0.0 else 0.0, price > 0.0 or risk > 0.0

    def _floor(self) -> float:
        small = lesser(self._reserve, self._least_range / 2.0)
        if self._node.extremes.all_offered:
            return small if self._steady() else 0.0  # or reports would wait in vain
        return self._reserve if self._can_brown_out else small

    def _steady(self) -> bool:
        """No dry spell has taken more than a few transmissions would."""
        return self.outlook.spell.worst <= self._least_range / 2

    def learn(self, multiplier: float, trust: float) -> None:
        self._base += trust * (multiplier - self._base)
        self.price += trust * (multiplier - self.price)

    def retune(self, view: View, slots: int, age: int, earnings: float, value: float, most: float) -> None:
        """`earnings` is the worth of the packets that the node sends in a slot.

        `value` is what a unit of energy would be worth if it alone were short, and `most` bounds the base.
        """
        outlook, leakage = self.outlook, self._node.hardware.leakage
        if self._spent >= 0:
            self.usage += (view.spent - self._spent - self.usage * slots) / greater(
                lesser(age, MEMORY / 50), slots
            )
        self._spent, self._value = view.spent, _WORTH_SHARE * value
        income = outlook.payout if outlook.daily else outlook.surplus
        size = self._least_range + _SWINGS * outlook.swing
        if outlook.daily:
            size = _SPARE_SHARE * lesser(outlook.surplus * outlook.profile.day, self._capacity)
        if leakage:
            size = lesser(size, _SPARE_SHARE * income / leakage)
        self.range = clamp(size, self._least_range, self._capacity - self._reserve)
        if self._node.extremes.all_offered and self.due + self.usage:
            self.discount = 1.0 if self._steady() else _DISCOUNT
            self._most_caution = earnings / (_DISCOUNT * (self.due + self.usage))
            self._ceiling = earnings / (self.discount * self.due) if self.due else UNLIMITED
            income = greater(income, self.discount * self.due)
        income = greater(income, (self._transmission + greater(self.free, 0.0)) / (age + 1))
        self.pace = greater(self._transmission / income, 1.0)
        time = (_DAILY_INTEGRAL_TIME if outlook.daily else _INTEGRAL_TIME) * greater(self.range / income, 1.0)
        step = (self._base + self._value) * lesser(self.emptiness, 1.0) * lesser(slots / time, 0.5)
        self._base = min(greater(self._base + step, 0.0), most, self._ceiling)
