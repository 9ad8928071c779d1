"""Where a log's readings fall in a run. The clock is that of the node's harvest, or else of another trace."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import chain
from typing import Any

import numpy as np

from channel_emulator.rules.trace import (
    DAY,
    EPOCH,
    LONGEST,
    SECOND,
    Floats,
    Mask,
    Ticks,
    Trace,
    span_text,
    time_text,
)
from lemcore.errors import InputError
from lemnet.readers import quantities
from lemnet.readers.quantities import Kind, kind_of
from lemnet.readers.traces.start import offset_of
from lemnet.scenario.keys import overrides
from lemnet.scenario.keys.defaults import apply_defaults
from lemnet.scenario.keys.traces import TraceKeys
from lemnet.scenario.scenario import Scenario
from lemnet.scenario.source import EXAMPLE_PREFIX, beside
from lemnet.studies.fitting.log import Log
from lemnet.studies.sizing.variants import traces

FEWEST_READINGS = 8


@dataclass(frozen=True)
class Timing:
    kept: Mask
    """The readings that the run can be compared with."""
    slots: Floats
    """When each of those was taken."""
    moved: int
    """The nanoseconds by which the run starts later than the scenario says, to begin with the log."""
    notices: list[str]

    @property
    def begins_with_scenario(self) -> bool:
        return not self.moved and bool(self.slots[0] <= 0.01 * self.slots[-1])


def parse_shift(shift: str | float) -> int:
    """In nanoseconds. A bare number is seconds."""
    value = overrides.parse_value(shift) if isinstance(shift, str) else shift
    seconds = quantities.parse(value) if isinstance(value, str) else value
    timed = isinstance(seconds, int | float) and (seconds is value or kind_of(seconds) is Kind.TIME)
    if seconds is None or not timed or not abs(seconds) * SECOND <= LONGEST:
        raise InputError(f"--shift: got {shift!r:.40}; give a time of up to 100 years, as in '-2 h'")
    return round(seconds * SECOND)


def line_up(log: Log, scenario: Scenario, node: str, shift: int, extend: bool) -> Timing:
    """`shift` is added to the log's times. With `extend`, the run may leave the scenario's start and end."""
    if len(log.times) < FEWEST_READINGS:
        raise InputError(f"{log.name}: only {len(log.times)} readings; a fit needs {FEWEST_READINGS} or more")
    slot, notices = round(scenario.slot_seconds * SECOND), list[str]()
    first, last = 0, np.inf if extend else scenario.slots * slot
    movable = extend and not scenario.event_slots  # or its events would move with it
    table, trace, offset = _clock(scenario, node) or ({}, None, 0)
    if trace and bool(trace.calendar) == bool(log.calendar):
        since = _since_origin(log, trace, notices) - offset
        first = -offset if movable else 0
        # A measured trace that repeats is not what the node had. Any other is meant to repeat.
        if trace.calendar and not trace.calendar.typical and not table["trace"].startswith(EXAMPLE_PREFIX):
            last = min(last, trace.length - offset)
    else:
        elapsed = not log.calendar and 0 <= log.times[0] < scenario.slots * slot
        since = log.times if elapsed else log.times - log.times[0]
        if trace:
            which = "the scenario's traces have" if log.calendar else "the log has"
            start = "its time 0" if elapsed else "the first reading"
            notices.append(f"{which} no dates, so {start} is slot 0; if not, give --shift")
    return _timing(log, since + shift, first, last, slot, movable, notices)


def _clock(scenario: Scenario, node: str) -> tuple[dict[str, Any], Trace, int] | None:
    """The first trace with dates, beginning with the node's own; or else the first of all."""
    resolved, first = apply_defaults(scenario.document), None
    for table in chain(traces(resolved["nodes"][node]), traces(resolved)):
        trace, offset = _played(table, scenario)
        if trace.calendar:
            return table, trace, offset
        first = first or (table, trace, offset)
    return first


def _timing(
    log: Log, since: Ticks, first: float, last: float, slot: int, movable: bool, notices: list[str]
) -> Timing:
    kept = (since >= first) & (since <= last)
    zero = int(log.times[0] - since[0])
    covered = f"from {time_text(zero + int(first), log.calendar)}"
    covered += f" to {time_text(zero + int(last), log.calendar)}" if np.isfinite(last) else " on"
    if kept.sum() < FEWEST_READINGS:
        begin, end = (time_text(int(ticks), log.calendar) for ticks in log.times[[0, -1]])
        raise InputError(
            f"{log.name}: it runs from {begin} to {end}, and the scenario {covered}, which leaves "
            f"{kept.sum()} readings; give a trace of the log's own days, or move the log with --shift"
        )
    if not kept.all():
        notices.append(
            f"the scenario runs {covered}, which leaves out {(~kept).sum():,} of {len(kept):,} readings"
        )
    since = since[kept]
    # A long wait for the log would be most of every trial.
    moved = int(since[0]) if movable and not 0 <= since[0] <= since[-1] - since[0] else 0
    if moved:
        way = "later" if moved > 0 else "earlier"
        notices.append(f"the trials start {span_text(abs(moved))} {way} than the scenario does, with the log")
    return Timing(kept, (since - moved) / slot, moved, notices)


def move_start(document: dict[str, Any], scenario: Scenario, ticks: int) -> None:
    """Start every trace of the scenario's `document` so many nanoseconds later."""
    for table in traces(document):
        trace, offset = _played(table, scenario)
        table["start"] = (offset + ticks) % trace.length / SECOND


def _played(table: dict[str, Any], scenario: Scenario) -> tuple[Trace, int]:
    """A trace, and the nanoseconds into it at which slot 0 begins."""
    keys = TraceKeys.model_validate(table)
    known = scenario.traces.read.get((keys.trace, keys.options()))
    trace = known or keys.read(beside(scenario.folder, keys.trace))
    return trace, offset_of(keys.start, trace)


def _since_origin(log: Log, trace: Trace, notices: list[str]) -> Ticks:
    if log.calendar is None or trace.calendar is None:
        return log.times - trace.origin
    own, other = log.calendar.utc_offset, trace.calendar.utc_offset
    times = log.times if own is None or other is None else log.times - own + other
    if (own is None) != (other is None):
        which = "the log" if own is None else trace.name
        notices.append(
            f"{which} names no time zone, so the two clocks are taken as one; if not, give --shift"
        )
    if not trace.calendar.typical:
        return times - trace.origin
    notices.append(f"{trace.name} is a typical year, and not the weather that this node had")
    begin = EPOCH + timedelta(microseconds=int(times[0]) // 1000)
    leap = (begin.month, begin.day) == (2, 29)  # which such a year may lack
    return times + (offset_of(begin - timedelta(days=leap), trace) + leap * DAY - int(times[0]))
