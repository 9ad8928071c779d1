"""What the page is told: the network once, then its state several times a second, in plain JSON types."""

import json
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from channel_emulator.rules import summary
from channel_emulator.rules.emulator import Emulator
from lemnet.render.layout import place_nodes
from lemnet.running.steering import Event
from lemnet.scenario.scenario import Scenario

_HISTORY = 900
_TRAFFIC_SAMPLES = 30
_CHANGES_SHOWN = 8


class View:
    def __init__(self, scenario: Scenario, emulator: Emulator) -> None:
        self._scenario, self._emulator = scenario, emulator
        self._history: deque[tuple[int, NDArray[np.float64]]] = deque(maxlen=_HISTORY)
        self._counts: deque[tuple[int, list[int]]] = deque(maxlen=_TRAFFIC_SAMPLES)

    def network(self) -> dict[str, Any]:
        """Reads nothing that a run changes, so another thread may do the layout."""
        scenario, network = self._scenario, self._scenario.network
        ends = [(link.source, link.target) for link in network.links]
        given = {node: place for node, place in enumerate(scenario.positions) if place is not None}
        places = place_nodes(range(len(network.names)), ends, given).tolist()
        return {
            "name": scenario.name,
            "policy": scenario.policy.name,
            "slots": scenario.slots,
            "slot_seconds": scenario.slot_seconds if scenario.timed else None,
            "joules": scenario.joules,
            "nodes": [
                {
                    "name": name,
                    "place": place,
                    "capacity": own.capacity and own.capacity * scenario.unit,
                    "buffer": own.buffer,
                    "mains": own.mains,
                    "sleeps": own.max_sleep > 0,
                    "destination": node in network.sinks,
                }
                for node, (name, own, place) in enumerate(zip(network.names, network.hardware, places))
            ],
            "links": ends,
        }

    def sample(self) -> None:
        """Add to the history, if a slot has finished since the last time."""
        emulator = self._emulator
        if self._history and self._history[-1][0] == emulator.slot:
            return
        rows = [(s.battery.ledger.level, s.held, s.reachable) for s in emulator.stations]
        self._history.append((emulator.slot, np.array(rows, dtype=float)))
        self._counts.append((emulator.slot, [hop.packets for hop in emulator.hops]))

    def history(self, node: int) -> dict[str, Any]:
        energy, backlog, up = np.array([rows[node] for _, rows in self._history]).T
        return {
            "node": node,
            "slots": [slot for slot, _ in self._history],
            "energy": [_short(level) for level in energy * self._scenario.unit],
            "backlog": backlog.astype(int).tolist(),
            "up": (up.astype(int) if self._emulator.opened else np.ones(len(up), int)).tolist(),
        }

    def state(self) -> dict[str, Any]:
        """Nodes and links are in the scenario's order. Changes that await the next slot are shown as made."""
        scenario, emulator, names = self._scenario, self._emulator, self._scenario.network.names
        harvests, deliveries = scenario.dimmed(emulator.opened)
        since, counts = self._counts[0]
        window, hops = emulator.slot - since, emulator.hops
        return {
            "slot": emulator.slot,
            "slots": scenario.slots,
            "utility": summary.utility(emulator, emulator.packets.delivered()),
            "delivery": summary.delivery(emulator, emulator.network.flows),
            "packets": summary.packet_ledger(emulator) | {"declined_by": summary.declined_by(emulator)},
            "nodes": [
                {
                    "name": names[node],
                    "status": summary.status(emulator, station),
                    "energy": _short(station.battery.ledger.level * scenario.unit),
                    "backlog": station.held,
                    "asleep": station.up and not station.message.listening,
                    "listening": _short((station.on_slots - station.asleep_slots) / max(emulator.opened, 1)),
                    "harvest": _short(station.message.harvest * scenario.unit),
                    "switched_off": scenario.world.is_down(node, emulator.opened),
                    "shade": _short(1 - harvests.get(node, 1)),
                }
                for node, station in enumerate(emulator.stations)
            ],
            "traffic_slots": window,
            "links": {
                "packets": [hop.packets for hop in hops],
                "attempts": [hop.attempts for hop in hops],
                "traffic": [_short((hop.packets - old) / max(window, 1)) for hop, old in zip(hops, counts)],
                "fade": [_short(1 - deliveries.get(link, 1)) for link in range(len(hops))],
            },
            "changes": len(scenario.live_events),
            "latest_changes": [describe(event) for event in scenario.live_events[-_CHANGES_SHOWN:]],
        }

    def with_named_links(self, state: dict[str, Any]) -> dict[str, Any]:
        """For scripts. The page gets the links' figures as columns, which are much shorter."""
        names, columns = self._scenario.network.names, state["links"]
        links = [
            {"from": names[link.source], "to": names[link.target], **dict(zip(columns, figures))}
            for link, *figures in zip(self._scenario.network.links, *columns.values())
        ]
        return state | {"links": links}


def describe(event: Event) -> str:
    """Such as: slot 40: ridge: power = "off"."""
    when = f"slot {event['slot']:,}" if "slot" in event else f"at {event['at']}"
    subject = event.get("node", " → ".join(map(str, event.get("link") or event.get("flow") or ())))
    changes = [
        f"{key} = {json.dumps(value, ensure_ascii=False):.60}"
        for key, value in event.items()
        if key not in ("slot", "at", "live", "node", "link", "flow")
    ]
    return f"{when}: {subject}: {', '.join(changes)}"


def _short(amount: float) -> float:
    return amount and float(f"{amount:.5g}")
