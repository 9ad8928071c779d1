"""Tables that hold several series, one row for each reading, with a column that says whose it is.

Played together they would make one series that nobody measured. But a column of labels may as well be
one sensor's state, such as "charging", so a table is refused only on evidence from its rows.
"""

import re
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from channel_emulator.rules.trace import Floats, Mask, Ticks, setting
from lemcore.errors import InputError, listing, suggest
from lemnet.readers.tables.numbers import is_blank
from lemnet.readers.tables.sheet import Sheet
from lemnet.readers.tables.units import words

EVERY = "*"
_OWNERS = re.compile(
    r"(node|mote|sensor|device|dev|station|site|logger|host|entity|inverter|meter|panel|module|channel|"
    r"source|src|sender|plant|series|field|topic|variable|parameter|metric|measurement|location|room)?"
    r"(id|name|key|no|nr|number|eui|mac|serial|address|addr)?"
)
# Alone, these name a reading or a state as often as an owner.
_UNSURE = frozenset(
    {"channel", "panel", "source", "module", "meter", "inverter", "number", "no", "nr", "key"}
)
_MOST_CANDIDATES = 20


def matching_rows(sheet: Sheet, filters: dict[int, str]) -> Mask:
    rows = np.ones(len(sheet.lines), bool)
    for index, value in filters.items():
        cells = sheet.cells(index)
        matching = rows & np.array([cell == value for cell in cells])
        if matching.any():
            rows = matching
        elif value != EVERY:
            known = list(dict.fromkeys(cell for cell, kept in zip(cells, rows) if kept))[:1000]
            raise InputError(
                f"{setting('where')}: no row has {sheet.names[index]} = {value!r}; {suggest(value, known)}"
            )
    return rows


def check_one_series(
    sheet: Sheet,
    free: list[int],
    rows: Mask,
    times: Ticks | None,
    read: Callable[[], Floats],
    notices: list[str],
) -> None:
    """The `free` columns may hold labels. `times` and what `read` gives are those of `rows`."""
    # Splitting a column out is slow, and rows that are in order can only hold series that take turns.
    ordered = rows.all() and (times is None or abs(np.sign(np.diff(times)).sum()) >= len(times) - 1)
    candidates = sorted(
        (index for index in free if _may_label(sheet, index) and (not ordered or _takes_turns(sheet, index))),
        key=lambda index: (not names_owner(sheet.names[index]), sheet.kinds[index] != "text"),
    )
    for index in candidates[:_MOST_CANDIDATES]:
        numbering: dict[str, int] = {}
        cells = (cell for cell, kept in zip(sheet.cells(index), rows.tolist()) if kept)
        labels = np.array([numbering.setdefault(cell, len(numbering)) for cell in cells])
        found = [label for label in numbering if not is_blank(label)]
        if len(found) < 2 or len(found) > len(labels) / 2:
            continue
        name, named = sheet.names[index], names_owner(sheet.names[index])
        key = name if sheet.names.count(name) == 1 else str(index + 1)
        mend = f"set {setting('where')} to pick one, as in {key}={found[0][:40]}"
        choices = listing(repr(label[:40]) for label in found)
        sure = named and "".join(words(name)) not in _UNSURE
        numbers = None if named or sheet.kinds[index] == "text" else sheet.magnitudes(index, rows)
        if _several(labels, times, read, sure, numbers):
            raise InputError(
                f"it holds a series for each of {choices} in column {name!r}; "
                f"{mend}, or {key}={EVERY} to play all the rows as one"
            )
        if named:
            notices.append(
                f"the rows of {choices} in column {name!r} play as one series; if they are not, {mend}"
            )


def names_owner(name: str) -> bool:
    joined = "".join(words(name))
    return bool(joined and _OWNERS.fullmatch(joined)) and not re.search(r"[\d(\[]", name)


def _may_label(sheet: Sheet, index: int) -> bool:
    sample, name = sheet.sampled(index), sheet.names[index]
    if sheet.kinds[index] == "text":
        return names_owner(name) or len(set(sample)) > 1
    if sheet.kinds[index] != "number":
        return False
    plain = all(re.fullmatch(r"\w*", cell) for cell in sample)  # 7 and 3A, but not 7.5
    return plain and (names_owner(name) or 1 < len(set(sample)) <= 0.6 * len(sample))


def _takes_turns(sheet: Sheet, index: int) -> bool:
    cells = [row[index : index + 1] for row in sheet.first_rows]
    return names_owner(sheet.names[index]) or sum(a != b for a, b in pairwise(cells)) > len(cells) / 4


def _several(
    labels: Ticks, times: Ticks | None, read: Callable[[], Floats], named: bool, numbers: Floats | None
) -> bool:
    """`named` columns are called such as "node". `numbers` are the labels, if they may be readings."""
    count, text = int(labels.max()) + 1, numbers is None
    order = np.arange(len(labels))
    if times is not None:
        by_label = np.lexsort((times, labels))
        own_repeats = np.sum((np.diff(labels[by_label]) == 0) & (np.diff(times[by_label]) == 0))
        repeats = len(times) - len(np.unique(times))
        # A whole-numbered reading also differs between rows that share a time, but it does so by chance.
        if repeats > len(times) / 5 and own_repeats <= repeats / 20 and (text or _even(labels)):
            return True
        order = np.argsort(times, kind="stable")
        in_blocks = np.count_nonzero(np.diff(labels)) < count
        labels = labels[order]
        if in_blocks and text and np.count_nonzero(np.diff(labels)) >= max(2 * count, len(times) / 5):
            return True
    changes = np.count_nonzero(np.diff(labels))
    if named:
        return bool(changes >= count)
    if changes < 0.4 * len(labels):
        return False
    values = read()[order]
    in_turn = len(labels) >= 3 * count and np.mean(labels[count:] == labels[:-count]) >= 0.9
    by_label = np.argsort(labels, kind="stable")
    alike = np.diff(labels[by_label]) == 0
    own, waits = np.abs(np.diff(values[by_label]))[alike], np.diff(by_label)[alike]
    smoother = np.nansum(own) / len(own) < np.nansum(np.abs(np.diff(values))) / len(values) / 3
    apart = smoother and _mostly_zigzags(values)
    # Nodes that each report once a period come round evenly, in an order that keeps changing.
    evenly = len(labels) >= max(4 * count, 30) and _even(labels) and waits.std() < 0.52 * waits.mean()
    if evenly and len(np.unique(labels[1:] * count + labels[:-1])) > 2.5 * count:
        return True
    if numbers is None:
        return bool(in_turn or apart)
    return bool(apart and (in_turn or evenly or not _follow(numbers[order], values)))


def _follow(one: Floats, other: Floats) -> bool:
    """Whether two columns rise and fall together, as a current and a power do."""
    return bool(abs(np.nanmean(np.sign(np.diff(one) * np.diff(other)))) > 0.6)


def _even(labels: Ticks) -> bool:
    """Whether the labels have shares as alike as those of sensors, and unlike a reading's values."""
    counts = np.bincount(labels)
    return bool(np.median(counts) >= max(counts.max() / 3, 2))


def _mostly_zigzags(values: Floats) -> bool:
    """Unlike the sun, which also repeats with a column of hours."""
    steps = np.diff(values)
    return bool(np.mean(steps[1:] * steps[:-1] < 0) >= 0.4)
