"""ESA, after Huang and Neely: the drift controller with no learning, which never overdraws its battery."""

from typing import Literal

from lemcore.model.network import NodeSpec, Setting
from node_agent.policies.shared.drift import Drift, check_v
from node_agent.rules.policy import SettingError


class Esa(Drift):
    """By default theta = delta * beta * V + P_max and gamma = R_max + d_max * mu_max."""

    def __init__(
        self,
        node: NodeSpec,
        V: float = 100,
        theta: float | None = None,
        gamma: float | None = None,
        queue: Literal["fifo", "lifo"] = "fifo",
    ) -> None:
        check_v(V)
        most = node.extremes
        if theta is None:
            theta = most.packets_per_power * most.slope * V + most.power
        if gamma is None:
            gamma = most.admission + most.in_degree * most.link_rate
        for key, value in (("theta", theta), ("gamma", gamma)):
            if value < 0:
                raise SettingError(key, f"{value:g} is negative; use 0 or more")
        super().__init__(node, V, theta, gamma, queue, prudent=True)

    def constants(self) -> dict[str, Setting]:
        return {"theta": self.theta, "gamma": self.gamma}
