"""A run's summary, as a few aligned lines and a table of its nodes. The bad news comes first."""

from collections.abc import Mapping, Sequence
from typing import Any

from lemcore.errors import listing
from lemnet.cli.terminal.tables import METHODS, bold, price_columns, print_table
from lemnet.results import diagnosis
from lemnet.results.phrases import duration, energy, gateways, share
from lemnet.results.result import Result
from lemnet.results.weakest import nodes_by_margin, worst_flow
from lemnet.scenario.scenario import Scenario


def print_summary(result: Result, scenario: Scenario) -> None:
    policy, timing = result.policy, result.timing
    offered = any(flow.offered for flow in scenario.network.flows)
    name = policy["name"]
    if isinstance(policy.get("V"), int | float):
        name += f", V = {policy['V']:g}"
    length = f"{result.slots:,} slots"
    if result.get("units", {}).get("slot_seconds"):
        length += f" ({duration(result.slots, result)})"
    print(bold(f"{scenario.name}: {result.status}, {length}, policy {name}, seed {result.seed}"))
    fates = [fate for fate in ("offered", "declined") if offered]
    fates += ["admitted", "delivered", "dropped", "lost", "queued"]
    lines = _service(result) if offered else {"no power": _unpowered(result), "utility": _utility(result)}
    lines["delay"] = _delay(result)
    lines["messages"] = _messages(result)
    lines["packets"] = ", ".join(f"{result.packets[fate]:,} {fate}" for fate in fates)
    if offered:
        lines["declined"] = ", ".join(diagnosis.why_declined(result))
        lines["utility"] = _utility(result)
    else:
        lines["learning"] = _learning([broadcast["slot"] for broadcast in result.learning])
    lines["resumed"] = _resumed(result.get("resumed", []))
    late = f", {timing['late_slots']:,} late" if timing["late_slots"] else ""
    compiled = ", compiled" if timing.get("engine") == "compiled" else ""
    lines["speed"] = f"{timing['slots_per_second']:,.0f} slots/s{compiled}{late}"
    if result.scheduler == "greedy":
        lines["schedule"] = "greedy, since the network is too large for an exact choice"
    if result.folder is not None:
        lines["results"] = str(result.folder)
    for label, line in lines.items():
        if line:
            print(f"  {label:<9}{line}")
    print_table(*(_device_table(result) if offered else _price_table(result)))
    for line in diagnosis.advice(result, scenario.network):
        print(f"\nadvice: {line}")


def _service(result: Result) -> dict[str, str]:
    """What someone who deploys a network asks first."""
    lines = {"delivery": "nothing was offered"}
    if (flow := worst_flow(result)) is not None:
        flows = [flow for flow in result.flows if flow["delivery"] is not None]
        arrived, offered = (sum(flow[key] for flow in flows) for key in ("delivered", "offered"))
        lines["delivery"] = f"{share(result.delivery)} of the reports arrived, {arrived:,} of {offered:,}"
        lines["worst"] = (
            f"{flow['from']} -> {gateways(flow['to'])}: {share(flow['delivery'])} arrived, "
            f"and its longest silence was {duration(flow['longest_gap'], result)}"
        )
    name, node = min(result.nodes.items(), key=lambda item: item[1]["uptime"])
    lines["uptime"] = "every node was on throughout"
    if node["uptime"] < 1:
        brownouts = f", with {node['brownouts']:,} brown-out{'s' * (node['brownouts'] > 1)}"
        lines["uptime"] = f"lowest at {name}: {share(node['uptime'])}{brownouts if node['brownouts'] else ''}"
    lines["no power"] = _unpowered(result)
    if weakest := nodes_by_margin(result):
        node = result.nodes[weakest[0]]
        when = (
            f"after {duration(node['min_energy_slot'], result)}"
            if node["min_energy_slot"]
            else "at the start"
        )
        part = "" if node["reserve"] is None else f" ({share(node['reserve'])} of its battery)"
        low = f"{energy(node['min_energy'], result)}{part}"
        lines["battery"] = f"{weakest[0]} came closest to running out: {low} {when}"
        if node["unpowered_slots"]:
            first = node["first_off_slot"]
            when = f"first after {duration(first, result)}" if first else "and from the start"
            lines["battery"] = f"{weakest[0]} was without power for longest, {when}"
    lines["lifetime"] = diagnosis.lifetime(result)
    return lines


