"""`lemnet fit`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from lemnet.cli import options as opt
from lemnet.cli.experiments import fresh_folder
from lemnet.cli.size import Betweens, Texts, say


def fit(
    scenario: opt.ScenarioName,
    node: Annotated[str, Option(metavar="NAME", help="The node whose store was logged.")],
    measured: Annotated[Path, Option(metavar="FILE", help="The log, in any table that `trace` reads.")],
    find: Annotated[
        list[str], Option(metavar="KEY", help="A key to fit; battery.leakage is the node's own. Repeatable.")
    ],
    column: Annotated[
        str | None, Option(help="The store's voltage, energy or share: its name, or its number from 1.")
    ] = None,
    unit: Annotated[str | None, Option(help="The column's: V, mV, J, mJ, Wh, % or share.")] = None,
    between: Betweens = None,
    hold_out: Annotated[
        float, Option(metavar="X", help="The share of the log, at its end, that checks the fit.")
    ] = 0.5,
    shift: Annotated[str, Option(metavar="TIME", help="Add this to the log's times, as in '-2 h'.")] = "0",
    out: opt.Out = None,
    time_column: Annotated[Texts, Option(help="This and the next nine are as for `trace`.")] = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    step: float | None = None,
    missing: list[float] | None = None,
    where: Annotated[Texts, Option(metavar="COLUMN=VALUE")] = None,
    header: int | None = None,
    sheet: str | None = None,
    sort: Annotated[bool, Option("--sort")] = False,
    slots: opt.Slots = None,
    seed: opt.Seed = None,
    changes: opt.Set = None,
    engine: opt.Engine = "auto",
    as_json: opt.Json = False,
) -> None:
    """Fit a scenario's keys to a real node's log, and check the fit.

    \b
    Example:
      lemnet fit bench.toml --node sensor --measured log.csv --column volts --find battery.leakage
    """
    from lemnet.studies.fitting import study

    wanted = opt.wanted_rows(where)
    with opt.prints_aside(), fresh_folder(out, f"{Path(scenario).stem}-fit") as folder:
        result = study.fit(
            scenario,
            node,
            measured,
            find,
            folder,
            column=column,
            unit=unit,
            hold_out=hold_out,
            between=between,
            shift=shift,
            slots=slots,
            seed=seed,
            set=changes or (),
            engine=engine,
            time_column=time_column,
            time_unit=time_unit,
            date_order=date_order,
            decimal=decimal,
            step=step,
            missing=missing,
            where=wanted,
            header=header,
            sheet=sheet,
            sort=sort,
        )
    if as_json:
        opt.print_json(result)
    else:
        _print(result)


def _print(result: Mapping[str, Any]) -> None:
    from lemnet.studies.fitting import words

    for table in (words.values_table(result), words.errors_table(result)):
        table.print()
        print()
    print(words.ERRORS)
    for caution in result["cautions"]:
        say(f"caution: {caution['text']}")
    print(f"\nscenario  {result['scenario']}\npage      {result['page']}")
