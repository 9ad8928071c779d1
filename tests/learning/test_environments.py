import copy
import tomllib
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import lemnet
from commands import assert_ledgers_balance, untimed
from lemnet import rl
from node_agent.shell.catalog import BUILT_IN

DEVICES = Path(__file__).parents[1] / "model" / "devices-scripted.toml"
MIXED = tomllib.loads("""
slots = 120
events = [{ slot = 30, node = "b", down = 10 }]
[defaults.node]
harvest = { values = [4, 0], probs = [0.5, 0.5] }
battery = { capacity = 30 }
[nodes]
a = {}
b = { buffer = 6, idle_power = 1, battery = { capacity = 8, restart = 3 } }
c = { max_power = 3 }
d = { mains = true }
[[links]]
from = "a"
to = "b"
channel = { values = [2, 1], probs = [0.5, 0.5] }
power = [1, 2]
[[links]]
from = "a"
to = "c"
channel = 3
send_energy = 1
receive_energy = 0.5
delivery = 0.7
[[links]]
from = "b"
to = "c"
channel = 2
[[links]]
from = "b"
to = "d"
channel = 1
[[links]]
from = "c"
to = "d"
channel = 4
send_energy = 1
[[flows]]
from = "a"
to = "d"
max_rate = 3
[[flows]]
from = "a"
to = "c"
arrivals = { values = [2, 0], probs = [0.3, 0.7] }
[[flows]]
from = "b"
to = "d"
every = 3
""")
"""Both kinds of link, two destinations, a relay with no flow, a sink, brown-outs and an outage."""
CROWDED = MIXED | {"interference": {"model": "node-exclusive"}}


def figures(summary):
    return {key: value for key, value in untimed(summary).items() if key != "policy"}


def play(env, choose, seed=None):
    """A parallel episode. Returns the summary, and by step the rewards and the (observations, infos)."""
    seen, rewards = [env.reset(seed=seed)], []
    while env.agents:
        observations, reward, _, _, infos = env.step(choose(*seen[-1]))
        seen.append((observations, infos))
        rewards.append(reward)
    return infos[env.possible_agents[0]]["summary"], rewards, seen


def at_random(env, masked=True):
    for number, name in enumerate(env.possible_agents):
        env.action_space(name).seed(number)
    return lambda _, infos: {
        name: env.action_space(name).sample(info["action_mask"] if masked else None)
        for name, info in infos.items()
    }


@pytest.mark.parametrize("actions", ["simple", "full"])
@pytest.mark.parametrize("scenario", ["paper", CROWDED], ids=["paper", "devices"])
def test_the_libraries_own_checks_pass(scenario, actions):
    options = {"slots": 40, "actions": actions, "prices": True, "pad": scenario == "paper"}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(rl.parallel_env(scenario, **options))
        parallel_seed_test(lambda: rl.parallel_env(scenario, **options))
        check_env(
            rl.node_env(scenario, "2" if scenario == "paper" else "b", **options), skip_render_check=True
        )


@pytest.mark.parametrize("policy", BUILT_IN)
@pytest.mark.parametrize("scenario", ["paper", MIXED, CROWDED], ids=["paper", "devices", "interference"])
def test_a_built_in_policys_choices_give_what_simulate_gives(scenario, policy):
    if policy == "stats" and scenario is CROWDED:
        pytest.skip("stats does not run under interference")
    changes = {"lem": {"policy.V": 3}, "esa": {"policy.V": 3, "policy.gamma": 0, "policy.theta": 6}}.get(
        policy, {}
    )
    if policy == "eno":  # or it would spend these few slots on filling an unlimited battery
        changes = {"defaults.node.battery.capacity": 30}
    loaded = lemnet.load(scenario, slots=120, seed=5, policy=policy, set=changes)
    env = rl.parallel_env(loaded, actions="full")

    def advised(*_):
        actions = env.advice()
        assert all(action in env.action_space(name) for name, action in actions.items())
        return actions

    summary, rewards, _ = play(env, advised)
    simulated = lemnet.simulate(loaded, engine="plain")
    assert figures(summary) == figures(simulated) and summary.packets["delivered"] and summary.utility_bound
    assert sum(reward[env.possible_agents[0]] for reward in rewards) == pytest.approx(simulated.utility)


