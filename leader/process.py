"""The leader's asyncio shell: it dials the emulator, and listens for the nodes.

It keeps nothing between rounds but its last answers, which it sends again when asked again. A solve runs
in a thread, so that in real time the slots' grants go on meanwhile.
"""

import asyncio
import contextlib
import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from leader.gathering import Gathering, blank, fault
from leader.learning import learn
from leader.scheduler import Scheduler
from lemcore import wire
from lemcore.address import Address, is_loopback
from lemcore.errors import RunError
from lemcore.keys import node_owner
from lemcore.member import Joining, Member, take_part
from lemcore.messages import Beat, Bid, Estimate, Learned, Round, Welcome
from lemcore.throttle import Throttle
from lemcore.transport import Listener, check_exposure

log = logging.getLogger("lemnet")


@dataclass(frozen=True)
class Listening:
    """Where the leader listens, and where nodes are told that it does. Both have sensible defaults."""

    bind: Address | None = None
    advertise: Address | None = None
    insecure: bool = False


async def serve(joining: Joining, listening: Listening) -> None:
    if listening.bind is not None:
        check_exposure(listening.bind, joining.keys is not None, listening.insecure)
        # A port in use should fail now, not when a run begins.
        Listener(listening.bind, joining.keys, lambda *_: None, lambda _: None).close()
    await take_part(None, joining, lambda member, welcome: LeaderRole(member, welcome, listening))


def _default_bind(joining: Joining, welcome: Welcome, insecure: bool) -> Address:
    """As widely as the emulator listens, since the same nodes must reach both."""
    everywhere = Address("*", 0)
    if welcome.public:
        local = joining.address.host == "localhost" or is_loopback(joining.address.host)
        if joining.keys is not None or insecure or not local:
            check_exposure(everywhere, joining.keys is not None, insecure)
            return everywhere
        log.warning(
            "the leader listens on loopback only; for nodes on other machines, give --keys or --insecure"
        )
    return Address("::1" if joining.address.host == "::1" else "127.0.0.1", 0)


class _Desk:
    """One kind of round: its gathering, its deadline in real time, and the answers last given."""

    def __init__(self, nodes: int, decide: Callable[["_Desk"], None]) -> None:
        self.gathering: Gathering[Any] = Gathering(nodes)
        self.decide = decide
        self.slot = 0
        self.deadline: asyncio.TimerHandle | None = None
        self.answers: dict[int, bytes] = {}
        self.for_emulator: bytes | None = None


class LeaderRole:
    def __init__(self, member: Member, welcome: Welcome, listening: Listening) -> None:
        if welcome.network is None:
            raise RunError("the emulator sent the leader no network")
        self._member, self._network = member, welcome.network
        self._loop = asyncio.get_running_loop()
        self._scheduler = Scheduler(self._network) if self._network.interference else None
        nodes = len(self._network.names)
        self._desks: dict[type, _Desk] = {
            Estimate: _Desk(nodes, self._learn),
            Bid: _Desk(nodes, self._schedule),
        }
        self._peers: dict[int, bytes] = {}
        self._solving = 0
        self._closed = False
        self._throttle = Throttle()
        bind = listening.bind or _default_bind(member.joining, welcome, listening.insecure)
        self._listener = Listener(bind, member.joining.keys, self._from_node, member.fail)
        told = listening.advertise or bind
        self._address = ("" if told.everywhere else told.host, told.port or self._listener.address.port)
        log.info("the leader listens on %s", self._listener.address)

    def beat(self, stalled: bool) -> Beat:
        gatherings = [] if stalled else [desk.gathering for desk in self._desks.values()]
        missing = sorted(
            {node for gathering in gatherings if not gathering.closed for node in gathering.missing}
        )
        return Beat(stalled or self._solving > 0, self._address, missing)

    def close(self) -> None:
        self._closed = True
        for desk in self._desks.values():
            if desk.deadline is not None:
                desk.deadline.cancel()
        self._listener.close()

    def receive(self, ticket: int, message: Any) -> None:
        if not isinstance(message, Round):
            return
        desk = self._desks[Estimate if message.learning else Bid]
        if ticket > desk.gathering.ticket:
            desk.slot, desk.answers, desk.for_emulator = message.slot, {}, None
            if desk.deadline is not None:
                desk.deadline.cancel()
            if message.patience is not None:
                desk.deadline = self._loop.call_later(message.patience, self._close_round, desk)
        desk.gathering.open(ticket, message)
        if desk.gathering.complete:
            self._close_round(desk)
        elif ticket == desk.gathering.ticket and desk.for_emulator is not None:
            self._member.send(desk.for_emulator)

    def _from_node(self, peer: bytes, ticket: int, message: Any) -> None:
        if isinstance(message, wire.Malformed):
            self._throttle.warn(f"ignored from {self._listener.sender_host()}: {message}")
            for kind, desk in self._desks.items():
                for node in [n for n in desk.gathering.missing if self._peers.get(n) == peer]:
                    if ticket == desk.gathering.ticket:
                        self._from_node(peer, ticket, blank(kind, node, self._network))
            return
        names = self._network.names
        if not isinstance(message, Estimate | Bid) or not 0 <= message.node < len(names):
            self._throttle.warn(
                f"ignored from {self._listener.sender_host()}: a message that is not a node's"
            )
            return
        node = message.node
        if (owner := self._listener.sender_owner()) not in (None, node_owner(names[node])):
            self._throttle.warn(f"ignored a report for node {names[node]!r} made with the key of {owner}")
            return
        if (problem := fault(message, self._network)) is not None:
            self._throttle.warn(f"ignored from node {names[node]!r}: {problem}")
            message = blank(type(message), node, self._network)
        self._peers[node] = peer
        desk = self._desks[type(message)]
        desk.gathering.add(ticket, message)
        if desk.gathering.complete:
            self._close_round(desk)
        elif ticket == desk.gathering.ticket and desk.gathering.closed:
            # Until there is an answer, a Beat tells the node that its connection is good.
            self._listener.send(peer, desk.answers.get(node) or wire.encode(Beat(True, None, [])))

    def _close_round(self, desk: _Desk) -> None:
        if not desk.gathering.closed:
            desk.gathering.closed = True
            desk.decide(desk)

    def _schedule(self, desk: _Desk) -> None:
        if self._scheduler is not None:
            self._answer(desk, self._scheduler.grant(desk.gathering.reports()))

    def _learn(self, desk: _Desk) -> None:
        ticket, slot, estimates = desk.gathering.ticket, desk.slot, desk.gathering.reports()

        def solve() -> None:
            try:
                outcome: Learned | Exception = learn(self._network, slot, estimates)
            except Exception as error:
                outcome = error
            with contextlib.suppress(RuntimeError):  # the loop may have closed meanwhile
                self._loop.call_soon_threadsafe(self._learned, desk, ticket, outcome)

        self._solving += 1
        threading.Thread(target=solve, name="solve", daemon=True).start()

    def _learned(self, desk: _Desk, ticket: int, outcome: Learned | Exception) -> None:
        self._solving -= 1
        if isinstance(outcome, Exception):
            self._member.fail(outcome)
        elif ticket == desk.gathering.ticket and not self._closed:
            self._answer(desk, {node: prices for node, prices in enumerate(outcome.prices) if prices})
            desk.for_emulator = wire.encode(outcome, ticket)
            self._member.send(desk.for_emulator)

    def _answer(self, desk: _Desk, answers: dict[int, Any]) -> None:
        desk.answers = {node: wire.encode(answer, desk.gathering.ticket) for node, answer in answers.items()}
        for node, data in desk.answers.items():
            self._listener.send(self._peers[node], data)
