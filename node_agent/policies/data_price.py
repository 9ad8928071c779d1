"""The adaptive policy's price of a packet, at one node and for one destination.

    price = base + rise * (backlog - set point)

The base starts at the leader's multiplier and integrates the backlog's distance from the set point. The
set point is a couple of transmissions' worth. It grows when a good chance to send finds too few packets,
so a bursty bottleneck gets a deeper queue. It shrinks to less than one packet when little leaves or the
packets grow old, and then the price climbs until they are gone: nothing is stranded.

Times are in paces, and queue sizes in bursts: see `adaptive`.
"""

_BURSTS = 1.8
"""The least set point of a busy queue."""
_SPAN = 12
"""The price would double over this many set points."""
_INTEGRAL_TIME = 100
_LEAST_SCALE = 0.3
"""Of the destination's worth; so a price of zero can still move."""
_BUSY = 0.02
"""The share of the node's capacity at which a queue gets half its set point."""
_EMPTY = 0.4
"""An idle queue's set point: one waiting packet raises the price, and none lowers it."""
_SLACK_MEMORY = 800
_HOLDING_COST = 0.003
"""What a packet's wait of one pace costs, as a share of its worth."""
_THROUGHPUT_MEMORY = 100
_STARVED = 3
"""Set points' worth of missing packets, since the queue was last stocked, that mean starvation."""
_STARVED_FALL = 50
_PATIENCE = 64
"""Each such wait with no departure adds the integral's gain once more."""
_OLD = 1000
"""Packets of this age halve the set point."""


class DataPrice:
    def __init__(self, highest_value: float) -> None:
        self._ceiling = 2 * highest_value
        self._base = 0.0
        self._worth = highest_value / 2
        self._slack = 0.0
        self._burst, self._depth = 1.0, _BURSTS
        self._set_point = _EMPTY
        self._area = 0.0
        self._sent = self._waiting = self._shortfall = 0
        self.throughput = 0.0
        self.floor = 0.0
        """The price at an empty queue, before it is cut off at zero."""
        self.rise = self.scale

    @property
    def scale(self) -> float:
        return self._base + _LEAST_SCALE * self._worth

    def at(self, backlog: int) -> float:
        return max(self.floor + self.rise * backlog, 0.0)

    def learn(self, multiplier: float, worth: float, trust: float) -> None:
        self._worth = worth or self._worth
        self._move(trust * (multiplier - self._base))

    def observe(self, backlog: int, powered: bool) -> None:
        if powered or backlog < self._set_point:  # no price moves packets off an empty battery
            self._area += backlog - self._set_point
        self._waiting = self._waiting + 1 if backlog else 0
        if backlog >= 0.8 * self._depth:
            self._shortfall = 0

    def sent(self, packets: int) -> None:
        self._sent += packets
        self._waiting = 0

    def ran_short(self, packets: int, loss: float) -> None:
        """A transmission worth `loss` more than the best possible one lacked this many packets."""
        self._shortfall += packets
        if self._shortfall < _STARVED * self._depth:
            self._slack += min(loss / self._worth, packets) / (_HOLDING_COST * _SLACK_MEMORY)
            self._move(-self.rise * packets)  # as if the queue had gone below empty
        else:  # no depth would have covered this, so the price is what keeps packets away
            self._move(-min(loss, packets * self._base) / (_STARVED_FALL * self._burst))

    def retune(self, slots: int, age: int, pace: float, burst: float, capacity: float, oldest: int) -> None:
        self.throughput += (self._sent - slots * self.throughput) / max(
            min(_THROUGHPUT_MEMORY * pace, age + 4), slots
        )
        self._slack *= max(1 - slots / (_SLACK_MEMORY * pace), 0.0)
        self._burst, self._depth = burst, (depth := _BURSTS * burst + self._slack)
        use = self.throughput / (self.throughput + _BUSY * capacity)
        self._set_point = _EMPTY + depth * use / (1 + (oldest / (_OLD * pace)) ** 2)
        self.rise = self.scale / (_SPAN * (depth + burst))
        urgency = 1 + self._waiting / (_PATIENCE * pace)
        self._move(self.rise * self._area * (urgency if self._area > 0 else 1) / (_INTEGRAL_TIME * pace))
        self._area, self._sent = 0.0, 0

    def _move(self, step: float) -> None:
        self._base = min(max(self._base + step, 0.0), self._ceiling)
        self.floor = self._base - self.rise * self._set_point
