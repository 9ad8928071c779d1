"""The policy at a node that an agent controls, both in an environment and after training.

The scenario's own policy, its *base*, runs at every node. Where there is an agent, the base sees the same
view, and its decision is set aside. It still writes the notes that the neighbours route by, reports to the
leader, bids under interference, and sets the order of the queue.
An agent's node sleeps only if the agent says so.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from lemcore.model.messages import Bid, Estimate, Prices
from lemcore.model.network import NodeSpec, Setting
from lemnet.rl.actions import BadAction, actions
from lemnet.rl.layout import Layout
from lemnet.rl.observations import Observation, Observer
from node_agent.rules.checked import FAULTS, BadDecision, blame, build
from node_agent.rules.policy import Decision, Policy, SettingError, View

Info = dict[str, Any]
Act = Callable[[Observation, Info], Any]
"""A trained agent: from what an environment gives for one node, to that node's action."""


@dataclass(frozen=True)
class Setup:
    base: type[Policy]
    base_name: str
    settings: Mapping[str, Setting]
    names: Sequence[str]
    """Of all the network's nodes."""
    layouts: Mapping[str, Layout]
    """For each node that has an agent."""
    act: Act | None = None
    """None in an environment, which hands each decision in."""

    def policy(self, name: str) -> type["AgentPolicy"]:
        return type(name, (AgentPolicy,), {"setup": self})


class Agent:
    """What one node's agent sees, and what its actions mean."""

    def __init__(self, layout: Layout, node: NodeSpec) -> None:
        self.name = node.name
        self.observer, self.actions = Observer(layout, node), actions(layout, node)

    def info(self, slot: int, view: View | None) -> Info:
        return {"node": self.name, "slot": slot, "action_mask": self.actions.mask(view)}


class AgentPolicy(Policy):
    setup: ClassVar[Setup]
    checks_itself = True
    """The base is wrapped if it needs to be, and an action is checked as it is decoded."""

    def __init__(self, node: NodeSpec) -> None:
        super().__init__(node)
        setup = self.setup
        # On another network the agent might be at no node, and the base's result would pass for its own.
        if node.name not in setup.names or node.node_count != len(setup.names):
            mend = "make an environment of this scenario, and give that to as_policy"
            raise SettingError("name", f"the agent was set up for a network with other nodes; {mend}")
        self._agent = None
        if (layout := setup.layouts.get(node.name)) is not None:
            if misfit := layout.misfit(node):
                raise SettingError("name", f"{misfit}; train it on this network, with pad=True")
            self._agent = Agent(layout, node)
        self._base = build(setup.base, node, setup.settings)
        self._advice: tuple[int, Decision] | None = None
        self.leader_prices: Prices | None = None
        self.decision: Decision | None = None
        """An environment has it `take` an action before the node acts."""

    def start(self, slot: int) -> None:
        self._base.start(slot)
        self.queue = self._base.queue
        self._mirror()

    def advice(self, view: View) -> Decision:
        """The base's decision. It is asked once in a slot."""
        if self._advice is None or self._advice[0] != view.slot:
            self._advice = view.slot, self._base.decide(view)
            self._mirror()
        return self._advice[1]

    def advised_action(self, view: View) -> Any:
        assert self._agent is not None
        return self._agent.actions.encode(self.advice(view), self._base.listening, view)

    def decide(self, view: View) -> Decision:
        advice, agent, act = self.advice(view), self._agent, self.setup.act
        if agent is None or act is None:
            return self.decision or advice
        observation, info = agent.observer.observe(view, self.leader_prices), agent.info(view.slot, view)
        try:
            action = act(observation, info)
        except FAULTS as error:  # without this frame, the line that is named is the user's
            frames = error.__traceback__ and error.__traceback__.tb_next
            raise BadDecision(blame(error.with_traceback(frames))) from error
        try:
            return self.take(action, view)
        except BadAction as error:
            raise BadDecision(f"chose the action {action!r:.80}; {error}") from None

    def take(self, action: Any, view: View) -> Decision:
        """Raises BadAction."""
        assert self._agent is not None
        self.decision = self._agent.actions.decode(action, view)
        self.listening = self._agent.actions.listens(action)
        return self.decision

    def bid(self, view: View) -> Bid | None:
        return self._base.bid(view)

    def report(self, slot: int) -> Estimate:
        estimate = self._base.report(slot)
        self._mirror()
        return estimate

    def learn(self, prices: Prices) -> None:
        self.leader_prices = prices
        self._base.learn(prices)
        self._mirror()

    def prices(self, view: View) -> tuple[list[float], float] | None:
        """The base's prices are not what an agent decides by, so the time series shows none for it."""
        return self._base.prices(view) if self._agent is None else None

    def constants(self) -> dict[str, Setting]:
        return {"base": self.setup.base_name, "agent_nodes": [*self.setup.layouts]}

    def _mirror(self) -> None:
        base = self._base
        self.notes, self.next_report, self.estimator = base.notes, base.next_report, base.estimator
        if self._agent is None:
            self.listening = base.listening
