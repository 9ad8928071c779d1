"""Each node's energy for a day, by what it goes on, beside its harvest."""

from lemnet.scenario.advice.load import expected_load
from lemnet.scenario.build.means import Stretches, is_level, likeness
from lemnet.scenario.scenario import Scenario

USES = ("listening", "beacons", "sensing", "own_packets", "relayed_packets", "rest")
_DAY = 86_400


def daily_budgets(scenario: Scenario) -> dict[str, dict[str, float | None]]:
    """In the file's unit, for a node that is on and listens all day.

    The `rest` is its own `idle_power`, and the leakage of a store that is half full. The `harvest` is the
    run's mean, as far as charging would store it, and None on mains.
    """
    network, harvests, load = scenario.network, scenario.world.harvests, expected_load(scenario)
    stretches = Stretches(scenario.slots, len({likeness(t) for t in harvests if not is_level(t)}))
    day = scenario.unit * _DAY / scenario.slot_seconds
    budgets: dict[str, dict[str, float | None]] = {}
    for node, (name, own) in enumerate(zip(network.names, network.hardware)):
        out, beacons = network.out_links[node], scenario.devices[node].beacon_power / scenario.unit
        sent = sum(load.own_attempts[link] * load.attempt_energy[link] for link in out)
        relayed = sum(
            (load.attempts[link] - load.own_attempts[link]) * load.attempt_energy[link] for link in out
        )
        relayed += sum(
            load.received[link] * network.links[link].receive_energy for link in network.in_links[node]
        )
        sensing = sum(
            load.reports[flow] * network.flows[flow].sense_energy for flow in network.own_flows[node]
        )
        leakage = own.leakage * (own.initial if own.capacity is None else own.capacity / 2)
        idle = own.sleep_power - beacons if own.sleep_power > beacons * (1 + 1e-6) else 0.0
        amounts = [day * x for x in (own.listen_power, beacons, sensing, sent, relayed, idle + leakage)]
        harvest = None if own.mains else day * own.efficiency * stretches.overall(harvests[node])
        budgets[name] = {**dict(zip(USES, amounts)), "total": sum(amounts), "harvest": harvest}
    return budgets
