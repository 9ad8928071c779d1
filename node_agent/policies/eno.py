"""Energy-neutral operation: in each slot, spend what the harvest can sustain, and no more.

After Kansal, Hsu, Zahedi and Srivastava, "Power Management in Energy Harvesting Sensor Networks" (2007).
Theirs are the aim, the forecast by a moving average of each part of the day, and correcting the budget by
what really came. The form of the correction is this project's, and so is its use in a network:

    budget for a slot = the forecast's daily mean - idle power + (battery - set point) / slots in a day

Receiving counts against the budget too. Admission and routes are those of `shortest`.
"""

from lemcore.model.network import NodeSpec
from lemcore.model.quick import clamp, greater, lesser
from node_agent.policies.shared.daily import DailyProfile
from node_agent.policies.shortest import Shortest
from node_agent.rules.policy import SettingError, View

_SAVED_SLOTS = 16
"""A node may save its budget up for so many slots, or for two transmissions if that is more."""


class Eno(Shortest):
    _profile: DailyProfile
    _forecast: float
    _capacity: float
    _set_point: float
    """Half full; or, in a larger battery, its first charge or twice what a night takes."""
    _transmission: float
    _saved: float
    _spent: float
    _age: int

    def __init__(self, node: NodeSpec, days: float = 2) -> None:
        """`days` is the moving average's memory: each new day has the weight 1 / days."""
        if days < 1:
            raise SettingError("days", f"{days:g} is too short; use 1 or more")
        super().__init__(node)
        self._profile = DailyProfile(node.slot_seconds, days)
        self._capacity = node.hardware.room
        self._set_point = min(self._capacity / 2, node.hardware.initial)
        self._transmission = max((link.levels[-1] for link in node.links), default=0.0)
        self._forecast = self._saved = self._spent = 0.0
        self._age = 0

    def budget(self, view: View) -> float:
        hardware, profile = self.node.hardware, self._profile
        if hardware.mains:
            return view.spendable
        self._age += 1
        gain = view.harvest * hardware.efficiency
        new_part = profile.observe(view.slot, gain)
        if not profile.known():  # the first day has no forecast, so the mean so far stands in
            self._forecast += (gain - self._forecast) / self._age
        elif new_part:
            self._forecast = profile.mean()
            self._set_point = lesser(self._capacity / 2, greater(hardware.initial, 2 * profile.swing()))
        rate = greater(
            self._forecast - hardware.idle_power + (view.energy - self._set_point) / profile.day, 0.0
        )
        used = view.spent - self._spent if self._age > 1 else 0.0
        self._spent = view.spent
        self._saved = lesser(self._saved - used + rate, greater(_SAVED_SLOTS * rate, 2 * self._transmission))
        return clamp(self._saved, 0.0, view.spendable)
