"""What a medium access protocol needs to know of the network around each link."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

from lemnet.scenario.hardware.access import lorawan
from lemnet.scenario.hardware.access.bare import Situation
from lemnet.scenario.hardware.devices import Device
from lemnet.scenario.keys.conversion import Converter, Key
from lemnet.scenario.keys.numbering import Ends, Numbers
from lemnet.scenario.keys.processes import ProcessKeys
from lemnet.scenario.keys.schema import ScenarioKeys

Mean = Callable[[ProcessKeys, Key], float]
"""Of the process that is given for a key."""


def situations(
    keys: ScenarioKeys, numbers: Numbers, devices: list[Device], convert: Converter, mean: Mean
) -> dict[Ends, Situation]:
    """For the links whose sender has a protocol. They hold for the whole run, whatever its events."""
    targets = [set(nodes) for nodes in {nodes for _, nodes in numbers.flow_tables}]
    only_receive = set.intersection(*targets)
    senders = Counter(target for source, target in numbers.links if source not in only_receive)
    found = {
        (source, target): Situation(
            mean(keys.links[number].delivery, ("links", number, "delivery")), max(senders[target], 1)
        )
        for (source, target), number in numbers.links.items()
        if (access := devices[source].access) and access.kind
    }
    gateways: defaultdict[int, dict[int, float]] = defaultdict(dict)
    for (source, target), situation in found.items():
        if (far := devices[target].access) is None or far.receives:
            gateways[source][target] = situation.delivery
    accesses = {node: a for node in gateways if isinstance(a := devices[node].access, lorawan.Lorawan)}
    reports = dict.fromkeys(accesses, 0.0)
    for source, rate in _offers(keys, numbers, convert, mean) if accesses else ():
        reports[source] = reports.get(source, 0.0) + rate / convert.slot_seconds
    uplinks = {
        node: lorawan.Device(access, reports[node], gateways[node]) for node, access in accesses.items()
    }
    return found | {ends: replace(found[ends], survival=p) for ends, p in lorawan.survivals(uplinks).items()}


def _offers(
    keys: ScenarioKeys, numbers: Numbers, convert: Converter, mean: Mean
) -> Iterator[tuple[int, float]]:
    """Each flow's source, and its packets in a slot. Nobody knows what an application will send."""
    for (source, _), number in numbers.flow_tables.items():
        flow = keys.flows[number]
        if flow.every is not None:
            yield source, 1 / convert.span(flow.every)
        elif flow.arrivals is None:
            yield source, flow.max_rate or 0
        elif not isinstance(flow.arrivals, str):
            yield source, mean(flow.arrivals, ("flows", number, "arrivals"))
