"""Offered traffic that the links cannot carry, however much energy there is.

Each link is taken at its best, and each destination by itself, so a network may carry less than this says.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from channel_emulator.rules.random_processes import Following, Repeating, Timeline
from lemcore.errors import listing
from lemcore.model.network import ROUNDING
from lemnet.scenario.build.means import Stretches, is_level, likeness
from lemnet.scenario.scenario import Scenario

_WHOLE = 10**9
"""A destination's traffic, in the whole numbers that the solver wants."""
_MOST_SOLVED = 20
_NEED_A_BACKLOG = ("lem", "esa")


def traffic_advice(scenario: Scenario) -> Iterator[str]:
    network, world = scenario.network, scenario.world
    if (policy := scenario.policy.name) in _NEED_A_BACKLOG and any(f.max_waiting for f in network.flows):
        yield (
            f"{policy} forwards only from a backlog, so a lone message may never arrive; "
            'for an application, set policy.name to "adaptive" or "shortest"'
        )
    if not world.arrivals:
        return
    varying = [*world.channels, *world.deliveries.values(), *world.arrivals.values()]
    stretches = Stretches(scenario.slots, len({likeness(t) for t in varying if not is_level(t)}))
    offers: defaultdict[int, dict[int, float]] = defaultdict(dict)
    capped = []
    for number, timeline in world.arrivals.items():
        flow, mean = network.flows[number], stretches.overall(timeline)
        offers[flow.destination][flow.source] = mean
        if mean > flow.max_rate * (1 + ROUNDING):
            capped.append(f"from {network.names[flow.source]!r}")
    if capped:
        yield f"flow {listing(capped)}: offers more than its max_rate, and declines the rest; raise it"

    links = [_capacity(scenario, link, stretches) for link in range(len(network.links))]
    nodes = [_sending_limit(scenario, node) for node in range(len(network.names))]
    narrowest = min(*links, *nodes)
    doubtful = sorted(((sum(rates.values()), node) for node, rates in offers.items()), reverse=True)
    for total, destination in doubtful[:_MOST_SOLVED]:
        if (
            total > narrowest
            and (share := _carried(scenario, destination, offers[destination], links, nodes)) < 0.999
        ):
            name = network.destination_names[destination]
            yield (
                f"{total:.4g} packets a slot are offered to {name!r}, and the links "
                f"carry at most {share * total:.4g}; offer less, add links, or raise a channel or a buffer"
            )


def _capacity(scenario: Scenario, number: int, stretches: Stretches) -> float:
    """The mean packets in a slot that get through."""
    levels = scenario.network.links[number].levels
    channel, delivery = scenario.world.channels[number], scenario.world.deliveries.get(number)
    ratio, first = levels[-1] / levels[0], channel.processes[0]
    if len(channel.slots) == 1 and isinstance(first, Following):
        attempts = float(np.floor(first.values * ratio + ROUNDING) @ first.chain.probs)
    else:
        attempts = min(stretches.overall(channel) * ratio, int(channel.peak * ratio + ROUNDING))
    if delivery is None:
        return attempts
    return attempts * (stretches.overall(delivery) if _independent(channel, delivery) else delivery.peak)


def _independent(channel: Timeline, delivery: Timeline) -> bool:
    if len(channel.slots) == len(delivery.slots) == 1:
        chains = [
            p.chain if isinstance(p, Following) else None for p in channel.processes + delivery.processes
        ]
        if chains[0] is not chains[1]:
            return True
    first = channel.processes[0]
    return len(channel.slots) == 1 and isinstance(first, Repeating) and len(first.sequence) == 1


def _sending_limit(scenario: Scenario, node: int) -> float:
    """What its buffer and its max_power let it pass on in a slot."""
    network = scenario.network
    own, numbers = network.hardware[node], network.out_links[node]
    most = float(own.buffer or np.inf)
    if numbers and all(network.links[link].per_packet for link in numbers):
        most = min(most, own.max_power / min(network.links[link].levels[0] for link in numbers))
    return most


def _carried(
    scenario: Scenario, destination: int, offers: dict[int, float], links: list[float], nodes: list[float]
) -> float:
    """The share of the offers in a maximum flow. A node's limit is an edge from its entrance to its exit."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    count, total = len(nodes), sum(offers.values())
    edges = [(count + link.source, link.target, most) for link, most in zip(scenario.network.links, links)]
    edges += [(node, count + node, most) for node, most in enumerate(nodes)]
    edges += [(2 * count, source, rate) for source, rate in offers.items()]
    edges += [(sink, 2 * count + 1, total) for sink in scenario.network.destinations[destination]]
    tails, heads, capacities = np.array(edges).T
    whole = np.ceil(np.minimum(capacities / total, 1) * _WHOLE).astype(np.int32)
    graph = csr_array((whole, (tails.astype(np.int32), heads.astype(np.int32))), shape=(2 * count + 2,) * 2)
    return float(maximum_flow(graph, 2 * count, 2 * count + 1).flow_value) / _WHOLE
