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


def row(emulator: Emulator, unit: float) -> str:
    """A line of the file. It is formatted in one go, which is far quicker than a cell at a time."""
    delivered, packets = emulator.packets.delivered(), summary.packet_ledger(emulator)
    numbers = [emulator.slot, summary.utility(emulator, delivered), *map(packets.get, _PACKETS), *delivered]
    formats = ["%d,%.9g", ",%d" * (len(numbers) - 2)]
    count = len(emulator.network.destinations) + 1
    priced, unpriced, on_slots = ",%.9g,%d" + ",%.6g" * count, ",%.9g,%d" + "," * count, []
    for station in emulator.stations:
        on_slots.append(station.on_slots)
        if prices := station.reply.prices:
            formats.append(priced)
            numbers += station.battery.ledger.level * unit, station.held, prices[-1]
            numbers += prices[:-1]
        else:
            formats.append(unpriced)
            numbers += station.battery.ledger.level * unit, station.held
    formats += ",%d" * (len(_OFFERS) + len(on_slots)), "\n"
    return "".join(formats) % (*numbers, *map(packets.get, _OFFERS), *on_slots)
