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
_INTEGRAL_TIME = 130
_LEAST_SCALE = 0.2
"""Of the destination's worth; so a price of zero can still move."""
_BUSY = 0.02
"""The share of the node's capacity at which a queue gets half its set point."""
_EMPTY = 0.4
"""An idle queue's set point: one waiting packet raises the price, and none lowers it."""
_SLACK_MEMORY = 800
_HOLDING_COST = 0.003
"""What a packet's wait of one pace costs, as a share of its worth."""
_THROUGHPUT_MEMORY = 100
_PATIENCE = 32
_OLD = 1000


class DataPrice:
    def __init__(self, highest_value: float) -> None:
        self._ceiling = 2 * highest_value
        self._base = 0.0
        self._worth = highest_value / 2
        self._slack = 0.0
        self._set_point = _EMPTY
        self._area = self._sent = self._waiting = 0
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

    def observe(self, backlog: int) -> None:
        self._area += backlog
        self._waiting = self._waiting + 1 if backlog else 0

    def sent(self, packets: int) -> None:
        self._sent += packets
        self._waiting = 0

    def ran_short(self, packets: int, loss: float) -> None:
        """A transmission worth `loss` more than the best possible one lacked this many packets."""
        self._slack += min(loss / self._worth, packets) / (_HOLDING_COST * _SLACK_MEMORY)
        self._move(-self.rise * packets)  # as if the queue had gone below empty

    def retune(self, slots: int, age: int, pace: float, burst: float, capacity: float, oldest: int) -> None:
        self.throughput += (self._sent - slots * self.throughput) / max(
            min(_THROUGHPUT_MEMORY * pace, age + 4), slots
        )
        self._slack *= max(1 - slots / (_SLACK_MEMORY * pace), 0.0)
        depth = _BURSTS * burst + self._slack
        use = self.throughput / (self.throughput + _BUSY * capacity)
        self._set_point = _EMPTY + depth * use / (1 + (oldest / (_OLD * pace)) ** 2)
        self.rise = self.scale / (_SPAN * (depth + burst))
        urgency = 1 + self._waiting / (_PATIENCE * pace)
        excess = self._area - slots * self._set_point
        self._move(self.rise * excess * (urgency if excess > 0 else 1) / (_INTEGRAL_TIME * pace))
        self._area = self._sent = 0

    def _move(self, step: float) -> None:
        self._base = min(max(self._base + step, 0.0), self._ceiling)
        self.floor = self._base - self.rise * self._set_point
