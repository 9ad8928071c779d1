"""The emulator's socket: it admits members, answers their Heartbeats, and tells them when to stop.

What a registered member says about the run itself goes to the hub's owner, through `Events`. Silence is
measured on `clock`, which leaves out the time for which the emulator was itself stopped, asleep or busy.
"""

import asyncio
import contextlib
import logging
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, Protocol

from msgspec.structs import replace

from channel_emulator.shell.registry import Participant, Registry
from lemcore.errors import InputError, PeerError, RunError, listing
from lemcore.model.messages import (
    Attach,
    Batch,
    Bundle,
    Bye,
    Failure,
    Heartbeat,
    Hello,
    Refused,
    Stop,
    Taken,
    Welcome,
)
from lemcore.model.network import Network
from lemcore.transport import wire
from lemcore.transport.address import Address, is_loopback
from lemcore.transport.clock import AwakeClock
from lemcore.transport.echo import echo_identity, echoing_peer
from lemcore.transport.keys import PUBLIC_FILE, Keys, node_owner
from lemcore.transport.listener import Listener, check_exposure
from lemcore.transport.member import RESUMED
from lemcore.transport.sockets import is_identity
from lemcore.transport.throttle import Throttle, printable

_FAREWELL_SECONDS = 5.0
_LONGEST_STEP = 0.25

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
    def joined(self, participant: Participant) -> None: ...
    def left(self, participant: Participant) -> None: ...
    def answered(self, participant: Participant, ticket: int, answer: Any) -> None: ...
    def failed(self, error: Exception) -> None: ...


