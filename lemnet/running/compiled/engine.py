"""A simulation whose slots run in compiled code. Boots, learning rounds and samples are Python's, as ever.

Python borrows only what each of those touches. A user's code can reach whatever any of its policies holds, so
those are always borrowed together.

A node is made in Python for its first reboot. If its policy allows (see `rebooting`), later ones restore an
image of that node without leaving compiled code, until a learning round makes the image out of date.
"""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from channel_emulator.rules.random_processes import Floats, step_in_python
from leader.rules.solving import Abandoned
from lemcore.collector import collector_paused
from lemcore.errors import InputError, RunError
from lemcore.model.fields import NEVER, Frozen
from lemnet.compiler.frame import Reason, Refusal
from lemnet.compiler.memory import Memory, Misfit
from lemnet.compiler.program import Compiled, Program
from lemnet.running.compiled import loop
from lemnet.running.compiled.rebooting import boots_alike
from lemnet.running.plain import Simulation
from lemnet.scenario.scenario import Scenario
from node_agent.rules.checked import is_built_in
from node_agent.rules.node import Node

_TURN_SECONDS = 0.1
"""About the longest that compiled code runs at a time, so that Ctrl-C is heard."""
_LONG_SECONDS = 0.002
"""After a turn so long, the next lets the bound's thread run."""
_UNCOUNTED_ROWS = 500_000
"""In the logs of all the estimators together."""
_LEAST_GARBAGE, _PACKET_BYTES = 2**25, 64
"""Memory is rebuilt once it has doubled, and grown by so many bytes more than long queues explain."""
_POLICIES_KEPT = 16
_SLOTS_FOR_A_REBOOT = 25
"""A return to Python to make a user's policy anew takes about as long as this many plain slots."""

log = logging.getLogger("lemnet")

loaded: dict[type, Compiled] = {}
"""By policy."""


