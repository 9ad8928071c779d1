"""Dual learning: from the nodes' estimates to their prices.

It is a pure function, so a restarted leader that is given the same estimates gives the same prices.
The dual is solved at V = 1 and without theta; a policy scales and shifts the prices for itself.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from leader.rules.coarse import is_large, solve_coarsely
from leader.rules.pieces import stands_alone
from leader.rules.plans import plan
from leader.rules.problem import Channels, Floats, Period, Problem, Solution
from leader.rules.program import Program
from leader.rules.solving import Solving
from leader.rules.survival import survival
from lemcore.model.messages import Estimate, Learned, Prices
from lemcore.model.network import Network

MAX_JOINT_STATES = 64
_JOINT_TOLERANCE = 1e-4
"""A sample of joint states is itself far less exact than this."""
_COARSE_TOLERANCE = 1e-3
_THRIFT, _COARSE_THRIFT = 1e-7, 1e-5
_UNSEEN_OFFERS = 1e-3
"""As a share of the utility's scale. With no traffic at all, the source's price would be arbitrary."""


def learn(
    network: Network, slot: int, estimates: Sequence[Estimate], stop: Callable[[], object] = bool
) -> Learned:
    """A node with no estimate counts as down: it harvests and admits nothing, and its links carry nothing.

    Raises Abandoned if `stop()` is true while the solve goes on.
    """
    return Solving(lambda: _learn(network, slot, estimates)).answer(stop)


def _learn(network: Network, slot: int, estimates: Sequence[Estimate]) -> Learned:
    by_node = {estimate.node: estimate for estimate in estimates}
    harvest = [
        node.usable(by_node[n].harvest) if n in by_node else 0.0 for n, node in enumerate(network.hardware)
    ]
    tolerance = 1e-7
    if network.interference:
        joint, thinned = _joint(network, by_node)
        channels, tolerance = [joint], _JOINT_TOLERANCE if thinned else tolerance
    else:
        channels = [_local(links, by_node.get(node)) for node, links in enumerate(network.out_links)]
    for part in channels:
        part.states[:, [network.links[link].target not in by_node for link in part.links]] = 0
    wants_plan = not network.interference and any(estimate.wants_plan for estimate in estimates)
    period = Period(1.0, np.array(harvest), [p for p in channels if p.links], _offered(network, by_node))
    whole_rates = any(estimate.whole_rates for estimate in estimates)
    problem = Problem(network, [period], whole_rates, tolerance=tolerance, thrift=_THRIFT)
    # A plan for links that share a radio is made of strategies, which only the exact method has.
    needs_strategies = wants_plan and not all(stands_alone(network, k) for k in range(len(network.links)))
    if is_large(network) and not needs_strategies:
        solution = solve_coarsely(replace(problem, tolerance=_COARSE_TOLERANCE, thrift=_COARSE_THRIFT))
    else:
        solution = Program(problem, keep_powers=wants_plan).solve()
    worth = _worth(network, solution)
    admitted = (solution.rates / survival(problem)).tolist()
    prices: list[Prices | None] = [None] * len(network.names)
    for node, estimate in by_node.items():
        prices[node] = Prices(
            slot,
            solution.data_prices[node].tolist(),
            float(solution.energy_prices[node]),
            worth,
            [admitted[flow] for flow in network.own_flows[node]],
            solution.traffic[network.out_links[node]].tolist(),
            plan(network, solution, estimate, channels[node]) if wants_plan else None,
        )
    return Learned(slot, prices)


def _offered(network: Network, by_node: dict[int, Estimate]) -> Floats:
    """By flow. An estimate that says nothing of offers is taken to have data always."""
    offered = np.zeros(len(network.flows))
    for node, estimate in by_node.items():
        for place, number in enumerate(network.own_flows[node]):
            flow = network.flows[number]
            seen = estimate.offered[place] if flow.offered and estimate.offered else flow.max_rate
            offered[number] = min(seen or _UNSEEN_OFFERS * flow.utility.scale, flow.max_rate)
    return offered


def _rows(estimate: Estimate) -> Floats:
    """By state: the channel values, then the deliveries. An estimate that gives none loses nothing."""
    states = np.array(estimate.states, dtype=float)
    return np.hstack([states, estimate.delivery or np.ones_like(states)])


def _channels(links: Sequence[int], rows: Floats, probs: Floats) -> Channels:
    return Channels(links, rows[:, : len(links)], probs, rows[:, len(links) :])


def _local(links: list[int], estimate: Estimate | None) -> Channels:
    if estimate is None or not estimate.states:
        return _channels(links, np.zeros((1, 2 * len(links))), np.ones(1))
    counts = np.array(estimate.marks, dtype=float)
    return _channels(links, _rows(estimate), counts / counts.sum())


def _joint(network: Network, by_node: dict[int, Estimate]) -> tuple[Channels, bool]:
    """The nodes' samples lined up by slot, and whether they had to be thinned."""
    samples = {node: dict(zip(e.marks, _rows(e))) for node, e in by_node.items() if e.states and e.states[0]}
    slots = sorted(set.intersection(*map(set, samples.values()))) if samples else []
    # After a reboot or a change, few slots may be common to all. Then each node's own sample is cycled.
    count = len(slots) if len(slots) >= 16 else max(map(len, samples.values()), default=1)
    width = len(network.links)
    states = np.zeros((count, 2 * width))
    for node, sample in samples.items():
        rows = [sample[slot] for slot in slots] if len(slots) == count else list(sample.values())
        columns = [link + half for half in (0, width) for link in network.out_links[node]]
        states[:, columns] = np.resize(np.array(rows), (count, len(columns)))
    seen = Counter(map(tuple, states.tolist()))
    thinned = len(seen) > MAX_JOINT_STATES
    if thinned:
        seen = Counter(map(tuple, states[np.linspace(0, count - 1, MAX_JOINT_STATES).astype(int)].tolist()))
    probs = np.array(list(seen.values())) / seen.total()
    return _channels(range(width), np.array(list(seen)), probs), thinned


def _worth(network: Network, solution: Solution) -> list[float]:
    """U' averaged over each destination's packets; or over its flows, if the optimum sends none."""
    values, packets = np.zeros((2, len(network.destinations)))
    for flow, rate in zip(network.flows, solution.rates):
        counted = rate + 1e-6 * flow.utility.scale
        values[flow.destination] += counted * flow.utility.slope(rate)
        packets[flow.destination] += counted
    worth: list[float] = (values / packets).tolist()
    return worth
