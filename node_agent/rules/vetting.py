"""Whether a well-formed message fits this node. Each check returns what is wrong, or None."""

from lemcore.model.messages import Boot, Grant, Prices, Slot
from lemcore.model.network import NodeSpec


def boot(message: Boot) -> str | None:
    node = message.node
    if message.slot < 0 or node.node_count < 2:
        return "a boot with a negative slot, or no network"
    if [len(hops) for hops in (node.hops, *node.far_hops)] != [len(node.destinations)] * (
        len(node.links) + 1
    ):
        return "a boot with hop counts of the wrong size"
    return None if message.prices is None else prices(message.prices, message.node)


def slot(message: Slot, node: NodeSpec, notes: int) -> str | None:
    destinations, links, amounts = len(node.destinations), len(node.links), message.channels
    if not len(amounts) == len(message.neighbours) == links:
        return "a slot with the wrong number of links"
    if message.delivery or message.offers:
        if len(message.delivery) not in (0, links) or len(message.offers) not in (0, len(node.flows)):
            return "a slot with deliveries or offers of the wrong size"
        amounts = [*amounts, *message.delivery, *message.offers]
    if message.asleep and len(message.asleep) != links:
        return "a slot with the wrong number of sleeping neighbours"
    if message.slot < 0 or message.harvest < 0.0 or message.ledger.level < 0.0:
        return "a slot with a negative amount"
    for amount in amounts:
        if amount < 0.0:
            return "a slot with a negative amount"
    for advert in message.neighbours:
        if len(advert.backlog) != destinations or len(advert.notes) != notes:
            return "a slot with a neighbour's advert of the wrong size"
    announced = 0
    for destination, count in message.arrivals:
        if not 0 <= destination < destinations or count < 0:
            return "a slot with packets for an unknown destination"
        announced += count
    return None if announced == len(message.packets) else "a slot with the wrong number of packets"


def prices(message: Prices, node: NodeSpec) -> str | None:
    rows = [message.data, message.worth, *message.traffic]
    if len(message.traffic) != len(node.links) or any(len(row) != len(node.destinations) for row in rows):
        return "prices of the wrong size"
    if message.energy > 0 or any(value < 0 for row in rows for value in row):
        return "prices of the wrong sign"
    for link, row in zip(node.links, message.traffic):
        if any(amount and d not in link.destinations for d, amount in enumerate(row)):
            return "prices with traffic that a link cannot carry"
    if len(message.rates) != len(node.flows) or any(rate < 0 for rate in message.rates):
        return "prices with impossible rates"
    for _, choices in message.plan or ():
        for _, powers in choices:
            if len(powers) != len(node.links) or any(
                p < 0 or (p and not k.per_packet and p not in k.levels) for p, k in zip(powers, node.links)
            ):
                return "a plan with impossible powers"
    return None


def grant(message: Grant, node: NodeSpec) -> str | None:
    previous = -1
    for link, power, rate in message.links:
        if not previous < link < len(node.links) or power not in node.links[link].levels or rate < 0:
            return "a grant of an impossible link or power"
        previous = link
    return None
