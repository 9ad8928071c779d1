"""Text such as "10 uA" or "5%/day", read as a number in SI units and a kind.

An amount may also be a sum of products, as a current trace is read: "20 mA * 2 s + 1.5 mC". That is all the
algebra that a scenario needs, so the units are a table. pint would double the time that a command
takes to start.
"""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Context, Decimal
from enum import Enum
from functools import lru_cache

from channel_emulator.rules.trace import DAY, HOUR, SECOND
from lemcore.errors import suggest

_SPELLINGS = {
    1: "ns nsec nanos nanosecond nanoseconds",
    10**3: "us μs usec micros microsecond microseconds",
    10**6: "ms msec millis millisecond milliseconds",
    SECOND: "s sec secs second seconds",
    60 * SECOND: "min mins minute minutes",
    HOUR: "h hr hrs hour hours",
    DAY: "d day days",
}
TIME_UNITS = {word: ticks for ticks, words in _SPELLINGS.items() for word in words.split()}


class Kind(Enum):
    """Each has its name in a message, and an example."""

    ENERGY = "an energy", "20 J"
    POWER = "a power", "30 uW"
    CURRENT = "a current", "10 uA"
    CHARGE = "a charge", "200 mAh"
    VOLTAGE = "a voltage", "3.3 V"
    CAPACITANCE = "a capacitance", "10 F"
    TIME = "a time", "5 min"
    AREA = "an area", "2 cm2"
    SHARE = "a share", "10%"
    SHARE_RATE = "a share for each unit of time", "5%/day"
    FREQUENCY = "a frequency", "125 kHz"
    BIT_RATE = "a bit rate", "250 kbps"
    SIGNAL = "a signal level", "0 dBm"
    SIZE = "a size", "60 bytes"
    ANGLE = "an angle", "30 deg"


class Quantity(float):
    """An amount in SI units that remembers how it was written. Its `kind` is None if the unit is unknown."""

    __slots__ = ("joules", "kind", "per", "text")
    kind: Kind | None
    text: str
    per: float
    """The seconds after the slash. A share in each such time compounds, so it is kept undivided."""
    joules: float
    """For a sum of charges and energies, which is a charge: the energies, since they need no voltage."""


_EXACT = Context(traps=[])  # so that "0.1 mA" is the float 1e-4, and an absurd exponent is infinity
_NUMBER = r"[+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,9})?"
_TEXT = re.compile(rf"\s*({_NUMBER})\s*(\S.*?)?\s*", re.DOTALL)
# Cells and capacitors are sold by the thousand of these, and nobody pads a fraction to three places.
_THOUSANDS = re.compile(r"\s*([1-9]\d{0,2}\.\d\d0)(\s*(?:m[AaWw]h|mV|[mu\u00b5\u03bc]F)\s*)")
_LONGEST, _LONGEST_SUM = 100, 2_000
_PLUS, _TIMES = re.compile(r"(?<![\d.][eE])\+"), re.compile(r"[*\u00d7x](?=\s*[\d.])")
# As powers of amperes, volts and seconds.
_DIMENSIONS: dict[Kind | None, tuple[int, ...]] = {
    Kind.ENERGY: (1, 1, 1),
    Kind.POWER: (1, 1, 0),
    Kind.CHARGE: (1, 0, 1),
    Kind.CURRENT: (1, 0, 0),
    Kind.VOLTAGE: (0, 1, 0),
    Kind.TIME: (0, 0, 1),
    Kind.SHARE: (0, 0, 0),
}
_PREFIXES = {"": "1", "k": "1e3", "m": "1e-3", "u": "1e-6", "n": "1e-9", "p": "1e-12"}
_WORDS = {"": "1", "kilo": "1e3", "milli": "1e-3", "micro": "1e-6", "nano": "1e-9"}
_PER_TIME = {Kind.ENERGY: Kind.POWER, Kind.CHARGE: Kind.CURRENT, Kind.SHARE: Kind.SHARE_RATE}


