"""The emulator's asyncio shell: wait for everyone, drive the `Emulator` by one of two clocks, and stop.

In lock-step every exchange is awaited to its end, so the network's timing cannot reach the result. The
other clock is in `real_time`.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Coroutine
from typing import Protocol

from channel_emulator.rules.emulator import Emulator
from channel_emulator.shell.exchanges import Exchanges
from channel_emulator.shell.hub import Hosting
from channel_emulator.shell.real_time import RealTime
from channel_emulator.shell.steps import Programs, Steps
from lemcore.errors import RunError, listing
from lemcore.model.fields import NEVER
from lemcore.transport import heartbeat
from lemcore.transport.connection import TURN_SECONDS

_TICK = 0.05
_REMINDER_SECONDS = 5.0
_LAST_SLOT_SECONDS = 1.0
"""For an interrupted lock-step run to get between two slots, where a repeat of it can end too."""

log = logging.getLogger("lemnet")


class Observer(Protocol):
    def started(self) -> None:
        """The first slot is about to open."""

    def sample(self) -> None:
        """A slot that the time series records has closed."""

    def idle(self, held: bool) -> None:
        """A good moment for housekeeping; it comes several times a second."""


class Server:
    def __init__(self, emulator: Emulator, unit: float, hosting: Hosting) -> None:
        """Binds at once, so that a port in use is known before anything is written."""
        self._emulator, self._hosting = emulator, hosting
        self.exchanges = Exchanges(emulator, unit, hosting)
        self.hub = self.exchanges.hub
        self._participants = self.hub.registry.participants
        self._steps = Steps(emulator, self.exchanges, self._slot_closed)
        seconds = hosting.slot_seconds
        self._real_time = None if seconds is None else RealTime(self._steps, seconds, self._spawn)
        self._hold_slot, self._hold_rounds = NEVER, NEVER
        self._held = False
        self.pace = 0.0
        """In lock-step: the least wall time for each slot."""
        self.pace_chosen = self._hurry = False
        self._paced_from = 0.0
        self._idled = 0.0
        self.told_to_stop = False
        self._outcome: asyncio.Future[tuple[str, str | None]] = asyncio.get_running_loop().create_future()

    @property
    def lock_step(self) -> bool:
        return self._real_time is None

    @property
    def late_slots(self) -> int:
        return 0 if self._real_time is None else self._real_time.late_slots

    @property
    def held(self) -> bool:
        return self._held

    @property
    def _interrupted(self) -> bool:
        return self._outcome.done() and self._outcome.result()[0] == "interrupted"

    def end(self, status: str, reason: str | None = None) -> None:
        self.told_to_stop |= status != "completed"
        if not self._outcome.done():
            self._outcome.set_result((status, reason))
            self.exchanges.changed.set()

    def hold(self, slot: int = NEVER, rounds: int = NEVER, hurry: bool = False) -> None:
        """In lock-step: go on to this slot, or so many learning rounds, and wait. `hurry` skips the pace."""
        self._hold_slot, self._hold_rounds, self._hurry = slot, rounds, hurry
        self.wake()

    def wake(self) -> None:
        """A run that is held looks again at what is due."""
        self._held = False
        self.exchanges.changed.set()

    async def run(self, observer: Observer, programs: Programs | None = None) -> tuple[str, str | None]:
        """The run's status, and the reason if it failed. Members are not yet told: see `close`."""
        self._observer, self._steps.programs = observer, programs
        self.hub.clock.tick()
        for participant in self._participants:
            participant.heard = self.hub.clock.now
        tasks = [self._spawn(self._drive), self._spawn(self._supervise)]
        with heartbeat.while_stalled(self.hub.heartbeat_all):
            try:
                await asyncio.wait(
                    [self._outcome, self.exchanges.failure], return_when=asyncio.FIRST_COMPLETED
                )  # type: ignore[type-var]
                if self._interrupted and self.lock_step and self.exchanges.under_way:
                    await asyncio.wait(tasks[:1], timeout=_LAST_SLOT_SECONDS)
            finally:
                for task in tasks:
                    task.cancel()
        if self._outcome.done():
            return self._outcome.result()
        if not isinstance(error := self.exchanges.failure.result(), RunError | OSError):
            raise error
        return "failed", str(error)

    async def close(self, status: str, reason: str | None) -> None:
        try:
            await self.hub.stop(status, reason or "")
        finally:
            self.hub.close()

    def _spawn(self, work: Callable[[], Coroutine[None, None, None]]) -> asyncio.Task[None]:
        async def guarded() -> None:
            try:
                await work()
            except Exception as error:
                self.exchanges.failed(error)

        return asyncio.create_task(guarded())

    async def _drive(self) -> None:
        await self._gather_members()
        await self._boot()
        self.exchanges.under_way = True
        self._observer.started()
        await (self._lock_step() if self._real_time is None else self._real_time.run())
        self.end("completed")

    async def _gather_members(self) -> None:
        began, reminder, timeout = self.hub.clock.now, 1.0, self._hosting.timeout
        while missing := [
            participant.title for participant in self._participants if not self.hub.present(participant)
        ]:
            waited = self.hub.clock.now - began
            if waited > timeout:
                raise RunError(
                    f"{listing(missing, 50)} did not join in {timeout:g} s; start them, or raise --timeout"
                )
            if waited > reminder:
                log.info("waiting for %s", listing(missing))
                reminder = waited + max(_REMINDER_SECONDS, waited / 4)
            await asyncio.sleep(_TICK / 2)

    async def _lock_step(self) -> None:
        emulator, exchanges, turn_due = self._emulator, self.exchanges, 0.0
        while not emulator.done:
            if emulator.slot >= emulator.next_boot_or_round:
                await self._boot()
                if emulator.learning_due:
                    await self._learn()
                if emulator.switch_live():
                    continue
            if self._outcome.done():
                return
            if emulator.slot >= self._hold_slot or emulator.rounds >= self._hold_rounds:
                self._held = True
                exchanges.changed.clear()
                self._observer.idle(held=True)
                await exchanges.changed.wait()
                continue
            if self.pace and not self._hurry and await self._keep_pace():
                continue
            if self._steps.start_programs():
                continue
            exchange = self._steps.open_slot(None)
            asked = len(exchange.requests)
            while (
                self._hosting.alone and exchange.waiting and time.monotonic() < turn_due and self.hub.linger()
            ):
                pass
            if exchange.waiting or time.monotonic() >= turn_due:  # the loop gets its turn
                await (exchange.done if exchange.waiting else asyncio.sleep(0))
                turn_due = time.monotonic() + TURN_SECONDS
            if self._outcome.done() and len(exchange.answers) < asked:
                return  # nodes that were stopped along with the run have not missed this slot
            self._steps.close_slot(exchange)

    async def _keep_pace(self) -> bool:
        """Whether it had to wait. Time lost to a hold or to a slow node is not made up."""
        now, due = time.monotonic(), self._paced_from + self.pace
        if now >= due:
            self._paced_from = max(due, now - TURN_SECONDS)
            return False
        self.exchanges.changed.clear()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(due - now):
                await self.exchanges.changed.wait()
        return True

    async def _boot(self) -> None:
        while boots := self._emulator.boots():
            await self._steps.boot(boots)

    async def _learn(self) -> None:
        exchange = self._steps.begin_round(None)
        await exchange.done
        self._steps.end_round(exchange)
        await self._boot()  # whoever was restarted meanwhile

    def _slot_closed(self) -> None:
        if self._emulator.sampled:
            self._observer.sample()
        self._idle_after(2 * _TICK)

    async def _supervise(self) -> None:
        present = [True] * len(self._participants)
        while True:
            await asyncio.sleep(_TICK)
            self.hub.tick()
            self.exchanges.resend_due()
            self._idle_after(4 * _TICK)
            if self._real_time is None or not self.exchanges.under_way:
                self.exchanges.check_deadlines()
            else:
                self._real_time.check_deadline(self._hosting.timeout)
            for participant in self._participants:
                if participant.ready and present[participant.number] != self.hub.present(participant):
                    present[participant.number] ^= True
                    log.info(
                        "%s %s",
                        participant.title,
                        "is back" if present[participant.number] else "has gone silent",
                    )

    def _idle_after(self, seconds: float) -> None:
        """Housekeeping prefers the moment after a slot, when in real time there is slack."""
        if time.monotonic() - self._idled > seconds:
            self._observer.idle(self._held)
            self._idled = time.monotonic()
