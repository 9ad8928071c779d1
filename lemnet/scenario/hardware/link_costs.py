"""What each link costs and carries: its own keys, and for the rest, what follows from its radios."""

from dataclasses import dataclass

from lemcore import limits
from lemcore.model.network import ROUNDING, Link
from lemnet.readers.quantities import shown
from lemnet.scenario.hardware.devices import Device
from lemnet.scenario.keys.conversion import Converter, Derived, in_units, written
from lemnet.scenario.keys.declared import Amounts, likeness, stated
from lemnet.scenario.keys.numbering import Numbers
from lemnet.scenario.keys.schema import LinkKeys, ScenarioKeys
from lemnet.scenario.keys.table import BadKey, within
from lemnet.scenario.radios.datasheets import Lora, Radio


@dataclass(frozen=True, eq=False)
class Costs:
    """In the file's unit of energy. Links that are alike share one."""

    levels: list[float]
    per_packet: bool
    amounts: Amounts
    """Of `Link`."""
    frames: float | None
    """The attempts in a slot that the radio allows, for a link with no channel of its own. Whole, from 1."""
    derived: list[Derived]


def build_costs(
    keys: ScenarioKeys, numbers: Numbers, devices: list[Device], convert: Converter
) -> list[Costs]:
    costs, names = [], list(keys.nodes)
    alike: dict[object, Costs] = {}
    for (source, target), number in numbers.links.items():
        link, ends = keys.links[number], (devices[source], devices[target])
        levels = {f"power[{place}]": level for place, level in enumerate(link.power or ())}
        given = stated(link, Link) | levels | {"send_energy": link.send_energy}
        if (kind := (ends, link.channel is None, likeness(given))) not in alike:
            with within("links", number):
                alike[kind] = _costs(link, *ends, int(keys.packet_bytes or 0), convert)
        costs.append(alike[kind])
        if costs[-1].derived:
            convert.note("link", f"{names[source]} to {names[target]}", costs[-1].derived)
    return costs


def _costs(link: LinkKeys, near: Device, far: Device, payload: int, convert: Converter) -> Costs:
    radio, derived = near.radio, []
    if link.send_energy is not None:
        levels = [convert.energy(link.send_energy, near.voltage, "send_energy")]
    elif link.power is not None:
        levels = sorted(convert.energy(level, near.voltage, "power") for level in link.power)
        if len(set(levels)) < len(levels):
            raise BadKey("a level is listed twice; remove one", "power")
    elif radio is not None:
        levels = [radio.send_energy(payload)]
        working = _working(radio, payload, radio.voltage, radio.send_current, radio.receive_current)
        derived.append(Derived("send_energy", levels[0], "J", working))
    else:
        levels = [1.0]

    amounts = convert.amounts(Link, stated(link, Link), near.voltage, far.voltage)
    if "receive_energy" not in amounts and (sender := radio or far.radio) is not None:
        # A far end with no radio of its own must have one that hears this one, and it is not free.
        receiver = far.radio or sender
        if not _can_hear(receiver, sender):
            problem = f"joins radios that cannot hear each other ({sender.modulation}; {receiver.modulation})"
            raise BadKey(f"{problem}; give both ends the same kind, or give the link receive_energy")
        amounts["receive_energy"] = receive = receiver.receive_energy(sender, payload)
        working = _working(sender, payload, receiver.voltage, receiver.receive_current, receiver.send_current)
        assumed = "" if far.radio else "; the far end is taken to have the sender's radio"
        derived.append(Derived("receive_energy", receive, "J", working + assumed))

    frames = None
    if link.channel is None and radio is not None:
        derived.append(_channel(radio, payload, convert.slot_seconds))
        frames = derived[-1].value
    per_packet = link.power is None and (link.send_energy is not None or radio is not None)
    return Costs(levels, per_packet, amounts, frames, derived)


def _can_hear(receiver: Radio, sender: Radio) -> bool:
    """A LoRa gateway hears every spreading factor."""
    kinds = receiver.modulation, sender.modulation
    return kinds[0] == kinds[1] or all(isinstance(kind, Lora) for kind in kinds)


def _working(sender: Radio, payload: int, voltage: float, frame_current: float, ack_current: float) -> str:
    frame = f"{shown(sender.frame_seconds(payload), 's')} * {shown(frame_current, 'A')}"
    ack = f"{shown(sender.ack_seconds, 's')} * {shown(ack_current, 'A')}"
    return (
        f"({frame} + {ack}) * {shown(voltage, 'V')}, for {payload} + {sender.overhead_bytes} bytes "
        f"and {sender.ack_bytes} to acknowledge, at {sender.modulation}"
    )


def _channel(radio: Radio, payload: int, slot_seconds: float) -> Derived:
    frames, frame = in_units(radio.frames(payload, slot_seconds), 1), radio.frame_seconds(payload)
    slot = written(slot_seconds, "s")
    if radio.duty_cycle * (frame + radio.ack_seconds) < frame:
        working = f"a duty cycle of {radio.duty_cycle * 100:g}% * {slot} / {shown(frame, 's')}"
    else:
        working = f"{slot} / ({shown(frame, 's')} + {shown(radio.ack_seconds, 's')})"
    if frames < 1:
        working += f", played as one attempt in every {1 / frames:.4g} slots"
    else:
        working += ", rounded down" if frames <= limits.PACKETS_PER_SLOT else ", cut to the limit"
        frames = min(int(frames + ROUNDING), limits.PACKETS_PER_SLOT)
    return Derived("channel", frames, "attempts a slot", f"{working}; a node's links share them")
