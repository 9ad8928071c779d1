"""Everything that roles say to each other. `simulate` passes these objects; `run` encodes them.

The emulator asks and the others answer:

    Boot  -> node -> Ready                     a node starts, or starts again
    Slot  -> node -> Reply                     the one round trip of a slot
    Learn -> node -> Ready                     a learning round; in between, Estimate -> leader -> Prices
    Round -> leader -> Learned                 whose estimates, or bids, the leader is to expect

Under interference a node also consults the leader between Slot and Reply: Bid -> leader -> Grant.

A packet is one integer: its admission slot times the number of flows, plus its flow. The classes are not
frozen, since that would double the cost of a slot; a receiver never changes one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from lemcore.network import Network, NodeSpec, Setting

Ledger = tuple[float, float, float, float, float, float, float]
"""A battery's level, and its totals in the order of LEDGER_TOTALS."""
LEDGER_TOTALS = ("offered", "spent", "idle", "leaked", "wasted", "correction")

Transmission = tuple[int, float, int, list[int]]
"""The node's out-link, the power, the destination (NO_DESTINATION for idle fill) and the packets."""
NO_DESTINATION = -1

LARGEST_NOTE = 1e30

NEVER = 2**62
"""A slot that no run reaches."""


@dataclass(slots=True)
class Advert:
    """What a node shows its neighbours: its backlog by destination, and its policy's own numbers."""

    backlog: list[int]
    notes: Sequence[float]


@dataclass(slots=True)
class Slot:
    """What a node sees at the start of a slot. `channels` and `neighbours` follow its out-links."""

    slot: int
    accepted: int
    """The last slot whose reply counted. A node takes back any later one."""
    harvest: float
    channels: tuple[float, ...]
    arrivals: list[tuple[int, list[int]]]
    """(destination, packets) for all that has come since the accepted slot."""
    neighbours: list[Advert]
    sampled: bool
    """The time series records this slot, so the reply should carry prices."""


@dataclass(slots=True)
class Reply:
    """What a node did in a slot."""

    admitted: Sequence[int]
    transmissions: list[Transmission]
    outage: bool
    """The battery could not pay, so the transmissions' packets were dropped."""
    ledger: Ledger
    notes: Sequence[float]
    next_report: int
    prices: tuple[list[float], float] | None


Plan = list[tuple[tuple[float, ...], list[tuple[float, list[float]]]]]
"""For each channel state that a node has seen: (probability, power by out-link). The rest is silence."""


@dataclass(slots=True)
class Prices:
    """The leader's multipliers for one node, at V = 1, in force from `slot`."""

    slot: int
    data: list[float]
    energy: float
    worth: list[float]
    """By destination: the mean U' of the flows to it, at the optimum."""
    rates: list[float]
    """The optimal rates of the node's flows."""
    traffic: list[list[float]]
    """Packets per slot that the optimum sends, by out-link and destination."""
    plan: Plan | None


@dataclass(slots=True)
class Boot:
    """All that a node needs in order to start with empty queues."""

    slot: int
    node: NodeSpec
    policy: str
    settings: dict[str, Setting]
    ledger: Ledger
    prices: Prices | None


@dataclass(slots=True)
class Ready:
    """A node's advert after a boot or new prices, and the slot before which it wants a learning round."""

    notes: Sequence[float]
    next_report: int


@dataclass(slots=True)
class Learn:
    """Report to the leader, for prices that hold from `slot`."""

    slot: int


@dataclass(slots=True)
class Estimate:
    """What a node has seen, and which problem its policy wants solved."""

    node: int
    harvest: float
    states: list[tuple[float, ...]]
    marks: list[int]
    """How often each state was seen; under interference, the slot in which it was seen."""
    whole_rates: bool
    wants_plan: bool


@dataclass(slots=True)
class Bid:
    """A node's terms of the paper's G. Each list follows its out-links."""

    node: int
    channels: tuple[float, ...]
    weights: list[float]
    limits: list[int]
    """The most packets that count on each link."""
    energy_price: float
    budget: float


@dataclass(slots=True)
class Grant:
    """The leader's choice for one node: (out-link, power, packets that will get through)."""

    links: list[tuple[int, float, int]]


@dataclass(slots=True)
class Round:
    """The leader is to gather estimates, or else bids, from every node but the absent ones."""

    slot: int
    learning: bool
    absent: list[int]
    patience: float | None
    """In real time, the seconds after which it goes on with those that it has."""


@dataclass(slots=True)
class Learned:
    """A broadcast, by node. A node that gave no estimate gets no prices."""

    slot: int
    prices: list[Prices | None]


# The rest exists only between processes.


@dataclass(slots=True)
class Hello:
    """A request to join: as the node `name`, or as the leader if that is None."""

    name: str | None


@dataclass(slots=True)
class Refused:
    reason: str


@dataclass(slots=True)
class Welcome:
    """The terms of a run. Only the leader is given the network."""

    timeout: float
    beat_seconds: float
    slot_seconds: float | None
    """Wall time for each slot, or None in lock-step."""
    public: bool
    """The emulator listens beyond loopback."""
    policy: str
    unit: float
    """The scenario's amount of energy in one of the policy's units."""
    network: Network | None


@dataclass(slots=True)
class Beat:
    """A sign of life. A `busy` sender is computing, which is not the same as waiting."""

    busy: bool
    leader: tuple[str, int] | None
    """Where the leader listens. An empty host stands for the sender's own."""
    waiting_for: list[int]


@dataclass(slots=True)
class Failure:
    """A node or the leader cannot go on."""

    reason: str


@dataclass(slots=True)
class Stop:
    status: str
    reason: str


@dataclass(slots=True)
class Bye:
    """The sender is leaving, or has heard Stop."""


# A message's place here is its tag on the wire, so new ones go at the end.
MESSAGES = (
    *(Hello, Refused, Welcome, Beat, Failure, Stop, Bye),
    *(Boot, Ready, Slot, Reply, Learn, Estimate, Prices, Bid, Grant, Round, Learned),
)
