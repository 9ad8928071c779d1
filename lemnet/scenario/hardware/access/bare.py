"""A radio with no medium access protocol: it pays for each frame and its acknowledgement, and no more."""

from dataclasses import dataclass

from lemnet.readers.quantities import shown
from lemnet.scenario.keys.conversion import Converter
from lemnet.scenario.radios.datasheets import Radio


@dataclass(frozen=True)
class Cost:
    """Of one act, or of each second for something that goes on."""

    joules: float = 0.0
    seconds: float = 0.0
    """For which the radio is on."""
    working: str = ""


@dataclass(frozen=True)
class Situation:
    """What the cost of a link can depend on, beyond its two radios."""

    delivery: float = 1.0
    """Its mean."""
    senders: int = 1
    """The links that share its far end."""
    survival: float = 1.0
    """The chance that an attempt meets no other."""


class Access:
    kind: str | None = None
    acknowledged = True
    receives = True
    shares_air_time = True
    """A node's links share one allowance of attempts."""
    beacon_every: float | None = None

    def __init__(self, radio: Radio, payload: int, convert: Converter) -> None:
        self.radio, self.payload, self._convert = radio, payload, convert

    def listening(self) -> Cost:
        return Cost()

    def beacons(self) -> Cost:
        return Cost()

    def joining(self) -> Cost:
        return Cost()

    def attempt(self, far: "Access", situation: Situation) -> Cost:
        radio = self.radio
        working = self._frame_and_ack(radio.voltage, radio.send_current, radio.receive_current)
        return Cost(radio.send_energy(self.payload), self._exchange_seconds, working)

    def receiving(self, sender: "Access") -> Cost:
        radio = self.radio
        working = sender._frame_and_ack(radio.voltage, radio.receive_current, radio.send_current)
        return Cost(radio.receive_energy(sender.radio, self.payload), sender._exchange_seconds, working)

    def attempts(self, far: "Access", situation: Situation, seconds: float) -> tuple[float, str]:
        """How many fit in a slot of so many seconds, and the working."""
        radio, frame, slot = self.radio, self.radio.frame_seconds(self.payload), shown(seconds, "s")
        working = f"{slot} / ({shown(frame, 's')} + {shown(radio.ack_seconds, 's')})"
        if radio.duty_cycle * (frame + radio.ack_seconds) < frame:
            working = f"a duty cycle of {radio.duty_cycle * 100:g}% * {slot} / {shown(frame, 's')}"
        return radio.frames(self.payload, seconds), working

    @property
    def _exchange_seconds(self) -> float:
        return self.radio.frame_seconds(self.payload) + self.radio.ack_seconds

    def _always_listening(self) -> Cost:
        return self._receiver_on(1.0, "all the time")

    def _receiver_on(self, seconds: float, how_long: str) -> Cost:
        radio = self.radio
        working = f"{how_long} * {shown(radio.receive_current, 'A')} * {shown(radio.voltage, 'V')}"
        return Cost(seconds * radio.receive_current * radio.voltage, seconds, working)

    def _joules(self, amount: float) -> float:
        """Of a key that may be an energy or a charge."""
        return self._convert.energy(amount, self.radio.voltage)

    def _frame_and_ack(self, voltage: float, frame_current: float, ack_current: float) -> str:
        radio = self.radio
        frame = f"{shown(radio.frame_seconds(self.payload), 's')} * {shown(frame_current, 'A')}"
        ack = f"{shown(radio.ack_seconds, 's')} * {shown(ack_current, 'A')}"
        return (
            f"({frame} + {ack}) * {shown(voltage, 'V')}, for {self.payload} + {radio.overhead_bytes} bytes "
            f"and {radio.ack_bytes} to acknowledge, at {radio.modulation}"
        )
