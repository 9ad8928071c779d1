"""GraphML and GML, read by networkx.

Both are read as multigraphs and by node id, because published files repeat edges and labels without
declaring it. A node's `label` or `name` becomes its name, and an edge's `pdr` its delivery ratio.
"""

import re
import warnings
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np

from lemcore.errors import InputError
from lemnet.readers.topologies.reception import DBM, DELIVERY
from lemnet.readers.topologies.rows import axes_in
from lemnet.readers.topologies.topology import (
    LENGTH_NAMES,
    RATIO_NAMES,
    Edge,
    Topology,
    delivery_ratio,
    printable,
)

GML_START = re.compile(r"^[^#\n]*?\bgraph\s*\[", re.M)


def read_graphml(text: str, source: str) -> Topology:
    return _topology("GraphML", source, lambda: nx.parse_graphml(text.strip(), force_multigraph=True))


def read_gml(text: str, source: str) -> Topology:
    declared = GML_START.sub(r"\g<0> multigraph 1 ", text, count=1)
    # networkx takes `key` for its own, and refuses two parallel edges that share one.
    lines = [re.sub(r"^\s*key(?=\s)", "edgekey", line).strip() for line in declared.split("\n")]
    return _topology("GML", source, lambda: nx.parse_gml(filter(None, lines), label=None))


def _topology(form: str, source: str, parse: Callable[[], Any]) -> Topology:
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = parse()
    except Exception as error:  # its parsers let through whatever a damaged file causes
        raise InputError(
            f"not valid {form} ({printable(str(error))[:120]}); mend it, or export it again"
        ) from None
    labels = {
        str(node): str(_attribute(data, ("label", "name"), "")).strip()
        for node, data in graph.nodes(data=True)
    }
    edges = []
    gains = all(_number(data, ("rssi",)) is None for *_, data in graph.edges(data=True))
    for tail, head, data in graph.edges(data=True):
        ratio = _attribute(data, RATIO_NAMES, None)
        place = f"the edge from {tail!r} to {head!r}"
        try:
            pdr = ratio if ratio is None else delivery_ratio(float(ratio), place)
        except (TypeError, ValueError):
            raise InputError(f"{place}: its delivery ratio is not a number; write one from 0 to 1") from None
        decibels = _number(data, ("gain",) if gains else ("rssi",)) if pdr is None else None
        if decibels is not None and decibels < 0:
            pdr = float(np.interp(decibels, DBM, DELIVERY))
        else:
            decibels = None  # a gain that is not in decibels
        edges.append(Edge(str(tail), str(head), pdr, decibels, _number(data, LENGTH_NAMES)))
    notes = []
    if any(
        _attribute(data, ("weight", "value", "capacity"), None) is not None
        for *_, data in graph.edges(data=True)
    ):
        notes.append("left out the edges' weights; only an attribute named pdr becomes a channel")
    return Topology(source, labels, edges, graph.is_directed(), notes, *_positions(graph), gains)


def _positions(graph: Any) -> tuple[dict[str, tuple[float, ...]], bool]:
    """Latitudes and longitudes if any node has them, or else x and y; and which of the two."""
    globe: dict[str, tuple[float, ...]] = {}
    plane: dict[str, tuple[float, ...]] = {}
    for node, data in graph.nodes(data=True):
        numbers = {str(key): _number({"": value}, ("",)) for key, value in data.items()}
        for places, on_globe in ((globe, True), (plane, False)):
            names = [name for name, value in numbers.items() if value is not None]
            place = tuple(numbers[names[index]] or 0.0 for index in axes_in(names, on_globe)[0])
            if place and (not on_globe or (abs(place[0]) <= 90 and abs(place[1]) <= 360)):
                places[str(node)] = place
    return globe or plane, bool(globe)


def _number(data: dict[Any, Any], names: tuple[str, ...]) -> float | None:
    try:
        value = float(_attribute(data, names, None))
    except (TypeError, ValueError, OverflowError):
        return None
    return value if abs(value) < 1e100 else None


def _attribute(data: dict[Any, Any], names: tuple[str, ...], default: Any) -> Any:
    folded = {str(key).lower(): value for key, value in data.items()}
    return next((folded[name] for name in names if name in folded), default)
