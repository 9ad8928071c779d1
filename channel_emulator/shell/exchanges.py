"""Ask some members something, and gather their answers, over a network that may lose anything.

An exchange has a ticket. While it is open, its requests are sent again at growing intervals, and members
answer a repeat from memory. When the leader takes part, *everyone* is asked again, because a restarted
leader needs the reports of nodes that have already had their answer.
"""

import asyncio
import random
from collections.abc import Mapping
from typing import Any

from channel_emulator.rules import audit
from channel_emulator.rules.emulator import Emulator
from channel_emulator.shell.hub import Hosting, Hub
from channel_emulator.shell.registry import Participant
from lemcore.errors import RunError, listing
from lemcore.model.messages import Learned, Ready, Reply, Round
from lemcore.transport import wire

LONGEST_COMPUTATION = 3600.0
"""Seconds for which a busy member may hold up a lock-step run, unless the timeout is longer."""


class Exchange:
    """`answers` is by participant. An answer that was impossible is None."""

    __slots__ = (
        "_done",
        "_ended",
        "answers",
        "began",
        "call",
        "expected",
        "pause",
        "requests",
        "sent",
        "ticket",
        "waiting",
    )

    def __init__(
        self, ticket: int, requests: dict[int, bytes], expected: type, call: Round | None, now: float
    ) -> None:
        self.ticket, self.requests, self.expected, self.call = ticket, requests, expected, call
        self.waiting = set(requests)
        self.answers: dict[int, Any] = {}
        self._done: asyncio.Future[None] | None = None
        self._ended = False
        self.began = self.sent = now
        self.pause = 0.1

    @property
    def done(self) -> asyncio.Future[None]:
        """It is made only if asked for, since most slots end without a turn of the loop."""
        if self._done is None:
            self._done = asyncio.get_running_loop().create_future()
            if self._ended:
                self._done.set_result(None)
        return self._done

    def settle(self, participant: int) -> None:
        self.waiting.discard(participant)
        if not self.waiting:
            self.end()

    def end(self) -> None:
        self._ended = True
        if self._done is not None and not self._done.done():
            self._done.set_result(None)


