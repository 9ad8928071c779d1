"""Why a run misses a need.

A node's need is missed for lack of energy. A flow's is traced from what became of its packets, along the
route that they took. So a node that ran low elsewhere, or too briefly to matter, is not blamed for them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

from lemnet.results import phrases
from lemnet.results.weakest import nodes_by_margin
from lemnet.scenario.build.means import Stretches
from lemnet.scenario.scenario import Scenario
from lemnet.studies.sizing.needs import Reading, Summary
from lemnet.studies.sizing.trials import Measure, nearly_emptied

Lack = Literal["energy", "buffer", "links", "other"]

_SATURATED = 0.9
_COSTLY = 0.1
"""Where packets take this share of a node's energy, being short of it holds them up."""


@dataclass(frozen=True)
class Cause:
    lack: Lack
    words: str
    node: str | None = None


def cause(measure: Measure, summary: Summary, scenario: Scenario) -> Cause:
    need, reading = measure.need.name, measure.reading
    if need not in ("uptime", "reserve"):
        value = reading.value
        missed = 1 if value is None else 1 - value if need == "delivery" else value / summary["slots"]
        return _Route(reading, summary, scenario).cause(need, missed)
    if (name := reading.node) is None:
        return Cause("other", "no battery can hold anything")
    if need == "uptime" and not summary["nodes"][name]["unpowered_slots"]:
        return Cause("other", f"an event takes node {name!r} down, whatever its energy; ask for less uptime")
    return _short(name, summary, scenario, at_once=reading.slot == 0)


def harvest(name: str, summary: Summary, scenario: Scenario) -> float:
    """What the node could have stored."""
    efficiency = scenario.network.hardware[scenario.network.names.index(name)].efficiency
    energy = summary["nodes"][name]["energy"]
    return float((energy["offered"] - energy.get("frost", 0)) * efficiency)


def _short(name: str, summary: Summary, scenario: Scenario, at_once: bool = False) -> Cause:
    """Whether it is the panel or the battery."""
    node = summary["nodes"][name]
    energy, hardware = node["energy"], scenario.network.hardware[scenario.network.names.index(name)]
    gained = harvest(name, summary, scenario)
    awake = node["uptime"] if hardware.restart is not None and node["uptime"] else 1.0
    asleep = 1 - node["listening"] / node["uptime"] if node["uptime"] else 0.0
    due = hardware.idle_power - asleep * hardware.listen_power
    demand = due * scenario.unit * summary["slots"] + energy["spent"] / awake
    overflow = energy["wasted"] - (energy["offered"] - gained)
    has, needs = (phrases.energy(amount, summary) for amount in (gained, demand))
    if not energy["offered"]:
        initial = phrases.energy(energy["initial"], summary)
        words = f"{name!r} has no harvest, and its battery.initial is {initial} where it needs {needs}"
    elif gained < demand:
        words = (
            f"the panel (its harvest), not the battery, is short: {name!r} harvests {has} and needs {needs}"
        )
    elif at_once:
        words = f"node {name!r} starts with too little; raise its battery.initial"
    elif overflow > 0.01 * gained:
        words = (
            f"the battery, not the panel, is short: {name!r} harvests {has} and needs {needs}, "
            f"but {phrases.energy(overflow, summary)} arrives when it is full"
        )
    else:
        leaked = phrases.energy(energy["leaked"], summary)
        leaks = f", of which {leaked} leaks away," if energy["leaked"] else ""
        words = (
            f"the panel (its harvest), not the battery, is short: {name!r} harvests {has}{leaks} "
            "and runs low without ever filling its battery"
        )
    if energy.get("frost"):
        words += f"; frost keeps another {phrases.energy(energy['frost'], summary)} from being stored"
    return Cause("energy", words, name)


