"""The unit and the range of a search, from the file's own value and `--between`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lemcore.errors import InputError, suggest
from lemnet.readers import quantities
from lemnet.scenario.keys import overrides
from lemnet.studies.sizing.variants import Value

Between = str | Sequence[Value]
"""Either "1 F,50 F" or ("1 F", "50 F")."""
Betweens = Between | Sequence[Between] | Mapping[str, Between] | None

_DECADES = 6
# Beyond these decades from the file's value, one trial could take hours.
_DECADES_DOWN = {"every": 2, "slot_seconds": 1}
_DECADES_UP = {"arrivals": 2, "max_rate": 2, "slots": 1, "duration": 1}
_ANGLES = {"tilt": (90.0, 30.0), "azimuth": (360.0, 180.0)}


@dataclass(frozen=True)
class Range:
    unit: str
    low: float
    high: float
    start: float
    least_positive: float


def assign(betweens: Betweens, finds: Sequence[str]) -> list[Between | None]:
    """One for each key: by name, as in KEY=A,B, or else in order."""
    named: list[tuple[str | None, Between]] = []
    if isinstance(betweens, Mapping):
        named += betweens.items()
    elif isinstance(betweens, str):
        return assign([betweens], finds)
    elif betweens and not any(isinstance(b, list | tuple) or "," in str(b) for b in betweens):
        named.append((None, betweens))  # type: ignore[arg-type]
    else:
        for between in betweens or ():
            keyed = isinstance(between, str) and "=" in between
            named.append(overrides.split(str(between)) if keyed else (None, between))  # type: ignore[arg-type]
    given: dict[str, Between] = {}
    for key, between in named:
        if key is not None and key not in finds:
            raise InputError(f"--between {key}: no --find has this key; {suggest(key, finds)}")
        key = key or next((find for find in finds if find not in given), None)
        if key is None or key in given:
            raise InputError("--between: given too often; give one for each --find, as A,B or KEY=A,B")
        given[key] = between
    return [given.get(find) for find in finds]


def choose(key: str, leaf: str, given: Any, between: Between | None) -> Range:
    """`given` is the file's value, or None."""
    amount, unit = _split(given) or (0.0, "")
    if between is None and leaf in _ANGLES:
        # The light peaks at some tilt between the ends. From 30°, a search's first steps fall all over them.
        most, start = _ANGLES[leaf]
        return Range(unit, 0.0, most, start if leaf == "tilt" else amount or start, 1.0)
    if between is None:
        if given not in (None, math.inf) and not amount > 0:
            traced = isinstance(given, dict) and "trace" in given
            other = f"{key}.area or {key}.scale" if traced else "another key"
            raise InputError(
                f"--find {key}: the file has {given!r:.50} there, not an amount above 0; "
                f"size {other}, or replace it with --between A,B"
            )
        start = amount or 1.0
        least = 10.0 ** (math.floor(math.log10(start)) - _DECADES_DOWN.get(leaf, _DECADES))
        high = 10.0 ** (math.ceil(math.log10(start)) + _DECADES_UP.get(leaf, _DECADES))
        return Range(unit, least if leaf in _DECADES_DOWN else 0.0, high, start, least)

    parts = between.split(",") if isinstance(between, str) else list(between)
    ends = [_split(overrides.parse_value(p.strip()) if isinstance(p, str) else p) for p in parts]
    bounds = [end for end in ends if end is not None and 0 <= end[0] <= 1e15]
    if len(parts) != 2 or len(bounds) != 2:
        raise InputError(
            f"--between: got {between!r:.80}; give two amounts from 0 up, as in 1,50 or 1 F,50 F"
        )
    # A bare bound has the other one's unit, or else the key's own.
    spelt = bounds[1][1] or bounds[0][1] or unit
    if _ratio(spelt, unit) is None:
        amount, unit = 0.0, spelt
    ratios = [_ratio(own or spelt, unit) for _, own in bounds]
    if None in ratios:
        raise InputError(f"--between: got {between!r:.80}; give both in one kind of unit")
    low, high = sorted(float(f"{bound * (ratio or 1):.12g}") for (bound, _), ratio in zip(bounds, ratios))
    if low == high or 0 < low < 1e-15 or high < 1e-15:
        raise InputError(f"--between: got {between!r:.80}; give two different amounts, each 0 or above 1e-15")
    start = amount if amount and low <= amount <= high else math.sqrt(low * high) or high
    return Range(unit, low, high, start, min(high, 1) if leaf in _ANGLES else high / 10**_DECADES)


def _split(value: Any) -> tuple[float, str] | None:
    if isinstance(value, str):
        return quantities.split(value)
    plain = isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300
    return (float(value), "") if plain else None


def _ratio(unit: str, other: str) -> float | None:
    """How many of the other make one; None unless they are of one kind."""
    if unit == other:
        return 1.0
    one, two = quantities.parse(f"1 {unit}"), quantities.parse(f"1 {other}")
    if one is None or two is None or one.kind != two.kind:
        return None
    return None if one.kind is quantities.Kind.SHARE_RATE and one.per != two.per else one / two
