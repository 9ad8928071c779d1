"""Seeded random scenarios, as dicts for `lemnet.load`."""

import random


def _two_states(draw, high, low):
    def chance():
        return draw.randint(2, 8) / 10

    def row():
        p = chance()
        return [p, round(1 - p, 1)]

    if draw.random() < 0.3:
        return {"values": [high, low], "transitions": [row(), row()]}
    return {"values": [high, low], "probs": row()}


def random_mesh(seed, nodes=8, flows=4, sinks=2):
    """Like the bundled mesh: a ring with chords, two power levels, and some Markov states."""
    draw = random.Random(seed)
    names = [f"n{number}" for number in range(nodes)]
    pairs = [(names[n], names[(n + 1) % nodes]) for n in range(nodes)]
    others = [(a, b) for a in names for b in names if a != b and (a, b) not in pairs]
    pairs += draw.sample(others, nodes - 1)
    ends = [(source, sink) for sink in draw.sample(names, sinks) for source in names if source != sink]
    return {
        "slots": 100_000,
        "nodes": {
            name: {"harvest": _two_states(draw, draw.randint(1, 3), 0), "max_power": draw.randint(1, 2)}
            for name in names
        },
        "links": [
            {
                "from": a,
                "to": b,
                "channel": _two_states(draw, draw.randint(2, 3), draw.randint(0, 1)),
                "power": draw.choice([[1], [1], [1, 2]]),
            }
            for a, b in pairs
        ],
        "flows": [
            {"from": a, "to": b, "max_rate": draw.randint(2, 3), "utility": {"weight": draw.randint(1, 3)}}
            for a, b in draw.sample(ends, flows)
        ],
    }


def grid(columns, rows, both_ways=True):
    """Every node reports to a sink in one corner, over links to its neighbours."""
    names = {(x, y): f"n{x}-{y}" for y in range(rows) for x in range(columns)}
    steps = [(-1, 0), (0, -1), (1, 0), (0, 1)] if both_ways else [(-1, 0), (0, -1)]
    draw = random.Random(0)

    def states(values):
        p = draw.randint(3, 7) / 10
        return {"values": values, "probs": [p, round(1 - p, 1)]}

    return {
        "slots": 10_000,
        "nodes": {name: {"harvest": states([2, 0])} for name in names.values()},
        "links": [
            {"from": name, "to": names[x + dx, y + dy], "channel": states([2, 1])}
            for (x, y), name in names.items()
            for dx, dy in steps
            if (x + dx, y + dy) in names
        ],
        "flows": [{"from": name, "to": names[0, 0], "max_rate": 2} for name in list(names.values())[1:]],
    }
