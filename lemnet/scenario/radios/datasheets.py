"""Radios as their datasheets give them, and how long their frames last. docs/devices.md has the sources.

To add a radio, add an entry to `BUILT_IN`.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from lemnet.readers.quantities import shown


@dataclass(frozen=True)
class FixedRate:
    bit_rate: float

    def seconds(self, size: int) -> float:
        return 8 * size / self.bit_rate

    def __str__(self) -> str:
        return shown(self.bit_rate, "bps")


@dataclass(frozen=True)
class Lora:
    spreading_factor: int = 7
    bandwidth: float = 125e3
    coding_rate: str = "4/5"
    preamble: int = 8
    implicit_header: bool = False
    crc: bool = True
    low_rate: bool | None = None

    def seconds(self, size: int) -> float:
        """Semtech's formula for the time on air."""
        symbol = (1 << self.spreading_factor) / self.bandwidth
        low_rate = symbol >= 0.016 if self.low_rate is None else self.low_rate
        bits = 8 * size - 4 * self.spreading_factor + 28 + 16 * self.crc - 20 * self.implicit_header
        blocks = max(math.ceil(bits / (4 * (self.spreading_factor - 2 * low_rate))), 0)
        return symbol * (self.preamble + 12.25 + blocks * int(self.coding_rate[-1]))

    def __str__(self) -> str:
        return f"SF{self.spreading_factor}, {shown(self.bandwidth, 'Hz')}, rate {self.coding_rate}"


@dataclass(frozen=True, eq=False)
class Radio:
    """In SI units. The default sizes are those of 802.15.4 with short addresses."""

    name: str
    modulation: FixedRate | Lora
    voltage: float
    send_current: float
    receive_current: float
    tx_power: float = 0
    milliamps: Mapping[float, float] = field(default_factory=dict)
    """The current while sending, at each `tx_power` in dBm for which it is known."""
    overhead_bytes: int = 17
    ack_bytes: int = 11
    max_frame_bytes: float = 133
    duty_cycle: float = 1
    listen: float | None = None

    def frame_seconds(self, payload: int) -> float:
        return self.modulation.seconds(payload + self.overhead_bytes)

    @property
    def ack_seconds(self) -> float:
        return self.modulation.seconds(self.ack_bytes) if self.ack_bytes else 0.0

    def send_energy(self, payload: int) -> float:
        """The frame, and listening for its acknowledgement."""
        frame = self.frame_seconds(payload)
        return self.voltage * (self.send_current * frame + self.receive_current * self.ack_seconds)

    def receive_energy(self, sender: "Radio", payload: int) -> float:
        """The sender's frame, and sending its acknowledgement."""
        frame = sender.frame_seconds(payload)
        return self.voltage * (self.receive_current * frame + self.send_current * sender.ack_seconds)

    def frames(self, payload: int, seconds: float) -> float:
        """How many attempts fit in that time, within the duty cycle."""
        frame = self.frame_seconds(payload)
        return min(seconds / (frame + self.ack_seconds), self.duty_cycle * seconds / frame)


_IEEE_802_15_4 = FixedRate(250e3)
_CC2420: dict[float, float] = {
    0: 17.4,
    -1: 16.72,
    -3: 15.36,
    -5: 14.0,
    -7: 12.8,
    -10: 11.0,
    -15: 9.9,
    -25: 8.8,
}
_SX1272: dict[float, float] = dict(zip(range(2, 15), (24, 24, 24, 25, 25, 25, 25, 26, 31, 32, 34, 35, 44)))

BUILT_IN = {
    radio.name: radio
    for radio in (
        Radio("cc2420", _IEEE_802_15_4, 3.0, 17.4e-3, 18.8e-3, 0, _CC2420),
        Radio("cc2650", _IEEE_802_15_4, 3.0, 9.1e-3, 5.9e-3, 5, {5: 9.1}),
        Radio("nrf52840", _IEEE_802_15_4, 3.0, 6.4e-3, 6.53e-3, 0, {8: 16.4, 0: 6.4, -40: 3.83}),
        Radio("lora", Lora(), 3.3, 44e-3, 11.2e-3, 14, _SX1272, 13, 12, 255, duty_cycle=0.01),
    )
}
