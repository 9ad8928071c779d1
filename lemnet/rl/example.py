"""Train an agent for each node of the paper's network, with numpy alone: python -m lemnet.rl.example

Each agent has six weights. Two say when to admit, and four score its out-links. They are found by the
cross-entropy method: try many sets of weights on the same weather, and draw the next sets around the best.
The agents are then scored as an ordinary policy, on longer runs and on seeds that training never met.
"""

import time
from collections.abc import Callable
from random import Random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lemnet.rl.adapter import as_policy
from lemnet.rl.network_environment import NetworkEnv, parallel_env
from lemnet.running.simulation import simulate
from node_agent.rules.policy import Policy

Array = NDArray[Any]
Act = Callable[[Array, dict[str, Any]], int]

BATTERIES = {"nodes.*.battery.capacity": 40}
SLOTS, GENERATIONS, CANDIDATES, KEPT = 400, 12, 20, 5


def agents(env: NetworkEnv, weights: Array) -> Act:
    """`weights` has a row for each agent."""
    rows, features = dict(zip(env.possible_agents, weights.tolist())), env.features

    def act(observation: Array, info: dict[str, Any]) -> int:
        admitting, queue, sending, energy, channel, downhill = rows[info["node"]]
        seen = dict(zip(features[info["node"]], (observation - 0.4).tolist()))  # about the middle
        scores = {0: 0.0}
        for link, allowed in enumerate(info["action_mask"][2::2]):
            if allowed:
                scores[1 + link] = (
                    sending
                    + energy * seen["energy"]
                    + channel * seen[f"channel[{link}]"] * 4  # it varies far less than the others
                    + downhill * (seen["backlog[0]"] - seen[f"far_backlog[{link}][0]"])
                )
        return 2 * max(scores, key=scores.__getitem__) + int(admitting + queue * seen["backlog[0]"] > 0)

    return act


def at_random(_observation: Array, info: dict[str, Any]) -> int:
    """Any action that the mask allows. A draw from the node and the slot is the same in every process."""
    return int(Random(f"{info['node']} {info['slot']}").choice(info["action_mask"].nonzero()[0].tolist()))


def episode(env: NetworkEnv, act: Act, seed: int) -> float:
    observations, infos = env.reset(seed=seed)
    total = 0.0
    while env.agents:
        actions = {name: act(observations[name], infos[name]) for name in env.agents}
        observations, rewards, _, _, infos = env.step(actions)
        total += rewards[env.possible_agents[0]]  # all agents get the same
    return total


def train(env: NetworkEnv, generations: int, seed: int) -> Array:
    random = np.random.default_rng(seed)
    mean, spread = np.zeros((len(env.possible_agents), 6)), np.ones((len(env.possible_agents), 6))
    for generation in range(generations):
        candidates = random.normal(mean, spread, (CANDIDATES, *mean.shape))
        weather = int(random.integers(2**32, 2**63))
        scores = np.array([episode(env, agents(env, weights), weather) for weights in candidates])
        best = candidates[scores.argsort()[-KEPT:]]
        mean, spread = best.mean(axis=0), 0.7 * spread + 0.3 * best.std(axis=0)
        print(f"generation {generation + 1}: mean utility {scores.mean():.3f}", flush=True)
    return mean


def main() -> None:
    env = parallel_env("paper", slots=SLOTS, set=BATTERIES, policy="esa")
    started = time.process_time()
    weights = train(env, GENERATIONS, seed=0)
    seconds, steps = time.process_time() - started, GENERATIONS * CANDIDATES * SLOTS
    print(f"trained for {steps:,} steps in {seconds:.0f} CPU seconds: {steps / seconds:,.0f} steps a second")

    print("utility over 10,000 slots, seeds 1 to 3: mean (least to most), and its share of the bound")
    rivals: dict[str, type[Policy] | str] = {
        "random": as_policy(env, at_random),
        "trained": as_policy(env, agents(env, weights)),
        "adaptive": "adaptive",
    }
    for label, rival in rivals.items():
        runs = [simulate("paper", seed=seed, set=BATTERIES, policy=rival) for seed in (1, 2, 3)]
        scores = np.array([run.utility for run in runs])
        share = scores.mean() / runs[0].utility_bound
        print(f"{label:9} {scores.mean():.3f} ({scores.min():.3f} to {scores.max():.3f})  {share:.1%}")


if __name__ == "__main__":
    main()
