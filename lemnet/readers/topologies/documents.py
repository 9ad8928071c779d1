"""JSON and XML that list positions or edges, rewritten as the plain list that they stand for.

Positions come as a list of objects, as an object keyed by name, or as the points of GeoJSON, KML or GPX.
Edges come as the `links` or `edges` that networkx and D3 write.
"""

import json
import re
from typing import Any

from lemcore.errors import InputError
from lemnet.readers.tables.table import Tabbed
from lemnet.readers.topologies.rows import is_id

_REFUSAL = "this JSON lists neither positions nor edges; convert it to one of the formats in --help"
_NESTED = ("pos", "position", "location", "coordinates", "coords")


def json_as_list(text: str, positions: bool) -> tuple[str, bool]:
    """The list, with a header, and whether the JSON calls its edges directed."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON ({error!s:.100}); mend it, or convert it to a plain list") from None
    items = document
    if isinstance(document, dict):
        keys: tuple[str, ...] = ("nodes", "items", "features", "positions", "motes")
        keys = keys if positions else ("links", "edges", *keys)
        lists = [v for v in document.values() if isinstance(v, list) and v and isinstance(v[0], dict)]
        items = next(
            (document[key] for key in keys if key in document), lists[0] if len(lists) == 1 else document
        )
    if isinstance(items, dict):
        items = [{"name": name, "pos": item, "key": name} for name, item in items.items()]
    if not isinstance(items, list) or not items:
        raise InputError(_REFUSAL)
    if all(isinstance(item, list) for item in items):
        rows = items
    elif all(isinstance(item, dict) for item in items):
        records = [_fields(item) for item in items]
        names = list(dict.fromkeys(name for record in records for name in record))[:100]
        rows = [names, *([record.get(name) for name in names] for record in records)]
    else:
        raise InputError(_REFUSAL)
    if len(rows[0]) < 2:
        raise InputError(_REFUSAL)
    return _tabbed(rows), isinstance(document, dict) and document.get("directed") is True


def xml_as_list(text: str) -> str | None:
    """The named points of KML or GPX, with a header. None for GraphML."""
    from defusedxml.ElementTree import fromstring

    root = re.search(r"<(?:\w+:)?([A-Za-z][\w.-]*)", re.sub(r"<!--.*?-->", "", text[:20_000], flags=re.S))
    if root is None or root[1] == "graphml":
        return None
    if root[1] not in ("kml", "gpx"):
        raise InputError(f"XML of the kind <{root[1][:40]}>; convert it to GraphML, KML, GPX or a plain list")
    try:
        document = fromstring(text.strip())
    except (SyntaxError, ValueError) as error:
        raise InputError(
            f"not valid {root[1].upper()} ({error!s:.100}); mend it, or export it again"
        ) from None
    rows = [["name", "lon", "lat"]]
    for mark in document.iterfind(".//{*}Placemark" if root[1] == "kml" else "{*}wpt"):
        point = mark.findtext(".//{*}Point/{*}coordinates", "").split(",")[:2]
        if len(point := point if root[1] == "kml" else [mark.get("lon"), mark.get("lat")]) == 2:
            rows.append([mark.findtext("{*}name") or mark.get("id") or f"point{len(rows)}", *point])
    if len(rows) < 3:
        raise InputError(
            f"this {root[1].upper()} marks fewer than two points; paths and tracks are not nodes"
        )
    return _tabbed(rows)


def _fields(item: dict[str, Any], depth: int = 4) -> dict[str, Any]:
    """An object's values, with those of the objects within it, as in "user name"."""
    if isinstance(geometry := item.get("geometry"), dict):
        point = geometry.get("coordinates") if geometry.get("type") == "Point" else None
        properties = item["properties"] if isinstance(item.get("properties"), dict) else {}
        names = {key: value for key, value in (item | properties).items() if is_id(key) or key == "label"}
        others = {key: value for key, value in properties.items() if isinstance(value, str)}
        return _plain(names or others) | dict(zip(("lon", "lat"), point if isinstance(point, list) else ()))
    fields = _plain(item)
    for key, inner in item.items():
        if isinstance(inner, list) and key in _NESTED:
            fields |= zip("xyz", inner)
        elif isinstance(inner, dict) and depth:
            for name, value in _fields(inner, depth - 1).items():
                fields["name" if name == "longName" else name if key in _NESTED else f"{key} {name}"] = value
    return fields


def _plain(item: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in item.items() if not isinstance(value, dict | list)}


def _tabbed(rows: list[list[Any]]) -> str:
    return Tabbed("\n".join("\t".join(map(_cell, row)) for row in rows))


def _cell(value: Any) -> str:
    value = int(value) if isinstance(value, float) and value.is_integer() else value
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
