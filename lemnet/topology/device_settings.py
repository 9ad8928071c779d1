"""The traffic, panel and capacitor that an imported network of real devices starts with.

They are placeholders, chosen so that the busiest relay can do its work on the bundled sunlight.
"""

import math
from collections import Counter

import networkx as nx

from lemnet.scenario.radios.datasheets import Radio
from lemnet.topology.graph import Collection

_BEYOND = ""
"""No node has this name. It stands for wherever the sinks send their data."""
_PAYLOAD = 40
_SLOT_SECONDS = 60
_BUFFER = 64
_LISTEN, _IDLE_AMPS = 0.002, 10e-6
_INTERVALS = {
    "5 min": 5,
    "15 min": 15,
    "1 h": 60,
    "6 h": 360,
    "1 day": 1440,
    "7 days": 10_080,
    "28 days": 40_320,
}
_HEADROOM = 4
"""How many times its mean traffic a relay has air time and memory for."""
_WATTS_PER_CM2 = 5e-4
"""From a panel of 12%, with room to spare on the bundled sunlight's dull days."""
_JOULES_PER_FARAD = (3.6**2 - 2.1**2) / 2
_STORED_SECONDS = 2 * 86_400


def device_settings(network: Collection, radio: Radio) -> tuple[str, str]:
    """The opening tables of the scenario, and the time between a node's reports."""
    attempts, joules = _busiest(network, radio)
    most = min(radio.frames(_PAYLOAD, _SLOT_SECONDS), _BUFFER) / _HEADROOM
    every = next((text for text, slots in _INTERVALS.items() if attempts / slots <= most), [*_INTERVALS][-1])
    idle = (_IDLE_AMPS + _LISTEN * radio.receive_current) * radio.voltage
    watts = idle + joules / (_INTERVALS[every] * _SLOT_SECONDS)
    area = _rounded_up(watts / _WATTS_PER_CM2)
    farads = _rounded_up(watts * _STORED_SECONDS / _JOULES_PER_FARAD)
    tables = f"""\
duration = "7 days"
slot_seconds = "{_SLOT_SECONDS} s"
packet_bytes = {_PAYLOAD}
seed = 1

[policy]
name = "adaptive"

# Placeholders, ample for the busiest relay on generated sunlight. For your own site, name a weather file
# as the trace. `lemnet check` shows what follows from these figures.
[defaults.node]
radio = {{ like = "{radio.name}", listen = "{_LISTEN:.1%}" }}
idle_power = "{_IDLE_AMPS * 1e6:g} uA"
buffer = {_BUFFER}
harvest = {{ trace = "example:synthetic_sun.csv", area = "{area:g} cm2", efficiency = "12%" }}

[defaults.node.battery]
capacitance = "{farads:g} F"
full = "3.6 V"
empty = "2.1 V"
initial = "100%"
restart = "10%"
leakage = "5%/day"
"""
    return tables, every


def _busiest(network: Collection, radio: Radio) -> tuple[float, float]:
    """The most attempts and joules that a node spends on one report from each, by the cheapest routes."""
    graph = nx.DiGraph()
    graph.add_weighted_edges_from((link.head, link.tail, 1 / (link.pdr or 1)) for link in network.links)
    graph.add_weighted_edges_from((_BEYOND, sink, 0) for sink in network.sinks)
    parents, costs = nx.dijkstra_predecessor_and_distance(graph, _BEYOND)
    relayed: Counter[str] = Counter()
    attempts = joules = 0.0
    send, receive = radio.send_energy(_PAYLOAD), radio.receive_energy(radio, _PAYLOAD)
    for node in sorted(filter(costs.get, costs), key=costs.__getitem__, reverse=True):
        parent = parents[node][0]
        relayed[parent] += relayed[node] + 1
        tries = (relayed[node] + 1) * graph[parent][node]["weight"]
        attempts, joules = max(attempts, tries), max(joules, tries * send + relayed[node] * receive)
    return attempts, joules


def _rounded_up(amount: float) -> float:
    decade = math.pow(10, math.floor(math.log10(amount)))
    return next(step * decade for step in (1, 2, 5, 10) if step * decade >= amount)
