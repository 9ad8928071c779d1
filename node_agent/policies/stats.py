"""Pure statistical learning: follow the primal optimum of the empirical distributions, open loop.

The leader solves again at doubling intervals. In between, a node draws its powers and destinations from
the plan and looks at no queue. It does skip a transmission that its battery cannot pay.
"""

import math
import zlib
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

from lemcore.model.draws import uniform
from lemcore.model.fields import NEVER
from lemcore.model.messages import NO_DESTINATION, Estimate, Prices
from lemcore.model.network import ROUNDING, NodeSpec
from node_agent.rules.estimator import Estimator
from node_agent.rules.policy import Decision, Policy, Send, SettingError, View
from node_agent.rules.power import after_sensing

_FIRST_REPORT = 16


class Choices:
    """What the plan does in one state of the out-links."""

    state: list[float]
    chances: list[float]
    """Cumulative. What is left to 1 is silence."""
    powers: list[list[float]]

    def __init__(self, state: Sequence[float], choices: Sequence[tuple[float, list[float]]]) -> None:
        self.state = list(state)
        self.chances = list(accumulate(chance for chance, _ in choices))
        self.powers = [list(powers) for _, powers in choices]


def _fingerprint(state: list[float]) -> float:
    """One number by which to look a state up."""
    total = 0.0
    for place in range(len(state)):
        total += state[place] * math.sqrt(place + math.pi)
    return total


class Stats(Policy):
    _key: int
    _draws: int
    _born: int
    _rates: list[float]
    """By flow: packets in a slot, or with offered traffic the share of it to admit."""
    _plan: list[Choices]
    _fingerprints: list[float]
    _shares: list[list[float]]
    _data_prices: list[float]
    _energy_price: float
    _state: list[float]
    _admit: list[int]
    _sends: list[Send]

    def __init__(self, node: NodeSpec) -> None:
        if node.scheduled:
            raise SettingError("name", "stats cannot plan for links that interfere; use adaptive, lem or esa")
        super().__init__(node)
        self.estimator = self._statistics = Estimator(node)
        self._key = zlib.crc32(node.name.encode())  # a node is never told the run's seed
        self._draws = self._born = 0
        self._rates = [0.0] * len(node.flows)
        self._offered: Sequence[float] = ()
        self._plan, self._fingerprints, self._shares, self._data_prices = [], [], [], []
        self._energy_price, self.notes = 0.0, []
        self._state, self._admit, self._sends = [], [0] * len(node.flows), []

    def start(self, slot: int) -> None:
        self._born = slot
        self.next_report = slot + _FIRST_REPORT

    def report(self, slot: int) -> Estimate:
        while self.next_report <= slot:
            self.next_report += self.next_report - self._born
        estimate = self._statistics.estimate(wants_plan=True)
        self._offered = estimate.offered
        return estimate

    def learn(self, prices: Prices) -> None:
        if prices.plan is None:
            return
        self._data_prices, self._energy_price = list(prices.data), prices.energy
        for place, (flow, rate) in enumerate(zip(self.node.flows, prices.rates)):
            mean = self._offered[place] if self._offered else 0.0
            self._rates[place] = rate if not flow.offered else rate / mean if mean else 1.0
        plan = sorted((Choices(*entry) for entry in prices.plan), key=lambda row: _fingerprint(row.state))
        self._plan, self._fingerprints = plan, [_fingerprint(row.state) for row in plan]
        self._shares = [list(accumulate(traffic)) for traffic in prices.traffic]

    def decide(self, view: View) -> Decision:
        self._draws = 0
        for place, flow in enumerate(self.node.flows):
            rate = self._rates[place] * (view.offers[place] if flow.offered else 1)
            self._admit[place] = int(rate + self._draw(view))
        self._sends.clear()
        if self._plan:
            choices = self._choices(view)
            choice = bisect_right(choices.chances, self._draw(view))
            if choice < len(choices.chances):
                self._send(view, choices.powers[choice])
        return True, self._admit, self._sends

    def prices(self, view: View) -> tuple[list[float], float] | None:
        return (self._data_prices, self._energy_price) if self._data_prices else None

    def _draw(self, view: View) -> float:
        self._draws += 1
        return uniform(self._key, view.slot, self._draws)

    def _choices(self, view: View) -> Choices:
        """The plan for this slot's state, or for the nearest one if the estimate did not have it."""
        state = self._state
        state[:] = view.channels
        if len(self._plan[0].state) > len(state):
            state.extend(view.delivery)
        fingerprint = _fingerprint(state)
        place = bisect_right(self._fingerprints, fingerprint) - 1
        if place >= 0 and self._fingerprints[place] == fingerprint:
            return self._plan[place]
        nearest, least = self._plan[0], math.inf
        for choices in self._plan:
            distance = 0.0
            for column in range(len(state)):
                distance += abs(choices.state[column] - state[column])
            if distance < least:
                nearest, least = choices, distance
        return nearest

    def _send(self, view: View, powers: list[float]) -> None:
        total = 0.0
        for number, link in enumerate(self.node.links):
            power = powers[number]
            if power:
                shares, destination, most = self._shares[number], NO_DESTINATION, NEVER
                traffic = shares[len(shares) - 1]
                if traffic > 0:
                    destination = min(bisect_right(shares, self._draw(view) * traffic), len(shares) - 1)
                if link.per_packet:  # the plan gives the mean energy to spend
                    most, power = int(power / link.levels[0] + self._draw(view)), link.levels[0]
                else:
                    total += power
                self._sends.append((number, power, destination, most))
        if total and total > after_sensing(self.node, view, self._admit) + ROUNDING:
            self._sends.clear()
