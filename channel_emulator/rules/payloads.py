"""Follows each application message from its source to its fate.

A packet is only an integer, and nodes never see a message's bytes. They stay here, filed under the node that
holds the packet, and move when the emulator carries it. Packets of one flow that were admitted in one slot
are the same integer, so the oldest of their messages moves first.

Nothing here changes what happens to a packet. It only decides how many are on offer.
"""

from collections import deque
from collections.abc import Callable, Sequence

from channel_emulator.rules.hop import Hop
from channel_emulator.rules.mailbox import Mailbox, Payload
from channel_emulator.rules.offer_log import OfferLog, OfferScript
from channel_emulator.rules.packet_ledger import PacketLedger
from channel_emulator.rules.station import Station
from channel_emulator.rules.world import World
from lemcore.model.messages import Reply
from lemcore.model.network import Network


class Payloads:
    def __init__(
        self,
        network: Network,
        world: World,
        stations: Sequence[Station],
        hops: Sequence[Hop],
        ledger: PacketLedger,
    ) -> None:
        self._network, self._stations, self._hops, self._ledger = network, stations, hops, ledger
        self.mailboxes = {flow.number: Mailbox(flow) for flow in network.flows if flow.max_waiting}
        self.held: dict[int, dict[int, deque[Payload]]] = {}
        """By node and packet."""
        self.log = OfferLog()
        self.on_delivery: Callable[[Payload, int], None] | None = None
        """Is given each message that has data, and the slot in which it arrived."""
        self.on_slot: Callable[[], None] = lambda: None
        """Is called after each slot."""
        self._script = OfferScript(world.messages)
        self._places = {n: network.own_flows[box.flow.source].index(n) for n, box in self.mailboxes.items()}
        self._next_slot = 0
        self._absent = {box.flow.source: 0 for box in self.mailboxes.values()}
        """By source: its boots so far if it missed the latest slot, or else -1."""
        self._on_air: list[tuple[Hop, int, int]] = []

    def send(
        self, flow: int, data: bytes, conversation: int = 0, ports: tuple[int, int] | None = None
    ) -> str | None:
        """Returns the reason if the message is refused, which is counted too."""
        box = self.mailboxes[flow]
        if self._is_off(box.flow.source):
            box.newly_unsent += 1
            return None
        if (obstacle := box.obstacle()) is None:
            box.new.append(Payload(flow, data, self._next_slot, conversation, ports))
        else:
            self.refuse(flow, 1)
        return obstacle

    def refuse(self, flow: int, count: int) -> None:
        self.mailboxes[flow].newly_refused += count

    def open(self, slot: int) -> None:
        """After the stations' Slots are filled: put the waiting messages on offer."""
        scripted = (
            self._script.due(slot) if slot >= self._next_slot else {}
        )  # a resumed run may open it again
        self._next_slot = slot + 1
        for number, box in self.mailboxes.items():
            station = self._stations[box.flow.source]
            self._absent[box.flow.source] = -1 if station.up else station.boots
            if station.up and box.idle and number not in scripted:  # as in most slots
                station.message.offers[self._places[number]] = 0
                continue
            sent, refused = box.take_counts(station.up)
            if sent or refused:
                self.log.add(slot, number, sent, refused)
            more, more_refused = scripted.get(number, (0, 0))
            offers = box.open(slot, sent + more, refused + more_refused, station.up)
            station.message.offers[self._places[number]] = offers
            self._count_once(box)

    def booked(self, slot: int, replies: Sequence[Reply | None]) -> None:
        """After the replies are booked, and before their packets are carried."""
        for number, box in self.mailboxes.items():
            if not box.waiting:
                continue
            ledger = self._ledger.flows[number]  # the station has just added this slot's reasons to it
            short = ledger.declined_energy > box.declined("energy")
            box.held_up_by = (
                "energy" if short else "full" if ledger.declined_full > box.declined("full") else "policy"
            )
            for _ in range(ledger.admitted - box.admitted):
                self._put(box.flow.source, slot * len(self._ledger.flows) + number, box.waiting.popleft())
                box.admitted += 1
                box.in_network += 1
            self._count_once(box)
        for node in list(self.held):
            if (reply := replies[node]) is not None and reply.outage:
                how = f"dropped by {self._network.names[node]!r}, which could not pay to send"
                for packet in reply.packets:
                    self._lose(self._take(node, packet), how, slot)
        self._on_air = [
            (hop, hop.sent, hop.packets) for hop in self._hops if hop.sent and hop.link.source in self.held
        ]

    def carried(self, slot: int) -> None:
        """A packet that did not go back to its sender got across, unless it went unheard or collided."""
        names = self._network.names
        for hop, sent, before in self._on_air:
            near, far, failed = hop.link.source, hop.link.target, set(hop.near.message.failed)
            unheard = set(hop.unheard)
            gone = [place for place in range(hop.first, hop.first + sent) if place not in failed]
            across = set([place for place in gone if place not in unheard][: hop.packets - before])
            for place in gone:
                packet = hop.near.reply.packets[place]
                if (payload := self._take(near, packet)) is None:
                    continue
                if place not in across:
                    self._lose(payload, f"lost between {names[near]!r} and {names[far]!r}", slot)
                elif far in self._network.destinations[hop.destination]:
                    self._deliver(payload, slot)
                else:
                    self._put(far, packet, payload)
        self.on_slot()

    def lose_at_absent_nodes(self, slot: int) -> None:
        """A node that goes off keeps nothing: neither its queues, nor the messages that wait at it."""
        for node in [node for node in self.held if not self._stations[node].up]:
            how = f"lost when {self._network.names[node]!r} went off"
            for payloads in self.held.pop(node).values():
                for payload in payloads:
                    self._lose(payload, how, slot)
        for box in self.mailboxes.values():
            if self._is_off(box.flow.source):
                box.source_is_off(slot)
            self._count_once(box)

    def resume(self, opened: int, waiting: Sequence[int]) -> None:
        """The mailboxes' counts were set from a checkpoint. The messages went with the earlier emulator."""
        self._next_slot = opened
        for box, count in zip(self.mailboxes.values(), waiting):
            box.decline(count, "lost while waiting, when the run was resumed", opened)
            if box.in_network:
                box.note(box.in_network, "lost when the run was resumed", opened)
            box.in_network = 0

    def figures(self, flow: int) -> dict[str, float | None]:
        """For the summary. Unlike a packet's, these delays include the wait at the source."""
        box, delivered = self.mailboxes[flow], self._ledger.flows[flow].delivered
        return {
            "waiting": len(box.waiting),
            "refused": box.refused,
            "mean_delay": box.total_delay / delivered if delivered else None,
            "max_delay": box.longest_delay if delivered else None,
            "unrecorded_from_slot": self.log.full_at,
        }

    def _is_off(self, node: int) -> bool:
        """One whose time off has ended with the latest slot is as good as on, as all are before slot 0."""
        station, slot = self._stations[node], self._next_slot
        if station.up:
            return False
        stays_off = station.down_until > slot or (station.off and not station.should_switch(slot))
        return stays_off or station.boots != self._absent[node]

    def _count_once(self, box: Mailbox) -> None:
        """A station counts a waiting message in every slot that offers it, and as declined for good."""
        ledger = self._ledger.flows[box.flow.number]
        ledger.offered, ledger.first_declined = box.offered, box.first_declined
        ledger.declined_full, ledger.declined_energy = box.declined("full"), box.declined("energy")
        ledger.declined_off = box.offered - box.admitted - box.refused - len(box.waiting)

    def _put(self, node: int, packet: int, payload: Payload) -> None:
        self.held.setdefault(node, {}).setdefault(packet, deque()).append(payload)

    def _take(self, node: int, packet: int) -> Payload | None:
        """None for a packet of any other kind of flow."""
        packets = self.held.get(node, {})
        if packet not in packets:
            return None
        payload = packets[packet].popleft()
        if not packets[packet]:
            del packets[packet]
            if not packets:
                del self.held[node]
        return payload

    def _lose(self, payload: Payload | None, how: str, slot: int) -> None:
        if payload is not None:
            box = self.mailboxes[payload.flow]
            box.in_network -= 1
            box.note(1, how, slot)

    def _deliver(self, payload: Payload, slot: int) -> None:
        box, delay = self.mailboxes[payload.flow], slot - payload.sent_slot
        box.in_network -= 1
        box.total_delay += delay
        box.longest_delay = max(box.longest_delay, delay)
        if self.on_delivery is not None and payload.data is not None:
            self.on_delivery(payload, slot)
