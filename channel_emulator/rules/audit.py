"""Whether a node's answer is physically possible. Each check returns what is wrong, or None.

A node in this process cannot break the physics, so only answers from the wire are audited. That is
every reply of every slot, so the checks keep to plain loops and comparisons, which are Python's quickest.
"""

from channel_emulator.rules.station import Station
from lemcore.model.messages import LARGEST_NOTE, NO_DESTINATION, Learned, Ready, Reply
from lemcore.model.network import Network, carried

_LEAST_NOTE = -LARGEST_NOTE


def ready(answer: Ready | Reply, station: Station) -> str | None:
    if len(answer.notes) != len(station.notes):
        return "an impossible advert"
    for note in answer.notes:
        if not _LEAST_NOTE < note < LARGEST_NOTE:
            return "an impossible advert"
    return None


def reply(answer: Reply, station: Station, network: Network, sensed: bool) -> str | None:
    """With `sensed`, the harvest and the battery's level may come from hardware."""
    flows, room, sensing, place = station.spec.flows, station.room, 0.0, 0
    if len(answer.admitted) != len(flows):
        return "admissions for flows that it does not have"
    for count in answer.admitted:
        if count:
            flow = flows[place]
            if not 0 < count <= flow.max_rate or (flow.offered and count > station.message.offers[place]):
                return "an admission beyond max_rate, or beyond what was offered"
            room -= count
            sensing += count * flow.sense_energy
        place += 1  # noqa: SIM113
    if room < 0:
        return "more admissions than its buffer holds"
    if answer.prices and len(answer.prices) != len(station.backlog) + 1:
        return "prices of the wrong size"
    power = _transmissions(answer, station, network) if answer.transmissions or answer.packets else 0.0
    if isinstance(power, str):
        return power
    if answer.notes != station.notes and (fault := ready(answer, station)):
        return fault
    return _energy(answer, station, sensing, power, sensed)


def _transmissions(answer: Reply, station: Station, network: Network) -> float | str:
    """Their total power, or what is wrong."""
    links, slot, flows = station.spec.links, station.message, network.flows
    total, previous, sent, held = 0.0, -1, 0, station.backlog.copy()
    for number, power, destination, count in answer.transmissions:
        if not previous < number < len(links):
            return "a link that does not exist, or is used twice"
        link, previous = links[number], number
        if power not in link.levels:
            return "a power level that the link does not have"
        total += power * count if link.per_packet else power
        if destination == NO_DESTINATION and not count:
            continue
        if destination not in link.destinations:
            return "packets that the link may not carry"
        held[destination] -= count
        if held[destination] < 0 or not 0 <= count <= carried(slot.channels[number], power, link.levels[0]):
            return "more packets than it holds, or than the channel carries"
        for packet in answer.packets[sent : sent + count]:
            if (
                not 0 <= packet < slot.slot * len(flows)
                or flows[packet % len(flows)].destination != destination
            ):
                return "a packet that was never admitted"
        sent += count
    return total if sent == len(answer.packets) else "packets that do not match its transmissions"


def _energy(answer: Reply, station: Station, sensing: float, power: float, sensed: bool) -> str | None:
    hardware, new, old = station.spec.hardware, answer.ledger, station.battery.ledger
    # Rounding grows with the totals, and together they hold all that the battery was ever given.
    slack = 1e-6 + 1e-12 * (hardware.initial + new.offered + (new.correction and abs(new.correction)))
    offer, paid, corrected = new.offered - old.offered, new.spent - old.spent, new.correction - old.correction
    idle, leaked, wasted = new.idle - old.idle, new.leaked - old.leaked, new.wasted - old.wasted
    mains = paid + idle if hardware.mains else 0.0
    if not sensed and (corrected or not -slack <= offer - mains - station.message.harvest <= slack):
        return "a harvest that was not on offer"
    if power > hardware.max_power + slack or not (answer.outage or -slack <= paid - sensing - power <= slack):
        return "more power than it has, or than it paid for"
    if not -slack <= new.sense - old.sense - sensing <= slack:
        return "admissions that it did not pay for"
    if new.level < 0.0 or offer < 0.0 or paid < 0.0 or idle < 0.0 or leaked < 0.0 or wasted < 0.0:
        return "a negative amount of energy"
    overfull = hardware.capacity is not None and new.level > hardware.capacity + slack
    if overfull or paid > old.level + corrected + mains + slack:
        return "energy that its battery cannot have held"
    unexplained = old.level + corrected + offer - paid - idle - leaked - wasted - new.level
    if (
        not -slack <= unexplained <= slack
        or new.receive != old.receive
        or new.work != old.work
        or new.boot != old.boot
    ):
        return "an energy ledger that does not balance"
    return None


def learned(answer: Learned, network: Network) -> str | None:
    if len(answer.prices) != len(network.names):
        return "prices for the wrong number of nodes"
    if any(prices and len(prices.data) != len(network.destinations) for prices in answer.prices):
        return "prices of the wrong size"
    return None
