"""What a network is, without any of its randomness: this is all that nodes and the leader are told.

Nodes, links, flows and destinations are numbered in file order. Every energy is in units of the
network's smallest power level, so that joules and millijoules behave alike.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Annotated

from msgspec import field

from lemcore.model.fields import NEVER, Frozen, Number, Whole
from lemcore.model.quantity import Key, Unit
from lemcore.model.quick import clamp
from lemcore.model.utility import Utility

ROUNDING = 1e-9
"""Slack in comparisons of energy and in floors, so that 0.3 / 0.1 is 3."""

UNLIMITED = 1e24
"""An amount of energy that stands for no limit. It is finite, so that sums and products with it are too."""

Setting = bool | Whole | Number | str | list[Whole | Number | str] | None
"""The value of one of a policy's keys."""


def carried(channel: float, power: float, lowest: float) -> int:
    """Packets that a link carries in a slot: floor(channel * power / its lowest level)."""
    return math.floor(channel * power / lowest + ROUNDING)


def affordable(budget: float, energy: float) -> int:
    """Attempts that a budget pays for: floor(budget / energy), and never more than any link carries."""
    return math.floor(clamp((budget + ROUNDING) / energy, 0.0, 1e15))


def _require(condition: bool, what: str) -> None:
    if not condition:
        raise ValueError(what)


def _within(numbers: Iterable[int], count: int) -> bool:
    return all(0 <= number < count for number in numbers)


class Hardware(Frozen, frozen=True):
    """A node's radio budget, battery and memory. A `capacity` or a `buffer` of None is unlimited."""

    max_power: Number
    idle_power: Annotated[Number, Key(Unit.POWER, "Paid in each slot in which the node is on.")] = 0.0
    capacity: Number | None = None
    initial: Number = 0.0
    efficiency: Number = 1.0
    leakage: Number = 0.0
    buffer: Annotated[Whole | None, Key(Unit.PACKETS, "The most packets that it holds.", least=1)] = None
    restart: Number | None = None
    """The level at which it comes back from a brown-out. With None it never switches off."""
    boot_energy: Annotated[Number, Key(Unit.ENERGY, "Paid on coming back from a brown-out.")] = 0.0
    mains: Annotated[bool, Key(Unit.FLAG, "It is never short of energy, and has no battery.")] = False
    listen_power: Annotated[Number, Key(Unit.POWER, "Paid beside idle_power while it listens.")] = 0.0
    """In a record, `idle_power` includes it: that is the *due* of a node that listens."""
    max_sleep: Annotated[Whole, Key(Unit.SLOTS, "The most slots in a row in which it may not listen.")] = 0
    advert_every: Annotated[Whole, Key(Unit.SLOTS, "How often neighbours get its advert.", least=1)] = 1

    def __post_init__(self) -> None:
        _require(self.max_sleep >= 0 and self.advert_every >= 1, "an impossible sleep or advert")

    @property
    def room(self) -> float:
        """The capacity as a number."""
        return math.inf if self.capacity is None else self.capacity

    @property
    def most_packets(self) -> int:
        """The buffer as a number."""
        return NEVER if self.buffer is None else self.buffer

    @property
    def sleep_power(self) -> float:
        """The due of a node that does not listen."""
        return max(self.idle_power - self.listen_power, 0.0)

    @property
    def least_listening(self) -> float:
        """The least share of the slots in which it listens."""
        return 1 / (self.max_sleep + 1)

    @property
    def saved_by_sleep(self) -> float:
        """The most by which sleeping lowers its mean due."""
        return self.listen_power * (1 - self.least_listening)

    def usable(self, harvest: float, extra: float = 0.0) -> float:
        """What a mean harvest, and `extra` stored energy, leave for the radio in a slot, before leakage."""
        return UNLIMITED if self.mains else max(self.efficiency * harvest + extra - self.idle_power, 0.0)


