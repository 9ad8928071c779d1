"""The emulator's process as a whole: its server, its result folder, and whoever is watching."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from channel_emulator.rules.emulator import Emulator
from channel_emulator.shell.hub import Hosting
from channel_emulator.shell.process import Server
from lemcore.collector import collect_rarely
from lemcore.errors import InputError
from lemcore.transport import descriptors, heartbeat
from lemcore.transport.mqtt import Broker
from lemnet.results.recorder import Recorder, Snapshot
from lemnet.results.result import Result
from lemnet.running.applications.service import Applications
from lemnet.running.programs.loading import Apps, load_programs
from lemnet.running.programs.programs import Programs
from lemnet.running.steering import Steering
from lemnet.running.telemetry.publisher import Publisher
from lemnet.running.web.settings import WebSettings
from lemnet.scenario.scenario import Scenario
from node_agent.shell import catalog

if TYPE_CHECKING:
    from lemnet.running.web.server import LivePage

_SHOWING_SHARE = 0.01
"""Of its time, that the emulator may spend on snapshots. Those of a large network take milliseconds."""

log = logging.getLogger("lemnet")


def pace(scenario: Scenario, realtime: bool, speed: float | None) -> float | None:
    """Wall time for each slot, or None for lock-step, where `speed` paces a run with applications."""
    if speed is not None and not realtime and not any(flow.max_waiting for flow in scenario.network.flows):
        raise InputError("--speed paces a real-time run; add --realtime")
    if speed is not None and not 1e-9 <= speed <= 1e12:
        raise InputError(f"--speed: got {speed:g}; give a number above 0, such as 60")
    return scenario.slot_seconds / (speed or 1) if realtime else None


class EmulatorService:
    def __init__(
        self,
        scenario: Scenario,
        hosting: Hosting,
        mqtt: str | None,
        speed: float | None = None,
        web: WebSettings | None = None,
        apps: Apps = None,
    ) -> None:
        self._scenario, self._programs = scenario, load_programs(apps, scenario)
        self._broker = Broker.parse(mqtt, "--mqtt") if mqtt else None
        self._publisher: Publisher | None = None
        self._show_at = 0.0
        with_echo = 1 if scenario.policy.name in catalog.BUILT_IN else 2
        descriptors.require(with_echo * len(scenario.network.names) + 2, "the emulator")
        if hosting.alone:
            collect_rarely(len(scenario.network.names))
        self._emulator = Emulator(scenario.run_spec())
        self.server = Server(self._emulator, scenario.unit, hosting)
        self.steering = Steering(scenario, self._emulator, self.server.wake)
        self.applications = Applications(scenario, self._emulator, self.server, speed)
        self.page: LivePage | None = None
        if web is not None:
            from lemnet.running.web import server

            self.page = server.LivePage(web, scenario, self._emulator, self.server, self.steering)

    async def run(
        self, folder: Path | None, progress: Callable[[Snapshot], None], resume: bool = False
    ) -> Result:
        """Returns the result, whatever its status. `progress` is called several times a second."""
        status, reason = "failed", "the emulator could not go on"
        self._progress = progress
        result, ending = None, contextlib.ExitStack()
        try:
            # What programs hold cannot be saved, so a run with them leaves nothing to resume from.
            self._recorder = Recorder(self._scenario, self._emulator, folder, not self._programs, resume)
            self.steering.save = partial(self._recorder.save_if_due, at_once=True)
            programs = None
            if self._programs:
                programs = Programs(self._programs, self._scenario, self._emulator, self._recorder)
                ending.enter_context(programs)
            if resume:
                self._go_on()
            if self._broker is not None:
                self._publisher = Publisher(self._broker, self._scenario)
            log.info("the emulator listens on %s", self.server.hub.address)
            if self.page is not None:
                await self.page.start(folder)
                log.info("%s", self.page.announcement)
            status, error = await self.server.run(self, programs)
            self.steering.ended = True
            self._recorder.late_slots = self.server.late_slots
            with heartbeat.while_stalled(self.server.hub.heartbeat_all):
                self._show(held=False)
                while status == "completed" and not (
                    self.server.told_to_stop or self._recorder.await_bound(0.1)
                ):
                    self.server.hub.heartbeat_all()
                    await asyncio.sleep(0)  # lets a signal, or the launcher's order, be heard
                result = (programs or self._recorder).finish(status, error, lambda: self.server.told_to_stop)
            status, reason = result["status"], result["error"] or ""
        except BaseException:
            status = "failed"
            raise
        finally:
            ending.close()
            self.applications.close()
            farewell = [self._publisher.close(result)] if self._publisher else []
            farewell += [self.page.close(result)] if self.page else []
            await asyncio.gather(self.server.close(status, reason), *farewell)
        return result

    def _go_on(self) -> None:
        emulator, history = self._emulator, self._recorder.history
        self.server.hub.resumed = True
        log.info("resuming at slot %s of %s", f"{emulator.slot:,}", f"{self._scenario.slots:,}")
        if emulator.done:  # only its ending was cut short, and that needs nobody
            self.server.end(
                *(("failed", history.error) if history.status == "failed" else ("completed", None))
            )

    def started(self) -> None:
        self._recorder.start()

    def sample(self) -> None:
        self._recorder.sample()

    def idle(self, held: bool) -> None:
        self._recorder.late_slots = self.server.late_slots
        self._recorder.save_if_due()
        if held or time.monotonic() >= self._show_at:
            began = time.thread_time()
            self._show(held)
            self._show_at = time.monotonic() + min((time.thread_time() - began) / _SHOWING_SHARE, 1.0)

    def _show(self, held: bool) -> None:
        hub = self.server.hub
        leader = {
            "status": "up" if hub.present(hub.registry.leader) else "down",
            "boots": self.server.exchanges.leader_joins,
        }
        now = self._recorder.snapshot() | {"leader": leader, "held": held}
        if self._publisher is not None:
            self._publisher.show(now)
        self._progress(now)
