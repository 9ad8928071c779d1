"""The methods of lists and tuples."""

import bisect
import operator
from collections.abc import Iterator
from typing import Any

from lemnet.compiler.library.primitives import (
    blank,
    lengthen,
    place_in,
    put,
    refuse,
    same,
    shorten,
    skip,
    take,
    whole,
)
from lemnet.compiler.library.table import stands_for

_MOST_MOVED = 16
"""Items that are moved up when the first go. A longer list is left where it is, and in the end is copied."""


@stands_for(list.__iter__, tuple.__iter__)
def each(items: Any) -> Iterator[Any]:
    place = 0
    while place < len(items):
        yield take(items, place)
        place += 1


@stands_for(list.append)
def append(items: Any, item: Any) -> None:
    place = len(items)
    lengthen(items, place + 1)
    put(items, place, item)


@stands_for(list.extend)
def extend(items: Any, values: Any) -> None:
    if isinstance(values, (list, tuple)):
        _add(items, values, 0, len(values))
    else:
        for value in values:
            append(items, value)


@stands_for(list.__iadd__)
def extended(items: Any, values: Any) -> Any:
    extend(items, values)
    return items


@stands_for(list, list.copy)
def as_list(values: Any = ()) -> Any:
    return extended(blank(list, len(values) if isinstance(values, (list, tuple)) else 4), values)


@stands_for(tuple)
def as_tuple(values: Any = ()) -> Any:
    return extended(blank(tuple, len(values) if isinstance(values, (list, tuple)) else 4), values)


@stands_for(list.__add__, tuple.__add__)
def joined(items: Any, others: Any) -> Any:
    if not isinstance(others, (list, tuple)) or isinstance(items, list) != isinstance(others, list):
        raise TypeError
    return extended(extended(_like(items, len(items) + len(others)), items), others)


@stands_for(list.__mul__, list.__rmul__, tuple.__mul__, tuple.__rmul__)
def repeated(items: Any, times: int) -> Any:
    result = _like(items, max(whole(times), 0) * len(items))
    for _ in range(times if items else 0):
        extend(result, items)
    return result


@stands_for(list.insert)
def insert(items: Any, index: int, item: Any) -> None:
    place = _end(whole(index), len(items), 0)
    _make_room(items, place, place, 1)
    put(items, place, item)


@stands_for(list.pop)
def pop(items: Any, index: int | None = None) -> Any:
    if index is not None:
        item = items[index]
        delete(items, index)
        return item
    if not items:
        raise IndexError
    shorten(items, len(items) - 1)
    return take(items, len(items))


@stands_for(list.__delitem__)
def delete(items: Any, index: int) -> None:
    place = place_in(items, index)
    _remove(items, place, place + 1)


@stands_for(list.clear)
def clear(items: Any) -> None:
    shorten(items, 0)


@stands_for(list.remove)
def remove(items: Any, value: Any) -> None:
    delete(items, index_of(items, value))


@stands_for(list.reverse)
def reverse(items: Any) -> None:
    items[:] = items[::-1]


@stands_for(list.index, tuple.index)
def index_of(items: Any, value: Any) -> int:
    for place, item in enumerate(items):
        if same(item, value):
            return place
    raise ValueError


@stands_for(list.count, tuple.count)
def count_of(items: Any, value: Any) -> int:
    return int(sum(same(item, value) for item in items))


@stands_for(operator.contains)
def contains(items: Any, value: Any) -> bool:
    return any(same(item, value) for item in items)


def get_slice(items: Any, start: int | None, stop: int | None, step: int | None) -> Any:
    length = len(items)
    if step is not None and step < 0:
        first, end = _end(start, length, length - 1, -1), _end(stop, length, -1, -1)
    else:
        first, end = _end(start, length, 0), _end(stop, length, length)
    if step is None:
        result = _like(items, max(end - first, 0))
        _add(result, items, first, max(end - first, 0))
        return result
    return extended(_like(items, length), (items[place] for place in range(first, end, step)))


def set_slice(items: Any, start: int | None, stop: int | None, step: int | None, values: Any) -> None:
    if step is not None:
        refuse("a change to a slice with a step")
    if not isinstance(values, (list, tuple)):
        _replace(items, start, stop, list(values))
    elif values is items:
        raise NotImplementedError
    else:
        _replace(items, start, stop, values)


def delete_slice(items: Any, start: int | None, stop: int | None, step: int | None) -> None:
    if step is not None:
        refuse("a change to a slice with a step")
    first = _end(start, len(items), 0)
    _remove(items, first, max(_end(stop, len(items), len(items)), first))


