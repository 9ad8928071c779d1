"""From an agent's action to a decision, and back. What then happens is for the node's own rules to say.

A simple action is one number: whether to admit, and which one link to use. A full action is a list of
numbers, and can stand for any decision. With either, all zeros admit nothing, send nothing, and listen.
"""

import operator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lemcore.model.fields import NEVER
from lemcore.model.messages import NO_DESTINATION
from lemcore.model.network import ROUNDING, NodeSpec, carried
from lemnet.rl.layout import Layout
from node_agent.rules.policy import Decision, Send, View

Mask = NDArray[np.int8]


class BadAction(ValueError):
    """The message says what an action must be."""


def actions(layout: Layout, node: NodeSpec) -> "SimpleActions | FullActions":
    return (FullActions if layout.full else SimpleActions)(layout, node)


def _affords(node: NodeSpec, view: View, power: float) -> bool:
    return power <= min(view.spendable, node.hardware.max_power) + ROUNDING


class SimpleActions:
    """action = send * 2 + admit, or just the send where the layout has no flows.

    Send 0 is silence, and the others run through the links, their levels and the destinations, the last of
    these changing fastest. A send that would move nothing, or that the battery cannot pay, is silence too.
    Where the layout has sleep, the same actions follow once more, each with sleep in the next slot.
    """

    def __init__(self, layout: Layout, node: NodeSpec) -> None:
        self._node = node
        self._admissions = 2 if layout.flows else 1
        self._awake = self._admissions * (1 + layout.links * layout.levels * layout.destinations)
        self.size = self._awake * (1 + layout.sleep)
        self._sends: dict[int, Send] = {
            1 + (number * layout.levels + level) * layout.destinations + d: (number, power, d, NEVER)
            for number, link in enumerate(node.links)
            for level, power in enumerate(link.levels)
            for d in link.destinations
        }

    def decode(self, action: Any, view: View) -> Decision:
        try:
            number = operator.index(action)
        except TypeError:
            number = -1
        if not 0 <= number < self.size:
            raise BadAction(f"give a whole number from 0 to {self.size - 1}")
        choice, admit = divmod(number % self._awake, self._admissions)
        send = self._sends.get(choice)
        sends = [send] if send is not None and self._useful(send, view) else []
        return True, [admit * offers for offers in view.offers], sends

    def listens(self, action: Any) -> bool:
        """Of an action that `decode` has taken."""
        return operator.index(action) < self._awake

    def encode(self, decision: Decision, listening: bool, view: View) -> int:
        """The nearest action: the first useful send, and all of the offers if any were admitted."""
        _, admit, sends = decision
        wanted = [send[:3] for send in sends]
        choices = (n for n, send in self._sends.items() if send[:3] in wanted and self._useful(send, view))
        action = next(choices, 0) * self._admissions + (any(admit) and self._can_admit(view))
        return action if listening or self.size == self._awake else action + self._awake

    def mask(self, view: View | None) -> Mask:
        """Without a view the node is off."""
        mask = np.zeros(self.size, np.int8)
        mask[0] = 1
        if view is not None:
            for choice, send in self._sends.items():
                if self._useful(send, view):
                    mask[choice * self._admissions] = 1
            if self._can_admit(view):
                mask[1::2] = mask[::2]
            if self.size > self._awake and self._node.hardware.max_sleep:
                mask[self._awake :] = mask[: self._awake]
        return mask

    def idle(self) -> int:
        return 0

    def _can_admit(self, view: View) -> bool:
        return view.room > 0 and any(view.offers)

    def _useful(self, send: Send, view: View) -> bool:
        link, power, destination, _ = send
        return bool(
            view.backlog[destination]
            and _affords(self._node, view, power)
            and carried(view.channels[link], power, self._node.links[link].levels[0])
        )


class FullActions:
    """Whether to harvest; each flow's admissions; then for each link a level, a destination and a limit.

    Those three count from 1. Zero is no power, no packets (though the power is paid), and no limit. Where the
    layout has sleep, a last number is 1 to sleep in the next slot.
    """

    def __init__(self, layout: Layout, node: NodeSpec) -> None:
        self._node = node
        self._first = 1 + layout.flows
        self.sizes = [2, *[layout.most_admitted + 1] * layout.flows]
        self.sizes += [layout.levels + 1, layout.destinations + 1, layout.most_sent + 1] * layout.links
        self._sleep = layout.sleep
        self.sizes += [2] * layout.sleep

    def decode(self, action: Any, view: View) -> Decision:
        try:
            numbers = [operator.index(number) for number in action]
        except TypeError:
            numbers = []
        if len(numbers) != len(self.sizes) or not all(0 <= n < size for n, size in zip(numbers, self.sizes)):
            raise BadAction(f"give {len(self.sizes)} whole numbers, from 0 and below {self.sizes!r:.80}")
        sends: list[Send] = []
        for number, link in enumerate(self._node.links):
            level, destination, most = numbers[self._place(number)]
            if 0 < level <= len(link.levels):
                carries = destination - 1 if destination - 1 in link.destinations else NO_DESTINATION
                sends.append((number, link.levels[level - 1], carries, most or NEVER))
        return bool(numbers[0]), numbers[1 : 1 + len(self._node.flows)], sends

    def listens(self, action: Any) -> bool:
        return not (self._sleep and action[-1])

    def encode(self, decision: Decision, listening: bool, view: View) -> NDArray[np.int64]:
        """The action that has the same effect."""
        harvest, admit, sends = decision
        action = self.idle()
        action[0] = harvest
        if self._sleep:
            action[-1] = not listening
        for place, flow in enumerate(self._node.flows):
            action[1 + place] = min(admit[place], flow.max_rate)
        for number, power, destination, *limit in sends:
            link, most = self._node.links[number], min(limit, default=NEVER)
            if destination == NO_DESTINATION or not most:
                destination, most = NO_DESTINATION, 0
            elif most >= min(
                view.backlog[destination], carried(view.channels[number], power, link.levels[0])
            ):
                most = 0
            action[self._place(number)] = link.levels.index(power) + 1, destination + 1, most
        return action

    def mask(self, view: View | None) -> tuple[Mask, ...]:
        """One for each number of the action, taken by itself. Without a view the node is off."""
        node, masks = self._node, tuple(np.zeros(size, np.int8) for size in self.sizes)
        for mask in masks:
            mask[0] = 1
        if view is None:
            return masks
        masks[0][1] = 1
        if self._sleep:
            masks[-1][1] = node.hardware.max_sleep > 0
        for place, flow in enumerate(node.flows):
            masks[1 + place][: 1 + min(view.offers[place], max(view.room, 0), flow.max_rate)] = 1
        for number, link in enumerate(node.links):
            levels, destinations, limits = masks[self._place(number)]
            levels[1 : 1 + len(link.levels)] = [_affords(node, view, power) for power in link.levels]
            destinations[[d + 1 for d in link.destinations if view.backlog[d]]] = 1
            most = carried(view.channels[number], link.levels[-1], link.levels[0])
            limits[: min(most, max(view.backlog))] = 1
        return masks

    def idle(self) -> NDArray[np.int64]:
        return np.zeros(len(self.sizes), np.int64)

    def _place(self, link: int) -> slice:
        return slice(self._first + 3 * link, self._first + 3 * link + 3)
