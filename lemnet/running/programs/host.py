"""One node's program: it starts at each boot, stops dead with the node, and keeps its storage."""

import copy
import random
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from inspect import isawaitable
from typing import Any

from channel_emulator.rules.emulator import Emulator
from channel_emulator.rules.random_processes import stream_key
from lemcore.model.network import ROUNDING
from lemnet.running.programs.clock import SECOND, Clock
from lemnet.running.programs.endpoints import DatagramLoop, Interface
from lemnet.running.programs.errors import ProgramError, Stopped
from lemnet.running.programs.loading import Program
from lemnet.running.programs.node import AppNode
from lemnet.scenario.scenario import Scenario

_MOST_NOTES = 5


def slot_ticks(scenario: Scenario) -> Fraction:
    """From the number as it was written, so that 20 slots of 0.05 s are one second."""
    return Fraction(repr(scenario.slot_seconds)) * SECOND


class Host:
    def __init__(
        self,
        program: Program,
        interface: Interface,
        scenario: Scenario,
        emulator: Emulator,
        clock: Clock,
        on_work: Callable[[], None],
    ) -> None:
        self.name = interface.name
        self.storage: dict[Any, Any] = {}
        self.loop: DatagramLoop | None = None
        self.notes: dict[str, str] = {}
        """What went wrong without failing the run, and when it first did."""
        self._program, self._interface, self._scenario = program, interface, scenario
        self._emulator, self._clock, self._on_work = emulator, clock, on_work
        self._station = emulator.stations[scenario.network.names.index(self.name)]
        self._random = random.Random(stream_key(scenario.seed, f"program at {self.name}"))
        self._boots = 0
        self._saved: dict[Any, Any] | None = None

    @property
    def browns_out(self) -> bool:
        """As the next slot starts."""
        return self._station.up and self._station.should_switch(self._emulator.slot)

    def follow_power(self) -> None:
        station = self._station
        if not station.up or station.boots != self._boots:
            self.stop()
            if station.up:
                self._boots = station.boots
                self._start()

    def stop(self) -> None:
        """Whatever the program writes to the storage as it is unwound is taken back."""
        if self.loop is not None:
            saved = self._save()
            with self._clock.running():
                self.loop.stop_dead()
            self.storage.clear()
            self.storage.update(saved)
            self.loop = self._saved = None

    def note(self, what: str) -> None:
        if len(self.notes) < _MOST_NOTES and what not in self.notes:
            self.notes[what] = self._moment(self._clock.now)

    def _start(self) -> None:
        self.loop = loop = DatagramLoop(self._clock, self._fail, self.note, self._interface)  # type: ignore[abstract]
        node = AppNode(self._scenario, self._station, self.storage, self._random, partial(self._pay, loop))

        async def run() -> None:
            if not isawaitable(started := self._program(node)):
                raise TypeError("a program must be asynchronous; define it with async def")
            await started

        loop.start(run)

    def _save(self) -> dict[Any, Any]:
        if self._saved is None:
            self._saved = {}
            copies: dict[int, Any] = {}  # so that two keys which share a list still do
            for key, value in list(self.storage.items()):
                try:
                    self._saved[key] = copy.deepcopy(value, copies)
                except Exception as error:
                    problem = f"left storage[{key!r:.60}], which cannot be saved: {error}; store plain data"
                    self._fail(problem, self._clock.now, error)
        return self._saved

    def _pay(self, loop: DatagramLoop, amount: float) -> bool:
        loop.count_step()
        if loop.stopped:
            return False
        station, slot = self._station, self._emulator.slot
        paid = station.battery.pay_for_work(amount)
        if paid:
            station.note_level(slot)
            self._on_work()
        if self.browns_out:
            self._emulator.next_boot_or_round = slot
        if paid + ROUNDING >= amount:
            return True
        if self.browns_out:
            self._save()
            loop.stopped = True
            raise Stopped
        self.note("spent more than its battery held, and went on, since the node cannot brown out")
        return False

    def _fail(self, problem: str, when: int, cause: BaseException | None) -> None:
        if self._clock.failure is None:
            self._clock.failure = ProgramError(
                f"node {self.name!r}, {self._moment(when)}: the program {problem}"
            )
            self._clock.failure.__cause__ = cause

    def _moment(self, when: int) -> str:
        seconds = f"{when / SECOND:.6f}".rstrip("0").rstrip(".")
        return f"at {seconds} s (slot {when // slot_ticks(self._scenario)})"
