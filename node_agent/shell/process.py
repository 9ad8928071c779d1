"""The asyncio shell around a `Node`: one connection to the emulator, and one to the leader.

The node never resends on a timer. The emulator repeats a request that goes unanswered, and the node
answers a repeat by sending again whatever it sent the first time, to the leader as well.
"""

import asyncio
import dataclasses
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol

from msgspec.structs import replace

from lemcore.errors import InputError
from lemcore.model.messages import Boot, Bundle, Grant, Heartbeat, Learn, Prices, Slot, Welcome
from lemcore.transport import wire
from lemcore.transport.address import Address
from lemcore.transport.dialer import Dialer
from lemcore.transport.keys import LEADER
from lemcore.transport.member import REDIAL_SECONDS, Joining, Member, take_part
from lemcore.transport.throttle import Throttle
from lemcore.transport.udp import Ports
from node_agent.rules import vetting
from node_agent.rules.node import Node
from node_agent.rules.policy import Policy
from node_agent.shell import catalog
from node_agent.shell.datagrams import Attachment
from node_agent.shell.pack import Pack

_GRANT_SHARE = 0.65
"""In real time, the share of a slot for which a node waits for the leader's grant."""


class Senses(Protocol):
    """Real hardware, in place of the model. It is used in real time only."""

    def read(self, slot_seconds: float) -> tuple[float | None, float | None]:
        """This slot's harvest and the battery's level, in the scenario's units; None leaves one to the model.

        It must return at once.
        """


@dataclass(slots=True)
class _Exchange:
    """The latest request of one kind, and what has been sent because of it."""

    ticket: int
    to_leader: bytes | None = None
    answer: bytes | None = None


async def serve(
    name: str,
    joining: Joining,
    policy: type[Policy] | None = None,
    senses: Senses | None = None,
    pack: Pack | None = None,
    ports: Ports | None = None,
) -> None:
    """Be the node `name`. A `policy` is used only if the run asks for one by file or module."""

    def start(member: Member, welcome: Welcome) -> NodeRole:
        if welcome.policy not in catalog.BUILT_IN:
            member.start_echo()
        role = NodeRole(member, welcome, _policy(welcome.policy, policy), senses, pack)
        role.attachment = None if ports is None else Attachment(ports, member)
        return role

    await take_part(name, joining if pack is None else dataclasses.replace(joining, pack=pack.secret), start)


def _policy(asked: str, own: type[Policy] | None) -> type[Policy]:
    if not catalog.is_path(asked):
        return catalog.installed(asked)
    if own is None:
        raise InputError(
            f"the run uses the policy {asked!r:.200}, and a node loads no code that the wire names; "
            "give this machine's copy with --policy FILE.py:Class"
        )
    return own


def _address_fault(leader: Address) -> str | None:
    try:
        Address.parse(str(leader), "")
    except InputError:
        return "an impossible address for the leader"
    return None


