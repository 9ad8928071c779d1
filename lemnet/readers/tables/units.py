"""The unit of a column: where a header has it, and what it measures."""

import re
import unicodedata

from channel_emulator.rules.trace import Measure
from lemnet.readers.quantities import unit_of

TIME_WORDS = frozenset(
    {"time", "timestamp", "datetime", "date", "epoch", "unix", "unixtime", "utc", "elapsed", "uptime", "ts"}
    | {"year", "zeit", "uhrzeit", "zeitstempel", "datum", "fecha", "hora", "heure", "temps", "tijd"}
)
METRES = {"m": 1, "km": 1000, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "yd": 0.9144, "mi": 1609.344}
_LENGTHS = {
    "met": "m",
    "kilomet": "km",
    "centimet": "cm",
    "millimet": "mm",
    "f": "ft",
    "yard": "yd",
    "mile": "mi",
}

_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
_AREA = r"[/_ .*·]*(?:per[_ ]?)?(?:(?P<area>c?m)\^?[-\u2212]?2|sq_?m)"
_SUNLIGHT = re.compile(
    rf"(?<![A-Za-z])[kKMmuμ]?(?i:(w-?hr?|w|j)(?:{_AREA}|(?=/(?:hr|day)))(/(hr?|day|d))?)(?![a-z])"
)
_LIGHT = re.compile(r"[km]?(lx|lux)|fc|foot.?candles?|[uμ]?mol\b.*|[uμ]E\b.*", re.I)
_OTHER = re.compile(r"(°|deg(rees?)?) ?[CF]?|[CFK]|(?i:celsius|[hk]?pa|m?bar|m/s|km/h|mm|dB|ppm|% ?rh|k?VA)")
_MULTIPLES = {
    "": 1.0,
    "k": 1e3,
    "K": 1e3,
    "M": 1e6,
    "G": 1e9,
    "m": 1e-3,
    "u": 1e-6,
    "μ": 1e-6,
    "n": 1e-9,
    "p": 1e-12,
}
# At the end of a name, "mw" can only be a unit, but "a" may as well tell two sensors apart.
_ENDING = re.compile(r"[kmuμ](wh?|j|ah?|v)|[wa]h|k?lux|lx|(milli|micro|kilo)?(watt|joule|amp|volt)s?", re.I)
_INITIALS = {"w": "p|pow|pv|sol|leist", "j": "e$|en", "a": "i$|cur|strom", "v": "[uv]|spann"}


def measure_of(unit: str, name: str = "") -> Measure | None:
    """None if it is no unit that is known here. `name` is its column's, if it comes from there."""
    text = unicodedata.normalize("NFKC", unit).strip().replace("MJ/hr", "MJ/m2/hr")  # as NASA POWER has it
    if name.isupper() and re.match("M ?[WA]", text):  # milli or mega
        return None
    if _LIGHT.fullmatch(text) or _OTHER.fullmatch(text):
        return Measure("other" if _OTHER.fullmatch(text) else "light", 1)
    area = re.search(_AREA, text, re.I)
    text = text.replace(area[0], "") if area else text
    large = re.match(r"[MG](?=[Ww])", text)  # in a scenario these would be slips for milli
    if (found := unit_of(text[bool(large) :])) is None:
        return None
    kind, size = found[0].name.lower(), found[1] * _MULTIPLES[large[0] if large else ""]
    if area:
        kind = {"power": "irradiance", "energy": "irradiation"}.get(kind, "other")
        return Measure(kind, size * (1e4 if (area["area"] or "").lower() == "cm" else 1))
    if kind in ("power", "energy", "current", "charge", "share"):
        return Measure(kind, size)
    return Measure("other", size) if kind in ("voltage", "signal") else None


def size_in(unit: str, other: str) -> float | None:
    """How many of `other` make one `unit`, if they are multiples of the same."""
    one, two = unit_of(unit), unit_of(other)
    if one and two:
        return float(f"{one[1] / two[1]:.12g}") if one[0] is two[0] else None
    for base in (unit, unit[1:]):
        prefixes = [text.removesuffix(base) for text in (unit, other) if text.endswith(base)]
        if len(prefixes) == 2 and _MULTIPLES.keys() >= {*prefixes}:
            return float(f"{_MULTIPLES[prefixes[0]] / _MULTIPLES[prefixes[1]]:.0e}")
    return None


def length_in(text: str) -> str | None:
    """The key of `METRES` that one of its words stands for."""
    short = (_LENGTHS.get(re.sub(r"(ers?|res?|eet|oot|(?<=[de])s)$", "", word), word) for word in words(text))
    return next((word for word in short if word in METRES), None)


def may_be_unit(text: str) -> bool:
    """Unlike a serial number or a remark."""
    return any(map(str.isalpha, text)) and len(text) <= 32 and not re.search(r"[:#=]|\d{3}", text)


def sunlight_in(text: str) -> str:
    found = _SUNLIGHT.search(unicodedata.normalize("NFKC", text))
    return found[0] if found else ""


def unit_in(name: str) -> str:
    """The unit in a column's name: in brackets, after a comma as in "Light, Lux (S/N: 1234)", or last."""
    name = name.translate(_BRACKETS)
    bare = re.split(r"[(\[]", name)[0].strip()
    bracketed = [text.strip() for text in re.findall(r"[(\[]([^()\[\]]*)[)\]]", name)]
    after_comma = [text.strip() for text in bare.split(",")[1:]]
    ending = re.split(r"[\s_/.-]|(?<=[a-z]{3})(?=[A-Z])", unicodedata.normalize("NFKC", bare))[-1]
    initial = _INITIALS.get(ending.lower())
    meant = _ENDING.fullmatch(ending) or (initial and any(re.match(initial, w) for w in words(bare)[:-1]))
    if known := next(filter(measure_of, (*reversed(bracketed), *after_comma, sunlight_in(name))), ""):
        return known
    if meant:
        return ending
    last = bracketed[-1:] if name.rstrip().endswith((")", "]")) else []
    return next(filter(may_be_unit, [*last, *(text for text in after_comma[-1:] if " " not in text)]), "")


def words(name: str) -> list[str]:
    """The lower-case words of a header, however they are joined."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+", spaced.casefold())
