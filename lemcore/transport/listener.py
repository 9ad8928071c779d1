"""The end of a connection that listens: the emulator's, and the leader's."""

import errno
import os
import sys
from collections.abc import Callable
from typing import Any

import zmq
from zmq.utils import z85

from lemcore.errors import InputError, LemnetError
from lemcore.transport import descriptors, wire
from lemcore.transport.address import Address, plain_host
from lemcore.transport.connection import Connection
from lemcore.transport.keys import Keys
from lemcore.transport.sockets import MORE, NOW, new_context, new_socket, send
from lemcore.transport.throttle import Throttle


def check_exposure(address: Address, encrypted: bool, insecure: bool) -> None:
    if not (encrypted or insecure) and address.public():
        raise InputError(
            f"binding to {address} without keys would let anyone on the network join or disturb the run. "
            "Make keys with:\n    lemnet keys SCENARIO --out keys\n"
            "and give every role --keys keys. On a network that you trust, give --insecure instead."
        )


class Listener:
    """Calls `receive(peer, ticket, message)`, where the message may also be a `wire.Malformed`.

    During that call, `sender_host` and `sender_owner` say where it came from and whose key it used.
    """

    def __init__(
        self,
        address: Address,
        keys: Keys | None,
        receive: Callable[[bytes, int, Any], None],
        on_error: Callable[[Exception], None],
    ) -> None:
        self._receive = receive
        self._owners = None if keys is None else {key: owner for owner, key in keys.public.items()}
        # A context has one authenticator, so each listener has its own.
        self._context = new_context()
        self._gate: Connection | None = None
        self._throttle = Throttle()
        socket = new_socket(self._context, zmq.ROUTER)
        socket.router_handover = 1
        socket.backlog = 4096
        if keys is not None:
            gate = new_socket(self._context, zmq.REP)
            gate.bind("inproc://zeromq.zap.01")
            self._gate = Connection(gate, self._authenticate, on_error)
            socket.curve_server = True
            socket.curve_secretkey = keys.secret.encode()
        self._connection = Connection(socket, self._read, on_error)
        self.linger = self._connection.linger
        try:
            self.address = self._bind(address)
        except LemnetError:
            self.close()
            raise

    def send(self, peer: bytes, data: bytes) -> None:
        connection = self._connection
        with connection.lock:
            send(connection.socket, peer, NOW | MORE)
            send(connection.socket, data, NOW)
        if not connection.will_look:
            connection.look_soon()

    def open_shortcut(self) -> str | None:
        """Also listen on a Unix socket, which is quicker than loopback. Only Linux has one without a file."""
        endpoint = f"ipc://@lemnet-{os.urandom(16).hex()}"
        try:
            if sys.platform == "linux":
                self._connection.socket.bind(endpoint)
                return endpoint
        except zmq.ZMQError:
            pass
        return None

    def sender_host(self) -> str:
        try:
            return plain_host(str(self._frame.get("Peer-Address")))
        except zmq.ZMQError:
            return "an unknown host"

    def sender_owner(self) -> str | None:
        """None without keys."""
        return None if self._owners is None else self._owners[str(self._frame.get("User-Id"))]

    def close(self) -> None:
        self._connection.close()
        if self._gate is not None:
            self._gate.close(linger=0)
        self._context.term()

    def _bind(self, address: Address) -> Address:
        socket, port = self._connection.socket, address.port
        for number, host in enumerate(address.interfaces()):
            socket.ipv6 = ":" in host or host == "*"
            try:
                socket.bind(str(Address(host, port)))
            except zmq.ZMQError as error:
                descriptors.check(error.errno)
                if error.errno == errno.EADDRINUSE and (number == 0 or address.port):
                    raise InputError(
                        f"cannot bind to {address}: the port is in use; choose another"
                    ) from None
                if number == 0:  # a name's further addresses may be of a kind that this machine lacks
                    reason = os.strerror(error.errno or 0).lower()
                    raise InputError(
                        f"cannot bind to {address}: {reason}; use one of this machine's"
                    ) from None
            port = int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
        return Address(address.host, port)

    def _authenticate(self, flags: int) -> None:
        """Answer ZeroMQ's question about a client's key (ZAP, RFC 27)."""
        assert self._gate is not None and self._owners is not None
        version, request, _, host, _, mechanism, *credentials = self._gate.socket.recv_multipart(flags)
        key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        known = key.decode() in self._owners
        if not known:
            self._throttle.warn(f"refused {plain_host(host.decode())}: its key is not one of this testbed's")
        self._gate.socket.send_multipart([version, request, b"200" if known else b"400", b"", key, b""])

    def _read(self, flags: int) -> None:
        socket = self._connection.socket
        with self._connection.lock:
            peer = socket.recv(flags)
            self._frame = frame = socket.recv(NOW, False)
            data, last = frame.bytes, frame
            while last.more:
                data, last = b"", socket.recv(NOW, False)
        ticket, message = wire.decode_or_fault(data)
        self._receive(peer, ticket, message)
