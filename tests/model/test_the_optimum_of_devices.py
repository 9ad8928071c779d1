import math

import pytest

import direct_optimum
import lemnet
from leader.rules.coarse import solve_coarsely
from leader.rules.learning import learn
from leader.rules.scheduler import Scheduler
from lemcore.model.messages import Bid, Estimate
from lemnet.results.optimum import _steady

SOMETIMES = {"values": [1, 0], "probs": [0.5, 0.5]}
DOZING = {"harvest": 1, "listen_power": 4, "max_sleep": 9}


def pair(sender, link=(), flow=(), receiver=(), **top):
    return {
        "slots": 1000,
        "policy": {"name": "shortest"},
        "nodes": {"a": sender, "b": dict(receiver) or {"mains": True}},
        "links": [{"from": "a", "to": "b", "send_energy": 1, "channel": 20_000, **dict(link)}],
        "flows": [
            {"from": "a", "to": "b", "max_rate": 1, "utility": {"kind": "linear", "scale": 1}, **dict(flow)}
        ],
        **top,
    }


@pytest.mark.parametrize(
    "seed", [*range(12), *(pytest.param(s, marks=pytest.mark.system) for s in range(12, 80))]
)
def test_the_optimum_is_that_of_an_lp_that_lists_every_action(seed):
    scenario = direct_optimum.random_devices(seed)
    optimum, chords = lemnet.solve(scenario), direct_optimum.optimum(scenario)
    assert chords - 1e-8 <= optimum.utility_bound <= chords * 1.0005 + 1e-8
    assert optimum.dual_value == pytest.approx(direct_optimum.optimum(scenario, True), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_so_it_is_with_sleep_and_sensing(seed):
    scenario = direct_optimum.random_sleepers(seed)
    chords, loaded = direct_optimum.optimum(scenario), lemnet.load(scenario)
    assert chords - 1e-8 <= lemnet.solve(loaded).utility_bound <= chords * 1.0005 + 1e-8
    if "interference" not in scenario:
        coarse = solve_coarsely(_steady(loaded, 0, coarse=True)[0]).value
        assert coarse >= chords - 1e-8


def test_the_coarse_method_pays_for_listening_too():
    scenario = lemnet.load(pair({"mains": True}, {"channel": 1}, receiver=DOZING))
    assert solve_coarsely(_steady(scenario, 0, coarse=True)[0]).value == pytest.approx(0.25, rel=1e-3)


@pytest.mark.parametrize(
    ("scenario", "rate"),
    [
        (pair({"mains": True}, flow={"arrivals": {"sequence": [3, 0, 0, 1]}}), 0.5),
        (pair({"mains": True}, flow={"every": 1000}), 0.001),
        (pair({"harvest": 1e-3}, {"delivery": 0.4}), 4e-4),
        (pair({"mains": True}, {"delivery": 0.5, "receive_energy": 4}, receiver={"harvest": 1}), 0.25),
        (pair({"mains": True, "max_power": 2.5}, {"delivery": 0.3}), 0.6),
        (pair({"harvest": 1}, flow={"sense_energy": 3}), 0.25),
        (pair({"mains": True}, {"channel": 1}, receiver=DOZING), 0.25),
        (pair({"mains": True}, {"delivery": 0.7, "acknowledged": False}, {"every": 10}), 0.07),
        (pair({"harvest": 1}, {"delivery": 0.5, "acknowledged": False}, {"sense_energy": 3}), 0.125),
    ],
)
def test_each_limit_alone(scenario, rate):
    assert lemnet.solve(scenario).utility_bound == pytest.approx(rate)


def test_mains_energy_is_free_and_a_receiver_can_be_short():
    optimum = lemnet.solve(pair({"mains": True}, {"receive_energy": 0.01}, receiver={"harvest": 0.005}))
    assert optimum.energy_prices == {"a": 0, "b": pytest.approx(-100)}


def test_a_source_that_is_down_is_offered_nothing():
    scenario = pair({"mains": True}, flow={"every": 10}, events=[{"slot": 100, "node": "a", "down": 400}])
    assert lemnet.solve(scenario, at=200).utility_bound == 0
    assert lemnet.simulate(scenario).utility_bound == pytest.approx(0.06)


@pytest.mark.parametrize(
    ("harvest", "arrivals", "buffer", "rate"),
    [([1, 0], [0, 1], 500, 0), ([0, 1], [1, 0], 500, 0.5), ([0, 1], [1, 0], 30, 0.03)],
)
def test_hindsight_sends_nothing_before_it_is_offered_and_keeps_only_what_fits(
    harvest, arrivals, buffer, rate
):
    def halves(values):
        return {"sequence": [value for value in values for _ in range(500)]}

    sender = {"harvest": halves(harvest), "battery": {"capacity": 0}, "buffer": buffer}
    optimum = lemnet.solve(pair(sender, flow={"arrivals": halves(arrivals)}), hindsight=True, block=500)
    assert (optimum.utility_bound, optimum.hindsight_bound) == pytest.approx((0.5, rate), abs=1e-7)


@pytest.mark.parametrize("battery", [{"restart": 3}, {}])
def test_a_dead_network_is_far_from_its_bound_whatever_the_policy(battery):
    sender = {"harvest": {"sequence": [1.5] + [0] * 9}, "idle_power": 1, "battery": battery}
    scenario = pair(sender, flow={"every": 5})
    results = [lemnet.simulate(scenario, set={"policy.name": name}) for name in ("shortest", "esa")]
    assert results[0].utility_bound == results[1].utility_bound
    assert all(r.utility < 0.6 * r.utility_bound and not r.bound_follows_run for r in results)


def test_a_node_that_can_switch_off_is_charged_for_the_slots_in_which_it_admits():
    sender = {"harvest": 0.3, "idle_power": 0.25, "battery": {"restart": 1}}
    result = lemnet.simulate(pair(sender, flow={"arrivals": SOMETIMES}))
    # Each packet takes two slots on, at 0.25, and one attempt.
    assert result.utility_bound == pytest.approx(0.3 / 1.5)
    assert lemnet.solve(pair(sender, flow={"arrivals": SOMETIMES})).utility_bound == pytest.approx(0.05)


def test_a_bound_that_only_mirrors_a_dead_run_says_so():
    scenario = pair({"harvest": {"sequence": [6] + [0] * 19}, "idle_power": 0.5}, receiver={"harvest": 0})
    scenario["links"] = [{"from": "a", "to": "b", "channel": 1}]
    policy = {"policy": {"name": "esa", "V": 10, "theta": 1, "gamma": 0}}
    assert lemnet.simulate(scenario, set=policy).bound_follows_run
    scenario["nodes"]["a"] = {"harvest": 1, "idle_power": 0.5}
    assert not lemnet.simulate(scenario, set=policy).bound_follows_run


def estimates(**seen):
    sender = {
        "harvest": 0.3,
        "states": [(20_000.0,)] * 2,
        "marks": [1, 3],
        "whole_rates": False,
        "wants_plan": True,
    }
    return [Estimate(0, **sender | seen), Estimate(1, 0.0, [()], [4], False, True)]


@pytest.mark.parametrize("sender", [{}, {"max_power": 3}])
def test_a_plan_gives_the_mean_energy_for_attempts_where_delivery_is_best(sender):
    network = lemnet.load(pair(sender, flow={"arrivals": SOMETIMES})).network
    prices = learn(network, 4, estimates(delivery=[(0.8,), (0.2,)], offered=[0.5])).prices[0]
    assert prices.rates == [pytest.approx(0.24)] and prices.traffic == [[pytest.approx(0.24)]]
    assert prices.plan == [((20_000, 0.8), [(pytest.approx(1), [pytest.approx(1.2)])]), ((20_000, 0.2), [])]


@pytest.mark.parametrize(("seen", "rate"), [({}, 0.3), ({"offered": [0.1]}, 0.1)])
def test_an_estimate_without_deliveries_or_offers_has_no_losses_and_always_data(seen, rate):
    network = lemnet.load(pair({}, {"delivery": 0.5}, {"arrivals": SOMETIMES})).network
    prices = learn(network, 4, estimates(**seen)).prices[0]
    assert prices.rates == [pytest.approx(rate)]
    assert [state for state, _ in prices.plan] == [(20_000,)] * 2


@pytest.mark.parametrize(
    "seen",
    [
        {"delivery": [(0.5,)]},
        {"delivery": [(0.5,), (1.5,)]},
        {"delivery": [(0.5,), ()]},
        {"offered": [math.nan]},
        {"offered": [1, 1]},
    ],
)
def test_impossible_deliveries_and_offers_are_faults(seen):
    assert estimates(delivery=[(0.5,), (1,)], offered=[1])[0].fault(1, False, 1) is None
    assert estimates(**seen)[0].fault(1, False, 1)


def test_a_bid_for_attempts_already_allows_for_their_energy():
    network = lemnet.load(pair({}, interference={"model": "single"}, policy={"name": "lem"})).network
    grants = Scheduler(network).grant([Bid(0, (50.0,), [0.1], [3], -100.0, 0.0)])
    assert grants[0].links == [(0, 1, 3)]
