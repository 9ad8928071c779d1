"""One link, as the medium sees it: which of the packets sent on it the far end takes.

An attempt succeeds if its draw passes the link's delivery, the far end can pay to receive it, and the far
end has room or is the packet's destination. A failed attempt costs the far end nothing, and its packet goes
back to the sender, or is lost if the link has no acknowledgements. The draws are keyed by link, slot and
attempt, so every policy meets the same luck.
"""

from channel_emulator.rules.packet_ledger import PacketLedger
from channel_emulator.rules.station import Station
from lemcore.model.draws import uniform
from lemcore.model.network import Link


class Hop:
    link: Link
    near: Station
    far: Station
    place: int
    """Among the sender's out-links."""
    _key: int
    # This slot's transmission: `sent` of the packets in the sender's reply, from `first`.
    sent: int
    first: int
    destination: int
    heard: int
    """How many of them interference lets through."""
    unheard: list[int]
    """The places of those that failed, on a link that does not tell the sender."""
    _taken: list[int]
    # Totals.
    attempts: int
    packets: int

    def __init__(self, link: Link, near: Station, far: Station, place: int, key: int) -> None:
        self.link, self.near, self.far, self.place = link, near, far, place
        self._key, self.unheard, self._taken = key, [], []
        self.sent = self.first = self.destination = self.heard = self.attempts = self.packets = 0

    def carry(self, ledger: PacketLedger, slot: int) -> None:
        near, far, sent, destination = self.near, self.far, self.sent, self.destination
        self.attempts += sent
        self.sent = 0
        if self.unheard:
            self.unheard.clear()
        if not far.up:  # it died while the slot was open
            ledger.lost += sent
            return
        packets, arrived = near.reply.packets, not far.spec.hops[destination]
        if near.message.delivery or self.link.receive_energy or self.heard < sent or far.room < sent:
            packets = self._attempt(ledger, slot, sent, arrived)
        elif sent < len(packets):
            packets = packets[self.first : self.first + sent]
        taken = len(packets)
        self.packets += taken
        if arrived:
            for packet in packets:
                ledger.deliver(packet, slot)
        elif taken:
            far.message.packets.extend(packets)
            far.message.arrivals.append((destination, taken))
            far.backlog[destination] += taken
            far.held += taken
            far.room -= taken

    def _attempt(self, ledger: PacketLedger, slot: int, sent: int, arrived: bool) -> list[int]:
        """Where something can go wrong. Returns the packets that get across."""
        near, far, link, taken = self.near, self.far, self.link, self._taken
        taken.clear()
        if not link.per_packet:  # in the paper's model nothing is acknowledged, so a collision loses packets
            ledger.lost += sent - self.heard
            sent = self.heard
        delivery = near.message.delivery[self.place] if near.message.delivery else 1.0
        for attempt in range(sent):
            if (
                attempt < self.heard
                and (delivery >= 1.0 or uniform(self._key, slot, attempt) < delivery)
                and (arrived or len(taken) < far.room)
                and (not link.receive_energy or far.battery.holds(link.receive_energy))
            ):
                taken.append(near.reply.packets[self.first + attempt])
                if link.receive_energy:
                    far.battery.pay_to_receive(link.receive_energy)
            elif link.acknowledged:
                near.message.failed.append(self.first + attempt)
                near.backlog[self.destination] += 1
                near.held += 1
            else:
                self.unheard.append(self.first + attempt)
                ledger.lost += 1
        return taken
