"""Everything that roles say to each other. `simulate` passes these objects; `run` encodes them.

The emulator asks and the others answer:

    Boot  -> node -> Ready                     a node starts, or starts again
    Slot  -> node -> Reply                     the one round trip of a slot
    Learn -> node -> Ready                     a learning round; in between, Estimate -> leader -> Prices
    Round -> leader -> Learned                 whose estimates, or bids, the leader is to expect

Under interference a node also consults the leader between Slot and Reply: Bid -> leader -> Grant.

A packet is one integer: its admission slot times the number of flows, plus its flow. Slot, Advert and Reply
are refilled for every slot, and the others never change.
"""

from collections.abc import Sequence
from typing import Annotated

from msgspec import Meta, Struct

from lemcore.model.battery import Ledger
from lemcore.model.fields import NEVER, Frozen, Number, Whole
from lemcore.model.network import Network, NodeSpec, Setting

Transmission = tuple[Whole, Number, Whole, Whole]
"""The node's out-link, the power, the destination (NO_DESTINATION for idle fill) and how many packets."""
NO_DESTINATION = -1

LARGEST_NOTE = 1e30


class Advert(Struct, array_like=True, forbid_unknown_fields=True):
    """What a node shows its neighbours: its backlog by destination, and its policy's own numbers."""

    backlog: list[Whole]
    notes: list[Number]


class Slot(Struct, array_like=True, forbid_unknown_fields=True):
    """What a node sees at the start of a slot. `channels` and `neighbours` follow its out-links."""

    slot: Whole
    accepted: Whole
    """The last slot whose reply counted. A node takes back any later one."""
    ledger: Ledger
    harvest: Number
    channels: list[Number]
    delivery: list[Number]
    """Empty in a network whose links lose nothing."""
    offers: list[Whole]
    """By flow. Empty if all of the node's flows always have data."""
    failed: list[Whole]
    """The places, among the accepted reply's packets, of those that did not get across."""
    arrivals: list[tuple[Whole, Whole]]
    """(destination, how many of `packets`) for all that has come since the accepted slot."""
    packets: list[Whole]
    neighbours: list[Advert]
    sampled: bool
    """The time series records this slot, so the reply should carry prices."""
    listening: bool = True
    asleep: list[bool] = []
    """By out-link: the far end is on, but does not listen. Empty if none of them ever sleeps."""


class Reply(Struct, array_like=True, forbid_unknown_fields=True):
    """What a node did in a slot."""

    admitted: list[Whole]
    transmissions: list[Transmission]
    packets: list[Whole]
    """Those of all the transmissions, in their order."""
    outage: bool
    """The battery could not pay, so the packets were dropped."""
    ledger: Ledger
    notes: list[Number]
    next_report: Whole
    prices: list[Number]
    """In a sampled slot, if the policy has prices: those of the destinations, then that of energy."""
    listening: bool = True
    """Whether it wants to listen in the next slot."""

    @staticmethod
    def blank(flows: int, ledger: Ledger) -> "Reply":
        return Reply([0] * flows, [], [], False, ledger, [], NEVER, [])


Plan = list[tuple[tuple[Number, ...], list[tuple[Number, list[Number]]]]]
"""For each channel state that a node has seen: (probability, power by out-link). The rest is silence."""


class Prices(Frozen, frozen=True):
    """The leader's multipliers for one node, at V = 1, in force from `slot`."""

    slot: Whole
    data: list[Number]
    energy: Number
    worth: list[Number]
    """By destination: the mean U' of the flows to it, at the optimum."""
    rates: list[Number]
    """The optimal rates of the node's flows."""
    traffic: list[list[Number]]
    """Packets per slot that the optimum sends, by out-link and destination."""
    plan: Plan | None


class Boot(Frozen, frozen=True):
    """All that a node needs in order to start with empty queues."""

    slot: Whole
    node: NodeSpec
    policy: str
    settings: dict[str, Setting]
    prices: Prices | None


class Ready(Frozen, frozen=True):
    """A node's advert after a boot or new prices, and the slot before which it wants a learning round."""

    notes: Sequence[Number]
    next_report: Whole


class Learn(Frozen, frozen=True):
    """Report to the leader, for prices that hold from `slot`."""

    slot: Whole


