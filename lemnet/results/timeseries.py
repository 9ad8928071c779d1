"""The columns and rows of timeseries.csv.

A row shows the state after `slot` slots, with the prices used in the last of them. Packet counts are
totals so far. A node's name stands in brackets after a word, so no cell can be read as a formula.
"""

from channel_emulator.rules import summary
from channel_emulator.rules.emulator import Emulator
from lemcore.model.network import Network

_PACKETS = ("admitted", "delivered", "dropped", "lost", "queued")
_OFFERS = ("offered", "declined")


def header(network: Network) -> list[str]:
    columns = ["slot", "utility", *_PACKETS]
    columns += [f"delivered[{flow.number}]" for flow in network.flows]
    for name in network.names:
        columns += [f"energy[{name}]", f"backlog[{name}]", f"energy_price[{name}]"]
        columns += [f"data_price[{name}][{destination}]" for destination in network.destination_names]
    return [*columns, *_OFFERS, *(f"on_slots[{name}]" for name in network.names)]


def row(emulator: Emulator, unit: float) -> list[object]:
    delivered, packets = emulator.packets.delivered(), summary.packet_ledger(emulator)
    cells: list[object] = [emulator.slot, f"{summary.utility(emulator, delivered):.9g}"]
    cells += [packets[key] for key in _PACKETS] + delivered
    for station in emulator.stations:
        cells += f"{station.battery.ledger.level * unit:.9g}", station.held
        if prices := station.reply.prices:
            for price in (prices[-1], *prices[:-1]):
                cells.append(f"{price:.6g}")
        else:
            cells += [""] * (len(station.backlog) + 1)
    return cells + [packets[key] for key in _OFFERS] + [station.on_slots for station in emulator.stations]