class Exchanges:
    def __init__(self, emulator: Emulator, unit: float, hosting: Hosting) -> None:
        self._emulator, self._hosting = emulator, hosting
        # From a random start, so that nothing left over from another run can match.
        self._ticket = random.SystemRandom().randrange(1, 2**30)
        self._open: dict[int, Exchange] = {}
        self.changed = asyncio.Event()
        """Set when someone joins or leaves."""
        self.failure: asyncio.Future[Exception] = asyncio.get_running_loop().create_future()
        self.leader_joins = 0
        self.under_way = False
        """Everyone has joined and booted."""
        self.hub = Hub(emulator.network, emulator.spec.policy, unit, hosting, self)
        self._participants, self._leader = self.hub.registry.participants, self.hub.registry.leader

    def begin(self, requests: Mapping[int, object], expected: type, call: Round | None = None) -> Exchange:
        self._ticket = ticket = self._ticket + 1
        if call is not None:
            self.hub.send(self._leader, wire.encode(call, ticket))
        if expected is Reply:
            encoded = self.hub.send_bundled(requests, ticket)
        else:
            encoded = {node: wire.encode(request, ticket) for node, request in requests.items()}
        exchange = self._open[ticket] = Exchange(ticket, encoded, expected, call, self.hub.clock.now)
        if call is not None and call.learning:
            exchange.waiting.add(self._leader.number)
        if expected is not Reply:
            self._send_each(exchange)
        if not exchange.waiting:
            exchange.end()
        return exchange

    def end(self, exchange: Exchange) -> dict[int, Any]:
        """The answers so far. Later ones are ignored."""
        del self._open[exchange.ticket]
        return exchange.answers

    def resend_due(self) -> None:
        now = self.hub.clock.now
        for exchange in self._open.values():
            if now - exchange.sent > exchange.pause * (1 + len(exchange.requests) / 50):
                exchange.sent, exchange.pause = now, min(exchange.pause * 1.5, self.hub.heartbeat_seconds)
                self._send(exchange)

    def check_deadlines(self) -> None:
        """In lock-step: raise RunError, naming whom an exchange has waited for past the timeout."""
        now, timeout = self.hub.clock.now, self._hosting.timeout
        for exchange in self._open.values():
            if now - exchange.began < timeout / 2:
                continue
            waited_for = [self._participants[number] for number in sorted(exchange.waiting)]
            involved = [*waited_for, self._leader] if exchange.call else waited_for
            silent = [
                participant for participant in dict.fromkeys(involved) if now - participant.heard > timeout
            ]
            where = f"at slot {self._emulator.slot}"
            if silent:
                self.check_own_pause(silent)
                raise RunError(f"no word from {_titles(silent)} for {timeout:g} s, {where}")
            if now - exchange.began > max(timeout, LONGEST_COMPUTATION):
                raise RunError(
                    f"still no answer from {_titles(waited_for)} {where}; raise --timeout to wait longer"
                )
            # Everyone is alive and nobody is computing, so something between them is broken.
            if now - max(exchange.began, self.hub.busy_at) > timeout and all(map(self.hub.present, involved)):
                if exchange.call and (
                    cut_off := [self._participants[node] for node in self.hub.leader_waits_for]
                ):
                    raise RunError(
                        f"{_titles(cut_off)} could not reach the leader for {timeout:g} s, {where}; "
                        "check the leader's --bind and --advertise, and any firewall"
                    )
                raise RunError(f"no answer from {_titles(waited_for)} for {timeout:g} s, {where}")

    def check_own_pause(self, gone: list[Participant]) -> None:
        """Raise RunError if it was the emulator's own silence that lost these members."""
        if seconds := min(map(self.hub.pause_outlasting, gone)):
            raise RunError(
                f"the emulator was itself paused or held up for {seconds:.0f} s at slot "
                f"{self._emulator.slot}, and {_titles(gone)} did not come back; members give up after "
                f"{self._hosting.timeout:g} s unless they have --stay, so give them that, or raise --timeout"
            )

    def joined(self, participant: Participant) -> None:
        self.leader_joins += participant is self._leader
        for exchange in self._open.values():
            if exchange.call is not None or participant.number in exchange.waiting:
                exchange.began = self.hub.clock.now
                self._send(exchange, only=None if exchange.call else participant.number)
        self.changed.set()

    def left(self, participant: Participant) -> None:
        if participant is not self._leader:
            if self._hosting.slot_seconds is None and self.under_way:
                try:  # to reboot it would change the result, for no fault in the network under test
                    self.check_own_pause([participant])
                except RunError as error:
                    self.failed(error)
                    return
            self._emulator.crash(participant.number)
            for exchange in self._open.values():
                if exchange.requests.pop(participant.number, None) is not None:
                    exchange.answers.pop(participant.number, None)
                    exchange.settle(participant.number)
                    if exchange.call is not None:
                        exchange.call.absent.append(participant.number)
                        self._send(exchange)
        self.changed.set()

    def answered(self, participant: Participant, ticket: int, answer: Any) -> None:
        exchange = self._open.get(ticket)
        if exchange is None or participant.number not in exchange.waiting:
            return
        if (fault := self._audit(participant, exchange, answer)) is not None:
            self.hub.throttle.warn(f"ignored from {participant.title} at slot {self._emulator.slot}: {fault}")
            answer = None
        exchange.answers[participant.number] = answer
        exchange.settle(participant.number)

    def failed(self, error: Exception) -> None:
        if not self.failure.done():
            self.failure.set_result(error)

    def _audit(self, participant: Participant, exchange: Exchange, answer: Any) -> str | None:
        emulator, kind = self._emulator, type(answer)
        if kind is not (Learned if participant is self._leader else exchange.expected):
            return str(answer) if isinstance(answer, wire.Malformed) else "an answer of the wrong kind"
        if kind is Reply:
            sensed = self._hosting.slot_seconds is not None
            return audit.reply(answer, emulator.stations[participant.number], emulator.network, sensed)
        if kind is Ready:
            return audit.ready(answer, emulator.stations[participant.number])
        return audit.learned(answer, emulator.network)

    def _send(self, exchange: Exchange, only: int | None = None) -> None:
        if exchange.call is not None:
            self.hub.send(self._leader, wire.encode(exchange.call, exchange.ticket))
        self._send_each(exchange, only)

    def _send_each(self, exchange: Exchange, only: int | None = None) -> None:
        for node, data in exchange.requests.items():
            if only in (None, node) and (exchange.call is not None or node in exchange.waiting):
                self.hub.send(self._participants[node], data)


def _titles(participants: list[Participant]) -> str:
    return listing((participant.title for participant in participants), 20)
