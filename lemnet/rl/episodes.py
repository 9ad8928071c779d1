"""What both environments are: the plain engine, stopped in each slot between the nodes' seeing and acting.

A step is one slot, also for a node that is off. That node's observation is all zeros, and its action is
ignored.
"""

import copy
from collections import UserDict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from lemcore.errors import InputError, PolicyError, suggest
from lemcore.model.network import NodeSpec, carried
from lemnet.results.recorder import Recorder
from lemnet.rl.actions import BadAction
from lemnet.rl.agent import Agent, AgentPolicy, Info, Setup
from lemnet.rl.layout import Layout
from lemnet.rl.observations import Observation, features
from lemnet.rl.rewards import Reward, Rewards
from lemnet.running.plain import Simulation
from lemnet.scenario.scenario import Scenario, load
from node_agent.rules.checked import FAULTS, blame
from node_agent.rules.policy import Policy, View

ACTIONS = ("simple", "full")


class Summary(UserDict[str, Any]):
    """A run's summary, less its timing. It is no dict, because vector environments take those apart."""

    def __getattr__(self, key: str) -> Any:
        if key not in vars(self).get("data", ()):
            raise AttributeError(f"no figure named {key!r}")
        return self[key]


def deciding_nodes(scenario: Scenario) -> list[str]:
    network = scenario.network
    return [name for n, name in enumerate(network.names) if network.out_links[n] or network.own_flows[n]]


def deciding_node(scenario: Scenario, name: object) -> NodeSpec:
    network, name = scenario.network, str(name)
    if name not in network.names:
        raise InputError(
            f"{scenario.label}: unknown node {name!r}; {suggest(name, deciding_nodes(scenario))}"
        )
    node = network.part(network.names.index(name), scenario.slot_seconds, scenario.extremes, scenario.lossy)
    if not (node.links or node.flows):
        mend = suggest("", deciding_nodes(scenario))
        raise InputError(f"{scenario.label}: node {name!r} only receives, so it decides nothing; {mend}")
    return node


@dataclass(frozen=True)
class Options:
    """What both environments let their user choose: see `node_env`."""

    actions: str
    prices: bool
    pad: bool
    reward: Reward | None
    sleep: bool

    def __post_init__(self) -> None:
        if self.actions not in ACTIONS:
            raise InputError(f"actions: got {self.actions!r:.60}; {suggest(str(self.actions), ACTIONS)}")
        if self.reward is not None and not callable(self.reward):
            raise InputError(f"reward: got {self.reward!r:.60}; give a function of an Outcome")


