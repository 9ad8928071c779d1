"""The drift-plus-penalty controller that LEM and ESA share.

With augmented backlogs Q + offset and an energy price E + offset - theta, a node harvests while that
price is negative, admits the whole r that maximises V * U(r) - Q * r, weighs each link by its largest
max(Q_n - Q_b - gamma, 0), and chooses the powers that maximise G. Power chosen is power spent, whether
or not there are packets. The data offsets are the policy's notes, which is how neighbours learn them.

The paper has no device rules, so their terms are this project's. A link's weight loses the far end's energy
price for receiving, which is one more note, and is then multiplied by the link's delivery. A link that pays
for each attempt is used while that weight exceeds the price of its energy.
Sensing adds its price to a queue's.
"""

from bisect import bisect_right
from functools import lru_cache
from typing import Literal

from lemcore.model.fields import NEVER
from lemcore.model.messages import NO_DESTINATION, Bid
from lemcore.model.network import Link, NodeSpec, carried
from lemcore.model.quick import lesser
from lemcore.model.utility import Utility
from node_agent.policies.shared.books import Books
from node_agent.rules.policy import Decision, Policy, SettingError, View
from node_agent.rules.power import PowerChoice, after_sensing


def check_v(V: float) -> None:
    if not 1 <= V <= 1e9:
        raise SettingError("V", f"{V:g} is out of range; use a value from 1 to 1e9")


@lru_cache(maxsize=64)
def _thresholds(utility: Utility, most: int, V: float) -> list[float]:
    """Ascending. A flow admits one packet for each threshold above its backlog."""
    return sorted(V * utility.gain(packet) for packet in range(1, most + 1))


class Drift(Policy):
    notes: list[float]
    V: float
    gamma: float
    energy_offset: float
    _fixed_budget: float
    """`max_power`, for a node that does not look at its battery. Otherwise 0."""
    _senses: bool
    _stays_on: bool
    """It pays to be on, and so the rule runs on `_books` and not on the whole battery."""
    _as_published: bool
    """It neither does that, nor is on mains."""
    _books: Books
    _seen: int
    _thresholds: list[list[float]]
    _flows: list[tuple[int, int, int]]
    _links: list[tuple[int, Link]]
    _admit: list[int]
    _weights: list[tuple[float, int]]
    """For a bid, by out-link: its weight, and the first destination that attains it."""
    _choice: PowerChoice
    _prices: list[float]

    def __init__(
        self,
        node: NodeSpec,
        V: float,
        theta: float,
        gamma: float,
        queue: Literal["fifo", "lifo"],
        prudent: bool,
    ) -> None:
        """A `prudent` node considers only the powers that its battery can pay."""
        super().__init__(node)
        self.V, self.theta, self.gamma, self.queue = V, theta, gamma, queue
        self.notes = [0.0] * (len(node.destinations) + (node.extremes.receive_energy > 0))
        self.energy_offset = -theta
        self._senses = any(flow.sense_energy for flow in node.flows)
        self._stays_on = node.hardware.idle_power > 0 and not node.hardware.mains
        self._as_published = not (self._stays_on or node.hardware.mains)
        self._fixed_budget = 0.0 if prudent or self._stays_on else node.hardware.max_power
        self._books, self._seen = Books(node), -1
        self._thresholds = [_thresholds(flow.utility, flow.max_rate, V) for flow in node.flows]
        self._flows = [(place, flow.destination, flow.max_rate) for place, flow in enumerate(node.flows)]
        self._links = list(enumerate(node.links))
        self._admit = [0] * len(node.flows)
        self._weights = [(0.0, NO_DESTINATION)] * len(node.links)
        self._choice = PowerChoice()
        self._prices = [0.0] * len(node.destinations)

    def decide(self, view: View) -> Decision:
        node, choice = self.node, self._choice
        backlog, offsets = view.backlog, self.notes
        price = view.energy + self.energy_offset if self._as_published else self._energy_price(view)
        for place, destination, most in self._flows:
            cost = backlog[destination] + offsets[destination]
            if self._senses and price < 0.0:
                cost -= price * node.flows[place].sense_energy
            self._admit[place] = most - bisect_right(self._thresholds[place], cost)
        if node.extremes.receive_energy:
            offsets[len(backlog)] = max(-price, 0.0)
        if node.scheduled:
            self._follow_grant(view)
        elif node.links:
            self._weigh(view, price)
            if choice.options or choice.attempts:
                choice.choose(self._fixed_budget or self._budget(view), backlog)
            elif choice.sends:
                choice.sends.clear()
        return price < 0.0 or self._stays_on, self._admit, choice.sends

    def bid(self, view: View) -> Bid:
        price = self._energy_price(view)
        self._weigh(view, price)
        weights = [weight for weight, _ in self._weights]
        return self._choice.bid(self.node, view, weights, [NEVER] * len(weights), price, self._budget(view))

    def prices(self, view: View) -> tuple[list[float], float]:
        for destination in range(len(view.backlog)):
            self._prices[destination] = (view.backlog[destination] + self.notes[destination]) / self.V
        return self._prices, self._energy_price(view) / self.V

    def _follow_grant(self, view: View) -> None:
        self._choice.follow(view, [destination for _, destination in self._weights])

    def _energy_price(self, view: View) -> float:
        if not self._stays_on:
            return 0.0 if self.node.hardware.mains else view.energy + self.energy_offset
        if view.slot > self._seen:
            self._seen = view.slot
            self._books.observe(view, -self.energy_offset)
        return self._books.level + self.energy_offset

    def _budget(self, view: View) -> float:
        if self._fixed_budget:
            return self._fixed_budget
        most = self.node.hardware.max_power
        if self._stays_on:
            most = lesser(most, self._books.level)
        return lesser(after_sensing(self.node, view, self._admit) if self._senses else view.spendable, most)

    def _weigh(self, view: View, price: float) -> None:
        """Weigh each out-link, and list what adds to G."""
        backlog, offsets, scheduled = view.backlog, self.notes, self.node.scheduled
        for number, link in self._links:
            far = view.neighbours[number]
            best, chosen = 0.0, NO_DESTINATION
            for d in link.destinations:
                weight = (backlog[d] - far.backlog[d]) + (offsets[d] - far.notes[d]) - self.gamma
                if weight > best:
                    best, chosen = weight, d
            if link.receive_energy:
                best -= far.notes[len(backlog)] * link.receive_energy
                if best <= 0:
                    best, chosen = 0.0, NO_DESTINATION
            best *= view.delivery[number]
            if scheduled:
                self._weights[number] = best, chosen
            if not (best or price > 0.0):
                continue
            channel, lowest = view.channels[number], link.levels[0]
            if link.per_packet:
                if best and best + price * lowest > 0.0:
                    most = lesser(carried(channel, lowest, lowest), self.node.extremes.link_rate)
                    self._choice.attempts.append((best + price * lowest, number, lowest, chosen, most))
            else:
                for power in link.levels:
                    gain = carried(channel, power, lowest) * best + price * power
                    if gain > 0.0:
                        self._choice.options.append((gain, number, power, chosen))
