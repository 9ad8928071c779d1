"""The share of a flow's packets that can arrive, where links without acknowledgements lose them for good.

It is that of the safest route, with each link in its best state. The LP then follows only the packets that
arrive. That is exact for one hop of steady delivery. Over more it can only raise the optimum, since the links
before a loss also carry what is lost.
"""

import heapq

import numpy as np

from leader.rules.problem import Floats, Problem

_LEAST = 1e-9


def survival(problem: Problem) -> Floats:
    """By flow."""
    network = problem.network
    if all(link.acknowledged for link in network.links):
        return np.ones(len(network.flows))
    best = np.array([float(link.acknowledged) for link in network.links])
    for part in (part for period in problem.periods for part in period.channels):
        best[part.links] = np.maximum(best[part.links], (part.delivery * (part.states > 0)).max(axis=0))
    shares = []
    for sinks in network.destinations:
        found: dict[int, float] = {}
        queue = [(-1.0, sink) for sink in sorted(sinks)]
        while queue:
            loss, node = heapq.heappop(queue)
            if node not in found:
                found[node] = -loss
                for link in (link for link in network.in_links[node] if network.links[link].destinations):
                    heapq.heappush(queue, (loss * best[link], network.links[link].source))
        shares.append(found)
    return np.array([max(shares[flow.destination][flow.source], _LEAST) for flow in network.flows])
