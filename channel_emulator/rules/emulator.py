"""The emulator as a state machine: it opens a slot, and closes it with the nodes' replies.

Whoever drives it, by function calls or by sockets, repeats three steps until `done`:

1. `boots()`: start the nodes that are due, and pass the answers to `booted`.
2. If `learning_due`: hold a learning round, and pass the results to `learned` and `ready`.
   While `switch_live()` says that it has switched a node, go back to 1.
3. `open_slot()`, deliver the Slots, and `close_slot(replies)`.

The first two can be skipped while `slot < next_boot_or_round`. The emulator keeps its own count of every
backlog, so it knows what a node held when that node dies.

`switch`, `open`, `book` and `carry` are the rules, which the compiled engine runs too. `open_slot` and
`close_slot` join them to the world's draws, to replies from anywhere, and to interference.
"""

import json
from bisect import insort
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from channel_emulator.rules.conditions import Conditions
from channel_emulator.rules.hop import Hop
from channel_emulator.rules.packet_ledger import PacketLedger
from channel_emulator.rules.payloads import Payloads
from channel_emulator.rules.random_processes import stream_key
from channel_emulator.rules.station import Station
from channel_emulator.rules.world import Switch, World
from lemcore.model.fields import NEVER
from lemcore.model.interference import Medium
from lemcore.model.messages import Boot, Learned, Ready, Reply, Slot
from lemcore.model.network import Extremes, Network, Setting

_UNCOUNTED_DELAYS = 20_000
_PRICES_KEPT = 50_000


@dataclass(frozen=True)
class RunSpec:
    """One run, as the emulator needs it. Every `sample_every` slots, nodes also report their prices."""

    network: Network
    world: World
    extremes: Extremes
    policy: str
    settings: Mapping[str, Setting]
    notes: Sequence[float]
    """What the policy advertises before its first slot."""
    slots: int
    seed: int
    slot_seconds: float
    sample_every: int
    lossy: bool = False
    """Nodes are told that links can lose packets."""


