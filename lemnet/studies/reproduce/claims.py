"""The paper's claims, each beside what was measured, and judged by a rule.

Three rules do most of the judging, and are the same for every claim:

- a published number holds if the measured one is within 25% of it;
- Theta(V) holds if the fitted exponent is within 0.15 of 1;
- O(f(V)) holds if the fitted exponent is at most 0.1 above that of f itself, fitted over the same V.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from lemnet.render.tables import Table, number
from lemnet.studies.reproduce.measurements import (
    RECOVERY,
    Curve,
    Measurements,
    exponent,
    exponent_of,
    lem_rate,
)
from lemnet.studies.reproduce.studies import ESA, LEM, LEM_AGAIN, LEM_THEOREM, SHIFT_V
from lemnet.studies.sweep.outcome import CONVERGENCE

_NEAR = 0.25
_LINEAR = 0.15
_ABOVE = 0.1
_LEM_ORDER = "O(V^(2/3) ln² V)"


@dataclass(frozen=True)
class Claim:
    claim: str
    measured: str
    rule: str
    holds: bool


def judge(measured: Measurements) -> list[Claim]:
    return [
        *_utility(measured),
        *_queues(measured),
        *_delay(measured),
        *_shift(measured),
        *_theorems(measured),
    ]


def claims_table(claims: list[Claim]) -> Table:
    rows = [[c.claim, c.measured, c.rule, "yes" if c.holds else "no"] for c in claims]
    return Table(["the paper's claim", "measured", "rule", "holds"], rows, labels=4)


def shown(value: float) -> str:
    return "never" if math.isinf(value) else number(value, 3)


def near(claim: str, *pairs: tuple[float, float]) -> Claim:
    """Each pair is a published value and a measured one."""
    holds = all(abs(measured - published) <= _NEAR * published for published, measured in pairs)
    return Claim(claim, " to ".join(shown(measured) for _, measured in pairs), f"within {_NEAR:.0%}", holds)


def linear(claim: str, curve: Curve) -> Claim:
    fitted = exponent(curve)
    holds = fitted is not None and abs(fitted - 1) <= _LINEAR
    return Claim(claim, _growth(curve), f"exponent 1 ± {_LINEAR}", holds)


def at_most(claim: str, curve: Curve, rate: Callable[[float], float]) -> Claim:
    fitted, allowed = exponent(curve), exponent_of(rate, curve)
    holds = fitted is not None and fitted <= allowed + _ABOVE
    return Claim(claim, _growth(curve), f"exponent ≤ {allowed:.2f} + {_ABOVE}", holds)


def _growth(curve: Curve) -> str:
    if (fitted := exponent(curve)) is None:
        missing = ", ".join(f"{V:,}" for V, value in curve.items() if not 0 < value < math.inf)
        return f"no fit: not reached within the run at V = {missing}"
    return f"V^{fitted:.2f} for V from {min(curve):,} to {max(curve):,}"


def _ratios(top: Curve, bottom: Curve) -> list[float]:
    return [top[V] / bottom[V] for V in top]


def _utility(measured: Measurements) -> Iterator[Claim]:
    def lem(figure: str) -> Curve:
        return measured.curve("steady", LEM, figure)

    shares = _ratios(lem("utility"), lem("utility_bound"))
    spread = f"{min(shares):.1%} to {max(shares):.1%} of the bound"
    yield Claim(
        "LEM's utility is near the optimum from V = 30 on", spread, "99% at every V", min(shares) >= 0.99
    )
    drops = [*lem("dropped").values()]
    seeds = measured.samples("seeds", LEM, "dropped")
    found = (
        f"{sum(drops):,.0f} dropped in the long runs; at V = {min(lem('dropped'))}, "
        f"{sum(map(bool, seeds))} of {len(seeds)} seeds drop some"
    )
    yield Claim("LEM drops nothing from V = 30 on", found, "none in any run", not any(drops + seeds))
    least = min(_ratios(lem("delivered"), lem("admitted")))
    yield Claim(
        "Over 99.9% of LEM's packets leave the network",
        f"{least:.2%} at the least",
        "at every V",
        least > 0.999,
    )


def _queues(measured: Measurements) -> Iterator[Claim]:
    for figure, what in (("mean_queue", "data queues"), ("mean_energy", "energy queues")):
        yield at_most(f"LEM's {what} are {_LEM_ORDER}", measured.curve("steady", LEM, figure), lem_rate)
        yield linear(f"ESA's {what} are Θ(V)", measured.curve("steady", ESA, figure))
    lem, esa = (measured.curve("steady", label, "max_energy") for label in (LEM, ESA))
    V = max(lem)
    peaks = f"a peak of {shown(lem[V])} against {shown(esa[V])}, at V = {V}"
    yield Claim("LEM needs much smaller batteries than ESA", peaks, "half or less", lem[V] <= esa[V] / 2)


def _delay(measured: Measurements) -> Iterator[Claim]:
    lem, esa = (measured.curve("steady", label, "delay_mean") for label in (LEM, ESA))
    savings = _ratios(esa, lem)
    yield near("LEM's delay stays around 12 slots", (12, min(lem.values())), (12, max(lem.values())))
    yield at_most("LEM's delay is O(ln² V)", lem, lambda V: math.log(V) ** 2)
    yield near("ESA's delay runs from 75 to 380 slots", (75, esa[min(esa)]), (380, esa[max(esa)]))
    yield linear("ESA's delay is linear in V", esa)
    yield near("LEM cuts the delay 6 to 30 times", (6, min(savings)), (30, max(savings)))


def _shift(measured: Measurements) -> Iterator[Claim]:
    lem, esa = (measured.median("shift", label, CONVERGENCE) for label in (LEM, ESA))
    both = f"{shown(lem)} against {shown(esa)}"
    yield Claim(
        f"At V = {SHIFT_V}, LEM converges much faster than ESA",
        both,
        "half the time or less",
        2 * lem <= esa < math.inf,
    )
    yield near("LEM converges in about 650 slots", (650, lem))
    yield near("ESA converges in about 1,500 slots", (1500, esa))
    once, again, esa = (measured.median("shift", label, RECOVERY) for label in (LEM, LEM_AGAIN, ESA))
    yield near("After the change, LEM takes about 450 slots (learning once)", (450, once))
    yield near("After the change, LEM takes about 450 slots (learning again)", (450, again))
    yield near("After the change, ESA takes about 3,300 slots", (3300, esa))
    yield near("LEM recovers 7 times as fast as ESA (learning again)", (7, esa / max(again, 1)))


def _theorems(measured: Measurements) -> Iterator[Claim]:
    scaled = {"convergence time": measured.scaled_convergence, "battery size": measured.scaled_peaks}
    for what, curves in scaled.items():
        for label, tuning in ((LEM, "simulation's"), (LEM_THEOREM, "theorem's")):
            yield at_most(f"LEM's {what} is {_LEM_ORDER} (the {tuning} tuning)", curves[label], lem_rate)
        yield linear(f"ESA's {what} is Θ(V)", curves[ESA])
