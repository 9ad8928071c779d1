"""Plain lists with an edge on each line."""

import math
import re
from collections import Counter

import numpy as np

from channel_emulator.rules.trace import Floats
from lemcore.errors import InputError, listing
from lemnet.readers.tables.numbers import is_number, parse_numbers
from lemnet.readers.tables.units import METRES, words
from lemnet.readers.topologies.quality import check_unnamed, ratios_of
from lemnet.readers.topologies.rows import HEADS, TAILS, Rows, axes_in, read_rows
from lemnet.readers.topologies.topology import LENGTH_NAMES, RATIO_NAMES, Edge, Topology, delivery_ratio

_RATIO = re.compile(rf"['\"](?:{'|'.join(RATIO_NAMES)})['\"]: *([\d.e-]+)")
_RATIOS = (*RATIO_NAMES, "probability", "prob", "reliability", "success")
_STRENGTHS = frozenset({"rssi", "rss", "gain", "dbm"})
_COSTS = frozenset({"cost", "distance", "dist", "length", "delay", "latency", "etx", "hops", "key", "id"})
_EDGE_TAGS = frozenset({"gain", "link", "edge", "arc", "e", "a"})


class NeedsRange(InputError):
    """The file lists positions, and nothing says how far a node reaches."""


def read_edges(text: str, source: str, directed: bool, certain: bool, weight: str | None = None) -> Topology:
    """Unless `certain`, a list that reads better as something else is refused."""
    table = read_rows(text)
    tail, head = table.column(TAILS), table.column(HEADS)
    gains = any("gain" in words(name) for name in table.header)
    if tail is None or head is None:
        tail, head = 0, 1
        if tag := None if table.header else _take_tags(table, certain):
            directed = directed or tag in ("gain", "arc", "a")
            gains = tag == "gain"
            weight = weight or ("dbm" if gains else None)
        elif not certain and _like_matrix(table):
            raise InputError(
                "it looks like an adjacency matrix; list one edge on each line, "
                "or give --format edges if it does"
            )
        elif not certain and weight is None and _like_positions(table):
            raise NeedsRange(
                "it looks like node positions; give --range, or --format edges if it lists edges"
            )
    rows = zip(table.rows, table.cells(tail), table.cells(head))
    if partial := [line for line, start, end in rows if not start or not end]:
        table.notes.append(f"left out lines that name fewer than two nodes: {listing(map(str, partial))}")
        for line in partial:
            del table.rows[line]
    if not table.rows:
        raise InputError("it holds no edges; name a file that does")
    ratios, decibels = _ratios(table, (tail, head), weight)
    lengths = np.full(len(table.rows), np.nan)
    if (length := table.column(LENGTH_NAMES)) is not None:
        unit = table.length_unit(length) or ("" if words(table.header[length])[1:] else "m")
        lengths = table.numbers(length) * METRES.get(unit, np.nan)
    lines = text.split("\n")
    edges = []
    columns = table.cells(tail), table.cells(head), ratios.tolist(), decibels.tolist(), lengths.tolist()
    for line, start, end, pdr, *others in zip(table.rows, *columns):
        if weight != "ignore" and (found := _RATIO.search(lines[line - 1])):
            pdr = float(parse_numbers([found[1]], ".")[0][0])
        ratio = None if np.isnan(pdr) else delivery_ratio(pdr, f"line {line}")
        edges.append(Edge(start, end, ratio, *(value if math.isfinite(value) else None for value in others)))
    if not directed and _measured_each_way(edges):
        directed = True
        table.notes.append("its links differ by direction, so each line is taken to work one way")
    if not directed:
        table.notes.append("each edge is taken to work both ways; give --directed if it does not")
    labels = {node: "" for edge in edges for node in (edge.tail, edge.head)}
    if not certain and table.column(HEADS) is None and len(labels) == 2 * len(edges) > 2:
        raise InputError(
            "as edges, no two of its lines would share a node; if it lists positions, head them x and y, "
            "or lat and lon; if it lists edges, give --format edges"
        )
    return Topology(source, labels, edges, directed, table.notes, gains=gains)


