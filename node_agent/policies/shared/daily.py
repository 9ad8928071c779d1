"""A forecast by time of day: a moving average of what each part of the day has brought."""

DAY_SECONDS = 86_400
_PARTS = 48


class DailyProfile:
    day: float
    """Slots in a day."""
    means: list[float]
    """By part of the day: the mean for each slot."""
    part: int
    _weight: float
    _days: list[int]
    _unseen: int
    _part_ends: float
    _total: float
    _slots: int

    def __init__(self, slot_seconds: float, days: float) -> None:
        """The average has a memory of so many `days`."""
        self.day = DAY_SECONDS / slot_seconds
        parts = max(min(_PARTS, int(self.day)), 1)
        self.means, self._days = [0.0] * parts, [0] * parts
        self._weight, self._unseen = 1 / days, parts
        self._part_ends = 0.0
        self.part, self._total, self._slots = -1, 0.0, 0

    def observe(self, slot: int, amount: float) -> bool:
        """Returns whether this slot begins a new part of the day."""
        begins = slot >= self._part_ends
        if begins:
            self._begin_part(slot)
        self._total += amount
        self._slots += 1
        return begins

    def known(self) -> bool:
        """Whether a whole day has been seen."""
        return not self._unseen

    def mean(self) -> float:
        total = 0.0
        for mean in self.means:
            total += mean
        return total / len(self.means)

    def swing(self) -> float:
        """What must be stored in the better parts of the day, to spend evenly through the others."""
        total, mean = 0.0, self.mean()
        for forecast in self.means:
            total += max(forecast - mean, 0.0)
        return total * self.day / len(self.means)

    def _begin_part(self, slot: int) -> None:
        if self._slots:
            self._days[self.part] += 1
            self._unseen -= self._days[self.part] == 1
            weight = max(self._weight, 1 / self._days[self.part])
            self.means[self.part] += weight * (self._total / self._slots - self.means[self.part])
        length = self.day / len(self.means)
        count = int(slot / length + 1e-9)
        self.part, self._part_ends = count % len(self.means), (count + 1 - 1e-9) * length
        self._total, self._slots = 0.0, 0
