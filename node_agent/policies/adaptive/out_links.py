"""What each out-link costs the adaptive policy, and how much its far end can take."""

from lemcore.model.fields import NEVER
from lemcore.model.network import Link, NodeSpec, carried
from lemcore.model.quick import greater, lesser
from node_agent.policies.adaptive.link_quality import LinkQuality
from node_agent.policies.shared.routes import NO_ROUTE, NOTES
from node_agent.rules.policy import View

TOLL = 0.004
"""For the network's cheapest hop, as a share of a packet's worth: too little to turn traffic away."""
_MOST_TOLLS = 20.0
_NO_LIMIT = float(NEVER)

# A node's own notes, after those of its routes: its energy price; its buffer, or 0 while it cannot pay to
# receive; the slot, as a sign of life; and the longest wait for a good channel on its routes.
ENERGY_PRICE, BUFFER, CLOCK, WAIT = range(4)


class OutLinks:
    qualities: list[LinkQuality]
    costs: list[float]
    tolls: list[float]
    """With what the far end pays to receive."""
    _node: NodeSpec
    _own: int
    """Where a node's own notes begin."""

    def __init__(self, node: NodeSpec) -> None:
        self._node, self._own = node, NOTES * len(node.destinations)
        self.qualities = [LinkQuality() for _ in node.links]
        self.costs, self.tolls = [NO_ROUTE] * len(node.links), [0.0] * len(node.links)

    def observe(self, view: View, price: float, worth: float) -> None:
        """The last two are the price of this node's energy, and what a packet is worth."""
        for number, link in enumerate(self._node.links):
            self.costs[number] = self._cost(view, number, link, price, worth)

    def _cost(self, view: View, number: int, link: Link, price: float, worth: float) -> float:
        """Of getting one packet across a link in its best state."""
        far, quality, channel = view.neighbours[number].notes, self.qualities[number], view.channels[number]
        blocked = not (channel or view.asleep[number])
        if blocked and far[self._own + CLOCK] < view.slot - self._node.extremes.advert_every:
            return NO_ROUTE  # the far end is off
        packets = 0.0
        for power in link.levels:
            rate = carried(channel, power, link.levels[0])
            if link.per_packet and rate:
                rate = 1
            if rate > packets * power:
                packets = rate / power
        if not view.asleep[number]:
            quality.observe(packets * view.delivery[number])
        if not quality.best:
            return NO_ROUTE
        energy = 1.0 / greater(quality.recent, 2.0 * quality.best / _MOST_TOLLS) + link.receive_energy
        toll = TOLL * worth * lesser(energy * self._node.extremes.packets_per_power, _MOST_TOLLS)
        self.tolls[number] = toll + far[self._own + ENERGY_PRICE] * link.receive_energy
        return self.tolls[number] + price / quality.best

    def rate(self, view: View, number: int, link: Link, power: float, destination: int) -> int:
        """The attempts that the channel allows, as far as the far end can take them."""
        far = view.neighbours[number]
        rate, buffer = carried(view.channels[number], power, link.levels[0]), far.notes[self._own + BUFFER]
        if not buffer:
            return 0 if link.receive_energy else rate
        if buffer < _NO_LIMIT and self._node.far_hops[number][destination]:
            return lesser(rate, int(lesser((buffer - sum(far.backlog)) / view.delivery[number], 1e15)))
        return rate
