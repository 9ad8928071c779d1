"""Time-slotted channel hopping, with one receive cell in each slotframe, as Orchestra schedules them.

A cell's charge was measured on a CC2650 with its processor, and TSCH-Sim gives it as a straight line in the
frame's length. Another radio is charged the same, plus the difference between its currents and the CC2650's
for the time that it is on in the cell. So it is taken to have a like processor.
"""

import math
from typing import NamedTuple

from lemnet.readers.quantities import shown
from lemnet.scenario.hardware.access.bare import Access, Cost, Situation
from lemnet.scenario.keys.conversion import Converter
from lemnet.scenario.keys.mac import TschKeys
from lemnet.scenario.keys.table import BadKey
from lemnet.scenario.radios.datasheets import BUILT_IN, Lora, Radio

_MEASURED_ON, _MEASURED_GUARD = BUILT_IN["cc2650"], 2.2e-3
_SCANNING_CURRENT = 7e-3
"""Of that board."""

# Of IEEE 802.15.4 at 2.4 GHz. The receiver starts before the guard time, and stays on after it for as long as
# a frame's first bytes take to show.
_START_SECONDS, _ACK_GUARD_SECONDS = 192e-6, 400e-6
_SYNC_BYTES, _PHY_BYTES, _ACK_BYTES = 5, 8, 17


class _Cell(NamedTuple):
    """Microcoulombs, measured: for the cell, and for each byte of its frame."""

    key: str
    fixed: float
    per_byte: float


_IDLE = _Cell("idle_cell", 21.82, 0.0)
_BROADCAST = _Cell("broadcast", 13.67, 0.399)
_ATTEMPT = _Cell("attempt", 36.55, 0.345)
_RECEIVING = _Cell("receiving", 38.34, 0.244)


class Tsch(Access):
    kind = "tsch"
    shares_air_time = False

    def __init__(self, radio: Radio, payload: int, convert: Converter, keys: TschKeys) -> None:
        super().__init__(radio, payload, convert)
        self.keys, self.beacon_every = keys, keys.beacon_every
        self._frame_bytes = payload + keys.header_bytes
        if isinstance(radio.modulation, Lora):
            raise BadKey('a LoRa frame does not fit a timeslot; use "lorawan" or "lpl"')
        if self._frame_bytes + _PHY_BYTES > radio.max_frame_bytes:
            most = radio.max_frame_bytes - _PHY_BYTES - keys.header_bytes
            raise BadKey(f"its header leaves room for a payload of {most:g} bytes; lower packet_bytes")
        if (needed := sum(_times(_RECEIVING, radio, self._frame_bytes, 2 * keys.guard_time))) > keys.timeslot:
            raise BadKey(f"a frame and its acknowledgement take {shown(needed, 's')}; raise this", "timeslot")

    @property
    def packet_cells(self) -> float:
        """In a second, in which it can receive a packet."""
        return 1 / (self.keys.slotframes[-1] * self.keys.timeslot)

    def listening(self) -> Cost:
        # Where two slotframes have a cell in the same timeslot, it listens once.
        cells = (1 - math.prod(1 - 1 / length for length in self.keys.slotframes)) / self.keys.timeslot
        idle = self._cost(_IDLE, 0)
        return Cost(cells * idle.joules, cells * idle.seconds, f"{cells:.4g} cells a second * {idle.working}")

    def beacons(self) -> Cost:
        keys, size = self.keys, self.keys.beacon_bytes + self.keys.header_bytes
        beacon, probe = self._cost(_BROADCAST, size), self._cost(_ATTEMPT, size)
        return Cost(
            beacon.joules / keys.beacon_every + probe.joules / keys.probe_every,
            beacon.seconds / keys.beacon_every + probe.seconds / keys.probe_every,
            f"({beacon.working} / {shown(keys.beacon_every, 's')} + "
            f"{probe.working} / {shown(keys.probe_every, 's')})",
        )

    def joining(self) -> Cost:
        current = _SCANNING_CURRENT + self.radio.receive_current - _MEASURED_ON.receive_current
        seconds, voltage = self.keys.join_time, self.radio.voltage
        working = f"scanning for {shown(seconds, 's')} * {shown(current, 'A')} * {shown(voltage, 'V')}"
        return Cost(seconds * current * voltage, seconds, working)

    def attempt(self, far: Access, situation: Situation) -> Cost:
        # With one slotframe, it sends in the cell in which it would have listened.
        return self._packet(_ATTEMPT, replaces_idle=len(self.keys.slotframes) == 1)

    def receiving(self, sender: Access) -> Cost:
        return self._packet(_RECEIVING, replaces_idle=True)

    def attempts(self, far: Access, situation: Situation, seconds: float) -> tuple[float, str]:
        receiver = far if isinstance(far, Tsch) else self
        frame = f"{receiver.keys.slotframes[-1]} * {shown(receiver.keys.timeslot, 's')}"
        senders = f" / {situation.senders} senders" if situation.senders > 1 else ""
        return (
            seconds * receiver.packet_cells / situation.senders,
            f"{shown(seconds, 's')} / ({frame}){senders}",
        )

    def _packet(self, cell: _Cell, replaces_idle: bool) -> Cost:
        cost, idle = self._cost(cell, self._frame_bytes), self._cost(_IDLE, 0)
        working = f"a cell with a frame of {self._frame_bytes} bytes takes {cost.working}"
        if not replaces_idle or idle.joules >= cost.joules:
            return Cost(cost.joules, cost.seconds, working)
        return Cost(cost.joules - idle.joules, cost.seconds - idle.seconds, f"{working}, less an idle cell")

    def _cost(self, cell: _Cell, size: int) -> Cost:
        radio = self.radio
        sending, receiving = _times(cell, radio, size, self.keys.guard_time)
        if (stated := getattr(self.keys, cell.key)) is not None:
            joules = self._joules(stated)
        else:
            sent, received = _times(cell, _MEASURED_ON, size, _MEASURED_GUARD)
            charge = (cell.fixed + cell.per_byte * size) * 1e-6
            charge += sending * radio.send_current - sent * _MEASURED_ON.send_current
            charge += receiving * radio.receive_current - received * _MEASURED_ON.receive_current
            joules = charge * radio.voltage
        return Cost(joules, sending + receiving, shown(joules, "J"))


def _times(cell: _Cell, radio: Radio, size: int, guard: float) -> tuple[float, float]:
    """The seconds for which the radio sends in a cell, and those for which it receives."""
    seconds = radio.modulation.seconds
    frame, ack = (_START_SECONDS + seconds(length + _PHY_BYTES) for length in (size, _ACK_BYTES))
    return {
        _IDLE: (0.0, _START_SECONDS + guard + seconds(_SYNC_BYTES)),
        _BROADCAST: (frame, 0.0),
        _ATTEMPT: (frame, _ACK_GUARD_SECONDS / 2 + ack),
        _RECEIVING: (ack, guard / 2 + frame),
    }[cell]