class Hub:
    def __init__(self, network: Network, policy: str, unit: float, hosting: Hosting, events: Events) -> None:
        check_exposure(hosting.bind, hosting.keys is not None, hosting.insecure)
        if (keys := hosting.keys) and (
            keyless := [n for n in network.names if node_owner(n) not in keys.public]
        ):
            raise InputError(f"{PUBLIC_FILE} has no key for node {listing(keyless)}; run lemnet keys again")
        self._network, self._events = network, events
        self.clock = AwakeClock(min(_LONGEST_STEP, hosting.timeout / 4))
        self._pause = (0.0, 0.0)
        """The latest that was long enough for members to give up: its length, and its end on `clock`."""
        # A thousand members must not spend the emulator's time on Heartbeats.
        self.heartbeat_seconds = min(max(0.4, len(network.names) / 400), hosting.timeout / 8)
        self._welcome = Welcome(
            hosting.timeout,
            self.heartbeat_seconds,
            hosting.slot_seconds,
            hosting.bind.public(),
            policy,
            unit,
            None,
        )
        self.registry = Registry(network.names, 4 * self.heartbeat_seconds, self.clock.now)
        self.resumed = False
        """The run had another emulator, whose members may still be waiting."""
        self.busy_at = 0.0
        """When a member last said that it was computing."""
        self.leader_address: tuple[str, int] | None = None
        self.leader_waits_for: list[int] = []
        self.throttle = Throttle()
        self.on_datagrams: Callable[[Participant, Attach | Batch | Taken], None] = lambda *_: None
        self._beaten = self._pinged = 0.0
        self._stopping, self._keyed = False, hosting.keys is not None
        self._all_left = asyncio.Event()
        self._listener = Listener(hosting.bind, hosting.keys, self._receive, events.failed)
        self.address, self.linger = self._listener.address, self._listener.linger
        self.open_shortcut = self._listener.open_shortcut

    def send(self, participant: Participant, data: bytes) -> None:
        if (peer := participant.peer) is not None and participant.ready:
            self._listener.send(peer, data)

    def send_bundled(self, requests: Mapping[int, object], ticket: int) -> dict[int, bytes]:
        """By node. Those for one process go as one message, without waiting for the rest. Returns each."""
        participants, encoded = self.registry.participants, {}
        packs: dict[bytes, list[Participant]] = defaultdict(list)
        for node, request in requests.items():
            if (participant := participants[node]).pack:
                packs[participant.pack].append(participant)
            else:
                encoded[node] = data = wire.encode(request, ticket)
                self.send(participant, data)
        for members in packs.values():
            parts = [(member.number, wire.encode(requests[member.number], ticket)) for member in members]
            # One whose own connection is cut must not take the rest with it.
            self.send(max(members, key=attrgetter("spoke")), wire.encode(Bundle(parts), ticket))
            encoded.update(parts)
        return encoded

    def heartbeat_all(self, at_once: bool = False) -> None:
        if at_once or time.monotonic() - self._beaten > self.heartbeat_seconds:
            self._beaten, beat = time.monotonic(), self._beat()
            for participant in self.registry.participants:
                self.send(participant, beat)

    def present(self, participant: Participant) -> bool:
        return participant.ready and self.registry.alive(participant, self.clock.now)

    def tick(self) -> None:
        """Move the clock, and try the echo of whoever has missed a Heartbeat."""
        passed, now, interval = self.clock.tick(), self.clock.now, self.heartbeat_seconds
        if passed > self._welcome.timeout - 2 * interval:
            self._pause = (passed, now)
        if now - self._pinged > interval / 2:
            self._pinged, ping = now, wire.encode(Heartbeat(True, None, []))
            for peer, participant in self.registry.by_peer.items():
                if now - participant.heard > 1.5 * interval:
                    self._listener.send(echo_identity(peer), ping)

    def pause_outlasting(self, participant: Participant) -> float:
        """The length of a pause of the emulator's own after which this member gave up, or 0."""
        self.tick()
        seconds, ended = self._pause
        # What it said before it gave up is heard only after the pause.
        return seconds if participant.heard <= ended + 4 * self.heartbeat_seconds else 0.0

    async def stop(self, status: str, reason: str) -> None:
        """Tell everyone, again and again until the living have heard or a few seconds have passed."""
        self._stopping = True
        self.clock.tick()
        stop, deadline = wire.encode(Stop(status, reason)), self.clock.now + _FAREWELL_SECONDS
        while self.clock.now < deadline:
            for peer in self.registry.by_peer:
                self._listener.send(peer, stop)
            if not any(
                self.registry.alive(participant, self.clock.now) for participant in self.registry.participants
            ):
                return
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._all_left.wait(), 0.2)
            self.clock.tick()

    def close(self) -> None:
        self._listener.close()

    def _beat(self) -> bytes:
        return wire.encode(
            Heartbeat(False, self.leader_address if self.present(self.registry.leader) else None, [])
        )

    def _receive(self, peer: bytes, ticket: int, message: Any) -> None:
        participant = self.registry.by_peer.get(peer)
        if (
            participant is None
            or (self._keyed and self._listener.sender_owner() != participant.owner)
            or type(message) is Hello
        ):
            self._from_stranger(peer, message)
            return
        participant.heard = participant.spoke = self.clock.now
        if type(message) is Bundle:
            self._unbundle(participant, message)
        elif ticket:
            self._events.answered(participant, ticket, message)
        elif isinstance(message, Bye):
            self._remove(participant, "left")
        elif self._stopping:
            return
        elif isinstance(message, Heartbeat):
            self._on_beat(participant, message)
        elif isinstance(message, Failure):
            self._events.failed(RunError(printable(message.reason)))
        elif isinstance(message, Attach | Batch | Taken) and participant is not self.registry.leader:
            self.on_datagrams(participant, message)
        else:
            fault = message if isinstance(message, wire.Malformed) else "a message out of place"
            self.throttle.warn(f"ignored from {participant.title}: {fault}")

    def _unbundle(self, carrier: Participant, bundle: Bundle) -> None:
        participants, answered = self.registry.participants, self._events.answered
        for node, data in bundle.parts:
            if not (0 <= node < len(participants) and b"" != carrier.pack == participants[node].pack):
                self.throttle.warn(f"ignored from {carrier.title}: an answer for a node outside its process")
                continue
            participants[node].heard = carrier.heard
            answered(participants[node], *wire.decode_or_fault(data))

    def _from_stranger(self, peer: bytes, message: Any) -> None:
        if self._stopping or isinstance(message, Bye):
            return
        if (echoing := self.registry.by_peer.get(echoing_peer(peer) or b"")) is not None:
            if self._listener.sender_owner() in (None, echoing.owner):
                echoing.heard = self.busy_at = self.clock.now
            return
        if not is_identity(peer) and not isinstance(message, wire.Malformed):
            return
        host = self._listener.sender_host()
        try:
            if isinstance(message, Hello):
                self._admit(peer, message)
            elif isinstance(message, wire.OtherVersion):
                raise PeerError(f"it speaks {message}; install the same lemnet on both sides")
            elif isinstance(message, Heartbeat) and self.resumed:
                self._listener.send(peer, wire.encode(Stop(RESUMED, "")))
            elif isinstance(message, Heartbeat):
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
        now = self.clock.now
        if (participant := self.registry.claim(peer, hello.name, self._listener.sender_owner(), now)) is None:
            self._listener.send(peer, self._beat())  # so that it knows that it is heard
            return
        if participant.peer != peer:
            self._remove(participant, "was restarted")
        self.registry.register(participant, peer, now)
        participant.pack = b"" if participant is self.registry.leader else hello.pack[:32]
        network = self._network if participant is self.registry.leader else None
        self._listener.send(peer, wire.encode(replace(self._welcome, network=network)))

    def _on_beat(self, participant: Participant, beat: Heartbeat) -> None:
        if beat.busy:
            self.busy_at = participant.heard
        newcomer, participant.ready = not participant.ready, True
        if participant is self.registry.leader and beat.leader is not None:
            host, port = beat.leader
            # A leader on every interface is where its connection came from; from loopback, it is here.
            if not host and not is_loopback(origin := self._listener.sender_host()):
                host = origin
            self.leader_waits_for = [node for node in beat.waiting_for if 0 <= node < participant.number]
            if newcomer or self.leader_address != (host, port):
                self.leader_address = (host, port)
                self.heartbeat_all(at_once=True)
        self.send(participant, self._beat())
        if newcomer:
            log.info("%s joined from %s", participant.title, self._listener.sender_host())
            self._events.joined(participant)

    def _remove(self, participant: Participant, how: str) -> None:
        was_ready = participant.ready
        self.registry.remove(participant)
        if self._stopping:
            if not self.registry.by_peer:
                self._all_left.set()
        elif was_ready:
            log.info("%s %s", participant.title, how)
            self._events.left(participant)
