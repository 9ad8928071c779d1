"""Seeded families of real deployments, as dicts for `lemnet.load`. Each is unlike the others in some way.

`adaptive` was tuned on the families in SEEN. Those in UNSEEN were written afterwards, and only measured.
"""

import math
import random
from itertools import pairwise

from families import sticky, within_reach

SLOT_MINUTES = 2
_SLOTS_A_DAY = 1440 // SLOT_MINUTES
_RECEIVERS = {"cc2420": 18.8e-3 * 3, "nrf52840": 6.53e-3 * 3, "lora": 11.2e-3 * 3.3}


def sky(draw, days):
    """Sunlight for each slot, with a mean of 1. The day has a random length, and cloud comes in spells."""
    hours, cloud, values = draw.uniform(8, 15), 0.0, []
    for _ in range(days):
        cloud = 0.6 * cloud + draw.gauss(0, 0.55)
        for slot in range(_SLOTS_A_DAY):
            from_noon = (slot / _SLOTS_A_DAY - 0.5) * 24 / hours
            values.append(math.cos(math.pi * from_noon) * min(math.exp(cloud), 1.6) * (abs(from_noon) < 0.5))
    mean = sum(values) / len(values)
    return [value / mean for value in values]


def _harvest(shape, watts):
    return {"sequence": [round(value * watts * 60 * SLOT_MINUTES, 9) for value in shape]}


def _under(shape, draw, watts):
    return lambda: _harvest(shape, watts * draw.uniform(0.6, 1.4))


def _store(joules, **keys):
    return {"capacity": f"{joules:.5g} J", "initial": "100%", "restart": "10%", "leakage": "2%/day"} | keys


def scatter(draw, nodes, reach=0.45):
    """The two-way links of sensors around a gateway, `gw`, with deliveries that fall with distance."""
    while True:
        places = {name: (draw.random(), draw.random()) for name in ["gw", *(f"n{n}" for n in range(nodes))]}
        if pairs := within_reach(places, reach):
            return [
                {"from": a, "to": b, "delivery": round(1 - 0.55 * far**2, 2)} for (a, b), far in pairs.items()
            ]


def _scenario(days, links, node, harvest, flow, gateways=("gw",)):
    names = dict.fromkeys(link[end] for link in links for end in ("from", "to"))
    return {
        "duration": f"{days} days",
        "slot_seconds": f"{SLOT_MINUTES} min",
        "packet_bytes": 40,
        "defaults": {"node": node},
        "nodes": {name: {"mains": True} if name in gateways else {"harvest": harvest()} for name in names},
        "links": links,
        "flows": [{"from": "*", "to": list(gateways), **flow}],
    }


def solar_site(seed, days=21):
    """6 to 18 sensors with panels of 1 to 4 times their needs, and 1.5 to 6 nights' store."""
    draw = random.Random(f"site {seed}")
    radio, nodes, listen = (
        draw.choice(list(_RECEIVERS)),
        draw.randint(6, 18),
        draw.choice([0.0005, 0.002, 0.005]),
    )
    idle, minutes = draw.choice([5, 15, 40]), draw.choice([8, 20, 60] if radio == "lora" else [2, 5, 15])
    packets = (0.02 if radio == "lora" else 2e-4) * 3 / (60 * minutes)
    watts, shape, panel = (
        idle * 3e-6 + listen * _RECEIVERS[radio] + packets,
        sky(draw, days),
        draw.uniform(1, 4),
    )
    node = {"radio": {"like": radio, "listen": listen}, "idle_power": f"{idle} uA", "buffer": 64}
    node["battery"] = _store(watts * 43_200 * draw.uniform(1.5, 6))
    flow = {"every": f"{minutes} min"}
    return _scenario(days, scatter(draw, nodes), node, _under(shape, draw, watts * panel), flow)


def dead_relay(seed, days=21):
    """The same, with a neighbour of the gateway down for a fifth of the run, or for good."""
    scenario, draw = solar_site(seed + 1000, days), random.Random(seed)
    relay = draw.choice([link["from"] for link in scenario["links"] if link["to"] == "gw"])
    return scenario | {
        "events": [{"at": f"{days / 3} days", "node": relay, "down": f"{days * draw.choice([0.2, 1])} days"}]
    }


def sleeping_site(seed, days=21):
    """The same, where nodes may sleep for half an hour, and some hear adverts only every ten minutes."""
    scenario = solar_site(seed + 2000, days)
    scenario["defaults"]["node"] |= {"max_sleep": "30 min", "advert_every": ["2 min", "10 min"][seed % 2]}
    return scenario


def tsch_mesh(seed, days=21):
    """8 to 20 nodes that keep a TSCH schedule, may sleep, and pay to join again after a brown-out."""
    draw = random.Random(f"tsch {seed}")
    node = {"radio": {"like": "cc2650", "mac": "tsch"}, "max_sleep": "20 min", "buffer": 32}
    node["battery"] = _store(draw.uniform(25, 120), restart="15%")
    harvest = _under(sky(draw, days), draw, draw.uniform(0.5e-3, 2e-3))
    return _scenario(days, scatter(draw, draw.randint(8, 20)), node, harvest, {"every": "10 min"})


