"""A node's UDP ports, through which unmodified programs use the network.

They work as a home router's address translation does. A listening port numbers each asker, and the number
travels with the message. At the far end each asker gets a socket of its own towards the program there, so
what comes back on that socket is a reply to that asker. Both tables forget the longest idle entry when full.

Two peers may also talk from one socket each, which is bound to its node's forward address and sends to its
listening port. Such a program is the node's own, and has the number 0. What comes for it leaves from that
listening port, since a connected socket hears no other.
"""

import asyncio
import contextlib
import errno
import socket
import struct
import sys
from collections import OrderedDict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

from lemcore.errors import InputError
from lemcore.model.messages import Datagram
from lemcore.transport.address import is_loopback
from lemcore.transport.throttle import Throttle
from lemcore.transport.udp_address import PortPlan, UdpAddress

MOST_ASKERS = 4096
MOST_SOCKETS = 128
_READS_AT_ONCE = 64
_BUFFER_BYTES = 2**21
_SO_MEMINFO = 55
_MEMINFO = struct.Struct("9I")
"""Linux's account of a socket's buffers. The last number counts the datagrams that did not fit."""
_IP_PKTINFO = 8
"""Linux's option for learning, and then choosing, which of the machine's addresses a datagram uses."""
_PKTINFO_BYTES = 64


class Asker(NamedTuple):
    listener: int
    address: Any
    asked_at: tuple[tuple[int, int, bytes], ...]
    """At a port on every interface: the address that it sent to, as `sendmsg` takes it."""


class Outlet(Protocol):
    def offer(self, datagram: Datagram) -> None: ...

    def refuse(self, peer: str | None, count: int) -> None:
        """Datagrams for this node came faster than they could be taken."""


