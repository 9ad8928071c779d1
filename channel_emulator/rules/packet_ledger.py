"""What became of every packet, and the delay of each that was delivered.

offered = admitted + declined        admitted = delivered + dropped + lost + queued
"""

from collections import Counter

_LISTED_DELAYS = 2**14
"""Shorter delays are counted in a list. Longer ones are rare or far apart, so they are logged first."""
_EXACT_DELAYS, _STEPS = 2**18, 2**12
"""Longer delays are rounded down, to so many steps in each doubling, or they would fill the memory."""


class FlowLedger:
    offered: int
    admitted: int
    delivered: int
    # Why packets were declined: the source was off, had no room, or could not pay to make them.
    declined_off: int
    declined_full: int
    declined_energy: int
    total_delay: int
    longest_delay: int
    first_declined: int
    """A slot, or -1."""
    last_delivery: int
    longest_gap: int
    gap_start: int

    def __init__(self) -> None:
        self.offered = self.admitted = self.delivered = self.longest_gap = self.gap_start = 0
        self.declined_off = self.declined_full = self.declined_energy = 0
        self.total_delay = self.longest_delay = 0
        self.first_declined = self.last_delivery = -1

    def note_declined(self, slot: int) -> None:
        if self.first_declined < 0:
            self.first_declined = slot

    def gap(self, slot: int) -> tuple[int, int]:
        """The most slots without a delivery before `slot`, and the first of them."""
        silence = slot - self.last_delivery - 1
        if silence > self.longest_gap:
            return silence, self.last_delivery + 1
        return self.longest_gap, self.gap_start


class PacketLedger:
    flows: list[FlowLedger]
    dropped: int
    lost: int
    uncounted: list[int]
    """Long delays, until `count_long_delays`."""
    _flow_count: int
    _short_delays: list[int]

    def __init__(self, flows: int) -> None:
        self.flows = [FlowLedger() for _ in range(flows)]
        self._flow_count = flows
        self.dropped = self.lost = 0
        self.uncounted, self._short_delays = [], []
        self._long_delays: Counter[int] = Counter()

    def deliver(self, packet: int, slot: int) -> None:
        flow, delay = self.flows[packet % self._flow_count], slot - packet // self._flow_count
        flow.delivered += 1
        flow.total_delay += delay
        if delay > flow.longest_delay:
            flow.longest_delay = delay
        if slot - flow.last_delivery > flow.longest_gap + 1:
            flow.longest_gap, flow.gap_start = flow.gap(slot)
        flow.last_delivery = slot
        if delay < len(self._short_delays):
            self._short_delays[delay] += 1
        elif delay < _LISTED_DELAYS:
            while delay > len(self._short_delays):
                self._short_delays.append(0)
            self._short_delays.append(1)
        else:
            self.uncounted.append(delay)

    def count_long_delays(self) -> None:
        for delay in self.uncounted:
            step = 1 if delay < _EXACT_DELAYS else (1 << delay.bit_length() - 1) // _STEPS
            self._long_delays[delay - delay % step] += 1
        self.uncounted.clear()

    def add_delays(self, delays: list[tuple[int, int]]) -> None:
        """What `delays` returned before a run was resumed."""
        for delay, packets in delays:
            if delay >= _LISTED_DELAYS:
                self._long_delays[delay] += packets
            else:
                self._short_delays += [0] * (delay + 1 - len(self._short_delays))
                self._short_delays[delay] += packets

    def delivered(self) -> list[int]:
        """By flow."""
        return [flow.delivered for flow in self.flows]

    def delays(self) -> list[tuple[int, int]]:
        """(delay, packets), ascending."""
        self.count_long_delays()
        short = [(delay, packets) for delay, packets in enumerate(self._short_delays) if packets]
        return short + sorted(self._long_delays.items())
