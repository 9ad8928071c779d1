"""LEM, Huang's learning-aided energy management: the drift controller with learned offsets.

After T_L slots the leader solves the dual on what the nodes have seen, and each node sets

    data offset = V * data price - margin        energy offset = V * energy price + theta - margin

so that its real backlog and battery need only hold the margin. With `relearn = "on-change"`, a node that
detects a change forgets what came before it, and asks for new prices once it has T_L fresh slots. Those
few slots give a rough estimate, so it asks again at doubling intervals, a few times.
"""

import math
from typing import Literal

from lemcore.model.fields import NEVER
from lemcore.model.messages import Estimate, Prices
from lemcore.model.network import NodeSpec, Setting
from node_agent.policies.shared.drift import Drift, check_v
from node_agent.rules.estimator import Estimator
from node_agent.rules.policy import SettingError

_REFINEMENTS = 4


class Lem(Drift):
    learning_slots: int
    _reports: list[int]
    _informed_at: int
    _has_old_prices: bool

    def __init__(
        self,
        node: NodeSpec,
        V: float = 100,
        tuning: Literal["simulation", "theorem"] = "simulation",
        relearn: Literal["never", "on-change"] = "never",
        queue: Literal["fifo", "lifo"] = "lifo",
        c: float = 2 / 3,
    ) -> None:
        check_v(V)
        if not 0 < c < 1:
            raise SettingError("c", f"{c:g} is out of range; use a value between 0 and 1")
        log_v = math.log(V)
        super().__init__(node, V, V * log_v, 0.0, queue, prudent=False)
        slots = V**c * log_v if tuning == "simulation" else V**c
        self.learning_slots = max(math.ceil(slots - 1e-9), 1)
        self.margin: float = V ** (1 - c / 2) * (log_v if tuning == "simulation" else log_v**2)
        self._relearns = relearn == "on-change"
        self.estimator = self._statistics = Estimator(node, self._changed if self._relearns else None)
        self._reports = []
        self._informed_at = 0
        self._reported = self._has_old_prices = False

    def start(self, slot: int) -> None:
        self._informed_at = slot + self.learning_slots
        self._plan([] if self._has_old_prices else [self._informed_at])

    def report(self, slot: int) -> Estimate:
        # After a reboot, another node's round may find this one with too little seen. It then asks again.
        self._reported = True
        self._plan(sorted({report for report in (*self._reports, self._informed_at) if report > slot}))
        return self._statistics.estimate(whole_rates=True)

    def learn(self, prices: Prices) -> None:
        self.notes[: len(prices.data)] = [
            self.V * price - self.margin if hops else 0.0 for hops, price in zip(self.node.hops, prices.data)
        ]
        self.energy_offset = self.V * prices.energy - self.margin
        if not self._reported:  # these are the prices from before a reboot
            self._has_old_prices = True
            self._plan([])
        elif prices.slot >= self._informed_at and not self._relearns:
            self.estimator = None

    def constants(self) -> dict[str, Setting]:
        return {"theta": self.theta, "learning_slots": self.learning_slots, "margin": self.margin}

    def _changed(self, slot: int) -> None:
        self._plan([slot + self.learning_slots * 2**step for step in range(_REFINEMENTS + 1)])

    def _plan(self, reports: list[int]) -> None:
        self._reports = reports
        self.next_report = reports[0] if reports else NEVER
