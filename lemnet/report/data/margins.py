"""How near each node came to running out, when it was off, and what its energy went on."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lemnet.results.saved import SavedRun, Summary
from lemnet.results.series import Floats
from lemnet.results.weakest import nodes_by_margin

USES = (
    "listening",
    "beacons",
    "sensing",
    "own packets",
    "relayed packets",
    "booting",
    "programs",
    "idle",
    "leakage",
)


@dataclass(frozen=True)
class Margins:
    measure: Literal["reserve", "min_energy", "mean_energy"]
    """The figure that tells the nodes apart. Where every battery was once empty, only the mean does."""
    ranked: list[str]
    """The nodes that could run out, from the weakest."""
    order: list[str]
    """Those, and then the rest."""


def margins(summary: Summary) -> Margins:
    ranked = nodes_by_margin(summary.model_dump(include={"nodes"}, exclude_none=True))
    nodes = [summary.nodes[name] for name in ranked]
    measure: Literal["reserve", "min_energy", "mean_energy"] = "mean_energy"
    if any(node.unpowered_slots or node.min_energy for node in nodes):
        measure = "reserve" if any(node.reserve is not None for node in nodes) else "min_energy"
    else:
        ranked.sort(key=lambda name: summary.nodes[name].mean_energy)
    return Margins(measure, ranked, list(dict.fromkeys([*ranked, *summary.nodes])))


def with_lowest_levels(run: SavedRun) -> Summary:
    """Version 0.1.0 kept no lowest battery, so there it is the lowest in the rows of the time series."""
    summary = run.summary.model_copy(deep=True)
    slots = np.append(0, run.series.slot)
    for node, column, capacity in zip(summary.nodes.values(), run.series.energy.T, capacities(run)):
        if node.min_energy is None:
            levels = np.append(node.energy.initial, column)
            row = np.nanargmin(levels)
            node.min_energy, node.min_energy_slot = float(levels[row]), int(slots[row])
            node.reserve = node.min_energy / capacity if capacity else None
    return summary


def capacities(run: SavedRun) -> list[float | None]:
    """By node, in the scenario's unit. None for mains and for no limit."""
    return [
        None if hardware.mains or not hardware.capacity else hardware.capacity * run.scenario.unit
        for hardware in run.scenario.network.hardware
    ]


def uses(run: SavedRun) -> dict[str, dict[str, float]]:
    """By node, each of USES. Sending is split by the counts of its own packets and of those it took in."""
    network, summary, found = run.scenario.network, run.summary, {}
    for number, (name, node) in enumerate(summary.nodes.items()):
        own = sum(summary.flows[flow].admitted for flow in network.own_flows[number])
        others = sum(summary.links[link].packets for link in network.in_links[number])
        ledger = node.energy
        sending = ledger.spent - ledger.receive - ledger.sense - ledger.work
        own_part = sending * own / max(own + others, 1)
        idle = ledger.idle - ledger.listen - ledger.beacons - ledger.boot
        packets = own_part, sending - own_part + ledger.receive
        amounts = (
            ledger.listen,
            ledger.beacons,
            ledger.sense,
            *packets,
            ledger.boot,
            ledger.work,
            idle,
            ledger.leaked,
        )
        floor = 1e-9 * (ledger.idle + ledger.spent)  # what subtraction leaves of nothing
        found[name] = {use: amount if amount > floor else 0.0 for use, amount in zip(USES, amounts)}
    return found


def down_slots(run: SavedRun, slots: Floats) -> Floats:
    """By each of `slots`, and by node: the slots before it for which events had the node down."""
    down = np.zeros((len(slots), len(run.summary.nodes)))
    for node, switches in run.scenario.world.downtimes.items():
        if not switches:
            continue
        so_far = np.append(
            0, np.cumsum(np.diff(np.array(switches, dtype=float)) * (np.arange(len(switches) - 1) % 2 == 0))
        )
        down[:, node] = np.interp(slots, np.array(switches, dtype=float), so_far)
    return down


def absences(run: SavedRun) -> tuple[Floats, Floats]:
    """By row and node, the slots since the row before in which it was off, and in which it was down.

    They come from running totals, so a brown-out between two rows is counted. Down is by an event.
    """
    series = run.series
    down = np.diff(down_slots(run, series.slot), axis=0, prepend=0)
    if series.on_slots is None:
        return np.zeros_like(down), down
    away = np.diff(series.slot[:, None] - series.on_slots, axis=0, prepend=0)
    return np.nan_to_num(away - down).round().clip(0), down
