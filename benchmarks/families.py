"""Seeded families of scenarios that are hard for a policy, each in its own way, as dicts for `lemnet.load`.

`adaptive` was tuned on seeds below 100 of each family. The docs report on seeds from 100 on.
"""

import math
import random

from networks import grid, random_mesh


def _coin(high, chance, low=0):
    return {"values": [high, low], "probs": [chance, 1 - chance]}


def sticky(high, low, on, off):
    return {"values": [high, low], "transitions": [[1 - 1 / on, 1 / on], [1 / off, 1 - 1 / off]]}


def within_reach(places, reach):
    """Each link's length as a share of `reach`; or None if some node would have no route to `gw`."""
    near = {(a, b): math.dist(places[a], places[b]) / reach for a in places for b in places if a != b}
    pairs = {pair: far for pair, far in near.items() if far < 1 and pair[0] != "gw"}
    reached = {"gw"}
    while more := {a for a, b in pairs if b in reached} - reached:
        reached |= more
    return pairs if len(reached) == len(places) else None


def field(seed, harvest=0.3, nodes=15, reach=0.42):
    """Sensors scattered around a gateway, with lossy two-way links, and a report in about one slot of 20."""
    draw = random.Random(seed)
    while True:
        places = {"gw": (draw.random(), draw.random() / 2)}
        places |= {f"n{number}": (draw.random(), draw.random()) for number in range(1, nodes + 1)}
        if pairs := within_reach(places, reach):
            break
    sensor = {"idle_power": 0.02, "battery": {"capacity": 100, "initial": 50, "restart": 5}}
    costs = {"channel": 4, "send_energy": 1, "receive_energy": draw.choice([0.8, 1, 1.1])}
    return {
        "slots": 40_000,
        "nodes": {"gw": {"mains": True}}
        | {
            n: sensor | {"harvest": _coin(round(harvest * draw.uniform(1, 3), 3), 0.5)}
            for n in list(places)[1:]
        },
        "links": [
            {"from": a, "to": b, "delivery": round(1 - 0.6 * far**2, 2), **costs}
            for (a, b), far in pairs.items()
        ],
        "flows": [{"from": "*", "to": "gw", "arrivals": _coin(1, 0.05)}],
    }


def _chain(hops, node, channel, max_rate=2, sources=None, both_ways=False):
    pairs = [(n, n + 1) for n in range(hops)] + [(n + 1, n) for n in range(hops - 1) if both_ways]
    return {
        "slots": 50_000,
        "nodes": {str(n): node() for n in range(hops)} | {str(hops): {}},
        "links": [{"from": a, "to": b, "channel": channel()} for a, b in pairs],
        "flows": [{"from": n, "to": hops, "max_rate": max_rate} for n in sources or range(hops)],
    }


def _mesh(seed, node, channel=None):
    """A random mesh, with other nodes or channels."""
    scenario = random_mesh(seed) | {"slots": 50_000}
    for keys in scenario["nodes"].values():
        keys |= node()
    for link in scenario["links"] if channel else ():
        link["channel"] = channel()
    return scenario


def hard(kind, seed):
    draw = random.Random(f"{kind} {seed}")

    def battery(capacity, **keys):
        return lambda: {"battery": {"capacity": capacity, **keys}}

    def usual(capacity=30):
        return {"harvest": _coin(2, draw.uniform(0.25, 0.7))} | battery(capacity)()

    def fading():
        return _coin(2, draw.uniform(0.3, 0.7), 1)

    def shape(node, channel):
        return _mesh(seed, node, channel) if seed % 2 else _chain(draw.randint(1, 4), node, channel)

    def rare():
        return _coin(draw.randint(6, 12), draw.uniform(0.03, 0.1), 1)

    def idling():
        mean = draw.uniform(0.8, 1.2)
        return {"harvest": _coin(2 * mean, 0.5), "idle_power": 0.85 * mean} | battery(100)()

    def sparse():
        size = draw.randint(10, 30)
        return {"harvest": _coin(size, draw.uniform(0.2, 0.6) / size)} | battery(10 * size)()

    def bursty():
        return {"harvest": sticky(draw.randint(2, 3), 0, 20, draw.randint(60, 100))} | battery(600)()

    both = seed % 2 == 1
    # Slow processes take long to average out, and a run's luck would hide the policy's part.
    length = {"slots": 400_000} if kind in ("slow channels", "bursty harvest") else {}
    scenario = {
        "mesh": lambda: _mesh(seed, battery(40)),
        "long chain": lambda: _chain(draw.randint(10, 24), usual, fading, both_ways=both),
        "light chain": lambda: _chain(12, usual, lambda: _coin(40, 0.5, 24), 1, both_ways=both),
        "rare good channels": lambda: shape(
            lambda: usual(60) | {"harvest": _coin(1, draw.uniform(0.1, 0.4))}, rare
        ),
        "slow channels": lambda: shape(
            lambda: usual(300), lambda: sticky(2, draw.choice([0, 0, 1]), 100, 100)
        ),
        "sparse harvest": lambda: shape(sparse, fading),
        "bursty harvest": lambda: shape(bursty, fading),
        "idle near harvest": lambda: shape(idling, fading),
        "leaky battery": lambda: shape(lambda: usual() | battery(50, leakage=0.003)(), fading),
        "tiny battery": lambda: shape(lambda: usual(draw.randint(5, 8)), fading),
        "grid": lambda: (
            grid(draw.randint(4, 6), draw.randint(4, 5))
            | {"slots": 30_000, "defaults": {"node": battery(draw.randint(20, 60))()}}
        ),
    }[kind]()
    return scenario | length


HARD = (
    "mesh",
    "long chain",
    "light chain",
    "rare good channels",
    "slow channels",
    "sparse harvest",
    "bursty harvest",
    "idle near harvest",
    "leaky battery",
    "tiny battery",
    "grid",
)
