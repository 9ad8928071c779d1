"""Who sits where. Each node's name is a seat, and so is the leader's part.

A second claim to a seat is either a restart or a duplicate, and only time can tell which. The claimant
is kept waiting: if the holder speaks again, the claim is refused, and if it stays silent, the seat changes
hands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from lemcore.errors import PeerError, suggest
from lemcore.keys import LEADER, node_owner
from lemcore.text import composed

_IN_FLIGHT = 0.3
"""Seconds for which a dead holder's last words may still arrive."""


@dataclass(slots=True, eq=False)
class Seat:
    number: int
    """The node's number. The leader's is one past the last node's."""
    owner: str
    """As among the keys."""
    title: str
    """As in messages."""
    heard: float
    peer: bytes | None = None
    ready: bool = False
    claims: dict[bytes, float] = field(default_factory=dict)


class Roster:
    def __init__(self, names: Sequence[str], dead_after: float, now: float) -> None:
        self._nodes = {
            composed(name): Seat(n, node_owner(name), f"node {name!r}", now) for n, name in enumerate(names)
        }
        self.leader = Seat(len(names), LEADER, "the leader", now)
        self.seats = [*self._nodes.values(), self.leader]
        self.by_peer: dict[bytes, Seat] = {}
        self._dead_after = dead_after

    def claim(self, peer: bytes, name: str | None, owner: str | None, now: float) -> Seat | None:
        """The seat, if the peer may have it now; None if it must wait. Raises PeerError to refuse."""
        if name is not None and (name := composed(name[:1000])) not in self._nodes:
            raise PeerError(f"the scenario has no node {name!r:.120}; {suggest(name[:120], self._nodes)}")
        seat = self.leader if name is None else self._nodes[name]
        if owner not in (None, seat.owner):
            raise PeerError(f"the key of {owner} cannot speak for {seat.title}")
        if self.by_peer.get(peer, seat) is not seat:
            raise PeerError("one connection cannot speak for two names")
        if seat.peer in (None, peer) or not self.alive(seat, now):
            return seat
        if len(seat.claims) > 100:
            seat.claims.clear()
        if seat.heard > seat.claims.setdefault(peer, now) + _IN_FLIGHT:
            raise PeerError(f"{seat.title} has already joined, and is alive; stop that one first")
        return None

    def alive(self, seat: Seat, now: float) -> bool:
        return seat.peer is not None and now - seat.heard <= self._dead_after

    def seat(self, seat: Seat, peer: bytes, now: float) -> None:
        seat.peer, seat.heard = peer, now
        self.by_peer[peer] = seat

    def vacate(self, seat: Seat) -> None:
        if seat.peer is not None:
            del self.by_peer[seat.peer]
        seat.peer, seat.ready = None, False
        seat.claims.clear()
