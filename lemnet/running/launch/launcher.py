"""Starts a run's processes, follows the emulator's news, and sees every one of them ended."""

import asyncio
import contextlib
import json
import logging
import os
import signal
import sys
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from lemcore.errors import InputError, check_timeout, listing
from lemcore.posix import require_posix
from lemcore.transport import descriptors
from lemcore.transport.keys import EMULATOR, LEADER, Keys, node_owner
from lemcore.transport.mqtt import Broker
from lemnet.results import folder as files
from lemnet.results.recorder import Snapshot
from lemnet.results.result import Result, RunFailed
from lemnet.running.applications.flows import Flows
from lemnet.running.applications.inbox import Inbox
from lemnet.running.applications.service import pace_note
from lemnet.running.emulator_service import pace
from lemnet.running.launch.options import Options
from lemnet.running.launch.parent_pipe import Orders
from lemnet.running.programs.loading import by_name
from lemnet.running.resuming import Plan
from lemnet.scenario.bundle import as_toml
from node_agent.shell import catalog

MAX_PROCESSES = 500
_SAVING_SECONDS = 30.0

log = logging.getLogger("lemnet")


@dataclass(eq=False)
class Child:
    title: str
    process: asyncio.subprocess.Process
    expendable: bool = False
    """Its death was asked for, so it does not fail the run."""
    error: Orders = field(default_factory=dict)

    def tell(self, orders: Orders) -> None:
        if self.process.stdin is not None and not self.process.stdin.is_closing():
            self.process.stdin.write(json.dumps(orders).encode() + b"\n")

    def send_kill(self) -> None:
        # `process.kill` would reap a child that has just ended, and asyncio then warns of an unknown one.
        if self.process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.kill(self.process.pid, signal.SIGKILL)

    async def kill(self) -> None:
        self.expendable = True
        self.send_kill()
        await self.process.wait()

    def fate(self) -> str:
        code = self.process.returncode or 0
        how = (
            f"was killed by {signal.Signals(-code).name}" if -32 < code < 0 else f"exited with status {code}"
        )
        return str(self.error.get("error", f"{self.title} {how}"))


