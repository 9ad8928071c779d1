"""Things that are valid, but probably not what the scenario's author wants."""

from bisect import bisect_left
from collections.abc import Iterable

from lemcore.errors import listing
from lemcore.model.network import ROUNDING, carried
from lemnet.scenario.advice.energy import energy_findings
from lemnet.scenario.advice.radio import radio_findings
from lemnet.scenario.advice.traffic import traffic_advice
from lemnet.scenario.scenario import Scenario
from node_agent.rules.checked import build


def advise(scenario: Scenario) -> list[str]:
    network, world, policy = scenario.network, scenario.world, scenario.policy
    hardware, advice = network.hardware, []

    def say(nodes: Iterable[int], problem: str) -> None:
        if names := [repr(network.names[node]) for node in sorted(nodes)]:
            advice.append(f"node{'s' * (len(names) > 1)} {listing(names)}: {problem}")

    useful = [link for link in network.links if link.destinations]
    lowest: dict[int, float] = {}
    for link in useful:
        lowest[link.source] = min(link.levels[0], lowest.get(link.source, link.levels[0]))
    sources = {flow.source for flow in network.flows}
    dark = {
        n for n, own in enumerate(hardware) if not own.mains and world.harvests[n].peak * own.efficiency == 0
    }
    relays = {link.target for link in useful} - set(network.sinks) - sources
    empty = {node for node in dark & (sources | relays) if not hardware[node].initial}
    say(
        empty,
        "starts empty and never harvests, so it can do nothing; for a charged cell set "
        'battery.initial = "100%", or else set its harvest',
    )
    # A cell of a stated size that is simply used up is a design, and the summary gives its lifetime.
    unsized = {node for node in dark - empty if hardware[node].capacity is None}
    say(
        unsized & sources, "a source that never harvests can send only on its initial energy; set its harvest"
    )
    say(
        unsized & relays,
        "a relay that never harvests can forward only on its initial energy; set its harvest",
    )
    say(
        dark & {link.target for link in useful if link.receive_energy} - relays - sources,
        "a destination that never harvests can receive only on its initial energy; set mains = true",
    )
    for nodes, problem in (*energy_findings(scenario), *radio_findings(scenario)):
        say(nodes, problem)
    say(
        (node for node, level in lowest.items() if hardware[node].max_power + ROUNDING < level),
        "max_power is below every power level, so nothing can be sent; raise it",
    )
    say(
        (n for n, level in lowest.items() if hardware[n].room + ROUNDING < level + hardware[n].idle_power),
        "the battery cannot hold one transmission; raise its capacity",
    )
    key = {"lem": "margin", "esa": "theta"}.get(policy.name, "")
    if isinstance(need := policy.constants.get(key), int | float):
        # A node that pays to stay on gives the policy at most half of its battery.
        rooms = {n: hardware[n].room / (2 if hardware[n].idle_power else 1) for n in lowest}
        if small := [node for node, room in rooms.items() if room < need]:
            # At a V so small, esa's gamma would still hold every packet back.
            V = _largest_v(scenario, min(rooms.values())) if policy.name == "lem" else 0
            say(
                small,
                f"the battery is too small for the {key} of {policy.name}, {need * scenario.unit:.4g}, so it "
                f"may send little or nothing; {f'set policy.V = {V}, ' if V else ''}raise its capacity, "
                "or use the adaptive policy",
            )
    if isinstance(learning := policy.constants.get("learning_slots"), int) and learning >= scenario.slots:
        advice.append(
            f"the run ends before {policy.name} learns, at slot {learning}; raise slots, or lower V"
        )

    dead = [
        f"{network.names[link.source]!r} to {network.names[link.target]!r}"
        for link, channel in zip(network.links, world.channels)
        if carried(channel.peak, link.levels[-1], link.levels[0]) == 0
    ]
    if dead:
        advice.append(f"link {listing(dead)}: never carries a whole packet; raise its channel to 1 or more")
    deaf = [network.links[link] for link, delivery in world.deliveries.items() if delivery.peak == 0]
    if ends := [f"{network.names[link.source]!r} to {network.names[link.target]!r}" for link in deaf]:
        advice.append(f"link {listing(ends)}: loses every attempt; raise its delivery, or remove it")
    advice += traffic_advice(scenario)
    if late := sum(slot >= scenario.slots for slot in scenario.event_slots):
        advice.append(f"{late} of the events come after the last slot; raise slots to see them")
    return advice


def _largest_v(scenario: Scenario, room: float) -> int:
    """At which lem's margin leaves half of the room for the harvest's ups and downs; or 0."""
    policy, node = scenario.policy, scenario.network.part(0, scenario.slot_seconds, scenario.extremes)

    def too_large(V: int) -> bool:
        need = build(policy.kind, node, policy.settings | {"V": V}).constants()["margin"]
        return isinstance(need, int | float) and need > room / 2

    return bisect_left(range(1, 10**9), True, key=too_large)
