"""The wrapper around a user's policy, which turns its answers into ones that the node can trust.

A wish beyond the physics is cut down to them. Something that is not a decision at all is an error.
Numbers become plain ints and floats, so that a policy which uses numpy behaves alike in `simulate` and
over the wire.
"""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

from lemcore.model.fields import NEVER, fits
from lemcore.model.messages import LARGEST_NOTE, NO_DESTINATION, Advert, Bid, Estimate, Prices
from lemcore.model.network import ROUNDING, NodeSpec, Setting
from node_agent.rules.policy import Decision, Policy, Send, View

FAULTS = (Exception, SystemExit)
"""What a policy's code may raise. Its sys.exit must not pass for the end of a run."""


class BadDecision(Exception):
    """The message completes the sentence "the policy ..."."""


def is_built_in(policy_class: type[Policy]) -> bool:
    return policy_class.__module__.startswith("node_agent.")


def build(policy_class: type[Policy], node: NodeSpec, settings: Mapping[str, Setting]) -> Policy:
    """A policy for one node. One from outside this package has its every answer checked."""
    if is_built_in(policy_class) or getattr(policy_class, "checks_itself", False):
        return policy_class(node, **settings)
    # Its own copies, as it would have in a process of its own.
    return Checked(node, policy_class(deepcopy(node), **deepcopy(dict(settings))))


def blame(error: BaseException) -> str:
    """What a policy did wrong, and where in its source."""
    if isinstance(error, BadDecision):
        return str(error)
    import traceback

    frames = traceback.extract_tb(error.__traceback__)
    ours = (__file__.rpartition("rules")[0], "<")
    theirs = [frame for frame in frames if not frame.filename.startswith(ours)]
    place = f" ({theirs[0].filename}, line {theirs[0].lineno})" if theirs else ""
    return f"raised {type(error).__name__}: {error}{place}"


class Checked(Policy):
    notes: list[float]
    _sends: list[Send]

    def __init__(self, node: NodeSpec, policy: Policy) -> None:
        super().__init__(node)
        self._policy, self._sends = policy, []

    def start(self, slot: int) -> None:
        self._policy.start(slot)
        if self._policy.queue not in ("fifo", "lifo"):
            raise BadDecision(f"has queue {self._policy.queue!r}; use 'fifo' or 'lifo'")
        self.queue = self._policy.queue
        self.notes = list(self._policy.notes)
        self._mirror()

    def decide(self, view: View) -> Decision:
        decision = self._policy.decide(_copy(view))
        self._mirror()
        try:
            harvest, admit, sends = decision
            admitted = self._admissions(admit)
            self._sends.clear()
            for send in sends:
                self._add_send(send)
        except (TypeError, ValueError):
            raise BadDecision(
                f"returned {decision!r:.80}; return (harvest, admissions, [(link, power, destination), ...])"
            ) from None
        return bool(harvest), admitted, self._sends

    def bid(self, view: View) -> Bid | None:
        if (bid := self._policy.bid(_copy(view))) is None:
            return None
        count = len(self.node.links)
        weights = [max(weight, 0.0) for weight in _numbers(bid.weights, count, "weights")]
        limits = [min(max(int(limit), 0), NEVER) for limit in _numbers(bid.limits, count, "limits")]
        price, budget = _numbers((bid.energy_price, bid.budget), 2, "bid")
        return Bid(self.node.number, tuple(view.channels), weights, limits, price, max(budget, 0.0))

    def report(self, slot: int) -> Estimate:
        estimate = self._policy.report(slot)
        self._mirror()
        (harvest,) = _numbers([estimate.harvest], 1, "harvest estimates")
        states = [tuple(_numbers(state, len(self.node.links), "channel values")) for state in estimate.states]
        marks = [int(mark) for mark in _numbers(estimate.marks, len(states), "marks")]
        flags = bool(estimate.whole_rates), bool(estimate.wants_plan)
        delivery = [tuple(_numbers(row, len(self.node.links), "deliveries")) for row in estimate.delivery]
        offered = _numbers(estimate.offered, len(estimate.offered) and len(self.node.flows), "mean offers")
        estimate = Estimate(self.node.number, harvest, states, marks, *flags, delivery, offered)
        if (fault := estimate.fault(len(self.node.links), self.node.scheduled)) is not None:
            raise BadDecision(f"reported {fault}")
        return estimate

    def learn(self, prices: Prices) -> None:
        self._policy.learn(deepcopy(prices))
        self._mirror()

    def prices(self, view: View) -> tuple[list[float], float] | None:
        if (prices := self._policy.prices(_copy(view))) is None:
            return None
        *data, energy = _numbers([*prices[0], prices[1]], len(view.backlog) + 1, "prices")
        return data, energy

    def constants(self) -> dict[str, Setting]:
        constants = {str(key): value for key, value in self._policy.constants().items()}
        if bad := [key for key, value in constants.items() if not fits(value, Setting)]:
            raise BadDecision(f"gave the constant {bad[0]!r}, which is not a plain finite number or text")
        return constants

    def _mirror(self) -> None:
        policy = self._policy
        if self.notes or len(policy.notes):
            self.notes[:] = _numbers(policy.notes, len(self.notes), "notes")
        if policy.next_report != self.next_report:
            self.next_report = min(max(int(policy.next_report), 0), NEVER)
        self.estimator, self.listening = policy.estimator, bool(policy.listening)

    def _admissions(self, admit: Iterable[float]) -> list[int]:
        flows = self.node.flows
        counts = _numbers(admit, len(flows), "admissions")
        return [int(min(count, flow.max_rate)) if count > 0 else 0 for count, flow in zip(counts, flows)]

    def _add_send(self, send: Any) -> None:
        """They are kept in link order, and a link's last one counts."""
        links, chosen, most = self.node.links, self._sends, NEVER
        if len(send) == 4:
            number, power, destination, limit = send
            most = NEVER if limit > NEVER else int(max(limit, 0))
        else:
            number, power, destination = send
        if number not in range(len(links)):
            raise BadDecision(f"sent on out-link {number!r}, but the node has {len(links)}")
        link, place = links[int(number)], len(chosen)
        for level in link.levels:
            if abs(level - power) <= ROUNDING:
                break
        else:
            raise BadDecision(f"chose power {power!r} on out-link {number}; use one of {link.levels}")
        while place and chosen[place - 1][0] >= number:
            place -= 1
            if chosen[place][0] == number:
                del chosen[place]
        carries = int(destination) if destination in link.destinations else NO_DESTINATION
        chosen.insert(place, (int(number), level, carries, most))


def _numbers(values: Iterable[float], count: int, what: str) -> list[float]:
    numbers = [float(value) for value in values]
    for number in numbers:
        if not -LARGEST_NOTE < number < LARGEST_NOTE:
            raise BadDecision(f"gave {what} that are not finite: {numbers!r:.80}")
    if len(numbers) != count:
        raise BadDecision(f"gave {len(numbers)} {what}, where the node needs {count}")
    return numbers


def _copy(view: View) -> View:
    """A view of the policy's own, so that scribbling on it changes no one's books."""
    neighbours = [Advert(list(advert.backlog), list(advert.notes)) for advert in view.neighbours]
    return View(
        view.slot,
        view.energy,
        view.spendable,
        view.harvest,
        list(view.backlog),
        tuple(view.channels),
        neighbours,
        None if view.granted is None else list(view.granted),
        view.age,
        tuple(view.offers),
        tuple(view.delivery),
        view.room,
        view.spent,
        asleep=tuple(view.asleep),
        listening=view.listening,
    )