class _Route:
    """The nodes and links that a flow's packets may have passed. For a delay, those of every flow."""

    def __init__(self, reading: Reading, summary: Summary, scenario: Scenario) -> None:
        self._summary, self._scenario, self._network = summary, scenario, scenario.network
        self._nodes, self._means = summary["nodes"], Stretches(summary["slots"], len(summary["links"]))
        flows = summary["flows"]
        own = [n for n, f in enumerate(flows) if (f["from"], phrases.gateways(f["to"])) == reading.flow]
        self._flow: Mapping[str, Any] | None = flows[own[0]] if own else None
        self._links: dict[int, None] = {}
        """From the source on."""
        self._dead_ends: list[str] = []
        self._names = {name for number in own or range(len(flows)) for name in self._follow(number)}

    def _follow(self, number: int) -> list[str]:
        network, used = self._network, self._summary["links"]
        flow = network.flows[number]
        reached, unreached = [flow.source], list[int]()
        for node in reached:  # which grows
            if node in network.destinations[flow.destination]:
                continue
            own = [n for n in network.out_links[node] if flow.destination in network.links[n].destinations]
            carrying = [n for n in own if used[n]["packets"]]
            self._links |= dict.fromkeys(carrying)
            reached += sorted({network.links[n].target for n in carrying}.difference(reached))
            if not carrying:  # its neighbours may be why
                self._dead_ends.append(network.names[node])
                unreached += [network.links[n].target for n in own]
        return [network.names[node] for node in reached + unreached]

    def cause(self, need: str, missed: float) -> Cause:
        """`missed` is the share of the packets, or of the run, that is to be explained."""
        flow, fate = self._flow, self._fate
        if need != "delivery" and fate == "queued" and not self._dead_ends:
            fate = None  # every run ends with some on their way
        if fate == "off" and flow:
            return self._absent(flow["from"])
        if short := self._short_of_energy(fate, missed):
            return _short(short, self._summary, self._scenario)
        # Nodes that are off explain a loss of about their share of the time, and no more.
        away = {name: 1 - self._nodes[name]["uptime"] for name in sorted(self._names)}
        if sum(away.values()) > missed / 2 and fate != "policy":
            return self._absent(max(away, key=away.__getitem__))
        if self._dead_ends and flow and flow["admitted"]:
            return Cause("links", f"no packet gets across any link from node {self._dead_ends[0]!r}")
        return self._of_traffic(fate, need)

    @cached_property
    def _fate(self) -> str | None:
        """What became of most of the flow's missing packets. Fates are counted only over all flows."""
        if (flow := self._flow) is None:
            return None
        packets, source = self._summary["packets"], self._network.names.index(flow["from"])
        declined = dict(packets["declined_by"])
        declined["off"] *= self._nodes[flow["from"]]["uptime"] < 1
        declined["full"] *= self._network.hardware[source].buffer is not None
        undelivered = {fate: packets[fate] for fate in ("lost", "dropped", "queued")}
        counts = {
            fate: count * own / sum(fates.values())
            for fates, own in (
                (declined, flow["offered"] - flow["admitted"]),
                (undelivered, flow["admitted"] - flow["delivered"]),
            )
            for fate, count in fates.items()
            if count and own
        }
        return max(counts, key=counts.__getitem__, default=None)

    def _absent(self, name: str) -> Cause:
        if self._nodes[name]["unpowered_slots"]:
            return _short(name, self._summary, self._scenario, self._nodes[name]["first_off_slot"] == 0)
        return Cause("other", f"an event takes node {name!r} down, whatever its energy")

    def _short_of_energy(self, fate: str | None, missed: float) -> str | None:
        """A node that ran low, and so could not send, or chose not to."""
        for name in (name for name in nodes_by_margin(self._summary) if name in self._names):
            node = self._nodes[name]
            energy = node["energy"]
            used = energy["spent"] + energy["idle"] + energy["leaked"]
            had = energy["initial"] + harvest(name, self._summary, self._scenario)
            emptied = nearly_emptied(node) and node["min_energy_slot"] > 0
            low = node["unpowered_slots"] or emptied or used > 0.9 * had
            held_back = fate in ("energy", "policy", "dropped") or (fate == "lost" and node["brownouts"])
            slept = node["uptime"] - node["listening"] > missed / 2
            if low and (held_back or slept or energy["spent"] > _COSTLY * used):
                return name
        return None

    def _of_traffic(self, fate: str | None, need: str) -> Cause:
        """With energy ruled out."""
        summary, links = self._summary, self._network.links
        if fate == "lost" and (silent := [n for n in self._links if not links[n].acknowledged]):
            worst = max(
                silent, key=lambda n: summary["links"][n]["attempts"] - summary["links"][n]["packets"]
            )
            words = f"packets are lost on the link {self._ends(worst)}, which is not acknowledged"
            return Cause("links", f"{words}; raise its delivery")
        refused = [number for number in self._links if self._is_refused(number)]
        if busy := [n for n in self._links if n not in refused and self._load(n) >= _SATURATED]:
            words = f"the link {self._ends(busy[-1])} is as busy as it can be"
            return Cause("links", f"{words}; raise its channel or its delivery, or offer less")
        if fate == "full" or (refused and fate != "policy"):
            return self._full()
        if fate in ("policy", "energy"):
            return Cause(
                "other", "the policy or a max_rate declines packets, though energy is not what is short"
            )
        if fate == "queued":
            return Cause(
                "other",
                f"{summary['packets']['queued']:,} packets are still on their way when the run ends; "
                "run for longer, shorten the slots, or ask for less",
            )
        if need == "gap" and self._flow and self._flow["longest_gap"] < 3 * self._interval(self._flow):
            apart = phrases.duration(self._interval(self._flow), summary)
            return Cause("other", f"its packets come {apart} apart; report more often, or allow a longer gap")
        return Cause(
            "other", "energy is not what is short: the limit lies in the slots, the links or the policy"
        )

    def _full(self) -> Cause:
        hardware = zip(self._network.names, self._network.hardware)
        sizes = {name: own.buffer for name, own in hardware if name in self._names and own.buffer}
        name = max(sizes, key=lambda name: self._nodes[name]["mean_queue"] / sizes[name])
        held = (
            f"{name!r} holds {self._nodes[name]['mean_queue']:.3g} of its {sizes[name]:,} packets on average"
        )
        if full := self._summary["packets"]["declined_by"]["full"]:
            held += f", and {full:,} in all are declined for lack of room"
        return Cause("buffer", f"the buffer, not energy, is short: {held}; raise buffer", name)

    def _is_refused(self, number: int) -> bool:
        """Fewer packets crossed than its delivery allows, so its far end had no room for them."""
        link, delivery = self._summary["links"][number], self._scenario.world.deliveries.get(number)
        expected = link["attempts"] * (1 if delivery is None else self._means.overall(delivery))
        limited = self._network.hardware[self._network.links[number].target].buffer is not None
        return limited and link["packets"] < _SATURATED * expected - 3 * expected**0.5  # or it may be luck

    def _load(self, number: int) -> float:
        """The share of its channel that a link used."""
        levels, channel = self._network.links[number].levels, self._scenario.world.channels[number]
        ratio, slots = levels[-1] / levels[0], self._summary["slots"]
        most = min(self._means.overall(channel) * ratio, int(channel.peak * ratio))
        return float(self._summary["links"][number]["attempts"] / (most * slots or 1))

    def _ends(self, number: int) -> str:
        link = self._summary["links"][number]
        return f"{link['from']} -> {link['to']}"

    def _interval(self, flow: Mapping[str, Any]) -> float:
        return float(self._summary["slots"] / max(flow["offered"], 1))