class Emulator:
    slot: int
    """The slot that is open, or next to open; so also the number finished."""
    opened: int
    sampled: bool
    next_boot_or_round: int
    packets: PacketLedger
    stations: list[Station]
    hops: list[Hop]
    _out_hops: list[list[Hop]]
    _in_hops: list[list[Hop]]
    _switches: list[Switch]
    _live_switches: list[Switch]
    _slots: int
    _sample_every: int

    def __init__(self, spec: RunSpec) -> None:
        self.spec = spec
        self.network = network = spec.network
        self.slot = self.opened = self.next_boot_or_round = 0
        self.sampled = False
        self._slots, self._sample_every = spec.slots, spec.sample_every
        self.packets = PacketLedger(len(network.flows))
        prices_in_a_broadcast = len(network.names) * (len(network.destinations) + 1)
        self.broadcasts: deque[Learned] = deque(maxlen=min(max(_PRICES_KEPT // prices_in_a_broadcast, 1), 64))
        self.rounds = 0
        self._last_round = -1
        waits = {link.source for link in network.links if network.hardware[link.target].max_sleep}
        self.stations = [
            Station(
                network.part(node, spec.slot_seconds, spec.extremes, spec.lossy), spec.notes, node in waits
            )
            for node in range(len(network.names))
        ]
        self.hops = self._make_hops()
        self._out_hops = [[self.hops[link] for link in links] for links in network.out_links]
        self._in_hops = [[self.hops[link] for link in links] for links in network.in_links]
        for station, hops in zip(self.stations, self._out_hops):
            station.message.neighbours = [hop.far.advert for hop in hops]
        self._messages = [station.message for station in self.stations]
        self._medium = Medium(network) if network.interference else None
        self.conditions = Conditions(spec.world, network, spec.seed, spec.slots)
        self.payloads: Payloads | None = None
        if any(flow.max_waiting for flow in network.flows):
            self.payloads = Payloads(network, spec.world, self.stations, self.hops, self.packets)
        self._switches = [switch for switch in spec.world.switches if not switch.live]
        self._live_switches = [switch for switch in spec.world.switches if switch.live]
        self._show_deliveries()

    @property
    def done(self) -> bool:
        return self.slot >= self._slots

    def boots(self) -> dict[int, Boot]:
        """Apply the switches and restarts that are due, and say which nodes are to start now."""
        return {node: self.boot(node) for node in self.switch()}

    def switch(self) -> list[int]:
        """The first half of `boots`."""
        slot, starting = self.slot, []
        while self._switches and self._switches[0].slot <= slot:
            self._switch(self._switches.pop(0))
        for node, station in enumerate(self.stations):
            if station.should_switch(slot):
                station.switch(self.packets)
            if not (station.up or station.off) and station.down_until <= slot:
                starting.append(node)
        if self.payloads is not None:
            self.payloads.lose_at_absent_nodes(slot)
        self.find_next_boot_or_round()
        return starting

    def boot(self, node: int) -> Boot:
        spec, station = self.spec, self.stations[node]
        return Boot(self.slot, station.spec, spec.policy, dict(spec.settings), station.broadcast)

    def skip_to_slot(self) -> None:
        """`slot` and the books were set from a checkpoint. Pass over the world's past."""
        for switches in (self._switches, self._live_switches):
            switches[:] = [switch for switch in switches if switch.slot >= self.slot]
        self.conditions.rows(self.slot)

    def switch_live(self) -> bool:
        """Apply one live switch, if one is due. A paused run has held its slot's boots and round already."""
        if not self._live_switches or self._live_switches[0].slot > self.slot:
            return False
        self._switch(self._live_switches.pop(0))
        self.next_boot_or_round = self.slot
        return True

    def world_changed(self, switch: Switch | None) -> None:
        """A live event was added to the world, for a slot that has not opened."""
        self.conditions.redraw(self.opened)
        self._show_deliveries()
        if switch is not None:
            insort(self._live_switches, switch, key=lambda switch: switch.slot)
            self.next_boot_or_round = min(self.next_boot_or_round, switch.slot)

    def booted(self, answers: Mapping[int, Ready | None]) -> None:
        for node, answer in answers.items():
            self.stations[node].booted(self.slot, answer)
        self.find_next_boot_or_round()

    def ready(self, answers: Mapping[int, Ready | None]) -> None:
        """Nodes have taken new prices."""
        for node, answer in answers.items():
            if answer is not None:
                self.stations[node].ready(answer)
        self.find_next_boot_or_round()

    def find_next_boot_or_round(self) -> None:
        due = [s.next_report if s.up else NEVER if s.off else s.down_until for s in self.stations]
        due += [switches[0].slot for switches in (self._switches, self._live_switches) if switches]
        self.next_boot_or_round = min(due)

    def crash(self, node: int) -> None:
        """A node's process is gone."""
        self.stations[node].crash(self.packets)
        if self.payloads is not None:
            self.payloads.lose_at_absent_nodes(self.slot)
        self.next_boot_or_round = self.slot

    @property
    def learning_due(self) -> bool:
        slot = self.slot
        return self._last_round < slot and any(s.next_report <= slot and s.reachable for s in self.stations)

    def absent(self) -> list[int]:
        """The nodes that are off or down, or have stopped answering."""
        return [node for node, station in enumerate(self.stations) if not station.reachable]

    def learned(self, broadcast: Learned) -> None:
        self.rounds += 1
        self._last_round = broadcast.slot
        changed = False
        for station, new in zip(self.stations, broadcast.prices):
            if new is not None:
                old, station.broadcast = station.broadcast, new
                changed |= old is None or (old.data, old.energy) != (new.data, new.energy)
        if changed:
            self.broadcasts.append(Learned(broadcast.slot, [station.broadcast for station in self.stations]))

    def open_slot(self) -> list[Slot]:
        """Each node's Slot. The objects are refilled for the next slot."""
        self.open(self.conditions.row(self.slot))
        if self.payloads is not None:
            self.payloads.open(self.slot)
        return self._messages

    def close_slot(self, replies: Sequence[Reply | None]) -> None:
        """Book each node's reply, or its lack of one, and carry the packets."""
        for station, reply in zip(self.stations, replies):
            if reply is not None:
                station.reply = reply
                station.battery.ledger = station.message.ledger = reply.ledger
            station.answered = reply is not None
        self.close_in_place()

    def close_in_place(self) -> None:
        """The same, for nodes in this process. They refill their stations' own replies, and never fail to."""
        self.book()
        if self._medium is not None:
            self._interfere(self._medium)
        if self.payloads is None:
            self.carry()
        else:
            self.payloads.booked(self.slot, self._replies())
            self.carry()
            self.payloads.carried(self.slot - 1)
        if len(self.packets.uncounted) > _UNCOUNTED_DELAYS:
            self.packets.count_long_delays()

    def open(self, conditions: Sequence[float], at: int = 0) -> None:
        slot = self.slot
        self.opened = after = slot + 1
        self.sampled = sampled = after % self._sample_every == 0 or slot == 0 or after == self._slots
        away = False
        for station in self.stations:
            at = station.open(slot, conditions, at, sampled)
            if not (station.reachable and station.message.listening):
                away = True
        if away:  # neighbours see a channel of 0, and so wait for the node or route around it
            for node, station in enumerate(self.stations):
                if not (station.reachable and station.message.listening):
                    for hop in self._in_hops[node]:
                        hop.near.message.channels[hop.place] = 0.0
                        if station.reachable:
                            hop.near.message.asleep[hop.place] = True

    def book(self) -> None:
        """Enter the stations' replies, and put their packets on the air."""
        for station in self.stations:
            if not (station.up and station.answered):
                station.book_absence(self.packets)
                continue
            station.book(self.packets)
            if station.next_report < self.next_boot_or_round:
                self.next_boot_or_round = station.next_report
            first, reply = 0, station.reply
            for link, _, destination, count in reply.transmissions:
                if not count:
                    continue
                station.backlog[destination] -= count
                station.held -= count
                if not reply.outage:
                    hop = self._out_hops[station.spec.number][link]
                    hop.first, hop.destination = first, destination
                    hop.sent = hop.heard = count
                    first += count

    def carry(self) -> None:
        """End the slot. Packets are received in link order."""
        for hop in self.hops:
            if hop.sent:
                hop.carry(self.packets, self.slot)
        self.slot = slot = self.slot + 1
        for station in self.stations:
            if not station.least_energy <= station.battery.ledger.level < station.peak_energy:
                station.note_level(slot)
            if station.sleeps and station.up:
                station.sleep_or_listen()
            if station.switches and station.should_switch(slot):
                self.next_boot_or_round = slot

    def _replies(self) -> list[Reply | None]:
        return [station.reply if station.up and station.answered else None for station in self.stations]

    def _interfere(self, medium: Medium) -> None:
        powers, channels = {}, {}
        for links, station, reply in zip(self.network.out_links, self.stations, self._replies()):
            for place, power, _, _ in reply.transmissions if reply and not reply.outage else ():
                powers[links[place]], channels[links[place]] = power, station.message.channels[place]
        for link, rate in medium.rates(powers, channels).items():
            self.hops[link].heard = min(self.hops[link].heard, rate)

    def _make_hops(self) -> list[Hop]:
        network, stations, names = self.network, self.stations, self.network.names
        places = {link: place for links in network.out_links for place, link in enumerate(links)}
        return [
            Hop(
                link,
                stations[link.source],
                stations[link.target],
                places[number],
                stream_key(self.spec.seed, json.dumps(["attempts", names[link.source], names[link.target]]))
                % NEVER,
            )
            for number, link in enumerate(network.links)
        ]

    def _switch(self, switch: Switch) -> None:
        station = self.stations[switch.node]
        if switch.end > switch.slot:
            station.crash(self.packets)
        station.down_until = switch.down_until(station.down_until)

    def _show_deliveries(self) -> None:
        """A live event can make a link lossy in a network whose nodes were told that none is."""
        for message in self._messages if self.spec.world.deliveries else ():
            if not message.delivery:
                message.delivery.extend([1.0] * len(message.channels))