SLICING = {"__getitem__": get_slice, "__setitem__": set_slice, "__delitem__": delete_slice}


def middle(items: Any, before: int, after: int) -> Any:
    """What `*rest` gets in an assignment."""
    return list(items[before : len(items) - after])


@stands_for(list.__eq__)
def equal(items: Any, others: Any) -> bool:
    return len(items) == len(others) and _first_difference(items, others) < 0


@stands_for(list.__lt__)
def less(items: Any, others: Any) -> Any:
    place = _first_difference(items, others)
    return len(items) < len(others) if place < 0 else items[place] < others[place]


@stands_for(list.__le__)
def at_most(items: Any, others: Any) -> Any:
    place = _first_difference(items, others)
    return len(items) <= len(others) if place < 0 else items[place] <= others[place]


@stands_for(list.__gt__)
def greater(items: Any, others: Any) -> Any:
    return less(others, items)


@stands_for(list.__ge__)
def at_least(items: Any, others: Any) -> Any:
    return at_most(others, items)


@stands_for(bisect.bisect_right)
def after_equals(items: Any, value: Any, lo: int = 0, hi: int | None = None) -> int:
    return _bisect(lambda place: value < items[place], whole(lo), len(items) if hi is None else whole(hi))


@stands_for(bisect.bisect_left)
def before_equals(items: Any, value: Any, lo: int = 0, hi: int | None = None) -> int:
    return _bisect(lambda place: not items[place] < value, whole(lo), len(items) if hi is None else whole(hi))


@stands_for(bisect.insort)
def insert_in_order(items: Any, value: Any) -> None:
    items.insert(after_equals(items, value), value)


@stands_for(sorted)
def in_order(values: Any, *, key: Any = None, reverse: bool = False) -> Any:
    """By insertion. Any stable sort gives Python's order, unless there is a NaN, at which `same` gives up."""
    ranks: list[Any] = []
    result: list[Any] = []
    for item in list(values):
        rank = item if key is None else key(item)
        same(rank, rank)
        place = _bisect(lambda at: ranks[at] < rank if reverse else rank < ranks[at], 0, len(ranks))  # noqa: B023
        ranks.insert(place, rank)
        result.insert(place, item)
    return result


@stands_for(list.sort)
def sort(items: Any, *, key: Any = None, reverse: bool = False) -> None:
    items[:] = in_order(items, key=key, reverse=reverse)


def _bisect(is_beyond: Any, low: int, high: int) -> int:
    if low < 0 or high < 0:
        raise ValueError
    while low < high:
        middle = (low + high) >> 1
        if is_beyond(middle):
            high = middle
        else:
            low = middle + 1
    return low


def _first_difference(items: Any, others: Any) -> int:
    for place in range(min(len(items), len(others))):
        if not same(items[place], others[place]):
            return place
    return -1


def _like(items: Any, room: int) -> Any:
    return blank(list, room) if isinstance(items, list) else blank(tuple, room)


def _end(given: int | None, length: int, usual: int, least: int = 0) -> int:
    """One end of a slice."""
    if given is None:
        return usual
    end: int = whole(given)
    return max(end + length, least) if end < 0 else min(end, length + least)


def _add(items: Any, values: Any, first: int, count: int) -> None:
    at = len(items)
    lengthen(items, at + count)
    _copy(values, first, items, at, count)


def _copy(source: Any, first: int, target: Any, at: int, count: int) -> None:
    done = 0
    while done < count:
        put(target, at + done, take(source, first + done))
        done += 1


def _replace(items: Any, start: int | None, stop: int | None, values: Any) -> None:
    first = _end(start, len(items), 0)
    end = max(_end(stop, len(items), len(items)), first)
    if len(values) > end - first:
        _make_room(items, first, end, len(values))
    elif len(values) < end - first:
        _remove(items, first + len(values), end)
    _copy(values, 0, items, first, len(values))


def _make_room(items: Any, first: int, end: int, count: int) -> None:
    """For `count` items, in place of the fewer from `first` up to `end`."""
    place, shift = len(items), count - (end - first)
    lengthen(items, place + shift)
    while place > end:
        place -= 1
        put(items, place + shift, take(items, place))


def _remove(items: Any, first: int, end: int) -> None:
    after = len(items) - end
    if after > _MOST_MOVED and not first:
        skip(items, end)
    else:
        _copy(items, end, items, first, after)
        shorten(items, first + after)
