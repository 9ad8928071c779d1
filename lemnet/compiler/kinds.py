"""What the compiler knows of a value, and so how the value is kept in words of 8 bytes.

A *type* is one of Python's scalar classes, or one of the classes below. A *kind* is all the types that a
value may have. With several, the value's first word says which it has. So `best = 0` and then `best = 0.5`
stays an int and then a float, exactly as in Python.
"""

from dataclasses import dataclass, field
from types import MethodType, NoneType
from typing import Any

WORD = 8
NUMBERS = (bool, int, float)
MOST_TYPES, MOST_WORDS = 12, 64
"""Of a kind. Beyond these, something is probably being nested without end."""

_OURS = ("lemcore.", "channel_emulator.", "node_agent.", "lemnet.running.", "lemnet.compiler.")


class Absent:
    """The type of an attribute that has not been set, and also its value."""


@dataclass(eq=False)
class Place:
    """A variable, a field or a list's items. Its kind widens until it fits all that is ever put there."""

    kind: "Kind" = ()
    loose: bool = False
    """Once it holds floats, it keeps ints as floats too. That is quicker, and only for lemnet's own code."""
    written: bool = False
    """Compiled code changes it."""
    offset: int = 0
    """Of a field, in words."""


@dataclass(frozen=True)
class Group:
    """A few values side by side: a short tuple, a range, or a method with its object."""

    cls: type
    parts: tuple["Kind", ...]


@dataclass(eq=False)
class ListOf:
    """The address of a list, or of a tuple whose length is not known beforehand."""

    cls: type
    item: Place = field(default_factory=Place)
    kept: bool = True
    """It can outlive the decision in which it is made."""
    read_only: bool = False


@dataclass(eq=False)
class Record:
    """The address of an object. It has only those fields that compiled code uses."""

    cls: type
    fields: dict[str, Place] = field(default_factory=dict)
    kept: bool = True
    made: bool = False
    """By compiled code, at one place in the source."""
    size: int = 0


@dataclass(frozen=True, eq=False)
class Fixed:
    """One function, class or module. It takes no words."""

    value: Any
    code: object = None
    """A function's. IPython's autoreload replaces it in place."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Fixed) and self.value is other.value and self.code is other.code

    def __hash__(self) -> int:
        return id(self.value)


@dataclass(frozen=True)
class Foreign:
    """Something that compiled code cannot hold, such as a dict."""

    name: str


class Temporary:
    """A lambda or a generator. It exists only while compiling, so it cannot be stored."""

    cls: type
    name: str


Type = type | Group | ListOf | Record | Fixed | Foreign | Temporary
Kind = tuple[Type, ...]


def is_ours(module: str | None) -> bool:
    """lemnet's own code keeps to its annotations, and its constants never change."""
    return (module or "").startswith(_OURS)


def fixed(value: Any) -> Fixed:
    return Fixed(value, getattr(value, "__code__", None))


def class_of(member: Type) -> type:
    if isinstance(member, type):
        return member
    if isinstance(member, Fixed):
        return type(member.value)
    return object if isinstance(member, Foreign) else member.cls


def part_names(cls: type) -> tuple[str, ...]:
    """The attributes by which a Group's parts go, if any."""
    if cls is MethodType:
        return "__func__", "__self__"
    return ("start", "stop", "step") if cls is range else getattr(cls, "_fields", ())


def width(kind: Kind) -> int:
    if len(kind) != 1:
        return 1 + max(width((member,)) for member in kind) if kind else 0
    if isinstance(member := kind[0], (type, ListOf, Record)):
        return 0 if member is NoneType or member is Absent else 1
    return sum(map(width, member.parts)) if isinstance(member, Group) else 0


def members(kind: Kind) -> list[Type]:
    """Its types, and those within its groups."""
    found = list(kind)
    for member in found:
        if isinstance(member, Group):
            found += [inner for part in member.parts for inner in part]
    return found


def holder(kind: Kind, member: Type) -> int | None:
    """Which of a kind's types is this one, or is a group of the same shape."""
    if member in kind:
        return kind.index(member)
    if isinstance(member, Group):
        for tag, other in enumerate(kind):
            if isinstance(other, Group) and (other.cls, len(other.parts)) == (member.cls, len(member.parts)):
                return tag
    return None


def join(kind: Kind, other: Kind, loose: bool = False) -> Kind:
    """The narrowest kind that holds both."""
    for member in other:
        if (tag := holder(kind, member)) is None:
            if not (loose and member is int and float in kind):
                kind = (*kind, member)
        elif isinstance(held := kind[tag], Group) and isinstance(member, Group) and held != member:
            parts = tuple(join(ours, theirs, loose) for ours, theirs in zip(held.parts, member.parts))
            kind = (*kind[:tag], Group(held.cls, parts), *kind[tag + 1 :])
    return kind
