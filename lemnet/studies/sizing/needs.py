"""`--need uptime=1`: reading a need, and measuring a run's summary against it."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from lemcore.errors import InputError, suggest
from lemnet.readers import quantities
from lemnet.readers.quantities import Kind
from lemnet.results.phrases import gateways
from lemnet.scenario.keys import overrides
from lemnet.scenario.scenario import Scenario

Summary = Mapping[str, Any]
Needs = Mapping[str, float | str] | Iterable[str]
"""Either {"uptime": 1, "delay": "10 min"} or ["uptime=1", "delay=10 min"]."""

SHARES = ("uptime", "reserve", "delivery")
"""Each must be at least its limit."""
TIMES = ("gap", "delay")
"""Each must be at most its limit."""

_NEED = re.compile(r"\s*(\w+)\s*(=|>=|<=|≥|≤)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Reading:
    """One node's figure, or one flow's. A `value` of None is a flow that delivered nothing."""

    value: float | None
    slot: int | None = None
    """When the trouble began."""
    node: str | None = None
    flow: tuple[str, str] | None = None


@dataclass(frozen=True)
class Need:
    name: str
    limit: float
    seconds: bool = False
    """The limit is a time, and not a number of slots."""

    def bound(self, slot_seconds: float) -> float:
        """The limit, in the unit of a summary."""
        return self.limit / slot_seconds if self.seconds else self.limit

    def shortfall(self, reading: Reading, slot_seconds: float) -> float:
        """From 0, if the need is met, to 1."""
        value, bound = reading.value, self.bound(slot_seconds)
        if value is None:
            return 1.0
        short = bound - value if self.name in SHARES else value - bound
        return short / max(bound, value) if short > 1e-12 * bound else 0.0

    def readings(self, summary: Summary) -> list[Reading]:
        """From the worst to the best."""
        nodes, flows = summary["nodes"].items(), summary["flows"]
        if self.name == "uptime":
            found = [Reading(node["uptime"], node["first_off_slot"], name) for name, node in nodes]
        elif self.name == "reserve":
            found = [Reading(n["reserve"], n["min_energy_slot"], name) for name, n in nodes]
            found = [reading for reading in found if reading.value is not None]
        elif self.name == "delivery":
            measured = [flow for flow in flows if flow["delivery"] is not None]
            found = [Reading(f["delivery"], _first_loss(f), flow=_ends(f)) for f in measured]
        elif self.name == "gap":
            found = [Reading(f["longest_gap"], f["longest_gap_slot"], flow=_ends(f)) for f in flows]
        else:
            found = _delays(summary)
        return sorted(found, key=self.rank)

    def rank(self, reading: Reading) -> tuple[float, int]:
        """Lowest for the worst, and among equals for the earliest."""
        sign = 1 if self.name in SHARES else -1
        return -math.inf if reading.value is None else sign * reading.value, reading.slot or 0

    def check_measurable(self, scenario: Scenario) -> None:
        network = scenario.network
        if self.name == "delivery" and not any(flow.offered for flow in network.flows):
            raise InputError(
                f"--need delivery: no flow of {scenario.label} has offered traffic, so there is no share to "
                "deliver; give a flow every or arrivals, or use --need gap"
            )
        if self.name == "reserve" and all(node.capacity is None for node in network.hardware):
            raise InputError(
                f"--need reserve: no battery of {scenario.label} has a capacity, so there is no share; "
                "set battery.capacity"
            )


def parse_needs(needs: Needs) -> list[Need]:
    """Those of nodes come first, since a node's failure is the likelier cause of a flow's."""
    if isinstance(needs, Mapping):
        parsed = [_need(name, value) for name, value in needs.items()]
    else:
        parsed = [_typed(text) for text in ([needs] if isinstance(needs, str) else needs)]
    names = [need.name for need in parsed]
    if not names:
        raise InputError("--need: missing; say what the network must do, as in --need uptime=1")
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--need {twice[0]}: given twice; remove one")
    return sorted(parsed, key=lambda need: (*SHARES, *TIMES).index(need.name))


def _typed(text: str) -> Need:
    if not (match := _NEED.fullmatch(text)):
        raise InputError(f"--need: {text!r:.80} is not name=value; write it as in uptime=1")
    need = _need(match[1], overrides.parse_value(match[3].strip()))
    if match[2] in (("<=", "≤") if need.name in SHARES else (">=", "≥")):
        which = "least" if need.name in SHARES else "most"
        raise InputError(f"--need {need.name}: its value is the {which} that will do; write = for {match[2]}")
    return need


def _need(name: str, value: Any) -> Need:
    if name not in (*SHARES, *TIMES):
        raise InputError(f"--need: unknown need {name!r:.40}; {suggest(str(name), (*SHARES, *TIMES))}")
    kind = Kind.SHARE if name in SHARES else Kind.TIME
    quantity = quantities.parse(value) if isinstance(value, str) else None
    if quantity is not None and (fault := quantities.fault(quantity, [kind])):
        raise InputError(f"--need {name}: {fault}")
    try:
        amount = float(value if quantity is None else quantity)
    except (TypeError, ValueError, OverflowError):
        amount = math.nan
    if isinstance(value, bool) or not 0 < amount <= (1 if name in SHARES else 1e15):
        forms = "a share above 0, as in 0.99 or 99%" if name in SHARES else "slots, or a time as in 10 min"
        raise InputError(f"--need {name}: got {value!r:.60}; give {forms}")
    return Need(name, amount, seconds=quantity is not None and name in TIMES)


def _ends(flow: Mapping[str, Any]) -> tuple[str, str]:
    return flow["from"], gateways(flow["to"])


def _first_loss(flow: Mapping[str, Any]) -> int | None:
    """Losses are not dated by flow. So failing a packet declined, this is when its longest silence began."""
    slot: int | None = flow["first_declined_slot"]
    return flow["longest_gap_slot"] if slot is None else slot


def _delays(summary: Summary) -> list[Reading]:
    """The p99 is that of all delivered packets, so it is laid at the node where most of them wait."""
    silent = [flow for flow in summary["flows"] if not flow["delivered"]]
    fullest = max(summary["nodes"], key=lambda name: summary["nodes"][name]["mean_queue"])
    return [Reading(None, 0, flow=_ends(flow)) for flow in silent] or [
        Reading(summary["delay"]["p99"], node=fullest)
    ]
