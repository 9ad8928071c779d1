"""The orders that the page and `lemnet control` give, and the state that answers them."""

import asyncio
import time
from typing import Any

from channel_emulator.rules.emulator import Emulator
from channel_emulator.shell.process import Server
from lemcore import limits
from lemcore.errors import InputError, RunError, suggest
from lemnet.results.result import Result
from lemnet.running.steering import Steering
from lemnet.running.web.pacer import Pacer
from lemnet.running.web.settings import parse_pace
from lemnet.running.web.view import View

_ACTIONS = ("pause", "resume", "step", "until", "pace", "change", "stop")
_POLL = 0.01
_STANDSTILL_SECONDS = 60.0


class Controls:
    """`pacer` is None in real time."""

    def __init__(
        self, server: Server, emulator: Emulator, steering: Steering, pacer: Pacer | None, view: View
    ) -> None:
        self._server, self._emulator, self._steering = server, emulator, steering
        self._pacer, self._view = pacer, view
        self._ending: dict[str, Any] | None = None

    def ended(self, result: Result | None) -> None:
        self._ending = {key: result[key] for key in ("status", "error")} if result else {"status": "failed"}

    def state(self) -> dict[str, Any]:
        pacer = self._pacer
        running = "paused" if pacer and pacer.paused else "running"
        clock = {
            "status": running if self._server.exchanges.under_way else "starting",
            "error": None,
            "realtime": pacer is None,
            "paused": bool(pacer and pacer.paused),
            "pace": pacer and pacer.pace,
        }
        return clock | (self._ending or {}) | self._view.state()

    async def obey(self, order: object) -> dict[str, Any]:
        """Takes {"action": ..., "value": ...}. Answers once a paused run has done what was asked."""
        if not isinstance(order, dict) or not order.keys() <= {"action", "value"}:
            raise InputError('not an order; give {"action": ..., "value": ...}')
        action, value = order.get("action"), order.get("value")
        if action not in _ACTIONS:
            raise InputError(f"unknown action {action!r:.40}; {suggest(str(action)[:40], _ACTIONS)}")
        if self._ending is not None:
            raise RunError("the run has ended")
        event = None
        if action == "change":
            if not isinstance(value, dict):
                raise InputError("change: give the keys of an event")
            event = self._steering.apply(value)
        elif action == "stop":
            self._server.end("interrupted")
        else:
            self._move_clock(action, value)
        await self._settle(action)
        self._view.sample()
        return self.state() | {"event": event}

    def _move_clock(self, action: str, value: object) -> None:
        pacer, opened = self._pacer, self._emulator.opened
        if pacer is None:
            raise InputError(f"{action}: a real-time run follows the wall clock; run without --realtime")
        if action == "pause":
            pacer.pause()
        elif action == "resume":
            pacer.resume()
        elif action == "pace":
            pacer.set_pace(parse_pace(value, "pace"))
        else:
            least = 1 if action == "step" else opened
            if type(value) is not int or not least <= value <= limits.SLOTS:
                raise InputError(f"{action}: got {value!r:.40}; give a whole number, {least:,} or more")
            pacer.pause(at=opened + value if action == "step" else value)

    async def _settle(self, action: str) -> None:
        server, emulator, pacer = self._server, self._emulator, self._pacer
        if not server.exchanges.under_way and action not in ("step", "until", "stop"):
            return
        slot, moved = emulator.slot, time.monotonic()
        while self._ending is None and (action == "stop" or (pacer and pacer.paused and not server.held)):
            if emulator.slot > slot:
                slot, moved = emulator.slot, time.monotonic()
            elif time.monotonic() - moved > _STANDSTILL_SECONDS:
                raise RunError(
                    f"the order stands, but the run has been at slot {slot:,} for {_STANDSTILL_SECONDS:g} s; "
                    "its terminal says whom it waits for"
                )
            await asyncio.sleep(_POLL)