class Link(Frozen, frozen=True):
    """A directed link. `destinations` are those whose packets it may carry."""

    source: Whole
    target: Whole
    levels: list[Number]
    destinations: list[Whole]
    per_packet: bool = False
    """Its one level is paid for each attempt really made, and its channel is the most attempts in a slot."""
    receive_energy: Annotated[
        Number, Key(Unit.ENERGY, "Paid by the far end for each packet that it takes.", far_end=True)
    ] = 0.0
    acknowledged: Annotated[bool, Key(Unit.FLAG, "If not, a packet that fails to cross it is lost.")] = True

    @property
    def send_energy(self) -> float | None:
        """What an attempt costs, or None for a link that pays for a power level in each slot."""
        return self.levels[0] if self.per_packet else None

    def __post_init__(self) -> None:
        _require(self.receive_energy >= 0 and (len(self.levels) == 1 or not self.per_packet), "a bad cost")
        _require(bool(self.levels) and self.levels[0] > 0.5, "a link needs a power level")
        _require(self.levels == sorted(self.levels), "power levels must ascend")


class Flow(Frozen, frozen=True):
    """Traffic from a node. `destination` numbers the destinations, not the nodes."""

    number: Whole
    source: Whole
    destination: Whole
    max_rate: Whole
    utility: Utility
    offered: bool = False
    """It can admit only what is offered in a slot. Any other flow always has data."""
    max_waiting: Whole = 0
    """Above 0 if its offers are an application's messages: the most of them that wait to be admitted."""
    sense_energy: Annotated[Number, Key(Unit.ENERGY, "Paid by the source for each packet admitted.")] = 0.0

    def __post_init__(self) -> None:
        _require(self.max_rate > 0 and self.utility.weight > 0 <= self.utility.alpha, "an impossible flow")
        _require(self.sense_energy >= 0, "a bad cost")


class Interference(Frozen, frozen=True):
    """Which links disturb each other. `gains` holds (sending node, receiving node, gain)."""

    model: str
    conflicts: list[tuple[Whole, Whole]]
    gains: list[tuple[Whole, Whole, Number]]
    default_gain: Number
    noise: Number


class Extremes(Frozen, frozen=True):
    """Network-wide limits from which policies derive their constants."""

    slope: Number
    """The largest U'(0): the paper's beta."""
    packets_per_power: Number
    """The most packets that a unit of power can carry: delta."""
    power: Number
    admission: Whole
    link_rate: Whole
    in_degree: Whole
    receive_energy: Number = 0.0
    advert_every: Whole = 1
    all_offered: bool = False
    """No flow always has data."""
    timed: bool = False
    """The slots have a stated length, so a day means something."""


class NodeSpec(Frozen, frozen=True):
    """One node's own part of the network."""

    name: str
    number: Whole
    hardware: Hardware
    links: list[Link]
    flows: list[Flow]
    destinations: list[str]
    flow_count: Whole
    slot_seconds: Number
    scheduled: bool
    """Links interfere, so the leader chooses the powers."""
    extremes: Extremes
    lossy: bool = False
    """Some link in the network can have a delivery below 1."""
    node_count: Whole = 0
    hops: list[Whole] = field(default_factory=list)
    """By destination: the fewest links that lead there, or NEVER."""
    far_hops: list[list[Whole]] = field(default_factory=list)
    """The same, for the far end of each out-link."""

    def __post_init__(self) -> None:
        named = [d for link in self.links for d in link.destinations] + [f.destination for f in self.flows]
        _require(_within(named, len(self.destinations)), "an unknown destination")
        _require(_within((flow.number for flow in self.flows), self.flow_count), "an unknown flow")

    @property
    def packet_energy(self) -> float:
        """The least that it takes to make a packet, if the node makes any, and to send it."""
        sensing = min((flow.sense_energy for flow in self.flows), default=0.0)
        return sensing + min((link.levels[0] for link in self.links if link.destinations), default=0.0)


