"""A `Testbed`'s run with programs: a simulation in a task of the test's own loop, in a `Launcher`'s place."""

import asyncio
import time
from dataclasses import replace
from functools import partial
from typing import Any

from lemcore.errors import InputError, RunError
from lemcore.model.fields import NEVER
from lemnet.results.recorder import Recorder, Snapshot
from lemnet.results.result import Result, RunFailed
from lemnet.running.applications.flows import Flows
from lemnet.running.applications.inbox import Inbox
from lemnet.running.applications.receivers import Receivers
from lemnet.running.launch.launcher import Child
from lemnet.running.launch.options import Options
from lemnet.running.launch.parent_pipe import Orders
from lemnet.running.plain import Simulation
from lemnet.running.programs.loading import Apps, load_programs
from lemnet.running.programs.programs import Programs
from lemnet.running.resuming import Plan
from lemnet.running.steering import Steering
from lemnet.scenario.scenario import Scenario, read_document

_TURN_SECONDS = 0.02
"""Of playing slots, before the test's other tasks get their turn."""


class InProcess:
    timeout = 60.0
    current = True

    def __init__(self, plan: Plan, options: Options, apps: Apps) -> None:
        if replace(options, timeout=None) != Options():
            raise InputError(
                "a Testbed with apps runs in this process, in simulated time; "
                "leave out realtime, speed, keys, mqtt, listen and forward, or give the apps to lemnet.run"
            )
        # Steering changes a scenario, and the caller's may be used again.
        self._scenario, self._folder = Scenario(*read_document(plan.scenario)), plan.folder
        self._given = load_programs(apps, self._scenario)
        self.children: dict[str, Child] = {}
        self.inbox: Inbox | None = None
        self.whereabouts: dict[str, str] = {}
        self.snapshot: Snapshot = {}
        self.news = asyncio.Event()
        self._woken = asyncio.Event()
        self._hold_slot = self._hold_rounds = NEVER
        self._stopping = self._reported = False
        self._task: asyncio.Task[Result] | None = None

    @property
    def ended(self) -> bool:
        return self._task is not None and self._task.done()

    async def start(self, hold: Orders) -> None:
        scenario = self._scenario
        self._simulation = Simulation(scenario)
        self._emulator = emulator = self._simulation.emulator
        self._recorder = Recorder(scenario, emulator, self._folder)
        self._steering = Steering(scenario, emulator, self._wake)
        self._steering.save = partial(self._recorder.save_if_due, at_once=True)
        self._receivers = Receivers(emulator, Flows(scenario), self._hold, self._take, programs=True)
        if emulator.payloads is not None:
            emulator.payloads.on_delivery = self._receivers.report
        self._programs = Programs(self._given, scenario, emulator, self._recorder)
        self._hold(**hold)
        self._task = asyncio.create_task(self._run())
        self._task.add_done_callback(lambda _: self.news.set())

    def command(self, hold: Orders | None, taken: dict[str, int]) -> None:
        self._receivers.hold(hold, taken)

    async def ask(self, **command: Any) -> Orders:
        if self.ended:
            raise RunFailed("the run has ended, so it takes no change and no message", await self.result())
        if "event" in command:
            return {"event": self._steering.apply(command["event"])}
        if "send" in command:
            return {"refusal": self._receivers.send(*command["send"])}
        return {"whereabouts": self._receivers.whereabouts(command["whereabouts"])}

    def end(self, status: str) -> None:
        self._stopping = True
        self._wake()

    async def result(self) -> Result:
        """A program's failure is raised, or an `assert` in one could fail unseen."""
        assert self._task is not None
        result = await asyncio.shield(self._task)
        self._reported = True
        return result if self._programs.clock.failure is None else self._programs.completed(result)

    async def close(self) -> None:
        if self._task is not None and not self._reported:
            self.end("interrupted")
            await self.result()

    async def _run(self) -> Result:
        self._recorder.start()
        with self._programs:
            try:
                await self._play()
            except RunError as error:
                result = self._programs.finish("failed", str(error))
            else:
                result = self._programs.finish("completed" if self._emulator.done else "interrupted")
        self.whereabouts = self._receivers.all_whereabouts()
        self._show(held=False)
        return result

    async def _play(self) -> None:
        emulator, turn_due = self._emulator, 0.0
        while not emulator.done:
            self._simulation.prepare()
            if self._stopping:
                return
            if emulator.slot >= self._hold_slot or emulator.rounds >= self._hold_rounds:
                self._woken.clear()
                self._show(held=True)
                await self._woken.wait()
                continue
            self._programs.play_slot(self._simulation)
            if emulator.sampled:
                self._recorder.sample()
            if time.monotonic() >= turn_due and not emulator.done:
                self._recorder.save_if_due()
                self._show(held=False)
                await asyncio.sleep(0)
                turn_due = time.monotonic() + _TURN_SECONDS

    def _hold(self, slot: int = NEVER, rounds: int = NEVER) -> None:
        self._hold_slot, self._hold_rounds = slot, rounds
        self._wake()

    def _wake(self) -> None:
        if self.snapshot:
            self.snapshot["held"] = False
        self._woken.set()

    def _show(self, held: bool) -> None:
        self.snapshot = self._recorder.snapshot() | {"held": held}
        self.news.set()

    def _take(self, message: list[Any]) -> None:
        assert self.inbox is not None
        self.inbox.add(message)
