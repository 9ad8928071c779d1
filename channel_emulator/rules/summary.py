"""An emulator's ledgers as the figures that users read, with energies back in the file's unit."""

from bisect import bisect_left
from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from channel_emulator.rules.emulator import Emulator
from channel_emulator.rules.lifetime import lifetime
from channel_emulator.rules.packet_ledger import PacketLedger
from channel_emulator.rules.station import Station
from lemcore.model.battery import Ledger
from lemcore.model.messages import Learned
from lemcore.model.network import Flow, Network


def utility(emulator: Emulator, packets: list[int]) -> float:
    """The sum of U(packets per slot) over the flows."""
    slots = max(emulator.slot, 1)
    return sum(flow.utility(count / slots) for flow, count in zip(emulator.network.flows, packets))


def packet_ledger(emulator: Emulator) -> dict[str, int]:
    ledger = emulator.packets
    offered = admitted = delivered = 0
    for flow in ledger.flows:
        offered, admitted, delivered = (
            offered + flow.offered,
            admitted + flow.admitted,
            delivered + flow.delivered,
        )
    return {
        "admitted": admitted,
        "delivered": delivered,
        "dropped": ledger.dropped,
        "lost": ledger.lost,
        "queued": sum(station.held for station in emulator.stations),
        "offered": offered,
        "declined": offered - admitted,
    }


def declined_by(emulator: Emulator) -> dict[str, int]:
    flows = emulator.packets.flows
    causes = {
        "off": sum(flow.declined_off for flow in flows),
        "full": sum(flow.declined_full for flow in flows),
        "energy": sum(flow.declined_energy for flow in flows),
    }
    return causes | {"policy": sum(flow.offered - flow.admitted for flow in flows) - sum(causes.values())}


def delivery(emulator: Emulator, flows: Iterable[Flow]) -> float | None:
    """Delivered over offered, among those flows that have offered traffic. None if nothing was offered."""
    ledgers = [emulator.packets.flows[flow.number] for flow in flows if flow.offered]
    offered = sum(ledger.offered for ledger in ledgers)
    return sum(ledger.delivered for ledger in ledgers) / offered if offered else None


def status(emulator: Emulator, station: Station) -> str:
    if station.up:
        return "up" if station.reachable else "unreachable"
    return "off" if station.off and station.down_until <= emulator.slot else "down"


def broadcast(network: Network, learned: Learned) -> dict[str, Any]:
    nothing = [0.0] * len(network.destinations)
    data = [prices.data if prices else nothing for prices in learned.prices]
    energy = [prices.energy if prices else 0.0 for prices in learned.prices]
    return {"slot": learned.slot, **network.name_prices(data, energy)}


def figures(emulator: Emulator, unit: float) -> dict[str, Any]:
    """The parts of a summary that the run itself decides."""
    network, ledger = emulator.network, emulator.packets
    names, slots = network.names, max(emulator.opened, 1)
    return {
        "utility": utility(emulator, ledger.delivered()),
        "utility_admitted": utility(emulator, [flow.admitted for flow in ledger.flows]),
        "delivery": delivery(emulator, network.flows),
        "packets": packet_ledger(emulator) | {"declined_by": declined_by(emulator)},
        "delay": _delay(ledger),
        "flows": [_flow(emulator, flow) for flow in network.flows],
        "links": [
            {
                "from": names[link.source],
                "to": names[link.target],
                "packets": hop.packets,
                "attempts": hop.attempts,
            }
            for link, hop in zip(network.links, emulator.hops)
        ],
        "nodes": {station.spec.name: _node(station, slots, unit) for station in emulator.stations},
        "learning": [broadcast(network, learned) for learned in emulator.broadcasts],
    }


def _flow(emulator: Emulator, flow: Flow) -> dict[str, Any]:
    network, ledger = emulator.network, emulator.packets.flows[flow.number]
    gap, gap_start = ledger.gap(emulator.slot)
    payloads = emulator.payloads if flow.max_waiting else None
    targets = [network.names[node] for node in network.destinations[flow.destination]]
    delay = {"mean": ledger.total_delay / max(ledger.delivered, 1), "max": ledger.longest_delay}
    return {
        "from": network.names[flow.source],
        "to": targets if targets[1:] else targets[0],
        "admitted": ledger.admitted,
        "delivered": ledger.delivered,
        "offered": ledger.offered,
        "delivery": delivery(emulator, [flow]),
        "delay": delay if ledger.delivered else dict.fromkeys(delay),
        "longest_gap": gap,
        "longest_gap_slot": gap_start,
        "first_declined_slot": None if ledger.first_declined < 0 else ledger.first_declined,
        **({} if payloads is None else {"messages": payloads.figures(flow.number)}),
    }


def _delay(ledger: PacketLedger) -> dict[str, float | None]:
    if not (delays := ledger.delays()):
        return dict.fromkeys(("mean", "p50", "p99", "max"))
    ranks = list(accumulate(count for _, count in delays))

    def percentile(percent: int) -> int:
        return delays[bisect_left(ranks, -(-ranks[-1] * percent // 100))][0]

    mean = sum(flow.total_delay for flow in ledger.flows) / ranks[-1]
    longest = max(flow.longest_delay for flow in ledger.flows)
    return {"mean": mean, "p50": percentile(50), "p99": percentile(99), "max": longest}


def _node(station: Station, slots: int, unit: float) -> dict[str, Any]:
    hardware, ledger = station.spec.hardware, station.battery.ledger
    energy = {"initial": hardware.initial} | {key: getattr(ledger, key) for key in Ledger.__struct_fields__}
    energy["final"] = energy.pop("level")
    listened = station.on_slots - station.asleep_slots
    energy["listen"] = min(hardware.listen_power * listened, ledger.idle)
    for key in ("offered", "wasted"):  # what was on offer while the node was away went unused
        energy[key] += station.missed_harvest
    lasts, extrapolated = lifetime(station, slots)
    return {
        "mean_queue": station.queue_area / slots,
        "mean_energy": station.energy_area / slots * unit,
        "max_energy": station.peak_energy * unit,
        "min_energy": station.least_energy * unit,
        "min_energy_slot": station.least_energy_slot,
        "final_energy": ledger.level * unit,
        "reserve": station.least_energy / hardware.capacity if hardware.capacity else None,
        "mains": hardware.mains,
        "uptime": station.on_slots / slots,
        "listening": listened / slots,
        "lifetime_seconds": None if lasts is None else lasts * station.spec.slot_seconds,
        "lifetime_extrapolated": extrapolated,
        "unpowered_slots": station.unpaid_slots,
        "first_off_slot": None if station.first_off < 0 else station.first_off,
        "brownouts": station.brownouts,
        "outages": station.outages,
        "missed_slots": station.missed,
        "energy": {key: amount * unit for key, amount in energy.items()},
    }
