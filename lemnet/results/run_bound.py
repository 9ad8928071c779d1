"""The bound that a run is measured against. It is solved beside the run, which never waits for it.

Idle power needs care, because a node does not always pay it. One with `restart` may be off under any
policy, so it is charged only for the slots in which it must have been on to admit its packets. Any other
node is charged in full; if it then runs empty, the bound is solved again with less charged.
"""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from channel_emulator.rules.distributions import Span, best_outlook, mean_harvest, up_share
from channel_emulator.rules.emulator import Emulator
from leader.rules.coarse import is_large
from leader.rules.solving import Solving
from lemcore.errors import RunError
from lemcore.model.network import ROUNDING
from lemnet.results.optimum import averaged, optimum
from lemnet.scenario.scenario import Scenario

_WORTH_CREDITING = 1e-3
"""Of what a node's radio spent. Less unpaid idle power than this is ignored."""
_SLIGHT_CREDIT = 0.1
"""Of what the bound lets a node's radio spend. With more, the bound would mostly mirror the run."""

log = logging.getLogger("lemnet")


@dataclass(frozen=True)
class Bound:
    value: float
    method: str
    """One of "exact", "sampled" (states), "greedy" (schedules), or "coarse" (a large network, relaxed)."""
    follows_run: bool = False
    """It rests on the idle power that this run left unpaid, so the run's share of it says little."""


def run_bound(
    scenario: Scenario,
    slots: int,
    unpaid_idle: Sequence[float] = (),
    messages: Mapping[int, int] | None = None,
) -> Bound:
    """A bound on the expected utility of the first `slots` slots, events and initial energy included.

    `unpaid_idle` is, by node and for each slot, the idle power that an empty battery did not pay.
    `messages` is what applications offered, by flow. Without it, their flows count as always having data.
    """
    network, world, span = scenario.network, scenario.world, Span(0, slots)
    harvest, follows_run = [], False
    for n, (node, unpaid) in enumerate(zip(network.hardware, unpaid_idle or [0.0] * len(network.names))):
        mean, stored = mean_harvest(world, n, span), node.initial / slots
        usable = node.usable(mean, extra=stored + unpaid + node.saved_by_sleep)
        ran_empty = (
            unpaid - node.idle_power * (1 - up_share(world, n, span)) > _SLIGHT_CREDIT * usable + ROUNDING
        )
        if node.restart is not None or (ran_empty and _has_devices(scenario)):
            usable = node.usable(mean, extra=stored + node.idle_power)
        elif ran_empty and network.out_links[n]:
            follows_run = True
        harvest.append(usable)
    admission = [
        (source.idle_power - source.saved_by_sleep) / (outlook * len(network.own_flows[flow.source]))
        if (source := network.hardware[flow.source]).restart is not None
        and (outlook := best_outlook(world, flow))
        else 0.0
        for flow in network.flows
    ]
    problem, method = averaged(scenario, span, np.array(harvest), is_large(network))
    offered = problem.periods[0].offered
    for number, count in (messages or {}).items():
        offered[number] = min(count / slots, offered[number])
    solution = optimum(replace(problem, admission_energy=np.array(admission)), method)
    return Bound(solution.value, method, follows_run)


def _has_devices(scenario: Scenario) -> bool:
    """Whether it goes beyond the paper's model. If not, its bound stays comparable with earlier results."""
    network, world = scenario.network, scenario.world
    return (
        bool(world.deliveries or world.arrivals)
        or any(link.per_packet or link.receive_energy or not link.acknowledged for link in network.links)
        or any(node.mains or node.restart is not None or node.buffer is not None for node in network.hardware)
        or any(node.max_sleep for node in network.hardware)
        or any(flow.sense_energy for flow in network.flows)
    )


class RunBound:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._begin(scenario.slots, ())

    def _begin(
        self, slots: int, unpaid_idle: Sequence[float], messages: Mapping[int, int] | None = None
    ) -> None:
        def work() -> Bound | None:
            try:
                return run_bound(self._scenario, slots, unpaid_idle, messages)
            except RunError as error:  # the run's other figures are still good
                log.warning("this run has no bound: %s", error)
                return None

        self._events = len(self._scenario.live_events)
        self._solving = Solving(work)

    @property
    def known(self) -> Bound | None:
        return self._solving.answer() if self.wait(0) and not self._outdated else None

    @property
    def _outdated(self) -> bool:
        """The run was steered after the solve began."""
        return self._events < len(self._scenario.live_events)

    def wait(self, seconds: float) -> bool:
        """Whether the solve has ended, after so long at most."""
        return self._solving.done.wait(seconds)

    def revise(self, emulator: Emulator) -> None:
        """The run has ended. The bound assumed all of its slots, and that idle power would be paid."""
        if not (slots := emulator.slot):
            return
        scenario, network = self._scenario, self._scenario.network
        ledgers = [station.battery.ledger for station in emulator.stations]
        unpaid = [
            0.0
            if node.mains or node.restart is not None
            else node.idle_power - (ledger.idle + node.listen_power * station.asleep_slots) / slots
            for node, station, ledger in zip(network.hardware, emulator.stations, ledgers)
        ]
        payers = {
            end for k in network.links for end in (k.source, k.target if k.receive_energy else k.source)
        }
        ran_empty = any(unpaid[n] > _WORTH_CREDITING * ledgers[n].spent / slots + ROUNDING for n in payers)
        cut_short = slots < scenario.slots and (
            not scenario.world.steady or any(node.initial for node in network.hardware)
        )
        messages = {
            flow.number: emulator.packets.flows[flow.number].offered
            for flow in network.flows
            if flow.max_waiting
        }
        if messages or ran_empty or cut_short or self._outdated:
            self._solving.abandon()
            self._begin(slots, unpaid if ran_empty else (), messages)

    def close(self) -> Bound | None:
        """The bound, if it is known by now."""
        bound = self.known
        self._solving.abandon()
        return bound
