"""`run`: the emulator, the leader and one process for each node, on this machine."""

import os
from functools import partial
from pathlib import Path

from lemnet.results.result import Result, completed
from lemnet.running.applications.port_flags import Given, PortFlags
from lemnet.running.launch.launcher import Launcher
from lemnet.running.launch.options import Options
from lemnet.running.programs.loading import Apps
from lemnet.running.repeating import to_run
from lemnet.running.resuming import plan
from lemnet.running.simulation import Progress
from lemnet.scenario.keys.overrides import Changes
from lemnet.scenario.policy.choice import Named
from lemnet.scenario.scenario import Edits, Source


async def run(
    scenario: Source | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    slots: int | None = None,
    seed: int | None = None,
    set: Changes = (),
    policy: Named | None = None,
    realtime: bool = False,
    speed: float | None = None,
    timeout: float | None = None,
    processes: int | None = None,
    keys: str | os.PathLike[str] | None = None,
    mqtt: str | None = None,
    progress: Progress | None = None,
    resume: str | os.PathLike[str] | None = None,
    listen: Given = None,
    forward: Given = None,
    insecure: bool = False,
    apps: Apps = None,
) -> Result:
    """Run a scenario as real processes, and return its summary. With `out`, also write a result folder.

    `resume` names a folder whose run is to go on, as `--resume` does; the scenario may then be left out.
    Raises RunFailed, which carries the result so far. Cancelling it interrupts the run, and saves that.
    """
    new, old = (None if folder is None else Path(folder) for folder in (out, resume))
    edits = Edits(slots, seed, set, policy)
    read = partial(to_run, edits=edits, apps=apps) if resume is None else edits.load
    todo = plan(scenario, read, new, old, bool(apps))
    if todo.completed is not None:
        return todo.completed
    options = Options(
        realtime, speed, timeout, keys, mqtt, PortFlags.of(listen, forward, insecure), processes, apps=apps
    )
    result = await Launcher(todo, options, progress).run()
    return result if result["status"] == "interrupted" else completed(result)
