"""Where a radio's figures flatter, or its traffic is more than its protocol or the law allows."""

from collections import defaultdict
from collections.abc import Iterator

from lemnet.scenario.advice.energy import Finding
from lemnet.scenario.advice.load import Load, expected_load
from lemnet.scenario.hardware.access.lorawan import Lorawan
from lemnet.scenario.hardware.access.lpl import Lpl
from lemnet.scenario.hardware.access.tsch import Tsch
from lemnet.scenario.scenario import Scenario

_CROWDED = 0.3
"""Of a medium that senders contend for. At best, slotted contention gets 37% of its cells through."""
_NEARLY_FULL = 0.8


def radio_findings(scenario: Scenario) -> Iterator[Finding]:
    alike = defaultdict(list)
    for node in range(len(scenario.devices)):
        for problem in _of_the_device(scenario, node):
            alike[problem].append(node)
    yield from ((nodes, problem) for problem, nodes in alike.items())
    if not any((a := device.access) and (a.kind or a.radio.duty_cycle < 1) for device in scenario.devices):
        return
    load = expected_load(scenario)
    for share_of, limit, problem, mend in (
        (
            _contention,
            _CROWDED,
            "the load is near the schedule's capacity: senders contend for {} of its receive time, and from "
            "about a third a real network collapses, which lemnet does not show",
            "report less often, or shorten the slotframe or check_every",
        ),
        (
            _link_use,
            _NEARLY_FULL,
            "the load is near the schedule's capacity: it needs {} of the attempts that a link has",
            "report less often, or shorten the slotframe or check_every",
        ),
        (
            _duty_used,
            1.0,
            "its packets break the duty-cycle limit: they need {} of the air time allowed, so some must wait",
            "report less often, or lower the spreading factor or packet_bytes",
        ),
        (
            _duty_used_to_acknowledge,
            1.0,
            "acknowledging breaks its duty-cycle limit: it needs {} of the air time allowed, so real devices "
            "would miss acknowledgements and repeat uplinks, which lemnet does not show",
            "set confirmed = false, or report less often",
        ),
    ):
        shares = [share_of(scenario, load, node) for node in range(len(scenario.devices))]
        if nodes := [node for node, share in enumerate(shares) if share > limit]:
            yield nodes, f"{problem.format('up to ' * (len(nodes) > 1) + f'{max(shares):.0%}')}; {mend}"


def _of_the_device(scenario: Scenario, node: int) -> Iterator[str]:
    device, network = scenario.devices[node], scenario.network
    if (access := device.access) is None or device.mains:
        return
    yield from device.doubts
    receives = any(network.links[link].destinations for link in network.in_links[node])
    if receives and not (
        access.kind or access.radio.listen is not None or network.hardware[node].listen_power
    ):
        yield (
            "receives, but listens for free, though that is usually a radio's largest cost, so the result "
            'flatters; name its protocol, as in radio.mac = "tsch", or set radio.listen = "1%"'
        )
    if isinstance(access, Lorawan) and network.own_flows[node]:
        if device.wake_energy is None:
            yield (
                "only its radio is charged for an uplink, so the result flatters: measured LoRaWAN boards "
                'spend 67 to 387 mC awake around each; measure yours, and set radio.wake_energy = "67 mC"'
            )
        if access.payload > access.largest_payload:
            yield (
                f"a payload of {access.payload} bytes is too long for SF{access.spreading_factor}, which "
                f"allows {access.largest_payload} in Europe; lower packet_bytes or the spreading factor"
            )


def _contention(scenario: Scenario, load: Load, node: int) -> float:
    network, access = scenario.network, scenario.devices[node].access
    links = network.in_links[node]
    near = [network.links[link].source for link in links]
    if not any(load.attempts[link] for link in links):
        return 0.0
    # Everything that it can hear shares a lone slotframe, or the one channel of low-power listening.
    heard = [link for sender in (*near, node) for link in network.out_links[sender]]
    if isinstance(access, Lpl):
        return (
            sum(load.attempts[k] * scenario.link_costs[k].send_seconds for k in heard) / scenario.slot_seconds
        )
    if not isinstance(access, Tsch):
        return 0.0
    if len(access.keys.slotframes) > 1:
        contended = sum(load.attempts[link] > 0 for link in links) > 1
        frames = contended * sum(load.attempts[link] for link in links) / scenario.slot_seconds
    else:
        frames = sum(load.attempts[link] for link in heard) / scenario.slot_seconds
        frames += (len(near) + 1) / access.keys.beacon_every
    return frames / access.packet_cells


def _link_use(scenario: Scenario, load: Load, node: int) -> float:
    if not isinstance(scenario.devices[node].access, Tsch):
        return 0.0
    costs, links = scenario.link_costs, scenario.network.out_links[node]
    return max(
        (load.attempts[link] / frames for link in links if (frames := costs[link].frames)), default=0.0
    )


def _duty_used(scenario: Scenario, load: Load, node: int) -> float:
    if (access := scenario.devices[node].access) is None or access.radio.duty_cycle == 1:
        return 0.0
    frame, links = access.radio.frame_seconds(access.payload), scenario.network.out_links[node]
    seconds = sum(
        load.attempts[link] * (scenario.link_costs[link].send_seconds if isinstance(access, Lpl) else frame)
        for link in links
    )
    return seconds / scenario.slot_seconds / access.radio.duty_cycle


def _duty_used_to_acknowledge(scenario: Scenario, load: Load, node: int) -> float:
    network, seconds, limit = scenario.network, 0.0, 1.0
    for link in network.in_links[node]:
        sender = scenario.devices[network.links[link].source].access
        if isinstance(sender, Lorawan) and network.links[link].acknowledged:
            seconds += load.received[link] * sender.radio.ack_seconds
            limit = (scenario.devices[node].radio or sender.radio).duty_cycle
    return seconds / scenario.slot_seconds / limit
