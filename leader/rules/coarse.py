"""The optimum of a large network, from a relaxation that lists every link's pieces and has no strategies.

Each link is taken alone, by its own distribution. What ties links together, a node's `max_power` or
interference, need then hold only on average and not in every slot. So the optimum can only rise. The value
reported is the relaxation's dual function at the prices found, which is a bound however rough they are.
"""

import math

import numpy as np

from leader.rules.fill import stays_sparse
from leader.rules.layout import Layout
from leader.rules.listening import Listening
from leader.rules.lp import NO_ROW, Columns, Rows
from leader.rules.pieces import Pieces, pieces, stands_alone
from leader.rules.problem import Floats, Ints, Problem, Solution
from lemcore.model.interference import Medium
from lemcore.model.network import UNLIMITED, Network

_MOST_NODES = 300
_MOST_ROUTES = 10_000
"""Links times the destinations that they carry."""
_MOST_INTERFERING_LINKS = 400
_MOST_SHARED_LINKS = 48
"""Out-links that share one node's `max_power`."""
_WHOLE_STEPS = 16


def is_large(network: Network, patience: int = 1) -> bool:
    """Whether the exact method would take more than seconds. `patience` multiplies the sizes allowed."""
    shared = max(sum(not stands_alone(network, link) for link in links) for links in network.out_links)
    return (
        len(network.names) > patience * _MOST_NODES
        or sum(len(link.destinations) for link in network.links) > patience * _MOST_ROUTES
        or (network.interference is not None and len(network.links) > patience * _MOST_INTERFERING_LINKS)
        or shared > _MOST_SHARED_LINKS
    )


def solve_coarsely(problem: Problem) -> Solution:
    from leader.rules.interior import approach  # it imports scipy, which takes longer than a small solve

    network, rows = problem.network, Rows()
    layout = Layout(problem, rows)
    blocks = [(n, period.share, part) for n, period in enumerate(problem.periods) for part in period.channels]
    offers = pieces(network, blocks, rounded=True)
    listed = [*layout.between_periods(), *_tied(problem, layout, offers, rows)]
    caps = layout.caps(len(rows.limits), float((1 / offers.energy).max(initial=1.0)))
    flows, intake = _intake(layout, problem.whole_rates)
    routes = layout.routes(most=2 * layout.all_traffic)
    parts = [intake, routes, *listed, layout.purchases(caps, most=1.0)]
    utilities = [demand.utility for demand in layout.demands]
    weight, alpha, scale = np.array([(u.weight, u.alpha, u.scale) for u in utilities]).T

    def curves(amounts: Floats) -> tuple[Floats, Floats]:
        slopes, bends = np.zeros((2, len(amounts)))
        if not problem.whole_rates:
            grown = 1 + amounts[: len(flows)] * layout.packet / scale
            slopes[: len(flows)] = weight / scale * grown**-alpha / layout.price
            bends[: len(flows)] = slopes[: len(flows)] * alpha * layout.packet / (scale * grown)
        return slopes, bends

    def dual(prices: Floats) -> float:
        prices[layout.link_rows] = layout.weights(prices)
        value = float((prices[:-1] * rows.limits).sum()) + sum(columns.surplus(prices) for columns in listed)
        return value + sum(surplus for _, surplus in layout.admissions(prices))

    # Two answers to fall back on: nothing is scarce, or only the links into the destinations are.
    free, dear = np.zeros((2, len(caps)))
    dear[layout.queue_rows], dear[layout.intake_rows] = caps[layout.queue_rows], caps[layout.intake_rows]
    value, prices = min(((dual(trial), trial) for trial in (free, dear)), key=lambda pair: pair[0])
    with np.errstate(all="ignore"):  # a step that overflows is the last
        for point in approach(rows.limits, parts, curves, stays_sparse(network, len(problem.periods))):
            amounts, trial = point.amounts, np.minimum(point.prices, caps)
            if point.slack < value and (found := dual(trial)) <= value * (1 + problem.tolerance) + 1e-9:
                value, prices = found, trial
            if point.slack <= problem.tolerance * max(value, 1e-3):
                break
    rates = np.bincount(flows, amounts[: len(flows)], len(network.flows)) * layout.packet
    return layout.solution(value, prices, rates.tolist(), amounts[len(flows) :][: len(routes.worth)])


def _intake(layout: Layout, whole_rates: bool) -> tuple[list[int], Columns]:
    """Columns that admit packets, and the flow of each. With whole rates, one for each straight stretch."""
    stretches = []
    for flow, demand in enumerate(layout.demands):
        low = 0.0
        while whole_rates and low < demand.most:
            high = min(low + 1 + low // _WHOLE_STEPS, demand.most)
            stretches.append((flow, high - low, (demand.value(high) - demand.value(low)) / (high - low)))
            low = high
        if not low:
            stretches.append((flow, demand.most, 0.0))
    flows = [flow for flow, _, _ in stretches]
    _, lengths, slopes = np.array(stretches).T
    terms = (layout.intake_rows[flows], 1), (layout.payer_rows[flows], layout.admission_energy[flows])
    return flows, Columns.of(*terms, worth=slopes / layout.price, most=lengths / layout.packet)


def _tied(problem: Problem, layout: Layout, offers: Pieces, rows: Rows) -> list[Columns]:
    """The pieces' columns, in new rows that hold each limit on average."""
    network = problem.network
    shares = np.array([period.share for period in problem.periods])[:, None] / layout.packet
    periods, senders, receivers = offers.periods, layout.senders[offers.links], layout.receivers[offers.links]

    def limit(amounts: Floats) -> Ints:
        """Rows by period, for those of `amounts` that are finite."""
        numbers = np.full((len(shares), len(amounts)), NO_ROW)
        numbers[:, amounts < UNLIMITED] = rows.add(shares * amounts[amounts < UNLIMITED])
        return numbers

    nodes = zip(network.hardware, network.out_links)
    budgets = np.array([node.max_power if len(links) > 1 else math.inf for node, links in nodes])
    terms = [(limit(budgets)[periods, senders], offers.energy)]
    model = network.interference and network.interference.model
    if model == "single":
        terms.append((limit(np.ones(1))[periods, 0], offers.airtime))
    elif model == "node-exclusive":
        radios = limit(np.ones(len(network.names)))
        terms += [(radios[periods, ends], offers.airtime) for ends in (senders, receivers)]
    elif model == "conflicts":
        groups = _cliques(network)
        terms.append((limit(np.ones(groups.max() + 1))[periods, groups[offers.links]], offers.airtime))
    listening = Listening(problem, layout, rows)
    heard = listening.limit(periods, offers.links, offers.packets)
    return [layout.of_pieces(offers, *terms, (heard, 1)), *listening.columns()]


def _cliques(network: Network) -> Ints:
    """By link, the number of a group whose links all conflict with each other."""
    rivals, groups, count = Medium(network).rivals, np.full(len(network.links), -1), 0
    for link in sorted(range(len(groups)), key=lambda link: -len(rivals[link])):
        if groups[link] < 0:
            joining = {link} | {other for other in rivals[link] if groups[other] < 0}
            member = link
            while joining:
                groups[member] = count
                joining &= rivals[member]
                member = min(joining, default=link)
            count += 1
    return groups
