"""Whether readings make sense as they were read. A doubt is a refusal that names the key which settles it."""

import numpy as np

from channel_emulator.rules.trace import (
    DAY,
    HOUR,
    SECOND,
    Calendar,
    Floats,
    Options,
    Ticks,
    setting,
    time_text,
)
from lemcore.errors import InputError
from lemnet.readers.traces import gaps

_BRIGHTEST = 3000  # W/m², over twice what arrives above the air


def check_order(times: Ticks, values: Floats, calendar: Calendar | None) -> None:
    """Rows may come in any order, or twice, as long as sorting them can give only one series."""
    usable = ~np.isnan(values) & ~_summer_time_ends(times, calendar)
    times, values = times[usable], values[usable]
    if len(np.unique(times)) < 2:
        return
    moments, first, group, counts = np.unique(
        times, return_index=True, return_inverse=True, return_counts=True
    )
    means, shared = np.bincount(group, values) / counts, counts[group] > 1
    apart = np.abs(values - means[group])
    back = np.flatnonzero(np.diff(times) < 0)
    mend = (
        f"if it mixes several sensors, pick one with {setting('where')}; if its times are wrong, set "
        f"{setting('time_column')} or {setting('step')}; set {setting('sort')} to sort and average the rows"
    )
    if back.size:
        # Sorting gives the lie to itself if it opens a gap, or shuffles two stretches into each other.
        opened = (gaps.absent_rows(moments, gaps.usual_step(moments)) > 0) & (np.diff(first) != 1)
        rougher = np.abs(np.diff(means)).sum() > 1.2 * np.abs(np.diff(values)).sum()
        reset = calendar is None and back.size < len(times) / 4 and times[back + 1].min() <= times[1]
        if reset or opened.any() or rougher:
            row = back[np.diff(times)[back].argmin()]
            before, after = (time_text(int(time), calendar) for time in times[row : row + 2])
            fault = "clock starts again" if reset else "time runs backwards"
            raise InputError(f"its {fault}, from {before} to {after}; {mend}")
    if shared.sum() > len(times) / 100 and apart.sum() > np.abs(values[shared]).sum() / 20:
        # A logger may be quicker than its stamps. Sensors that take turns would be more alike a round apart.
        lag, quick = int(counts.max()), not back.size and np.median(np.diff(moments)) <= 60 * SECOND
        if quick and np.abs(values[lag:] - values[:-lag]).mean() > np.abs(np.diff(values)).mean() / 1.5:
            return
        moment = time_text(int(times[apart.argmax()]), calendar)
        raise InputError(f"{shared.sum():,} rows repeat a time with other readings, such as {moment}; {mend}")


def check_sign(column: str, values: Floats, notices: list[str]) -> None:
    """Negative readings count as 0, which suits a sensor's noise at night and not much else."""
    mend = f"set {setting('negate')} if the sensor's sign is reversed"
    if values.min() < 0 and values.max() <= 0:
        raise InputError(
            f"every reading of column {column!r} is negative{' or 0' * bool(values.max() == 0)}, "
            f"so it would play as 0; {mend}, or to false (--no-negate) to play 0. "
            "Convert decibels to a linear unit first"
        )
    if values.sum() < 0:
        notices.append(f"the negative readings outweigh the others, and count as 0; {mend}")


def check_sunlight(column: str, times: Ticks, watts: Floats, calendar: Calendar, options: Options) -> None:
    """`watts` are on a square metre. A level that never changes is a lamp, or made up on purpose."""
    if times[-1] - times[0] < 23 * HOUR or not np.ptp(watts):
        return
    if not options.unit and (top := np.quantile(watts, 0.99)) > _BRIGHTEST:
        raise InputError(
            f"column {column!r} reaches {top:,.0f} W/m², which no sunlight does; "
            f"set {setting('unit')} to the unit that it is in"
        )
    hours = times % DAY // HOUR
    by_hour = np.bincount(hours, watts, 24) / np.maximum(np.bincount(hours, minlength=24), 1)
    local = calendar.utc_offset != 0 and gaps.usual_step(times) <= 3 * HOUR
    if local and not options.midnight_sun and by_hour[0] > max(50, by_hour.max() / 4):
        raise InputError(
            f"column {column!r} has {by_hour[0]:,.0f} W/m² of sunlight at midnight; check its times, "
            f"{setting('column')} and {setting('missing')}, or set {setting('midnight_sun')} if that is so, "
            "as on a clock in UTC"
        )


def _summer_time_ends(times: Ticks, calendar: Calendar | None) -> np.ndarray:
    """The small hours of the Sundays on which local clocks are put back, in either hemisphere."""
    month = times.astype("datetime64[ns]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    sunday = times // DAY % 7 == 3
    local = calendar is not None and calendar.utc_offset is None
    return np.asarray(local & sunday & (times % DAY <= 4 * HOUR) & np.isin(month, (3, 4, 10, 11)))
