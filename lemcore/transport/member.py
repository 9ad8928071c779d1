"""A node's or the leader's side of a run: join, show signs of life, and leave.

    Hello ->   <- Welcome or Refused        repeated until answered
    Heartbeat  ->   <- Heartbeat                      the first Heartbeat says "ready"; later ones, "alive"
               <- Stop      Bye ->          Bye is also sent on leaving early

Everything else goes to the `Role`.

A member that stays never gives up on a silent emulator. If that one wakes, the run goes on unharmed, and if
another has taken its place, that one says so.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from lemcore.errors import LemnetError, RunError
from lemcore.model.messages import Bye, Failure, Heartbeat, Hello, Refused, Stop, Welcome
from lemcore.transport import heartbeat, wire
from lemcore.transport.address import Address
from lemcore.transport.clock import AwakeClock
from lemcore.transport.dialer import Dialer
from lemcore.transport.keys import EMULATOR, Keys
from lemcore.transport.throttle import printable

REDIAL_SECONDS = 2.0
RESUMED = "resumed"
"""The status in a Stop that asks a member to join again, since a new emulator has taken up its run."""
_HELLO_SECONDS = 0.5
_REMINDER_SECONDS = 10.0
_RETRY_SECONDS = 3.0

log = logging.getLogger("lemnet")


class Role(Protocol):
    def receive(self, ticket: int, message: Any) -> None:
        """A message from the emulator."""

    def beat(self, stalled: bool) -> Heartbeat:
        """What to tell the emulator. If `stalled`, this is called from another thread."""

    def close(self) -> None: ...


@dataclass(frozen=True)
class Joining:
    """Where the emulator is, and for how many seconds to wait for it."""

    address: Address
    keys: Keys | None = None
    timeout: float = 300.0
    stay: bool = False
    alone: bool = False
    """No other role shares this process, so it may wait on its socket directly."""
    pack: bytes = b""
    """The secret of the nodes that share this process."""
    await_resume: bool = False
    """After an interrupted run, join again, since something will resume it."""
    shortcut: str | None = None
    """A quicker way to that address, on the emulator's own machine."""


