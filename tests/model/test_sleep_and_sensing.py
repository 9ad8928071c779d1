"""Listening, sensing, slow adverts, lost packets, several gateways and lifetimes, on known answers."""

import math
from pathlib import Path

import pytest
from test_devices import pair

import lemnet
from commands import assert_ledgers_balance, untimed
from node_agent.shell.catalog import BUILT_IN

SCRIPTED = Path(__file__).with_name("sleep-scripted.toml")
MAINS = {"mains": True}


def test_a_scripted_network_gives_its_exact_counts():
    result = lemnet.simulate(SCRIPTED)
    sensors = list(result.nodes.values())[1:]
    counts = {"offered": 3282, "admitted": 1969, "delivered": 1087, "lost": 878, "queued": 4}
    assert result.packets.items() >= counts.items()
    assert [link["attempts"] for link in result.links] == [364, 1172, 992, 415, 545, 841]
    assert [round(node["uptime"] * 4000) for node in sensors] == [2238, 2677, 3470, 2268, 3668, 3997]
    assert [round(node["listening"] * 4000) for node in sensors] == [2238, 830, 1477, 919, 1162, 1256]
    assert [node["brownouts"] for node in sensors] == [117, 49, 45, 149, 30, 0]
    assert [node["energy"]["sense"] for node in sensors] == [534, 107.5, 282.5, 414, 0, 0]
    assert [node["final_energy"] for node in sensors] == [4.25, 8, 6.375, 0, 10.875, 46.875]
    assert [node["energy"]["listen"] for node in sensors] == [1119, 415, 738.5, 459.5, 581, 628]
    assert_ledgers_balance(result)


async def test_real_processes_give_the_same():
    result = await lemnet.run(SCRIPTED, slots=400, processes=2)
    assert untimed(result) == untimed(lemnet.simulate(SCRIPTED, slots=400))


def test_a_neighbour_is_told_of_sleep_and_not_of_death():
    seen = []

    class Sleepy(lemnet.Policy):
        listening = False

        def decide(self, view):
            if self.node.links:
                seen.append((view.channels[0], view.asleep[0]))
            return True, [0] * len(self.node.flows), []

    sleepy = pair(gateway=MAINS | {"max_sleep": 2}, slots=9) | {
        "events": [{"slot": 5, "node": "g", "down": 2}]
    }
    lemnet.simulate(sleepy, policy=Sleepy)
    awake, asleep, dead = (5, False), (0, True), (0, False)
    assert seen == [awake, asleep, asleep, awake, asleep, dead, dead, awake, asleep]


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        (pair({"idle_power": 20, "battery": {"restart": 30, "capacity": 30}}, MAINS), "off"),
        (pair({"buffer": 3}, MAINS, {"channel": 0}), "full"),
        (pair({"harvest": 1}, MAINS, flow={"arrivals": 1, "sense_energy": 3}), "energy"),
        (pair({}, MAINS, flow={"arrivals": 2, "max_rate": 1}), "policy"),
    ],
)
def test_each_cause_of_declining(scenario, cause):
    packets = lemnet.simulate(scenario).packets
    assert packets["declined"] > 100
    assert packets["declined_by"] == dict.fromkeys(packets["declined_by"], 0) | {cause: packets["declined"]}


def test_without_acknowledgements_a_failure_is_lost_and_not_repeated():
    link = {"delivery": {"sequence": [1, 0, 0, 1]}, "acknowledged": False}
    result = lemnet.simulate(pair({}, MAINS, link, slots=401))
    assert (result.links[0]["attempts"], result.packets["delivered"], result.packets["lost"]) == (
        400,
        200,
        200,
    )
    assert result.flows[0]["delay"] == {"mean": 1, "max": 1}


