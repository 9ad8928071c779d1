"""What the solver is asked, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lemcore.model.network import Network

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]


@dataclass(frozen=True)
class Channels:
    """A distribution over some out-links of one node, or under interference over all links.

    `states` holds the channel values and `delivery` the chances, each with a row for each of `probs`.
    """

    links: Sequence[int]
    states: Floats
    probs: Floats
    delivery: Floats

    def only(self, columns: Sequence[int]) -> "Channels":
        links = [self.links[column] for column in columns]
        return Channels(links, self.states[:, columns], self.probs, self.delivery[:, columns])


Block = tuple[int, float, Channels]
"""A period's number, its share of the time, and a distribution in it."""


@dataclass(frozen=True)
class Period:
    """A share of the time, with its means for one slot: each node's usable harvest and each flow's offers."""

    share: float
    harvest: Floats
    channels: Sequence[Channels]
    offered: Floats
    """What each flow could admit: its `max_rate`, if it always has data."""


def counts_packets(network: Network) -> bool:
    """Whether it can matter when packets come: some flow has offered traffic, or some buffer can fill."""
    return any(flow.offered for flow in network.flows) or any(n.buffer is not None for n in network.hardware)


@dataclass(frozen=True)
class Problem:
    network: Network
    periods: Sequence[Period]
    whole_rates: bool = False
    """U is interpolated between whole rates."""
    slots: int = 1
    """The length of all periods together. Batteries and buffers link one period to the next."""
    admission_energy: Floats | None = None
    """By flow, what its source pays for each packet admitted, beyond its `sense_energy`."""
    sleep: bool = False
    """Nodes may sleep as `max_sleep` allows. Their usable harvest then counts all that sleep can save."""
    tolerance: float = 1e-9
    thrift: float = 0.0
    """A trifling cost for a typical packet sent, as a share of a price, so that free energy is not wasted."""

    @property
    def staged(self) -> bool:
        """Whether packets are counted period by period, and not only over the whole time."""
        return len(self.periods) > 1 and counts_packets(self.network)


@dataclass(frozen=True)
class Solution:
    """`value` is the dual function at these prices, which are those of the first period."""

    value: float
    rates: list[float]
    data_prices: Floats
    energy_prices: Floats
    traffic: Floats
    """Packets that get through, by link and destination."""
    mixtures: dict[int, list[tuple[float, Floats]]] = field(default_factory=dict)
    """If asked for, by node: the share of each strategy in use, and its power by state and shared link."""
