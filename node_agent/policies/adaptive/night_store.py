"""The part of a sunlit node's battery that the adaptive policy saves for the night.

The harvest goes into the store, and comes out at the steadiest rate that, by the forecast, neither empties
nor overflows it in the days ahead. The rate is planned again in each part of the day (a receding horizon).
"""

from node_agent.policies.shared.daily import DailyProfile

DAYS_AHEAD = 3
_PROFILE_DAYS = 5
_DAYS_KEPT = 0.5
"""The plan ends with so many days' harvest in store, against a darker day than forecast."""
_WEATHER_FADING = 0.95
"""For each part of the day ahead, of how far the last hour was from its forecast."""


class NightStore:
    profile: DailyProfile
    in_use: bool
    """The harvest follows the day."""
    level: float
    payout: float
    _seen: float
    _expected: float

    def __init__(self, slot_seconds: float) -> None:
        self.profile = DailyProfile(slot_seconds, _PROFILE_DAYS)
        self.in_use = False
        self.level = self.payout = self._seen = self._expected = 0.0

    def observe(self, slot: int, gain: float, energy: float, size: float) -> float:
        """Of the `energy` in the battery, returns what is not in store. The store holds at most `size`."""
        profile = self.profile
        self.level = max(min(self.level, energy, size), 0.0)
        if profile.observe(slot, gain) and profile.known():
            self._plan(size)
        if not self.in_use:
            self.level = 0.0
            return energy
        hourly = min(24 / profile.day, 1.0)
        self._seen += (gain - self._seen) * hourly
        self._expected += (profile.means[profile.part] - self._expected) * hourly
        energy -= self.level
        self.level += gain - self.payout
        return energy

    def _plan(self, size: float) -> None:
        profile = self.profile
        means, mean, dark = profile.means, profile.mean(), 0
        for forecast in means:
            dark += forecast < mean / 4
        self.in_use = dark * 6 > len(means) > 1  # four dark hours make a night
        if not self.in_use:
            return
        length, parts = profile.day / len(means), DAYS_AHEAD * len(means)
        weather = (self._seen - self._expected) / (self._expected + mean)
        total, least, most = self.level, 0.0, 1e300
        for ahead in range(parts):
            total += means[(profile.part + ahead) % len(means)] * length * (1 + weather)
            weather *= _WEATHER_FADING
            to_empty, to_fill = total / ((ahead + 1) * length), (total - size) / ((ahead + 1) * length)
            if (
                to_empty < least or to_fill > most
            ):  # no one rate lasts this long, so the earlier limit sets it
                self.payout = least if to_empty < least else most
                return
            least, most = max(least, to_fill), min(most, to_empty)
        kept = min(size / 2, _DAYS_KEPT * mean * profile.day)
        self.payout = min(max((total - kept) / (parts * length), least), most)
