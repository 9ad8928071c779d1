"""Generated networks: a line, a grid, a tree, and nodes scattered at random.

Nodes are named from "0", which is the sink unless another is asked for: the end of the line, a corner of
the grid, the root of the tree, the middle of the square. The same arguments give the same network.
"""

import math
from collections.abc import Callable, Iterable

import networkx as nx
import numpy as np

from lemcore.errors import InputError
from lemnet.topology.geometry import pairs_within
from lemnet.topology.graph import Edge, Topology, check_size, collect_at
from lemnet.topology.writer import scenario_text

SINK = "0"
_MEAN_DEGREE = 8


def line(nodes: int) -> str:
    """The scenario of a chain."""
    return _text(line_topology(nodes))


def grid(nodes: int, columns: int | None = None) -> str:
    """The scenario of a grid, filled row by row. Without `columns` it is as square as it can be."""
    return _text(grid_topology(nodes, columns))


def tree(nodes: int, branching: int = 2) -> str:
    """The scenario of a tree, filled level by level."""
    return _text(tree_topology(nodes, branching))


def random_geometric(nodes: int, seed: int = 0, reach: float | None = None) -> str:
    """The scenario of nodes in the unit square, linked when within `reach` of each other."""
    return _text(random_topology(nodes, seed, reach))


def line_topology(nodes: int) -> Topology:
    _check(nodes)
    return _numbered("A line", nodes, ((node - 1, node) for node in range(1, nodes)))


def grid_topology(nodes: int, columns: int | None = None) -> Topology:
    _check(nodes, columns=columns)
    width = columns or math.ceil(math.sqrt(nodes))
    across = [(node - 1, node) for node in range(nodes) if node % width]
    down = [(node - width, node) for node in range(width, nodes)]
    return _numbered(f"A grid {width} wide", nodes, sorted(across + down))


def tree_topology(nodes: int, branching: int = 2) -> Topology:
    _check(nodes, branching=branching)
    pairs = (((node - 1) // branching, node) for node in range(1, nodes))
    return _numbered(f"A tree with branching {branching}", nodes, pairs)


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
            return _numbered(f"A random geometric network (seed {seed}, range {radius:.4g})", nodes, pairs)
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


def _numbered(source: str, nodes: int, pairs: Iterable[tuple[int, int]]) -> Topology:
    return Topology(
        source, {str(node): "" for node in range(nodes)}, [Edge(str(a), str(b)) for a, b in pairs]
    )


def _text(topology: Topology) -> str:
    return scenario_text(collect_at(topology, SINK))
