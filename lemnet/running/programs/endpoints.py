"""A program's datagram endpoints. A host is a node's name, and a datagram is a message on a flow."""

import asyncio
import contextvars
import errno
import itertools
import socket
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from channel_emulator.rules.mailbox import Payload
from channel_emulator.rules.payloads import Payloads
from lemcore.errors import InputError
from lemnet.running.applications.flows import Flows
from lemnet.running.programs import real_calls
from lemnet.running.programs.clock import Clock
from lemnet.running.programs.loop import Fail, NodeLoop

Address = tuple[str, int]

_THIS_NODE = (None, "", "0.0.0.0", "::", "localhost", "127.0.0.1", "::1")
EPHEMERAL = range(49152, 65536)


@dataclass(frozen=True)
class Interface:
    """A node's place in the network, which is the same at every boot."""

    name: str
    flows: Flows
    payloads: Payloads | None
    turns: Iterator[int] = field(default_factory=itertools.count)
    """For choosing free ports. It goes on after a boot, so a late reply does not reach the next program."""

    def address(self, given: Any) -> Address:
        if not isinstance(given, tuple | list) or len(given) < 2:
            raise TypeError(f"got {given!r:.80}; an address is a node's name and a port, as in ('gw', 5683)")
        host, port = given[0], int(given[1] or 0)
        if not 0 <= port < 2**16:
            raise OverflowError(f"port {port}: give one from 0 to 65535")
        if host in _THIS_NODE and not self.flows.has_node(str(host)):
            return self.name, port
        try:
            return self.flows.host(host), port
        except InputError as error:
            raise socket.gaierror(socket.EAI_NONAME, str(error)) from None


class DatagramLoop(NodeLoop):
    def __init__(self, clock: Clock, fail: Fail, note: Callable[[str], None], interface: Interface) -> None:
        super().__init__(clock, fail, note)
        self.interface = interface
        self.endpoints: dict[int, Endpoint] = {}
        self._latest: dict[str, tuple[int, int]] = {}
        """By node: the ports here and there of the last datagram sent to it."""

    async def create_datagram_endpoint(
        self,
        protocol_factory: Callable[[], Any],
        local_addr: Any = None,
        remote_addr: Any = None,
        **options: Any,
    ) -> tuple[asyncio.DatagramTransport, Any]:
        if self.stopped:  # its ports may still be bound, and an error could start a retry with no await in it
            await self.create_future()
        if options.get("sock") is not None:
            self.refuse_real_call(*real_calls.SOCKET)
        name, flows = self.interface.name, self.interface.flows
        host, port = (name, 0) if local_addr is None else self.interface.address(local_addr)
        peer = None if remote_addr is None else self.interface.address(remote_addr)
        if host != name:
            raise OSError(errno.EADDRNOTAVAIL, f"{name!r} cannot bind to {host!r}; give its own name")
        if port in self.endpoints:
            raise OSError(errno.EADDRINUSE, f"port {port} is in use at {name!r}; close its endpoint first")
        if peer is not None and peer[0] != name and not flows.joins(peer[0], name):
            self._flow(peer[0])
        protocol = protocol_factory()
        endpoint = Endpoint(self, (name, port or self._free_port()), peer, protocol)
        self.endpoints[endpoint.address[1]] = endpoint
        self.call_soon(protocol.connection_made, endpoint)
        try:
            await asyncio.sleep(0)
        except BaseException:
            endpoint.close()
            raise
        return endpoint, protocol

    async def getaddrinfo(self, host: Any, port: Any, *, family: int = 0, **_: Any) -> Any:
        address = self.interface.address((host.decode() if isinstance(host, bytes) else host, port))
        return [(family or socket.AF_INET, socket.SOCK_DGRAM, socket.IPPROTO_UDP, "", address)]

    async def getnameinfo(self, sockaddr: Any, flags: int = 0) -> tuple[str, str]:
        host, port = self.interface.address(sockaddr)
        return host, str(port)

    def send(self, data: bytes, port: int, to: Address) -> OSError | None:
        """Returns the error for the sender's protocol if the message is refused, which is counted too."""
        name, flows, payloads = self.interface.name, self.interface.flows, self.interface.payloads
        if to[0] == name:
            self._hand_over(data, (name, port), to[1])
            return None
        flow = self._flow(to[0])
        assert payloads is not None
        self._latest[to[0]] = port, to[1]
        if (refusal := flows.offer(payloads, flow, data, ports=(port, to[1]))) is None:
            return None
        self._note(f"was not always heard, since the network {refusal}")
        return OSError(errno.EMSGSIZE if flows.oversize(len(data)) else errno.ENOBUFS, refusal)

    def receive(self, payload: Payload) -> bool:
        """Whether an endpoint takes it.

        One from outside, by a `Testbed` or a UDP port, may name no port. It is then a reply to the last
        datagram that was sent to its source, or else it is for the first endpoint that is open to it.
        """
        source = self.interface.flows.ends[payload.flow][0]
        if payload.ports is not None:
            theirs, ours = payload.ports
        elif source in self._latest and self._latest[source][0] in self.endpoints:
            ours, theirs = self._latest[source]
        else:
            peers = {port: own.peer or (source, port) for port, own in self.endpoints.items()}
            ours, theirs = next(((port, to[1]) for port, to in peers.items() if to[0] == source), (0, 0))
        return self._hand_over(payload.data or b"", (source, theirs), ours)

    def _hand_over(self, data: bytes, sender: Address, port: int) -> bool:
        endpoint = self.endpoints.get(port)
        if endpoint is None or endpoint.peer not in (None, sender):
            return False
        self.call_soon(endpoint.receive, data, sender, context=endpoint.context)
        return True

    def _flow(self, target: str) -> int:
        try:
            return self.interface.flows.between(self.interface.name, target)
        except InputError as error:
            problem = str(error)
        self.abort(f"has no flow to send on: {problem}")

    def _free_port(self) -> int:
        for turn in itertools.islice(self.interface.turns, len(EPHEMERAL)):
            if (port := EPHEMERAL[turn % len(EPHEMERAL)]) not in self.endpoints:
                return port
        raise OSError(errno.EADDRINUSE, f"{len(EPHEMERAL):,} endpoints are open; close some")


