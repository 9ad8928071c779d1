"""Sleep, in the optimum's LP: the share of the slots in which a node listens scales what its in-links carry.

The least share, 1 / (max_sleep + 1), is already paid for in the node's usable harvest. A column for each node
and period buys more of it, at `listen_power`, and loosens a row for each offer that leads to the node.
"""

from collections import defaultdict

import numpy as np

from leader.rules.layout import Layout
from leader.rules.lp import NO_ROW, Columns, Rows
from leader.rules.problem import Floats, Ints, Problem


class Listening:
    def __init__(self, problem: Problem, layout: Layout, rows: Rows) -> None:
        self._problem, self._layout, self._rows = problem, layout, rows
        self._least = np.array(
            [
                node.least_listening if problem.sleep and node.listen_power and not node.mains else 1.0
                for node in problem.network.hardware
            ]
        )
        self._offers: defaultdict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)
        """By period and receiver: each row, and the packets that a whole share of listening adds to it."""
        self.rows: list[int] = []

    @property
    def matters(self) -> bool:
        return bool((self._least < 1).any())

    def limit(self, periods: Ints, links: Ints, packets: Floats) -> Ints:
        """A row for each offer of so many packets, or NO_ROW where even the least listening is plenty."""
        nodes, most = self._layout.receivers[links], packets / self._layout.packet
        least = most * self._least[nodes]
        tight = (least < most) & (least < self._layout.all_traffic)
        numbers = np.full(len(links), NO_ROW)
        numbers[tight] = self._rows.add(least[tight])
        for period, node, row, amount in zip(
            *(each[tight].tolist() for each in (periods, nodes, numbers, most))
        ):
            self._offers[period, node].append((row, amount))
            self.rows.append(row)
        return numbers

    def columns(self) -> list[Columns]:
        """After every `limit`. Columns with equally many rows go together."""
        layout, problem = self._layout, self._problem
        groups = defaultdict(list)
        for (period, node), offers in self._offers.items():
            cost = problem.network.hardware[node].listen_power * problem.periods[period].share / layout.packet
            terms = [(layout.energy_rows[period, node], cost), *((row, -amount) for row, amount in offers)]
            groups[len(terms)].append((terms, 1 - self._least[node]))
        columns = []
        for group in groups.values():
            table, most = (np.array(part) for part in zip(*group))
            columns.append(Columns(np.zeros(len(most)), table[..., 0].astype(np.intp), table[..., 1], most))
        return columns
