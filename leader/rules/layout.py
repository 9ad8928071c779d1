"""The rows of the optimum's LP, and the columns that are there from the start.

    admitted + received <= sent     for each node and destination          (data prices)
    sent <= what the link offers    for each link
    energy used <= usable harvest   for each node and period               (energy prices)

HiGHS wants numbers near 1, and a sensor may send a packet in a thousand slots. So packets and energy are
counted in units of `packet`, utility in units of `worth`, and prices in the ratio of the two.
"""

import math

import numpy as np

from leader.rules.demand import Demand
from leader.rules.lp import NO_ROW, Columns, Rows
from leader.rules.pieces import Pieces
from leader.rules.problem import Floats, Ints, Problem, Solution
from leader.rules.survival import survival

_LEAST_ADMISSION_ENERGY = 1e-4
"""Less is left out. It could only lower the optimum by a trifle, and would need a huge cap on prices."""


class Layout:
    """A *stage* is a period if the problem is staged, and otherwise the whole time."""

    def __init__(self, problem: Problem, rows: Rows) -> None:
        self._problem, network = problem, problem.network
        self._survival = survival(problem)
        self._offers = (
            np.array([period.share * period.offered for period in problem.periods]) * self._survival
        )
        self.demands = [
            Demand(flow.utility, most if flow.offered else flow.max_rate * share, problem.whole_rates)
            for flow, most, share in zip(
                network.flows, self._offers.sum(axis=0).tolist(), self._survival.tolist()
            )
        ]
        self._choose_units()
        self._index()
        stages = len(problem.periods) if problem.staged else 1
        self.stage = np.arange(len(problem.periods)) % stages
        """By period."""

        self.queue_rows = np.full((stages, *self._holds.shape), NO_ROW)
        self.queue_rows[:, self._holds] = rows.add(np.zeros((stages, int(self._holds.sum()))))
        self.link_rows = rows.add(np.zeros((stages, len(network.links))))
        supply = np.array([period.share * period.harvest for period in problem.periods]) / self.packet
        self.energy_rows = np.full(supply.shape, NO_ROW)
        self.energy_rows[:, self._pays] = rows.add(supply[:, self._pays])
        self._entries = self.queue_rows[:, self._flow_source, self._flow_destination]
        self._payers = self.energy_rows[:, self._flow_source]
        # Over several stages a flow has a row of its own, which its admissions in each stage fill.
        self.intake_rows = rows.add(np.zeros(len(network.flows))) if problem.staged else self._entries[0]
        self.payer_rows = np.full(len(network.flows), NO_ROW) if problem.staged else self._payers[0]

    def _choose_units(self) -> None:
        demands = self.demands
        busiest = max(demand.most for demand in demands) or 1.0
        self.packet = min(max(min(d.utility.scale for d in demands), 1e-6 * busiest), busiest, 1.0)
        self.worth = max(d.steepest * min(max(d.utility.scale, self.packet), busiest, 1.0) for d in demands)
        self.price = self.worth / self.packet
        self.all_traffic = sum(demand.most for demand in demands) / self.packet
        """No optimum needs to put more on one link, or in one queue."""

    def _index(self) -> None:
        """A route is a link together with a destination that it may carry."""
        network = self._problem.network
        self.senders, self.receivers = np.array([(link.source, link.target) for link in network.links]).T
        self.receive_energy = np.array([link.receive_energy for link in network.links], dtype=float)
        routes = [(number, d) for number, link in enumerate(network.links) for d in link.destinations]
        self.route_link, self.route_destination = np.array(routes).T
        self._holds = np.zeros((len(network.names), len(network.destinations)), dtype=bool)
        self._holds[self.senders[self.route_link], self.route_destination] = True
        self._pays = np.array([not node.mains for node in network.hardware])
        self._flow_source, self._flow_destination = np.array(
            [(f.source, f.destination) for f in network.flows]
        ).T
        more = self._problem.admission_energy
        asked = np.array([flow.sense_energy for flow in network.flows]) + (0.0 if more is None else more)
        asked /= self._survival
        self.admission_energy = np.where(asked >= _LEAST_ADMISSION_ENERGY, asked, 0.0)
        self.data_caps = np.zeros(len(network.destinations))
        np.maximum.at(self.data_caps, self._flow_destination, [d.steepest / self.price for d in self.demands])

    def caps(self, rows: int, packets_per_energy: float) -> Floats:
        """By row. No price need exceed the worth of a packet, or of those that a unit of energy moves."""
        moved = np.full(len(self._pays), max(packets_per_energy, 1.0))
        for nodes, costs in (self.receivers, self.receive_energy), (self._flow_source, self.admission_energy):
            np.maximum.at(moved, nodes[costs > 0], 1 / costs[costs > 0])
        caps = np.full(rows + 1, np.inf)
        caps[self.queue_rows] = self.data_caps
        caps[self.intake_rows] = self.data_caps[self._flow_destination]
        caps[self.energy_rows] = moved * self.data_caps.max()
        caps[NO_ROW] = 0
        return caps

    def routes(self, most: float = math.inf) -> Columns:
        near = self.queue_rows[:, self.senders[self.route_link], self.route_destination]
        far = self.queue_rows[:, self.receivers[self.route_link], self.route_destination]
        return Columns.of((self.link_rows[:, self.route_link], 1), (near, -1), (far, 1), most=most)

    def purchases(self, caps: Floats, most: float = math.inf) -> Columns:
        """Packets and energy at twice their caps. No optimum takes any, but they keep prices bounded."""
        rows = np.append(self.queue_rows[:, self._holds], self.energy_rows[:, self._pays])
        return Columns.of((rows, -1), worth=-2 * caps[rows], most=most)

    def between_periods(self) -> list[Columns]:
        """What batteries and buffers carry from each period to the next, and each stage's admissions."""
        problem, hardware = self._problem, self._problem.network.hardware
        unit = problem.slots * self.packet
        rows = self.energy_rows[:, self._pays].T
        harvested = sum(period.share * period.harvest for period in problem.periods) / self.packet
        room = np.minimum([node.room / unit for node in hardware], harvested)[self._pays]
        columns = [Columns.of((rows[:, :-1], 1), (rows[:, 1:], -1), most=room[:, None])]
        if problem.staged:
            buffers = [self.all_traffic if node.buffer is None else node.buffer / unit for node in hardware]
            rows = self.queue_rows[:, self._holds]
            most = np.minimum(buffers, self.all_traffic)[np.nonzero(self._holds)[0]]
            columns.append(Columns.of((rows[:-1], -1), (rows[1:], 1), most=most))
            terms = (self.intake_rows, -1), (self._entries, 1), (self._payers, self.admission_energy)
            columns.append(Columns.of(*terms, most=self._offers / self.packet))
        return columns

    def of_pieces(self, pieces: Pieces, *terms: tuple[Ints, Floats | float]) -> Columns:
        typical = np.median(pieces.energy) if len(pieces.energy) else 1.0
        periods, links = pieces.periods, pieces.links
        return Columns.of(
            (self.link_rows[self.stage[periods], links], -1),
            (self.energy_rows[periods, self.senders[links]], pieces.energy),
            (self.energy_rows[periods, self.receivers[links]], self.receive_energy[links]),
            *terms,
            worth=-self._problem.thrift * np.minimum(pieces.energy / typical, 100),
            most=np.minimum(pieces.packets / self.packet, self.all_traffic),
        )

    def weights(self, prices: Floats) -> Floats:
        """By stage and link: the most that a packet's price falls along it, or 0."""
        data = prices[self.queue_rows]
        near = data[:, self.senders[self.route_link], self.route_destination]
        far = data[:, self.receivers[self.route_link], self.route_destination]
        weights = np.zeros(self.link_rows.shape)
        for stage, falls in zip(weights, near - far):
            np.maximum.at(stage, self.route_link, falls)
        return weights

    def admissions(self, prices: Floats) -> list[tuple[float, float]]:
        """For each flow: its best rate at these prices, and its part of the dual function."""
        costs = (prices[self.intake_rows] + prices[self.payer_rows] * self.admission_energy) * self.price
        answers = (demand.best(cost) for demand, cost in zip(self.demands, costs.tolist()))
        return [(rate, surplus / self.worth) for rate, surplus in answers]

    def solution(self, value: float, prices: Floats, rates: list[float], routed: Floats) -> Solution:
        """In the network's own units, as `rates` already are. `routed` holds the amounts of `routes`."""
        network = self._problem.network
        # A node that cannot reach a destination has the highest price for it.
        data = np.where(self._holds, prices[self.queue_rows[0]], self.data_caps)
        for destination, sinks in enumerate(network.destinations):
            data[sinks, destination] = 0
        traffic = np.zeros((len(network.links), len(network.destinations)))
        traffic[self.route_link, self.route_destination] = routed.reshape(len(self.link_rows), -1).sum(axis=0)
        return Solution(
            float(value) * self.worth if value > 1e-8 else 0.0,
            [max(round(rate / self.packet, 9), 0.0) * self.packet for rate in rates],
            _tidy(data) * self.price,
            _tidy(-prices[self.energy_rows[0]]) * self.price,
            _tidy(np.maximum(traffic, 0)) * self.packet,
        )


def _tidy(values: Floats) -> Floats:
    """Without the solver's noise in the last digits, or negative zeros."""
    return np.round(values, 11) + 0.0
