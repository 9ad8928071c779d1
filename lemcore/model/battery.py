"""A node's battery and its energy ledger.

    E' = min(capacity, max(E - due - spent, 0) * (1 - leakage) + efficiency * harvested)

The node takes that step in every slot, and its reply carries the ledger to the emulator. The emulator then
charges it for what the node receives, and hands it back with the next slot. While a node is off, the emulator
takes the step for it. A node on mains has no level: whatever it uses is booked as offered too.
"""

from msgspec import Struct

from lemcore.model.fields import Number
from lemcore.model.network import ROUNDING, Hardware


class Ledger(Struct, array_like=True, forbid_unknown_fields=True):
    """initial + offered + correction = spent + idle + leaked + wasted + level."""

    level: Number
    offered: Number = 0.0
    spent: Number = 0.0
    idle: Number = 0.0
    leaked: Number = 0.0
    wasted: Number = 0.0
    correction: Number = 0.0
    receive: Number = 0.0
    """This and the next two are parts of `spent`."""
    sense: Number = 0.0
    work: Number = 0.0
    """What a user's program on the node spent on work of its own."""
    boot: Number = 0.0
    """A part of `idle`."""


class Battery:
    ledger: Ledger
    due: float
    """What the node pays to be on in this slot, which is less if it does not listen."""
    mains: bool
    _idle_power: float
    _sleep_power: float
    _capacity: float
    _efficiency: float
    _leakage: float

    def __init__(self, hardware: Hardware) -> None:
        self.ledger = Ledger(hardware.initial)
        self.due = self._idle_power = hardware.idle_power
        self._sleep_power = hardware.sleep_power
        self.mains = hardware.mains
        self._capacity = hardware.room
        self._efficiency = hardware.efficiency
        self._leakage = hardware.leakage

    def listen(self, listening: bool) -> None:
        self.due = self._idle_power if listening else self._sleep_power

    def holds(self, amount: float) -> bool:
        return self.mains or self.ledger.level + ROUNDING >= amount

    def step(self, offer: float, harvest: bool, due: float, sensing: float, power: float) -> None:
        """Pay the three amounts in turn, as far as the level goes; then leak, then store the harvest."""
        ledger = self.ledger
        if due:
            ledger.idle += self._draw(due)
        if sensing:
            paid = self._draw(sensing)
            ledger.spent += paid
            ledger.sense += paid
        if power:
            ledger.spent += self._draw(power)
        if self._leakage:
            leak = ledger.level * self._leakage
            ledger.level -= leak
            ledger.leaked += leak
        if offer:
            ledger.offered += offer
            stored = offer * self._efficiency if harvest else 0.0
            ledger.level += stored
            if stored != offer:
                ledger.wasted += offer - stored
            if ledger.level > self._capacity:
                ledger.wasted += ledger.level - self._capacity
                ledger.level = self._capacity

    def pay_to_boot(self, amount: float) -> None:
        paid = self._draw(amount)
        self.ledger.idle += paid
        self.ledger.boot += paid

    def pay_for_work(self, amount: float) -> float:
        """Between two slots. Returns what was paid."""
        paid = self._draw(amount)
        self.ledger.spent += paid
        self.ledger.work += paid
        return paid

    def pay_to_receive(self, amount: float) -> None:
        paid = self._draw(amount)
        self.ledger.spent += paid
        self.ledger.receive += paid

    def correct(self, measured: float) -> None:
        """Take a sensor's word for the level, and book the difference."""
        if not self.mains:
            measured = min(max(measured, 0.0), self._capacity)
            self.ledger.correction += measured - self.ledger.level
            self.ledger.level = measured

    def _draw(self, amount: float) -> float:
        """Take an amount, or all that there is. Returns what was taken."""
        ledger = self.ledger
        if self.mains:
            ledger.offered += amount
        else:
            if amount > ledger.level:
                amount = ledger.level
            ledger.level -= amount
        return amount
