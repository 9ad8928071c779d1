"""`lemnet solve`, `lemnet check` and `lemnet example`."""

import logging
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from lemcore.errors import InputError, listing, suggest
from lemnet.cli import options as opt

if TYPE_CHECKING:
    from lemnet.scenario.scenario import Scenario

_MOST_GROUPS = 12


def solve(
    scenario: opt.ScenarioName,
    at: Annotated[int, typer.Option(metavar="SLOT", help="Use the distributions in force at this slot.")] = 0,
    hindsight: Annotated[
        bool, typer.Option("--hindsight", help="Also bound the run, knowing its harvest.")
    ] = False,
    block: Annotated[
        int | None, typer.Option(metavar="N", help="Slots in each period of --hindsight.")
    ] = None,
    slots: opt.Slots = None,
    seed: opt.Seed = None,
    changes: opt.Set = None,
    as_json: opt.Json = False,
) -> None:
    """Print the best possible utility, and its prices.

    \b
    Example:
      lemnet solve paper-shift --at 5000
    """
    from lemnet.results import optimum

    loaded = opt.load_scenario(scenario, slots, seed, changes)
    if any(flow.max_waiting for flow in loaded.network.flows):
        logging.getLogger("lemnet").info("note: an application's flow is taken to always have a message")
    figures = optimum.solve(loaded, at=at, hindsight=hindsight or block is not None, block=block)
    if as_json:
        opt.print_json(figures)
    else:
        from lemnet.cli.terminal.tables import print_optimum

        print_optimum(figures, loaded.network)


def check(
    scenario: Annotated[
        str | None, typer.Argument(metavar="SCENARIO", help="A file, or an example's name.")
    ] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the JSON Schema of scenario files.")
    ] = False,
    slots: opt.Slots = None,
    seed: opt.Seed = None,
    changes: opt.Set = None,
    as_json: opt.Json = False,
) -> None:
    """Validate a scenario, show its derived figures and daily budgets, and advise.

    \b
    Example:
      lemnet check paper --set defaults.node.battery.capacity=20
    """
    from lemnet.scenario.advice.advise import advise
    from lemnet.scenario.advice.budget import daily_budgets
    from lemnet.scenario.keys.schema import json_schema

    if schema:
        opt.print_json(json_schema())
        return
    if scenario is None:
        raise InputError("name a scenario to check, as in: lemnet check paper")
    loaded = opt.load_scenario(scenario, slots, seed, changes)
    network, advice = loaded.network, advise(loaded)
    budgets = daily_budgets(loaded) if loaded.timed and loaded.joules else None
    counts = {
        "nodes": len(network.names),
        "links": len(network.links),
        "flows": len(network.flows),
        "slots": loaded.slots,
    }
    if as_json:
        report = {"valid": True, **counts, "policy": loaded.policy.describe(), "advice": advice}
        derived = [
            {f"{table}s": names, **asdict(figure)} for (table, figure), names in loaded.derived.items()
        ]
        opt.print_json(report | {"notices": loaded.notices(), "derived": derived, "daily_budget": budgets})
        return
    sizes = ", ".join(f"{count:,} {what if count > 1 else what[:-1]}" for what, count in counts.items())
    print(f"{loaded.label} is valid: {sizes}, policy {loaded.policy.name}")
    for line in _working(loaded):
        print(line)
    if budgets is not None:
        from lemnet.cli.terminal.tables import print_budgets

        print_budgets(budgets, loaded.network)
    for line in advice:
        print(f"advice: {line}")


def _working(scenario: "Scenario") -> Iterator[str]:
    """The derived figures, under the nodes or links that share them."""
    from lemnet.readers.quantities import shown

    groups: dict[tuple[str, ...], list[str]] = {}
    for (table, figure), names in scenario.derived.items():
        if figure.unit.startswith("J"):
            value = shown(figure.value, figure.unit)
        else:
            value = f"{figure.value:,.{6 if figure.value >= 1 else 4}g} {figure.unit}".strip()
        groups.setdefault((table, *names), []).append(f"  {figure.key} = {value}: {figure.working}")
    for (table, *names), lines in list(groups.items())[:_MOST_GROUPS]:
        yield f"{table}{'s' * (len(names) > 1)} {listing(names, 4)}"
        yield from lines
    if len(groups) > _MOST_GROUPS:
        yield f"and {len(groups) - _MOST_GROUPS:,} more groups, which --json lists"


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The example to print.")] = None,
    as_json: opt.Json = False,
) -> None:
    """List the bundled scenarios, or print one.

    \b
    Example:
      lemnet example paper > my-network.toml
    """
    from lemnet.scenario.source import examples

    texts = {known: path.read_text(encoding="utf-8") for known, path in examples().items()}
    if name is not None and name not in texts:
        raise InputError(f"no example is named {name!r}; {suggest(name, texts)}")
    titles = {known: text.partition("\n")[0].lstrip("# ") for known, text in texts.items()}
    if as_json:
        opt.print_json(titles if name is None else {"name": name, "scenario": texts[name]})
    elif name is None:
        for known, title in titles.items():
            print(f"{known:<{max(map(len, titles))}}  {title}")
    else:
        print(texts[name], end="")
