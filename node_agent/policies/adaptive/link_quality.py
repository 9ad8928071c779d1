"""What the adaptive policy has seen of one out-link. Quality is the packets across for a unit of energy.

Scarce energy should wait for a link's best state, so routes are priced by that. But a best state that stays
away far longer than usual has gone, and then what has been seen since takes its place.
"""

from lemcore.model.quick import greater, lesser

_RECENT_SLOTS = 8.0
_PEAK_SLOTS = _RECENT_SLOTS**2
_AS_GOOD = 0.9
"""This share of the best quality counts as the best."""
_PATIENCE = 8.0
"""In usual waits. A link that is only unlucky stays away so long about once in 3,000 waits."""


class LinkQuality:
    best: float
    """0 for a link that is dead."""
    recent: float
    wait: float
    """Slots for which the best state usually stays away."""
    _peak: float
    _waited: int
    _since_peak: float

    def __init__(self) -> None:
        self.best = self.recent = self.wait = self._peak = self._since_peak = 0.0
        self._waited = 0

    def observe(self, quality: float) -> None:
        self.recent += (quality - self.recent) / _RECENT_SLOTS if self._peak else quality
        patience = _PATIENCE * self.wait + 1.0
        if quality and quality >= _AS_GOOD * self._peak:
            self.best = self._peak = greater(quality, self._peak + (quality - self._peak) / _PEAK_SLOTS)
            if self._waited:  # one long fault must not pass for the link's habit
                self.wait += (lesser(self._waited, patience) - self.wait) / 4
            self._waited, self._since_peak = 0, 0.0
        else:
            self._waited += 1
            if self._waited > patience:
                self._since_peak = greater(self._since_peak * (1 - 1 / patience), quality)
                self.best = self._since_peak if self._since_peak > self._peak / 100 else 0.0
