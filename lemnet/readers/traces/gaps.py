"""Find the holes in a trace, and fill them.

A hole is a row with no reading, or a stretch with no rows. A short one is bridged by a straight line.
A line across a long one would put sunlight in the night, so each of its readings is instead interpolated
between the nearest earlier and later days that have a reading at that time of day. Where no day has
one, the logger was asleep for the night, and the harvest was 0.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from channel_emulator.rules.trace import DAY, HOUR, Calendar, Fill, Floats, Mask, Ticks, setting, time_text

SHORT = 2 * HOUR
_RULES = {
    None: "by a line across gaps of up to 2 h, and from the same time of the nearest days across longer",
    "line": "by straight lines",
    "zero": "with 0",
}


def usual_step(times: Ticks) -> int:
    """The median interval, taken from those that occur."""
    return int(np.quantile(np.diff(times), 0.5, method="lower"))


def absent_rows(times: Ticks, step: int) -> Ticks:
    """How many rows are absent after each row but the last."""
    intervals = np.diff(times)
    if np.mean(np.abs(intervals - step) <= step / 10) >= 0.6:
        wide = intervals > 1.5 * step
    else:
        wide = intervals > 5 * float(np.quantile(intervals, 0.9, method="lower"))
    if len(intervals) >= 4:
        # Four like intervals in a row are a logger that changed its pace.
        windows = sliding_window_view(intervals, 4)
        paced = windows.max(axis=1) <= 1.1 * windows.min(axis=1)
        wide &= np.convolve(paced, np.ones(4)) == 0
    return np.where(wide, np.rint(intervals / step).astype(np.int64) - 1, 0)


def with_absent_rows(times: Ticks, values: Floats, absent: Ticks) -> tuple[Ticks, Floats]:
    """The same rows, with empty ones spread evenly over each gap."""
    counts = np.append(absent, 0) + 1
    source = np.repeat(np.arange(len(times)), counts)
    nth = np.arange(len(source)) - (np.cumsum(counts) - counts)[source]
    spacing = np.append(np.diff(times), 0) // counts
    return times[source] + nth * spacing[source], np.where(nth == 0, values[source], np.nan)


def filled(
    times: Ticks,
    values: Floats,
    step: int,
    calendar: Calendar | None,
    how: Fill | None,
    nights: bool,
    notices: list[str],
) -> Floats:
    """`values` with every NaN replaced. At least one must be known. With `nights`, those may become 0."""
    known = ~np.isnan(values)
    line = np.where(known, values, np.interp(times, times[known], values[known]))
    result = np.nan_to_num(values) if how == "zero" else line
    before, after = _neighbours(known)
    bounds = np.append(times, times[-1] + step)
    long = ~known & (bounds[after] - bounds[before + 1] > SHORT)
    rule = _RULES[how]
    if long.any() and step < DAY and not how:
        per_day = round(DAY / step)
        phases = np.rint((times - times[0]) % DAY / DAY * per_day).astype(np.int64) % per_day
        daily = _from_other_days(times, values, phases)
        result = np.where(long & ~np.isnan(daily), daily, line)
        never = long & np.isnan(daily)
        _, phase, days = np.unique(phases, return_inverse=True, return_counts=True)
        sunlike = bool(calendar and values[known].min() < 0.6 * values[known].max())
        nightly = never & ((days[phase] > 1) | (sunlike & ((times + HOUR) % DAY < 4 * HOUR)))
        if nights and nightly.any():
            result[never & np.isin(before, before[nightly])] = 0
            rule += f", or with 0 at the hours that no day has; {setting('fill')} picks another way"
    first = time_text(int(times[~known][0]), calendar)
    notices.append(f"{(~known).sum():,} of {len(known):,} readings are missing, from {first}; filled {rule}")
    return result


def _neighbours(known: Mask) -> tuple[Ticks, Ticks]:
    """The index of the nearest known entry on each side; -1 and the length where there is none."""
    index = np.arange(len(known))
    before = np.maximum.accumulate(np.where(known, index, -1))
    after = np.minimum.accumulate(np.where(known, index, len(known))[::-1])[::-1]
    return before, after


def _from_other_days(times: Ticks, values: Floats, phases: Ticks) -> Floats:
    order = np.argsort(phases, kind="stable")
    # An entry that matches no phase stands for "no neighbour" at both index -1 and the length.
    phase, when, value = np.append(phases[order], -1), np.append(times[order], 0), np.append(values[order], 0)
    before, after = _neighbours(~np.isnan(value[:-1]))
    earlier = np.where(phase[before] == phase[:-1], value[before], np.nan)
    later = np.where(phase[after] == phase[:-1], value[after], np.nan)
    share = (when[:-1] - when[before]) / np.maximum(when[after] - when[before], 1)
    between = earlier + (later - earlier) * share
    daily = np.empty(len(times))
    daily[order] = np.where(np.isnan(between), np.fmax(earlier, later), between)
    return daily