class CompiledSimulation(Simulation):
    engine = "compiled"

    def __init__(self, scenario: Scenario, stops_at_samples: bool, insists: bool) -> None:
        """If it `insists`, a policy that does not compile raises InputError, and is not played plain."""
        with collector_paused():
            super().__init__(scenario)
        self._name, self._insists, self._users = scenario.policy.name, insists, not is_built_in(self._policy)
        self._state = loop.State(self.emulator, self.nodes, stops_at_samples, boots_alike(self._policy))
        self._program: Program | None = None
        self._put_off: Exception | None = None
        self._slow_reboots = 0
        self._prepared, self._slots_in_a_turn, self._counted_at, self._long = -1, 1, 0, False

    def warm_up(self) -> None:
        try:
            self.prepare()
        except (RunError, Abandoned) as error:  # it belongs to the run, which has not begun
            self._put_off = error

    def prepare(self) -> None:
        if self._put_off is not None:
            raise self._put_off
        if self._prepared != self.emulator.slot:  # a second time could switch a node again
            self._prepared = self.emulator.slot
            with collector_paused():
                super().prepare()
                if self._program is None and self.engine == "compiled":
                    self._compile()
        self._give_back()

    def step(self, most: int = NEVER) -> None:
        """Play one slot or many."""
        emulator = self.emulator
        self.prepare()
        if (program := self._program) is None:
            return super().step()
        first, began = emulator.slot, time.monotonic()
        self._play(program, min(len(emulator.conditions.rows(first)), self._slots_in_a_turn, most))
        seconds = max(time.monotonic() - began, 1e-6)
        pace, self._long = (emulator.slot - first) / seconds, seconds > _LONG_SECONDS
        self._slots_in_a_turn = max(min(int(_TURN_SECONDS * pace), 2 * self._slots_in_a_turn), 1)
        if self._state.switched:  # a step must not end halfway to a slot
            self.step(most=1)
        elif self._program is not None and not (self._insists or self._pays()):
            program.memory.borrow_all()
            self._go_plain()
        elif self._program is not None:
            self._tidy(program)

    def settle(self) -> None:
        if (program := self._program) is not None:
            with collector_paused():
                emulator, memory = self.emulator, program.memory
                memory.borrow([emulator.packets])  # a summary counts its long delays
                memory.read([emulator, *emulator.hops, *emulator.stations], deep=False)
                memory.read((s.battery for s in emulator.stations), deep=False)
                memory.read(
                    (part for s in emulator.stations for part in (s.battery.ledger, s.reply.prices)),
                    deep=False,
                )
                self._borrow_policies(program, ())

    def correct(self, node: int, level: float) -> None:
        if self._program is not None:
            self._program.memory.borrow([self.emulator.stations[node].battery])
        super().correct(node, level)

    def _compile(self) -> None:
        given = self._state, () if self._users else (Frozen,), len(self.nodes)
        with self._or_plain():
            try:
                compiled = loaded.pop(self._policy, None) or self._afresh()
                self._program = Program(compiled, *given)
            except Misfit:
                self._program = Program(compiled := self._afresh(), *given)
            loaded[self._policy] = compiled
            for policy in list(loaded)[:-_POLICIES_KEPT]:
                loaded.pop(policy, None)
            self.emulator.conditions.stepper = self._step_chain

    def _pays(self) -> bool:
        """False once reboots have lost a tenth of what the whole run would take on the plain engine."""
        return self._slow_reboots * _SLOTS_FOR_A_REBOOT - self.emulator.slot < self.emulator.spec.slots / 10

    def _afresh(self) -> Compiled:
        return Compiled([loop.play, loop.switch, loop.adopt, loop.walk], self._name)

    def _play(self, program: Program, count: int) -> None:
        emulator, state = self.emulator, self._state
        while True:
            rows = emulator.conditions.rows(emulator.slot)
            reason = program.call(
                loop.play, rows.shape[1], count, shown=[(state.rows, rows)], long=self._long
            )
            program.memory.read([emulator, state, state.changed], deep=False)
            if reason is not None:
                return self._take_over(program, reason)
            if not state.changed:
                return None
            program.memory.borrow([state.changed])
            self._borrow_policies(program, state.changed)
            self._catch_up(program.memory, state.changed)
            state.changed.clear()
            self._give_back()
            if self._program is None:
                return self.end_slot()
            count = 1

    def _take_over(self, program: Program, reason: Reason) -> None:
        """Python decides again, and so raises the policy's own error if there is one."""
        deciding, slot = self._state.deciding, self.emulator.slot
        if deciding < 0 or not self._users:
            self._check(reason)
        program.memory.borrow_all()
        self._go_plain()
        self.end_slot(decided=sum(node is not None for node in self.nodes[:deciding]))
        where = f" ({reason.where})" if reason.where else ""
        log.warning(
            "note: on the plain engine from slot %d, since compiled code met %s%s", slot, reason.what, where
        )

    def _check(self, reason: Reason | None) -> None:
        """lemnet's own code cannot be undone, so Python cannot take over from it."""
        if reason is not None:
            raise RunError(f"slot {self.emulator.slot}: compiled code met {reason.what}; use --engine plain")

    def _tidy(self, program: Program) -> None:
        emulator, memory = self.emulator, program.memory
        if emulator.sampled and self._state.stops_at_samples:
            self._read_sample(memory)
        if (emulator.slot - self._counted_at) * len(self.nodes) > _UNCOUNTED_ROWS:
            self._counted_at = emulator.slot
            with collector_paused():
                memory.borrow([emulator.packets])
                emulator.packets.count_long_delays()
                self._borrow_policies(program, ())
                self._catch_up(memory, range(len(self.nodes)))
        if memory.size > 2 * program.filled + _LEAST_GARBAGE:
            memory.read_fields(emulator.stations, "held")
            queued = sum(station.held for station in emulator.stations)
            if memory.size > 2 * program.filled + _LEAST_GARBAGE + _PACKET_BYTES * queued:
                with collector_paused(), self._or_plain():
                    program.drop_garbage()

    def _read_sample(self, memory: Memory) -> None:
        """All that a row of the time series shows."""
        packets, stations = self.emulator.packets, self.emulator.stations
        memory.read_fields([packets], "dropped", "lost")
        memory.read_fields(packets.flows, "offered", "admitted", "delivered")
        memory.read_fields(stations, "held", "on_slots", "reply")
        memory.read_fields([station.battery.ledger for station in stations], "level")
        memory.read([station.reply.prices for station in stations], deep=False)

    def _catch_up(self, memory: Memory, numbers: Iterable[int]) -> None:
        """The counting that the plain engine does as it goes."""
        memory.read([self.nodes], deep=False)
        estimators = [node.policy.estimator for number in numbers if (node := self.nodes[number])]
        memory.borrow(estimators)
        if any(estimators):
            memory.images[:] = 0
        for estimator in filter(None, estimators):
            estimator.catch_up()

    def _switch(self) -> list[int]:
        state = self._state
        self._give_back()
        if (program := self._program) is None:
            return super()._switch()
        if not state.switched:
            self._check(program.call(loop.switch))
        program.memory.read([self.emulator], deep=False)
        program.memory.borrow([state, state.starting], deep=False)
        starting = state.starting.copy()
        state.starting.clear()
        state.switched = False
        if starting:
            self._slow_reboots += self._users
            self._borrow_policies(program, ())
        return starting

    def _adopt(self, booted: list[Node]) -> None:
        if self._program is not None and booted:
            self._program.memory.borrow([self._state.booted], deep=False)
            self._state.booted[:] = booted
            self._give_back({} if self._state.spares is None else {node.spec.number: node for node in booted})
        if (program := self._program) is None:
            return super()._adopt(booted)
        if booted:
            self._check(program.call(loop.adopt))
            program.memory.read([self.emulator], deep=False)
        if (emulator := self.emulator).slot >= emulator.next_boot_or_round:  # a round, or a live event
            live = any(switch.live for switch in emulator.spec.world.switches)
            stations = [part for station in emulator.stations for part in (station, station.notes)]
            program.memory.borrow([emulator, *stations], deep=live)
            self._borrow_policies(program, range(len(self.nodes)))

    def _borrow_policies(self, program: Program, numbers: Sequence[int]) -> None:
        if numbers:
            program.memory.images[:] = 0  # what only Python holds of these nodes will no longer be new
        if numbers or self._users:
            program.memory.read([self.nodes], deep=False)
            nodes = list(
                filter(None, self.nodes if self._users else (self.nodes[number] for number in numbers))
            )
            program.memory.read_fields([node.view for node in nodes], "slot")  # an error names its slot
            program.memory.borrow([node.policy for node in nodes] + [program.outside] * self._users)

    def _give_back(self, imaged: dict[int, Node] | None = None) -> None:
        if self._program is not None and self._program.memory.is_borrowed:
            with self._or_plain():
                self._program.give_back(imaged)

    @contextmanager
    def _or_plain(self) -> Iterator[None]:
        try:
            yield
        except Refusal as refusal:
            self._go_plain()
            why = f"policy {self._name} does not compile: it uses {refusal}"
            if self._insists and not refusal.source_changed:
                raise InputError(f"--engine compiled: {why}; change that, or use --engine plain") from None
            log.warning("note: running on the plain engine, since %s", why)

    def _go_plain(self) -> None:
        self.engine, self._program, self.emulator.conditions.stepper = "plain", None, step_in_python
        self._find_those_up()

    def _step_chain(self, draws: Floats, edges: Floats, states: int, state: int) -> Floats:
        assert self._program is not None
        draws, edges = np.ascontiguousarray(draws), np.ascontiguousarray(edges)
        self._program.call(
            loop.walk, states, state, shown=[(self._state.draws, draws), (self._state.edges, edges)]
        )
        return draws