def _units() -> dict[str, tuple[Kind, Decimal]]:
    units = {word: (Kind.TIME, Decimal(ticks) / 10**9) for word, ticks in TIME_UNITS.items()}
    for kind, size, symbols, names in (
        (Kind.ENERGY, 1, "J Ws", "joule"),
        (Kind.ENERGY, 3600, "Wh Whr", "watthour"),
        (Kind.POWER, 1, "W", "watt"),
        (Kind.CURRENT, 1, "A", "amp ampere"),
        (Kind.CHARGE, 1, "C As", "coulomb"),
        (Kind.CHARGE, 3600, "Ah", "amphour"),
        (Kind.VOLTAGE, 1, "V", "volt"),
        (Kind.CAPACITANCE, 1, "F", "farad"),
    ):
        for prefixes, words in ((_PREFIXES, symbols), (_WORDS, f"{names} {names.replace(' ', 's ')}s")):
            units |= {
                p + word: (kind, Decimal(x) * size) for p, x in prefixes.items() for word in words.split()
            }
    others: dict[Kind, dict[str, int | str]] = {
        Kind.TIME: {"week weeks wk": 7 * 86400, "month months": 30 * 86400, "year years yr y": 365 * 86400},
        Kind.ENERGY: {"MJ": "1e6"},
        Kind.AREA: {"m2": 1, "dm2": "1e-2", "cm2": "1e-4", "mm2": "1e-6", "in2": "6.4516e-4"},
        Kind.SHARE: {"% percent": "0.01"},
        Kind.FREQUENCY: {"Hz": 1, "kHz": "1e3", "MHz": "1e6"},
        Kind.BIT_RATE: {"bps bit/s": 1, "kbps kbit/s kb/s": "1e3", "Mbps Mbit/s Mb/s": "1e6"},
        Kind.ANGLE: {"° deg degree degrees": 1},
        Kind.SIGNAL: {"dBm": 1},
        Kind.SIZE: {"B byte bytes": 1},
    }
    for kind, sizes in others.items():
        units |= {word: (kind, Decimal(x)) for words, x in sizes.items() for word in words.split()}
    return units


_UNITS = _units()
# Case is forgiven where it can mean nothing: not in milli against mega, nor in bits against bytes.
_FOLDED = {word.lower(): unit for word, unit in _UNITS.items() if word[0] != "M" and "b/" not in word}


def _parts(text: str) -> tuple[str, str] | None:
    found = _TEXT.fullmatch(text.replace("\u2212", "-")) if len(text) <= _LONGEST else None
    return (found[1], found[2]) if found and found[2] else None


def split(text: str) -> tuple[float, str] | None:
    """The number and the unit as it is spelt: "10 F" is (10.0, "F"). None unless it has both."""
    parts = _parts(text)
    return (float(parts[0]), parts[1]) if parts and _unit(parts[1]) else None


def _plain(spelling: str) -> str:
    spelling = unicodedata.normalize("NFKC", spelling).replace("\u03bc", "u")
    return re.sub(r"[\s^*·-]", "", re.sub(r"\b(per|a)\s+(?=\w{3})", "/", spelling))


def _lookup(word: str) -> tuple[Kind, Decimal] | None:
    return _UNITS.get(word) or (
        None if word[:1] == "M" and len(word) < 4 and word.lower() != "min" else _FOLDED.get(word.lower())
    )


def _unit(spelling: str) -> tuple[Kind, Decimal, Decimal] | None:
    """Its kind, its size, and the seconds after its slash."""
    plain = _plain(spelling)
    if whole := _lookup(plain):
        return *whole, Decimal(1)
    above, below = map(_lookup, plain.partition("/")[::2])
    if above and below and above[0] in _PER_TIME and below[0] is Kind.TIME:
        return _PER_TIME[above[0]], above[1], below[1]
    return None


def unit_of(spelling: str) -> tuple[Kind, float] | None:
    """Its kind, and its size in SI units."""
    unit = _unit(spelling)
    return unit and (unit[0], float(unit[1] / unit[2]))


@lru_cache(maxsize=4096)
def parse(text: str) -> Quantity | None:
    """None for text that is not a number with something after it."""
    terms = [_TIMES.split(term) for term in _PLUS.split(text.strip().removeprefix("+"))]
    if len(terms) + len(terms[0]) > 2 and len(text) <= _LONGEST_SUM and re.match(_NUMBER, text.strip()):
        return _sum(terms, text)
    if (parts := _parts(text)) is None:
        return None
    if _THOUSANDS.fullmatch(text):
        return _quantity(Decimal(0), None, text)
    kind, size, per = _unit(parts[1]) or (None, Decimal(0), Decimal(1))
    amount = _EXACT.multiply(_EXACT.create_decimal(parts[0].replace("_", "")), size)
    return _quantity(amount if kind is Kind.SHARE_RATE else _EXACT.divide(amount, per), kind, text, per)


