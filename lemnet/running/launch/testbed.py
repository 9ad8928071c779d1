"""A run of real processes that a test can steer.

    async with lemnet.Testbed("paper") as testbed:
        await testbed.wait_for_slot(100)
        await testbed.restart("2")
        result = await testbed.result()

In lock-step the clock moves only while the test waits for something, so what the test then reads, and
the slot in which it kills a node, are the same every time. In real time it never stops.

With `apps`, the nodes run the test's own functions, so the whole run stays in the test's process.
"""

import asyncio
import base64
import contextlib
import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from lemcore.errors import InputError, suggest
from lemcore.transport.keys import EMULATOR, LEADER, node_owner
from lemnet.results.recorder import Snapshot
from lemnet.results.result import Figures, Result, RunFailed
from lemnet.running.applications.flows import Flows
from lemnet.running.applications.inbox import Inbox, Message, MessageRefused, NeverDelivered
from lemnet.running.applications.port_flags import Given, PortFlags
from lemnet.running.launch.in_process import InProcess
from lemnet.running.launch.launcher import Launcher
from lemnet.running.launch.options import Options
from lemnet.running.launch.parent_pipe import Orders
from lemnet.running.launch.waits import Goal, Waits
from lemnet.running.programs.loading import Apps
from lemnet.running.repeating import for_programs
from lemnet.running.resuming import Plan
from lemnet.scenario.keys.overrides import Changes
from lemnet.scenario.policy.choice import Named
from lemnet.scenario.scenario import Source, load

_WAIT_SECONDS = 120.0
_RECEIVE_SECONDS = 30.0
_ACCOUNT_SECONDS = 2.0
"""After a timeout, for the emulator to stop its clock and say where the messages are."""


@dataclass(frozen=True)
class NodeState:
    status: str
    """One of "up", "down" and "unreachable", as the emulator sees it."""
    energy: float
    backlog: int
    boots: int


