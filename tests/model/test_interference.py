import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import brute_force
import lemnet
from commands import assert_ledgers_balance
from leader.rules.scheduler import Scheduler, Terms
from lemcore.model.fields import NEVER
from lemnet.running.plain import Simulation
from networks import grid
from node_agent.rules.power import PowerChoice
from random_scenarios import scenarios


def best_by_the_tie_rule(candidates):
    return max(candidates, key=lambda c: (c[0], -sum(c[1]), c[1]))[1]


def draw_terms(data, scenario):
    """Small whole and half numbers, so that ties are common and exact."""
    links = len(scenario["links"])
    channels = data.draw(st.lists(st.sampled_from([2, 1, 3, 0]), min_size=links, max_size=links))
    weights = data.draw(st.lists(st.sampled_from([1, 2, 3, 0]), min_size=links, max_size=links))
    return (
        channels,
        weights,
        {name: data.draw(st.sampled_from([-1, 0, -2, 0.5])) for name in scenario["nodes"]},
    )


@settings(max_examples=150)
@given(scenarios(iid_only=True, lossless=True, interference=True), st.data())
def test_the_leaders_choice_equals_brute_force(scenario, data):
    network = lemnet.load(scenario).network
    channels, weights, prices = draw_terms(data, scenario)
    budgets = [node.max_power for node in network.hardware]
    chosen = Scheduler(network).choose(
        Terms(channels, weights, [NEVER] * len(weights), [*prices.values()], budgets)
    )
    expected = best_by_the_tie_rule(brute_force.gains(scenario, scenario["links"], channels, weights, prices))
    assert tuple(chosen.get(link, (0,))[0] for link in range(len(weights))) == expected


@settings(max_examples=100)
@given(scenarios(iid_only=True, lossless=True), st.data())
def test_a_nodes_own_choice_equals_brute_force(scenario, data):
    scenario["links"] = links = [link | {"from": "a"} for link in scenario["links"]]
    scenario["nodes"]["a"]["max_power"] = budget = data.draw(st.sampled_from([1, 1.5, 2, 3, 4.5]))
    channels, weights, prices = draw_terms(data, scenario)
    options = [
        (gain, number, power, 0)
        for number, link in enumerate(links)
        for power in link["power"]
        if (gain := weights[number] * int(channels[number] * power / link["power"][0]) + prices["a"] * power)
        > 0
    ]
    choice = PowerChoice()
    choice.options = options
    chosen = {link: power for link, power, _, _ in choice.choose(budget, [0])}
    expected = best_by_the_tie_rule(brute_force.gains(scenario, links, channels, weights, prices))
    assert tuple(chosen.get(link, 0) for link in range(len(links))) == expected


class Shouter(lemnet.Policy):
    """Sends on every link in every other slot, and asks nobody."""

    def decide(self, view):
        links = enumerate(self.node.links) if view.slot % 2 or self.node.number == 0 else ()
        sends = [(n, link.levels[0], (link.destinations or [-1])[0]) for n, link in links]
        return True, [flow.max_rate for flow in self.node.flows], sends


@settings(max_examples=30)
@given(
    scenarios(events=True, interference=True),
    st.sampled_from(["lem", "esa", "adaptive", f"{__name__}:Shouter"]),
)
def test_the_medium_lets_no_conflicting_links_deliver_together(scenario, policy):
    simulation = Simulation(lemnet.load(scenario, slots=100, set={"policy.name": policy}))
    emulator, links = simulation.emulator, scenario["links"]
    while not emulator.done:
        before = [hop.packets for hop in emulator.hops]
        simulation.step()
        busy = [link for link, hop, old in zip(links, emulator.hops, before) if hop.packets > old]
        assert not any(brute_force.conflict(scenario, a, b) for a in busy for b in busy if a is not b)
    if "events" not in scenario and ":" not in policy:
        assert emulator.packets.lost == 0


@pytest.mark.parametrize("table", [{"model": "single"}, {"model": "sinr", "noise": 1, "default_gain": 1}])
def test_what_collides_is_lost(table):
    result = lemnet.simulate(
        "paper", slots=300, set={"interference": table, "policy.name": f"{__name__}:Shouter"}
    )
    assert result.packets["lost"] > 100
    assert_ledgers_balance(result)


@pytest.mark.parametrize(("model", "dual"), [("node-exclusive", 3.243929), ("single", 2.218071)])
@pytest.mark.system
def test_policies_approach_the_optimum(model, dual):
    changes = {"interference.model": model}
    lem = lemnet.simulate("paper", slots=15_000, set=changes)
    small = changes | {"policy.name": "adaptive", "defaults.node.battery.capacity": 40}
    adaptive = lemnet.simulate("paper", slots=8_000, set=small)
    assert lem.utility > 0.97 * dual
    assert adaptive.utility > 0.97 * adaptive.utility_bound
    assert lem.scheduler == "exact"


def test_a_large_network_is_labelled_greedy_or_sampled():
    large = grid(4, 4) | {"slots": 30, "policy": {"name": "esa"}}
    result = lemnet.simulate(large | {"interference": {"model": "sinr", "noise": 1, "default_gain": 0.3}})
    assert (result.scheduler, result.bound_method) == ("greedy", "greedy")
    assert lemnet.solve(large | {"interference": {"model": "node-exclusive"}}).method == "sampled"
