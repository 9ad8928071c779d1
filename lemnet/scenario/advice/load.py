"""The traffic on each link, if every report is admitted and takes the route that costs the least energy.

It needs no run, so `check` can give it. Flows that always have data, and applications', are left out.
"""

import heapq
from dataclasses import dataclass

from lemnet.scenario.build.means import Stretches, is_level, likeness
from lemnet.scenario.scenario import Scenario


@dataclass(frozen=True)
class Load:
    """Means for a slot. The first is by flow, and the others by link."""

    reports: list[float]
    own_attempts: list[float]
    """For the sender's own packets."""
    attempts: list[float]
    received: list[float]
    attempt_energy: list[float]


def expected_load(scenario: Scenario) -> Load:
    network, world = scenario.network, scenario.world
    varying = [*world.channels, *world.deliveries.values(), *world.arrivals.values()]
    mean = Stretches(scenario.slots, len({likeness(t) for t in varying if not is_level(t)})).overall
    reports = [
        min(mean(world.arrivals[f.number]), f.max_rate) if f.number in world.arrivals else 0.0
        for f in network.flows
    ]
    links = range(len(network.links))
    delivery = [mean(world.deliveries[link]) if link in world.deliveries else 1.0 for link in links]
    channel = [mean(timeline) for timeline in world.channels]
    # A power level is taken to carry as many packets as it can.
    energy = [k.levels[0] / (1.0 if k.per_packet else max(c, 1.0)) for k, c in zip(network.links, channel)]
    costs = {
        link: energy[link] / delivery[link] + network.links[link].receive_energy
        for link in links
        if delivery[link] * channel[link] > 0 and network.links[link].destinations
    }
    load = Load(reports, [0.0] * len(links), [0.0] * len(links), [0.0] * len(links), energy)
    made: dict[int, dict[int, float]] = {}
    for flow, rate in zip(network.flows, reports):
        made.setdefault(flow.destination, {})[flow.source] = rate
    for destination, own in made.items():
        held = dict(own)
        for node, number in reversed(_routes(scenario, destination, costs).items()):
            link, packets = network.links[number], held.get(node, 0.0)
            tries = 1 / delivery[number] if link.acknowledged else 1.0
            load.own_attempts[number] += tries * own.get(node, 0.0)
            load.attempts[number] += tries * packets
            load.received[number] += (across := tries * packets * delivery[number])
            held[link.target] = held.get(link.target, 0.0) + across
    return load


def _routes(scenario: Scenario, destination: int, costs: dict[int, float]) -> dict[int, int]:
    """Each node's next link, from the nearest node to the furthest."""
    network = scenario.network
    queue = [(0.0, sink, -1) for sink in network.destinations[destination]]
    routes: dict[int, int] = {}
    while queue:
        distance, node, link = heapq.heappop(queue)
        if node not in routes:
            routes[node] = link
            for number in (number for number in network.in_links[node] if number in costs):
                heapq.heappush(queue, (distance + costs[number], network.links[number].source, number))
    return {node: link for node, link in routes.items() if link >= 0}
