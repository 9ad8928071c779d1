"""LEM on the paper's model as one numba loop over arrays: what a researcher might write for one study.

It knows one destination and one power level, and keeps only the counts that utility and delay need. It has no
leader, so it is given the offsets that lemnet learned. It meets the same draws, and so must deliver the same.
"""

import math
import time

import numba
import numpy as np

from channel_emulator.rules.conditions import Conditions

_MOST_QUEUED = 2**16


@numba.njit
def _play(rows, slot, targets, first_link, gains, sink, offsets, margins, energy, held, stacks, totals):
    nodes = len(held)
    to, count, admitted = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes, np.int64)
    on_air = np.zeros((nodes, 8), np.int64)
    for row in rows:
        for node in range(nodes):
            price, queue, column = (
                energy[node] + margins[node],
                held[node] + offsets[node],
                node + first_link[node],
            )
            admitted[node] = 0
            for gain in gains[node]:
                admitted[node] += gain > queue
            best, rate = 0.0, 0
            for link in range(first_link[node], first_link[node + 1]):
                far, channel = targets[link], int(row[node + 1 + link])
                gain = channel * max((held[node] - held[far]) + (offsets[node] - offsets[far]), 0.0) + price
                if gain > best:
                    best, rate, to[node] = gain, channel, far
            carries = best > 0 and (held[node] - held[to[node]]) + (offsets[node] - offsets[to[node]]) > 0
            count[node] = min(rate, held[node]) if carries else 0
            if best > 0 and energy[node] < 1:  # an outage drops what was sent
                count[node] = -count[node]
            energy[node] = max(energy[node] - (best > 0), 0.0) + (row[column] if price < 0 else 0.0)
        for node in range(nodes):
            for place in range(abs(count[node])):
                held[node] -= 1
                on_air[node, place] = stacks[node, held[node]]
        for node in range(nodes):
            for place in range(count[node]):
                if to[node] == sink:
                    totals[0] += 1
                    totals[1] += slot - on_air[node, place]
                else:
                    stacks[to[node], held[to[node]]] = on_air[node, place]
                    held[to[node]] += 1
        for node in range(nodes):
            for _ in range(admitted[node]):
                stacks[node, held[node]] = slot
                held[node] += 1
        slot += 1


def lem(scenario, result):
    """Slots in a second, with the draws. `result` is lemnet's for the scenario, which this checks."""
    network, spec, V = scenario.network, scenario.run_spec(), result.policy["V"]
    (learned,), (sink,), margin = result.learning, network.sinks, result.policy["margin"]
    gains = np.full((len(network.names), max(flow.max_rate for flow in network.flows)), -math.inf)
    for flow in network.flows:
        gains[flow.source] = [V * flow.utility.gain(packet + 1) for packet in range(flow.max_rate)]
    links = np.array([link.target for link in network.links]), np.cumsum([0, *map(len, network.out_links)])
    data = np.array([V * min(prices.values()) - margin for prices in learned["data_prices"].values()])
    data[sink] = 0.0
    after = data, V * np.array(list(learned["energy_prices"].values())) - margin
    before = np.zeros_like(data), np.full_like(data, -result.policy["theta"])
    totals, held = np.zeros(2, np.int64), np.zeros(len(data), np.int64)
    state = np.zeros_like(data), held, np.zeros((len(data), _MOST_QUEUED), np.int64), totals
    _play(np.empty((0, 1)), 0, *links, gains, sink, *before, *state)

    began, slot = time.perf_counter(), 0
    conditions = Conditions(spec.world, network, spec.seed, spec.slots)
    while slot < spec.slots:
        early = slot < learned["slot"]
        rows = conditions.rows(slot)[: learned["slot"] - slot if early else None]
        _play(rows, slot, *links, gains, sink, *(before if early else after), *state)
        slot += len(rows)
    seconds = time.perf_counter() - began
    assert (totals[0], totals[1] / totals[0]) == (result.packets["delivered"], result.delay["mean"]), totals
    return slot / seconds
