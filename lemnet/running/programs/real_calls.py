"""Refuses what only a real machine can do, since it would hang a program or differ from run to run.

This catches honest mistakes, and is no sandbox. The loop's own methods refuse by themselves. Sockets,
threads and processes that a program makes directly are seen by an audit hook. `time.sleep` has no audit
event before Python 3.13, nor has a thread before 3.12, so those two are wrapped while a run has programs.
Outside a program nothing changes.
"""

import _thread
import asyncio
import itertools
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_UDP = "send datagrams with loop.create_datagram_endpoint, and node names as hosts"
_THREAD = ("a thread", "call the function directly, since a program's computing takes no simulated time")
_PROCESS = ("a subprocess", "run it before the simulation, or join it to a node by UDP with --listen")
SOCKET = ("a real socket", f"{_UDP}; a library may have a portable transport that does so")

LOOP_METHODS = {
    name: refusal
    for names, refusal in {
        "create_connection create_server connect_accepted_socket start_tls sendfile": ("TCP", _UDP),
        "create_unix_connection create_unix_server": ("a Unix socket", _UDP),
        "run_in_executor set_default_executor": _THREAD,
        "subprocess_exec subprocess_shell": _PROCESS,
        "connect_read_pipe connect_write_pipe add_reader add_writer": ("waiting for a file or socket", _UDP),
        "sock_accept sock_connect sock_recv sock_recv_into sock_recvfrom sock_recvfrom_into": SOCKET,
        "sock_sendall sock_sendfile sock_sendto": SOCKET,
        "run_forever run_until_complete stop close": ("driving the loop", "use await; lemnet runs the loop"),
    }.items()
    for name in names.split()
}
"""For each: what it is, and what to do instead."""


_EVENTS = {
    "socket.__new__": SOCKET,
    **dict.fromkeys(("socket.getaddrinfo", "socket.gethostbyname"), ("DNS", "await loop.getaddrinfo")),
    **dict.fromkeys(("_thread.start_new_thread", "_thread.start_joinable_thread"), _THREAD),
    **dict.fromkeys(("subprocess.Popen", "os.system", "os.fork", "os.posix_spawn"), _PROCESS),
}

_lock = threading.Lock()
_runs = 0
_replaced: list[tuple[dict[str, Any], str, Any]] = []


def _guarded(real: Callable[..., Any], what: str, mend: str) -> Callable[..., Any]:
    def guard(*arguments: Any) -> Any:
        _refuse_in_a_program(what, mend)
        return real(*arguments)

    return guard


_GUARDS = [
    (real, _guarded(real, *refusal))
    for real, refusal in (
        (time.sleep, ("time.sleep", "it waits by the wall clock, so use await asyncio.sleep")),
        (_thread.start_new_thread, _THREAD),
    )
]


@contextmanager
def refused(namespaces: Iterable[dict[str, Any]]) -> Iterator[None]:
    """`namespaces` are the programs' own globals, where `time.sleep` may have any name."""
    global _runs
    with _lock:
        _add_audit_hook()
        _runs += 1
        modules = [vars(module) for module in list(sys.modules.values()) if type(module) is type(sys)]
        places = [(vars(threading), "_start_new_thread")]
        places += [(names, "sleep") for names in modules if "sleep" in names]
        places += [(names, name) for names in namespaces for name in names]
        for (names, name), (real, guard) in itertools.product(places, _GUARDS):
            if names.get(name) is real:
                names[name] = guard
                _replaced.append((names, name, real))
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            while _replaced and not _runs:
                names, name, real = _replaced.pop()
                names[name] = real


@cache
def _add_audit_hook() -> None:
    sys.addaudithook(_audit)  # for good: Python cannot remove one


def _audit(event: str, _: tuple[Any, ...]) -> None:
    if event in _EVENTS:
        _refuse_in_a_program(*_EVENTS[event])


def _refuse_in_a_program(what: str, mend: str) -> None:
    if refuse := getattr(asyncio._get_running_loop(), "refuse_real_call", None):
        refuse(what, mend)
