"""The end of a connection that dials: a member's to the emulator, or a node's to the leader."""

import time
from collections.abc import Callable
from functools import cache
from typing import Any

import zmq

from lemcore.model.messages import Slot
from lemcore.transport import wire
from lemcore.transport.address import Address
from lemcore.transport.connection import Connection
from lemcore.transport.echo import Echo, echo_identity
from lemcore.transport.keys import Keys
from lemcore.transport.sockets import NOW, new_context, new_identity, new_socket, send
from lemcore.transport.throttle import Throttle

_context = cache(new_context)


def flush() -> None:
    """Before the process exits: give what was last sent its moment to leave."""
    _context().destroy()
    _context.cache_clear()


class Dialer:
    """A connection to a Listener, which knows it by one random identity however often it redials."""

    def __init__(
        self,
        address: Address,
        keys: Keys | None,
        server: str,
        receive: Callable[[int, Any], None],
        on_error: Callable[[Exception], None],
        shortcut: str | None = None,
    ) -> None:
        """A `shortcut` is dialled in place of the address: see `Listener.open_shortcut`."""
        self.address, self._shortcut = address, shortcut
        self.heard = self.dialled = time.monotonic()
        self._keys, self._server = keys, server
        self._receive, self._on_error = receive, on_error
        self._identity = new_identity()
        self._ipv6 = ":" in address.host
        self._answered = self._after_slot = False
        self._throttle = Throttle()
        self._echo: Echo | None = None
        self._connection = self._dial()

    def send(self, data: bytes) -> None:
        connection = self._connection
        with connection.lock:
            try:
                send(connection.socket, data, NOW)
            except zmq.ZMQError:  # the queue is full, or a redial has just closed this socket
                return
        if not connection.will_look:
            connection.look_soon()

    def redial(self) -> None:
        """Start afresh, rather than wait out TCP's backoff on a connection that may be dead."""
        # A name may have both kinds of address, of which ZeroMQ would only ever try one.
        if self.address.named and not self._answered:
            self._ipv6 = not self._ipv6
        self._connection.close(linger=0)
        eager, self._connection = self._connection.eager, self._dial()
        self._connection.eager = eager
        if self._echo is not None:
            self.start_echo()

    def start_echo(self) -> None:
        if self._echo is not None:
            self._echo.close()
        self._echo = Echo(self._connect(echo_identity(self._identity)))

    def be_eager(self) -> None:
        """For a process that does nothing but answer this connection."""
        self._connection.eager = True

    def close(self) -> None:
        self._connection.close()
        if self._echo is not None:
            self._echo.close()

    def _dial(self) -> Connection:
        self.dialled, self._answered = time.monotonic(), False
        return Connection(self._connect(self._identity), self._read, self._on_error)

    def _connect(self, identity: bytes) -> zmq.Socket[bytes]:
        socket = new_socket(_context(), zmq.DEALER)
        socket.routing_id = identity
        socket.ipv6 = self._ipv6
        socket.reconnect_ivl = 50
        socket.reconnect_ivl_max = 500
        if self._keys is not None:
            socket.curve_serverkey = self._keys.public[self._server].encode()
            socket.curve_publickey = self._keys.public[self._keys.owner].encode()
            socket.curve_secretkey = self._keys.secret.encode()
        # While nobody listens, the kernel may pick the very port dialled as this end's own, and join the
        # socket to itself. Naming a source makes ZeroMQ set SO_REUSEADDR, so the listener can still bind.
        source = "[::]:0" if self._ipv6 else "0.0.0.0:0"
        try:
            socket.connect(self._shortcut or str(self.address).replace("//", f"//{source};"))
        except zmq.ZMQError as error:
            self._throttle.warn(f"cannot dial the {self._server} at {self.address}: {error}")
        return socket

    def _read(self, flags: int) -> None:
        # A socket that has joined itself hears its own words, which only a frame's metadata gives away. That
        # costs more than decoding, so it is skipped after a Slot, which this end never says.
        connection, trusted = self._connection, self._after_slot
        with connection.lock:
            frame: Any = connection.socket.recv(flags, trusted)
        if not trusted and frame.get("Socket-Type") != "ROUTER":
            return
        try:
            ticket, message = wire.decode(frame if trusted else frame.bytes)
        except wire.Malformed as error:
            self._throttle.warn(f"ignored from the {self._server}: {error}")
            return
        self.heard, self._answered, self._after_slot = time.monotonic(), True, type(message) is Slot
        self._receive(ticket, message)
