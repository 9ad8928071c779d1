"""The emulator's record of one node: whether it is on, what it holds, what it last said, and its next Slot.

A node is `up` while it has booted and is asked for a reply in each slot. It can be away for three reasons:
it has browned out (`off`), an event has taken it down, or its process has gone. Only an `off` node's battery
goes on leaking and charging. A node that is up may also sleep: it then does everything but receive.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from channel_emulator.rules.packet_ledger import FlowLedger, PacketLedger
from lemcore.model.battery import Battery
from lemcore.model.fields import NEVER
from lemcore.model.messages import Advert, Prices, Ready, Reply, Slot
from lemcore.model.network import ROUNDING, UNLIMITED, NodeSpec, affordable

_MISSES_UNTIL_UNREACHABLE = 3
_NEARLY_NOTHING = -ROUNDING


@dataclass(slots=True, init=False, repr=False, eq=False)  # slots, since so many attributes are slow to reach
class Station:
    spec: NodeSpec
    battery: Battery
    backlog: list[int]
    held: int
    room: int
    """How many more packets it can take in this slot."""
    notes: list[float]
    advert: Advert
    """Its backlog and notes, as its neighbours last heard them."""
    message: Slot
    reply: Reply
    answered: bool
    """`reply` is for the slot that is being closed."""
    next_report: int
    broadcast: Prices | None
    boots: int
    up: bool
    reachable: bool
    """It is up, and has not stopped answering. Otherwise its neighbours see a channel of 0."""
    off: bool
    down_until: int
    switches: bool
    """It has a restart level, and so can brown out."""
    sleeps: bool
    """It is allowed to."""
    _slept: int
    """Slots in a row."""
    _links: list[int]
    """0, 1, and so on: a list is quicker to go through than a range."""
    _has_extras: bool
    _advert_every: int
    _spendable: float
    _packet_energy: float
    """The least that it must have beyond its due, to make or pass on a packet."""
    _flows: list[tuple[int, int, int, bool, float]]
    """Each flow's place here, its number, its destination, whether it is offered, and its cost."""
    _restart: float
    _buffer: int
    # What the summary says of it.
    queue_area: int
    energy_area: float
    energy_volume: float
    """The sum of `energy_area` over the slots, from which the battery's trend follows."""
    peak_energy: float
    peak_energy_slot: int
    """The last at that level."""
    least_energy: float
    least_energy_slot: int
    on_slots: int
    asleep_slots: int
    """Of `on_slots`."""
    unpaid_slots: int
    """Those in which it was off, or could not pay its due."""
    first_off: int
    worked: bool
    """It has been able to pay for a packet."""
    ran_down: int
    """The first slot after that in which it could not, or -1."""
    brownouts: int
    outages: int
    missed: int
    missed_in_a_row: int
    missed_harvest: float

    def __init__(self, spec: NodeSpec, notes: Sequence[float], far_ends_sleep: bool = False) -> None:
        hardware, links = spec.hardware, len(spec.links)
        self.spec, self._links = spec, list(range(links))
        self.battery = battery = Battery(hardware)
        self.backlog = [0] * len(spec.destinations)
        self.held = 0
        self.room = self._buffer = hardware.most_packets
        self.notes, self._advert_every = list(notes), hardware.advert_every
        # Neighbours' Slots hold this advert. If it holds the very lists, it stays current by itself.
        self.advert = Advert(self.backlog, self.notes)
        if self._advert_every > 1:
            self.advert = Advert(self.backlog.copy(), self.notes.copy())
        delivery = [1.0] * links if spec.lossy else []
        offers = [0] * len(spec.flows) if any(flow.offered for flow in spec.flows) else []
        self.message = Slot(
            0, -1, battery.ledger, 0.0, [0.0] * links, delivery, offers, [], [], [], [], False
        )
        self.message.asleep = [False] * links if far_ends_sleep else []
        self._has_extras = bool(offers) or far_ends_sleep or self._advert_every > 1
        self.reply = Reply.blank(len(spec.flows), battery.ledger)
        self.next_report = NEVER
        self.broadcast, self.answered = None, True
        self.up = self.reachable = False
        self.boots = self.down_until = 0
        self._flows = [
            (place, f.number, f.destination, f.offered, f.sense_energy) for place, f in enumerate(spec.flows)
        ]
        self.switches = hardware.restart is not None
        self._restart = hardware.restart or 0.0
        self.off = self.switches and not battery.holds(battery.due)
        self.sleeps, self._slept, self._spendable = hardware.max_sleep > 0, 0, 0.0
        self._packet_energy = spec.packet_energy
        self.queue_area = self.on_slots = self.asleep_slots = self.unpaid_slots = 0
        self.least_energy_slot = self.peak_energy_slot = 0
        self.energy_area = self.energy_volume = self.missed_harvest = 0.0
        self.peak_energy = self.least_energy = hardware.initial
        self.first_off = self.ran_down = -1
        self.worked = False
        self.brownouts = self.outages = self.missed = self.missed_in_a_row = 0

    def should_switch(self, slot: int) -> bool:
        """Whether it browns out, or comes back, at the start of this slot."""
        if not self.switches or slot < self.down_until:
            return False
        return self.battery.holds(self._restart) if self.off else not self.battery.holds(self.battery.due)

    def booted(self, slot: int, answer: Ready | None) -> None:
        """A node that gave no usable answer is tried again after the next slot."""
        if answer is None:
            self.down_until = max(self.down_until, slot + 1)
            return
        if self.down_until <= slot and not self.off:
            self.up = self.reachable = True
            self.boots += 1
        self.ready(answer)

    def ready(self, answer: Ready) -> None:
        self.notes[:] = answer.notes
        self.next_report = answer.next_report

    def switch(self, ledger: PacketLedger) -> None:
        self.off = not self.off
        if self.off:
            self.brownouts += 1
            self.crash(ledger)
        else:
            self.battery.pay_to_boot(self.spec.hardware.boot_energy)

    def crash(self, ledger: PacketLedger) -> None:
        """The node is gone, and with it what it held. Its battery stays as last known."""
        ledger.lost += self.held
        self.held = self.missed_in_a_row = 0
        for destination in range(len(self.backlog)):
            self.backlog[destination] = 0
        self.message.accepted = -1
        self._clear_news()
        self.up = self.reachable = False
        self.next_report = NEVER
        self.message.listening = self.reply.listening = True  # as it will in its first slot after a boot
        self._slept = 0
        self.battery.listen(True)

    def open(self, slot: int, conditions: Sequence[float], at: int, sampled: bool) -> int:
        """Fill the Slot from this node's part of `conditions`, which begins `at`. Returns where it ends."""
        message, battery = self.message, self.battery
        message.slot = slot
        if message.sampled is not sampled:
            message.sampled = sampled
        message.harvest = conditions[at]
        at += 1
        channels = message.channels
        for link in self._links:
            channels[link] = conditions[at]
            at += 1
        if self._has_extras or message.delivery:
            at = self._fill_extras(slot, conditions, at)
        self.room = self._buffer - self.held
        self.queue_area += self.held
        level = battery.ledger.level
        self.energy_area += level
        self.energy_volume += self.energy_area
        self._spendable = spendable = UNLIMITED if battery.mains else level - battery.due
        if self.ran_down < 0:
            if spendable + ROUNDING >= self._packet_energy:
                self.worked = self.worked or self.up
            elif self.worked:
                self.ran_down = slot
        if spendable >= _NEARLY_NOTHING and self.reachable:
            self.on_slots += 1
            if not message.listening:
                self.asleep_slots += 1
        else:
            if slot >= self.down_until and (self.off or spendable < _NEARLY_NOTHING):
                self.unpaid_slots += 1
            if self.first_off < 0:
                self.first_off = slot
        return at

    def book(self, ledger: PacketLedger) -> None:
        """Enter its reply: what it advertises, and what it admitted."""
        message, reply = self.message, self.reply
        message.accepted = message.slot
        if message.packets or message.failed:
            self._clear_news()
        if self.missed_in_a_row:
            self.missed_in_a_row, self.reachable = 0, True
        self.notes[:] = reply.notes
        self.next_report = reply.next_report
        for place, flow, destination, has_offers, sense_energy in self._flows:
            count = reply.admitted[place]
            offered = message.offers[place] if has_offers else count
            if offered:
                books = ledger.flows[flow]
                books.offered += offered
                books.admitted += count
                if count < offered:
                    self._explain(books, place, offered, count)
                if sense_energy:
                    self._spendable -= count * sense_energy
                self.backlog[destination] += count
                self.held += count
                self.room -= count
        if reply.outage:
            self.outages += 1
            ledger.dropped += len(reply.packets)

    def book_absence(self, ledger: PacketLedger) -> None:
        message = self.message
        self.reply.prices.clear()
        for place, flow, _, has_offers, _ in self._flows:
            if has_offers and message.offers[place]:
                books = ledger.flows[flow]
                books.offered += message.offers[place]
                books.declined_off += message.offers[place]
                books.note_declined(message.slot)
        if self.off and message.slot >= self.down_until:
            self.battery.step(message.harvest, True, 0.0, 0.0, 0.0)
        else:
            self.missed_harvest += message.harvest
        if self.up:
            self.missed += 1
            self.missed_in_a_row += 1
            if self.missed_in_a_row >= _MISSES_UNTIL_UNREACHABLE:
                self.reachable = False

    def note_level(self, slot: int) -> None:
        """Note the battery's extremes, as `slot` is about to start."""
        level = self.battery.ledger.level
        if level >= self.peak_energy:
            self.peak_energy, self.peak_energy_slot = level, slot
        elif level < self.least_energy:
            self.least_energy, self.least_energy_slot = level, slot

    def sleep_or_listen(self) -> None:
        """Between two slots: do as its policy wants, unless it has slept for as long as it may."""
        message = self.message
        self._slept = 0 if message.listening else self._slept + 1
        message.listening = self.reply.listening or self._slept >= self.spec.hardware.max_sleep
        self.battery.listen(message.listening)

    def _fill_extras(self, slot: int, conditions: Sequence[float], at: int) -> int:
        """What a Slot of the paper's model does not have."""
        message = self.message
        if message.delivery:
            for link in self._links:
                message.delivery[link] = conditions[at]
                at += 1
        if message.offers:
            for place, _, _, _, _ in self._flows:
                message.offers[place] = math.floor(conditions[at])
                at += 1
        if message.asleep:
            for link in self._links:
                message.asleep[link] = False
        if self._advert_every > 1 and (slot % self._advert_every == 0 or (self.up and message.accepted < 0)):
            self.advert.backlog[:] = self.backlog
            self.advert.notes[:] = self.notes
        return at

    def _explain(self, ledger: FlowLedger, place: int, offered: int, admitted: int) -> None:
        """Book what the node could not have admitted. Whatever else it declined was its policy's choice."""
        ledger.note_declined(self.message.slot)
        flow = self.spec.flows[place]
        allowed = min(offered, flow.max_rate)
        fits = max(min(allowed, self.room), admitted)
        ledger.declined_full += allowed - fits
        if flow.sense_energy:
            ledger.declined_energy += fits - max(
                min(fits, affordable(self._spendable, flow.sense_energy)), admitted
            )

    def _clear_news(self) -> None:
        """The node has heard all that its Slots have said so far."""
        self.message.arrivals.clear()
        self.message.packets.clear()
        self.message.failed.clear()
