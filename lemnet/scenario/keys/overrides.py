"""`--set dotted.key=value`.

A part of the key may be quoted, an index (`links[0]` or `links.0`), or `*` for every entry.
"""

import contextlib
import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from lemcore.errors import InputError, suggest
from lemnet.scenario.keys.nodes import displaced_in_battery

Changes = Mapping[str, Any] | Iterable[str]
"""Either {"policy.V": 30} or ["policy.V=30"]."""

_QUOTED = r""""[^"]*"|'[^']*'"""
_PART = re.compile(rf"""\.\s*({_QUOTED}|[^.\["']+)\s*|\[(\d+|\*)\]""")
_ASSIGNMENT = re.compile(rf"""((?:{_QUOTED}|[^="'])+)=(.*)""", re.DOTALL)
_PLAYING = ("area", "efficiency", "scale", "start", "tilt", "azimuth")
_ALTERNATIVES: dict[str, list[tuple[tuple[str, ...], tuple[str, ...]]]] = {
    "": [(("slots",), ("duration",))],
    "flows": [(("every",), ("arrivals",))],
    "events": [(("slot",), ("at",)), (("every",), ("arrivals",))],
}
"""By table: two ways to say one thing."""


def displaced(table: str, keys: Iterable[str]) -> list[str]:
    """The keys that give way in a table when `keys` are set, since they say the same another way."""
    pairs = _ALTERNATIVES.get(table, [])
    return [
        key for pair in pairs for one, other in (pair, pair[::-1]) if set(one) & set(keys) for key in other
    ]


def split(assignment: str) -> tuple[str, str]:
    """The key, and the value's text."""
    if not (match := _ASSIGNMENT.fullmatch(assignment)):
        raise InputError(f"{assignment!r} is not key=value; write it as in policy.V=100")
    return match[1].strip(), match[2].strip()


def parse_value(text: str) -> Any:
    """A TOML value; anything else is a string, unless it opens like a list or a table."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        if text[:1] in ("[", "{", '"'):
            raise InputError(f"{text!r:.80} is not a TOML value; check its brackets and quotes") from None
        return text
    return value


def parse(changes: Changes) -> dict[str, Any]:
    if isinstance(changes, Mapping):
        return dict(changes)
    parsed: dict[str, Any] = {}
    for key, text in map(split, [changes] if isinstance(changes, str) else changes):
        parsed.pop(key, None)  # a key that is set again takes its later place in the order
        parsed[key] = parse_value(text)
    return parsed


def parts(key: str) -> list[str]:
    """A part that was quoted keeps its quotes."""
    found = list(_PART.finditer(f".{key}"))
    if sum(len(part[0]) for part in found) != len(key) + 1:
        raise InputError(f"cannot set {key!r}: not a dotted key; write it as in links[0].power")
    return [(part[1] or part[2]).strip() for part in found]


def assign(document: dict[str, Any], key: str, value: Any) -> None:
    path = parts(key)
    if len(path) > 2 and path[0] == "nodes" and path[2] in ("harvest", "battery"):
        document = _for_supply(document, path)
    _assign(document, path, value, key, "")


def _for_supply(document: dict[str, Any], path: list[str]) -> dict[str, Any]:
    """Where a node's harvest or battery is set. `*` passes over nodes on mains, which have neither.

    A node starts from the default trace, so that its panel can be changed without writing out the rest.
    """
    with contextlib.suppress(KeyError, TypeError, AttributeError):  # the file's check will say what is wrong
        defaults, nodes = document.get("defaults", {}).get("node", {}), document["nodes"]
        if path[1] == "*":
            named = [node for node in nodes.values() if not (defaults | node).get("mains")]
            document = {"nodes": dict(enumerate(named)) or nodes}
        else:
            named = [nodes[path[1][1:-1] if path[1][0] in "'\"" else path[1]]]
        if path[2] == "harvest" and len(path) == 4 and path[3] in _PLAYING and "trace" in defaults["harvest"]:
            if path[1] == "*":  # changed in place, so that the default stays in use
                named = [defaults, *(node for node in named if "harvest" in node)]
                return {"nodes": dict(enumerate(named))}
            named[0].setdefault("harvest", dict(defaults["harvest"]))
    return document


def _assign(table: Any, parts: list[str], value: Any, key: str, parent: str) -> None:
    part, *rest = parts
    if not isinstance(table, dict | list):
        raise InputError(f"cannot set {key}: {parent} is not a table; set {parent} as a whole")
    places: list[Any]
    if part == "*":
        if not table:
            raise InputError(f"cannot set {key}: {parent} has no entries; add one first")
        places = list(table if isinstance(table, dict) else range(len(table)))
    elif isinstance(table, list):
        if not (part.isdecimal() and len(part) < 10 and int(part) < len(table)):
            raise InputError(f"cannot set {key}: {parent} has {len(table)} entries; count them from 0")
        places = [int(part)]
    else:
        places = [part[1:-1] if part[:1] in ("'", '"') else part]
        if rest and places[0] not in table:
            if parent == "nodes":  # far more often a slip than a new node
                raise InputError(f"cannot set {key}: unknown node {places[0]!r}; {suggest(places[0], table)}")
            table[places[0]] = {}
        if rest and places[0] == "radio" and parent != "nodes" and isinstance(table["radio"], str):
            table["radio"] = {"like": table["radio"]}
        if rest and (parent, places[0]) == ("radio", "mac") and isinstance(table["mac"], str):
            table["mac"] = {"kind": table["mac"]}
        if not rest and parent != "nodes":
            kind = parent and re.split(r"[.\[]", key)[0]
            others = displaced_in_battery(table, places) if parent == "battery" else displaced(kind, places)
            for other in others:
                table.pop(other, None)
    for place in places:
        if rest:
            _assign(table[place], rest, value, key, part)
        else:
            table[place] = copy.deepcopy(value)
