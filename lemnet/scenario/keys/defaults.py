"""`[defaults]`: keys for every node and link that does not set them.

Batteries merge key by key, and so does a radio's table unless it names a radio of its own.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from lemnet.scenario.keys.nodes import displaced_in_battery


def apply_defaults(document: Mapping[str, Any]) -> dict[str, Any]:
    """A valid document with its defaults written into every node and link."""
    full = dict(document)
    defaults = full.pop("defaults", {})
    node_keys, link_keys = defaults.get("node", {}), defaults.get("link", {})
    full["nodes"] = {name: _node(node, node_keys) for name, node in full["nodes"].items()}
    full["links"] = [_link(link, link_keys) for link in full["links"]]
    return full


def _node(own: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    if own.get("mains", defaults.get("mains")):
        defaults = _without(defaults, "harvest", "battery")
    node = defaults | own
    if "battery" in own and "battery" in defaults:
        displaced = displaced_in_battery(defaults["battery"], own["battery"])
        node["battery"] = _without(defaults["battery"], *displaced) | own["battery"]
    if defaults.get("radio") and not _is_whole_radio(own.get("radio")):
        base = defaults["radio"]
        node["radio"] = ({"like": base} if isinstance(base, str) else base) | own["radio"]
    return node


def _is_whole_radio(radio: Any) -> bool:
    return not isinstance(radio, dict) or "like" in radio or "bit_rate" in radio


def _link(own: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    costs = ("power", "send_energy")
    return own | _without(defaults, *own, *(costs if own.keys() & costs else ()))


def _without(table: dict[str, Any], *keys: str) -> dict[str, Any]:
    return {key: value for key, value in table.items() if key not in keys}


def unused_defaults(document: Mapping[str, Any], senders: Iterable[str]) -> Iterator[str]:
    """A notice for each default that changes nothing, or a sweep over it would silently draw a flat line.

    A node that never sends does not count as using one.
    """
    defaults = document.get("defaults", {})
    nodes = [document["nodes"][name] for name in senders]
    battery = defaults.get("node", {}).get("battery", ())
    for kind, entries in (("node", nodes), ("link", document["links"])):
        unused = set(_keys(defaults.get(kind, {})))
        for entry in entries:
            if not unused:
                break
            displaced = displaced_in_battery(battery, entry.get("battery", ()))
            unused &= {*_keys(entry), *(f"battery.{key}" for key in displaced)}
        who = "node that sends" if kind == "node" else kind
        for key in sorted(unused):
            yield f"every {who} has its own {key}, so it ignores defaults.{kind}.{key}; set {kind}s.*.{key}"


def _keys(table: Mapping[str, Any]) -> list[str]:
    """Those for which this table leaves the defaults nothing to give."""
    battery = list(table.get("battery", ()))
    keys = [key for key in table if key != "battery" and (key != "radio" or _is_whole_radio(table[key]))]
    return keys + [f"battery.{key}" for key in battery]
