"""The built-in functions that go through a sequence or a generator."""

from collections.abc import Iterator
from typing import Any

from lemnet.compiler.library.primitives import across, prepend, whole
from lemnet.compiler.library.table import stands_for


@stands_for(iter)
def one_by_one(values: Any) -> Iterator[Any]:
    yield from values


@stands_for(next)
def first_of(values: Any, *default: Any) -> Any:
    if isinstance(values, (list, tuple, range)):
        raise TypeError
    for value in values:
        return value
    return default[0]


@stands_for(enumerate)
def numbered(values: Any, start: int = 0) -> Iterator[Any]:
    number = whole(start)
    for value in values:
        yield number, value
        number += 1


@stands_for(reversed)
def backwards(items: Any) -> Iterator[Any]:
    for place in range(len(items) - 1, -1, -1):
        yield items[place]


@stands_for(zip)
def zipped(first: Any, *others: Any, strict: bool = False) -> Iterator[Any]:
    place = 0
    for value in first:
        if others and place >= least(across(len, others)):
            if strict:
                raise ValueError
            return
        yield prepend(value, across(lambda items: items[place], others))  # noqa: B023
        place += 1
    if strict and others and place < greatest(across(len, others)):
        raise ValueError


@stands_for(map)
def mapped(function: Any, first: Any, *others: Any) -> Iterator[Any]:
    for arguments in zipped(first, *others):
        yield function(*arguments)


@stands_for(filter)
def filtered(function: Any, values: Any) -> Iterator[Any]:
    for value in values:
        if value if function is None else function(value):
            yield value


@stands_for(any)
def any_of(values: Any) -> bool:
    for value in values:  # noqa: SIM110
        if value:
            return True
    return False


@stands_for(all)
def all_of(values: Any) -> bool:
    return not any_of(not value for value in values)


class _NoDefault:
    pass


@stands_for(min)
def least(*values: Any, key: Any = None, default: Any = _NoDefault) -> Any:
    if len(values) == 1 or key is not None:
        return _best(values[0] if len(values) == 1 else values, key, default, lambda new, old: new < old)
    lesser = values[1] if values[1] < values[0] else values[0]
    return lesser if len(values) == 2 else least(lesser, *values[2:])


@stands_for(max)
def greatest(*values: Any, key: Any = None, default: Any = _NoDefault) -> Any:
    if len(values) == 1 or key is not None:
        return _best(values[0] if len(values) == 1 else values, key, default, lambda new, old: new > old)
    greater = values[1] if values[1] > values[0] else values[0]
    return greater if len(values) == 2 else greatest(greater, *values[2:])


def _best(values: Any, key: Any, default: Any, beats: Any) -> Any:
    found = False
    best_rank: Any
    for value in values:
        rank = value if key is None else key(value)
        if not found or beats(rank, best_rank):  # noqa: F821
            best, best_rank, found = value, rank, True
    if found:
        return best
    if default is _NoDefault:
        raise ValueError
    return default