def _quantity(amount: Decimal, kind: Kind | None, text: str, per: Decimal = Decimal(1)) -> Quantity:
    quantity = Quantity(amount)
    quantity.kind, quantity.text, quantity.per, quantity.joules = (
        kind,
        " ".join(text.split()),
        float(per),
        0.0,
    )
    return quantity


def _sum(terms: list[list[str]], text: str) -> Quantity:
    totals: dict[Kind | None, Decimal] = {}
    for kind, amount in map(_product, terms):
        totals[kind] = _EXACT.add(totals.get(kind, Decimal(0)), amount)
    joules = totals.pop(Kind.ENERGY, 0) if Kind.CHARGE in totals else 0
    kind, amount = totals.popitem()
    quantity = _quantity(amount, None if totals else kind, text)
    quantity.joules = float(joules)
    return quantity


def _product(factors: list[str]) -> tuple[Kind | None, Decimal]:
    """Its kind is None if a factor cannot be read, or if together they make no known kind."""
    amount, dimension, with_unit = Decimal(1), [0, 0, 0], False
    for factor in factors:
        if re.fullmatch(_NUMBER, factor.strip()):
            value = float(factor)
        elif (quantity := parse(factor)) is not None and quantity.kind in _DIMENSIONS:
            value, with_unit = quantity, True
            dimension = [sum(powers) for powers in zip(dimension, _DIMENSIONS[quantity.kind])]
        else:
            return None, Decimal(0)
        if value < 0:
            return None, Decimal(0)
        amount = _EXACT.multiply(amount, Decimal(repr(float(value))))
    return next(
        (kind for kind, its in _DIMENSIONS.items() if [*its] == dimension and with_unit), None
    ), amount


def without_doubt(text: str) -> str:
    """With "2.600 mAh" as the fraction that it may be. Any other text is left as it is."""
    return f"{float(found[1]):g}{found[2]}" if (found := _THOUSANDS.fullmatch(text)) else text


def kind_of(amount: float | None) -> Kind | None:
    """None for a bare number."""
    return amount.kind if isinstance(amount, Quantity) else None


def wanted(kinds: Sequence[Kind]) -> str:
    forms = [f'{kind.value[0]}, as in "{kind.value[1]}"' for kind in kinds]
    return ", or ".join(forms) or "a number with no unit"


def fault(quantity: Quantity, kinds: Sequence[Kind]) -> str | None:
    """What is wrong with it where one of `kinds` is wanted, and the mend."""
    if quantity.kind in kinds:
        return None
    if quantity.kind is not None:
        return f"{quantity.text!r} is {quantity.kind.value[0]}; give {wanted(kinds)}"
    if _PLUS.search(quantity.text[1:]) or _TIMES.search(quantity.text):
        example = 'terms of one kind, as in "20 mA * 2 s + 1.5 mC"'
        return f"{quantity.text!r:.120} does not add up to one amount; give {wanted(kinds)}, or {example}"
    spelling = (_parts(quantity.text) or ("", ""))[1]
    if re.match(r"[,.'\u2019]?\d", spelling):
        return f"{quantity.text!r} is not a number and a unit; write the number plainly, as in 1234.5"
    if _THOUSANDS.fullmatch(quantity.text):
        whole, fraction = quantity.text.replace(".", ""), without_doubt(quantity.text)
        return f"{quantity.text!r} may be thousands or a fraction; write {whole!r} or {fraction!r}"
    known = [word for word, unit in _UNITS.items() if unit[0] in kinds]
    hint = suggest("min" if spelling.lower() in ("m", "mn") and "min" in known else _plain(spelling), known)
    near = f"{hint} " if hint.startswith("did") else ""
    return f"unknown unit {spelling!r}; {near}{'Give' if near else 'give'} {wanted(kinds)}"


def shown(amount: float, symbol: str) -> str:
    """An SI amount for people: shown(0.0174, "A") is "17.4 mA"."""
    rounded = float(f"{amount:.4g}")
    if symbol == "s" and rounded >= 1:
        name, size = next(
            u for u in (("days", 86400), ("h", 3600), ("min", 60), ("s", 0.5)) if rounded >= 2 * u[1]
        )
        return f"{amount / max(size, 1):.4g} {name}"
    prefix = next((p for p in ("k", "", "m", "u", "n") if rounded >= float(_PREFIXES[p])), "")
    return f"{rounded / float(_PREFIXES[prefix]):.6g} {prefix}{symbol}"
