"""What ordinary sensor networks run: no prices, no leader, and no thought for the battery.

A node admits all that fits, and forwards at once to the live neighbour with the least expected radio energy
to the destination. It learns each link's mean delivery by watching it, and its neighbours' distances from
their adverts (see `routes`).
"""

from lemcore.model.messages import NO_DESTINATION, Bid
from lemcore.model.network import ROUNDING, NodeSpec, carried
from lemcore.model.quick import greater, lesser
from node_agent.policies.shared.routes import NO_LINK, NO_ROUTE, Routes
from node_agent.rules.policy import Decision, Policy, View
from node_agent.rules.power import PowerChoice, after_sensing

_MEMORY = 1000
"""Slots over which a link's quality is averaged."""
_LEAST_DELIVERY = 1e-6


class Shortest(Policy):
    notes: list[float]
    _routes: Routes
    _quality: list[tuple[float, int]]
    """By out-link: the mean packets that get across for its lowest level, and the slots in that mean."""
    _costs: list[float]
    _carries: list[int]
    """By out-link: the destination whose packets are to leave by it."""
    _choice: PowerChoice

    def __init__(self, node: NodeSpec) -> None:
        super().__init__(node)
        hop_cost = min((link.levels[0] + link.receive_energy for link in node.links), default=1.0)
        self._routes = Routes(node, hop_cost)
        self.notes = self._routes.notes
        self._quality = [(0.0, 0)] * len(node.links)
        self._costs = [NO_ROUTE] * len(node.links)
        self._carries = [NO_DESTINATION] * len(node.links)
        self._choice = PowerChoice()

    def decide(self, view: View) -> Decision:
        if self.node.scheduled:
            self._follow_grant(view)
        else:
            self._list_options(view)
            self._choice.choose(self._for_sending(view), view.backlog)
        return True, view.offers, self._choice.sends

    def bid(self, view: View) -> Bid:
        """The longest queues go first."""
        self._list_options(view)
        held = [0 if d == NO_DESTINATION else view.backlog[d] for d in self._carries]
        weights = [float(count) for count in held]
        return self._choice.bid(self.node, view, weights, held, 0.0, self._for_sending(view))

    def budget(self, view: View) -> float:
        """What may be spent in this slot. It is asked once in each."""
        return view.spendable

    def _for_sending(self, view: View) -> float:
        budget = lesser(self.budget(view), after_sensing(self.node, view, view.offers))
        return lesser(budget, self.node.hardware.max_power)

    def _follow_grant(self, view: View) -> None:
        self._choice.follow(view, self._carries)

    def _list_options(self, view: View) -> None:
        self._watch_links(view)
        self._routes.update(view, self._costs)
        for destination in range(len(view.backlog)):
            link = self._next_hop(destination) if view.backlog[destination] else NO_LINK
            if link != NO_LINK:
                rival = self._carries[link]  # a link takes one destination in a slot: the oldest packet's
                if rival == NO_DESTINATION or view.queues[destination][0] < view.queues[rival][0]:
                    self._carries[link] = destination
        for link in range(len(self._carries)):
            if self._carries[link] != NO_DESTINATION:
                self._list_link(view, link, self._carries[link])

    def _watch_links(self, view: View) -> None:
        for number, link in enumerate(self.node.links):
            channel, lowest = view.channels[number], link.levels[0]
            self._carries[number], self._costs[number] = NO_DESTINATION, NO_ROUTE
            if view.asleep[number]:  # it is alive, so its packets wait for it
                self._costs[number] = self._cost(number)
            elif channel * link.levels[len(link.levels) - 1] / lowest + ROUNDING >= 1:
                mean, slots = self._quality[number]
                slots = lesser(slots + 1, _MEMORY)
                mean += (view.delivery[number] * (1.0 if link.per_packet else channel) - mean) / slots
                self._quality[number] = mean, slots
                self._costs[number] = self._cost(number)

    def _cost(self, number: int) -> float:
        link = self.node.links[number]
        return link.levels[0] / greater(self._quality[number][0], _LEAST_DELIVERY) + link.receive_energy

    def _next_hop(self, destination: int) -> int:
        """Without a whole route, packets still go to the cheapest live neighbour that is nearer."""
        node, chosen = self.node, self._routes.links[destination]
        if chosen == NO_LINK:
            least = NO_ROUTE
            for link in range(len(self._costs)):
                if self._costs[link] < least and node.far_hops[link][destination] < node.hops[destination]:
                    least, chosen = self._costs[link], link
        return chosen

    def _list_link(self, view: View, number: int, destination: int) -> None:
        link, held = self.node.links[number], view.backlog[destination]
        channel, lowest = view.channels[number], link.levels[0]
        if link.per_packet:
            self._choice.attempts.append(
                (float(held), number, lowest, destination, carried(channel, 1.0, 1.0))
            )
            return
        for power in link.levels:
            packets = lesser(carried(channel, power, lowest), held)
            if packets:
                self._choice.options.append((float(packets * held), number, power, destination))