class Endpoint(asyncio.DatagramTransport):
    def __init__(self, loop: DatagramLoop, address: Address, peer: Address | None, protocol: Any) -> None:
        super().__init__({"sockname": address, "peername": peer, "socket": _Socket(address, peer)})
        self.address, self.peer, self.context = address, peer, contextvars.copy_context()
        self._loop, self._protocol = loop, protocol
        self._closing = False

    def sendto(self, data: Any, addr: Any = None) -> None:
        if not isinstance(data, bytes | bytearray | memoryview):
            raise TypeError(f"a datagram is bytes, not {type(data).__name__}; use text.encode() for text")
        self._loop.count_step()
        if self._closing or self._loop.stopped:
            return
        to = self.peer if addr is None else self._loop.interface.address(addr)
        if to is None:
            raise ValueError("this endpoint has no remote_addr; give sendto an address")
        if self.peer not in (None, to):
            raise ValueError(f"this endpoint is connected to {self.peer}; give sendto no other address")
        if (error := self._loop.send(bytes(data), self.address[1], to)) is not None:
            self._protocol.error_received(error)

    def receive(self, data: bytes, sender: Address) -> None:
        if not self._closing:
            self._protocol.datagram_received(data, sender)

    def close(self) -> None:
        if not self._closing:
            self._closing = True
            del self._loop.endpoints[self.address[1]]
            self._loop.call_soon(self._protocol.connection_lost, None)

    abort = close

    def is_closing(self) -> bool:
        return self._closing

    def get_protocol(self) -> Any:
        return self._protocol

    def set_protocol(self, protocol: Any) -> None:
        self._protocol = protocol

    def get_write_buffer_size(self) -> int:
        return 0


@dataclass(frozen=True)
class _Socket:
    """What libraries commonly ask of a transport's socket."""

    address: Address
    peer: Address | None
    family = socket.AF_INET
    type = socket.SOCK_DGRAM
    proto = socket.IPPROTO_UDP

    def getsockname(self) -> Address:
        return self.address

    def getpeername(self) -> Address:
        if self.peer is None:
            raise OSError(errno.ENOTCONN, "this endpoint has no remote_addr")
        return self.peer

    def setsockopt(self, *_: object) -> None:
        """There are no buffers or headers to tune."""
