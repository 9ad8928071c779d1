"""A simulation whose slots run in compiled code. Boots, learning rounds and samples are Python's, as ever."""

import sys
import time

import numpy as np

from channel_emulator.rules.random_processes import Floats
from lemcore.collector import collector_paused
from lemnet.running.compiled.compiler import Code
from lemnet.running.compiled.memory import Memory, address
from lemnet.running.compiled.state import LoopState
from lemnet.running.plain import Simulation
from lemnet.scenario.scenario import Scenario
from node_agent.rules.node import Node

_TURN_SECONDS = 0.1
"""About the longest that compiled code runs at a time, so that Ctrl-C is heard."""
_UNCOUNTED_ROWS = 500_000
"""In the logs of all the estimators together."""


class CompiledSimulation(Simulation):
    engine = "compiled"

    def __init__(self, scenario: Scenario, code: Code, stops_at_samples: bool) -> None:
        with collector_paused():
            super().__init__(scenario)
            self._state = LoopState(self.emulator, code.ask.address, stops_at_samples)
            Memory().share(self._state)
        self._code = code
        self.emulator.conditions.stepper = self._step_chain
        self._slots_in_a_turn = 1
        self._counted_at = 0

    def step(self) -> None:
        """Play one slot or many."""
        emulator = self.emulator
        if emulator.slot >= emulator.next_boot_or_round:
            with collector_paused():
                self.prepare()
        first = emulator.slot
        rows, began = emulator.conditions.rows(first), time.monotonic()
        count = min(len(rows), self._slots_in_a_turn)
        self._play(rows, count)
        pace = (emulator.slot - first) / max(time.monotonic() - began, 1e-6)
        self._slots_in_a_turn = max(min(int(_TURN_SECONDS * pace), 2 * self._slots_in_a_turn), 1)
        if self._state.changed or (emulator.slot - self._counted_at) * len(self.nodes) > _UNCOUNTED_ROWS:
            self._catch_up()

    def adopt(self, number: int, node: Node) -> None:
        """Link a node to its station for good, where the plain engine passes messages in every slot."""
        station, agent = self.emulator.stations[number], self._state.agents[number]
        node.attach(station.message)
        agent.node, agent.policy = node, node.policy
        station.reply = node.reply

    def _play(self, rows: Floats, count: int) -> None:
        hook = sys.unraisablehook  # to which numba hands the exception, for printing
        sys.unraisablehook = lambda raised: None if raised.exc_type is MemoryError else hook(raised)
        try:
            played = self._code.play.ctypes(address(self._state), rows.ctypes.data, rows.shape[1], count)
        finally:
            sys.unraisablehook = hook
        if not played:
            raise MemoryError

    def _catch_up(self) -> None:
        """The counting that the plain engine does as it goes."""
        self._state.changed, self._counted_at = False, self.emulator.slot
        self.emulator.packets.count_long_delays()
        counting = {n: node for n, node in enumerate(self.nodes) if node and node.policy.estimator}
        for node in counting.values():
            assert node.policy.estimator is not None
            node.policy.estimator.catch_up()
        due = self.emulator.next_boot_or_round
        self.emulator.ready({number: node.ready() for number, node in counting.items()})
        self.emulator.next_boot_or_round = min(due, self.emulator.next_boot_or_round)

    def _step_chain(self, draws: Floats, edges: Floats, states: int, state: int) -> Floats:
        draws, edges = np.ascontiguousarray(draws), np.ascontiguousarray(edges)
        self._code.walk.ctypes(draws.ctypes.data, len(draws), edges.ctypes.data, states, state)
        return draws