class Episodes:
    def __init__(self, scenario: Scenario, names: Sequence[str], options: Options) -> None:
        nodes, base = [deciding_node(scenario, name) for name in names], scenario.policy
        if options.prices and base.kind.learn is Policy.learn:
            raise InputError(
                f"{scenario.label}: prices=True, but the policy {base.describe()['name']} never asks "
                "the leader for prices; give policy='adaptive'"
            )
        if options.sleep and not any(node.hardware.max_sleep for node in nodes):
            raise InputError(
                f"{scenario.label}: sleep=True, but no agent's node may sleep; set its max_sleep"
            )
        if options.pad:
            every = [deciding_node(scenario, name) for name in deciding_nodes(scenario)]
            layouts = dict.fromkeys((node.name for node in nodes), _layout(scenario, every, options))
        else:
            layouts = {node.name: _layout(scenario, [node], options) for node in nodes}
        self.scenario = scenario
        self.setup = Setup(
            base.kind, str(base.describe()["name"]), base.settings, scenario.network.names, layouts
        )
        self.agents = {node.name: Agent(layouts[node.name], node) for node in nodes}
        self.features = {name: features(layout) for name, layout in layouts.items()}
        self.observations: dict[str, Observation] = {}
        self.infos: dict[str, Info] = {}
        self.running = False
        self._numbers = {node.name: node.number for node in nodes}
        self._controlled = load(scenario, policy=self.setup.policy("agent"))
        self._reward = options.reward

    def reset(self, seed: int) -> None:
        self.running = False
        self._run = self._controlled.with_seed(seed)
        self._simulation = simulation = Simulation(self._run)
        self._rewards = Rewards(simulation.emulator, [*self._numbers.values()], self._run.unit, self._reward)
        self._begin_slot()
        self.running = True

    def step(self, actions: Mapping[str, Any]) -> dict[str, float]:
        """Returns the rewards. A bad action is refused before anything has changed."""
        self._require_running()
        if not isinstance(actions, Mapping):
            raise InputError(f"step: got {actions!r:.60}; give a dict with an action for each agent")
        for name in actions.keys() - self.agents.keys():
            raise InputError(f"step: {name!r:.60} is no agent; {suggest(str(name), self.agents)}")
        for name in self.agents:
            if (seen := self._seen(name)) is not None:
                try:
                    seen[0].take(actions.get(name), seen[1])
                except BadAction as error:
                    got = f"the action {actions[name]!r:.80}" if name in actions else "no action"
                    raise InputError(f"step: node {name!r} got {got}; {error}") from None
        self.running = False  # and stays so if a policy fails in mid-slot
        self._simulation.end_slot()
        if self._simulation.emulator.done:
            self._finish()
        else:
            self._begin_slot()
            self.running = True
        return dict(zip(self.agents, self._rewards.collect()))

    def advice(self, name: str) -> Any:
        """The action for what the scenario's policy would do at this node in the slot that is open."""
        self._require_running()
        if (seen := self._seen(name)) is None:
            return self.agents[name].actions.idle()
        policy, view = seen
        try:
            return policy.advised_action(view)
        except FAULTS as error:
            self.running = False
            raise PolicyError(f"node {name!r}, slot {view.slot}: the policy {blame(error)}") from error

    def _require_running(self) -> None:
        if not self.running:
            raise InputError("no episode is under way; call reset() first")

    def _seen(self, name: str) -> tuple[AgentPolicy, View] | None:
        node = self._simulation.nodes[self._numbers[name]]
        return None if node is None else (cast(AgentPolicy, node.policy), node.view)

    def _begin_slot(self) -> None:
        self._simulation.begin_slot()
        slot = self._simulation.emulator.slot
        self.observations, self.infos = {}, {}
        for name, agent in self.agents.items():
            if (seen := self._seen(name)) is None:
                self.observations[name] = np.zeros(len(self.features[name]), np.float32)
            else:
                self.observations[name] = agent.observer.observe(seen[1], seen[0].leader_prices)
            self.infos[name] = agent.info(slot, seen and seen[1])

    def _finish(self) -> None:
        """No slot follows the last, so its observations are given again."""
        summary = Summary(Recorder(self._run, self._simulation.emulator, None).finish("completed"))
        del summary["timing"]
        self.observations = copy.deepcopy(self.observations)
        self.infos = {
            name: copy.deepcopy(info) | {"slot": self._run.slots, "summary": summary}
            for name, info in self.infos.items()
        }


def _layout(scenario: Scenario, nodes: Sequence[NodeSpec], options: Options) -> Layout:
    """The smallest that fits all of these nodes."""
    network, most_sent = scenario.network, 0
    for node in nodes:
        for link, number in zip(node.links, network.out_links[node.number]):
            rate = carried(scenario.world.channels[number].peak, link.levels[-1], link.levels[0])
            most_sent = max(most_sent, min(rate, node.hardware.most_packets))
    return Layout(
        links=max(len(node.links) for node in nodes),
        levels=max((len(link.levels) for node in nodes for link in node.links), default=0),
        flows=max(len(node.flows) for node in nodes),
        destinations=len(network.destinations),
        most_admitted=max((flow.max_rate for node in nodes for flow in node.flows), default=0),
        most_sent=most_sent,
        full=options.actions == "full",
        daily=scenario.timed,
        scheduled=network.interference is not None,
        prices=bool(options.prices),
        sleep=bool(options.sleep),
    )
