"""The kinds of a program's data, found by looking at the very objects that it will be given.

A field is looked at only once compiled code uses it. lemnet's own classes start from their annotations, so
that their code is the same for every scenario, and is compiled once.
"""

import types
import typing
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from typing import Any

from msgspec import Struct

from lemcore.model.fields import Frozen
from lemnet.compiler.kinds import (
    NUMBERS,
    Absent,
    Foreign,
    Group,
    Kind,
    ListOf,
    Place,
    Record,
    Type,
    fixed,
    is_ours,
    join,
    members,
    part_names,
)

Typed = dict[int, tuple[object, ListOf | Record]]
"""By an object's id. It has one type, wherever it is held. The entry keeps it alive, and so its id unique."""

SCALARS = (*NUMBERS, str, types.NoneType)
_FIXED = (types.FunctionType, types.ModuleType, types.MethodDescriptorType, types.WrapperDescriptorType, type)
_LONGEST_GROUP = 4
_ITEMS_SEEN = 50
_WRITTEN_IN_C = 1 << 8
"""Py_TPFLAGS_IMMUTABLETYPE. Most such classes have it, and the rest have a `__new__` of their own."""


class Outside:
    """The variables of modules and classes that compiled code reads, as the attributes of one object."""

    def __init__(self) -> None:
        self._names: dict[Hashable, str] = {}
        self._readers: dict[str, Callable[[], object]] = {}

    def name(self, key: Hashable, read: Callable[[], object]) -> str:
        name = self._names.setdefault(key, f"variable_{len(self._names)}")
        self._readers.setdefault(name, read)
        return name

    def __getattr__(self, name: str) -> object:
        return self._readers[name]()


class Survey:
    def __init__(self) -> None:
        self.changes = 0
        """A translation stands only if this did not rise while it was made."""
        self.outside = Outside()
        self.texts = {"": 0}
        """A text is kept as its number here."""
        self.used: dict[Record, None] = {}
        """Those with fields."""
        self._records: dict[type, Record] = {Outside: Record(Outside)}
        self._lists: dict[Hashable, ListOf] = {}
        self._functions: dict[object, object] = {}
        self._typed: Typed = {}
        self._examples: dict[Record, list[object]] = defaultdict(list)
        self._visited: set[int] = set()
        self._thorough = False

    def look_at(self, root: object, typed: Typed) -> None:
        """At first only some items of a long list are looked at. Once that has proved too few, all are."""
        self._typed, self._thorough = dict(typed), bool(typed)
        self._typed[id(self.outside)] = self.outside, self.record(Outside)
        self._type_of(root, ())
        self._type_of(self.outside, ())

    def let_go(self) -> None:
        """Of the objects. What was learned from them stays."""
        self._typed, self._examples, self._visited = {}, defaultdict(list), set()

    def record(self, cls: type) -> Record:
        return self._records.setdefault(cls, Record(cls))

    def field(self, record: Record, name: str) -> Place:
        if name not in record.fields:
            hint = (
                _hints(record.cls).get(name) if is_ours(record.cls.__module__) and not record.made else None
            )
            record.fields[name] = place = self._declared(hint, issubclass(record.cls, Frozen))
            self.used[record] = None
            self.changes += 1
            for example in self._examples[record].copy():
                self._observe(place, getattr(example, name, Absent))
        return record.fields[name]

    def widen(self, place: Place, kind: Kind) -> None:
        if kind != place.kind and (wider := join(place.kind, kind, place.loose)) != place.kind:
            place.kind = wider
            self.changes += 1

    def _observe(self, place: Place, value: object) -> None:
        self.widen(place, (self._type_of(value, place.kind),))

    def _type_of(self, value: Any, kind: Kind) -> Type:
        """One of `kind`'s types, where there is one that can be widened to hold the value."""
        cls: type = type(value)
        if (simple := simple_type(value)) is not None:
            if (
                cls is types.FunctionType
                and self._functions.setdefault(id(value.__code__), value) is not value
            ):
                return Foreign("a function that is made anew for each node")
            return simple
        member = self._typed[id(value)][1] if id(value) in self._typed else usual_type(value, kind)
        parts = None if isinstance(member, ListOf) else parts_of(value)
        if parts is not None and (member or cls is not tuple or len(parts) <= _LONGEST_GROUP):
            kinds = member.parts if isinstance(member, Group) else [()] * len(parts)
            return Group(cls, tuple((self._type_of(*pair),) for pair in zip(parts, kinds)))
        if member is None and cls not in (list, tuple) and not is_plain(cls):
            module = "" if cls.__module__ == "builtins" else cls.__module__ + "."
            return Foreign(f"a {module}{cls.__name__}")
        if not isinstance(member, ListOf | Record):
            member = ListOf(cls) if cls in (list, tuple) else self.record(cls)
        if cls is tuple or id(value) not in self._visited:
            if cls is not tuple:
                self._visited.add(id(value))
                self._typed[id(value)] = value, member
            self._look_into(value, member)
        return member

    def _look_into(self, value: Any, member: ListOf | Record) -> None:
        if isinstance(member, Record):
            self._examples[member].append(value)
            for name, place in member.fields.items():
                self._observe(place, getattr(value, name, Absent))
        elif (classes := set(map(type, value))) == {int}:
            self._observe(member.item, max(value, key=abs))
        else:
            step = (
                len(value) if classes == {float} else 1 if self._thorough else len(value) // _ITEMS_SEEN + 1
            )
            for item in value[::step]:
                self._observe(member.item, item)

    def _declared(self, hint: Any, read_only: bool) -> Place:
        kind = self._kind_of_hint(hint, read_only)
        return Place(kind, loose=float in members(kind))

    def _kind_of_hint(self, hint: Any, read_only: bool) -> Kind:
        origin, parts = typing.get_origin(hint), typing.get_args(hint)
        if origin in (types.UnionType, typing.Union):
            return tuple(member for part in parts for member in self._kind_of_hint(part, read_only))
        if origin in (list, Sequence):
            if (key := (parts[0], read_only)) not in self._lists:
                self._lists[key] = ListOf(list, self._declared(*key), read_only=read_only)
            return (self._lists[key],)
        if origin is tuple and ... not in parts:
            return (Group(tuple, tuple(self._kind_of_hint(part, read_only) for part in parts)),)
        if hint in SCALARS:
            return (hint,)
        return (self.record(hint),) if isinstance(hint, type) and is_ours(hint.__module__) else ()


