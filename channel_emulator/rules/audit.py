"""Whether a node's answer is physically possible. Each check returns what is wrong, or None.

A node in this process cannot break the physics, so only answers from the wire are audited.
"""

from channel_emulator.rules.station import Station
from lemcore.model.messages import LARGEST_NOTE, NO_DESTINATION, Learned, Ready, Reply
from lemcore.model.network import Network, carried


def ready(answer: Ready | Reply, station: Station) -> str | None:
    notes, known = answer.notes, station.notes
    if len(notes) != len(known) or (notes and notes != known and max(map(abs, notes)) >= LARGEST_NOTE):
        return "an impossible advert"
    return None


def reply(answer: Reply, station: Station, network: Network, sensed: bool) -> str | None:
    """With `sensed`, the harvest and the battery's level may come from hardware."""
    spec, slot = station.spec, station.message
    if len(answer.admitted) != len(spec.flows):
        return "admissions for flows that it does not have"
    for place, (count, flow) in enumerate(zip(answer.admitted, spec.flows)):
        if not 0 <= count <= flow.max_rate or (flow.offered and count > slot.offers[place]):
            return "an admission beyond max_rate, or beyond what was offered"
    if sum(answer.admitted) > station.room:
        return "more admissions than its buffer holds"
    if len(answer.prices) not in (0, len(station.backlog) + 1):
        return "prices of the wrong size"
    sensing = sum(count * flow.sense_energy for count, flow in zip(answer.admitted, spec.flows))
    total, previous, sent, held, flows = 0.0, -1, 0, station.backlog.copy(), network.flows
    for number, power, destination, count in answer.transmissions:
        if not previous < number < len(spec.links):
            return "a link that does not exist, or is used twice"
        link, previous = spec.links[number], number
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
    if sent != len(answer.packets):
        return "packets that do not match its transmissions"
    return ready(answer, station) or _energy(answer, station, sensing, total, sensed)


def _energy(answer: Reply, station: Station, sensing: float, power: float, sensed: bool) -> str | None:
    hardware, new, old = station.spec.hardware, answer.ledger, station.battery.ledger
    # Rounding grows with the totals, and together they hold all that the battery was ever given.
    slack = 1e-6 + 1e-12 * (hardware.initial + new.offered + abs(new.correction))
    offer, paid, corrected = new.offered - old.offered, new.spent - old.spent, new.correction - old.correction
    idle, leaked, wasted = new.idle - old.idle, new.leaked - old.leaked, new.wasted - old.wasted
    mains = paid + idle if hardware.mains else 0.0
    if not sensed and (corrected or abs(offer - mains - station.message.harvest) > slack):
        return "a harvest that was not on offer"
    if power > hardware.max_power + slack or (not answer.outage and abs(paid - sensing - power) > slack):
        return "more power than it has, or than it paid for"
    if abs(new.sense - old.sense - sensing) > slack:
        return "admissions that it did not pay for"
    if min(new.level, offer, paid, idle, leaked, wasted) < 0:
        return "a negative amount of energy"
    if new.level > hardware.room + slack or paid > old.level + corrected + mains + slack:
        return "energy that its battery cannot have held"
    unexplained = old.level + corrected + offer - paid - idle - leaked - wasted - new.level
    if abs(unexplained) > slack or (new.receive, new.work, new.boot) != (old.receive, old.work, old.boot):
        return "an energy ledger that does not balance"
    return None


def learned(answer: Learned, network: Network) -> str | None:
    if len(answer.prices) != len(network.names):
        return "prices for the wrong number of nodes"
    if any(prices and len(prices.data) != len(network.destinations) for prices in answer.prices):
        return "prices of the wrong size"
    return None
