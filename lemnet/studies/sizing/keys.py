"""`--find KEY` and `--between A,B`: which keys of the file are set, in what unit, and to which values."""

import logging
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lemcore.errors import InputError, listing
from lemcore.model.network import Flow, Hardware, Link
from lemcore.model.quantity import Unit, declared
from lemnet.scenario.keys import overrides
from lemnet.scenario.keys.defaults import apply_defaults
from lemnet.studies.sizing import ranges
from lemnet.studies.sizing.ranges import Between
from lemnet.studies.sizing.scale import nearest, scale
from lemnet.studies.sizing.variants import Value, Values, Variants, written_amount

MOST_NODES = 200

_COSTS = {
    name: key for record in (Hardware, Link, Flow) for name, key in declared(record).items() if key.is_energy
}
# Only a first guess at the direction, which the trials overrule.
_MORE_IS_HARDER = {
    *_COSTS,
    *("arrivals", "duration", "empty", "leakage", "listen", "max_rate", "noise", "packet_bytes"),
    *("send_energy", "slots", "spreading_factor"),
}
_ENERGIES = {"capacity", "initial", "restart", "send_energy"}
_ENERGIES |= {name for name, key in _COSTS.items() if key.unit is Unit.ENERGY}
_MARKS = {
    "capacitance": ("capacitance",),
    **dict.fromkeys(("full", "empty"), ("capacitance", "chemistry", "curve")),
}
"""For a key that only some batteries have, the keys that mark those."""
_JOINED = re.compile(r"""(?:"[^"]*"|'[^']*'|[^,])+""")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SizedKey:
    text: str
    """As it was typed."""
    names: list[str]
    """The keys to set."""
    nodes: list[str]
    """For `nodes.*.KEY`, the node of each of `names`."""
    unit: str
    values: list[float]
    start: int
    least: bool
    bounded: bool
    """The user gave its range."""
    unreached: list[str]
    """The nodes that have a value of their own in place of this default."""
    given: Any
    """The file's value, or None."""
    first: float
    """The amount that `start` is nearest to."""
    whole: bool

    def value(self, place: int) -> Value:
        return written_amount(self.values[place], self.unit)

    def at(self, place: int) -> dict[str, Value]:
        return dict.fromkeys(self.names, self.value(place))

    def amount(self, values: Values) -> float:
        """Its number among some trial's values."""
        return float(str(values[self.names[0]]).removesuffix(self.unit))


def sized_keys(
    finds: Sequence[str],
    betweens: Sequence[Between | None],
    variants: Variants,
    guesses: Values | None = None,
) -> list[SizedKey]:
    """`guesses` stand in, by a key's last part, where neither the file nor a range gives a value."""
    drafts = [_Draft(text, between, variants, guesses or {}) for text, between in zip(finds, betweens)]
    names = [name for draft in drafts for name in draft.names]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--find {twice[0]}: given twice; remove one")
    keys: list[SizedKey] = []
    others = {name: value for draft in drafts for name, value in draft.at(draft.start).items()}
    for draft in drafts:
        keys.append(draft.settled(others))
        others |= keys[-1].at(keys[-1].start)
    return keys


