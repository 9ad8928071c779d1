"""`lemnet sweep`, `lemnet report` and `lemnet reproduce`."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from lemnet.cli import options as opt

Jobs = Annotated[int | None, typer.Option(metavar="K", help="Runs at a time. [default: one per core]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDR", help="Run on the Dask cluster at ADDR.")]
Figures = Annotated[
    list[str] | None,
    typer.Option("--figures", metavar="KIND", help="Also save each figure as pdf, png or svg. Repeatable."),
]


@contextmanager
def fresh_folder(out: Path | None, name: str) -> Iterator[Path]:
    """`out`, or else a new folder, which is removed again if nothing came of it."""
    from lemnet.results.folder import new_name

    folder = out or new_name(name)
    try:
        yield folder
    finally:
        if out is None:
            with suppress(OSError):
                folder.rmdir()


def sweep(
    scenario: opt.ScenarioName,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The folder to fill or resume. [default: a new one in runs/]"),
    ] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,C", help="Try each value of a key. Repeatable.")
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Seeds per point, counted up from --seed.")] = 1,
    slots: opt.Slots = None,
    seed: opt.Seed = None,
    changes: opt.Set = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    timeout: opt.OptionalTimeout = None,
    engine: opt.Engine = "auto",
    as_json: opt.Json = False,
) -> None:
    """Run every combination of some keys' values, on all cores.

    \b
    Example:
      lemnet sweep paper --vary policy.V=30,100 --vary policy.name=lem,esa --seeds 5 --out grid
    """
    from lemnet.scenario.scenario import Edits
    from lemnet.studies.sweep.execution import Machines, run_sweep
    from lemnet.studies.sweep.grid import plan

    machines = Machines(jobs, scheduler, timeout or Machines.timeout, engine)
    with opt.prints_aside():
        grid = plan(scenario, vary or (), Edits(slots, seed, changes or ()), seeds)
        with fresh_folder(out, f"{grid.name}-sweep") as folder:
            done = run_sweep(grid, folder, machines)
    if as_json:
        opt.print_json(done.document())
    else:
        basis = "means with 95% confidence intervals" if done.intervals else "one seed, so no intervals"
        print(f"{done.name}: {done.state()}; {basis}\n")
        done.table().print()
        if not done.stopped:
            print(f"\nresults  {done.folder / 'results.csv'}")
    done.require_complete()


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="A run, several runs, or a sweep.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The page to write. [default: DIR/report.html]")
    ] = None,
    figures: Figures = None,
    within: Annotated[
        float, typer.Option(metavar="X", help="Prices have converged this near their optimal ranges.")
    ] = 0.2,
    prices: Annotated[
        bool, typer.Option("--prices", help="Show prices and convergence for a network of devices too.")
    ] = False,
    as_json: opt.Json = False,
) -> None:
    """Draw a run or a sweep, or compare runs, in one HTML file.

    \b
    Example:
      lemnet report runs/lem runs/esa --out compared.html --figures pdf
    """
    from lemnet.report.writing import write_report

    written = write_report(folders, out, figures or (), within, prices)
    if as_json:
        opt.print_json(written.document())
    else:
        written.print()


def reproduce(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to fill or resume.")] = Path(
        "runs/reproduce"
    ),
    quick: Annotated[bool, typer.Option("--quick", help="Short runs and few seeds: a rough look.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    engine: opt.Engine = "auto",
    as_json: opt.Json = False,
) -> None:
    """Redo the LEM paper's evaluation, and judge its claims.

    \b
    Example:
      lemnet reproduce --quick --out evaluation
    """
    from lemnet.studies.reproduce.evaluation import evaluate
    from lemnet.studies.reproduce.studies import FULL, QUICK
    from lemnet.studies.sweep.execution import Machines

    findings = evaluate(out, QUICK if quick else FULL, Machines(jobs, scheduler, engine=engine))
    if as_json:
        opt.print_json(findings.document())
    else:
        findings.print()
