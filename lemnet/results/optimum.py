"""What the best policy could do, given the true distributions: bounds, prices and their ranges."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from channel_emulator.rules.distributions import Span, channel_states, link_states, mean_harvest, mean_offered
from leader.rules import scheduler
from leader.rules.coarse import is_large, solve_coarsely
from leader.rules.pieces import stands_alone
from leader.rules.problem import Channels, Floats, Period, Problem, Solution, counts_packets
from leader.rules.program import Program
from leader.rules.solving import Solving, checkpoint
from lemcore.errors import InputError
from lemnet.results.result import Figures
from lemnet.scenario.keys.overrides import Changes
from lemnet.scenario.scenario import Scenario, Source, load

_PATIENCE = 4
"""Whoever asks for the optimum will wait for an exact one, on a larger network than a run should."""
_LOCAL_STATES_IN_ALL = 2**16
"""Shared among the nodes with more than a few out-links."""
_JOINT_STATES = 2**10
_JOINT_SAMPLE = 2**7
_HINDSIGHT_BLOCKS = 6_000
"""By default, periods times nodes, or under interference times joint states."""
_STAGED_ROUTES = 8_000
"""Routes times periods, where packets are counted period by period, for an exact answer."""


def solve(
    scenario: Source,
    *,
    at: int = 0,
    hindsight: bool = False,
    block: int | None = None,
    slots: int | None = None,
    seed: int | None = None,
    set: Changes = (),
) -> Figures:
    """The optimum and its prices at V = 1, for the distributions in force at slot `at`.

    With `hindsight`, also the optimum of the whole run in periods of `block` slots, linked by the batteries.
    """
    loaded = load(scenario, slots=slots, seed=seed, set=set)
    return Solving(lambda: _solve(loaded, at, hindsight, block)).answer()


def _solve(scenario: Scenario, at: int, hindsight: bool, block: int | None) -> Figures:
    coarse = is_large(scenario.network, _PATIENCE)
    problem, method = _steady(scenario, at, coarse)
    real, whole = (optimum(replace(problem, whole_rates=whole), method) for whole in (False, True))
    figures = Figures(
        utility_bound=real.value,
        dual_value=whole.value,
        rates=real.rates,
        **scenario.network.name_prices(whole.data_prices.tolist(), whole.energy_prices.tolist()),
        at=at,
        method=method,
    )
    if hindsight:
        figures |= _hindsight(scenario, block, problem.periods[0], coarse)
    return figures


def price_ranges(
    scenario: Scenario, at: int = 0, whole_rates: bool = True, nodes: Sequence[str] | None = None
) -> Mapping[str, Any]:
    """`solve`'s prices, each as (least, greatest) over all optima. An open end is infinite.

    Each range costs two more solves, so name the `nodes` that matter in a large network.
    """
    network = scenario.network
    numbers = {name: network.names.index(name) for name in (network.names if nodes is None else nodes)}

    def ranges() -> Mapping[str, Any]:
        program = Program(replace(_steady(scenario, at, coarse=False)[0], whole_rates=whole_rates))
        return {
            "data_prices": {
                name: {sink: program.price_range(node, d) for d, sink in enumerate(network.destination_names)}
                for name, node in numbers.items()
            },
            "energy_prices": {name: program.price_range(node, None) for name, node in numbers.items()},
        }

    return Solving(ranges).answer()


def averaged(scenario: Scenario, span: Span, harvest: Floats, coarse: bool) -> tuple[Problem, str]:
    """The problem of a span taken as one period, given each node's usable harvest; and its method."""
    channels, method = _channels(scenario, span, 1, coarse)
    return _problem(scenario, [Period(1.0, harvest, channels, _offered(scenario, span))], method), method


def optimum(problem: Problem, method: str) -> Solution:
    return solve_coarsely(problem) if method == "coarse" else Program(problem).solve()