def test_one_node_among_others_gives_what_simulate_gives_only_by_the_same_choices():
    env = rl.node_env(DEVICES, "n3", slots=200, actions="full")
    summaries = []
    for choose in (env.advice, lambda: np.zeros(env.action_space.shape, int)):
        env.reset(seed=9)
        for slot in range(200):
            _, _, terminated, truncated, info = env.step(choose())
            assert (terminated, truncated, "summary" in info) == (False, slot == 199, slot == 199)
        summaries.append(info["summary"])
    assert figures(summaries[0]) == figures(lemnet.simulate(DEVICES, slots=200, seed=9))
    assert summaries[0].flows[2]["admitted"] > 0 == summaries[1].flows[2]["admitted"]


@pytest.mark.parametrize("actions", ["simple", "full"])
def test_any_action_keeps_the_ledgers_and_the_spaces(actions):
    env = rl.parallel_env(MIXED, actions=actions, prices=True, pad=True)
    summary, rewards, seen = play(env, at_random(env, masked=False))
    assert env.possible_agents == ["a", "b", "c"] and env.state() in env.state_space
    assert env.action_space("a") == env.action_space("c")
    assert all(row[name] in env.observation_space("a") for row, _ in seen for name in row)
    assert_ledgers_balance(summary)
    assert sum(reward["b"] for reward in rewards) == pytest.approx(summary.utility) and summary.utility > 0
    assert (summary.packets["dropped"] > 0) == (actions == "full")


def test_a_node_that_is_off_stays_an_agent_and_sees_nothing():
    env = rl.parallel_env(MIXED)
    summary, _, seen = play(env, at_random(env))
    off = [(row["b"], infos["b"]) for row, infos in seen[:-1] if not row["b"][0]]
    assert len(off) == round(120 * (1 - summary.nodes["b"]["uptime"])) > 10
    assert all(not row.any() and info["action_mask"].sum() == 1 for row, info in off)
    assert not seen[35][0]["a"][env.features["a"].index("channel[0]")]


def test_an_observation_is_the_nodes_own_view_scaled():
    env = rl.node_env("paper", "1", policy="adaptive", prices=True, set={"nodes.1.harvest": 3})
    env.reset()
    seen = [dict(zip(env.features, env.step(1)[0])) for _ in range(5)]
    assert seen[0]["harvest"] == 3 / 4 and seen[0]["energy"] == pytest.approx(3 / 13)
    assert seen[4]["backlog[0]"] == 0.5 and seen[4]["age[0]"] == pytest.approx(5 / 55)
    assert not seen[0]["has_prices"] and not seen[0]["data_price[0]"]
    while not (row := dict(zip(env.features, env.step(0)[0])))["has_prices"]:
        pass
    assert row["data_price[0]"] > 0


def test_an_observation_owes_nothing_to_what_the_node_cannot_see():
    def observed(changes):
        env = rl.parallel_env("paper", slots=20, set=changes)
        return np.array([row["3"] for row, _ in play(env, lambda *_: {"1": 1, "2": 1, "3": 3})[2]])

    assert (observed({}) == observed({"nodes.1.harvest": 7, "links[0].channel": 9})).all()


def test_the_mask_allows_exactly_the_sends_that_move_packets():
    env = rl.node_env("paper", "3", slots=60, policy="shortest", reward=lambda outcome: outcome.spent)
    allowed, spent = [], []
    env.reset()
    for slot in range(60):
        allowed.append(env.action_masks()[2])
        spent.append(env.step(2 + (slot > 10))[1] > 0)
    assert allowed == spent and 0 < sum(spent) < 60


def test_under_interference_the_grant_is_shown_and_the_medium_is_enforced():
    env = rl.parallel_env("paper", slots=100, policy="shortest", set={"interference.model": "single"})
    summary, _, seen = play(env, at_random(env))
    grants = [
        sum(value for n in row for key, value in zip(env.features[n], row[n]) if key.startswith("granted"))
        for row, _ in seen
    ]
    assert max(grants) == 1 and summary.packets["lost"] > 0


