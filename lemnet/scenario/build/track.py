"""One harvest, channel, delivery or flow's offers, as events replace its process and scale it."""

from bisect import bisect_left, bisect_right

import numpy as np

from channel_emulator.rules.random_processes import Following, Measured, Process, Repeating, Timeline


class Track:
    """Changes its `timeline` in place, from a slot on. Of two changes in one slot, the later holds."""

    def __init__(self, timeline: Timeline) -> None:
        self.timeline = timeline
        self._own = Timeline(timeline.slots.copy(), timeline.processes.copy())
        self._factor_slots, self._factors = [0], [1.0]

    def change(self, slot: int, to: Process | float) -> None:
        """To another process, or to another factor on whichever process is in force."""
        if isinstance(to, float):
            place = _place(self._factor_slots, slot)
            self._factor_slots[place], self._factors[place] = [slot], [to]
        else:
            place = _place(self._own.slots, slot)
            self._own.slots[place], self._own.processes[place] = [slot], [to]
        both = (self._own.slots, self._factor_slots)
        later = sorted({later for slots in both for later in slots[bisect_left(slots, slot) :]})
        kept = bisect_left(self.timeline.slots, slot)
        self.timeline.slots[kept:] = later
        self.timeline.processes[kept:] = [scaled(self._own.at(s), self.factor(s)) for s in later]

    def factor(self, slot: int) -> float:
        return self._factors[bisect_right(self._factor_slots, slot) - 1]


def _place(slots: list[int], slot: int) -> slice:
    return slice(bisect_left(slots, slot), bisect_right(slots, slot))


def scaled(process: Process, factor: float) -> Process:
    """It keeps its chain, even at 0, so that its draws go on as they would have."""
    if factor == 1:
        return process
    if isinstance(process, Following):
        return Following(process.chain, process.values * factor)
    if factor == 0:
        return Repeating(np.zeros(1))
    if isinstance(process, Repeating):
        return Repeating(process.sequence * factor, process.origin)
    assert isinstance(process, Measured)  # a periodic channel is only ever cut
    return Measured(process.playback, process.unit / factor)