class Launcher:
    def __init__(self, plan: Plan, options: Options, progress: Callable[[Snapshot], None] | None) -> None:
        require_posix("a run as real processes")
        self._scenario = scenario = plan.scenario
        self._plan, self._options, self._progress = plan, options, progress
        self._slot_seconds = pace(scenario, options.realtime, options.speed)
        self._policy = scenario.policy.portable_name()
        names = scenario.network.names
        count = min(len(names), len(names) if options.processes is None else options.processes)
        if not 1 <= count <= MAX_PROCESSES:
            raise InputError(
                f"cannot run {count} node processes; give --processes, from 1 to {MAX_PROCESSES}"
            )
        self._packs = [names[first::count] for first in range(count)]
        self.timeout = 60.0 + count if options.timeout is None else options.timeout
        check_timeout(self.timeout)
        if plan.folder is not None and not plan.resume:
            files.check_unused(plan.folder)
        if options.mqtt:
            Broker.parse(options.mqtt, "--mqtt")
        options.ports.plans(Flows(scenario))
        self._apps = by_name(options.apps, scenario)
        if options.keys is not None:
            for owner in (EMULATOR, LEADER, *map(node_owner, names)):
                Keys.load(Path(options.keys), owner)
        self.children: dict[str, Child] = {}
        """By owner, as among the keys."""
        self.address = ""
        self._shortcut: str | None = None
        self.listening: dict[str, list[str]] = {}
        """By node, its UDP addresses."""
        self.inbox: Inbox | None = None
        self.whereabouts: dict[str, str] = {}
        """By destination, what had become of its messages when the run ended."""
        self.snapshot: Snapshot = {}
        self.news = asyncio.Event()
        self._result: Result | None = None
        self._commands = self._obeyed = 0
        self._answers: dict[int, asyncio.Future[Orders]] = {}
        self._ending: Orders | None = None
        self._abandon: asyncio.TimerHandle | None = None
        self._tasks: list[asyncio.Task[None]] = []

    @property
    def ended(self) -> bool:
        return self._tasks[0].done()

    @property
    def current(self) -> bool:
        """Whether the snapshot was taken after the last command."""
        return bool(self.snapshot) and self._obeyed == self._commands

    async def run(self) -> Result:
        """From start to end, whatever the status."""
        try:
            await self.start(hold={})
            return await self.result()
        finally:
            await self.close()

    async def start(self, hold: Orders) -> None:
        descriptors.raise_limit()
        # Its children have the same limit. A node has two sockets and perhaps an echo; a child, three pipes.
        for_each_node = 4 if self._scenario.policy.name in catalog.BUILT_IN else 8
        descriptors.require(max(for_each_node * len(self._packs[0]), 3 * (len(self._packs) + 2)), "this run")
        options, document = self._options, self._scenario.document
        emulator = await self._spawn([EMULATOR], "the emulator", EMULATOR)
        emulator.tell(
            self._orders()
            | {
                "scenario": as_toml(
                    {**document, "policy": {**document.get("policy", {}), "name": self._policy}}
                ),
                "label": self._scenario.label,
                "out": self._plan.folder and str(self._plan.folder),
                "slot_seconds": self._slot_seconds,
                "mqtt": options.mqtt,
                "resume": self._plan.resume,
                "ports": asdict(options.ports),
                "speed": options.speed,
                "testbed": self.inbox is not None,
                "web": options.web and asdict(options.web),
                "apps": self._apps,
                "hold": hold,
            }
        )
        await self.start_leader()
        for names in self._packs:
            await self.start_nodes(names)

    async def start_leader(self) -> None:
        await self._spawn([LEADER], "the leader", LEADER)

    async def start_nodes(self, names: list[str]) -> None:
        title = f"node{'s' * (len(names) > 1)} {listing(map(repr, names))}"
        await self._spawn([node_owner(name) for name in names], title, "node", *names)

    def command(self, **command: Any) -> None:
        self.children[EMULATOR].tell(command)
        self._commands += 1

    async def ask(self, **command: Any) -> Orders:
        """A command that the emulator answers. Raises InputError if it refuses, or else RunFailed."""
        self.command(**command)
        answer: asyncio.Future[Orders] = asyncio.get_running_loop().create_future()
        self._answers[self._commands] = answer
        either: list[asyncio.Future[Any]] = [answer, self._tasks[0]]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if not answer.done():
            raise RunFailed("the run has ended, so it takes no change and no message", await self.result())
        if "refused" in answer.result():
            raise InputError(answer.result()["refused"])
        return answer.result()

    def end(self, status: str, reason: str | None = None) -> None:
        if self._ending is None:
            self._ending = {"end": [status, reason]}
            loop = asyncio.get_running_loop()
            self._abandon = loop.call_later(_SAVING_SECONDS, self._give_up_on_the_emulator)
            if self.address:  # until then, the emulator takes no commands
                self.command(**self._ending)

    async def result(self) -> Result:
        """Wait for the emulator to end. It enforces the run's deadlines, and names whom it waited for."""
        await asyncio.shield(self._tasks[0])
        if self._result is not None:
            return self._result
        emulator = self.children[EMULATOR]
        if emulator.error.get("exit_status") == InputError.exit_status:
            raise InputError(emulator.fate())
        out = self._plan.folder
        # Until its first snapshot, the folder's summary may be another emulator's.
        if out is None or not self.snapshot or not (out / files.SUMMARY).exists():
            raise RunFailed(emulator.fate())
        self._result = files.read_summary(out)
        if self._result["status"] == "completed":  # it died while it said goodbye
            return self._result
        self._result.update(status="failed", error=emulator.fate())
        with contextlib.suppress(OSError):  # the saved summary already says "failed"
            files.replace_files({out / files.SUMMARY: files.summary_bytes(self._result)})
        return self._result

    async def close(self) -> None:
        """Interrupt the run if it is still going, let it save, and leave no process behind."""
        try:
            if self._tasks and not self.ended:
                self.end("interrupted")
                await asyncio.wait(self._tasks[:1])
        finally:
            await asyncio.gather(*(child.kill() for child in set(self.children.values())))
            await asyncio.gather(*self._tasks)
            if self._abandon is not None:
                self._abandon.cancel()

    def _give_up_on_the_emulator(self) -> None:
        emulator = self.children[EMULATOR]
        emulator.error = {"error": f"the emulator did not stop in {_SAVING_SECONDS:g} s, so it was killed"}
        emulator.send_kill()

    def _orders(self) -> Orders:
        return {
            "address": self.address,
            "shortcut": self._shortcut,
            "timeout": self.timeout,
            "keys": self._options.keys and os.fspath(self._options.keys),
            "policy": self._policy,
            "folder": str(self._scenario.folder),
            "path": list(map(str, sys.path)),
        }

    async def _spawn(self, owners: list[str], title: str, *arguments: str) -> Child:
        # -P keeps a user's own leader.py out of the way, and a new session leaves Ctrl-C to the launcher.
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "lemnet.running.launch.child", *arguments),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,
            limit=2**30,
        )
        child = Child(title, process)
        self.children |= dict.fromkeys(owners, child)
        self._tasks.append(asyncio.create_task(self._follow(child)))
        if self.address:
            child.tell(self._orders())
        return child

    async def _follow(self, child: Child) -> None:
        assert child.process.stdout is not None
        async for line in child.process.stdout:
            if line.endswith(b"\n"):  # or else it was killed in mid-sentence
                self._hear(child, json.loads(line))
        await child.process.wait()
        # After a run's proper end this changes nothing, since the emulator has its outcome by then.
        if not child.expendable and child is not self.children[EMULATOR]:
            self.end("failed", child.fate())
        if child.process.stdin is not None:
            child.process.stdin.close()
        self.news.set()

    def _hear(self, child: Child, news: Orders) -> None:
        if "address" in news:
            self.address, self.listening = news["address"], news["listening"]
            self._shortcut = news["shortcut"]
            for node, addresses in self.listening.items():
                for address in addresses:
                    log.info("node %r takes datagrams at %s", node, address)
            if news["pace"]:
                log.info("%s", pace_note(news["pace"]))
            for member in set(self.children.values()) - {child}:
                member.tell(self._orders())
            if self._ending is not None:
                self.command(**self._ending)
        elif "snapshot" in news:
            self.snapshot, self._obeyed = news["snapshot"], news["obeyed"]
            if self._progress is not None:
                self._progress(self.snapshot)
        elif "note" in news:
            log.info("%s", news["note"])
        elif "answer" in news:
            self._answers.pop(news["answer"]).set_result(news)
        elif "message" in news and self.inbox is not None:
            self.inbox.add(news["message"])
        elif "result" in news:
            self.whereabouts = news["whereabouts"]
            self._result = Result(news["result"])
            self._result.folder = self._plan.folder if news["saved"] else None
        else:
            child.error = news
        self.news.set()
