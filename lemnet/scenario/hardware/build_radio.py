"""From a node's `radio` table to a `Radio`."""

import math
from dataclasses import fields, replace
from typing import Any

from lemnet.scenario.keys.radio import RadioKeys
from lemnet.scenario.keys.table import BadKey
from lemnet.scenario.radios.datasheets import BUILT_IN, FixedRate, Lora, Radio

_LORA_KEYS = [field.name for field in fields(Lora)]
_NOT_FIGURES = ("like", "mac", "wake_energy")


def build_radio(keys: RadioKeys, voltage: float | None) -> Radio:
    """`voltage` is the node's. A BadKey's path starts within the radio's table."""
    given: dict[str, Any] = {
        key: value for key, value in keys if value is not None and key not in _NOT_FIGURES
    }
    given |= {key: int(value) for key, value in given.items() if key.endswith("_bytes")}
    if voltage is not None:
        given.setdefault("voltage", voltage)
    lora = {key: given.pop(key) for key in _LORA_KEYS if key in given}
    base = BUILT_IN[keys.like] if keys.like else _blank(given, is_lora=bool(lora))
    if isinstance(base.modulation, Lora):
        if "bit_rate" in given:
            raise BadKey("a LoRa radio's rate follows from its spreading_factor; remove this", "bit_rate")
        given["modulation"] = replace(base.modulation, **lora)
    elif lora:
        raise BadKey('only a LoRa radio has this key; remove it, or set like = "lora"', next(iter(lora)))
    elif "bit_rate" in given:
        given["modulation"] = FixedRate(given.pop("bit_rate"))
    if keys.tx_power is not None and keys.send_current is None:
        if keys.tx_power not in base.milliamps:
            levels = ", ".join(f"{level:g}" for level in sorted(base.milliamps))
            problem = f"the current of {base.name} is known at {levels} dBm; pick one, or give send_current"
            raise BadKey(problem, "tx_power")
        given["send_current"] = base.milliamps[keys.tx_power] / 1000
    radio = replace(base, **given)
    if radio.overhead_bytes >= radio.max_frame_bytes:
        raise BadKey("leaves no room for a payload; raise it above overhead_bytes", "max_frame_bytes")
    return radio


def _blank(given: dict[str, Any], is_lora: bool) -> Radio:
    """What a table with no `like` starts from."""
    for key in ("send_current", "receive_current", "voltage", *(() if is_lora else ("bit_rate",))):
        if key not in given:
            raise BadKey('missing; add it, or start from a built-in radio, as in like = "cc2420"', key)
    if is_lora:
        return replace(BUILT_IN["lora"], name="this radio")
    return Radio("this radio", FixedRate(1), 0, 0, 0, max_frame_bytes=math.inf)
