"""Tell a topology file's format from its content, and read it."""

import re
import unicodedata
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from lemcore.errors import InputError, listing, suggest
from lemcore.text import decode, read_bytes
from lemnet.readers.tables import table
from lemnet.readers.tables.table import about, read_text
from lemnet.readers.topologies.documents import json_as_list, xml_as_list
from lemnet.readers.topologies.graphs import GML_START, read_gml, read_graphml
from lemnet.readers.topologies.k7 import read_k7
from lemnet.readers.topologies.lists import NeedsRange, read_edges
from lemnet.readers.topologies.places import UNITS, read_positions, settle
from lemnet.readers.topologies.quality import WEIGHTS
from lemnet.readers.topologies.topology import Topology

FORMATS = ("graphml", "gml", "k7", "edges", "positions")
MOST_BYTES = 32 * 2**20  # of any format but K7, which has many rows for each link
MOST_ROWS = 500_000
_JSON = re.compile(r"\s*[\[{]")


def read_topology(
    path: Path,
    reach: float | None = None,
    directed: bool = False,
    form: str | None = None,
    weight: str | None = None,
    sheet: str | int | None = None,
    default_reach: float | None = None,
    unit: str | None = None,
) -> Topology:
    """`reach` is the radio range for positions. `directed`, and `weight` for what the number beside each
    edge is, are for a list of edges. `sheet` picks one of a workbook's. `default_reach`, in metres, serves
    as `reach` if the file turns out to hold positions. `unit` is that of x and y.
    """
    if form is not None and form not in FORMATS:
        raise InputError(f"--format: no format {form!r}; {suggest(form, FORMATS)}")
    if weight is not None and weight not in WEIGHTS:
        raise InputError(f"--weight: no kind {weight!r}; {suggest(weight, WEIGHTS)}")
    if unit is not None and unit not in UNITS:
        raise InputError(f"--unit: no unit {unit!r}; {suggest(unit, UNITS)}")
    text = read_text(path, sheet)
    given = _Given(reach, False, directed, form, weight, unit)
    with about(path):
        try:
            topology = _read(path.name, text, given)
        except NeedsRange:
            if default_reach is None:
                raise
            topology = _read(path.name, text, given._replace(reach=default_reach, in_metres=True))
    if not text.isascii() and not (data := read_bytes(path, table.MOST_BYTES)).startswith(b"PK\x03\x04"):
        try:
            decode(data, path)
        except InputError:
            topology.notes.append("the file is not UTF-8, so names are read as Windows-1252")
    _note_near_twins(topology)
    return topology


class _Given(NamedTuple):
    reach: float | None
    in_metres: bool
    directed: bool
    form: str | None
    weight: str | None
    unit: str | None


def _read(name: str, text: str, given: _Given) -> Topology:
    reach, in_metres, directed, form, weight, unit = given
    if text.lstrip().startswith("<") and len(text) <= MOST_BYTES and (points := xml_as_list(text)):
        text, form = points, "positions"
    found = form or _recognise(text[:20_000]) or ("edges" if reach is None else "positions")
    if found == "positions" and reach is None:
        raise NeedsRange("positions need --range or --radio")
    if found != "positions" and reach is not None:
        raise InputError("it lists its links; leave --range out")
    if (directed or weight) and found != "edges":
        raise InputError(f"--{'directed' if directed else 'weight'} is for edge lists; leave it out")
    if found != "k7" and len(text) > MOST_BYTES:
        raise InputError(f"larger than the limit of {MOST_BYTES // 2**20} MiB; use a smaller network")
    if found in ("edges", "positions"):
        if _JSON.match(text):
            text, stated = json_as_list(text, positions=reach is not None)
            directed = directed or stated
        if text.count("\n") > MOST_ROWS:
            raise InputError(f"longer than the limit of {MOST_ROWS:,} lines; use a smaller network")
    if reach is not None:
        return read_positions(text, name, reach, in_metres, unit)
    if found == "edges":
        topology = read_edges(text, name, directed, form is not None, weight)
    else:
        topology = {"graphml": read_graphml, "gml": read_gml, "k7": read_k7}[found](text, name)
    if not topology.edges:
        raise InputError("it holds no edges; name a file that does")
    settle(topology, unit, None)
    return topology


def _note_near_twins(topology: Topology) -> None:
    """Gateway and gateway, or 7 and 07, may be one node. Only the file's author can tell."""
    alike: defaultdict[str, dict[str, None]] = defaultdict(dict)
    for node, label in topology.labels.items():
        name = label or node
        plain = re.sub(r"(?<![\d.])0+(?=\d)|\.0*$", "", unicodedata.normalize("NFKC", name).casefold())
        alike[re.sub(r"(?<!\d)[\s_-]+|[\s_-]+(?!\d)", "", plain)][name] = None
    if twins := [" and ".join(map(repr, names)) for names in alike.values() if len(names) > 1]:
        topology.notes.append(
            "these names differ only in case, spacing or zeros, and are kept as separate nodes: "
            f"{listing(twins)}"
        )


def _recognise(head: str) -> str | None:
    if head.lstrip().startswith("<"):
        return "graphml"
    if _JSON.match(head) and not re.match(r"\s*\{.*\}\W*\n\W*[a-z]", head, re.I):  # K7 has one such line
        return None
    if re.search(r"^(?=.*\bdatetime\b)(?=.*\bsrc\b)(?=.*\bdst\b)", head, re.M | re.I):
        return "k7"
    if GML_START.search(head):
        return "gml"
    if re.match(r"\s*([\[{]|(strict )?(di)?graph\b.*\{|\*vertices)", head, re.I):
        raise InputError("not GraphML, GML, K7, an edge list or positions; convert it to one of these")
    return None