def simple_type(value: Any) -> Type | None:
    """That of a value with nothing in it to look at."""
    cls = type(value)
    if cls is int and not -(2**63) <= value < 2**63:
        return Foreign("an integer beyond 64 bits")
    if cls in SCALARS or value is Absent:
        return Absent if value is Absent else cls
    unbound = cls is types.BuiltinFunctionType and isinstance(value.__self__, types.ModuleType)
    return fixed(value) if unbound or isinstance(value, _FIXED) else None


def parts_of(value: Any) -> tuple[Any, ...] | None:
    """Of a value that can be a Group."""
    if type(value) is tuple:
        return value
    names = part_names(type(value)) if isinstance(value, tuple | range | types.MethodType) else ()
    return tuple(getattr(value, name) for name in names) or None


def usual_type(value: Any, kind: Kind) -> Group | ListOf | Record | None:
    """The first of a kind's types that has the value's class and shape."""
    for member in kind:
        if isinstance(member, (ListOf, Record)) and member.cls is type(value):
            return member
        if isinstance(member, Group) and (member.cls, len(member.parts)) == (
            type(value),
            len(parts_of(value) or ()),
        ):
            return member
    return None


@cache
def is_plain(cls: type) -> bool:
    """Whether its objects are no more than their attributes, got and set in the usual way."""
    for base in cls.__mro__[:-1]:
        if base is Struct:
            break
        own = vars(base)
        if base.__flags__ & _WRITTEN_IN_C or "__getattr__" in own or "__getattribute__" in own:
            return False
        if isinstance(own.get("__new__"), types.BuiltinFunctionType) and not issubclass(base, Struct):
            return False
    return True


@cache
def _hints(cls: type) -> dict[str, Any]:
    return typing.get_type_hints(cls)
