"""The emulator's side of a `Testbed`'s messages: it reports each arrival, and stops the clock for it.

A lock-step clock runs for a waiting `receive` only while a message for it can still arrive. Otherwise a
message that is lost, or cut off, would use up the whole run before the test could do anything about it.
"""

import base64
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any

from channel_emulator.rules import whereabouts
from channel_emulator.rules.emulator import Emulator
from channel_emulator.rules.mailbox import Payload
from lemnet.running.applications.flows import Flows

_SLOTS_BETWEEN_LOOKS = 20
"""For a route. Until the first look, messages that are cut off get as far as they can."""


class Receivers:
    def __init__(
        self,
        emulator: Emulator,
        flows: Flows,
        hold: Callable[..., None],
        tell: Callable[..., None],
        programs: bool,
    ) -> None:
        """`hold` is the clock's. `programs` says that others use the network, who may send at any time."""
        self._emulator, self._flows, self._hold, self._tell = emulator, flows, hold, tell
        self._programs = programs
        self._arrived: Counter[str] = Counter()
        self._taken: Mapping[str, int] = {}
        self._awaited: list[list[int]] = []
        self._for_them_alone = False
        self._since = 0
        if emulator.payloads is not None:
            emulator.payloads.on_slot = self._review

    def hold(self, hold: Mapping[str, Any] | None, taken: Mapping[str, int]) -> None:
        """Run until `hold`, if any, or until a node has had more messages than the test has `taken` there."""
        self._taken, self._since = taken, self._emulator.slot
        self._awaited = [self._flows.reaching(node) for node in taken]
        self._for_them_alone = hold is None and not self._programs
        self._hold(**hold or {})
        self._review()

    def send(self, flow: int, data: str, port: int | None) -> str | None:
        assert self._emulator.payloads is not None
        ports = None if port is None else (port, port)
        return self._flows.offer(self._emulator.payloads, flow, base64.b64decode(data), ports=ports)

    def whereabouts(self, node: str) -> str:
        return whereabouts.describe(self._emulator, self._flows.reaching(node))

    def all_whereabouts(self) -> dict[str, str]:
        return {node: self.whereabouts(node) for node in {to for _, to in self._flows.ends.values()}}

    def _review(self) -> None:
        arrived = any(self._arrived[node] > count for node, count in self._taken.items())
        if arrived or (self._taken and self._for_them_alone and not any(map(self._may_come, self._awaited))):
            self._taken = {}
            self._hold(slot=0)

    def _may_come(self, flows: list[int]) -> bool:
        emulator, passed = self._emulator, self._emulator.slot - self._since
        assert emulator.payloads is not None
        if not any(emulator.payloads.mailboxes[flow].under_way for flow in flows):
            return False
        return not passed or passed % _SLOTS_BETWEEN_LOOKS > 0 or whereabouts.can_arrive(emulator, flows)

    def report(self, payload: Payload, slot: int) -> None:
        """A message has been delivered, and no port or program takes it."""
        source, target = self._flows.ends[payload.flow]
        self._arrived[target] += 1
        data = base64.b64encode(payload.data or b"").decode()
        self._tell(message=[data, source, target, payload.sent_slot, slot])
        if self._arrived[target] > self._taken.get(target, self._arrived[target]):
            self._review()
