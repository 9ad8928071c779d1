"""The interface between a node and its control policy. Built-in and users' policies share it.

A policy sees a `View` and returns a decision. It cannot break the physics: the node limits what is
admitted, powered and sent, and drops the packets of a slot that the battery cannot pay for.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from lemcore.model.fields import NEVER
from lemcore.model.messages import Advert, Bid, Estimate, Prices
from lemcore.model.network import NodeSpec, Setting
from node_agent.rules.estimator import Estimator

Send = tuple[int, float, int, int]
"""An out-link, one of its power levels, the destination whose packets it carries, and at most how many."""

Decision = tuple[bool, Sequence[int], Sequence[Send | tuple[int, float, int]]]
"""Whether to harvest, how many packets each of the node's flows admits, and what to send, in link order.

A user's policy may leave out a send's last number, to send as many as the link carries.
"""


@dataclass(slots=True)
class View:
    """All that a node knows at the start of a slot. It is refilled each slot, and is only to be read."""

    slot: int
    energy: float
    spendable: float
    """The energy left once the due is paid: the idle power, less the listening if the node sleeps."""
    harvest: float
    backlog: list[int]
    """By destination."""
    channels: Sequence[float]
    """By out-link."""
    neighbours: Sequence[Advert]
    """By out-link."""
    granted: Sequence[tuple[int, float]] | None
    """After a bid: the (out-link, power) pairs that the leader chose."""
    age: Callable[[int], int]
    """For a destination: slots since the packet that has been here longest was admitted, or 0."""
    offers: Sequence[int] = ()
    """By flow: the packets offered in this slot, or `max_rate` for a flow that always has data."""
    delivery: Sequence[float] = ()
    """By out-link: the chance that an attempt gets across."""
    room: int = NEVER
    """How many more packets the buffer holds."""
    spent: float = 0.0
    """All that the node has spent beyond its due so far."""
    queues: list[list[int]] = field(default_factory=list)
    """The packets themselves, for the built-in policies. A user's policy has `age` instead."""
    asleep: Sequence[bool] = ()
    """By out-link: the far end is alive, and its channel is 0 only because it does not listen."""
    listening: bool = True
    """Whether this node listens in this slot."""


class SettingError(ValueError):
    """Raised by a policy's constructor: one of its keys has an impossible value."""

    def __init__(self, key: str, mend: str) -> None:
        super().__init__(mend)
        self.key = key


class Policy:
    """One node's controller. The constructor's parameters after `node` are its keys in `[policy]`."""

    node: NodeSpec
    queue: Literal["fifo", "lifo"] = "fifo"
    notes: Sequence[float] = ()
    """Numbers that neighbours see beside this node's backlog, from the next slot on. Always as many."""
    listening: bool = True
    """Whether to listen in the next slot. A node that has slept `max_sleep` slots in a row listens anyway."""
    next_report: int = NEVER
    """Asks for a learning round before this slot."""
    estimator: Estimator | None = None
    """While there is one, the node feeds it each slot's harvest and channels."""

    def __init__(self, node: NodeSpec) -> None:
        self.node = node

    def start(self, slot: int) -> None:
        """The node has booted, and `slot` is its first.

        A built-in policy that has not yet decided can be started again, as if it had booted then instead.
        """

    def decide(self, view: View) -> Decision:
        raise NotImplementedError("a policy must define decide(self, view)")

    def bid(self, view: View) -> Bid | None:
        """Under interference: terms for the leader's choice of powers, or None to choose alone."""
        return None

    def report(self, slot: int) -> Estimate:
        """A learning round has begun, at this node's request or another's."""
        if self.next_report <= slot:
            self.next_report = NEVER
        return (self.estimator or Estimator(self.node)).estimate()

    def learn(self, prices: Prices) -> None:
        """The leader's answer to a report; also called after a reboot, with the last one."""

    def prices(self, view: View) -> tuple[list[float], float] | None:
        """The data prices and the energy price in use, at V = 1, for the time series."""
        return None

    def constants(self) -> dict[str, Setting]:
        """Values derived from the keys, for the summary."""
        return {}