def test_a_users_reward_is_told_what_each_slot_did():
    outcomes = []
    env = rl.parallel_env(MIXED, reward=lambda outcome: outcomes.append(outcome) or -outcome.backlog)
    summary, rewards, _ = play(env, at_random(env))
    own = [outcome for outcome in outcomes if outcome.node == "b"]
    assert [reward["b"] for reward in rewards] == [-outcome.backlog for outcome in own]
    assert list(np.sum([o.delivered for o in own], axis=0)) == [flow["delivered"] for flow in summary.flows]
    for fate in ("admitted", "declined", "lost"):
        assert sum(getattr(outcome, fate) for outcome in own) == summary.packets[fate] > 0
    assert sum(outcome.spent for outcome in own) == pytest.approx(summary.nodes["b"]["energy"]["spent"])


def test_episodes_after_the_first_have_new_seeds_that_repeat():
    def seeds(first):
        env = rl.parallel_env("paper", slots=2, seed=7)
        return [play(env, at_random(env), seed)[0].seed for seed in (first, None, None)]

    own = seeds(None)
    assert own == seeds(7) and own[1] != seeds(8)[1]
    assert own[0] == 7 and len(set(own)) == 3 and min(own[1:]) >= 2**32


def test_a_copy_goes_on_by_itself():
    env = rl.node_env(MIXED, "a", slots=30)
    env.reset(seed=4)
    for _ in range(10):
        env.step(env.advice())
    summaries = [
        [own.step(own.advice()) for _ in range(20)][-1][4]["summary"] for own in (copy.deepcopy(env), env)
    ]
    assert summaries[0] == summaries[1] and summaries[0].seed == 4


def test_vector_environments_carry_the_summaries():
    envs = gymnasium.vector.SyncVectorEnv([lambda: rl.node_env(MIXED, "a", slots=3)] * 2)
    envs.reset(seed=[1, 2])
    infos = [envs.step([1, 0])[4] for _ in range(3)]
    assert [summary.seed for summary in infos[-1]["summary"]] == [1, 2]


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("9", {}, "unknown node '9'; use one of: 1, 2, 3"),
        ("4", {}, "node '4' only receives"),
        ("1", {"actions": "ful"}, "did you mean 'full'"),
        ("1", {"reward": 1}, "give a function"),
        ("1", {"prices": True, "policy": "esa"}, "esa never asks the leader for prices"),
    ],
)
def test_bad_arguments_are_refused(name, options, words):
    with pytest.raises(lemnet.InputError, match=words):
        rl.node_env("paper", name, **options)


def test_a_bad_step_is_refused_and_costs_nothing():
    env = rl.parallel_env("paper", slots=1)
    good = {"1": 1, "2": 0, "3": 0}
    with pytest.raises(lemnet.InputError, match=r"call reset\(\) first"):
        env.step(good)
    env.reset()
    for actions in (
        {"1": 1},
        good | {"3": 4},
        good | {"3": -1},
        good | {"3": 0.5},
        good | {"4": 0},
        [1, 0, 0],
    ):
        with pytest.raises(lemnet.InputError, match=r"step: "):
            env.step(actions)
    assert env.step(good)[4]["1"]["summary"].packets["admitted"] == 2
    with pytest.raises(lemnet.InputError, match=r"call reset\(\) first"):
        env.step(good)


@pytest.mark.parametrize("actions", ["simple", "full"])
def test_sleep_is_an_action_only_if_it_is_asked_for(actions):
    dozing = {"set": {"nodes.3.max_sleep": 3}, "slots": 41, "actions": actions}
    plain, env = rl.node_env("paper", "3", **dozing), rl.node_env("paper", "3", sleep=True, **dozing)
    assert "listening" not in plain.features
    sleep = plain.action_space.n if actions == "simple" else [0] * len(plain.action_space) + [1]
    observation, info = env.reset()
    heard = []
    while "summary" not in info:
        heard.append(observation[env.features.index("listening")])
        observation, *_, info = env.step(sleep)
    assert heard == [1, 0, 0, 0] * 10 + [1]
    policy = rl.as_policy(env, lambda *_: sleep)
    again = lemnet.simulate("paper", set=dozing["set"], slots=41, policy=policy)
    assert again.nodes["3"]["listening"] == info["summary"].nodes["3"]["listening"] == 11 / 41
    with pytest.raises(lemnet.InputError, match="set its max_sleep"):
        rl.node_env("paper", "3", sleep=True)
