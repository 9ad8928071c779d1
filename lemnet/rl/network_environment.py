"""A whole network as a PettingZoo parallel environment."""

from collections.abc import Mapping
from typing import Any, ClassVar

import gymnasium
import numpy as np
from pettingzoo import ParallelEnv

from lemnet.rl import spaces
from lemnet.rl.agent import Info
from lemnet.rl.episodes import Episodes, Options, deciding_nodes
from lemnet.rl.observations import Observation
from lemnet.rl.rewards import Reward
from lemnet.scenario.keys.overrides import Changes
from lemnet.scenario.policy.choice import Named
from lemnet.scenario.scenario import Source, load


def parallel_env(
    scenario: Source,
    *,
    slots: int | None = None,
    seed: int | None = None,
    set: Changes = (),
    policy: Named | None = None,
    actions: str = "simple",
    prices: bool = False,
    pad: bool = False,
    reward: Reward | None = None,
    sleep: bool = False,
) -> "NetworkEnv":
    """An environment with an agent for each node that has an out-link or a flow, named as the node is.

    The arguments are those of `node_env`. With `pad`, all agents have the same spaces.
    """
    loaded = load(scenario, slots=slots, seed=seed, set=set, policy=policy)
    return NetworkEnv(Episodes(loaded, deciding_nodes(loaded), Options(actions, prices, pad, reward, sleep)))


class NetworkEnv(ParallelEnv):  # type: ignore[misc]
    """Made by `parallel_env`. An episode is one run, and ends for all agents at once, by truncation."""

    metadata: ClassVar[dict[str, Any]] = {"name": "lemnet_v0", "render_modes": []}
    render_mode = None

    def __init__(self, episodes: Episodes) -> None:
        self.episodes = episodes
        self.possible_agents = list(episodes.agents)
        self.agents: list[str] = []
        self.features = episodes.features
        """By agent: the name of each number in an observation."""
        self.observation_spaces = {n: spaces.observation_space(len(f)) for n, f in self.features.items()}
        self.action_spaces = {name: spaces.action_space(agent) for name, agent in episodes.agents.items()}
        self.state_space = spaces.observation_space(sum(map(len, self.features.values())))
        self._generator: np.random.Generator | None = None

    def observation_space(self, agent: str) -> gymnasium.Space[Observation]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gymnasium.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Observation], dict[str, Info]]:
        run_seed, self._generator = spaces.next_seed(seed, self._generator, self.episodes.scenario.seed)
        self.episodes.reset(run_seed)
        self.agents = list(self.possible_agents)
        return dict(self.episodes.observations), dict(self.episodes.infos)

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observation], dict[str, float], dict[str, bool], dict[str, bool], dict[str, Info]]:
        episodes = self.episodes
        rewards = episodes.step(actions)
        if not episodes.running:
            self.agents = []
        terminated, truncated = dict.fromkeys(rewards, False), dict.fromkeys(rewards, not episodes.running)
        return dict(episodes.observations), rewards, terminated, truncated, dict(episodes.infos)

    def state(self) -> Observation:
        """All agents' observations, end to end, for a critic that sees the whole network."""
        return np.concatenate(list(self.episodes.observations.values()))

    def advice(self) -> dict[str, Any]:
        """The actions that the scenario's policy would take now. Only full actions say them exactly."""
        return {name: self.episodes.advice(name) for name in self.possible_agents}
