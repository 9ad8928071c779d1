"""One node as a Gymnasium environment."""

from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from lemnet.rl import spaces
from lemnet.rl.agent import Info
from lemnet.rl.episodes import Episodes, Options
from lemnet.rl.observations import Observation
from lemnet.rl.rewards import Reward
from lemnet.scenario.keys.overrides import Changes
from lemnet.scenario.policy.choice import Named
from lemnet.scenario.scenario import Source, load


def node_env(
    scenario: Source,
    name: str,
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
) -> "NodeEnv":
    """An environment in which an agent controls the node `name`, and the others run the scenario's policy.

    `actions` is "simple" or "full". With `prices` the agent also observes the leader's prices. With `pad`
    its spaces fit every node of the network. `reward` is a function from an `Outcome` to a number. With
    `sleep` an action also says whether to listen in the next slot.
    """
    loaded = load(scenario, slots=slots, seed=seed, set=set, policy=policy)
    return NodeEnv(Episodes(loaded, [name], Options(actions, prices, pad, reward, sleep)))


class NodeEnv(gymnasium.Env[Observation, Any]):
    """Made by `node_env`. An episode is one run, and ends by truncation."""

    def __init__(self, episodes: Episodes) -> None:
        self.episodes = episodes
        ((self.name, agent),) = episodes.agents.items()
        self.features = episodes.features[self.name]
        """The name of each number in an observation."""
        self.observation_space = spaces.observation_space(len(self.features))
        self.action_space = spaces.action_space(agent)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Info]:
        run_seed, generator = spaces.next_seed(seed, self._np_random, self.episodes.scenario.seed)
        if generator is not self._np_random:
            super().reset(seed=run_seed)
        self.episodes.reset(run_seed)
        return self.episodes.observations[self.name], self.episodes.infos[self.name]

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, Info]:
        episodes, name = self.episodes, self.name
        reward = episodes.step({name: action})[name]
        return episodes.observations[name], reward, False, not episodes.running, episodes.infos[name]

    def advice(self) -> Any:
        """The action that the scenario's policy would take now. Only a full action says it exactly."""
        return self.episodes.advice(self.name)

    def action_masks(self) -> NDArray[np.bool_]:
        """The mask in the form that sb3-contrib's MaskablePPO asks for."""
        return spaces.flat_mask(self.episodes.infos[self.name])
