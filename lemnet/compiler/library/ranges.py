"""`range`."""

from collections.abc import Iterator
from typing import Any

from lemnet.compiler.library.primitives import new_range, whole
from lemnet.compiler.library.table import stands_for


@stands_for(range)
def make(first: int, stop: int | None = None, step: int = 1) -> Any:
    if not step:
        raise ValueError
    return (
        new_range(0, whole(first), 1) if stop is None else new_range(whole(first), whole(stop), whole(step))
    )


@stands_for(range.__iter__)
def each(span: range) -> Iterator[int]:
    value = span.start
    while value < span.stop if span.step > 0 else value > span.stop:
        yield value
        value += span.step


@stands_for(range.__len__, vars(range)["__bool__"])
def length(span: range) -> int:
    return max(-((span.start - span.stop) // span.step), 0)


@stands_for(range.__getitem__)
def item(span: range, index: int) -> int:
    if not -length(span) <= index < length(span):
        raise IndexError
    return int(span.start + whole(index) % length(span) * span.step)