class _Draft:
    """A key as the file and the options give it, before any value has been checked."""

    def __init__(self, text: str, between: Between | None, variants: Variants, guesses: Values) -> None:
        self._text, self._variants, self._bounded = text, variants, between is not None
        self.names = [name.strip() for name in _JOINED.findall(text)] or [text]
        path = overrides.parts(self.names[0])
        self._leaf, self._nodes = path[-1], list[str]()
        if self._leaf in ("seed", "start", "format"):
            raise InputError(f"--find {text}: not an amount; for many of these, use --seeds or --starts")
        self._resolved = _resolved(variants)
        if path[:2] == ["nodes", "*"] and len(path) > 2 and len(self.names) == 1:
            self._nodes = _concerned(self._resolved["nodes"], path[2:], text)
            rest = text.partition("*")[2].lstrip("] ")
            self.names = [f"nodes.{quoted(name)}{rest}" for name in self._nodes]
        self._stated = self._given(path)
        guess = None if between else guesses.get(self._leaf)
        if self._leaf == "scale" and not (self._stated or between) and _plays_a_unit(variants):
            guess = "100%"  # a plain scale would take the place of the column's unit
        self._range = ranges.choose(text, self._leaf, self._stated or guess, between)
        self.start = self._range.start

    def at(self, amount: float) -> dict[str, Value]:
        return dict.fromkeys(self.names, written_amount(amount, self._range.unit))

    def settled(self, others: Values) -> SizedKey:
        """With just those values that make a valid scenario."""

        def fault(amount: float) -> InputError | None:
            try:
                self._variants.scenario({**others, **self.at(amount)})
            except InputError as error:
                return error
            return None

        span, first = self._range, fault(self.start)
        guesses = [round(self.start), *(self.start * 10.0**n for n in (1, -1, 3, -3, 6, -6)), span.high]
        valid = (x for x in guesses if span.low <= x <= span.high and x and not fault(x))
        if (start := next(valid, None) if first else self.start) is None:
            raise InputError(f"{first} (with {self.names[0]}={written_amount(self.start, span.unit)})")
        count = max(round(start), 1)
        whole = not fault(count) and bool(fault(count + 0.5) and fault(count - 0.5))
        values = scale(span.low, span.high, span.least_positive, whole)
        if self._leaf == "capacity" and not values[0]:  # no battery at all has no reserve, and would pass
            del values[0]
        place = nearest(values, start)
        low, high = (_last_valid(place, end, lambda p: not fault(values[p])) for end in (0, len(values) - 1))
        if self._bounded and (low or high < len(values) - 1):
            ends = " to ".join(str(written_amount(values[end], span.unit)) for end in (low, high))
            _log.info("note: %s is valid only from %s, so that is the range", self._text, ends)
        unit = span.unit
        if not unit and self._leaf in _ENERGIES:
            unit = "J" * self._variants.scenario({**others, **self.at(start)}).joules
        return SizedKey(
            self._text,
            self.names,
            self._nodes,
            unit,
            values[low : high + 1],
            place - low,
            self._leaf not in _MORE_IS_HARDER,
            self._bounded,
            self._unreached(),
            self._stated,
            min(max(round(start) if whole else start, values[low]), values[high]),
            whole,
        )

    def _given(self, path: list[str]) -> Any:
        """The file's value. For a default that it does not set, that of some node or link."""
        spread = [f"{path[1]}s", "*", *path[2:]] if path[0] == "defaults" and len(path) > 2 else path
        found = [*_found(self._variants.document, path), *_found(self._resolved, spread)]
        if not found and path[0] == "policy":
            found = list(_found(self._variants.scenario({}).policy.settings, path[1:]))
        return next((value for value in found if value), None)

    def _unreached(self) -> list[str]:
        path = overrides.parts(self.names[0])
        if path[:2] != ["defaults", "node"]:
            return []
        marked = self._variants.changed(dict.fromkeys(self.names, math.pi))
        nodes = apply_defaults(marked)["nodes"]
        users = [name for name, node in nodes.items() if not node.get("mains")]
        unreached = [name for name in users if math.pi not in _found(nodes[name], path[2:])]
        if len(unreached) == len(users):
            raise InputError(
                f"--find {self._text}: every node has its own, so this default changes nothing; "
                f"use nodes.*.{'.'.join(path[2:])}"
            )
        if unreached:
            joined = ",".join(
                [self._text, *(f"nodes.{quoted(n)}.{'.'.join(path[2:])}" for n in unreached[:3])]
            )
            _log.warning(
                "note: %s does not reach %s, which the file sets apart; for one value, use --find %s",
                self._text,
                listing(map(repr, unreached)),
                joined + ",..." * (len(unreached) > 3),
            )
        return unreached


def _resolved(variants: Variants) -> dict[str, Any]:
    try:
        return apply_defaults(variants.document)
    except (AttributeError, KeyError, TypeError):
        variants.scenario({})  # says what is wrong with the file
        raise


def _plays_a_unit(variants: Variants) -> bool:
    scenario = variants.scenario({})
    kinds = {trace.measure.kind for trace in scenario.traces.read.values() if trace.measure}
    return scenario.joules and not kinds.isdisjoint(("power", "current", "energy", "charge"))


def _found(value: Any, path: Sequence[str]) -> Iterator[Any]:
    if not path:
        yield value
    elif isinstance(value, dict | list):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if path[0] in ("*", str(key)) or (path[0][:1] in "\"'" and path[0][1:-1] == str(key)):
                yield from _found(inner, path[1:])


def _concerned(nodes: Mapping[str, Any], path: list[str], text: str) -> list[str]:
    """A mains node has no panel or battery to size, and only some may have a trace or a capacitor."""
    names = [name for name, node in nodes.items() if path[0] == "buffer" or not node.get("mains")]
    marks = ("trace",) if path[0] == "harvest" and path[1:] else _MARKS.get(path[-1], ())
    names = [n for n in names if any(any(_found(nodes[n], [path[0], mark])) for mark in marks)] or names
    if not names:
        raise InputError(f"--find {text}: every node is on mains; size another key")
    if len(names) > MOST_NODES:
        raise InputError(
            f"--find {text}: {len(names):,} nodes, and the limit for sizing each is {MOST_NODES}; "
            f"find one value for all with defaults.node.{'.'.join(path)}"
        )
    return names


def quoted(name: object) -> str:
    text = str(name)
    return text if re.fullmatch(r"[\w-]+", text) else f"'{text}'" if '"' in text else f'"{text}"'


def _last_valid(valid: int, end: int, is_valid: Callable[[int], bool]) -> int:
    """The furthest place from `valid` towards `end`."""
    if is_valid(end):
        return end
    if is_valid(inner := end + (1 if valid > end else -1)):  # often only zero is not
        return inner
    while abs(end - valid) > 1:
        middle = (valid + end) // 2
        valid, end = (middle, end) if is_valid(middle) else (valid, middle)
    return valid
