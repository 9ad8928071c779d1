"""The part of a topology that makes a valid collection network.

Real files hold loops, parallel edges, repeated labels and islands. A scenario may hold none of these, so
they are merged, renamed or left out, each with a note.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import fmean

import networkx as nx

from lemcore import limits
from lemcore.errors import InputError, listing, suggest
from lemnet.readers.topologies.geometry import distance
from lemnet.readers.topologies.reception import DBM
from lemnet.readers.topologies.topology import Edge, Topology, printable
from lemnet.scenario.radios.datasheets import Radio

MIN_PDR = 0.1


@dataclass(frozen=True)
class Collection:
    """Named nodes that can all reach a sink, and one directed link at most from each to each."""

    source: str
    sink: str
    nodes: list[str]
    links: list[Edge]
    notes: list[str]
    positions: dict[str, tuple[float, ...]] = field(default_factory=dict)
    globe: bool = False
    radio: Radio | None = None
    other_sinks: tuple[str, ...] = ()

    @property
    def sinks(self) -> list[str]:
        return [self.sink, *self.other_sinks]


def collect_at(topology: Topology, sink: str | Sequence[str] | None, min_pdr: float = MIN_PDR) -> Collection:
    """The network that reports to `sink`, or to any of several, without links that are below `min_pdr`."""
    notes = list(topology.notes)
    if any(edge.decibels is not None for edge in topology.edges):
        notes.append(
            "signal strengths, or gains from 0 dBm, become delivery ratios as for an 802.15.4 radio: "
            f"0 at {DBM[0]} dBm and 1 at {DBM[-1]}; for another radio, give --radio or --weight ignore"
        )
    if topology.spacing is None and any(edge.length is not None for edge in topology.edges):
        notes.append("left out the edges' lengths; --radio turns them into deliveries")
    names = _unique_names(topology.labels, notes)
    wanted: Sequence[str | None] = [sink] if isinstance(sink, str) else sink or [None]
    roots = list(dict.fromkeys(_find_sink(topology, names, each) for each in wanted))
    links = _links(topology, names, notes)
    if weak := {link for link in links if link.pdr is not None and (link.pdr < min_pdr or link.pdr == 0)}:
        notes.append(
            f"left out {len(weak):,} of {len(links):,} links, "
            f"with a delivery ratio below {min_pdr:g} (--min-pdr)"
        )
        links = [link for link in links if link not in weak]
    if 0 < (unrated := sum(link.pdr is None for link in links)) < len(links):
        notes.append(f"{unrated:,} links have no delivery ratio, and get the placeholder channel")
    graph = nx.DiGraph(link[:2] for link in links)
    graph.add_nodes_from(roots)
    connected = nx.multi_source_dijkstra_path_length(graph.reverse(copy=False), roots)
    if len(connected) == len(roots):
        mend = "lower --min-pdr" if weak else "check the links (for positions, raise --range)"
        if weak and topology.radio:
            mend += f", or bring the nodes within the reach of {topology.radio.name}"
        elif topology.radio and topology.positions:
            mend = f"use a radio that reaches further than {topology.radio.name}"
        whom = " or ".join(map(repr, roots))
        raise InputError(
            f"no node can reach {whom}{_nearest(topology, names, roots)}; pick another --sink, or {mend}"
        )
    if unheard := [root for root in roots if not graph.in_degree(root)]:
        notes.append(f"no link leads to these sinks: {listing(unheard)}")
    kept = [link for link in links if link.tail in connected and link.head in connected]
    if stranded := [name for name in names.values() if name not in connected]:
        notes.append(
            f"left out {len(stranded):,} nodes with no route to the sink, "
            f"and {len(links) - len(kept):,} links of theirs: {listing(stranded)}"
        )
    kept = _within_degree(kept, connected, notes)
    check_size(len(connected), len(kept))
    nodes = [name for name in names.values() if name in connected]
    positions = {names[node]: place for node, place in topology.positions.items()}
    return Collection(
        topology.source,
        roots[0],
        nodes,
        kept,
        notes,
        positions,
        topology.globe,
        topology.radio,
        tuple(roots[1:]),
    )


def _nearest(topology: Topology, names: dict[str, str], roots: list[str]) -> str:
    places = {names[node]: place for node, place in topology.positions.items()}
    sinks = [places.pop(root) for root in roots if root in places]
    apart = [distance(sink, place, topology.globe) for sink in sinks for place in places.values()]
    in_metres = topology.globe or topology.unit_known or topology.radio
    return f", and the nearest is {min(apart):,.0f} m away" if apart and in_metres else ""


def check_size(nodes: int, links: int) -> None:
    for count, most, what in ((nodes, limits.NODES, "nodes"), (links, limits.LINKS, "links")):
        if count > most:
            raise InputError(
                f"{count:,} {what} are more than a scenario's limit of {most:,}; use fewer {what}"
            )


def _within_degree(links: list[Edge], hops: dict[str, int], notes: list[str]) -> list[Edge]:
    """A hub keeps the out-links that lead nearest to the sink, so no node loses its route."""
    counts: Counter[str] = Counter()
    surplus = set()
    for link in sorted(links, key=lambda link: hops[link.head]):
        counts[link.tail] += 1
        if counts[link.tail] > limits.OUT_LINKS:
            surplus.add(link)
    if surplus:
        hubs = listing(name for name, count in counts.items() if count > limits.OUT_LINKS)
        notes.append(
            f"left out {len(surplus):,} links beyond the limit of {limits.OUT_LINKS} from a node, at {hubs}"
        )
    return [link for link in links if link not in surplus]


def _unique_names(labels: dict[str, str], notes: list[str]) -> dict[str, str]:
    wanted = {
        node: (printable(label) or printable(node) or "node")[: limits.NAME_LENGTH]
        for node, label in labels.items()
    }
    counts = Counter(wanted.values())
    taken = {name for name, count in counts.items() if count == 1}
    names = {}
    for number, (node, name) in enumerate(wanted.items()):
        if counts[name] > 1:
            stem = f"{name[:60]}-{printable(node)[:20]}"
            name = stem
            while name in taken:
                name, number = f"{stem}-{number}", number + len(wanted)
            taken.add(name)
        names[node] = name
    if renamed := [name for node, name in names.items() if name != (labels[node] or node)]:
        notes.append(f"renamed {len(renamed):,} nodes whose labels are repeated or unfit: {listing(renamed)}")
    return names


def _find_sink(topology: Topology, names: dict[str, str], sink: str | None) -> str:
    if sink is None:
        raise InputError(f"say which node collects the data with --sink, one of: {listing(names.values())}")
    folded = sink.strip().casefold()
    for found in (
        [name for name in names.values() if name == sink],
        [
            names[node]
            for node, label in topology.labels.items()
            if folded in (label.casefold(), names[node].casefold())
        ],
        [name for node, name in names.items() if node == sink],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"--sink {sink!r} fits several nodes; use one of: {listing(found)}")
    dropped = "".join(f" ({note})" for note in topology.notes if note.startswith("left out lines"))
    raise InputError(f"--sink: no node {sink!r}{dropped}; {suggest(sink, names.values())}")


def _links(topology: Topology, names: dict[str, str], notes: list[str]) -> list[Edge]:
    """One link for each direction. Of an undirected pair listed both ways, each keeps its own ratio."""
    ratios: defaultdict[tuple[str, str], list[float | None]] = defaultdict(list)
    loops = []
    for edge in topology.edges:
        if edge.tail == edge.head:
            loops.append(names[edge.tail])
        else:
            ratios[names[edge.tail], names[edge.head]].append(edge.pdr)
    if loops:
        notes.append(f"left out {len(loops):,} self-loops, at {listing(loops)}")
    distinct = len(ratios) if topology.directed else len({frozenset(pair) for pair in ratios})
    if repeated := len(topology.edges) - len(loops) - distinct:
        notes.append(f"merged {repeated:,} repeated edges with their duplicates")
    links = []
    for (tail, head), listed in ratios.items():
        known = [ratio for ratio in listed if ratio is not None]
        links.append(Edge(tail, head, fmean(known) if known else None))
        if not topology.directed and (head, tail) not in ratios:
            links.append(Edge(head, tail, links[-1].pdr))
    return links
