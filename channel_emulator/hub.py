"""The emulator's socket: it admits members, answers their Beats, and tells them when to stop.

What a seated member says about the run itself goes to the hub's owner, through `Events`.
"""

import asyncio
import contextlib
import logging
import time
from dataclasses import dataclass
from typing import Any, Protocol

from msgspec.structs import replace

from channel_emulator.roster import Roster, Seat
from lemcore import wire
from lemcore.address import Address, is_loopback
from lemcore.errors import InputError, PeerError, RunError, listing
from lemcore.keys import PUBLIC_FILE, Keys, node_owner
from lemcore.messages import Beat, Bye, Failure, Hello, Refused, Stop, Welcome
from lemcore.network import Network
from lemcore.throttle import Throttle, printable
from lemcore.transport import Listener, check_exposure, is_identity

_FAREWELL_SECONDS = 5.0

log = logging.getLogger("lemnet")


@dataclass(frozen=True)
class Hosting:
    """Where the emulator listens, and how it keeps time."""

    bind: Address
    keys: Keys | None = None
    insecure: bool = False
    timeout: float = 60.0
    slot_seconds: float | None = None
    """Wall time for each slot, or None for lock-step."""
    alone: bool = False
    """No other role shares this process, so it may wait on its socket directly."""


class Events(Protocol):
    def joined(self, seat: Seat) -> None: ...
    def left(self, seat: Seat) -> None: ...
    def answered(self, seat: Seat, ticket: int, answer: Any) -> None: ...
    def failed(self, error: Exception) -> None: ...


class Hub:
    def __init__(self, network: Network, policy: str, unit: float, hosting: Hosting, events: Events) -> None:
        check_exposure(hosting.bind, hosting.keys is not None, hosting.insecure)
        if (keys := hosting.keys) and (
            keyless := [n for n in network.names if node_owner(n) not in keys.public]
        ):
            raise InputError(f"{PUBLIC_FILE} has no key for node {listing(keyless)}; run lemnet keys again")
        self._network, self._events = network, events
        # A thousand members must not spend the emulator's time on Beats.
        self.beat_seconds = min(max(0.4, len(network.names) / 400), hosting.timeout / 8)
        self._welcome = Welcome(
            hosting.timeout,
            self.beat_seconds,
            hosting.slot_seconds,
            hosting.bind.public(),
            policy,
            unit,
            None,
        )
        self.roster = Roster(network.names, 4 * self.beat_seconds, time.monotonic())
        self.busy_at = 0.0
        """When a member last said that it was computing."""
        self.leader_address: tuple[str, int] | None = None
        self.leader_waits_for: list[int] = []
        self.throttle = Throttle()
        self._beaten = 0.0
        self._stopping = False
        self._all_left = asyncio.Event()
        self._listener = Listener(hosting.bind, hosting.keys, self._receive, events.failed)
        self.address, self.linger = self._listener.address, self._listener.linger

    def send(self, seat: Seat, data: bytes) -> None:
        if (peer := seat.peer) is not None and seat.ready:
            self._listener.send(peer, data)

    def beat_all(self, at_once: bool = False) -> None:
        if at_once or time.monotonic() - self._beaten > self.beat_seconds:
            self._beaten, beat = time.monotonic(), self._beat()
            for seat in self.roster.seats:
                self.send(seat, beat)

    def present(self, seat: Seat) -> bool:
        return seat.ready and self.roster.alive(seat, time.monotonic())

    async def stop(self, status: str, reason: str) -> None:
        """Tell everyone, again and again until the living have heard or a few seconds have passed."""
        self._stopping = True
        stop, deadline = wire.encode(Stop(status, reason)), time.monotonic() + _FAREWELL_SECONDS
        while time.monotonic() < deadline:
            for peer in self.roster.by_peer:
                self._listener.send(peer, stop)
            if not any(self.roster.alive(seat, time.monotonic()) for seat in self.roster.seats):
                return
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._all_left.wait(), 0.2)

    def close(self) -> None:
        self._listener.close()

    def _beat(self) -> bytes:
        return wire.encode(Beat(False, self.leader_address if self.present(self.roster.leader) else None, []))

    def _receive(self, peer: bytes, ticket: int, message: Any) -> None:
        seat = self.roster.by_peer.get(peer)
        if seat is None or self._listener.sender_owner() not in (None, seat.owner) or type(message) is Hello:
            self._from_stranger(peer, message)
            return
        seat.heard = time.monotonic()
        if ticket:
            self._events.answered(seat, ticket, message)
        elif isinstance(message, Bye):
            self._vacate(seat, "left")
        elif self._stopping:
            return
        elif isinstance(message, Beat):
            self._on_beat(seat, message)
        elif isinstance(message, Failure):
            self._events.failed(RunError(printable(message.reason)))
        else:
            fault = message if isinstance(message, wire.Malformed) else "a message out of place"
            self.throttle.warn(f"ignored from {seat.title}: {fault}")

    def _from_stranger(self, peer: bytes, message: Any) -> None:
        if self._stopping or isinstance(message, Bye):
            return
        if not is_identity(peer) and not isinstance(message, wire.Malformed):
            return
        host = self._listener.sender_host()
        try:
            if isinstance(message, Hello):
                self._admit(peer, message)
            elif isinstance(message, wire.OtherVersion):
                raise PeerError(f"it speaks {message}; install the same lemnet on both sides")
            elif isinstance(message, Beat):
                raise PeerError(
                    "it is not part of this run: the emulator restarted, or its name was taken over"
                )
            else:
                fault = message if isinstance(message, wire.Malformed) else "a message from outside the run"
                self.throttle.warn(f"ignored from {host}: {fault}")
        except PeerError as refusal:
            self.throttle.warn(f"refused {host}: {refusal}")
            self._listener.send(peer, wire.encode(Refused(str(refusal))))

    def _admit(self, peer: bytes, hello: Hello) -> None:
        now = time.monotonic()
        if (seat := self.roster.claim(peer, hello.name, self._listener.sender_owner(), now)) is None:
            self._listener.send(peer, self._beat())  # so that it knows that it is heard
            return
        if seat.peer != peer:
            self._vacate(seat, "was restarted")
        self.roster.seat(seat, peer, now)
        network = self._network if seat is self.roster.leader else None
        self._listener.send(peer, wire.encode(replace(self._welcome, network=network)))

    def _on_beat(self, seat: Seat, beat: Beat) -> None:
        if beat.busy:
            self.busy_at = seat.heard
        newcomer, seat.ready = not seat.ready, True
        if seat is self.roster.leader and beat.leader is not None:
            host, port = beat.leader
            # A leader on every interface is where its connection came from; from loopback, it is here.
            if not host and not is_loopback(origin := self._listener.sender_host()):
                host = origin
            self.leader_waits_for = [node for node in beat.waiting_for if 0 <= node < seat.number]
            if newcomer or self.leader_address != (host, port):
                self.leader_address = (host, port)
                self.beat_all(at_once=True)
        self.send(seat, self._beat())
        if newcomer:
            log.info("%s joined from %s", seat.title, self._listener.sender_host())
            self._events.joined(seat)

    def _vacate(self, seat: Seat, how: str) -> None:
        was_ready = seat.ready
        self.roster.vacate(seat)
        if self._stopping:
            if not self.roster.by_peer:
                self._all_left.set()
        elif was_ready:
            log.info("%s %s", seat.title, how)
            self._events.left(seat)
