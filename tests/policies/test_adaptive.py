"""Looser and shorter forms of benchmarks/policies.py."""

import statistics

import pytest

import lemnet
from lemnet.running.plain import Simulation
from networks import grid, random_mesh


def adaptive(scenario, slots, battery=None, seed=1, **changes):
    changes |= {"policy.name": "adaptive"} | ({"defaults.node.battery.capacity": battery} if battery else {})
    result = lemnet.simulate(scenario, slots=slots, seed=seed, set=changes, engine="compiled")
    assert result.packets["dropped"] == 0
    return result


def share(result):
    return result.utility / result.utility_bound


def test_it_is_the_default():
    assert lemnet.load(random_mesh(0)).policy.name == "adaptive"


@pytest.mark.parametrize("battery", [20, None])
def test_the_papers_network(battery):
    result = adaptive("paper", 10_000, battery)
    assert share(result) > 0.985
    assert result.delay["mean"] <= 6 and result.delay["p99"] <= 15


def test_a_short_run():
    assert statistics.median(adaptive("paper", 200, 20, seed).utility for seed in range(7)) >= 3.9


def test_after_a_change():
    before, after = (adaptive("paper-shift", slots, 20) for slots in (5000, 10_000))
    flows = zip(lemnet.load("paper").network.flows, before.flows, after.flows)
    assert sum(f.utility((b["delivered"] - a["delivered"]) / 5000) for f, a, b in flows) > 0.975 * 3.178470


@pytest.mark.parametrize(
    "scenario", ["mesh", random_mesh(1), random_mesh(2)], ids=["mesh", "random1", "random2"]
)
def test_meshes(scenario):
    assert share(adaptive(scenario, 5000, 40)) > 0.95


def test_losses_and_idle_power():
    losses = {"defaults.node": {"idle_power": 0.1, "battery": {"efficiency": 0.8, "leakage": 0.001}}}
    assert share(adaptive("paper", 5000, **losses)) > 0.95


def test_the_scale_of_the_utilities_does_not_matter():
    heavy = {f"flows.{number}.utility.weight": 100 * weight for number, weight in enumerate((3, 2, 1))}
    assert share(adaptive("paper", 3000, 20, **heavy)) == pytest.approx(
        share(adaptive("paper", 3000, 20)), abs=0.002
    )


def test_day_and_night():
    result = adaptive("solar", None)
    assert result.utility > 1.05 * lemnet.simulate("solar", set={"policy.name": "lem"}).utility
    assert result.utility < lemnet.solve("solar", hindsight=True).hindsight_bound
    assert result.delay["mean"] < 30


def test_no_packet_is_stranded_on_a_route_that_falls_out_of_use():
    """The only source goes down for good, so whatever the relays hold must drain by itself."""
    scenario = grid(3, 3)
    scenario |= {"flows": scenario["flows"][-1:], "events": [{"slot": 1000, "node": "n2-2", "down": 10**6}]}
    simulation = Simulation(lemnet.load(scenario, slots=8000))
    for _ in range(1001):
        simulation.step()
    assert any(any(station.backlog) for station in simulation.emulator.stations)
    while any(any(station.backlog) for station in simulation.emulator.stations):
        assert not simulation.emulator.done
        simulation.step()


def test_stats_approaches_the_bound_with_ever_longer_queues():
    result = lemnet.simulate("paper", slots=15_000, set={"policy.name": "stats"})
    assert share(result) > 0.96
    assert result.delay["mean"] > 30
    assert [broadcast["slot"] for broadcast in result.learning][-3:] == [2048, 4096, 8192]
