"""The network-wide limits from which policies derive their constants."""

from channel_emulator.rules.world import World
from lemcore.model.network import Extremes, Network, carried


def extremes(network: Network, world: World, timed: bool) -> Extremes:
    traffic = sum(flow.max_rate for flow in network.flows)
    link_rate, packets_per_power = 0, 0.0
    spending = [0.0] * len(network.names)
    for link, timeline in zip(network.links, world.channels):
        peak, lowest = timeline.peak, link.levels[0]
        if link.per_packet:
            # A radio may fit thousands of frames in a slot, far more than the flows can ever admit.
            rate = min(carried(peak, lowest, lowest), traffic)
            packets_per_power = max(packets_per_power, 1 / lowest)
            spending[link.source] += rate * lowest
        else:
            rate = carried(peak, link.levels[-1], lowest)
            packets_per_power = max(packets_per_power, *(carried(peak, p, lowest) / p for p in link.levels))
            spending[link.source] += link.levels[-1]
        link_rate = max(link_rate, rate)
    per_packet = {link.source for link in network.links if link.per_packet}
    return Extremes(
        slope=max(flow.utility.slope(0) for flow in network.flows),
        packets_per_power=packets_per_power,
        power=max(
            min(hardware.max_power, spending[node]) if node in per_packet else hardware.max_power
            for node, hardware in enumerate(network.hardware)
        ),
        admission=max(flow.max_rate for flow in network.flows),
        link_rate=link_rate,
        in_degree=max(map(len, network.in_links)),
        receive_energy=max(link.receive_energy for link in network.links),
        advert_every=max(node.advert_every for node in network.hardware),
        all_offered=all(flow.offered for flow in network.flows),
        timed=timed,
    )
