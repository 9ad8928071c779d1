"""Where lemnet 0.1.0 read a file otherwise than 0.2.0. Only the replay of its result folders comes here."""

import re
from dataclasses import replace

import numpy as np

from channel_emulator.rules.trace import Floats, Mask
from lemnet.readers.tables.sheet import Sheet
from lemnet.readers.traces import time_columns as today
from lemnet.readers.traces.time_columns import Timing
from lemnet.readers.traces.time_parts import OF_DAY, RANGES, named_parts

_IN_ORDER = ("year", "month", "day", "hour", "minute", "second")
_THOUSANDS = re.compile(r"(?<=\d) ?[kKM]$")
_ZONE = re.compile(r"(?<![A-Za-z])(?!GMT|OCT|OKT|OTT|OUT|SET|SEPT|MRT|AOUT)[A-Z]{1,3}T\b")


def cells_as_read(sheet: Sheet) -> Sheet:
    """It took no notice of a zone's name, or of the k in 1.2k."""

    def cells(index: int) -> list[str]:
        passed_over = _THOUSANDS if sheet.kinds[index] == "number" else _ZONE
        return [passed_over.sub("", c) if sheet.kinds[index] != "text" else c for c in sheet.cells(index)]

    return replace(sheet, cells=cells)


def timing(sheet: Sheet, stated: tuple[str | int, ...]) -> Timing:
    """It took the first column that looked like a time."""
    columns = [sheet.find(name, "time_column") for name in stated]
    columns = columns or (_columns(sheet) if sheet.times is None else [])
    numeric = [index for index in columns if sheet.kinds[index] == "number"]
    unnamed = len(numeric) - len(named_parts(sheet, numeric))
    return Timing(columns, dict(zip(_IN_ORDER, numeric)) if unnamed >= 3 else {})


def failed_counts(counts: Floats) -> Mask:
    """Only a lone zero."""
    return np.pad((counts[1:-1] == 0) & (counts[:-2] > 0) & (counts[2:] >= counts[:-2]), 1)[: len(counts)]


def _columns(sheet: Sheet) -> list[int]:
    def first(kind: str) -> list[int]:
        return [index for index, each in enumerate(sheet.kinds) if each == kind][:1]

    def named(*wanted: str) -> list[int]:
        return [parts[part] for part in wanted if part in parts]

    def with_half(found: list[int]) -> list[int]:
        return found + [found[-1] + 1] * bool({"AM", "PM"} & {*map(str.upper, sheet.sampled(found[-1] + 1))})

    numeric = [index for index, kind in enumerate(sheet.kinds) if kind == "number"]
    parts = named_parts(sheet, numeric)
    timely = [index for index in numeric if today.names_time(sheet.names[index])]
    compact = [index for index in timely or numeric[:1] if today.compact_dates(sheet, index)]
    if first("stamp"):
        return with_half(first("stamp"))
    if unix := [i for i in timely if today.unix_unit(sheet.sampled_numbers(i)) and i not in compact]:
        return unix[:1]
    date = named("year", "month", "day") if "year" in parts else []
    date = first("date") or (named("year", "doy") if "doy" in parts and 0 < len(date) < 3 else date)
    date = date or compact[:1]
    if first("clock"):
        return with_half((date or named("day", "doy")[:1]) + first("clock"))
    if date:
        packed = [i for i in numeric if i not in date and today.OF_DAY_NAME.match(sheet.names[i])]
        return date + (named(*OF_DAY) or packed[:1])
    if len(parts) > 1 or timely:
        return list(parts.values()) if len(parts) > 1 else timely[:1]
    date = []
    for index, part in zip(numeric[:-1], _IN_ORDER):
        values, (low, high) = sheet.sampled_numbers(index), RANGES[part]
        told_apart = len(date) >= 3 and today.distinct(sheet, date) > 0.9 * len(sheet.lines)
        if told_apart or not np.all((values >= low) & (values <= high) & (values % 1 == 0)):
            break
        date.append(index)
    return date if len(date) >= 3 else today.steady_column(sheet, numeric)