class Member:
    """One run. `name` is a node's, or None for the leader."""

    def __init__(self, name: str | None, joining: Joining) -> None:
        self.joining = joining
        self._name = name
        self._who = "the leader" if name is None else f"node {name!r}"
        self._loop = asyncio.get_running_loop()
        self._welcome: asyncio.Future[Welcome] = self._loop.create_future()
        self._end: asyncio.Future[Stop | Refused | Exception] = self._loop.create_future()
        self._role: Role | None = None
        self._beaten = 0.0
        self._answered = time.monotonic()
        """When the emulator last answered a Heartbeat."""
        self._dialer = Dialer(
            joining.address, joining.keys, EMULATOR, self._receive, self.fail, joining.shortcut
        )
        self.send, self.be_eager = self._dialer.send, self._dialer.be_eager
        self.start_echo = self._dialer.start_echo
        self.recalled = False
        """Its run has been resumed, or is about to be."""
        self.dismissed = False
        """It had joined, and the emulator no longer knows it."""

    def fail(self, error: Exception) -> None:
        """End the run, for everyone."""
        if not self._end.done():
            self._end.set_result(error)

    async def serve(self, start: Callable[["Member", Welcome], Role]) -> None:
        """Returns when the run has ended well, or was interrupted."""
        try:
            if (welcome := await self._join()) is not None:
                self._role = start(self, welcome)
                log.info("%s joined the run at %s", self._who, self.joining.address)
                await self._take_part(self._role, welcome)
            await self._leave(self._end.result())
        finally:
            if self._role is not None:
                self._role.close()
            self.send(wire.encode(Bye()))
            self._dialer.close()

    async def _join(self) -> Welcome | None:
        clock, reminder = AwakeClock(2 * _HELLO_SECONDS), 1.0
        timeout = math.inf if self.joining.stay else self.joining.timeout
        while not self._end.done():
            if self._welcome.done():
                return self._welcome.result()
            clock.tick()
            if (waited := clock.now) > timeout:
                raise RunError(
                    f"{self._who} had no word from the emulator at {self.joining.address} in {timeout:g} s; "
                    "check that it runs there, and that both sides have the same --keys"
                )
            if waited > reminder:
                log.info("%s is waiting for the emulator at %s", self._who, self.joining.address)
                reminder = 2 * waited + _REMINDER_SECONDS
            self._redial_if_quiet(self._dialer.heard, REDIAL_SECONDS)
            self.send(wire.encode(Hello(self._name, self.joining.pack)))
            either: list[asyncio.Future[Any]] = [self._welcome, self._end]
            await asyncio.wait(either, timeout=_HELLO_SECONDS, return_when=asyncio.FIRST_COMPLETED)
        return None

    async def _take_part(self, role: Role, welcome: Welcome) -> None:
        interval = min(max(welcome.heartbeat_seconds, 0.05), 10)

        def beat(stalled: bool = True) -> None:
            if not stalled or time.monotonic() - self._beaten > interval:
                self._beaten = time.monotonic()
                self.send(wire.encode(role.beat(stalled)))

        silence, unanswered, looked, warned = 0.0, 0.0, time.monotonic(), False
        with heartbeat.while_stalled(beat):
            while not self._end.done():
                beat(stalled=False)
                await asyncio.wait([self._end], timeout=interval)
                # Time for which this process was itself held up is not the emulator's silence.
                now = time.monotonic()
                awake, looked = min(now - looked, 2 * interval), now
                silence = min(now - self._dialer.heard, silence + awake)
                unanswered = min(now - self._answered, unanswered + awake)
                if silence > welcome.timeout and not warned:
                    lost = (
                        f"{self._who} lost the emulator at {self.joining.address}: "
                        f"no word from it for {welcome.timeout:g} s"
                    )
                    if not self.joining.stay:
                        raise RunError(lost)
                    log.warning("%s; waiting for it, or for the next run", lost)
                warned = silence > welcome.timeout
                # A connection may fail in one direction, and go on bringing the emulator's repeats.
                if unanswered > 3 * interval:
                    self._redial_if_quiet(self._answered, min(REDIAL_SECONDS, welcome.timeout / 4))

    async def _leave(self, end: Stop | Refused | Exception) -> None:
        if isinstance(end, Refused):
            self.dismissed = self._role is not None
            raise RunError(f"the emulator refused {self._who}: {printable(end.reason)}")
        if isinstance(end, Exception):
            self._end = self._loop.create_future()
            role, self._role = self._role, None
            if role is not None:
                role.close()
            reason = str(end) if isinstance(end, LemnetError) else f"{self._who} crashed: {end!r}"
            for _ in range(10):
                self.send(wire.encode(Failure(reason)))
                if (await asyncio.wait([self._end], timeout=0.3))[0]:
                    break
            raise end
        if end.status == "failed":
            raise RunError(f"the run failed: {printable(end.reason)}")
        if end.status == RESUMED or (end.status == "interrupted" and self.joining.await_resume):
            self.recalled = True
            return
        log.info("%s is done: the run was %s", self._who, printable(end.status))

    def _redial_if_quiet(self, since: float, seconds: float) -> None:
        if time.monotonic() - max(since, self._dialer.dialled) > seconds:
            self._dialer.redial()

    def _receive(self, ticket: int, message: Any) -> None:
        if self._end.done():
            return
        if (kind := type(message)) is Heartbeat:
            self._answered = time.monotonic()
        if kind is Stop or kind is Refused:
            self._end.set_result(message)
        elif self._role is not None:
            self._role.receive(ticket, message)
        elif isinstance(message, Welcome) and not self._welcome.done():
            self._welcome.set_result(message)


async def take_part(name: str | None, joining: Joining, start: Callable[[Member, Welcome], Role]) -> None:
    """One run; or with `stay`, one after another, whatever becomes of each."""
    last = ""
    while True:
        member = Member(name, joining)
        try:
            await member.serve(start)
            last = ""
        except LemnetError as error:
            if not joining.stay:
                raise
            if str(error) != last:
                log.warning("%s; waiting for the next run", last := str(error))
            await asyncio.sleep(0 if member.dismissed else _RETRY_SECONDS)
        if not (joining.stay or member.recalled):
            return