class Testbed:
    """Takes the arguments of `lemnet.run`. A role is a node's name, "leader" or "emulator".

    Each wait raises TimeoutError after its `timeout`, and RunError if the run ends first.
    """

    __test__ = False  # pytest would collect it by its name

    def __init__(
        self,
        scenario: Source,
        out: str | os.PathLike[str] | None = None,
        *,
        slots: int | None = None,
        seed: int | None = None,
        set: Changes = (),
        policy: Named | None = None,
        realtime: bool = False,
        speed: float | None = None,
        timeout: float | None = None,
        keys: str | os.PathLike[str] | None = None,
        mqtt: str | None = None,
        listen: Given = None,
        forward: Given = None,
        insecure: bool = False,
        apps: Apps = None,
    ) -> None:
        self.scenario = for_programs(load(scenario, slots=slots, seed=seed, set=set, policy=policy), apps)
        self._realtime = realtime
        options = Options(realtime, speed, timeout, keys, mqtt, PortFlags.of(listen, forward, insecure))
        plan = Plan(self.scenario, None if out is None else Path(out))
        self._launcher = InProcess(plan, options, apps) if apps else Launcher(plan, options, None)
        self._flows = Flows(self.scenario)
        self._inbox = self._launcher.inbox = Inbox()
        self._waits = Waits(self._launcher, self._inbox.taken)

    async def __aenter__(self) -> Self:
        try:
            await self._launcher.start(hold={"slot": 0})
            await self._until(lambda now: now["started"], "every role to join", self._launcher.timeout + 30)
        except BaseException:
            await self._launcher.close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._launcher.close()

    @property
    def address(self) -> str:
        """Where the emulator listens."""
        return self._processes.address

    @property
    def slot(self) -> int:
        """The number of slots finished."""
        return int(self._launcher.snapshot["slot"])

    @property
    def broadcast(self) -> Figures | None:
        """The prices in force, and the slot that they date from."""
        latest = self._launcher.snapshot["broadcast"]
        return None if latest is None else Figures(latest)

    def node(self, name: str) -> NodeState:
        nodes = self._launcher.snapshot["nodes"]
        if name not in nodes:
            raise InputError(f"unknown node {name!r}; {suggest(str(name), nodes)}")
        return NodeState(**nodes[name])

    def pid(self, role: str) -> int:
        return self._processes.children[self._owner(role)].process.pid

    def port(self, node: str) -> tuple[str, int]:
        """The host and port at which a node takes datagrams: the first, if `listen` gave it several."""
        if not (addresses := self._processes.listening.get(self._flows.node(node))):
            raise InputError(f'node {node!r} has no UDP port; give listen={{{node!r}: "127.0.0.1:0"}}')
        host, _, port = addresses[0].rpartition(":")
        return host.strip("[]"), int(port)

    def resume(self) -> None:
        """Let a lock-step run go on by itself, until the next wait."""
        self._waits.run_on()

    async def wait_for_slot(self, slot: int, timeout: float = _WAIT_SECONDS) -> None:
        """Until `slot` slots have finished."""
        with self._waits.until(Goal({"slot": slot})):
            await self._until(lambda now: now["slot"] >= slot and self._still(now), f"slot {slot}", timeout)

    async def wait_for_broadcast(self, timeout: float = _WAIT_SECONDS) -> Figures:
        """Until the leader's next broadcast, whether or not it changes the prices."""
        rounds = self._launcher.snapshot["rounds"] + 1
        with self._waits.until(Goal({"rounds": rounds})):
            await self._until(
                lambda now: now["rounds"] >= rounds and self._still(now), "a broadcast", timeout
            )
        return Figures(self._launcher.snapshot["broadcast"])

    async def send(
        self,
        source: str,
        destination: str,
        data: bytes,
        timeout: float = _WAIT_SECONDS,
        *,
        port: int | None = None,
    ) -> None:
        """Offer a message from the next slot on. Raises MessageRefused if too large, or one too many.

        `port` chooses among the endpoints of a program at the destination.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"a message is bytes, not {type(data).__name__}; use text.encode() for text")
        flow = self._flows.between(source, destination)
        # One byte too many is enough for the emulator to refuse it, and to count that.
        text = base64.b64encode(bytes(data)[: self._flows.largest + 1]).decode()
        with self._waits.request():
            answer = await self._ask("the emulator to take a message", timeout, send=[flow, text, port])
        if answer["refusal"] is not None:
            raise MessageRefused(answer["refusal"])

    async def receive(
        self, node: str, timeout: float = _RECEIVE_SECONDS, slots: int | None = None
    ) -> Message:
        """The next message delivered at a node, within `timeout` seconds and, if given, so many `slots`.

        In lock-step the clock runs until it comes. Without `slots`, the clock stands while none can come.
        """
        node, inbox = self._flows.node(node), self._inbox
        self._flows.reaching(node)
        if slots is not None and (type(slots) is not int or slots < 0):
            raise InputError(f"slots: got {slots!r:.60}; give a whole number, 0 or more")
        what, last = f"a message at {node!r}", None if slots is None else self.slot + slots

        def ends(now: Snapshot) -> bool:
            return (inbox.has(node) or (last is not None and now["slot"] >= last)) and self._still(now)

        try:
            with self._waits.until(Goal(None if last is None else {"slot": last}, node)):
                await self._until(ends, what, timeout, fresh=not self._realtime)
            overdue = f"waited {slots} slots for {what}, until slot {self.slot}"
        except TimeoutError:
            with contextlib.suppress(TimeoutError, RunFailed):
                await self._until(self._still, "the clock to stop", _ACCOUNT_SECONDS)
            overdue = self._overdue(what, timeout)
        except RunFailed as ending:
            if not inbox.has(node):
                if node not in self._launcher.whereabouts or (ending.result and ending.result["error"]):
                    raise
                raise NeverDelivered(f"{ending}; {self._launcher.whereabouts[node]}", ending.result) from None
        if inbox.has(node):
            return inbox.take(node)
        raise TimeoutError(f"{overdue}; {await self._whereabouts(node)}")

    async def power_off(self, name: str) -> None:
        """Switch a node off in the model. It loses its packets, and the clock can go on without it."""
        await self.change(node=name, power="off")

    async def power_on(self, name: str) -> None:
        await self.change(node=name, power="on")

    async def set_harvest(self, name: str, harvest: Any) -> None:
        """To a process as in a scenario: 2, "5 mW" or {"values": [2, 0], "probs": [0.5, 0.5]}."""
        await self.change(node=name, harvest=harvest)

    async def set_channel(self, source: str, target: str, channel: Any) -> None:
        await self.change(link=[source, target], channel=channel)

    async def set_delivery(self, source: str, target: str, delivery: Any) -> None:
        await self.change(link=[source, target], delivery=delivery)

    async def change(self, *, timeout: float = _WAIT_SECONDS, **event: Any) -> None:
        """Apply the keys of an [[events]] table from the next slot on, and add it to the saved scenario."""
        try:
            json.dumps(event)
        except (TypeError, ValueError) as error:
            raise InputError(f"the change: {error}; give plain numbers, text, lists and dicts") from None
        with self._waits.request():
            await self._ask("the emulator to take a change", timeout, event=event)
        slot = self.slot
        await self._until(lambda now: self._still(now) or now["slot"] > slot, "the change to act", timeout)

    async def kill(self, role: str) -> None:
        """As kill -9 does."""
        await self._processes.children[self._owner(role)].kill()

    async def restart(self, role: str, timeout: float = _WAIT_SECONDS) -> None:
        """Kill a node or the leader if it still runs, start it again, and wait until it has rejoined."""
        owner, launcher = self._owner(role), self._processes
        if owner == EMULATOR:
            raise InputError("the emulator holds the run, so it cannot be restarted; start a new Testbed")

        def boots(now: Snapshot) -> Any:
            return (now["leader"] if owner == LEADER else now["nodes"][role])["boots"]

        before = boots(self._launcher.snapshot)
        await self.kill(role)
        await (launcher.start_leader() if owner == LEADER else launcher.start_nodes([role]))
        await self._until(lambda now: boots(now) > before, f"{owner} to rejoin", timeout)

    async def result(self, timeout: float = 600.0) -> Result:
        """Run to the end, and return the summary, whatever its status, unless a program has failed."""
        with self._waits.until(Goal({})):
            return await self._end(timeout)

    async def stop(self) -> Result:
        """Interrupt the run, and return its summary so far."""
        self._launcher.end("interrupted")
        return await self._end(_WAIT_SECONDS)

    async def _end(self, timeout: float) -> Result:
        try:
            return await asyncio.wait_for(self._launcher.result(), timeout)
        except TimeoutError:
            raise TimeoutError(self._overdue("the run to end", timeout)) from None

    @property
    def _processes(self) -> Launcher:
        if not isinstance(self._launcher, Launcher):
            raise InputError(
                "a Testbed with apps has no processes or ports; use power_off and power_on, or send"
            )
        return self._launcher

    def _still(self, now: Snapshot) -> bool:
        return self._realtime or now["held"] or now["slot"] == now["slots"]

    def _owner(self, role: str) -> str:
        """A node wins over a role of the same name, which is then "the leader" or "the emulator"."""
        names = self.scenario.network.names
        if role in names:
            return node_owner(role)
        if (owner := str(role).removeprefix("the ")) in (LEADER, EMULATOR):
            return owner
        raise InputError(f"unknown role {role!r}; {suggest(str(role), [*names, LEADER, EMULATOR])}")

    async def _whereabouts(self, node: str) -> str:
        try:
            return str((await self._ask("", _ACCOUNT_SECONDS, whereabouts=node))["whereabouts"])
        except (TimeoutError, RunFailed):
            return self._launcher.whereabouts.get(node, "the emulator does not say where the messages are")

    async def _ask(self, what: str, timeout: float, **command: Any) -> Orders:
        try:
            return await asyncio.wait_for(self._launcher.ask(**command), timeout)
        except TimeoutError:
            raise TimeoutError(self._overdue(what, timeout)) from None

    async def _until(
        self, reached: Callable[[Snapshot], bool], what: str, timeout: float, fresh: bool = True
    ) -> None:
        """If `fresh`, only a snapshot that was taken after the last order counts."""
        launcher = self._launcher

        def believed() -> bool:
            current = not fresh or launcher.ended or (launcher.current and self._waits.ordered)
            return current and bool(launcher.snapshot)

        try:
            async with asyncio.timeout(timeout):
                while not (believed() and reached(launcher.snapshot)):
                    if launcher.ended:
                        result = await launcher.result()
                        how = result["error"] or f"it was {result['status']} at slot {result['slots']}"
                        raise RunFailed(f"the run ended while waiting for {what}: {how}", result)
                    launcher.news.clear()
                    await launcher.news.wait()
        except TimeoutError:
            raise TimeoutError(self._overdue(what, timeout)) from None

    def _overdue(self, what: str, timeout: float) -> str:
        gone = {
            child.title for child in self._launcher.children.values() if child.process.returncode is not None
        }
        hint = f"; not running: {', '.join(sorted(gone))}" if gone else ""
        return f"waited {timeout:g} s for {what}, at slot {self._launcher.snapshot.get('slot', 0)}{hint}"