def _problem(scenario: Scenario, periods: list[Period], method: str) -> Problem:
    # Solving beyond the error of a sample, or of a relaxation, would only cost time.
    rough = method == "coarse" or scenario.network.interference
    tolerance = 1e-9 if method == "exact" else 1e-4 if rough else 1e-6
    return Problem(scenario.network, periods, slots=scenario.slots, sleep=True, tolerance=tolerance)


def _steady(scenario: Scenario, at: int, coarse: bool) -> tuple[Problem, str]:
    if at < 0:
        raise InputError(f"--at: got {at}; give a slot, 0 or more")
    span = Span(0, scenario.slots, frozen_at=at)
    hardware = enumerate(scenario.network.hardware)
    harvest = [
        node.usable(mean_harvest(scenario.world, n, span), node.saved_by_sleep) for n, node in hardware
    ]
    return averaged(scenario, span, np.array(harvest), coarse)


def _offered(scenario: Scenario, span: Span) -> Floats:
    return np.array(
        [mean_offered(scenario.world, flow, span) for flow in scenario.network.flows], dtype=float
    )


def _channels(scenario: Scenario, span: Span, periods: int, coarse: bool) -> tuple[list[Channels], str]:
    network = scenario.network
    alone = [coarse or stands_alone(network, link) for link in range(len(network.links))]
    if network.interference and not coarse:
        groups, most, sample = [list(range(len(network.links)))], _JOINT_STATES, _JOINT_SAMPLE
    else:
        shared = ([link for link in links if not alone[link]] for links in network.out_links)
        groups = [links for links in shared if links]
        wide = max(sum(len(links) > 4 for links in groups), 1)
        most = max(_LOCAL_STATES_IN_ALL // (wide * periods), 256 if periods > 1 else 1024)
        sample = min(most, 4096)
    channels, sampled = [], False
    for links in groups + [[link] for link in range(len(alone)) if alone[link]]:
        checkpoint()
        if alone[links[0]]:
            part = link_states(scenario.world, network, links[0], span)
        else:
            part = channel_states(scenario.world, network, links, span, most, sample)
        channels.append(
            Channels(links, part.states[:, : len(links)], part.probs, part.states[:, len(links) :])
        )
        sampled |= part.sampled
    if coarse or scheduler.method(network) == "greedy":
        return channels, "coarse" if coarse else "greedy"
    return channels, "sampled" if sampled else "exact"


def _hindsight(scenario: Scenario, block: int | None, steady: Period, coarse: bool) -> dict[str, Any]:
    network, slots = scenario.network, scenario.slots
    size = len(steady.channels[0].probs) if network.interference and not coarse else len(network.names)
    affordable = -(-slots // max(_HINDSIGHT_BLOCKS // size, 1))
    if block is None:
        hour = round(3600 / scenario.slot_seconds)
        block = max(min(hour, slots // 24), affordable, 1)
    elif block < (least := max(affordable // 20, 1)):
        raise InputError(f"--block: {block} gives too many periods for this run; give {least} or more")
    cuts = sorted(
        {*range(0, slots, block), *(slot for slot in scenario.world.changes() if slot < slots), slots}
    )
    routes = sum(len(link.destinations) for link in network.links)
    coarse |= counts_packets(network) and routes * len(cuts) > _STAGED_ROUTES
    periods, methods = [], []
    for first, end in pairwise(cuts):
        span = Span(first, end)
        # An empty battery pays no idle power, so a dark period is not charged for it.
        usable = [
            node.usable(
                mean_harvest(scenario.world, n, span),
                node.saved_by_sleep + (0 if first else node.initial / end),
            )
            for n, node in enumerate(network.hardware)
        ]
        channels, method = _channels(scenario, span, len(cuts), coarse)
        periods.append(Period((end - first) / slots, np.array(usable), channels, _offered(scenario, span)))
        methods.append(method)
    method = next((method for method in methods if method != "exact"), "exact")
    value = optimum(_problem(scenario, periods, method), method).value
    return {"hindsight_bound": value, "hindsight_block": block, "hindsight_method": method}
