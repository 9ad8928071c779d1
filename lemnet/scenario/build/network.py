"""From a scenario's tables to its `Network`, checking what they say about each other."""

from collections.abc import Mapping, Sequence

from msgspec.structs import replace

from channel_emulator.rules.random_processes import Timeline
from lemcore import limits
from lemcore.model.network import ROUNDING, UNLIMITED, Flow, Hardware, Interference, Link, Network
from lemcore.model.utility import Utility
from lemnet.scenario.build.means import long_run_mean
from lemnet.scenario.hardware.devices import Device
from lemnet.scenario.hardware.link_costs import Costs
from lemnet.scenario.keys import messages
from lemnet.scenario.keys.conversion import Converter, all_in_units, in_units
from lemnet.scenario.keys.declared import stated
from lemnet.scenario.keys.numbering import Numbers
from lemnet.scenario.keys.schema import FlowKeys, ScenarioKeys
from lemnet.scenario.keys.table import BadKey, within


def build_network(
    keys: ScenarioKeys,
    numbers: Numbers,
    devices: list[Device],
    costs: list[Costs],
    arrivals: Mapping[int, Timeline],
    convert: Converter,
    unit: float,
) -> Network:
    destinations = list(dict.fromkeys(target for _, target in numbers.flow_tables))
    if max(len(keys.links), len(keys.nodes)) * len(destinations) > limits.ROUTES:
        raise BadKey(f"links times destinations is past the limit of {limits.ROUTES:,}; use fewer", "flows")
    reach = _reach(
        [ends for ends, link in zip(numbers.links, costs) if link.heard], destinations, len(keys.nodes)
    )

    links = []
    alike: dict[object, Link] = {}
    for (source, target), number in numbers.links.items():
        carries = [d for d, sinks in enumerate(destinations) if target in reach[d] and source not in sinks]
        carries *= costs[number].heard
        # Links that are alike share their lists, which keeps more of a large network in the cache.
        if (likeness := (costs[number], *carries)) not in alike:
            alike[likeness] = _link(costs[number], carries, unit, number)
        links.append(replace(alike[likeness], source=source, target=target))

    flows: list[Flow] = []
    heaviest = max(flow.utility.weight for flow in keys.flows)
    for (source, targets), number in numbers.flow_tables.items():
        flow, destination = keys.flows[number], destinations.index(targets)
        if source not in reach[destination]:
            problem = f"no route: no chain of links leads there from {list(keys.nodes)[source]!r}; add a link"
            if not all(link.heard for link in costs):
                problem += " to a gateway, since a LoRaWAN device cannot relay"
            raise BadKey(problem, "flows", number)
        if flow.utility.weight * limits.WEIGHT_RATIO < heaviest:
            problem = f"under 1/{limits.WEIGHT_RATIO:g} of the largest weight; raise it, or remove the flow"
            raise BadKey(problem, "flows", number, "utility", "weight")
        with within("flows", number):
            amounts = convert.amounts(Flow, stated(flow, Flow), devices[source].voltage)
        shape = _flow(len(flows), source, destination, flow, arrivals.get(len(flows)))
        flows.append(replace(shape, **all_in_units(Flow, amounts, unit)))

    sent_on: list[list[Costs]] = [[] for _ in keys.nodes]
    for link, cost in zip(links, costs):
        sent_on[link.source].append(cost)
    hardware = []
    built: dict[object, Hardware] = {}
    for name, device, own in zip(keys.nodes, devices, sent_on):
        if (kind := (device, *own)) not in built:
            built[kind] = _hardware(name, device, own, unit)
        hardware.append(built[kind])
    interference = _interference(keys, numbers, convert, unit)
    return Network(list(keys.nodes), hardware, links, flows, [*map(list, destinations)], interference)


def _link(costs: Costs, carries: list[int], unit: float, number: int) -> Link:
    levels = [in_units(level, unit) for level in costs.levels]
    if levels[-1] > limits.POWER_RATIO:
        problem = f"over {limits.POWER_RATIO:g} times the network's smallest level; use one unit throughout"
        raise BadKey(problem, "links", number, "send_energy" if costs.per_packet else "power")
    return Link(0, 0, levels, carries, costs.per_packet, **all_in_units(Link, costs.amounts, unit))


