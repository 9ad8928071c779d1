"""LoRaWAN class A. A device never listens, but opens two receive windows after each uplink.

Devices send when they like, so an uplink survives with chance exp(-2 G), where G is the share of the time for
which others use its channel and spreading factor. No frame is taken to be strong enough to survive another.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from lemnet.readers.quantities import shown
from lemnet.scenario.hardware.access.bare import Access, Cost, Situation
from lemnet.scenario.keys.conversion import Converter
from lemnet.scenario.keys.mac import LorawanKeys
from lemnet.scenario.keys.table import BadKey
from lemnet.scenario.radios.datasheets import Lora, Radio

# By spreading factor.
_EMPTY_WINDOW = {7: 0.5e-3, 8: 0.7e-3, 9: 1.3e-3, 10: 1.6e-3, 11: 3.3e-3, 12: 6.4e-3}
_LARGEST_PAYLOAD = {7: 222, 8: 222, 9: 115, 10: 51, 11: 51, 12: 51}
"""In Europe."""
_ROUNDS = 50


class Lorawan(Access):
    kind = "lorawan"

    def __init__(
        self, radio: Radio, payload: int, convert: Converter, keys: LorawanKeys, gateway: bool
    ) -> None:
        super().__init__(radio, payload, convert)
        if not isinstance(radio.modulation, Lora):
            raise BadKey('only a LoRa radio speaks LoRaWAN; set like = "lora", or use "tsch" or "lpl"')
        self.keys, self.acknowledged, self.receives = keys, keys.confirmed, gateway
        self.spreading_factor = radio.modulation.spreading_factor
        self.largest_payload = _LARGEST_PAYLOAD[self.spreading_factor]
        self.air_time = radio.frame_seconds(payload)

    def listening(self) -> Cost:
        return self._always_listening() if self.receives else Cost()

    def attempt(self, far: Access, situation: Situation) -> Cost:
        radio, keys = self.radio, self.keys
        first = _EMPTY_WINDOW[self.spreading_factor] if keys.first_window is None else keys.first_window
        prepare, windows = self._joules(keys.prepare), self._joules(first) + self._joules(keys.second_window)
        receiver = radio.receive_current * radio.voltage
        if keys.confirmed:  # an acknowledgement in the first window spares it the second
            answered = situation.delivery * situation.survival
            windows += answered * (radio.ack_seconds * receiver - windows)
        frame = (
            f"{shown(self.air_time, 's')} * {shown(radio.send_current, 'A')} * {shown(radio.voltage, 'V')}"
        )
        return Cost(
            prepare + self.air_time * radio.send_current * radio.voltage + windows,
            self.air_time + windows / receiver,
            f"{shown(prepare, 'J')} to prepare + {frame} + {shown(windows, 'J')} for the receive windows",
        )

    def receiving(self, sender: Access) -> Cost:
        if not (self.receives and sender.acknowledged):
            return Cost(working="a gateway listens all the time anyway")
        radio, seconds = self.radio, sender.radio.ack_seconds
        working = f"{shown(seconds, 's')} * {shown(radio.send_current, 'A')} * {shown(radio.voltage, 'V')}"
        return Cost(seconds * radio.send_current * radio.voltage, 0.0, f"{working} to acknowledge")


class Device(NamedTuple):
    access: Lorawan
    reports: float
    """In a second."""
    gateways: Mapping[int, float]
    """Those that hear it, each with the link's own delivery."""


def survivals(devices: Mapping[int, Device]) -> dict[tuple[int, int], float]:
    """By device and gateway. Confirmed uplinks that collide are repeated, and so collide the more."""
    chances = {(node, gateway): 1.0 for node, device in devices.items() for gateway in device.gateways}
    for _ in range(_ROUNDS if any(device.access.acknowledged for device in devices.values()) else 1):
        own: dict[int, float] = {}
        heard: defaultdict[tuple[int, int], float] = defaultdict(float)
        for node, (access, reports, gateways) in devices.items():
            best = max(delivery * chances[node, gateway] for gateway, delivery in gateways.items())
            uplinks = reports / max(best, 1e-9) if access.acknowledged else reports
            own[node] = min(uplinks * access.air_time, access.radio.duty_cycle) / access.keys.channels
            for gateway in gateways:
                heard[gateway, access.spreading_factor] += own[node]
        for node, gateway in chances:
            others = heard[gateway, devices[node].access.spreading_factor] - own[node]
            chances[node, gateway] = float(f"{math.exp(-2 * max(others, 0.0)):.6g}")
    return chances
