"""A map's links, as arrows that are as wide as their traffic."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from lemnet.results.series import Floats

_FEW_NODES = 30


def draw_links(
    axes: Axes, rates: Mapping[tuple[int, int], float], points: Floats, radius: float, numbered: bool
) -> None:
    """`rates` is by the rows of a link's ends in `points`. Later links lie on top."""
    top = max(rates.values(), default=0) or 1
    few = len(points) <= _FEW_NODES
    arrows, unused = [], []
    for (tail, head), rate in rates.items():
        if not rate and not few:
            if tail < head or rates.get((head, tail)) != 0:
                unused.append(points[[tail, head]])
            continue
        bow = radius * 0.4 * ((head, tail) in rates if few else bool(rates.get((head, tail))))
        others = list(np.delete(points, [tail, head], axis=0)) if few else []
        course = _course(points[tail], points[head], bow, others, radius)
        width = radius * (0.08 + 0.45 * rate / top)
        if rate and numbered:
            backing = {"boxstyle": "round,pad=0.12", "facecolor": "white", "edgecolor": "none", "alpha": 0.85}
            x, y = course[len(course) * 2 // 5]
            text = f"{rate:.2g}" if rate < 1 else f"{rate:,.2f}"
            axes.text(x, y, text, ha="center", va="center", size=8, bbox=backing)
        arrows.append((_arrow(course, width, width * 1.3 + radius * 0.4), "#5B6472" if rate else "#DDE0E5"))
    axes.add_collection(PolyCollection(unused, closed=False, edgecolors="#E5E7EB", linewidths=0.5))
    shapes, shades = [shape for shape, _ in arrows], [shade for _, shade in arrows]
    axes.add_collection(PolyCollection(shapes, facecolors=shades, linewidths=0))


def _course(start: Floats, end: Floats, bow: float, others: list[Floats], radius: float) -> Floats:
    """Points from rim to rim. The line bows to its right, and further either way if a node is in its path."""
    step = end - start
    length = max(float(np.linalg.norm(step)), 1e-9)
    rim = min(radius / length, 0.3)
    shares = np.linspace(rim, 1 - rim, 13 if others else 5)[:, None]
    swerve = 4 * shares * (1 - shares) * np.array([step[1], -step[0]]) / length
    courses = [start + shares * step + swerve * (bow + radius * more) for more in (0, 1.2, -1.2, 2.5, -2.5)]
    for course in courses:
        if all(np.linalg.norm(course - place, axis=1).min() > 1.6 * radius for place in others):
            return np.asarray(course)
    return np.asarray(courses[0])


def _arrow(course: Floats, width: float, head: float) -> Floats:
    tip = course[-1]
    shaft = course[np.linalg.norm(course - tip, axis=1) > head]
    back = (shaft[-1] if len(shaft) else course[0]) - tip
    back /= max(float(np.linalg.norm(back)), 1e-9)
    neck, side = tip + back * head, np.array([back[1], -back[0]]) / 2
    edge = np.vstack([shaft, neck])
    barbs = [neck + side * head, tip, neck - side * head]
    return np.vstack([edge + side * width, barbs, edge[::-1] - side * width])
