"""Low-power listening, as ContikiMAC does it without phase lock.

A receiver checks the channel briefly, once in each interval. A sender repeats its frame until that check
comes, which takes half the interval on average, and all of it for a broadcast or an attempt that fails.
"""

from lemnet.readers.quantities import shown
from lemnet.scenario.hardware.access.bare import Access, Cost, Situation
from lemnet.scenario.keys.conversion import Converter
from lemnet.scenario.keys.mac import LplKeys
from lemnet.scenario.keys.table import BadKey
from lemnet.scenario.radios.datasheets import Radio


class Lpl(Access):
    kind = "lpl"

    def __init__(self, radio: Radio, payload: int, convert: Converter, keys: LplKeys, mains: bool) -> None:
        super().__init__(radio, payload, convert)
        self.keys, self.beacon_every = keys, keys.beacon_every
        self.always_on = mains if keys.always_on is None else keys.always_on
        self._frame = radio.frame_seconds(payload)
        if keys.check_every < keys.check_time:
            raise BadKey(f"a check takes {shown(keys.check_time, 's')}; raise this", "check_every")
        if keys.beacon_every < keys.check_every:
            raise BadKey(f"a beacon takes {shown(keys.check_every, 's')}; raise this", "beacon_every")

    def listening(self) -> Cost:
        if self.always_on:
            return self._always_listening()
        on, every = self.keys.check_time, self.keys.check_every
        return self._receiver_on(on / every, f"{shown(on, 's')} / {shown(every, 's')}")

    def beacons(self) -> Cost:
        interval, every = self.keys.check_every, self.keys.beacon_every
        return self._repeating(interval / every, f"{shown(interval, 's')} / {shown(every, 's')}")

    def attempt(self, far: Access, situation: Situation) -> Cost:
        seconds = self._attempt_seconds(far, situation)
        return self._repeating(seconds, f"on average {shown(seconds, 's')}")

    def receiving(self, sender: Access) -> Cost:
        if self.always_on:
            return Cost(working="it listens all the time anyway")
        return self._receiver_on(seconds := 2 * (self._frame + self.keys.gap), shown(seconds, "s"))

    def attempts(self, far: Access, situation: Situation, seconds: float) -> tuple[float, str]:
        each, duty_cycle = self._attempt_seconds(far, situation), self.radio.duty_cycle
        allowed = f"a duty cycle of {duty_cycle * 100:g}% * " if duty_cycle < 1 else ""
        return duty_cycle * seconds / each, f"{allowed}{shown(seconds, 's')} / {shown(each, 's')}"

    def _attempt_seconds(self, far: Access, situation: Situation) -> float:
        """Of a packet's attempts, one in 1 / delivery gets through."""
        if not isinstance(far, Lpl) or far.always_on:
            return self._frame + self.keys.gap
        interval, delivery = far.keys.check_every, situation.delivery
        return delivery * (interval / 2 + 2 * self._frame) + (1 - delivery) * max(interval, self._frame)

    def _repeating(self, seconds: float, how_long: str) -> Cost:
        """Between two copies it listens for an acknowledgement."""
        radio, gap = self.radio, self.keys.gap
        current = (self._frame * radio.send_current + gap * radio.receive_current) / (self._frame + gap)
        working = f"{how_long} * {shown(current, 'A')} * {shown(radio.voltage, 'V')}"
        return Cost(seconds * current * radio.voltage, seconds, working)
