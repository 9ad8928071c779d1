"""One run's draws from a world, a block of slots at a time.

A slot's row holds each node's numbers in turn: its harvest, its out-links' channels, in a lossy network
their deliveries, and, if any of its flows has offered traffic, each flow's offers.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from channel_emulator.rules.random_processes import (
    Chain,
    ChainStepper,
    Floats,
    Following,
    Process,
    Repeating,
    Timeline,
    Walk,
    step_in_python,
)
from channel_emulator.rules.world import World
from lemcore.model.network import Network

_VALUES_AT_ONCE = 4_000_000
_SLOTS_AT_ONCE = 8192
_VALUES_LISTED = 512
"""So many become Python numbers at a time. More would outgrow the processor's cache."""
_SLOTS_AFTER_A_CHANGE = 16


class Conditions:
    def __init__(self, world: World, network: Network, seed: int, slots: int) -> None:
        self.stepper: ChainStepper = step_in_python
        self._world, self._network, self._seed, self._slots = world, network, seed, slots
        self._timelines = list(_columns(world, network))
        self._block: Floats = np.empty((0, 0))
        self._first = self._listed_from = 0
        self._listed: list[list[float]] = []
        self._walks: dict[Chain, Walk] = {}
        self._states: dict[Chain, NDArray[np.intp]] = {}
        self._ahead = _SLOTS_AT_ONCE
        # The stretch of slots in which no process is replaced.
        self._stretch_end = 0
        self._varying: list[tuple[int, Process]] = []
        self._buffer = self._block

    def rows(self, slot: int) -> Floats:
        """The rows of this slot and of some that follow. They hold until a later slot is asked for."""
        while slot >= self._first + len(self._block):
            self._first += len(self._block)
            self._draw()
        return self._block[slot - self._first :]

    def row(self, slot: int) -> list[float]:
        if not 0 <= slot - self._listed_from < len(self._listed):
            count = max(_VALUES_LISTED // len(self._timelines), 1)
            self._listed_from, self._listed = slot, self.rows(slot)[:count].tolist()
        return self._listed[slot - self._listed_from]

    def redraw(self, slot: int) -> None:
        """The world has changed. Take back the draws from this slot on, which is the first not asked for."""
        kept, self._listed = slot - self._first, []
        if kept < len(self._block):
            for chain, walk in self._walks.items():
                walk.take_back(len(self._block) - kept, int(self._states[chain][kept - 1]))
            self._block = self._block[:kept]
        self._timelines = list(_columns(self._world, self._network))
        self._stretch_end, self._ahead = self._first + len(self._block), _SLOTS_AFTER_A_CHANGE

    def _draw(self) -> None:
        first = self._first
        if first >= self._stretch_end:
            self._begin_stretch()
        count = min(len(self._buffer), self._stretch_end - first)
        self._states = states = {c: walk.advance(count, self.stepper) for c, walk in self._walks.items()}
        self._block = block = self._buffer[:count]
        for column, p in self._varying:
            block[:, column] = (
                p.values.take(states[p.chain]) if isinstance(p, Following) else p.play(first, count)
            )

    def _begin_stretch(self) -> None:
        first, timelines, end = self._first, self._timelines, self._slots
        assert first < end
        if self._ahead < _SLOTS_AT_ONCE:  # another change may come soon, and waste what is drawn
            end, self._ahead = min(end, first + self._ahead), self._ahead * 4
        self._stretch_end = end = min(end, *(timeline.next_change(first, end) for timeline in timelines))
        processes = [timeline.at(first) for timeline in timelines]
        # A shared state moves on even while nothing follows it.
        chains = self._world.shared + [p.chain for p in processes if isinstance(p, Following)]
        self._walks = {chain: self._walks.get(chain) or Walk(chain, self._seed) for chain in chains}
        self._varying = [(column, process) for column, process in enumerate(processes) if not _fixed(process)]
        most = min(max(_VALUES_AT_ONCE // len(timelines), 16), _SLOTS_AT_ONCE)
        self._buffer = np.tile([process.peak for process in processes], (min(most, end - first), 1))


def _fixed(process: Process) -> bool:
    return isinstance(process, Repeating) and len(process.sequence) == 1


def _constant(value: float) -> Timeline:
    return Timeline([0], [Repeating(np.array([float(value)]))])


def _columns(world: World, network: Network) -> Iterator[Timeline]:
    certain = _constant(1)
    for harvest, links, flows in zip(world.harvests, network.out_links, network.own_flows):
        yield harvest
        yield from (world.channels[link] for link in links)
        if world.deliveries:
            yield from (world.deliveries.get(link, certain) for link in links)
        if any(network.flows[flow].offered for flow in flows):
            for flow in (network.flows[number] for number in flows):
                yield world.arrivals.get(flow.number) or _constant(0 if flow.offered else flow.max_rate)
