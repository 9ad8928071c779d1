"""No policy may starve a real node. The first tests are a slice of benchmarks/every_policy.py."""

import re
from pathlib import Path

import pytest

import lemnet
from deployments import SEEN, UNSEEN
from every_policy import play
from lemnet.scenario.advice.advise import advise

DATA = Path(__file__).with_name("data")
FAMILIES = SEEN | UNSEEN
PLENTY = {"nodes.*.harvest.area": "3 cm2", "defaults.node.battery.capacitance": "20 F", "duration": "3 days"}


def run(scenario, policy, **changes):
    return lemnet.simulate(scenario, set={"policy.name": policy, **changes}, engine="compiled")


def brownouts(result):
    return sum(node["brownouts"] for node in result.nodes.values())


@pytest.mark.parametrize("family", FAMILIES)
def test_adaptive_is_not_behind_shortest(family):
    scenario = lemnet.load(FAMILIES[family](1, days=4))
    ours, plain = (play(scenario, policy) for policy in ("adaptive", "shortest"))
    if family == "cameras":  # most reports cannot be carried, so what counts is how they are shared
        assert ours.utility > 0.98 * plain.utility
    else:
        assert ours.delivery > plain.delivery - 0.005


@pytest.mark.parametrize("policy", ["adaptive", "eno", "lem", "esa"])
def test_no_brownouts_where_shortest_has_none(policy):
    assert brownouts(run("field", "shortest", **PLENTY)) == 0
    assert brownouts(run("field", policy, **PLENTY)) == 0


def test_a_node_that_is_short_sleeps_and_declines_nothing():
    ours, plain = (run("field", policy) for policy in ("adaptive", "shortest"))
    assert ours.delivery > 0.995 and brownouts(ours) == 0 and plain.delivery < 0.7


def test_energy_to_spare_is_spent_on_a_short_delay():
    ours, plain = (run("field", policy, **PLENTY) for policy in ("adaptive", "shortest"))
    assert ours.delay["mean"] <= 1.3 * plain.delay["mean"]


def test_traffic_goes_round_a_weak_relay():
    assert run(DATA / "weak-relay.toml", "adaptive").delivery >= 0.995


def test_a_burst_is_not_held_back():
    ours, plain = (
        lemnet.simulate(DATA / "burst.toml", set={"policy.name": p}) for p in ("adaptive", "shortest")
    )
    assert ours.delay["max"] <= 1.5 * plain.delay["max"]


def test_a_mesh_of_small_batteries_does_not_stall():
    ours, papers = (run(DATA / "mesh-stalls.toml", policy) for policy in ("adaptive", "lem"))
    assert ours.utility >= papers.utility and ours.delay["mean"] <= papers.delay["mean"]


def test_the_advice_gives_a_v_at_which_lem_sends():
    scenario = lemnet.load(DATA / "lone-source.toml", set={"policy.name": "lem"})
    V = int(re.search(r"set policy.V = (\d+)", " ".join(advise(scenario)))[1])
    before, after = run(scenario, "lem"), run(scenario, "lem", **{"policy.V": V})
    assert before.utility < 0.5 * before.utility_bound and after.utility > 0.8 * after.utility_bound
