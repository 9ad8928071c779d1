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
    # Totals.
    attempts: int
    packets: int

    def __init__(self, link: Link, near: Station, far: Station, place: int, key: int) -> None:
        self.link, self.near, self.far, self.place = link, near, far, place
        self._key, self.unheard = key, []
        self.sent = self.first = self.destination = self.heard = self.attempts = self.packets = 0

    def carry(self, ledger: PacketLedger, slot: int) -> None:
        near, far, link, sent = self.near, self.far, self.link, self.sent
        self.attempts += sent
        self.sent = 0
        if self.unheard:
            self.unheard.clear()
        if not far.up:  # it died while the slot was open
            ledger.lost += sent
            return
        if not link.per_packet:  # in the paper's model nothing is acknowledged, so a collision loses packets
            ledger.lost += sent - self.heard
            sent = self.heard
        delivery = near.message.delivery[self.place] if near.message.delivery else 1.0
        packets, arrived, taken = near.reply.packets, not far.spec.hops[self.destination], 0
        for attempt in range(sent):
            if (
                attempt < self.heard
                and (delivery >= 1 or uniform(self._key, slot, attempt) < delivery)
                and (arrived or taken < far.room)
                and (not link.receive_energy or far.battery.holds(link.receive_energy))
            ):
                taken += 1
                if link.receive_energy:
                    far.battery.pay_to_receive(link.receive_energy)
                if arrived:
                    ledger.deliver(packets[self.first + attempt], slot)
                else:
                    far.message.packets.append(packets[self.first + attempt])
            elif link.acknowledged:
                near.message.failed.append(self.first + attempt)
            else:
                self.unheard.append(self.first + attempt)
                ledger.lost += 1
        self.packets += taken
        if taken < sent and link.acknowledged:
            near.backlog[self.destination] += sent - taken
            near.held += sent - taken
        if taken and not arrived:
            far.message.arrivals.append((self.destination, taken))
            far.backlog[self.destination] += taken
            far.held += taken
            far.room -= taken
