"""A node's view as numbers from 0 to 1.

An amount with no upper limit becomes x / (x + scale), which is a half at its scale. Every scale comes from
what the node is told when it boots, so an observation holds nothing that a policy could not see.
"""

import math

import numpy as np
from numpy.typing import NDArray

from lemcore.model.messages import Prices
from lemcore.model.network import NodeSpec
from lemnet.rl.layout import Layout
from node_agent.rules.policy import View

Observation = NDArray[np.float32]

_ENERGY_SLOTS = 10
_BACKLOG_SLOTS = 5
_AGE_SLOTS = 50
_DAY_SECONDS = 86_400


def features(layout: Layout) -> list[str]:
    """What each number of an observation is, in order."""
    destinations = range(layout.destinations)
    names = ["on", "energy", "charge", "harvest", "room"]
    names += ["listening"] * layout.sleep
    names += ["day_sin", "day_cos"] * layout.daily
    names += [f"{what}[{d}]" for d in destinations for what in ("backlog", "age")]
    names += [f"offers[{flow}]" for flow in range(layout.flows)]
    for link in range(layout.links):
        names += [f"{what}[{link}]" for what in ("channel", "delivery", *["granted"] * layout.scheduled)]
        names += [f"asleep[{link}]"] * layout.sleep
        names += [f"far_backlog[{link}][{d}]" for d in destinations]
    if layout.prices:
        names += ["has_prices", "energy_price", *(f"data_price[{d}]" for d in destinations)]
    return names


class Observer:
    def __init__(self, layout: Layout, node: NodeSpec) -> None:
        self._layout, self._node = layout, node
        self._size = len(features(layout))
        self._cost = node.hardware.idle_power + min((link.levels[0] for link in node.links), default=1.0)
        self._unused = layout.destinations - len(node.destinations)

    def observe(self, view: View, prices: Prices | None) -> Observation:
        layout, node, hardware = self._layout, self._node, self._node.hardware
        packets = node.extremes.admission
        queue = _BACKLOG_SLOTS * packets
        row = [
            1.0,
            view.spendable / (view.spendable + _ENERGY_SLOTS * self._cost),
            min(view.energy / hardware.capacity, 1.0) if hardware.capacity else float(hardware.mains),
            view.harvest / (view.harvest + self._cost),
            max(view.room, 0) / hardware.buffer if hardware.buffer else 1.0,
        ]
        row += [float(view.listening)] * layout.sleep
        if layout.daily:
            angle = math.tau * view.slot * node.slot_seconds / _DAY_SECONDS
            row += (1 + math.sin(angle)) / 2, (1 + math.cos(angle)) / 2
        for destination, held in enumerate(view.backlog):
            age = view.age(destination)
            row += held / (held + queue), age / (age + _AGE_SLOTS)
        row += [0.0] * (2 * self._unused)
        row += [min(offers / flow.max_rate, 1.0) for offers, flow in zip(view.offers, node.flows)]
        row += [0.0] * (layout.flows - len(node.flows))
        granted = dict(view.granted or ())
        for number, link in enumerate(node.links):
            channel = view.channels[number]
            row += channel / (channel + packets), view.delivery[number]
            if layout.scheduled:
                row.append(granted.get(number, 0.0) / link.levels[-1])
            row += [float(view.asleep[number])] * layout.sleep
            row += [held / (held + queue) for held in view.neighbours[number].backlog]
            row += [0.0] * self._unused
        observation = np.zeros(self._size, np.float32)
        observation[: len(row)] = row
        if layout.prices and prices is not None:
            slope, first = node.extremes.slope, self._size - layout.destinations - 2
            energy_scale = slope * (node.extremes.packets_per_power or 1.0)
            row = [1.0, abs(prices.energy) / (abs(prices.energy) + energy_scale)]
            row += [price / (price + slope) for price in prices.data]
            observation[first : first + len(row)] = row
        return observation