def _messages(result: Result) -> str:
    """What the packets' figures leave out about applications' messages."""
    flows = [flow for flow in result.flows if "messages" in flow and flow["offered"]]
    if not flows:
        return ""
    refused, waiting = (sum(flow["messages"][key] for flow in flows) for key in ("refused", "waiting"))
    line = f"{refused:,} refused and {waiting:,} still waiting, which count as declined"
    if arrived := [flow for flow in flows if flow["delivered"]]:
        total = sum(flow["messages"]["mean_delay"] * flow["delivered"] for flow in arrived)
        mean = total / sum(flow["delivered"] for flow in arrived)
        line += f"; mean delay {duration(mean, result)} with the wait"
    if (slot := flows[0]["messages"]["unrecorded_from_slot"]) is not None:
        line += f"; too many to save from slot {slot:,}, so simulate cannot repeat the rest"
    return line


def _unpowered(result: Result) -> str:
    slots = {name: node.get("unpowered_slots", 0) for name, node in result.nodes.items()}
    names = sorted((name for name in slots if slots[name]), key=lambda name: -slots[name])
    shares = [f"{name} for {share(min(slots[name] / max(result.slots, 1), 1))}" for name in names]
    return f"{listing(shares)} of the time, with too little energy to stay on" if names else ""


def _utility(result: Result) -> str:
    if (bound := result.utility_bound) is None:
        return f"{result.utility:.5g}; the run ended before its bound was known"
    if result.get("bound_follows_run"):
        return f"{result.utility:.5g}; no share of the bound, which mirrors this run's lack of power"
    part = f"{result.utility / bound:.1%} of " if bound > 0 else "against "
    return f"{result.utility:.5g}, {part}the bound {bound:.5g}{METHODS[result.bound_method]}"


def _delay(result: Result) -> str:
    if (delay := result.delay)["mean"] is None:
        return "nothing was delivered"
    if not (slot_seconds := result.get("units", {}).get("slot_seconds")):
        return "mean {mean:.1f} slots, median {p50:,}, p99 {p99:,}, max {max:,}".format(**delay)
    seconds = {key: slots * slot_seconds for key, slots in delay.items()}
    times = {key: f"{time:,.0f} s" if time >= 100 else f"{time:.3g} s" for key, time in seconds.items()}
    return "mean {mean}, median {p50}, p99 {p99}, max {max}".format(**times)


def _resumed(times: Sequence[Mapping[str, Any]]) -> str:
    slots, lost = listing(f"{time['slot']}" for time in times), sum(time["lost"] for time in times)
    return slots and f"at slot{'s' * (len(times) > 1)} {slots}; rebooting the nodes lost {lost:,} packets"


def _learning(slots: Sequence[int]) -> str:
    if not slots:
        return "none"
    if len(slots) == 1:
        return f"the prices below were learned at slot {slots[0]:,}"
    earlier = "..., " * (len(slots) > 4) + ", ".join(map(str, slots[-4:-1]))
    return f"the prices below date from slot {slots[-1]:,}; before that: {earlier}"


def _device_table(result: Result) -> tuple[list[str], list[list[str]]]:
    """The weakest nodes first, since a long table is cut short."""
    counts = {name: [0, 0] for name in result.nodes}
    for flow in result.flows:
        if flow["delivery"] is not None:
            counts[flow["from"]][0] += flow["delivered"]
            counts[flow["from"]][1] += flow["offered"]

    sleeps = any(node.get("listening", 1) < node["uptime"] for node in result.nodes.values())
    times = ["uptime", "listening"] if sleeps else ["uptime"]

    def row(name: str, node: Mapping[str, Any]) -> list[str]:
        arrived, offered = counts[name]
        lowest = "mains" if node["mains"] else energy(node["min_energy"], result)
        ledger = node["energy"]
        used = [energy(ledger["idle"], result), energy(ledger["spent"] - ledger.get("work", 0), result)]
        delivery = share(arrived / offered) if offered else "-"
        on = [share(node[key]) for key in times]
        return [name, delivery, *on, f"{node['brownouts']:,}", lowest, *used]

    names = dict.fromkeys([*nodes_by_margin(result), *result.nodes])
    heads = ["node", "delivery", *times, "brown-outs", "lowest battery", "to stay on", "on packets"]
    return heads, [row(name, result.nodes[name]) for name in names]


def _price_table(result: Result) -> tuple[list[str], list[list[str]]]:
    heads = ["node", "mean battery", "peak", "mean backlog", "outages"]
    rows = [
        [
            name,
            *(energy(node[key], result) for key in ("mean_energy", "max_energy")),
            f"{node['mean_queue']:.1f}",
            f"{node['outages']:,}",
        ]
        for name, node in result.nodes.items()
    ]
    if result.learning:
        more, prices = price_columns(result.learning[-1])
        heads, rows = heads + more, [row + cells for row, cells in zip(rows, prices)]
    return heads, rows
