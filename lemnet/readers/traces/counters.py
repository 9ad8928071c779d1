"""Running totals: how one is recognised, and its rate of increase.

Real counters do not only rise. They are reset, they dip in their last digit, and for a while they report
0 or nonsense and then go on from where they were.
"""

import re
from collections.abc import Callable
from typing import Literal

import numpy as np

from channel_emulator.rules.trace import DAY, SECOND, Floats, Mask, Readings, Ticks, setting
from lemcore.errors import InputError

_NAME = re.compile(
    r"cumul|kumul|accum|count|total|meter|energ|yield|lifetime|z(ä|ae)hler|ertrag|gesamt|compteur"
    r"|(?<![a-z])([km]?wh|m?ah|[km]?j|joules|sum)(?![a-z/])",
    re.I,
)
_LONGEST_LAPSE = 5000


def suspect_counter(readings: Readings, step: int, amount: bool) -> None:
    """Refuse a column that is surely a counter, and report one that is only shaped like one.

    `amount` says that it is an energy or the like.
    """
    column, notices = readings.column, readings.notices
    if not (likeness := _likeness(readings.values[~np.isnan(readings.values)])):
        return
    mend = f"set {setting('cumulative')} if it is a running total"
    for_days = step < DAY and np.ptp(readings.times) > 3 * DAY  # no harvest only rises for so long
    if likeness == "close" and (amount or for_days or _NAME.search(f"{column} {readings.unit}")):
        raise InputError(
            f"column {column!r} looks like a counter; {mend}, or to false (--no-cumulative) if not"
        )
    notices.append(f"column {column!r} rises like a counter, but is read as it stands; {mend}")


def rates(
    times: Ticks, counts: Floats, notices: list[str], failed: Callable[[Floats], Mask]
) -> tuple[Ticks, Floats, int]:
    """A counter's increase per second. The next reading makes up for a missing one, so none is lost."""
    known = ~np.isnan(counts)
    known[known] = ~failed(counts[known])
    if not known.all():
        notices.append(
            f"{(~known).sum():,} counts are missing or out of line; the increase is spread evenly across them"
        )
    times, counts = times[known], counts[known]
    found = np.diff(counts) / (np.diff(times) / SECOND)
    if not (found >= 0).any():
        raise InputError(f"a counter needs two readings that do not fall; remove {setting('cumulative')}")
    if resets := int((found < 0).sum()):
        notices.append(f"the counter falls {resets:,} times; each of those steps counts as missing")
    return times[:-1], np.where(found < 0, np.nan, found), int(times[-1])


def _likeness(values: Floats) -> Literal["close", "rough"] | None:
    """A morning's sunlight also rises, but its dips are as large as its steps."""
    steps = np.diff(values)
    if (steps < 0).sum() > 0.75 * (steps > 0).sum() + 1 and values.min() <= values.max() / 2:
        return None  # most readings, and at little cost
    failed = failed_counts(values)
    # Clouds also take a reading down and bring it back, but they do so often.
    lapses = np.sum(failed[1:] & (values[1:] > 0) & (np.abs(steps) > values[1:] / 100))
    values = values[~failed]
    steps = np.diff(values)
    rises, falls = steps > 0, steps < 0
    if rises.sum() < 3:
        return None
    # A reset may be followed by a whole step's count before the next reading.
    usual = np.median(steps[rises])
    resets = falls & (
        (values[1:] < values[:-1] / 10) | ((values[1:] < values[:-1] / 2) & (-steps > 8 * usual))
    )
    dips, gain = -steps[falls & ~resets], steps[rises].sum()
    slight = np.all(dips <= np.maximum(usual / 10, values[:-1][falls & ~resets] / 5000))
    if resets.sum() > rises.sum() / 5 or dips.sum() > gain / (3 if slight else 20):
        return None
    faults = dips.size + failed.sum()
    few = lapses <= max(rises.sum() / 20, 1) and (rises.sum() >= 5 or not faults)
    return "close" if few and (slight or dips.sum() <= gain / 100) else "rough"


def failed_counts(counts: Floats) -> Mask:
    """The readings that leave the count's course, after which it goes on from where it was."""
    failed = np.zeros(len(counts), bool)
    steps = np.diff(counts)
    if not (steps > 0).any():
        return failed
    usual = float(np.median(steps[steps > 0]))
    for last in np.flatnonzero(steps < 0).tolist():
        if failed[last]:
            continue
        top, fall = counts[last], -steps[last]
        if last and 0 < counts[last - 1] <= counts[last + 1] and fall > 10 * usual:
            failed[last] = True  # a spike
            continue
        back = last + 1 + int((counts[last + 1 : last + _LONGEST_LAPSE] >= top).argmax())
        if counts[back] < top:
            continue
        # After a reset or a correction the count climbs at its usual pace. After a lapse it leaps back.
        leap = steps[back - 1]
        before = 0 if not last or failed[last - 1] else steps[last - 1]
        pace = max(before, steps[back] if back < len(steps) else 0, 0)
        lone_zero = back == last + 2 and counts[last + 1] == 0
        if lone_zero or (leap >= 0.9 * fall and (counts[back] == top or leap > pace + fall / 2)):
            failed[last + 1 : back] = True
    return failed