class Network(Frozen, frozen=True, dict=True):
    """The whole graph. A destination is one node, or several of which any will do.

    `destinations` holds the node numbers of each, in order of first appearance among the flows.
    """

    names: list[str]
    hardware: list[Hardware]
    links: list[Link]
    flows: list[Flow]
    destinations: list[list[Whole]]
    interference: Interference | None

    def __post_init__(self) -> None:
        nodes = [end for link in self.links for end in (link.source, link.target)]
        nodes += [flow.source for flow in self.flows] + [
            node for nodes in self.destinations for node in nodes
        ]
        named = [d for link in self.links for d in link.destinations] + [f.destination for f in self.flows]
        pairs = self.interference.conflicts if self.interference else []
        _require(len(self.hardware) == len(self.names) and _within(nodes, len(self.names)), "an unknown node")
        _require(bool(self.flows) and _within(named, len(self.destinations)), "an unknown destination")
        _require(_within((link for pair in pairs for link in pair), len(self.links)), "an unknown link")

    @cached_property
    def out_links(self) -> list[list[int]]:
        """For each node, the numbers of the links that leave it."""
        return self._by_node([link.source for link in self.links])

    @cached_property
    def in_links(self) -> list[list[int]]:
        return self._by_node([link.target for link in self.links])

    @cached_property
    def own_flows(self) -> list[list[int]]:
        return self._by_node([flow.source for flow in self.flows])

    @cached_property
    def destination_names(self) -> list[str]:
        return [" or ".join(self.names[node] for node in nodes) for nodes in self.destinations]

    @cached_property
    def sinks(self) -> list[int]:
        """Every node at which some flow is delivered."""
        return list(dict.fromkeys(node for nodes in self.destinations for node in nodes))

    @cached_property
    def hops(self) -> list[list[int]]:
        """By node and destination: the fewest links that lead there, or NEVER."""
        hops = [[NEVER] * len(self.destinations) for _ in self.names]
        useful = [
            [self.links[link] for link in links if self.links[link].destinations] for links in self.in_links
        ]
        senders = [[link.source for link in links] for links in useful]
        for destination, sinks in enumerate(self.destinations):
            reached = list(sinks)
            for sink in sinks:
                hops[sink][destination] = 0
            for node in reached:
                for sender in senders[node]:
                    if hops[sender][destination] == NEVER:
                        hops[sender][destination] = hops[node][destination] + 1
                        reached.append(sender)
        return hops

    def _by_node(self, owners: Sequence[int]) -> list[list[int]]:
        groups: list[list[int]] = [[] for _ in self.names]
        for number, owner in enumerate(owners):
            groups[owner].append(number)
        return groups

    def part(self, node: int, slot_seconds: float, extremes: Extremes, lossy: bool = False) -> NodeSpec:
        """What the emulator hands to one node."""
        return NodeSpec(
            name=self.names[node],
            number=node,
            hardware=self.hardware[node],
            links=[self.links[link] for link in self.out_links[node]],
            flows=[self.flows[flow] for flow in self.own_flows[node]],
            destinations=self.destination_names,
            flow_count=len(self.flows),
            slot_seconds=slot_seconds,
            scheduled=self.interference is not None,
            extremes=extremes,
            node_count=len(self.names),
            hops=self.hops[node],
            far_hops=[self.hops[self.links[link].target] for link in self.out_links[node]],
            lossy=lossy,
        )

    def name_prices(self, data: Sequence[Sequence[float]], energy: Sequence[float]) -> dict[str, object]:
        """Prices keyed by name, as results show them."""
        return {
            "data_prices": {
                name: dict(zip(self.destination_names, row)) for name, row in zip(self.names, data)
            },
            "energy_prices": dict(zip(self.names, energy)),
        }


class Rates(dict[float, dict[float, int]]):
    """A link's `rates[channel][power]`, remembered because every slot asks."""

    __slots__ = ("levels",)

    @staticmethod
    def of(link: Link) -> "Rates":
        """Links with the same levels share one, which keeps a large network within the processor's cache."""
        return _shared_rates(tuple(link.levels))

    def __init__(self, levels: Sequence[float]) -> None:
        self.levels = levels

    def __missing__(self, channel: float) -> dict[float, int]:
        if len(self) > 256:  # a measured trace has no end of values
            self.clear()
        rates = self[channel] = {power: carried(channel, power, self.levels[0]) for power in self.levels}
        return rates


_shared_rates = lru_cache(maxsize=256)(Rates)
