"""Where in a trace slot 0 begins.

A number, or a number with a unit, is an offset from the first reading. A date is read on the file's own
clock; in a typical year, whose months come from many years, its year is ignored.
"""

import re
from datetime import date, datetime, time, timedelta

from channel_emulator.rules.trace import DAY, EPOCH, SECOND, Trace, span_text, time_text
from lemcore.errors import InputError
from lemnet.readers.quantities import TIME_UNITS

Start = float | str | date | datetime | time
_OFFSET = re.compile(r"\+?(\d{1,20}(?:\.\d{1,20})?)\s*([^\W\d]*)")


def offset_of(start: Start, trace: Trace) -> int:
    """Nanoseconds from the trace's first reading."""
    point = _parse(start.strip(), trace) if isinstance(start, str) else start
    if isinstance(point, date | time):
        offset = _dated(point, trace)
        first, last = (time_text(trace.origin + edge, trace.calendar) for edge in (0, trace.length - 1))
        mend = f"pick one from {first} to {last}"
    else:
        offset = round(point * SECOND)
        mend = f"pick an offset below {span_text(trace.length)}"
    if not 0 <= offset < trace.length:
        raise InputError(f"{trace.name}: `start` = {start} is outside the trace; {mend}")
    return offset


def _parse(text: str, trace: Trace) -> float | datetime | time:
    if (found := _OFFSET.fullmatch(text)) and (unit := TIME_UNITS.get(found[2].lower() or "s")):
        return float(found[1]) * unit / SECOND
    try:
        if re.match(r"\d\d:", text):
            return time.fromisoformat(text)
        if re.match(r"\d\d-\d\d(?![-\d])", text):
            return _in_first_year(datetime.fromisoformat(f"2000-{text}"), trace)
        return datetime.fromisoformat(text)
    except ValueError:
        raise InputError(
            f"{trace.name}: `start` = {text!r} is neither a date nor an offset; "
            'write it like "2023-06-21 06:00", "06-21", "06:00" or "36 h"'
        ) from None


def _origin(trace: Trace) -> datetime:
    return EPOCH + timedelta(microseconds=trace.origin // 1000)


def _in_first_year(moment: datetime, trace: Trace) -> datetime:
    """The first time that this day of the year comes round, from the trace's first day on."""
    origin = _origin(trace)
    return moment.replace(year=origin.year + ((moment.month, moment.day) < (origin.month, origin.day)))


def _dated(point: date | time, trace: Trace) -> int:
    if trace.calendar is None:
        raise InputError(f'{trace.name}: the file has no dates; give `start` as an offset, such as "90 s"')
    origin = _origin(trace)
    if isinstance(point, time):
        moment = datetime.combine(origin, point)
    else:
        moment = point if isinstance(point, datetime) else datetime.combine(point, time())
    if trace.calendar.typical:
        if (moment.month, moment.day) == (2, 29) and trace.length < 366 * DAY:
            raise InputError(f"{trace.name}: its year has no 29 February; set `start` to another day")
        moment = _in_first_year(moment, trace)
    since = moment.replace(tzinfo=None) - EPOCH
    offset = -trace.origin
    if (zone := moment.utcoffset()) is not None:
        if trace.calendar.utc_offset is None:
            raise InputError(f"{trace.name}: the file names no time zone; write `start` without one")
        since -= zone
        offset += trace.calendar.utc_offset
    offset += since // timedelta(microseconds=1) * 1000
    if isinstance(point, time):
        return offset % DAY
    # The trace's first day means its first reading, even if that comes after midnight.
    return max(offset, 0) if moment == datetime.combine(origin, time()) else offset