class Ports:
    def __init__(self, plan: PortPlan) -> None:
        """Binds at once, so that a port in use is known before anything else happens."""
        self.plan = plan
        self._listeners: list[socket.socket] = []
        self._numbers: dict[Asker, int] = {}
        self._askers: OrderedDict[int, Asker] = OrderedDict()
        """By conversation."""
        self._own: dict[int, Asker] = {}
        """By listener: the node's own program, once it has sent there."""
        self._count = 0
        self._sockets: OrderedDict[tuple[str | None, int], socket.socket] = OrderedDict()
        self._dropped: dict[socket.socket, int] = {}
        self._outlet: Outlet | None = None
        self._largest = 0
        self._throttle = Throttle()
        for address, _ in plan.listen:
            try:
                self._listeners.append(_open(address))
                self._listeners[-1].bind(address.where)
                _ask_for_local_addresses(self._listeners[-1])
            except OSError as error:
                self.close()
                raise InputError(
                    f"--listen: cannot bind to {address} ({error.strerror}); give another address"
                ) from None

    @property
    def addresses(self) -> list[UdpAddress]:
        """Where it listens, with any port 0 filled in."""
        return [UdpAddress(listener.family, listener.getsockname()) for listener in self._listeners]

    def start(self, outlet: Outlet, largest: int) -> None:
        """A datagram of over `largest` bytes is cut to one byte more, which is enough to refuse it."""
        self._outlet, self._largest = outlet, largest
        for number, (listener, (_, to)) in enumerate(zip(self._listeners, self.plan.listen)):
            self._watch(listener, to, partial(self._conversation, number))

    def stop(self) -> None:
        """The listening ports stay bound, for the next run."""
        for key in list(self._sockets):
            self._hang_up(key)
        for listener in self._listeners if self._outlet is not None else ():
            asyncio.get_running_loop().remove_reader(listener)
        self._outlet = None

    def close(self) -> None:
        self.stop()
        for listener in self._listeners:
            listener.close()

    def deliver(self, datagram: Datagram) -> bool:
        """Whether any program was there to send it to."""
        try:
            if datagram.conversation >= 0 and self.plan.forward is not None:
                self._forward(self.plan.forward, datagram)
            elif (asker := self._asker(datagram)) is not None:
                self._answer(asker, datagram.data)
            else:
                return False
        except OSError as error:
            self._warn(error)
        return True

    def _forward(self, address: UdpAddress, datagram: Datagram) -> None:
        listener = self._listener_for(address, datagram.peer)
        if listener is not None and not datagram.conversation:
            self._answer(self._own.get(listener, Asker(listener, address.where, ())), datagram.data)
            return
        outward = self._socket(address, datagram.peer, datagram.conversation)
        outward.send(datagram.data)
        # A peer may answer from a second socket, and so pass for an asker. Loopback refuses that at once.
        if (
            listener in self._own
            and outward.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR) == errno.ECONNREFUSED
        ):
            self._answer(self._own[listener], datagram.data)

    def _listener_for(self, program: UdpAddress, peer: str | None) -> int | None:
        """The listening port by which the program at the forward address sends to this node, or could."""
        fitting = [
            number
            for number, (own, to) in enumerate(self.plan.listen)
            if to in (None, peer)
            and own.family == program.family
            and (is_loopback(program.where[0]) or not is_loopback(own.where[0]))
        ]
        return min(fitting, key=lambda number: number not in self._own, default=None)

    def _answer(self, asker: Asker, data: bytes) -> None:
        self._listeners[asker.listener].sendmsg([data], asker.asked_at, 0, asker.address)

    def _asker(self, datagram: Datagram) -> Asker | None:
        """A message that answers nobody goes to the latest asker that sends to its source."""
        if datagram.conversation < 0:
            return self._askers.get(-datagram.conversation)
        askers = reversed(self._askers.values())
        return next(
            (asker for asker in askers if self.plan.listen[asker.listener][1] in (None, datagram.peer)), None
        )

    def _conversation(self, listener: int, address: Any, asked_at: Any) -> int:
        asker = Asker(listener, address, tuple(asked_at))
        if self.plan.forward is not None and address[:2] == self.plan.forward.where[:2]:
            self._own[listener] = asker
            return 0
        if asker not in self._numbers:
            if len(self._askers) >= MOST_ASKERS:
                del self._numbers[self._askers.popitem(last=False)[1]]
            self._numbers[asker] = self._count = self._count + 1
            self._askers[self._count] = asker
        self._askers.move_to_end(self._numbers[asker])
        return self._numbers[asker]

    def _socket(self, address: UdpAddress, source: str | None, conversation: int) -> socket.socket:
        key = source, conversation

        def reply(*_: Any) -> int:
            self._sockets.move_to_end(key)
            return -conversation

        if key not in self._sockets:
            if len(self._sockets) >= MOST_SOCKETS:
                self._hang_up(next(iter(self._sockets)))
            with contextlib.ExitStack() as unless_connected:
                outward = unless_connected.enter_context(_open(address))
                outward.connect(address.where)
                unless_connected.pop_all()
            self._sockets[key] = outward
            self._watch(outward, source, reply)
        self._sockets.move_to_end(key)
        return self._sockets[key]

    def _hang_up(self, key: tuple[str | None, int]) -> None:
        outward = self._sockets.pop(key)
        asyncio.get_running_loop().remove_reader(outward)
        self._dropped.pop(outward, None)
        outward.close()

    def _watch(self, port: socket.socket, to: str | None, conversation: Callable[[Any, Any], int]) -> None:
        self._dropped[port] = _dropped(port)
        asyncio.get_running_loop().add_reader(port, self._read, port, to, conversation)

    def _read(self, port: socket.socket, to: str | None, conversation: Callable[[Any, Any], int]) -> None:
        assert self._outlet is not None
        for _ in range(_READS_AT_ONCE):  # a flood must not starve the slots
            try:
                data, asked_at, _, sender = port.recvmsg(self._largest + 1, _PKTINFO_BYTES)
            except BlockingIOError:
                break
            except OSError as error:
                self._warn(error)
                break
            self._outlet.offer(Datagram(to, data, conversation(sender, asked_at)))
        before, self._dropped[port] = self._dropped[port], _dropped(port)
        if missed := (self._dropped[port] - before) % 2**32:
            self._outlet.refuse(to, missed)

    def _warn(self, error: OSError) -> None:
        if isinstance(error, ConnectionRefusedError):
            self._throttle.warn(f"nothing listens at --forward {self.plan.forward}, so a message went unread")
        else:
            self._throttle.warn(f"a datagram could not be passed on: {error.strerror}")


def _open(address: UdpAddress) -> socket.socket:
    port = socket.socket(address.family, socket.SOCK_DGRAM)
    port.setblocking(False)
    with contextlib.suppress(OSError):
        port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    return port


def _ask_for_local_addresses(listener: socket.socket) -> None:
    """Left to itself, a port on every interface would answer from whichever address the route suggests."""
    if sys.platform == "linux" and listener.getsockname()[0] == "0.0.0.0":
        listener.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
    elif sys.platform == "linux" and listener.getsockname()[0] == "::":
        listener.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)


def _dropped(port: socket.socket) -> int:
    """How many datagrams the system has thrown away for lack of room. Only Linux says."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError, struct.error):
            return int(_MEMINFO.unpack(port.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO.size))[-1])
    return 0
