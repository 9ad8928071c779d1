"""All of a run's programs, and where they fit among its slots.

Slot t lasts from time t * slot_seconds until the next one's start. Whoever plays the slots does this:

1. Switch and boot the nodes, and call `start_slot`, in which the timers of that very instant run. What they
   send is on offer in slot t. If they spend a battery empty, do this step again.
2. Play the slot.
3. Call `finish_slot`. The timers within the slot run, and then its messages arrive. What all of those send
   is on offer in slot t + 1.
"""

import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

from channel_emulator.rules.emulator import Emulator
from channel_emulator.rules.mailbox import Payload
from lemnet.results.recorder import Recorder
from lemnet.results.result import Result, RunFailed, completed
from lemnet.running.applications.flows import Flows
from lemnet.running.plain import Simulation
from lemnet.running.programs import real_calls
from lemnet.running.programs.clock import Clock
from lemnet.running.programs.endpoints import EPHEMERAL, Interface
from lemnet.running.programs.host import Host, slot_ticks
from lemnet.running.programs.loading import Program
from lemnet.scenario.scenario import Scenario

UNSAVED_WORK = "its programs spent energy, which the folder does not record; give the same programs again"

log = logging.getLogger("lemnet")


class ProgramResult(Result):
    """The summary of a run with programs. `storage` has each one's as the run ended, and is not saved."""

    storage: dict[str, dict[Any, Any]]


class Programs:
    """A context manager. It takes over the emulator's `on_delivery`, and passes on what no program takes."""

    def __init__(
        self, programs: Mapping[str, Program], scenario: Scenario, emulator: Emulator, recorder: Recorder
    ) -> None:
        self.clock = Clock(scenario.seed)
        self._emulator, self._recorder, self._flows = emulator, recorder, Flows(scenario)
        self._slot_ticks = slot_ticks(scenario).as_integer_ratio()
        self.hosts = {
            name: Host(
                program,
                Interface(name, self._flows, emulator.payloads),
                scenario,
                emulator,
                self.clock,
                self._worked,
            )
            for name, program in programs.items()
        }
        self._globals = [_globals(program) for program in programs.values()]
        self._arrived: list[tuple[Payload, int]] = []
        self._pass_on: Callable[[Payload, int], None] | None = None
        self._exit = ExitStack()

    def __enter__(self) -> Self:
        self._exit.enter_context(real_calls.refused(self._globals))
        if (payloads := self._emulator.payloads) is not None:
            self._pass_on, payloads.on_delivery = payloads.on_delivery, self._arrive
        return self

    def __exit__(self, *_: object) -> None:
        with self._exit:
            for host in self.hosts.values():
                host.stop()

    def play_slot(self, simulation: Simulation) -> None:
        simulation.prepare()
        while self.start_slot():
            simulation.prepare()
        simulation.step()
        self.finish_slot()

    def start_slot(self) -> bool:
        """Whether a node has to be switched off before the slot opens."""
        for host in self.hosts.values():
            host.follow_power()
        self.clock.run_until(self.clock.now)
        return any(host.browns_out for host in self.hosts.values())

    def finish_slot(self) -> None:
        clock, (ticks, parts) = self.clock, self._slot_ticks
        end = (2 * self._emulator.slot * ticks + parts) // (2 * parts)
        for host in self.hosts.values():  # a node's process may have died while the slot was open
            host.follow_power()
        clock.run_until(end - 1)
        clock.now = end
        for payload, slot in self._arrived:
            host = self.hosts[self._flows.ends[payload.flow][1]]
            if host.loop is not None and (host.loop.stopped or not host.loop.receive(payload)):
                self._unclaimed(host, payload, slot)
        self._arrived.clear()
        clock.run_until(end - 1)

    def finish(self, status: str, error: str | None = None, stop: Callable[[], object] = bool) -> Result:
        """Stop the programs, and end the recorder's run. A task's exception may only now come to light."""
        self.__exit__()
        if self.clock.failure is not None and status != "failed":
            status, error = "failed", str(self.clock.failure)
        for host in self.hosts.values() if status != "failed" else ():
            for what, when in host.notes.items():
                log.warning("note: the program on %r %s; first %s", host.name, what, when)
        summary = self._recorder.finish(status, error, stop)
        result = ProgramResult(summary)
        result.folder = summary.folder
        result.storage = {name: host.storage for name, host in self.hosts.items()}
        if result.folder is not None and self._recorder.unrepeatable is UNSAVED_WORK:
            log.warning("note: this run cannot be repeated from its folder alone: %s", UNSAVED_WORK)
        return result

    def completed(self, result: Result) -> Result:
        """Raises for a run that did not reach its end, with a program's own exception as the cause."""
        if self.clock.failure is not None:
            raise RunFailed(result["error"], result) from self.clock.failure.__cause__
        return completed(result)

    def _arrive(self, payload: Payload, slot: int) -> None:
        if self._flows.ends[payload.flow][1] in self.hosts:
            self._arrived.append((payload, slot))
        elif self._pass_on is not None:
            self._pass_on(payload, slot)

    def _unclaimed(self, host: Host, payload: Payload, slot: int) -> None:
        if self._pass_on is not None:
            self._pass_on(payload, slot)
        elif payload.ports is not None and payload.ports[1] not in EPHEMERAL:  # late replies are no news
            host.note(f"had no endpoint for a datagram that came to port {payload.ports[1]}")

    def _worked(self) -> None:
        self._recorder.unrepeatable = self._recorder.unrepeatable or UNSAVED_WORK


def _globals(program: Any) -> dict[str, Any]:
    while isinstance(program, partial):
        program = program.func
    return getattr(program, "__globals__", {})
