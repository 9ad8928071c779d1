"""`lemnet run` and `lemnet simulate`."""

import errno
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lemcore.errors import RunError
from lemnet.cli import options as opt
from lemnet.running.output import forgiving
from lemnet.running.signals import on_signals

if TYPE_CHECKING:
    from lemnet.results.result import Result
    from lemnet.running.resuming import Plan
    from lemnet.running.simulation import Progress
    from lemnet.scenario.scenario import Scenario

App = Annotated[
    list[str] | None,
    typer.Option(
        "--app", metavar="NODE=FILE.py:FUNCTION", help="Run this asyncio program on that node. Repeatable."
    ),
]


def run(
    scenario: opt.OptionalScenario = None,
    out: opt.Out = None,
    resume: opt.Resume = None,
    slots: opt.Slots = None,
    seed: opt.Seed = None,
    changes: opt.Set = None,
    realtime: opt.Realtime = False,
    speed: opt.Speed = None,
    processes: Annotated[
        int | None, typer.Option(metavar="K", help="Pack the nodes into K processes.")
    ] = None,
    timeout: opt.OptionalTimeout = None,
    keys: opt.KeyFolder = None,
    mqtt: opt.Mqtt = None,
    listen: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE=ADDR", help="Offer each UDP datagram sent here at that node. Repeatable."),
    ] = None,
    forward: Annotated[
        list[str] | None,
        typer.Option(metavar="NODE=ADDR", help="Send what is delivered at that node on by UDP. Repeatable."),
    ] = None,
    apps: App = None,
    web: opt.Web = None,
    web_pace: opt.Pace = None,
    insecure: Annotated[bool, typer.Option("--insecure", help="Allow addresses beyond loopback.")] = False,
    as_json: opt.Json = False,
) -> None:
    """Run a scenario as real processes on this machine.

    \b
    Example:
      lemnet run paper --slots 20000 --set policy.V=50
    """
    import asyncio

    from lemnet.running.applications.port_flags import PortFlags
    from lemnet.running.launch.launcher import Launcher
    from lemnet.running.launch.options import Options
    from lemnet.running.web.settings import WebSettings

    todo = plan_run(scenario, slots, seed, changes, out, resume, apps)
    loaded, ports = todo.scenario, PortFlags.of(listen, forward, insecure)
    page = WebSettings.parse(loaded, web, web_pace, insecure, realtime)
    options = Options(realtime, speed, timeout, keys, mqtt, ports, processes, page, apps)

    async def launch(folder: Path, progress: "Progress") -> "Result":
        launcher = Launcher(replace(todo, folder=folder), options, progress)
        on_signals(lambda: launcher.end("interrupted"))
        return await launcher.run()

    present(loaded, todo.folder, as_json, lambda *work: todo.completed or asyncio.run(launch(*work)))


def simulate(
    scenario: opt.ScenarioName,
    out: opt.Out = None,
    slots: opt.Slots = None,
    seed: opt.Seed = None,
    changes: opt.Set = None,
    engine: opt.Engine = "auto",
    apps: App = None,
    as_json: opt.Json = False,
) -> None:
    """Get the same result as run, in one process.

    \b
    Example:
      lemnet simulate mesh --set policy.name=adaptive --json
    """
    from lemnet.running import simulation

    loaded = plan_run(scenario, slots, seed, changes, out, None, apps).scenario
    present(
        loaded,
        out,
        as_json,
        lambda folder, progress: simulation.simulate(
            loaded, folder, progress=progress, engine=engine, apps=apps
        ),
    )


def plan_run(
    name: str | None,
    slots: int | None,
    seed: int | None,
    changes: list[str] | None,
    out: Path | None,
    resume: Path | None,
    apps: list[str] | None,
) -> "Plan":
    from lemnet.running.repeating import to_run
    from lemnet.running.resuming import plan
    from lemnet.scenario.scenario import Edits

    def read(edits: Edits, source: str) -> "Scenario":
        return opt.load_to_run(source, edits.slots, edits.seed, list(edits.set))

    edits = Edits(slots, seed, changes or ())
    if resume is not None:
        return plan(name, lambda source: read(edits, source), out, resume, bool(apps))
    return plan(name, lambda source: to_run(source, edits, apps, read), out, None)


def present(
    scenario: "Scenario", out: Path | None, as_json: bool, work: Callable[[Path, "Progress"], "Result"]
) -> None:
    """Do a run with a progress bar, print its result, and exit as its status says."""
    import contextlib

    from lemnet.cli.terminal.progress import progress_bar
    from lemnet.cli.terminal.summary import print_summary
    from lemnet.results.folder import new_name
    from lemnet.results.result import RunFailed, RunInterrupted, completed

    folder = out or new_name(scenario.name)
    try:
        with progress_bar(scenario) as progress, opt.prints_aside():
            result = work(folder, progress)
    except (RunFailed, RunInterrupted) as ending:
        if ending.result is None:
            raise
        result = ending.result
    finally:
        if out is None:
            with contextlib.suppress(OSError):  # it stays unless the run never began
                folder.rmdir()
    with forgiving("stdout") as printed:
        if as_json:
            opt.print_json(result)
        else:
            print_summary(result, scenario)
    completed(result)
    # A reader or a terminal that has gone misses nothing, but a file cut short would be believed.
    if printed.error is not None and printed.error.errno not in (errno.EPIPE, errno.EIO):
        raise RunError(f"cannot print the summary ({printed.error.strerror}); the run is saved in {folder}")
