"""What `adaptive`, `shortest` and `eno` do on networks of devices."""

import math

import pytest

import lemnet
from families import field, hard
from lemnet.running.plain import Simulation

RICH = {"harvest": 50, "battery": {"capacity": 500, "initial": 500}}


def network(links, sources, policy, events=(), slots=300):
    """`links` is such as "ag ab". Each letter is a node, g is the gateway, and each link goes both ways."""
    pairs = [ends for pair in links.split() for ends in (pair, pair[::-1]) if ends[0] != "g"]
    return {
        "slots": slots,
        "policy": {"name": policy},
        "defaults": {"node": RICH, "link": {"channel": 9, "send_energy": 1, "receive_energy": 1}},
        "nodes": {name: {} for name in sorted(set(links) - {" "})},
        "links": [{"from": a, "to": b} for a, b in pairs],
        "flows": [{"from": name, "to": "g", "arrivals": 1} for name in sources],
        "events": list(events),
    }


def attempts(result):
    return sum(link["attempts"] for link in result.links)


@pytest.mark.parametrize("policy", ["adaptive", "shortest"])
class TestRoutes:
    def test_packets_go_at_once_and_by_the_shortest_way(self, policy):
        result = lemnet.simulate(network("ag bg ab ac bd cd ce de", "e", policy))
        assert result.delay["p99"] == 3 and result.delivery > 0.98
        assert attempts(result) <= 3 * result.packets["admitted"]

    @pytest.mark.parametrize(
        "fault", [{"node": "a", "down": 999}, {"link": ["b", "a"], "channel": 0}], ids=["dies", "is cut"]
    )
    def test_traffic_turns_back_and_finds_the_other_way(self, policy, fault):
        result = lemnet.simulate(network("ag ab bs sc cd de eg", "s", policy, [{"slot": 100} | fault]))
        assert result.flows[0]["longest_gap"] <= 6
        assert result.packets["delivered"] >= 290
        assert attempts(result) <= 3 * 100 + 4 * 200 + 12

    def test_nothing_circles_among_nodes_that_are_cut_off(self, policy):
        scenario = network("ag ab bc cd de ef fb ce", "de", policy, [{"slot": 100, "node": "a", "down": 999}])
        soon, later = (lemnet.simulate(scenario, slots=slots) for slots in (110, 300))
        # shortest still hands new packets on towards the dead end, which takes two hops.
        assert attempts(later) - attempts(soon) <= (2 * 2 * 190 if policy == "shortest" else 0)


def test_adaptive_leaves_a_link_that_fades():
    scenario = network(
        "ag as sb bc cg", "s", "adaptive", [{"slot": 100, "link": ["s", "a"], "delivery": 0.02}]
    )
    soon, later = (lemnet.simulate(scenario, slots=slots) for slots in (120, 300))
    assert [link["attempts"] for link in soon.links][2] == [link["attempts"] for link in later.links][2]
    assert later.delivery > 0.98


def test_adaptive_shares_out_scarce_energy_without_browning_out():
    scenario = field(100, harvest=0.15, nodes=6, reach=0.5) | {"slots": 3000}
    ours, plain = (lemnet.simulate(scenario, set={"policy.name": name}) for name in ("adaptive", "shortest"))
    brownouts = [sum(node["brownouts"] for node in run.nodes.values()) for run in (ours, plain)]
    assert brownouts[0] == 0 and brownouts[1] > 20
    assert ours.utility > 0.95 * lemnet.solve(scenario).utility_bound


def test_adaptive_stays_on_where_it_can_afford_only_a_few_times_its_idle_power():
    result = lemnet.simulate(field(3, harvest=0.15), slots=10_000, engine="compiled")
    assert not any(node["brownouts"] for node in result.nodes.values())


def test_light_traffic_does_not_wait_for_a_queue_to_build():
    result = lemnet.simulate(hard("light chain", 101), slots=600)
    assert result.delay["mean"] < 10 and result.utility > 0.97 * result.utility_bound


def sunlit(policy, peak, **node):
    """One sensor, in slots of half an hour."""
    sun = [round(max(peak * math.sin(2 * math.pi * slot / 48), 0), 3) for slot in range(48)]
    return {
        "slots": 48 * 30,
        "slot_seconds": 1800,
        "policy": {"name": policy},
        "nodes": {"s": {"harvest": {"sequence": sun}} | node, "g": {"mains": True}},
        "links": [{"from": "s", "to": "g", "channel": 50, "send_energy": 1}],
        "flows": [{"from": "s", "to": "g", "arrivals": 4}],
    }


NIGHT_NODE = {"idle_power": 2, "battery": {"capacity": 120, "initial": 120, "restart": 10}}


def test_adaptive_keeps_enough_to_idle_through_the_night_where_there_is_always_data():
    always = {"flows": [{"from": "s", "to": "g", "max_rate": 4}]}
    ours, plain = (
        lemnet.simulate(sunlit(name, 10, **NIGHT_NODE) | always) for name in ("adaptive", "shortest")
    )
    assert ours.nodes["s"]["uptime"] > 0.99 and plain.nodes["s"]["uptime"] < 0.8
    assert ours.nodes["s"]["energy"]["wasted"] < 0.1 * ours.nodes["s"]["energy"]["offered"]


def test_adaptive_does_not_decline_reports_merely_to_stay_on():
    ours, plain = (lemnet.simulate(sunlit(name, 10, **NIGHT_NODE)) for name in ("adaptive", "shortest"))
    assert ours.delivery > plain.delivery - 0.005 and plain.delivery < 0.8


def test_eno_needs_no_day_and_night():
    result = lemnet.simulate("paper", slots=2000, set={"policy.name": "eno"})
    assert result.utility > 0.6 * result.utility_bound


def test_eno_spends_a_days_harvest_evenly():
    simulation = Simulation(lemnet.load(sunlit("eno", 6, battery={"capacity": 400, "initial": 100})))
    spent = []
    while not simulation.emulator.done:
        simulation.step()
        spent.append(simulation.emulator.stations[0].battery.ledger.spent)
    by_day, by_night = spent[-25] - spent[-49], spent[-1] - spent[-25]
    assert by_day + by_night == pytest.approx(48 * 6 / math.pi, rel=0.03)
    assert by_night == pytest.approx(by_day, rel=0.1)