def _flow(number: int, source: int, destination: int, keys: FlowKeys, offers: Timeline | None) -> Flow:
    most, scale = keys.max_rate or limits.PACKETS_PER_SLOT, 1.0
    waiting = 0
    if keys.application:
        most, scale = keys.max_rate or messages.MAX_RATE, messages.UTILITY_SCALE
        waiting = keys.max_waiting or messages.MAX_WAITING
    elif offers is not None:
        most = max(min(most, int(offers.peak)), 1)
        # From the first traffic that it offers, so that the length of the run leaves the utility alone.
        scale = next((in_units(mean, 10) for mean in map(long_run_mean, offers.processes) if mean > 0), 1.0)
    utility = keys.utility
    alpha = {"log": 1.0, "linear": 0.0}.get(utility.kind, utility.alpha or 0.0)
    shape = Utility(float(utility.weight), alpha, float(utility.scale or scale))
    return Flow(number, source, destination, most, shape, keys.offered, waiting)


def _reach(
    links: Sequence[tuple[int, int]], destinations: Sequence[Sequence[int]], count: int
) -> list[set[int]]:
    """For each destination, the nodes from which it can be reached."""
    senders: list[list[int]] = [[] for _ in range(count)]
    for source, target in links:
        senders[target].append(source)
    reach = []
    for destination in destinations:
        found = frontier = set(destination)
        while frontier := {sender for node in frontier for sender in senders[node]} - found:
            found |= frontier
        reach.append(found)
    return reach


def _hardware(name: str, device: Device, links: list[Costs], unit: float) -> Hardware:
    if len(links) > limits.OUT_LINKS:
        raise BadKey(f"{len(links)} out-links; the limit is {limits.OUT_LINKS}", "nodes", name)
    max_power = _max_power(links, unit) if device.max_power is None else in_units(device.max_power, unit)
    totals = {0.0}
    for link in (link for link in links if not link.per_packet):
        levels = [in_units(level, unit) for level in link.levels]
        totals |= {
            round(t + level, 9) for t in totals for level in levels if t + level <= max_power + ROUNDING
        }
        if len(totals) > limits.POWER_TOTALS:
            problem = (
                f"its power levels add up in over {limits.POWER_TOTALS:,} ways; round them, or lower this"
            )
            raise BadKey(problem, "nodes", name, "max_power")
    store = device.store
    return Hardware(
        max_power=max_power,
        capacity=None if store.capacity is None else in_units(store.capacity, unit),
        initial=in_units(store.initial, unit),
        efficiency=store.efficiency,
        leakage=store.leakage,
        restart=None if store.restart is None else in_units(store.restart, unit),
        **all_in_units(Hardware, device.amounts, unit),
    )


def _max_power(links: list[Costs], unit: float) -> float:
    """For a node that sets none."""
    largest = in_units(max((link.levels[-1] for link in links), default=0.0), unit)
    if not any(link.per_packet for link in links):
        return largest
    if len(links) > 1 and all(link.per_packet and link.frames and link.shares_frames for link in links):
        return (
            max(min(link.frames or 0 for link in links), 1) * largest
        )  # its links share one radio's air time
    return UNLIMITED


def _interference(
    keys: ScenarioKeys, numbers: Numbers, convert: Converter, unit: float
) -> Interference | None:
    table = keys.interference
    if table.model == "none":
        return None
    conflicts = []
    for number, pair in enumerate(table.conflicts or [] if table.model == "conflicts" else []):
        one, other = (numbers.link(ends, "interference", "conflicts", number) for ends in pair)
        if one == other:
            raise BadKey("a link cannot conflict with itself; name two", "interference", "conflicts", number)
        conflicts.append((one, other))
    gains: dict[tuple[int, int], float] = {}
    for number, gain in enumerate(table.gains if table.model == "sinr" else []):
        key = ("interference", "gains", number)
        ends = numbers.node(gain.source, *key, "from"), numbers.node(gain.target, *key, "to")
        if ends in gains:
            raise BadKey("this pair of nodes is listed twice; remove one", *key)
        gains[ends] = gain.gain
    listed = [(*ends, gain) for ends, gain in gains.items()]
    return Interference(
        table.model,
        conflicts,
        listed,
        table.default_gain,
        in_units(convert.energy(table.noise or unit, None), unit),
    )
