"""The adaptive policy's price of a packet, at one node and for one destination.

    price = max(distance, usual distance + congestion + rise * (backlog - target)) + impatience

While packets leave as they come, the price is the distance: what the best link costs in its best state, plus
the far end's price. Where they pile up, the congestion term integrates the backlog beyond its target, until
poorer states and other links are used too, and sources hold back. That term rests on a slow average of the
distance, so a passing rise downstream makes this node wait rather than passing the rise on.

Times are in paces: see `adaptive`.
"""

from lemcore.model.quick import clamp, greater, lesser

_TRANSMISSIONS = 1.5
"""The least target. It lets the next transmission be full."""
_SPAN = 12
"""The price would double over so many targets. Less gives noisier prices, and more gives longer queues."""
_LEAST_SCALE = 0.15
"""Of a packet's worth, so that a price of zero can still move."""
_SETTLING = 100
"""The congestion term's integral time, and how soon the usual distance follows a fall."""
_MEMORY = 500
"""Of the usual distance when it rises, and of the losses that deepen the queue."""
_HOLDING_COST = 0.002
"""What a packet's wait of one pace is taken to cost, as a share of its worth."""
_SHORTAGE_GAIN = 0.4
"""A chance that finds too few packets counts as a queue below empty, which the integral alone cannot see."""


class PacketPrice:
    distance: float
    worth: float
    """What a packet is worth at the destination: the mean U' of its flows."""
    target: float
    congestion: float
    told: float
    """The price to take on in the next slot, after a learning round; or -1."""
    traffic: float
    """The mean packets sent in a slot."""
    transmission: float
    """The packets that a good slot can carry."""
    _sent: int
    _usual: float
    _rise: float
    _extra: float
    _excess: float
    _loss: float
    _waited: int
    _impatience: float

    def __init__(self, worth: float) -> None:
        self.worth, self.told = worth, -1.0
        self.distance = self._usual = self.congestion = self.traffic = 0.0
        self.transmission, self.target, self._rise = 1.0, _TRANSMISSIONS, worth / _SPAN
        self._extra = self._excess = self._loss = self._impatience = 0.0
        self._waited = self._sent = 0

    def at(self, backlog: int) -> float:
        price = self._usual + self.congestion + self._rise * (backlog - self.target)
        return greater(price, self.distance) + self._impatience * self._waited

    def backlog_at(self, price: float) -> float:
        """The backlog at which the price would reach this."""
        if price <= self.distance:
            return -1e18
        return (price - self._usual - self.congestion) / self._rise + self.target

    def observe(self, backlog: int, able: bool) -> None:
        """While the node is not `able` to send, no price would move its packets, so none builds up."""
        if self.told >= 0:  # the neighbours have advertised theirs by now, so the distance fits it
            self._usual = lesser(self.distance, self.told)
            self.congestion, self.told = self.told - self._usual, -1.0
        if able or backlog < self.target:
            self._excess += backlog - self.target
        self._waited = self._waited + able if backlog else 0

    def sent(self, packets: int, most: int) -> None:
        self._waited = 0
        self._sent += packets
        if most > self.transmission:
            self.transmission += (most - self.transmission) / 2

    def ran_short(self, loss: float) -> None:
        """More packets would have gained so much more in this slot, although some were being kept away."""
        if self.congestion:
            # No more than the packets are worth, or a high price would deepen the queue, and that the price.
            loss = lesser(loss, self.worth * self.transmission)
            self._loss += loss
            self.congestion = greater(
                self.congestion - _SHORTAGE_GAIN * loss / (self.target + self.transmission), 0.0
            )

    def retune(self, slots: int, age: int, pace: float, ceiling: float) -> None:
        memory = lesser((_MEMORY if self.distance > self._usual else _SETTLING) * pace, age + 1)
        self._usual += (self.distance - self._usual) * lesser(slots / memory, 1.0)
        self.traffic += (self._sent - self.traffic * slots) / greater(lesser(_MEMORY * pace, age), slots)
        # The queue deepens until holding one more packet costs what the shortages lose.
        fading = lesser(slots / (_MEMORY * pace), 1.0)
        self._extra += self._loss / (self.worth * _HOLDING_COST * _MEMORY) - self._extra * fading
        self.transmission = greater(self.transmission * (1 - fading / 4), 1.0)
        self.target = _TRANSMISSIONS * self.transmission + self._extra
        scale = self._usual + self.congestion + _LEAST_SCALE * self.worth
        self._rise = scale / (_SPAN * (self.target + self.transmission))
        step = self._rise * self._excess / (_SETTLING * pace)
        self.congestion = clamp(self.congestion + step, 0.0, ceiling)
        # Packets too few to fill a transmission, or whose best state never comes, must leave in the end.
        self._impatience = scale / (_MEMORY * pace * self.transmission)
        self._excess = self._loss = 0.0
        self._sent = 0
