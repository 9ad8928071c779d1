"""`lemnet size`."""

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from lemcore.errors import RunError
from lemnet.cli import options as opt
from lemnet.cli.experiments import Jobs, Scheduler, fresh_folder

Texts = list[str] | None
Betweens = Annotated[Texts, typer.Option(metavar="A,B", help="Search this range. One for each --find.")]


def size(
    scenario: opt.ScenarioName,
    find: Annotated[
        list[str],
        typer.Option(
            metavar="KEY", help="The key to size. Two give a frontier; nodes.*.KEY sizes each node."
        ),
    ],
    need: Annotated[
        list[str], typer.Option(metavar="NAME=X", help="uptime, delivery, reserve, delay or gap. Repeatable.")
    ],
    between: Betweens = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Seeds that must all pass.")] = 1,
    starts: Annotated[
        Texts, typer.Option(metavar="A,B,C", help="Starts of the traces that must all pass, such as 12-01.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to fill or resume. [default: a new one in runs/]"),
    ] = None,
    slots: opt.Slots = None,
    seed: opt.Seed = None,
    changes: opt.Set = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: opt.Timeout = 30,
    engine: opt.Engine = "auto",
    as_json: opt.Json = False,
) -> None:
    """Find how small a panel or a battery will do, and what fails first.

    \b
    Example:
      lemnet size field --find defaults.node.battery.capacitance --need uptime=1 --need delivery=99%
    """
    from lemnet.studies.sizing import study

    with opt.prints_aside(), fresh_folder(out, f"{Path(scenario).stem}-size") as folder:
        result = study.size(
            scenario,
            find,
            need,
            folder,
            between=between,
            seeds=seeds,
            starts=starts or (),
            slots=slots,
            seed=seed,
            set=changes or (),
            jobs=jobs,
            scheduler=scheduler,
            timeout=timeout,
            engine=engine,
        )
    if as_json:
        opt.print_json(result)
    else:
        _print(result)
    if result["found"] is None:
        raise RunError(f"{find[-1]}: {result['reason']}")


def _print(result: Mapping[str, Any]) -> None:
    cases = [f"{result['seeds']} seeds"] * (result["seeds"] > 1)
    cases += [f"the starts {', '.join(result['starts'])}"] * bool(result["starts"])
    needs = result["needs"] + f", on {' at each of '.join(cases)}" * bool(cases)
    if "frontier" in result:
        _print_frontier(result, needs)
    elif "nodes" in result:
        _print_nodes(result, needs)
    else:
        _print_value(result, needs)
    # In a frontier, these are of the row nearest to the file's own value.
    where = (
        f" (at {next(iter(result['found'].values()))})" if "frontier" in result and result["found"] else ""
    )
    for kind, lines in (("caution", result["cautions"]), ("advice", result["advice"])):
        for line in lines:
            say(f"{kind}{where}: {line}")
    print(f"\ntrials   {len(result['trials']):,}, in {result['folder']}")
    if "frontier" in result:
        print(f"figure   {result['figure']}")
    elif result["run"]:
        print(f"its run  {result['run']}")


def _print_value(result: Mapping[str, Any], needs: str) -> None:
    failure = result["failure"]
    beyond = failure and f"{next(iter(failure['values'].values()))}, {failure['text']}."
    if result["found"] is None:
        say(f"Nothing gives {needs}. Even at {beyond}")
        return
    for key, value in result["found"].items():
        print(f"{key} = {value}")
    print()
    if failure is None:
        say(f"This is the end of the range, and no limit was found: {result['reason']} ({needs}).")
        return
    checks = f"Checks as far as {result['confirmed_to']} pass too."
    say(f"This is the {result['direction']} that gives {needs}. {checks}")
    say(f"At {beyond}")


def _print_nodes(result: Mapping[str, Any], needs: str) -> None:
    from lemnet.render.tables import Table

    say(f"The {result['direction']} {result['find'][0]} that gives {needs}:")
    print()
    rows = [
        [name, str(node["value"]), node["failure"]["text"] if node["failure"] else "no limit was found"]
        for name, node in result["nodes"].items()
    ]
    Table(["node", "value", "just beyond it"], rows, labels=3).print()
    print()
    say(f"One value for all of them would be {result['common']}.")


def _print_frontier(result: Mapping[str, Any], needs: str) -> None:
    from lemnet.render.tables import Table

    rows = []
    for row in result["frontier"]:
        given, found = (
            list(values.values())[-1] if values else "none" for values in (row["given"], row["found"])
        )
        limit = row["reason"].partition("since ")[2] if row["found"] is None else row["limited_by"]
        note = " (lives off the initial charge)" * (row["sustained"] is False)
        rows.append([str(given), str(found), (limit or "the end of the range") + note])
    say(f"The frontier for {needs}:")
    print()
    Table([*result["find"], "limited by"], rows, labels=3).print()


def say(text: str) -> None:
    print(textwrap.fill(text, 100, break_long_words=False, break_on_hyphens=False))
