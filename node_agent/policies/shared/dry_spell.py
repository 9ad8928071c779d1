"""How much a node needs in store to stay on, judged by the dry spells that it has seen.

It follows an imaginary twin that only pays its due. The *deficit* is how far the twin is below full.
"""

from lemcore.model.network import NodeSpec
from lemcore.model.quick import clamp, greater
from node_agent.policies.shared.daily import DAY_SECONDS

MEMORY = 100_000
"""Slots over which the past is forgotten: two months of minutes."""
_FADING = 1 - 1 / MEMORY


class DrySpell:
    deficit: float
    worst: float
    day: float
    """Its slots, or 0 if they have no stated length."""
    _due: float
    _capacity: float

    def __init__(self, node: NodeSpec, due: float) -> None:
        self._due, self._capacity = due, node.hardware.room
        self.deficit = self.worst = 0.0
        self.day = DAY_SECONDS / node.slot_seconds if node.extremes.timed else 0.0

    def observe(self, gain: float) -> float:
        """Returns the part of the gain that would overflow the twin's battery."""
        deficit = self.deficit + self._due - gain
        self.deficit = clamp(deficit, 0.0, self._capacity)
        self.worst = greater(self.worst * _FADING, self.deficit)
        return greater(-deficit, 0.0)
