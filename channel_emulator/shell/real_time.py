"""The real-time clock: a slot ends when its time is up, and boots and learning rounds go on beside it."""

import asyncio
from collections.abc import Callable, Coroutine
from functools import partial

from channel_emulator.shell.steps import Steps
from lemcore.errors import RunError, listing

Spawn = Callable[[Callable[[], Coroutine[None, None, None]]], asyncio.Task[None]]

_POLL = 0.05
_HELD_UP = 0.25
"""Seconds by which a timer is late only if the emulator itself was paused."""
_BID_SHARE = 0.35
"""The share of a slot for which the leader waits for bids."""


class RealTime:
    def __init__(self, steps: Steps, slot_seconds: float, spawn: Spawn) -> None:
        self._steps, self._seconds, self._spawn = steps, slot_seconds, spawn
        self._emulator, self._exchanges, self._hub = steps.emulator, steps.exchanges, steps.exchanges.hub
        *self._nodes, self._leader = self._hub.registry.participants
        self.late_slots = 0
        self._side_tasks: dict[int, asyncio.Task[None]] = {}
        """By participant: a node's boot, or the leader's learning round."""
        self._round_owed = False

    async def run(self) -> None:
        try:
            asked, answered = await self._slots()
            await self._hear_from_a_node()
        finally:
            for task in self._side_tasks.values():
                task.cancel()
        self._crash_the_absent()
        if asked and not answered:
            raise RunError(f"no node answered in time in any slot of {self._seconds:g} s; lower --speed")

    def check_deadline(self, timeout: float) -> None:
        """The run waits for nobody, but there is no run without nodes."""
        if self._hub.clock.now - self._last_heard() > timeout:
            self._lose_every_node()

    async def _slots(self) -> tuple[bool, bool]:
        """Whether any node was ever asked for a reply, and whether any gave one in time."""
        emulator, seconds, loop = self._emulator, self._seconds, asyncio.get_running_loop()
        origin, asked, answered = loop.time() - emulator.slot * seconds, False, False
        while not emulator.done:
            if emulator.slot >= emulator.next_boot_or_round or self._round_owed:
                self._start_boots_and_round()
            while self._steps.start_programs():
                self._start_boots_and_round()
            end = origin + (emulator.slot + 1) * seconds
            behind = loop.time() > end
            exchange = self._steps.open_slot(_BID_SHARE * seconds)
            # After a stall of its own the emulator catches up, but still leaves nodes time to answer.
            due = max(end, loop.time() + 0.75 * seconds)
            await asyncio.wait([exchange.done], timeout=due - loop.time())
            if exchange.waiting and loop.time() > due + _HELD_UP:  # their answers may lie unread
                behind = True
                await asyncio.wait([exchange.done], timeout=min(0.75 * seconds, 1.0))
            asked, answered = asked or bool(exchange.requests), answered or bool(exchange.answers)
            self.late_slots += behind or bool(exchange.waiting)
            self._steps.close_slot(exchange)
            await asyncio.sleep(end - loop.time())
        return asked, answered

    async def _hear_from_a_node(self) -> None:
        """Nodes that died a moment ago still count as present, so one must speak after the last slot."""
        ended = self._hub.clock.now
        while self._last_heard() <= ended:
            if not any(map(self._hub.present, self._nodes)):
                self._lose_every_node()
            await asyncio.sleep(_POLL)

    def _last_heard(self) -> float:
        return max(node.heard for node in self._nodes)

    def _crash_the_absent(self) -> None:
        for node in self._nodes:
            if not self._hub.present(node):
                self._emulator.crash(node.number)

    def _lose_every_node(self) -> None:
        self._crash_the_absent()
        self._exchanges.check_own_pause(self._nodes)
        silence = self._hub.clock.now - self._last_heard()
        raise RunError(
            f"every node was lost: no word from any for {silence:.1f} s, at slot {self._emulator.slot}"
        )

    def _start_boots_and_round(self) -> None:
        tasks = self._side_tasks = {
            participant: task for participant, task in self._side_tasks.items() if not task.done()
        }
        while self._emulator.switch_live():
            pass
        for node, boot in self._emulator.boots().items():
            if node not in tasks and self._hub.present(self._nodes[node]):
                tasks[node] = self._spawn(partial(self._steps.boot, {node: boot}))
        due = self._round_owed or self._emulator.learning_due
        if due and self._leader.number not in tasks and self._hub.present(self._leader):
            tasks[self._leader.number] = self._spawn(self._learn)

    async def _learn(self) -> None:
        """A round that does not reach everyone whom it asked is held again."""
        hub, patience = self._hub, 4 * self._hub.heartbeat_seconds
        exchange = self._steps.begin_round(patience)
        while self._leader.number in exchange.waiting and hub.present(self._leader):
            await asyncio.wait([exchange.done], timeout=_POLL)
        if hub.present(self._leader):
            await asyncio.wait([exchange.done], timeout=patience)
            if cut_off := [hub.registry.participants[node].title for node in sorted(exchange.waiting)]:
                hub.throttle.warn(f"{listing(cut_off)} got no prices from the leader; trying again")
        self._round_owed = bool(exchange.waiting)
        self._steps.end_round(exchange)
