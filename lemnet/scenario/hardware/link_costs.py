"""What each link costs and carries: its own keys, and for the rest, what follows from its radios."""

from dataclasses import dataclass, field

from lemcore import limits
from lemcore.model.network import ROUNDING, Link
from lemnet.readers.quantities import shown
from lemnet.scenario.hardware.access.bare import Access, Situation
from lemnet.scenario.hardware.devices import Device
from lemnet.scenario.hardware.situations import Mean, situations
from lemnet.scenario.keys.conversion import Converter, Derived, in_units
from lemnet.scenario.keys.declared import Amounts, likeness, stated
from lemnet.scenario.keys.numbering import Numbers
from lemnet.scenario.keys.schema import LinkKeys, ScenarioKeys
from lemnet.scenario.keys.table import BadKey, within
from lemnet.scenario.radios.datasheets import Lora, Radio

_FEW_FRAMES = 20
"""Up to so many in a slot, a fraction is worth carrying over to the next."""


@dataclass(eq=False)
class Costs:
    """In the file's unit of energy. Links that are alike share one."""

    levels: list[float]
    per_packet: bool
    amounts: Amounts
    """Of `Link`."""
    frames: float | None = None
    """The attempts in a slot that the radio allows, for a link with no channel of its own."""
    shares_frames: bool = True
    """With the sender's other links."""
    survival: float = 1.0
    """What collisions leave of its delivery."""
    heard: bool = True
    """Its far end ever receives."""
    send_seconds: float = 0.0
    receive_seconds: float = 0.0
    """For which each end's radio is on: for an attempt, and for a packet that it takes."""
    derived: list[Derived] = field(default_factory=list)


def build_costs(
    keys: ScenarioKeys, numbers: Numbers, devices: list[Device], convert: Converter, mean: Mean
) -> list[Costs]:
    costs, names, alone = [], list(keys.nodes), Situation()
    around = situations(keys, numbers, devices, convert, mean)
    alike: dict[object, Costs] = {}
    for (source, target), number in numbers.links.items():
        link, ends = keys.links[number], (devices[source], devices[target])
        levels = {f"power[{place}]": level for place, level in enumerate(link.power or ())}
        given = stated(link, Link) | levels | {"send_energy": link.send_energy}
        situation = around.get((source, target), alone)
        if (kind := (ends, situation, link.channel is None, likeness(given))) not in alike:
            with within("links", number):
                alike[kind] = _costs(link, *ends, situation, convert)
        costs.append(alike[kind])
        if costs[-1].derived:
            convert.note("link", f"{names[source]} to {names[target]}", costs[-1].derived)
    return costs


def _costs(link: LinkKeys, near: Device, far: Device, situation: Situation, convert: Converter) -> Costs:
    levels = [1.0]
    if link.send_energy is not None:
        levels = [convert.energy(link.send_energy, near.voltage, "send_energy")]
    elif link.power is not None:
        levels = sorted(convert.energy(level, near.voltage, "power") for level in link.power)
        if len(set(levels)) < len(levels):
            raise BadKey("a level is listed twice; remove one", "power")
    per_packet = link.power is None and (link.send_energy is not None or near.access is not None)
    costs = Costs(levels, per_packet, convert.amounts(Link, stated(link, Link), near.voltage, far.voltage))
    # An end with no radio of its own must have one like the other's, and it is not free.
    if (sender := near.access or far.access) is None:
        return costs
    receiver = far.access or sender
    if near.access and sender.kind != receiver.kind and not (near.mains or far.mains):
        kinds = " and ".join(f"{kind}" if kind else "no mac" for kind in (sender.kind, receiver.kind))
        raise BadKey(f"joins radios with {kinds}; give both ends the same mac")
    costs.heard = far.access is None or far.access.receives
    # One that is on mains too has no need to save on listening.
    listener = Access(sender.radio, sender.payload, convert) if far.mains and not far.access else receiver
    if near.access is not None:
        _derive_sending(costs, link, near, sender, listener, situation)
    _derive_receiving(costs, sender, receiver, assumed=far.access is None)
    if near.access is not None and link.channel is None:
        _derive_channel(costs, *sender.attempts(listener, situation, convert.slot_seconds), sender)
    if not costs.heard:
        costs.derived = [Derived("channel", 0, "attempts a slot", "a LoRaWAN device does not listen")]
    return costs


def _derive_sending(
    costs: Costs, link: LinkKeys, near: Device, sender: Access, receiver: Access, situation: Situation
) -> None:
    attempt = sender.attempt(receiver, situation)
    costs.send_seconds, costs.survival = attempt.seconds, situation.survival
    terms = []
    if link.send_energy is None and link.power is None:
        costs.levels, terms = [attempt.joules], [attempt.working]
    if near.wake_energy:
        terms = [f"{shown(near.wake_energy, 'J')} awake", *(terms or ["the link's own"])]
        costs.levels = [level + near.wake_energy for level in costs.levels]
    if not costs.levels[0] > 0:
        raise BadKey("an attempt would cost nothing; give the radio's mac an attempt above 0")
    if terms and costs.per_packet:
        costs.derived.append(Derived("send_energy", costs.levels[0], "J", " + ".join(terms)))
    costs.amounts.setdefault("acknowledged", sender.acknowledged)
    if costs.survival < 1:
        working = "the chance that no other uplink overlaps it"
        costs.derived.append(Derived("delivery", costs.survival, "of the link's own", working))


def _derive_receiving(costs: Costs, sender: Access, receiver: Access, assumed: bool) -> None:
    cost = receiver.receiving(sender)
    costs.receive_seconds = cost.seconds
    if "receive_energy" in costs.amounts:
        return
    if not _can_hear(receiver.radio, sender.radio):
        modulations = f"{sender.radio.modulation}; {receiver.radio.modulation}"
        problem = f"joins radios that cannot hear each other ({modulations})"
        raise BadKey(f"{problem}; give both ends the same kind, or give the link receive_energy")
    costs.amounts["receive_energy"] = cost.joules
    remark = "; the far end is taken to have the sender's radio" if assumed else ""
    costs.derived.append(Derived("receive_energy", cost.joules, "J", cost.working + remark))


def _can_hear(receiver: Radio, sender: Radio) -> bool:
    """A LoRa gateway hears every spreading factor."""
    kinds = receiver.modulation, sender.modulation
    return kinds[0] == kinds[1] or all(isinstance(kind, Lora) for kind in kinds)


def _derive_channel(costs: Costs, frames: float, working: str, sender: Access) -> None:
    frames, costs.shares_frames = in_units(frames, 1), sender.shares_air_time
    if frames < 1:
        working += f", played as one attempt in every {1 / frames:.4g} slots"
    elif frames > limits.PACKETS_PER_SLOT:
        frames, working = limits.PACKETS_PER_SLOT, f"{working}, cut to the limit"
    elif costs.shares_frames or frames > _FEW_FRAMES:
        frames, working = int(frames + ROUNDING), f"{working}, rounded down"
    costs.frames = frames
    working += "; a node's links share them" if costs.shares_frames else ""
    costs.derived.append(Derived("channel", frames, "attempts a slot", working))
