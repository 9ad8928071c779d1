"""What the adaptive policy expects of its harvest, and so what its battery is needed for.

Where flows always have data and the harvest follows the day, it also plans a *night store*. The surplus goes
in, and comes out at the steadiest rate that, by the forecast, neither empties nor overflows it in the days
ahead. Reports get no such plan: to decline one on a forecast gains nothing unless the forecast comes true.
"""

from lemcore.model.fields import NEVER
from lemcore.model.network import NodeSpec
from lemcore.model.quick import greater, lesser
from node_agent.policies.shared.daily import DailyProfile
from node_agent.policies.shared.dry_spell import MEMORY, DrySpell
from node_agent.rules.policy import View

DAYS_AHEAD = 3
"""It plans for so many days, forecasts from as many, and wants to be able to last so many dry spells."""
_WEATHER_FADING = 0.95
"""For each part of the day ahead, of how far the last hour was from its forecast."""


class Outlook:
    spell: DrySpell
    surplus: float
    """The mean of what the harvest brings beyond the due."""
    swing: float
    """The most by which that has run both ahead of its mean and behind it."""
    daily: bool
    """The night store is in use."""
    night_store: float
    payout: float
    profile: DailyProfile
    _node: NodeSpec
    _due: float
    _age: int
    _day_slots: int
    _dark: bool
    """It has seen a slot whose harvest would not pay for listening."""
    _above: float
    _below: float
    _most_above: float
    _most_below: float
    _peak: float
    _days_peak: float
    _run_down: float
    """How far the battery's best level in the last day was below its best ever."""
    _seen: float
    _expected: float

    def __init__(self, node: NodeSpec, due: float) -> None:
        self._node, self._due = node, due
        self.spell, self.profile = DrySpell(node, due), DailyProfile(node.slot_seconds, DAYS_AHEAD)
        self.daily = self._dark = False
        self.surplus = self.swing = self.night_store = self.payout = self._seen = self._expected = 0.0
        self._above = self._below = self._most_above = self._most_below = 0.0
        self._peak = self._days_peak = self._run_down = 0.0
        self._age, self._day_slots = 0, max(int(min(self.spell.day, NEVER)), 1)

    def observe(self, view: View, energy: float, size: float) -> float:
        """Of the `energy` at hand, returns what is not in the night store. That holds at most `size`."""
        hardware, day = self._node.hardware, self.spell.day
        gain = view.harvest * hardware.efficiency
        surplus = self.spell.observe(gain)
        self._age += 1
        self.surplus += (surplus - self.surplus) / lesser(self._age, MEMORY)
        self._dark = self._dark or gain < hardware.idle_power
        if view.energy > self._days_peak:
            self._peak, self._days_peak = greater(self._peak, view.energy), view.energy
        self._run_down = lesser(self._run_down, self._peak - view.energy)
        if self._age % self._day_slots == 0:
            self._run_down, self._days_peak = self._peak - self._days_peak, 0.0
        if day and self._node.extremes.all_offered:
            return energy
        self._note_swing(surplus - self.surplus)
        return energy - self._store(view.slot, surplus, lesser(energy, size), size)

    def need(self, usage: float) -> float:
        """The level below which the node may run out, if it spends `usage` in each slot beyond its due."""
        spell = self.spell
        slots = spell.worst / self._due if self._due else 0.0
        if self._dark and self._age < spell.day:  # it has yet to see a night, but must last one
            slots = greater(slots, spell.day / 2)
        return greater(DAYS_AHEAD * slots * (self._due + usage), self._run_down)

    def _note_swing(self, excess: float) -> None:
        self._above, self._below = greater(self._above + excess, 0.0), greater(self._below - excess, 0.0)
        if self._above > self._most_above or self._below > self._most_below:
            self._most_above = greater(self._most_above, self._above)
            self._most_below = greater(self._most_below, self._below)
            self.swing = lesser(self._most_above, self._most_below)  # a lasting change swings one way only

    def _store(self, slot: int, surplus: float, most: float, size: float) -> float:
        """Returns what the night store holds at the start of this slot."""
        profile = self.profile
        self.night_store = greater(lesser(self.night_store, most), 0.0)
        if profile.observe(slot, surplus) and profile.known():
            self._plan(size)
        held = self.night_store = self.night_store * self.daily
        if self.daily:
            hourly = lesser(24 / profile.day, 1.0)
            self._seen += (surplus - self._seen) * hourly
            self._expected += (profile.means[profile.part] - self._expected) * hourly
            self.night_store += surplus - self.payout
        return held

    def _plan(self, size: float) -> None:
        profile = self.profile
        means, mean, dark = profile.means, profile.mean(), 0
        for forecast in means:
            dark += forecast < mean / 4
        self.daily = dark * 6 > len(means) > 1  # four dark hours make a night
        if not self.daily:
            return
        length, parts = profile.day / len(means), DAYS_AHEAD * len(means)
        weather = (self._seen - self._expected) / (self._expected + mean)
        total, least, most = self.night_store, 0.0, 1e300
        for ahead in range(parts):
            total += means[(profile.part + ahead) % len(means)] * length * (1 + weather)
            weather *= _WEATHER_FADING
            to_empty, to_fill = total / ((ahead + 1) * length), (total - size) / ((ahead + 1) * length)
            if to_empty < least or to_fill > most:
                # No one rate lasts this long, so the earlier limit sets it.
                self.payout = least if to_empty < least else most
                return
            least, most = max(least, to_fill), min(most, to_empty)
        self.payout = most
