"""K7 connectivity traces: a line of JSON, then a row for each burst of packets that one node heard.

A link's delivery ratio is the mean of its rows, over all times and radio channels. A row with no source
or destination describes no one link, and is left out.
"""

from collections import defaultdict
from statistics import fmean

import numpy as np

from lemcore.errors import InputError
from lemnet.readers.tables.table import read_table
from lemnet.readers.topologies.topology import Edge, Topology, delivery_ratio


def read_k7(text: str, source: str) -> Topology:
    sheet = read_table(text)
    names = [name.lower() for name in sheet.names]
    if absent := [name for name in ("src", "dst", "pdr") if name not in names]:
        raise InputError(f"no column {absent[0]!r}; a K7 file's second line names src, dst and pdr")
    tails, heads = sheet.cells(names.index("src")), sheet.cells(names.index("dst"))
    ratios = sheet.numbers(names.index("pdr"), None)[0]
    heard: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    for line, tail, head, ratio in zip(sheet.lines, tails, heads, ratios.tolist()):
        if tail and head and not np.isnan(ratio):
            heard[_node(tail), _node(head)].append(delivery_ratio(ratio, f"line {line}"))
    notes = []
    if unusable := len(tails) - sum(map(len, heard.values())):
        notes.append(f"left out {unusable:,} rows that lack a source, a destination or a delivery ratio")
    if not (ratios == 0).any():
        notes.append(
            "no row has a delivery ratio of 0; if wholly lost bursts went unlogged, the ratios are too high"
        )
    # Shorter first puts numbers in their natural order.
    nodes = sorted({node for pair in heard for node in pair}, key=lambda node: (len(node), node))
    place = {node: number for number, node in enumerate(nodes)}
    pairs = sorted(heard, key=lambda pair: (place[pair[0]], place[pair[1]]))
    return Topology(
        source, dict.fromkeys(nodes, ""), [Edge(*pair, fmean(heard[pair])) for pair in pairs], True, notes
    )


def _node(cell: str) -> str:
    return cell.removesuffix(".0")  # pandas writes ids as floats once a column has an empty cell
