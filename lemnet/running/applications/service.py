"""The emulator's side of applications: it takes their messages, and hands over those that arrive.

A node's UDP ports are either in this process, in a launched run, or at the node, which attaches them.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from channel_emulator.rules.emulator import Emulator
from channel_emulator.rules.mailbox import Payload
from channel_emulator.shell.process import Server
from channel_emulator.shell.registry import Participant
from lemcore.errors import InputError
from lemcore.model.messages import Attach, Attached, Batch, Datagram, Taken
from lemcore.transport import wire
from lemcore.transport.batches import Batches
from lemcore.transport.throttle import Throttle
from lemcore.transport.udp import Ports
from lemnet.running.applications.flows import Flows
from lemnet.running.applications.port_flags import blaming
from lemnet.scenario.scenario import Scenario

_UNANSWERABLE = 2**48
"""A conversation's number that no asker reaches."""

log = logging.getLogger("lemnet")


def pace_note(seconds: float) -> str:
    return f"each slot takes at least {seconds:g} s, so that programs can keep up; --speed changes that"


@dataclass(frozen=True)
class _Attachment:
    participant: Participant
    peer: bytes | None
    """The connection that asked for it. A node that is started again may have other ports, or none."""
    batches: Batches


class Applications:
    def __init__(self, scenario: Scenario, emulator: Emulator, server: Server, speed: float | None) -> None:
        self.flows, self.payloads = Flows(scenario), emulator.payloads
        self.on_unclaimed: Callable[[Payload, int], None] | None = None
        """Is given each delivered message that no port takes, and its slot."""
        self.ports: Mapping[str, Ports] = {}
        self.emulator, self._scenario, self._server = emulator, scenario, server
        self._attachments: dict[str, _Attachment] = {}
        self._throttle = Throttle()
        server.hub.on_datagrams = self._from_node
        if self.payloads is not None:
            self.payloads.on_delivery = self._deliver
        self._pace = scenario.slot_seconds / (speed or 1)
        if speed is not None:
            self._keep_pace()

    def open(self, ports: Mapping[str, Ports]) -> None:
        """Serve these nodes' ports from this process."""
        self.ports = ports
        for name, own in ports.items():
            own.start(_Source(self, name, self._throttle), self.flows.largest)
            self._keep_pace()

    def close(self) -> None:
        for ports in self.ports.values():
            ports.close()
        for attachment in self._attachments.values():
            attachment.batches.close()

    def _keep_pace(self) -> None:
        """A program's timers run by the wall clock, and a lock-step run would be over before it had begun."""
        if self._server.lock_step and not self._server.pace_chosen:
            self._server.pace, self._server.pace_chosen = self._pace, True
            log.info("%s", pace_note(self._pace))

    def _deliver(self, payload: Payload, slot: int) -> None:
        source, target = self.flows.ends[payload.flow]
        datagram = Datagram(source, payload.data or b"", payload.conversation)
        if not payload.conversation and not self.flows.joins(target, source):
            # From a listening port, it would draw a reply that went to that port's destination instead.
            datagram = Datagram(source, datagram.data, _UNANSWERABLE)
        if (attachment := self._attachment(target)) is not None:
            attachment.batches.offer(datagram)
        elif target in self.ports and self.ports[target].deliver(datagram):
            pass
        elif self.on_unclaimed is not None:
            self.on_unclaimed(payload, slot)
        else:
            self._throttle.warn(f"a message reached {target!r}, where no program takes it; give it --forward")

    def _attachment(self, name: str) -> _Attachment | None:
        attachment = self._attachments.get(name)
        if attachment is not None and attachment.peer != attachment.participant.peer:
            self._attachments.pop(name).batches.close()
            return None
        return attachment

    def _from_node(self, participant: Participant, message: Attach | Batch | Taken) -> None:
        name, send = self._scenario.network.names[participant.number], self._server.hub.send
        attachment = self._attachment(name)
        if not isinstance(message, Attach):
            if attachment is not None:
                attachment.batches.receive(message)
            return
        if (fault := self._fault(name, message)) is None and attachment is None:
            batches = Batches(partial(send, participant), _Source(self, name, self._throttle))
            self._attachments[name] = _Attachment(participant, participant.peer, batches)
            self._keep_pace()
        send(participant, wire.encode(Attached(self.flows.largest, fault)))

    def _fault(self, name: str, attach: Attach) -> str | None:
        try:
            with blaming(f"node {name!r}, --listen"):
                for to in attach.listen:
                    self.flows.leaving(name, to)
            with blaming(f"node {name!r}, --forward"):
                if attach.forward:
                    self.flows.reaching(name)
        except InputError as error:
            return str(error)
        return None


class _Source:
    """Where the datagrams from one node's ports come out."""

    def __init__(self, applications: Applications, name: str, throttle: Throttle) -> None:
        self._applications, self._name, self._throttle = applications, name, throttle

    def offer(self, datagram: Datagram) -> None:
        flow, flows, payloads = (
            self._flow(datagram.peer),
            self._applications.flows,
            self._applications.payloads,
        )
        if flow is None or payloads is None:
            return
        if refusal := flows.offer(payloads, flow, datagram.data, datagram.conversation):
            self._throttle.warn(refusal)

    def refuse(self, peer: str | None, count: int) -> None:
        if (flow := self._flow(peer)) is not None and self._applications.payloads is not None:
            self._applications.payloads.refuse(flow, count)
            self._throttle.warn(f"refused datagrams at {self._name!r}, which came faster than they were read")

    def _flow(self, peer: str | None) -> int | None:
        try:
            return self._applications.flows.leaving(self._name, peer)
        except InputError as error:  # a listening port's flow was checked, so this is a reply
            self._throttle.warn(f"a reply has no way back: {error}")
            return None
