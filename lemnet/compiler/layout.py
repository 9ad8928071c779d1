"""Where a translation expects each thing in memory. Kinds may widen later, so this is a copy of them."""

import struct
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

from lemnet.compiler.kinds import NUMBERS, WORD, Kind, ListOf, Place, Record, is_ours, width

_CODES: dict[object, str] = {int: "q", float: "d", bool: f"?{WORD - 1}x"}


class Field(NamedTuple):
    """Of an object. A list has one, for its items."""

    name: str
    kind: Kind
    loose: bool
    written: bool
    offset: int
    width: int
    only: ListOf | Record | None
    """Its one type, if that is a list's or an object's."""


class Numbers(NamedTuple):
    """Some fields that each hold one type of number. They are copied together, which is far quicker."""

    names: tuple[str, ...]
    types: tuple[object, ...]
    format: struct.Struct
    get: Callable[[object], Any]


@dataclass(frozen=True)
class Shape:
    size: int
    fields: list[Field]
    numbers: Numbers
    written_numbers: Numbers
    others: list[Field]
    trusted: bool
    """Its class is ours, so its numbers are as annotated."""


@dataclass(frozen=True)
class Layouts:
    root: Record
    outside: Record
    records: dict[Record, Shape]
    lists: dict[ListOf, Field]


def lay_out(kept: Iterable[ListOf | Record], roots: list[Record]) -> Layouts:
    layouts = Layouts(roots[0], roots[1], {}, {})
    for owner in kept:
        if isinstance(owner, ListOf):
            layouts.lists[owner] = _field("", owner.item)
        else:
            fields = [_field(name, place) for name, place in owner.fields.items()]
            numbers = [field for field in fields if len(field.kind) == 1 and field.kind[0] in NUMBERS]
            written = _numbers([field for field in numbers if field.written])
            others = [field for field in fields if field not in numbers]
            trusted = is_ours(owner.cls.__module__) and not owner.made
            layouts.records[owner] = Shape(owner.size, fields, _numbers(numbers), written, others, trusted)
    return layouts


def _field(name: str, place: Place) -> Field:
    only = place.kind[0] if len(place.kind) == 1 and isinstance(place.kind[0], ListOf | Record) else None
    return Field(name, place.kind, place.loose, place.written, place.offset, width(place.kind), only)


def _numbers(fields: list[Field]) -> Numbers:
    codes, at = "=", 0
    for field in fields:
        codes += f"{(field.offset - at) * WORD}x{_CODES[field.kind[0]]}"
        at = field.offset + 1
    names = tuple(field.name for field in fields)
    get = attrgetter(*names) if names[1:] else lambda owner: [getattr(owner, name) for name in names]
    return Numbers(names, tuple(field.kind[0] for field in fields), struct.Struct(codes), get)