def lorawan_star(seed, days=21):
    """10 to 30 devices with no relays, whose reports cost about as much as staying on."""
    draw = random.Random(f"lorawan {seed}")
    radio = {
        "like": "lora",
        "mac": "lorawan",
        "spreading_factor": draw.randint(7, 10),
        "wake_energy": "20 mJ",
    }
    node = {"radio": radio, "idle_power": "20 uA", "buffer": 16, "battery": _store(draw.uniform(8, 40))}
    links = [
        {"from": f"n{n}", "to": "gw", "delivery": round(draw.uniform(0.85, 1), 2)}
        for n in range(draw.randint(10, 30))
    ]
    harvest = _under(sky(draw, days), draw, draw.uniform(0.15e-3, 0.5e-3))
    return _scenario(days, links, node, harvest, {"every": "20 min"})


def pipeline(seed, days=21):
    """A line of 6 to 14 nodes with low-power listening, and a gateway at each end."""
    draw = random.Random(f"pipeline {seed}")
    names = ["west", *(f"n{n}" for n in range(draw.randint(6, 14))), "east"]
    pairs = [pair for a, b in pairwise(names) for pair in ((a, b), (b, a)) if pair[0] not in ("west", "east")]
    links = [{"from": a, "to": b, "delivery": round(draw.uniform(0.7, 1), 2)} for a, b in pairs]
    node = {"radio": {"like": "cc2420", "mac": "lpl"}, "idle_power": "8 uA", "buffer": 48}
    node |= {"battery": _store(draw.uniform(30, 150))} | ({"max_sleep": "10 min"} if seed % 2 else {})
    harvest = _under(sky(draw, days), draw, draw.uniform(0.8e-3, 2.5e-3))
    return _scenario(days, links, node, harvest, {"every": "6 min"}, gateways=("west", "east"))


def office(seed, days=21):
    """Lamps that are lit on working days only, and a sensor that takes more than the radio does."""
    draw = random.Random(f"office {seed}")
    hours = [slot * SLOT_MINUTES / 60 for slot in range(days * _SLOTS_A_DAY)]
    lamps = [4.2 * (8 <= hour % 24 < 16 + draw.random() * 4 and hour // 24 % 7 < 5) for hour in hours]
    node = {"radio": {"like": "nrf52840", "listen": 0.0003}, "idle_power": "2 uA", "buffer": 32}
    node["battery"] = _store(draw.uniform(3, 12))
    flow = {"every": "10 min", "sense_energy": f"{draw.uniform(2, 15):.1f} mJ"}
    return _scenario(days, scatter(draw, draw.randint(5, 12), 0.6), node, _under(lamps, draw, 50e-6), flow)


def wind(seed, days=21):
    """Turbines, with hours of wind and hours of calm, and no day or night."""
    draw = random.Random(f"wind {seed}")
    node = {"radio": {"like": "cc2420", "listen": 0.005}, "idle_power": "20 uA", "buffer": 64}
    node |= {"battery": _store(draw.uniform(15, 60))} | ({"max_sleep": "30 min"} if seed % 2 else {})

    def harvest():
        return sticky(round(draw.uniform(0.15, 0.4), 3), 0, draw.randint(60, 200), draw.randint(150, 400))

    return _scenario(days, scatter(draw, draw.randint(6, 15)), node, harvest, {"every": "10 min"})


def alarms(seed, days=21):
    """Reports in bursts, with hours between them, over links that fade for an hour at a time."""
    draw = random.Random(f"alarms {seed}")
    links = [
        link | {"delivery": sticky(link["delivery"], 0.05, draw.randint(100, 400), 30)}
        for link in scatter(draw, draw.randint(6, 15))
    ]
    node = {"radio": {"like": "nrf52840", "listen": 0.01}, "idle_power": "10 uA", "buffer": 64}
    node |= {"battery": _store(draw.uniform(12, 50))} | ({"max_sleep": "10 min"} if seed % 2 else {})
    harvest = _under(sky(draw, days), draw, draw.uniform(0.3e-3, 0.9e-3))
    return _scenario(days, links, node, harvest, {"arrivals": sticky(6, 0, 5, 300)})


def cameras(seed, days=21):
    """Far more to report than the sun can carry, so that packets take most of the energy."""
    draw = random.Random(f"cameras {seed}")
    node = {"radio": {"like": "cc2420", "listen": 0.0002, "wake_energy": "3 mJ"}, "idle_power": "3 uA"}
    node |= {"buffer": 200, "battery": _store(draw.uniform(15, 60))}
    harvest = _under(sky(draw, days), draw, draw.uniform(0.2e-3, 0.5e-3))
    return _scenario(days, scatter(draw, draw.randint(6, 12), 0.4), node, harvest, {"arrivals": 6})


SEEN = {"solar sites": solar_site, "with a dead relay": dead_relay, "with sleep": sleeping_site}
UNSEEN = {
    "TSCH meshes": tsch_mesh,
    "LoRaWAN stars": lorawan_star,
    "pipelines": pipeline,
    "offices": office,
    "wind": wind,
    "alarms": alarms,
    "cameras": cameras,
}
