"""Aligned tables, and an optimum shown in them. In a terminal, headings are bold."""

import math
import os
import sys
from collections.abc import Mapping
from typing import Any

from lemcore.model.network import Network
from lemnet.readers.quantities import shown

_MOST_ROWS = 16
_MOST_DESTINATIONS = 3
METHODS = {
    "exact": "",
    "sampled": " (from a sample of the states)",
    "greedy": " (from greedy schedules)",
    "coarse": " (coarse, so it may be high)",
}


def print_optimum(figures: Mapping[str, Any], network: Network) -> None:
    method = METHODS[figures["method"]]
    print(f"utility_bound    {figures['utility_bound']:.6f}  with real-valued rates{method}")
    print(
        f"dual_value       {figures['dual_value']:.6f}  with whole packets, whose prices at V = 1 are below"
    )
    if "hindsight_bound" in figures:
        block, method = figures["hindsight_block"], METHODS[figures["hindsight_method"]]
        print(f"hindsight_bound  {figures['hindsight_bound']:.6f}  in periods of {block:,} slots{method}")
    ends = [f"{network.names[f.source]} -> {network.destination_names[f.destination]}" for f in network.flows]
    print_table(["flow", "rate"], [[flow, f"{rate:.4f}"] for flow, rate in zip(ends, figures["rates"])])
    heads, rows = price_columns(figures)
    print_table(["node", *heads], [[name, *cells] for name, cells in zip(figures["energy_prices"], rows)])


def print_budgets(budgets: Mapping[str, Mapping[str, float | None]], network: Network) -> None:
    """The nodes whose harvest covers least come first."""

    def cover(name: str) -> float:
        harvest, total = budgets[name]["harvest"], budgets[name]["total"]
        return harvest / total if harvest is not None and total else math.inf

    def cell(amount: float | None) -> str:
        return "mains" if amount is None else shown(float(f"{amount:.3g}"), "J") if amount else "-"

    print("\nenergy in a day, for a node that is on and listens, with each report on its cheapest route")
    heads = ["node", *(key.replace("_", " ") for key in budgets[network.names[0]])]
    print_table(heads, [[name, *map(cell, budgets[name].values())] for name in sorted(budgets, key=cover)])
    if not all(flow.offered and not flow.max_waiting for flow in network.flows):
        print("  the packets of applications, and of flows that always have data, are not counted")


def price_columns(figures: Mapping[str, Any]) -> tuple[list[str], list[list[str]]]:
    data = figures["data_prices"]
    sinks = list(next(iter(data.values())))[:_MOST_DESTINATIONS]
    rows = [
        [f"{p:.4g}" for p in (*map(data[n].get, sinks), energy)]
        for n, energy in figures["energy_prices"].items()
    ]
    return [*(f"price to {sink}" for sink in sinks), "energy price"], rows


def print_table(heads: list[str], rows: list[list[str]]) -> None:
    first = rows if len(rows) <= _MOST_ROWS + 1 else rows[:_MOST_ROWS]
    widths = [max(map(len, column)) for column in zip(heads, *first)]

    def line(cells: list[str]) -> str:
        return "  ".join(["", cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])])

    print("", bold(line(heads)), *map(line, first), sep="\n")
    if len(first) < len(rows):
        print(f"  and {len(rows) - len(first):,} more; --json has them all")


def bold(text: str) -> str:
    styled = sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"
    return f"\x1b[1m{text}\x1b[0m" if styled else text