class NodeRole:
    def __init__(
        self, member: Member, welcome: Welcome, policy: type[Policy], senses: Senses | None, pack: Pack | None
    ) -> None:
        self._pack = pack
        self.attachment: Attachment | None = None
        self._member, self._welcome, self._policy = member, welcome, policy
        self._throttle = Throttle()
        self._senses = senses if welcome.slot_seconds is not None else None
        if senses is not self._senses:
            self._throttle.warn("sensors are read in real time only, so this lock-step run uses the model")
        self._node: Node | None = None
        self._notes, self._number = 0, -1
        self._leader: Dialer | None = None
        self._leader_up = False
        self._consulted = 0.0
        self._latest: dict[type, _Exchange] = {kind: _Exchange(0) for kind in (Boot, Learn, Slot)}
        self._soon: asyncio.Handle | None = None

    def beat(self, stalled: bool) -> Heartbeat:
        return Heartbeat(stalled, None, [])

    def close(self) -> None:
        self._cancel()
        if self.attachment is not None:
            self.attachment.close()
        if self._pack is not None:
            self._pack.receivers.pop(self._number, None)
        if self._leader is not None:
            self._leader.close()

    def receive(self, ticket: int, message: Any) -> None:
        kind = type(message)
        if (latest := self._latest.get(kind)) is None:
            if kind is Heartbeat:
                self._follow(message.leader)
            elif kind is Bundle and self._pack is not None:
                self._pack.receive(ticket, message, self._member.send, self._welcome.slot_seconds is not None)
            elif self.attachment is not None:
                self.attachment.receive(message)
        elif ticket > latest.ticket and kind is Slot:
            self._begin_slot(_Exchange(ticket), message)
        elif ticket > latest.ticket:
            self._begin(_Exchange(ticket), message)
        elif ticket == latest.ticket:
            if latest.to_leader is not None:
                self._consult(latest.to_leader)
            if latest.answer is not None:
                self._member.send(latest.answer)

    def _begin(self, exchange: _Exchange, request: Boot | Learn) -> None:
        node = self._node
        if isinstance(request, Boot):
            if self._accept(vetting.boot(request)):
                self._cancel()
                self._node = node = Node(request, self._policy)
                self._notes, self._number = len(node.policy.notes), node.spec.number
                if self._pack is not None:
                    self._pack.receivers[self._number] = self.receive
                if (
                    self._member.joining.alone
                    and self._welcome.slot_seconds is None
                    and not node.spec.scheduled
                ):
                    self._member.be_eager()
                # Requests from before the boot were meant for an earlier life.
                self._latest = {
                    Boot: exchange,
                    Learn: _Exchange(exchange.ticket),
                    Slot: _Exchange(exchange.ticket),
                }
                self._answer(exchange, node.ready())
        elif node is not None:
            self._latest[Learn] = exchange
            exchange.to_leader = wire.encode(node.report(request.slot), exchange.ticket)
            self._consult(exchange.to_leader)

    def _begin_slot(self, exchange: _Exchange, slot: Slot) -> None:
        if (node := self._node) is None or not self._accept(vetting.slot(slot, node.spec, self._notes)):
            return
        self._latest[Slot] = exchange
        if self._welcome.slot_seconds is None:
            self._step(node, exchange, slot)
        else:  # a node that has fallen behind reads on, and acts on the newest slot only
            self._later(0, partial(self._step, node, exchange, slot))

    def _step(self, node: Node, exchange: _Exchange, slot: Slot) -> None:
        energy = None
        if self._senses is not None:
            harvest, energy = self._senses.read(node.spec.slot_seconds)
            energy = None if energy is None else energy / self._welcome.unit
            slot = slot if harvest is None else replace(slot, harvest=harvest / self._welcome.unit)
        node.observe(slot, energy)
        if not node.spec.scheduled:
            self._act(node, exchange)
            return
        exchange.to_leader = wire.encode(node.bid(), exchange.ticket)
        self._consult(exchange.to_leader)
        if (seconds := self._welcome.slot_seconds) is not None:
            self._later(_GRANT_SHARE * seconds * self._leader_up, partial(self._act, node, exchange))

    def _act(self, node: Node, exchange: _Exchange) -> None:
        self._answer(exchange, node.act())
        node.detach()

    def _from_leader(self, ticket: int, message: Any) -> None:
        self._consulted = 0.0
        node, exchange = self._node, self._latest[Learn if isinstance(message, Prices) else Slot]
        if (
            node is None
            or exchange.ticket != ticket
            or exchange.to_leader is None
            or exchange.answer is not None
        ):
            return
        if isinstance(message, Prices) and self._accept(vetting.prices(message, node.spec)):
            self._answer(exchange, node.learn(message))
        elif isinstance(message, Grant) and self._accept(vetting.grant(message, node.spec)):
            self._cancel()
            node.accept(message)
            self._act(node, exchange)

    def _answer(self, exchange: _Exchange, answer: object) -> None:
        exchange.answer = wire.encode(answer, exchange.ticket)
        if self._pack is None or not self._pack.takes(self._number, exchange.ticket, exchange.answer):
            self._member.send(exchange.answer)

    def _consult(self, data: bytes) -> None:
        if self._leader is not None:
            now = time.monotonic()
            self._consulted = self._consulted or now
            if now - max(self._consulted, self._leader.dialled) > min(
                REDIAL_SECONDS, self._welcome.timeout / 4
            ):
                self._leader.redial()
            self._leader.send(data)

    def _follow(self, leader: tuple[str, int] | None) -> None:
        """Dial the leader, wherever the emulator says that it now is."""
        self._leader_up = leader is not None
        if leader is not None:
            joining = self._member.joining
            address = Address(leader[0] or joining.address.host, leader[1])
            if (self._leader is None or self._leader.address != address) and self._accept(
                _address_fault(address)
            ):
                if self._leader is not None:
                    self._leader.close()
                self._leader = Dialer(address, joining.keys, LEADER, self._from_leader, self._member.fail)

    def _later(self, seconds: float, action: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                action()
            except Exception as error:
                self._member.fail(error)

        self._cancel()
        loop = asyncio.get_running_loop()
        self._soon = loop.call_later(seconds, guarded) if seconds else loop.call_soon(guarded)

    def _cancel(self) -> None:
        if self._soon is not None:
            self._soon.cancel()

    def _accept(self, fault: str | None) -> bool:
        if fault is not None:
            self._throttle.warn(f"ignored {fault}")
        return fault is None
