"""Where the messages for a node are, and whether any of them can still get there."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Collection

from channel_emulator.rules.emulator import Emulator
from channel_emulator.rules.random_processes import Timeline
from lemcore.errors import listing


def describe(emulator: Emulator, flows: Collection[int]) -> str:
    """The flows' undelivered messages, in words."""
    payloads, names = emulator.payloads, emulator.network.names
    assert payloads is not None
    queued = sorted(_queued(emulator, flows).items())
    accounts = []
    for number in flows:
        box, delivered = payloads.mailboxes[number], emulator.packets.flows[number].delivered
        source = names[box.flow.source]
        if not (sent := box.offered + len(box.new) + box.newly_refused + box.newly_unsent):
            continue
        waiting = len(box.new) + len(box.waiting)
        fates = [f"{waiting:,} waiting to be admitted at {source!r}"] if waiting else []
        fates += [f"{n:,} queued at {names[node]!r}" for (flow, node), n in queued if flow == number]
        fates += [
            f"{count:,} {how} ({'last ' * (count > 1)}in slot {slot:,})"
            for how, (count, slot) in reversed(box.mishaps.items())
        ]
        fates += [f"{box.newly_refused:,} just refused"] if box.newly_refused else []
        fates += [f"{box.newly_unsent:,} just declined, since the source was off"] if box.newly_unsent else []
        fates += [f"{delivered:,} delivered earlier"] if delivered else []
        accounts.append((not box.under_way, f"of {sent:,} sent from {source!r}: {listing(fates)}"))
    if not accounts:
        return "no message has been sent to it"
    more = [f"and those of {len(accounts) - 5:,} more sources"] if accounts[5:] else []
    off = [repr(station.spec.name) for station in emulator.stations if not station.up]
    more += [f"off now: {listing(off)}"] if off else []
    if queued and not off:
        more.append(f"the policy is {emulator.spec.policy}")
    return "; ".join([account for _, account in sorted(accounts)[:5]] + more)


def can_arrive(emulator: Emulator, flows: Collection[int]) -> bool:
    """Whether a message with data has a route left, over nodes and links that are not out for good.

    All of `flows` lead to one node. A route says nothing of whether the policy will use it.
    """
    payloads, network, world = emulator.payloads, emulator.network, emulator.spec.world
    assert payloads is not None
    boxes = [payloads.mailboxes[flow] for flow in flows]
    holders = {box.flow.source for box in boxes if box.new or any(p.data is not None for p in box.waiting)}
    holders |= {node for _, node in _queued(emulator, flows, with_data=True)}
    (target,) = network.destinations[boxes[0].flow.destination]
    reached = [] if _off_for_good(emulator, target) else [target]
    seen = {target}
    for node in reached:
        for link in network.in_links[node]:
            sender = network.links[link].source
            cut = _nothing_left(emulator, world.channels[link]) or (
                link in world.deliveries and _nothing_left(emulator, world.deliveries[link])
            )
            if sender not in seen and not cut and not _off_for_good(emulator, sender):
                seen.add(sender)
                reached.append(sender)
    return not holders.isdisjoint(reached)


def _queued(emulator: Emulator, flows: Collection[int], with_data: bool = False) -> Counter[tuple[int, int]]:
    """By flow and node."""
    assert emulator.payloads is not None
    return Counter(
        (payload.flow, node)
        for node, packets in emulator.payloads.held.items()
        for payloads in packets.values()
        for payload in payloads
        if payload.flow in flows and not (with_data and payload.data is None)
    )


def _off_for_good(emulator: Emulator, node: int) -> bool:
    world, station = emulator.spec.world, emulator.stations[node]
    turns = world.downtimes.get(node, [])
    place = bisect_right(turns, emulator.slot)
    switched_off = place % 2 == 1 and turns[place] >= emulator.spec.slots
    empty = station.off and not station.battery.holds(station.spec.hardware.restart or 0.0)
    return switched_off or (empty and _nothing_left(emulator, world.harvests[node]))


def _nothing_left(emulator: Emulator, timeline: Timeline) -> bool:
    first, end = (bisect_right(timeline.slots, slot) for slot in (emulator.slot, emulator.spec.slots))
    return not any(process.peak for process in timeline.processes[first - 1 : end])
