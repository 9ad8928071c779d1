"""The `lemnet` command as real processes."""

import contextlib
import json
import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path

PATIENCE = 120


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, what, timeout=PATIENCE):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.05)
    return value


def untimed(summary):
    return json.loads(json.dumps({key: value for key, value in summary.items() if key != "timing"}))


def assert_ledgers_balance(summary):
    packets = summary["packets"]
    assert packets["admitted"] == sum(packets[fate] for fate in ("delivered", "dropped", "lost", "queued"))
    assert packets["offered"] == packets["admitted"] + packets["declined"] >= packets["admitted"]
    if causes := packets.get("declined_by"):
        assert sum(causes.values()) == packets["declined"]
        assert min(causes.values()) >= 0
    for node in summary["nodes"].values():
        energy = node["energy"]
        came = energy["initial"] + energy["offered"] + energy["correction"]
        went = sum(energy[use] for use in ("spent", "idle", "leaked", "wasted", "final"))
        assert abs(came - went) <= 1e-9 * max(came, 1e-9)


def slots_saved(folder):
    path = Path(folder) / "summary.json"
    return json.loads(path.read_text())["slots"] if path.exists() else 0


def children(pid):
    """{pid: the words of its command line} for a process's children."""
    found = {}
    for entry in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if int((entry / "stat").read_text().rpartition(")")[2].split()[1]) == pid:
                found[int(entry.name)] = (entry / "cmdline").read_text().strip("\0").split("\0")
    return found


def alive(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def memory_mb(pid, field="VmRSS"):
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000


class Command:
    def __init__(self, words, folder, number, env):
        self._out, self._err = folder / f".{number}.out", folder / f".{number}.err"
        with self._out.open("w") as out, self._err.open("w") as err:
            self.process = subprocess.Popen(words, cwd=folder, stdout=out, stderr=err, env=os.environ | env)
        self.pid = self.process.pid

    @property
    def out(self):
        return self._out.read_text()

    @property
    def err(self):
        return self._err.read_text()

    @property
    def json(self):
        return json.loads(self.out)

    def says(self, pattern):
        def said():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.err)
            assert match or not ended, f"it ended without saying {pattern!r}:\n{self.err}"
            return match

        return wait_until(said, repr(pattern))

    def ends(self, status=0, timeout=PATIENCE):
        assert self.process.wait(timeout) == status, self.err
        assert "Traceback" not in self.err
        return self


class Commands:
    def __init__(self, folder):
        self.folder = folder
        self._started = []

    def start(self, *words, prefix=(), **env):
        line = [*prefix, sys.executable, "-m", "lemnet", *map(str, words)]
        self._started.append(Command(line, self.folder, len(self._started), env))
        return self._started[-1]

    def run(self, *words, status=0, **env):
        return self.start(*words, **env).ends(status)

    def close(self):
        for command in self._started:
            command.process.kill()
            command.process.wait()


class ByHand:
    """The leader and the nodes of `paper`, started one by one and waiting for an emulator."""

    def __init__(self, commands, stay):
        self._commands, self._stay = commands, ["--stay"] * stay
        self.address, self.out = f"127.0.0.1:{free_port()}", commands.folder / "out"
        self.roles = {}
        for role in [self.member(name) for name in ("leader", "1", "2", "3", "4")]:
            role.says("waiting for the emulator")

    def member(self, name):
        words = ["leader"] if name == "leader" else ["node", name]
        self.roles[name] = self._commands.start(*words, "--connect", self.address, *self._stay)
        return self.roles[name]

    def emulator(self, *words, folder="--out"):
        words = ("emulator", *words, "--bind", self.address, folder, self.out, "--json")
        self.roles["emulator"] = self._commands.start(*words)
        return self.roles["emulator"]

    def progress(self):
        before = slots_saved(self.out)
        wait_until(lambda: slots_saved(self.out) > before, "more slots")
