"""When applications offered their messages: written down during a run, and played back to repeat it."""

from collections import deque
from collections.abc import Sequence

from channel_emulator.rules.world import Offers

MOST_STRETCHES = 50_000
MOST_COUNTS = 500_000
"""Together these keep a run's scenario within what a file may hold."""
_LONGEST_PAUSE = 8
"""Slots without a message that are cheaper to write as zeros than as a new event."""


class OfferLog:
    def __init__(self) -> None:
        self.stretches: list[Offers] = []
        self.full_at: int | None = None
        """The slot from which offers went unrecorded."""
        self.entries = 0
        self._latest: dict[int, Offers] = {}
        self._counts = 0

    def add(self, slot: int, flow: int, messages: int, refused: int) -> None:
        if len(self.stretches) >= MOST_STRETCHES or self._counts >= MOST_COUNTS:
            self.full_at = slot if self.full_at is None else self.full_at
            return
        self.entries += 1
        stretch = self._latest.get(flow)
        if stretch is None or slot - stretch.end > _LONGEST_PAUSE:
            stretch = self._latest[flow] = Offers(slot, flow, [], [])
            self.stretches.append(stretch)
        for counts, count in ((stretch.messages, messages), (stretch.refused, refused)):
            if count:
                more = [0] * (slot - stretch.first - len(counts)) + [count]
                counts += more
                self._counts += len(more)


class OfferScript:
    def __init__(self, stretches: Sequence[Offers]) -> None:
        """More may be appended to `stretches` during the run."""
        self._stretches, self._known = stretches, 0
        self._coming: deque[Offers] = deque()
        self._playing: list[Offers] = []

    def due(self, slot: int) -> dict[int, tuple[int, int]]:
        """By flow: this slot's messages, and those refused. Slots are asked for in order."""
        if added := self._stretches[self._known :]:
            self._known += len(added)
            self._coming = deque(sorted([*self._coming, *added], key=lambda stretch: stretch.first))
        while self._coming and self._coming[0].first <= slot:
            self._playing.append(self._coming.popleft())
        if not self._playing:
            return {}
        self._playing = [stretch for stretch in self._playing if slot < stretch.end]
        due: dict[int, tuple[int, int]] = {}
        for stretch in self._playing:
            place, (messages, refused) = slot - stretch.first, due.get(stretch.flow, (0, 0))
            due[stretch.flow] = (
                messages + sum(stretch.messages[place : place + 1]),
                refused + sum(stretch.refused[place : place + 1]),
            )
        return due
