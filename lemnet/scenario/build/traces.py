"""The files that a scenario plays: each is read once, and what was read is remembered for its folder."""

from dataclasses import replace
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from channel_emulator.rules.counted_playback import CountedPlayback
from channel_emulator.rules.playback import Playback
from channel_emulator.rules.trace import EPOCH, FREEZING, Options, Trace
from lemcore.errors import InputError
from lemnet.readers.traces import read_trace
from lemnet.readers.traces.preview import facts, in_one_line
from lemnet.readers.traces.start import offset_of
from lemnet.scenario import kept
from lemnet.scenario.build.trace_units import factor
from lemnet.scenario.keys.conversion import Converter
from lemnet.scenario.keys.table import BadKey
from lemnet.scenario.keys.traces import TraceKeys
from lemnet.scenario.source import beside

_MOST_LINES = 20


class Traces:
    def __init__(self, folder: Path, convert: Converter) -> None:
        self._folder, self._convert = folder, convert
        self.read: dict[tuple[str, Options], Trace] = {}
        """By the file's name in the scenario."""
        self.playbacks: list[Playback] = []
        self.start_time: datetime | None = None
        """When slot 0 begins, on the clock of the first file that has dates."""
        self.as_released = False
        """Some `read_as` makes a difference."""
        self._played: dict[Trace, str] = {}

    def accounts(self) -> list[str]:
        """What was read, in a line for each column of each file."""
        lines = list(dict.fromkeys(in_one_line(trace, name) for trace, name in self._played.items()))
        more = [f"and {len(lines) - _MOST_LINES:,} more, which a run's summary lists"]
        return lines[:_MOST_LINES] + more * (len(lines) > _MOST_LINES)

    def facts(self) -> list[dict[str, Any]]:
        """The same for a summary."""
        found = ({"file": trace.file, **facts(trace)} for trace in self._played)
        return list({repr(each): each for each in found}.values())

    def playback(
        self, keys: TraceKeys, role: str, voltage: float | None = None, coldest: float | None = None
    ) -> Playback:
        """`role` is the key that it is given for, and `coldest` the °C below which it cannot be stored.

        A BadKey's path starts within `keys`.
        """
        try:
            playback = self._playback(keys, role, voltage)
            if keys.read_as:
                playback = self._compared(playback, keys, role, voltage)
            self._played[playback.trace] = keys.trace
            if coldest is not None:
                air = self._trace(keys.trace, keys.air_options())
                self._played[_in_celsius(air)] = keys.trace
                playback = self._when_warm(playback, air, coldest)
        except InputError as error:
            raise BadKey(str(error)) from None
        if self.start_time is None and playback.trace.calendar:
            since = (playback.trace.origin + playback.offset) // 1000
            self.start_time = EPOCH + timedelta(microseconds=since)
        self.playbacks.append(playback)
        return playback

    def _playback(self, keys: TraceKeys, role: str, voltage: float | None) -> Playback:
        trace = self._trace(keys.trace, keys.options())
        scale, remarks = factor(keys, trace, role, self._convert, voltage)
        kind = CountedPlayback if role == "arrivals" else Playback
        return kind(trace, self._convert.slot_seconds, scale, offset_of(keys.start, trace), remarks)

    def _trace(self, name: str, options: Options) -> Trace:
        if (name, options) not in self.read:
            path = beside(self._folder, name)
            self.read[name, options] = kept.find(path, options) or read_trace(path, options)
        return self.read[name, options]

    def _when_warm(self, whole: Playback, air: Trace, coldest: float) -> Playback:
        remarks = (
            *whole.remarks,
            *(f"column {air.column!r}: {n}" for n in air.notices if n not in whole.trace.notices),
        )
        warm, cold = (
            Playback(part, self._convert.slot_seconds, whole.scale, whole.offset, remarks)
            for part in _split(whole.trace, air, coldest + FREEZING)
        )
        warm.frost = cold
        return warm

    def _compared(self, old: Playback, keys: TraceKeys, role: str, voltage: float | None) -> Playback:
        """Whoever repeats an old run should hear if its file was misread."""
        try:
            new = self._playback(keys.model_copy(update={"read_as": None}), role, voltage)
        except (InputError, BadKey) as error:
            today = f"is refused: {str(error).removeprefix(f'{old.trace.name}: ')}"
        else:
            steps = ((new.trace.edges, old.trace.edges), (new.trace.levels, old.trace.levels))
            placed = [(each.scale, each.offset, each.trace.origin) for each in (new, old)]
            if placed[0] == placed[1] and all(np.array_equal(*pair) for pair in steps):
                return new
            today = f"differs: a slot's mean is {new.whole_mean():.4g}, against {old.whole_mean():.4g}"
        self.as_released = True
        old.remarks += (f"it plays as lemnet {keys.read_as} read it (`read_as`); read afresh, it {today}",)
        return old


@lru_cache(maxsize=32)
def _in_celsius(air: Trace) -> Trace:
    return replace(
        air, unit="°C", mean=air.mean - FREEZING, max=air.max - FREEZING, levels=air.levels - FREEZING
    )


@lru_cache(maxsize=32)  # nodes that differ only in their panel's size share the parts
def _split(harvest: Trace, air: Trace, least: float) -> tuple[Trace, Trace]:
    """What falls while the air has at least so many kelvin, and the rest."""
    changes = air.edges[:-1] + (air.origin - harvest.origin)
    edges = np.union1d(harvest.edges, np.clip(changes, 0, harvest.length))
    levels = harvest.levels[harvest.edges.searchsorted(edges[:-1], "right") - 1]
    cold = air.levels[np.maximum(changes.searchsorted(edges[:-1], "right") - 1, 0)] < least - 1e-9
    harvest = replace(harvest, edges=edges)
    return replace(harvest, levels=levels * ~cold), replace(harvest, levels=levels * cold)
