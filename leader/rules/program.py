"""The optimum and its multipliers, as a sparse LP solved by column generation.

The LP maximises the sum of U(rate) over the flows, within the rows of `layout`. What a link offers, and
the energy that this takes, is a mixture of *strategies*. A strategy is the answer of a max-weight rule to
some prices, so the LP starts with few, and each round adds those that the current prices favour. Points
on the utility curves are added the same way. Each round also evaluates the dual function at its prices,
which bounds the optimum from above; the rounds end when the two meet. No joint state or schedule is listed
in the LP itself, so its size does not depend on how many there are.

A strategy charges the far end for every packet that it offers. That loses nothing, since a mixture with
the same strategy less one link offers, and pays for, just what is carried.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from leader.rules.layout import Layout
from leader.rules.listening import Listening
from leader.rules.lp import NO_ROW, Columns, LinearProgram, Rows
from leader.rules.pieces import pieces, split
from leader.rules.problem import Block, Floats, Ints, Problem, Solution
from leader.rules.strategies import Strategies, strategy_sources


class Program:
    def __init__(self, problem: Problem, keep_powers: bool = False) -> None:
        self._problem, network = problem, problem.network
        self._keep_powers = keep_powers
        alone: list[Block] = []
        shared: list[Block] = []
        for number, period in enumerate(problem.periods):
            for part in period.channels:
                for blocks, links in zip((alone, shared), split(network, part)):
                    blocks += [(number, period.share, links)] if links else []
        self._sources = strategy_sources(network, shared)

        every = Rows()
        self._layout = layout = Layout(problem, every)
        self._flow_rows = every.add(np.ones(len(network.flows)))
        self._mixture_rows = [every.add(source.shares / layout.packet) for source in self._sources]
        listening, offers = Listening(problem, layout, every), pieces(network, alone)
        heard = listening.limit(offers.periods, offers.links, offers.packets)
        self._link_sleep_rows = self._limit_strategies(listening, shared)
        self._sleep_rows = listening.rows
        self._lp = lp = LinearProgram(every)
        self._caps = layout.caps(len(lp.limits), max((s.best_channel for s in self._sources), default=1.0))

        self._routes = lp.add(layout.routes())
        lp.add(layout.purchases(self._caps))
        self._listed = [*layout.between_periods(), layout.of_pieces(offers, (heard, 1)), *listening.columns()]
        for columns in self._listed:
            lp.add(columns)
        self._points: list[dict[float, int]] = [{} for _ in network.flows]
        self._add_points((n, [d.most / 2**step for step in range(4)]) for n, d in enumerate(layout.demands))
        self._powers: list[tuple[int, int, Floats]] = []
        for source, rows in zip(self._sources, self._mixture_rows):
            for strategies in source.first():
                self._add_strategies(strategies, rows, strategies.rates.sum(axis=1) > 0)

    def solve(self) -> Solution:
        layout = self._layout
        value, prices = self._converge()
        amounts = self._lp.amounts()
        mixtures: dict[int, list[tuple[float, Floats]]] = {}
        for column, node, powers in self._powers:
            if amounts[column] > 1e-9:
                mixtures.setdefault(node, []).append((float(amounts[column]) * layout.packet, powers))
        rates = [
            sum(rate * float(amounts[column]) for rate, column in points.items()) for points in self._points
        ]
        return replace(layout.solution(value, prices, rates, amounts[self._routes]), mixtures=mixtures)

    def price_range(self, node: int, destination: int | None) -> tuple[float, float]:
        """The least and greatest optimal data price, or energy price if `destination` is None.

        They are the optimum's slopes on either side of the constraint's limit.
        """
        layout = self._layout
        row = int(
            layout.energy_rows[0, node] if destination is None else layout.queue_rows[0, node, destination]
        )
        if row == NO_ROW:
            free = destination is None or node in self._problem.network.destinations[destination]
            return (0.0, 0.0) if free else (0.0, math.inf)
        limit, ends = float(self._lp.limits[row]), []
        for nudge in (1e-4, -1e-4):
            self._lp.set_limit(row, limit + nudge)
            self._converge(capped=False)
            price = float(self._lp.solve()[1][row])
            ends.append(math.inf if price > 1.5 * self._caps[row] else round(price, 9) * layout.price)
        self._lp.set_limit(row, limit)
        return (ends[0], ends[1]) if destination is not None else (0.0 - ends[1], 0.0 - ends[0])

    def _limit_strategies(self, listening: Listening, shared: Sequence[Block]) -> Ints:
        """By period and link. A strategy has no pieces, so sleep limits only the sum over a link's states."""
        most = np.zeros((len(self._problem.periods), len(self._problem.network.links)))
        if listening.matters:
            offers = pieces(self._problem.network, shared)
            np.add.at(most, (offers.periods, offers.links), offers.packets)
        periods, links = np.indices(most.shape)
        return listening.limit(periods.ravel(), links.ravel(), most.ravel()).reshape(most.shape)

    def _add_points(self, wanted: Iterable[tuple[int, Sequence[float]]]) -> int:
        """From (flow, rates). Returns how many were new."""
        layout, new = self._layout, []
        for flow, rates in wanted:
            corners = {corner for rate in rates for corner in layout.demands[flow].corners(rate)}
            new += [
                (flow, r) for r in sorted(corners - self._points[flow].keys()) if r > 1e-8 * layout.packet
            ]
        if not new:
            return 0
        flows, packets = [flow for flow, _ in new], np.array([rate for _, rate in new]) / layout.packet
        columns = Columns.of(
            (self._flow_rows[flows], 1),
            (layout.intake_rows[flows], packets),
            (layout.payer_rows[flows], packets * layout.admission_energy[flows]),
            worth=[layout.demands[flow].value(rate) / layout.worth for flow, rate in new],
        )
        for (flow, rate), column in zip(new, self._lp.add(columns)):
            self._points[flow][rate] = column
        return len(new)

    def _add_strategies(self, strategies: Strategies, mixture_rows: Ints, chosen: NDArray[np.bool_]) -> int:
        if not chosen.any():
            return 0
        layout, periods = self._layout, strategies.periods[:, None]
        link_rows = layout.link_rows[layout.stage[periods], strategies.links]
        terms = (
            (link_rows, -strategies.rates),
            (layout.energy_rows[periods, strategies.nodes], strategies.power),
            (mixture_rows[:, None], np.ones((len(chosen), 1))),
            (self._link_sleep_rows[periods, strategies.links], strategies.rates),
        )
        rows, entries = (np.hstack(side)[chosen] for side in zip(*terms))
        added = self._lp.add(Columns(np.zeros(len(rows)), rows, entries, np.full(len(rows), math.inf)))
        if self._keep_powers:
            for column, block in zip(added, np.flatnonzero(chosen).tolist()):
                self._powers.append(
                    (column, int(strategies.nodes[block, 0]), strategies.powers_by_state(block))
                )
        return len(rows)

    def _converge(self, capped: bool = True) -> tuple[float, Floats]:
        """The dual function's value, and the rows' prices at which it has it."""
        best: tuple[float, Floats] | None = None
        rounds = 0
        while True:
            reached, duals = self._lp.solve()
            prices = np.minimum(duals, self._caps) if capped else duals.copy()
            value, added = self._respond(prices, duals)
            if best is None or value <= best[0]:
                best = value, prices
            # The last digits of a large problem take many rounds, and change no decision.
            rounds += 1
            tolerance = self._problem.tolerance * 10 ** (max(rounds - 40, 0) / 20)
            if not added or best[0] - reached <= tolerance * max(reached, 1e-3):
                self._lp.solve()
                return best

    def _respond(self, prices: Floats, duals: Floats) -> tuple[float, int]:
        """Evaluate the dual function, and add the columns that attain it. Returns how many were new."""
        layout, limits = self._layout, np.append(self._lp.limits, 0.0)
        energy, weights = prices[layout.energy_rows], layout.weights(prices)
        prices[layout.link_rows] = weights
        value = float((energy * limits[layout.energy_rows]).sum())
        value += float((prices[layout.queue_rows] * limits[layout.queue_rows]).sum())
        value += float((prices[self._sleep_rows] * limits[self._sleep_rows]).sum())
        value += sum(columns.surplus(prices) for columns in self._listed)

        wanted = []
        for flow, (rate, surplus) in enumerate(layout.admissions(prices)):
            value += surplus
            if surplus > duals[self._flow_rows[flow]] + 1e-11:
                wanted.append((flow, [rate]))
        added = self._add_points(wanted)

        costs = energy[:, layout.receivers] * layout.receive_energy + prices[self._link_sleep_rows]
        gains = np.maximum(weights[layout.stage] - costs, 0)
        for source, rows in zip(self._sources, self._mixture_rows):
            strategies = source.best(gains, energy)
            value += float(strategies.values @ source.shares) / layout.packet
            added += self._add_strategies(strategies, rows, strategies.values > duals[rows] + 2e-9)
        return value, added