def two_gateways(policy):
    names = ["g1", "a", "b", "c", "g2"]
    hops = list(zip(names, names[1:]))  # noqa: RUF007
    return {
        "slots": 3000,
        "policy": {"name": policy} | ({"V": 5} if policy in ("lem", "esa") else {}),
        "defaults": {"node": {"harvest": 4}, "link": {"channel": 3, "send_energy": 1}},
        "nodes": {name: MAINS if name[0] == "g" else {} for name in names},
        "links": [{"from": a, "to": b} for ends in hops for a, b in (ends, ends[::-1])],
        "flows": [{"from": "*", "to": ["g1", "g2"], "every": 2, "utility": {"scale": 0.1}}],
    }


@pytest.mark.parametrize("policy", BUILT_IN)
def test_a_flow_ends_at_whichever_gateway_it_reaches(policy):
    result = lemnet.simulate(two_gateways(policy), engine="plain")
    assert [(flow["from"], flow["to"]) for flow in result.flows] == [(name, ["g1", "g2"]) for name in "abc"]
    arrivals = [link["packets"] for link in result.links if link["to"][0] == "g"]
    assert min(arrivals) > 500
    assert sum(arrivals) == result.packets["delivered"]


@pytest.mark.parametrize("policy", ["shortest", "adaptive", "eno"])
def test_when_a_gateway_dies_traffic_goes_to_the_other(policy):
    scenario = two_gateways(policy) | {"events": [{"slot": 1000, "node": "g1", "power": "off"}]}
    assert lemnet.simulate(scenario, engine="plain").flows[0]["delivery"] > 0.99


def test_the_bound_counts_both_gateways():
    narrow = {
        "defaults.link.channel": 1,
        "flows[0].every": 0.25,
        "flows[0].utility": {"kind": "linear", "scale": 1},
    }
    assert lemnet.solve(two_gateways("shortest"), set=narrow).utility_bound == pytest.approx(2)


def test_a_list_of_sources_is_a_flow_from_each():
    scenario = lemnet.load(two_gateways("shortest"), set={"flows[0].from": ["c", "a"]})
    assert [scenario.network.names[flow.source] for flow in scenario.network.flows] == ["c", "a"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"flows[0].to": ["g1", "g1"]}, "listed twice"),
        ({"flows[0].to": ["g1", "g3"]}, "unknown node 'g3'"),
        ({"flows[0].to": []}, "too few"),
        ({"flows[0].from": "g2"}, "same node"),
        ({"flows[0].arrivals": "application"}, "addressed to one node"),
    ],
)
def test_bad_gateways(change, message):
    with pytest.raises(lemnet.InputError, match=message):
        lemnet.load(two_gateways("shortest"), set=change)


def on_a_cell(days, **sensor):
    battery = {"capacity": "2400 mAh", "voltage": "3 V", "initial": "100%"} | sensor.pop("battery", {})
    node = {"harvest": 0, "voltage": "3 V", "idle_power": "100 uA", "battery": battery} | sensor
    scenario = pair(node, MAINS, {"send_energy": "1 nJ"}, {"every": "1 day"}, slots=days * 4)
    node = lemnet.simulate(scenario | {"slot_seconds": "6 h"}).nodes["s"]
    return node["lifetime_seconds"] and node["lifetime_seconds"] / 86400, node["lifetime_extrapolated"]


def test_a_month_foretells_the_lifetime_that_a_long_run_shows():
    assert on_a_cell(30) == (pytest.approx(1000, abs=0.5), True)
    assert on_a_cell(1100) == (pytest.approx(1000, abs=0.5), False)


def test_leakage_slows_as_the_cell_empties():
    leaky = {"leakage": "0.3%/day"}
    expected = math.log1p(0.003 * 1000) / 0.003
    assert on_a_cell(30, battery=leaky)[0] == pytest.approx(expected, rel=0.01)
    assert on_a_cell(600, battery=leaky) == (pytest.approx(expected, rel=0.01), False)


def test_a_node_that_the_sun_refills_has_no_end_even_if_the_run_ends_at_night():
    assert on_a_cell(30, harvest={"sequence": ["2 mW", 0, 0, 0]}) == (None, False)
    assert on_a_cell(30, harvest={"sequence": ["0.6 mW", 0, 0, 0]})[0] == pytest.approx(2000, rel=0.01)
