"""Where a map puts its nodes."""

from collections.abc import Mapping, Sequence

import numpy as np
import rustworkx

from channel_emulator.rules.random_processes import Floats

_ROUNDS = 100


def place_nodes(
    nodes: Sequence[int], links: Sequence[tuple[int, int]], given: Mapping[int, tuple[float, float]]
) -> Floats:
    """A point for each node. Those with no `given` position lie as far from the others as their hops say."""
    fixed = np.array([node in given for node in nodes])
    known = np.array([given[node] for node in nodes if node in given]).reshape(-1, 2)
    if fixed.all():
        return known
    graph: rustworkx.PyGraph[int, None] = rustworkx.PyGraph()
    rows = dict(zip(nodes, graph.add_nodes_from(nodes)))
    graph.add_edges_from_no_data([(rows[source], rows[target]) for source, target in links])
    hops = rustworkx.graph_distance_matrix(graph, null_value=np.inf)
    np.fill_diagonal(hops, 0)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # parts that no link joins stay near
    # Classical scaling gives a start without folds. The jitter parts nodes that have the same neighbours.
    centring = np.eye(len(nodes)) - 1 / len(nodes)
    values, vectors = np.linalg.eigh(-0.5 * centring @ hops**2 @ centring)
    points: Floats = vectors[:, -2:] * np.sqrt(values[-2:].clip(0))
    points += np.random.default_rng(0).normal(0, 0.05, points.shape)
    hop = 1.0
    if fixed.any():
        hop = float(np.hypot(*(known[:, None] - known).T).sum() / max(hops[fixed][:, fixed].sum(), 1)) or 1.0
        points = known[hops[:, fixed].argmin(axis=1)] / hop + 0.3 * points * ~fixed[:, None]
    # Stress majorisation. rustworkx has none, and networkx's takes a second to load SciPy's optimiser.
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    for _ in range(_ROUNDS):
        gaps = points[:, None] - points
        pulls = weights * (hops / np.hypot(*gaps.T).clip(1e-9) - 1) * ~fixed[:, None]
        points += 0.7 * np.einsum("ij,ijk->ik", pulls, gaps) / weights.sum(axis=1, keepdims=True)
    if fixed.any():
        return points * hop
    points -= points.mean(axis=0)
    points = points @ np.linalg.svd(points, full_matrices=False)[2].T  # the longest side level
    return np.asarray(points * np.where(points[0] > 0, (-1, 1), (1, -1)))
