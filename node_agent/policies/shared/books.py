"""The part of a battery that `lem` and `esa` run on, at a node that pays to stay on.

The paper's nodes do not, so its rule would stop harvesting long before there is enough for a night. Such a
node therefore always harvests, and keeps a *store* for its due. The rule sees only the *books*: they pay for
the radio, and are filled again from whatever the battery holds beyond that store.
"""

from lemcore.model.network import NodeSpec
from lemcore.model.quick import greater, lesser
from node_agent.policies.shared.dry_spell import DrySpell
from node_agent.rules.policy import View

_DAYS = 14
"""The store covers so many days without harvest, and so many times the worst dry spell, if there is room."""
_SPELLS = 3


class Books:
    level: float
    _spell: DrySpell
    _due: float
    _efficiency: float
    _capacity: float
    _spent: float

    def __init__(self, node: NodeSpec) -> None:
        hardware = node.hardware
        self._due, self._efficiency, self._capacity = hardware.idle_power, hardware.efficiency, hardware.room
        self._spell = DrySpell(node, self._due)
        self.level = self._spent = 0.0

    def observe(self, view: View, most: float) -> None:
        """`most` is the level at which the rule would stop harvesting."""
        spell, half = self._spell, self._capacity / 2
        spell.observe(view.harvest * self._efficiency)
        store = greater(_DAYS * spell.day * self._due, lesser(_SPELLS * spell.worst, half))
        store = lesser(store, self._capacity - lesser(most, half) - self._due)
        left = self.level - (view.spent - self._spent)
        self.level = greater(min(greater(left, view.spendable - store), most, view.spendable), 0.0)
        self._spent = view.spent
