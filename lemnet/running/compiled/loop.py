"""The functions that are compiled, with all that they call. `play` is the twin of `Simulation.step`."""

from channel_emulator.rules.emulator import Emulator
from channel_emulator.rules.random_processes import step_chain
from lemnet.compiler.library.primitives import begin_decision, refuse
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
    affected: list[int]
    reports: list[int]
    """Each node's `next_report`, when `affected` was last found."""
    # These show numpy's arrays.
    rows: list[float]
    draws: list[float]
    edges: list[float]

    def __init__(self, emulator: Emulator, nodes: list[Node | None], stops_at_samples: bool) -> None:
        self.emulator, self.nodes, self.stops_at_samples = emulator, nodes, stops_at_samples
        self.deciding, self.changed, self.affected, self.reports = -1, [], [], [-1] * len(nodes)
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
        if (emulator.sampled and state.stops_at_samples) or emulator.slot >= emulator.next_boot_or_round:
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


def find_affected(state: State) -> None:
    """The nodes of which Python must know before it boots any."""
    slot = state.emulator.slot
    state.affected.clear()
    for number, station in enumerate(state.emulator.stations):
        if (
            station.should_switch(slot)
            or station.should_boot(slot)
            or station.next_report != state.reports[number]
        ):
            state.affected.append(number)
            state.reports[number] = station.next_report


def walk(state: State, states: int, first: int) -> None:
    step_chain(state.draws, state.edges, states, first)
