"""Where a map puts its nodes' names."""

from collections.abc import Mapping

import numpy as np

from lemnet.results.series import Floats

_SIDES = ((0, 1), (0, -1), (1, 0), (-1, 0), (0.8, 0.8), (-0.8, 0.8), (0.8, -0.8), (-0.8, -0.8))


def place_names(
    points: Floats, radius: float, sizes: Mapping[int, tuple[float, float]], frame: Floats
) -> dict[int, Floats]:
    """The centre of each name that finds room beside its point, within `frame`. Earlier ones choose first."""
    centres, halves = points, np.full_like(points, radius * 0.9)
    placed = {}
    for row, size in sizes.items():
        half = np.array(size) / 2
        for side in _SIDES:
            centre = points[row] + side * (half + radius * 1.15)
            inside = (half <= centre).all() and (centre <= frame - half).all()
            if inside and (abs(centres - centre) >= halves + half).any(axis=1).all():
                centres, halves = np.vstack([centres, centre]), np.vstack([halves, half])
                placed[row] = centre
                break
    return placed