def _ratios(table: Rows, ends: tuple[int, int], weight: str | None) -> tuple[Floats, Floats]:
    """Each row's delivery ratio, and the decibels that it follows from; or NaN."""
    others = [index for index in range(max(map(len, table.rows.values()))) if index not in ends][:50]
    names = {index: set(words(table.header[index])) for index in others if index < len(table.header)}
    numeric = [index for index in others if sum(map(is_number, table.cells(index))) > len(table.rows) / 2]
    rated = table.column(_RATIOS)
    strong = next((index for index in numeric if _STRENGTHS & names.get(index, set())), None)
    column = None
    if weight is None:
        if rated is not None:
            column, weight = rated, "percent" if table.in_percent(rated) else "pdr"
        elif strong is not None:
            column, weight = strong, "dbm"
        for index in numeric if column is None else ():
            if not _COSTS & names.get(index, set()) and (index == numeric[0] or names):
                check_unnamed(table.numbers(index), f"column {index + 1}")
    elif weight != "ignore":
        column = strong if weight == "dbm" else rated
        if column is None:
            fitting = [index for index in numeric if not _COSTS & names.get(index, set())]
            if not fitting or (names and len(fitting) > 1):
                raise InputError("--weight: it is not clear which column is meant; head it pdr or rssi")
            column = fitting[0]
    if set(others) - {column, table.column(LENGTH_NAMES)}:
        table.notes.append("left out the other columns; --weight, or the header pdr, makes one a channel")
    unknown = np.full(len(table.rows), np.nan)
    if column is None or weight is None:
        return unknown, unknown
    values = table.numbers(column)
    if weight == "pdr" and (values > 1).any() and not (values > 100).any():
        line = list(table.rows)[int((values > 1).argmax())]
        raise InputError(
            f"line {line}: the delivery ratio is {values[values > 1][0]:g}; "
            "write it as a number from 0 to 1, or give --weight percent"
        )
    return ratios_of(values, weight), values if weight == "dbm" else unknown


def _take_tags(table: Rows, certain: bool) -> str | None:
    """Where each line begins with its kind, as in "gain 0 1 -61.5", keep the edges and return their tag."""
    tags = Counter(row[0].lower() for row in table.rows.values())
    for tag, _ in tags.most_common(4):
        rows = {line: row[1:] for line, row in table.rows.items() if row[0].lower() == tag}
        if is_number(tag) or len(rows) < 2 or any(len(row) < 2 for row in rows.values()):
            continue
        tails, heads = ({row[place] for row in rows.values()} for place in (0, 1))
        joined = tails & heads or tag == "gain"
        if len(tags) > 6 or not joined or tags.keys() & {name.lower() for name in tails | heads}:
            continue
        # A hub's edges with their weights look the same, but a hub has only one edge to each node.
        pairs = len({(row[0], row[1]) for row in rows.values()})
        if tag in _EDGE_TAGS and (len(tag) > 1 or pairs > len(tails) or tags.keys() & {"p", "c"}):
            if others := [kind for kind in tags if kind != tag]:
                table.notes.append(f"only its {tag!r} lines are edges; left out those of {listing(others)}")
            table.rows = rows
            return tag
        if not certain and pairs > len(tails) and len(tails & heads) > len(heads) / 2:
            raise InputError(
                f"{tag!r} may be a node or a kind of line; head the columns, as in 'kind source target', "
                "or give --format edges if the first two are the nodes"
            )
    return None


def _measured_each_way(edges: list[Edge]) -> bool:
    """Whether most pairs are listed in both directions, and some with two different ratios."""
    ratios = {(edge.tail, edge.head): edge.pdr for edge in edges if edge.pdr is not None}
    mutual = [ratio != ratios[head, tail] for (tail, head), ratio in ratios.items() if (head, tail) in ratios]
    return len(mutual) > len(ratios) / 2 and any(mutual)


def _like_matrix(table: Rows) -> bool:
    """A square of numbers, with or without names down its side, and with one value on its diagonal."""
    rows = list(table.rows.values())
    rows = rows[1:] if not rows[0][0] else rows
    size = len(rows)
    if size < 3 or {len(row) for row in rows} not in ({size}, {size + 1}):
        return False
    square = [row[-size:] for row in rows]
    diagonal = {row[place] for place, row in enumerate(square)}
    return len(diagonal) == 1 and all(is_number(cell) or cell in diagonal for row in square for cell in row)


def _like_positions(table: Rows) -> bool:
    if axes_in(table.header)[0]:
        return True
    if not all(len(row) >= 3 and is_number(row[1]) and is_number(row[2]) for row in table.rows.values()):
        return False
    names, seconds = table.cells(0), table.cells(1)
    if len(set(names)) < len(names):
        return False
    # An edge list with no repeated first node is a tree, so its second nodes are nearly all first ones too.
    return len(set(seconds) - set(names)) > 1 or not all(cell.isdigit() for cell in seconds)
