"""Nodes whose harvest or store cannot keep them going.

Only the due is counted, with as much sleep as is allowed. Sending, receiving and leakage make a node
worse off than this says, never better.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lemcore.model.network import ROUNDING, Hardware
from lemnet.readers.quantities import shown
from lemnet.scenario.build.means import Stretches, likeness, long_run_mean
from lemnet.scenario.scenario import Scenario

_DAY = 86_400

Finding = tuple[list[int], str]
"""Some nodes, and what is wrong with them."""


class _Budget(NamedTuple):
    mean: float
    night: float
    """The most by which idle power outruns the harvest, over any part of the run."""


def energy_findings(scenario: Scenario) -> Iterator[Finding]:
    hardware, budgets = scenario.network.hardware, _budgets(scenario)

    def energy(amount: float) -> str:
        return shown(amount * scenario.unit, "J") if scenario.joules else f"{amount * scenario.unit:.4g}"

    def power(amount: float) -> str:
        return (
            shown(amount * scenario.unit / scenario.slot_seconds, "W") if scenario.joules else energy(amount)
        )

    def at(worst: int, nodes: list[int]) -> str:
        return f" at {scenario.network.names[worst]!r}" * (len(nodes) > 1)

    if starved := [node for node, budget in budgets.items() if budget.mean <= _due(hardware[node])]:
        worst = min(starved, key=lambda node: budgets[node].mean / _due(hardware[node]))
        figures = f"{power(_due(hardware[worst]))} against {power(budgets[worst].mean)}"
        listening = " or the listening, as with max_sleep" * bool(hardware[worst].listen_power)
        problem = f"idle_power uses up the whole mean harvest ({figures}{at(worst, starved)})"
        yield starved, f"{problem}; lower it{listening}, or raise the harvest"

    nights = {n: budget.night for n, budget in budgets.items() if budget.mean > _due(hardware[n])}
    if small := [node for node, night in nights.items() if hardware[node].room < night * (1 - ROUNDING)]:
        worst = min(small, key=lambda node: hardware[node].room / nights[node])
        figures = f"idling alone takes {energy(nights[worst])}, and it holds {energy(hardware[worst].room)}"
        problem = f"the battery is too small for the longest night ({figures}{at(worst, small)})"
        yield small, f"{problem}; raise its capacity"


def _due(node: Hardware) -> float:
    return node.idle_power - node.saved_by_sleep


def _budgets(scenario: Scenario) -> dict[int, _Budget]:
    """For the nodes that have idle power to find."""
    hardware, harvests = scenario.network.hardware, scenario.world.harvests
    alike: defaultdict[object, list[int]] = defaultdict(list)
    for node, own in enumerate(hardware):
        if own.idle_power > 0 and not own.mains and harvests[node].peak:
            alike[likeness(harvests[node]), _due(own), own.efficiency].append(node)
    stretches = Stretches(scenario.slots, len(alike))
    budgets: dict[int, _Budget] = {}
    for nodes in alike.values():
        own = hardware[nodes[0]]
        stored = stretches.means(harvests[nodes[0]]) * own.efficiency
        balance = np.concatenate([[0], np.cumsum(stored - _due(own))]) * stretches.length
        night = float((np.maximum.accumulate(balance) - balance).max())
        mean = float(stored.mean())
        if scenario.timed and scenario.slots * scenario.slot_seconds < _DAY:  # it may be all night
            mean = max(mean, long_run_mean(harvests[nodes[0]].at(scenario.slots - 1)) * own.efficiency)
        budgets |= dict.fromkeys(nodes, _Budget(mean, night))
    return dict(sorted(budgets.items()))
