"""Links from positions: two nodes hear each other when they are within range."""

import math

import numpy as np
from numpy.typing import NDArray

from lemcore import limits
from lemcore.errors import InputError

Points = NDArray[np.float64]

EARTH_RADIUS = 6_371_000  # metres


def pairs_within(points: Points, reach: float) -> list[tuple[int, int]]:
    """The sorted pairs of rows that are at most `reach` apart."""
    from scipy.spatial import KDTree  # slow to import, and every scenario loads this module

    if not 0 < reach < 1e100:
        raise InputError(f"--range is {reach:g}; give a distance above 0")
    tree = KDTree(points)
    padded = reach * (1 + 1e-9)  # 0.4 - 0.1 is a hair more than 0.3
    links = tree.count_neighbors(tree, padded) - len(points)
    if links > limits.LINKS:
        raise InputError(
            f"{links:,} links are more than a scenario's limit of {limits.LINKS:,}; lower --range"
        )
    return sorted(tree.query_pairs(padded))


def distance(one: tuple[float, ...], other: tuple[float, ...], globe: bool) -> float:
    """Between two positions of a `Topology`."""
    if globe:
        return math.dist(*on_earth(*np.transpose([one, other])))
    return math.hypot(*(a - b for a, b in zip(one, other)))


def on_earth(latitudes: Points, longitudes: Points) -> Points:
    """Points in space, in metres, so that distances between them are straight lines."""
    if np.abs(latitudes).max() > 90 or np.abs(longitudes).max() > 360:
        raise InputError("a latitude or longitude is out of range; give degrees, or name the columns x and y")
    north, east = np.radians(latitudes), np.radians(longitudes)
    directions = [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    return np.column_stack([EARTH_RADIUS * direction for direction in directions])
