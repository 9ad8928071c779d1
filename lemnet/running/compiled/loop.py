"""The functions that are compiled, with all that they call. `play` is the twin of `Simulation.step`."""

from typing import Any

from channel_emulator.rules.emulator import Emulator
from channel_emulator.rules.random_processes import step_chain
from lemnet.compiler.library.primitives import begin_decision, refuse, restore
from lemnet.running import plain
from node_agent.rules.checked import Checked
from node_agent.rules.estimator import Estimator
from node_agent.rules.node import Node


class State:
    emulator: Emulator
    nodes: list[Node | None]
    stops_at_samples: bool
    deciding: int
    """The node whose policy is running, or -1."""
    changed: list[int]
    """The nodes whose estimators have seen a change. Their policies must hear of it before they decide."""
    switched: bool
    """`switch` has been done for the next slot, and Python is to do the rest of its preparing."""
    starting: list[int]
    booted: list[Node]
    # These show numpy's arrays.
    rows: list[float]
    draws: list[float]
    edges: list[float]

    def __init__(
        self, emulator: Emulator, nodes: list[Node | None], stops_at_samples: bool, imaged: bool
    ) -> None:
        self.emulator, self.nodes, self.stops_at_samples = emulator, nodes, stops_at_samples
        self.deciding, self.changed, self.starting, self.booted = -1, [], [], []
        self.switched = False
        self.spares: list[Any] | None = [None] * len(nodes) if imaged else None
        """The objects that each node's image restores."""
        self.rows, self.draws, self.edges = [], [], []


def play(state: State, width: int, count: int) -> None:
    """Play up to `count` slots, with `width` of the `rows` for each. Stop early if Python has work to do."""
    emulator = state.emulator
    for row in range(count):
        if emulator.opened == emulator.slot:
            begin_decision()
            emulator.open(state.rows, row * width)
            _observe(state)
            if state.changed:
                return
        for number, node in enumerate(state.nodes):
            if node is not None:
                state.deciding = number
                begin_decision()
                node.decide()
        begin_decision()
        state.deciding = -1
        for node in state.nodes:
            if node is not None:
                node.carry_out()
        emulator.book()
        emulator.carry()
        if (emulator.sampled and state.stops_at_samples) or row + 1 == count:
            return
        if emulator.slot >= emulator.next_boot_or_round:
            switch(state)
            if emulator.slot >= emulator.next_boot_or_round:
                state.switched = True
                return


def _observe(state: State) -> None:
    for number, node in enumerate(state.nodes):
        if node is not None:
            slot, estimator = state.emulator.stations[number].message, node.policy.estimator
            node.take_in(slot)
            if estimator is not None:
                if estimator.observe.__func__ is not Estimator.observe:  # type: ignore[attr-defined]
                    refuse("an estimator with an `observe` of its own")
                estimator.record(slot.slot, slot.harvest, slot.channels, slot.delivery, slot.offers)
                if estimator.changes:
                    state.changed.append(number)


def switch(state: State) -> None:
    """Reboot the nodes that have an image, and leave the others `starting`."""
    emulator, spares = state.emulator, state.spares
    for number in plain.switch(emulator, state.nodes):
        if spares is not None and restore(number):
            node = spares[number]
            if not isinstance(node.policy, Checked):
                node.policy.start(emulator.slot)
            state.booted.append(node)
        else:
            state.starting.append(number)
    adopt(state)


def adopt(state: State) -> None:
    if state.booted:
        plain.adopt(state.emulator, state.nodes, state.booted)
        if state.spares is not None:
            for node in state.booted:
                state.spares[node.spec.number] = node
        state.booted.clear()


def walk(state: State, states: int, first: int) -> None:
    step_chain(state.draws, state.edges, states, first)
