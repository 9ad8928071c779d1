"""Cheapest routes, found by each node from its neighbours' adverts alone (distance-vector routing).

For each destination a node advertises three numbers, and takes the neighbour that makes the first least:

    distance    what it costs to get a packet there: a link's cost, plus the far end's distance
    path        the next few nodes on that route, as the digits of one number
    news        the latest slot in which the destination is known to have been reachable

The last two keep packets from circling after a fault. A node ignores a neighbour whose path leads back
through itself. And where its news has stopped coming, it may be cut off, with distances that only count up;
so it sends nothing that would lead further from the destination, in hops, than it is itself.
"""

from math import floor

from lemcore.model.fields import NEVER
from lemcore.model.network import NodeSpec
from node_agent.rules.policy import View

NO_ROUTE = 1e28
NO_LINK = -1
NOTES = 3
"""For each destination. A policy's own notes may follow these."""


class Routes:
    node: NodeSpec
    notes: list[float]
    links: list[int]
    """By destination: the out-link to use, or NO_LINK."""
    _heard: list[int]
    """By destination: the last slot in which newer news came."""
    _bits: int
    _kept: int

    def __init__(self, node: NodeSpec, hop_cost: float, own_notes: int = 0) -> None:
        """Until adverts have spread, each hop is taken to cost `hop_cost`."""
        self.node = node
        self.notes = [value for hops in node.hops for value in (min(hops * hop_cost, NO_ROUTE), 0.0, -1.0)]
        self.notes += [0.0] * own_notes
        self.links = [NO_LINK] * len(node.destinations)
        self._heard = [-NEVER] * len(node.destinations)
        self._bits = node.node_count.bit_length()
        self._kept = (
            2 ** ((53 // self._bits - 1) * self._bits) - 1
        )  # a note is a float, and must hold every digit

    def update(self, view: View, costs: list[float]) -> None:
        """`costs` is by out-link: what it costs to get one packet across, or NO_ROUTE."""
        node, notes = self.node, self.notes
        for d in range(len(self.links)):
            at = NOTES * d
            if not node.hops[d]:
                notes[at + 2] = view.slot
                continue
            best, chosen, news = NO_ROUTE, NO_LINK, notes[at + 2]
            for link, cost in enumerate(costs):
                if cost < NO_ROUTE:
                    far = view.neighbours[link].notes
                    if far[at + 2] > news:
                        news = far[at + 2]
                    if cost + far[at] < best and not self._leads_back(far[at + 1]):
                        best, chosen = cost + far[at], link
            if news > notes[at + 2]:
                self._heard[d], notes[at + 2] = view.slot, news
            notes[at], notes[at + 1] = best, 0.0
            if chosen != NO_LINK:
                onward = floor(view.neighbours[chosen].notes[at + 1]) & self._kept
                notes[at + 1] = (onward << self._bits) + node.links[chosen].target + 1
            self.links[d] = chosen if chosen != NO_LINK and self._safe(view, chosen, d) else NO_LINK

    def allows(self, view: View, link: int, destination: int) -> bool:
        """Whether a packet may leave by a link, the cheapest or another, without circling."""
        if link == self.links[destination]:
            return True
        path = view.neighbours[link].notes[NOTES * destination + 1]
        return self._safe(view, link, destination) and not self._leads_back(path)

    def _safe(self, view: View, link: int, destination: int) -> bool:
        """Whether a packet sent on this link cannot be circling among nodes that are cut off."""
        fresh = view.slot - self._heard[destination] < self.node.extremes.advert_every
        return fresh or self.node.far_hops[link][destination] < self.node.hops[destination]

    def _leads_back(self, path: float) -> bool:
        digits = floor(path)
        while digits:
            if digits & ((1 << self._bits) - 1) == self.node.number + 1:
                return True
            digits >>= self._bits
        return False
