"""A trace, averaged over slots.

A slot's value is the integral of the trace across it, divided by its length, so the integral is
conserved whether slots are longer or shorter than the trace's step. Each slot is worked out from its own
number alone, and one that lies within a single level gets that level to the last bit.
"""

from functools import lru_cache

import numpy as np

from channel_emulator.rules.trace import DAY, LONGEST, SECOND, Floats, Ticks, Trace, span_text
from lemcore.errors import InputError


class Playback:
    """`trace` times `scale`, from `offset` nanoseconds into it, round and round."""

    def __init__(
        self,
        trace: Trace,
        slot_seconds: float,
        scale: float = 1.0,
        offset: int = 0,
        remarks: tuple[str, ...] = (),
    ) -> None:
        if not 1 <= slot_seconds * SECOND <= LONGEST:
            raise InputError(f"{trace.name}: with a trace, set `slot_seconds` between 1e-9 and 3e9")
        self.trace = trace
        self._slot = round(slot_seconds * SECOND)
        self.scale = scale
        self.offset = offset
        self.remarks = remarks
        self.frost: Playback | None = None
        """What was left out of this harvest, because the battery was too cold to take it."""
        self.peak = trace.extremes[1] * scale

    def values(self, first: int, count: int) -> Floats:
        """The scaled mean of the trace over each of `count` slots, from slot `first`."""
        length = self.trace.length
        stride = self._slot % length
        batch = min(2**16, 2**62 // max(stride, 1))  # keeps the products within 64 bits
        means = np.empty(count)
        for done in range(0, count, batch):
            begin = (self.offset + (int(first) + done) * self._slot) % length
            unscaled = _means(self.trace, self._slot, begin, min(batch, count - done))
            np.multiply(unscaled, self.scale, out=means[done : done + batch])
        return means

    def mean(self, first: int, count: int) -> float:
        """The mean of `values`, without working out each of them."""
        begin = self.offset + first * self._slot
        (laps, start), (more, stop) = (self._area(at) for at in (begin, begin + count * self._slot))
        integral = (more - laps) * self.trace.areas[-1] + stop - start
        return max(float(integral) / (count * self._slot), 0.0) * self.scale

    def _area(self, until: int) -> tuple[int, np.longdouble]:
        """The whole laps before a time, and the integral over the rest."""
        trace = self.trace
        laps, rest = divmod(until, trace.length)
        step = int(np.searchsorted(trace.edges, rest, side="right")) - 1
        return laps, trace.areas[step] + trace.levels[step] * np.longdouble(rest - trace.edges[step])

    def coarse(self, slots: int) -> "Playback":
        """The same, with one value for the mean of each so many slots."""
        return Playback(self.trace, min(self._slot * slots, LONGEST) / SECOND, self.scale, self.offset)

    def whole_mean(self) -> float:
        """Over the whole trace."""
        return float(self.trace.areas[-1] / self.trace.length) * self.scale

    def notices(self, slots: int) -> list[str]:
        """What someone who runs `slots` slots should know about the file."""
        trace = self.trace
        found = [*trace.notices, *self.remarks]
        if self.offset + slots * self._slot > trace.length:
            text = f"the run outlasts the trace ({span_text(trace.length)}), which repeats from its beginning"
            if trace.calendar and trace.length % DAY > trace.step_seconds * SECOND / 2:
                text += "; it is not a whole number of days, so the time of day shifts"
            found.append(text)
        return [f"{trace.name}: {text}" for text in found]


@lru_cache(maxsize=32)  # nodes that differ only in scale ask for the same slots, one after another
def _means(trace: Trace, slot: int, begin: int, count: int) -> Floats:
    stride = slot % trace.length
    begins = begin + np.arange(count, dtype=np.int64) * stride
    if begin + (count - 1) * stride >= trace.length:
        begins %= trace.length
    ends = np.searchsorted(trace.edges, begins, side="right")
    means: Floats = trace.levels[ends - 1]
    crossing = np.flatnonzero(begins + slot > trace.edges[ends])
    if crossing.size:
        means[crossing] = _across_levels(trace, slot, begins[crossing], ends[crossing] - 1)
    return means


def _across_levels(trace: Trace, slot: int, begins: Ticks, head: Ticks) -> Floats:
    """The means of slots that begin in level `head` and end in another."""
    edges, levels, areas = trace.edges, trace.levels, trace.areas
    laps, lasts = np.divmod(begins + (slot - 1), trace.length)
    tail = np.searchsorted(edges, lasts, side="right") - 1
    integral = (
        levels[head] * (edges[head + 1] - begins).astype(np.longdouble)
        + (laps * areas[-1] - areas[head + 1] + areas[tail])
        + levels[tail] * (lasts + 1 - edges[tail]).astype(np.longdouble)
    )
    means: Floats = np.clip((integral / slot).astype(np.float64), *trace.extremes)
    return means
