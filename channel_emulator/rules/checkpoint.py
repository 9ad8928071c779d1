"""An emulator's books as plain data, and a new emulator carried on from them.

What only the nodes knew, their queues and their estimates, dies with the run. So every node reboots, as after
a crash: its packets are lost, and it keeps its battery and its prices. The world needs no saving, since its
draws follow from the seed and the slot.

A record's public numbers are saved whatever they are called, so a new counter cannot be forgotten.
"""

from collections.abc import Sequence

from channel_emulator.rules.emulator import Emulator
from channel_emulator.rules.mailbox import Mailbox
from lemcore.model.battery import Ledger
from lemcore.model.fields import Frozen
from lemcore.model.messages import Learned, Prices, Slot

_COUNTED_ON_OPENING = (
    *("queue_area", "energy_area", "energy_volume"),
    *("on_slots", "asleep_slots", "unpaid_slots", "first_off"),
)
_OF_ONE_SLOT = ("answered",)


class Table(Frozen, frozen=True):
    """The numbers of some records of one class."""

    names: list[str]
    rows: list[list[bool | int | float]]


class Checkpoint(Frozen, frozen=True):
    slot: int
    tables: list[Table]
    ledgers: list[Ledger]
    notes: list[list[float]]
    prices: list[Prices | None]
    broadcasts: list[Learned]
    delays: list[tuple[int, int]]
    waiting: list[int]
    """Applications' messages, by mailbox."""


def take(emulator: Emulator) -> Checkpoint:
    """At any moment, even with a slot open. It shares objects with the emulator, so encode it at once."""
    stations = emulator.stations
    return Checkpoint(
        emulator.slot,
        [_table(records) for records in _records(emulator)],
        [station.battery.ledger for station in stations],
        [station.notes for station in stations],
        [station.broadcast for station in stations],
        list(emulator.broadcasts),
        emulator.packets.delays(),
        [len(mailbox.waiting) for mailbox in _mailboxes(emulator)],
    )


def fits(checkpoint: Checkpoint, emulator: Emulator) -> bool:
    """Whether it was taken from an emulator of the same shape."""
    shapes = [(_names(records), len(records)) for records in _records(emulator)]
    return shapes == [(table.names, len(table.rows)) for table in checkpoint.tables]


def restore(checkpoint: Checkpoint, emulator: Emulator) -> int:
    """Into an emulator that has not begun, and that it `fits`. Returns the packets lost by the reboots."""
    for records, table in zip(_records(emulator), checkpoint.tables):
        for record, row in zip(records, table.rows):
            for name, value in zip(table.names, row):
                setattr(record, name, value)
    lost_before = emulator.packets.lost
    if emulator.payloads is not None:
        emulator.payloads.resume(emulator.opened, checkpoint.waiting)
    for node, station in enumerate(emulator.stations):
        station.battery.ledger = station.message.ledger = checkpoint.ledgers[node]
        station.notes[:] = checkpoint.notes[node]
        station.broadcast = checkpoint.prices[node]
        if not emulator.done:
            emulator.crash(node)
    emulator.broadcasts.extend(checkpoint.broadcasts)
    emulator.packets.add_delays(checkpoint.delays)
    if not emulator.done:
        emulator.skip_to_slot()
    return emulator.packets.lost - lost_before


def open_again(emulator: Emulator) -> list[Slot]:
    """Open the slot that was open at the checkpoint, without counting it twice."""
    counts = [[getattr(station, name) for name in _COUNTED_ON_OPENING] for station in emulator.stations]
    slots = emulator.open_slot()
    for station, row in zip(emulator.stations, counts):
        for name, value in zip(_COUNTED_ON_OPENING, row):
            setattr(station, name, value)
    return slots


def _records(emulator: Emulator) -> list[Sequence[object]]:
    packets = emulator.packets
    return [[emulator], [packets], packets.flows, emulator.stations, emulator.hops, _mailboxes(emulator)]


def _mailboxes(emulator: Emulator) -> list[Mailbox]:
    return [] if emulator.payloads is None else list(emulator.payloads.mailboxes.values())


def _names(records: Sequence[object]) -> list[str]:
    names = (getattr(records[0], "__slots__", None) or vars(records[0])) if records else ()
    public = (name for name in names if name[0] != "_" and name not in _OF_ONE_SLOT)
    return sorted(name for name in public if isinstance(getattr(records[0], name), int | float))


def _table(records: Sequence[object]) -> Table:
    names = _names(records)
    return Table(names, [[getattr(record, name) for name in names] for record in records])
