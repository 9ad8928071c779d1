"""Generated networks: a line, a grid, a tree, and nodes scattered at random.

Nodes are named from "0", which is the sink unless another is asked for: the end of the line, a corner of
the grid, the root of the tree, the middle of the square. The same arguments give the same network.
"""

import math
from collections.abc import Callable, Iterable

import networkx as nx
import numpy as np

from lemcore.errors import InputError
from lemnet.readers.topologies.geometry import pairs_within
from lemnet.readers.topologies.topology import Edge, Topology
from lemnet.topology.graph import check_size, collect_at
from lemnet.topology.propagation import with_radio
from lemnet.topology.writer import scenario_text

SINK = "0"
_MEAN_DEGREE = 8


def line(nodes: int, *, radio: str | None = None, spacing: float | None = None) -> str:
    """The scenario of a chain. With `radio` its nodes are real devices, `spacing` metres apart."""
    return _text(line_topology(nodes), radio, spacing)


def grid(
    nodes: int, columns: int | None = None, *, radio: str | None = None, spacing: float | None = None
) -> str:
    """The scenario of a grid, filled row by row. Without `columns` it is as square as it can be."""
    return _text(grid_topology(nodes, columns), radio, spacing)


def tree(nodes: int, branching: int = 2, *, radio: str | None = None, spacing: float | None = None) -> str:
    """The scenario of a tree, filled level by level."""
    return _text(tree_topology(nodes, branching), radio, spacing)


def random_geometric(
    nodes: int,
    seed: int = 0,
    reach: float | None = None,
    *,
    radio: str | None = None,
    spacing: float | None = None,
) -> str:
    """The scenario of nodes in the unit square, linked when within `reach` of each other."""
    return _text(random_topology(nodes, seed, reach), radio, spacing)


def line_topology(nodes: int) -> Topology:
    _check(nodes)
    pairs = ((node - 1, node) for node in range(1, nodes))
    return _numbered("A line", pairs, [(node, 0) for node in range(nodes)])


def grid_topology(nodes: int, columns: int | None = None) -> Topology:
    _check(nodes, columns=columns)
    width = columns or math.ceil(math.sqrt(nodes))
    across = [(node - 1, node) for node in range(nodes) if node % width]
    down = [(node - width, node) for node in range(width, nodes)]
    places = [(node % width, node // width) for node in range(nodes)]
    return _numbered(f"A grid {width} wide", sorted(across + down), places)


def tree_topology(nodes: int, branching: int = 2) -> Topology:
    """It has no positions, since no plane holds a large tree with all its links one length."""
    _check(nodes, branching=branching)
    edges = [Edge(str((node - 1) // branching), str(node), length=1) for node in range(1, nodes)]
    return Topology(
        f"A tree with branching {branching}", {str(node): "" for node in range(nodes)}, edges, spacing=1
    )


def random_topology(nodes: int, seed: int = 0, reach: float | None = None) -> Topology:
    """Without `reach`, a node has about eight neighbours, and one cut off from the rest is placed again."""
    _check(nodes)
    if seed < 0:
        raise InputError(f"--seed is {seed}; give 0 or more")
    random = np.random.default_rng(seed)
    radius = math.sqrt(_MEAN_DEGREE / (math.pi * nodes)) if reach is None else reach
    points = random.random((nodes, 2))
    points[0] = 0.5
    while True:
        pairs = pairs_within(points, radius)
        graph = nx.empty_graph(nodes)
        graph.add_edges_from(pairs)
        if reach is not None or nx.is_connected(graph):
            source = f"A random geometric network (seed {seed}, range {radius:.4g})"
            return _numbered(source, pairs, points.round(6).tolist(), radius)
        strays = sorted(set(graph) - max(nx.connected_components(graph), key=len))
        points[strays] = random.random((len(strays), 2))


SHAPES: dict[str, Callable[..., Topology]] = {
    "line": line_topology,
    "grid": grid_topology,
    "tree": tree_topology,
    "random": random_topology,
}


def _check(nodes: int, **counts: int | None) -> None:
    if nodes < 2:
        raise InputError(f"--nodes is {nodes}; give 2 or more")
    check_size(nodes, 0)
    for flag, count in counts.items():
        if count is not None and count < 1:
            raise InputError(f"--{flag} is {count}; give 1 or more")


def _numbered(
    source: str, pairs: Iterable[tuple[int, int]], places: Iterable[Iterable[float]], spacing: float = 1
) -> Topology:
    positions = {str(node): tuple(place) for node, place in enumerate(places)}
    edges = [Edge(str(a), str(b)) for a, b in pairs]
    return Topology(source, dict.fromkeys(positions, ""), edges, positions=positions, spacing=spacing)


def _text(topology: Topology, radio: str | None, spacing: float | None) -> str:
    if radio is not None:
        topology = with_radio(topology, radio, spacing)
    elif spacing is not None:
        raise InputError("spacing sets the deliveries of a radio's links; give radio too")
    return scenario_text(collect_at(topology, SINK))