class Estimate(Frozen, frozen=True):
    """What a node has seen, and which problem its policy wants solved."""

    node: Whole
    harvest: Number
    states: list[tuple[Number, ...]]
    marks: list[Whole]
    """How often each state was seen; under interference, the slot in which it was seen."""
    whole_rates: bool
    wants_plan: bool
    delivery: Sequence[tuple[Number, ...]] = ()
    """For each of `states`, the out-links' delivery. Empty where no link loses anything."""
    offered: Sequence[Number] = ()
    """By flow, the mean packets offered in a slot. Empty where every flow always has data."""

    def fault(self, links: int, scheduled: bool, flows: int | None = None) -> str | None:
        """What makes this impossible for a node with so many out-links and flows, or None."""
        least = 0 if scheduled else 1
        if not all(_possible(state, links) for state in self.states):
            return "channel values that its links cannot have"
        if len(self.marks) != len(self.states) or self.harvest < 0 or min(self.marks, default=least) < least:
            return "an impossible estimate"
        sized = len(self.delivery) in (0, len(self.states)) and all(
            len(row) == links for row in self.delivery
        )
        if not sized or not all(0 <= chance <= 1 for row in self.delivery for chance in row):
            return "deliveries that are not one chance for each state and out-link"
        if self.offered and (flows not in (None, len(self.offered)) or not all(o >= 0 for o in self.offered)):
            return "offers that are not one mean for each of its flows"
        return None


class Bid(Frozen, frozen=True):
    """A node's terms of the paper's G. Each list follows its out-links.

    On a link that pays for each attempt, the weight is what an attempt gains after all of its energy, so
    `energy_price` and `budget` do not apply to it.
    """

    node: Whole
    channels: tuple[Number, ...]
    weights: list[Number]
    limits: list[Whole]
    """The most packets that count on each link."""
    energy_price: Number
    budget: Number

    def fault(self, links: int) -> str | None:
        sized = _possible(self.channels, links) and len(self.weights) == len(self.limits) == links
        return None if sized and min([self.budget, *self.weights, *self.limits]) >= 0 else "an impossible bid"


def _possible(channels: Sequence[float], links: int) -> bool:
    return len(channels) == links and all(0 <= channel <= 1e6 for channel in channels)


class Grant(Frozen, frozen=True):
    """The leader's choice for one node: (out-link, power, packets that will get through)."""

    links: list[tuple[Whole, Number, Whole]]


class Round(Frozen, frozen=True):
    """The leader is to gather estimates, or else bids, from every node but the absent ones."""

    slot: Whole
    learning: bool
    absent: list[Whole]
    patience: Number | None
    """In real time, the seconds after which it goes on with those that it has."""


class Learned(Frozen, frozen=True):
    """A broadcast, by node. A node that gave no estimate gets no prices."""

    slot: Whole
    prices: list[Prices | None]


# The rest exists only between processes.


class Hello(Frozen, frozen=True):
    """A request to join: as the node `name`, or as the leader if that is None."""

    name: str | None
    pack: bytes = b""
    """A secret that the nodes of one process share. Whoever has named it may carry a Bundle for the rest."""


class Bundle(Frozen, frozen=True):
    """The Slots of nodes that share a process, or their Replies: (node, the encoded message)."""

    parts: list[tuple[Whole, bytes]]


class Refused(Frozen, frozen=True):
    reason: str


class Welcome(Frozen, frozen=True):
    """The terms of a run. Only the leader is given the network."""

    timeout: Number
    heartbeat_seconds: Number
    slot_seconds: Number | None
    """Wall time for each slot, or None in lock-step."""
    public: bool
    """The emulator listens beyond loopback."""
    policy: str
    unit: Number
    """The scenario's amount of energy in one of the policy's units."""
    network: Network | None


class Heartbeat(Frozen, frozen=True):
    """A sign of life. A `busy` sender is computing, which is not the same as waiting."""

    busy: bool
    leader: tuple[str, Whole] | None
    """Where the leader listens. An empty host stands for the sender's own."""
    waiting_for: list[Whole]


class Failure(Frozen, frozen=True):
    """A node or the leader cannot go on."""

    reason: str


class Stop(Frozen, frozen=True):
    status: str
    reason: str


class Bye(Frozen, frozen=True):
    """The sender is leaving, or has heard Stop."""


class Attach(Frozen, frozen=True):
    """A node has UDP ports: for each that listens, the destination that it names, if any."""

    listen: list[str | None]
    forward: bool


class Attached(Frozen, frozen=True):
    """The most bytes in a message, and what is wrong if the ports do not fit the scenario's flows."""

    largest: Annotated[int, Meta(ge=0, lt=2**16)]
    fault: str | None


class Datagram(Frozen, frozen=True):
    """An application's message, outside the emulated network. `peer` is the node at its other end."""

    peer: str | None
    data: bytes
    conversation: Whole
    """Which asker it comes from or, if negative, answers."""


class Batch(Frozen, frozen=True):
    """Datagrams to or from a node's ports, and by peer how many more were refused. Taken answers it."""

    number: Whole
    datagrams: list[Datagram]
    refused: list[tuple[str | None, Annotated[int, Meta(ge=1, le=2**32)]]]


class Taken(Frozen, frozen=True):
    number: Whole


# A message's place here is its tag on the wire, so new ones go at the end.
MESSAGES = (
    *(Hello, Refused, Welcome, Heartbeat, Failure, Stop, Bye),
    *(Boot, Ready, Slot, Reply, Learn, Estimate, Prices, Bid, Grant, Round, Learned),
    Bundle,
    *(Attach, Attached, Batch, Taken),
)
