"""What a process gives on average: in the long run, or over each stretch of one run."""

import numpy as np

from channel_emulator.rules.random_processes import Floats, Following, Periodic, Process, Repeating, Timeline

_VALUES = 4_000_000
_FEWEST_STRETCHES, _MOST_STRETCHES = 400, 50_000


def long_run_mean(process: Process) -> float:
    if isinstance(process, Following):
        return float(process.values @ process.chain.probs)
    if isinstance(process, Repeating):
        return process.peak if len(process.sequence) == 1 else float(process.sequence.mean())
    if isinstance(process, Periodic):
        return 1 / process.period
    return process.playback.whole_mean() / process.unit


def likeness(timeline: Timeline) -> tuple[object, ...]:
    """Equal for timelines that have the same means."""
    return *timeline.slots, *(long_run_mean(p) if _is_level(p) else p for p in timeline.processes)


def is_level(timeline: Timeline) -> bool:
    """Its mean is the same throughout a run."""
    return len(timeline.slots) == 1 and _is_level(timeline.processes[0])


def _is_level(process: Process) -> bool:
    return isinstance(process, Following | Periodic) or (
        isinstance(process, Repeating) and len(process.sequence) == 1
    )


class Stretches:
    """A run cut into equal stretches, as finely as the number of `different` timelines leaves time for."""

    def __init__(self, slots: int, different: int) -> None:
        most = min(max(_VALUES // max(different, 1), _FEWEST_STRETCHES), _MOST_STRETCHES)
        self.length = -(-slots // most)
        """In slots."""
        self._slots, self._starts = slots, np.arange(0, slots, self.length)
        self._overall: dict[object, float] = {}

    def means(self, timeline: Timeline) -> Floats:
        """For each stretch. A random process has its long-run mean throughout."""
        means = np.empty(len(self._starts))
        firsts = self._starts.searchsorted([*timeline.slots, self._slots]).tolist()
        for process, first, end in zip(timeline.processes, firsts, firsts[1:]):
            if first < end:
                means[first:end] = self._played(process, first, end)
        return means

    def overall(self, timeline: Timeline) -> float:
        if is_level(timeline):
            return long_run_mean(timeline.processes[0])
        if (key := likeness(timeline)) not in self._overall:
            self._overall[key] = float(self.means(timeline).mean())
        return self._overall[key]

    def _played(self, process: Process, first: int, end: int) -> Floats | float:
        if isinstance(process, Following | Periodic):
            return long_run_mean(process)
        if not isinstance(process, Repeating):
            return process.playback.coarse(self.length).values(first, end - first) / process.unit
        totals = np.concatenate([[0], np.cumsum(process.sequence)])
        laps, rest = np.divmod(
            np.arange(first, end + 1) * self.length - process.origin, len(process.sequence)
        )
        means: Floats = (np.diff(laps) * totals[-1] + np.diff(totals[rest])) / self.length
        return means
