"""Copies objects into the words that compiled code works on, and back.

While compiled code has an object, Python's own is out of date. Python can `read` it, which brings it up to
date for the moment. To change it, Python must `borrow` it, and `give_back` all that it has borrowed before
compiled code runs again.
"""

import ctypes
import struct
from array import array
from collections.abc import Iterable, Mapping, Sequence
from types import MethodType, NoneType
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import force_setattr

from lemnet.compiler.ir import DATA, HEADER, IMAGE_WORDS, LENGTH, ROOM
from lemnet.compiler.kinds import WORD, Absent, Fixed, Foreign, Group, Kind, ListOf, Record, Type, width
from lemnet.compiler.layout import Field, Layouts
from lemnet.compiler.survey import Typed, parts_of, simple_type, usual_type

# All of the process's memory. ctypes allows no address 0, so the word at an address has index `at(address)`.
_BYTES = memoryview((ctypes.c_char * 2**62).from_address(WORD))
INTS: Any = _BYTES.cast("B").cast("q")
FLOATS: Any = _BYTES.cast("B").cast("d")

_HEADER = struct.Struct("=qqq")
_REAL: Kind = (float,)
_NUMBERS: dict[Kind, tuple[Any, str]] = {(int,): (INTS, "q"), _REAL: (FLOATS, "d")}
"""The kinds of item that are copied all at once."""

BLOCK_BYTES = 2**20
_SPARE_ITEMS = 2
_PYTHONS_BYTES = 300
"""About what Python needs for an object, which is kept here even after compiled code has dropped it."""


def at(address: int) -> int:
    return address // WORD - 1


class Misfit(Exception):
    """A value has a type that the compiled code was not made for."""


class Memory:
    def __init__(
        self, layouts: Layouts, texts: dict[str, int], unchanging: tuple[type, ...], images: int
    ) -> None:
        """Objects of the `unchanging` classes are copied in once, with all that they hold."""
        self.typed: Typed = {}
        self.images = np.zeros((images, IMAGE_WORDS), np.int64)
        self._layouts, self._texts, self._unchanging = layouts, texts, unchanging
        self._addresses: dict[int, int] = {}
        self._objects: dict[int, object] = {}
        self._borrowed: dict[int, object] = {}
        self._blocks: list[object] = []
        self._next = self._end = self._bytes = 0
        self._earlier: Typed = {}
        # Of the `read` or `borrow` that is under way.
        self._visited: set[int] = set()
        self._deep = self._borrowing = False

    @property
    def size(self) -> int:
        return self._bytes + _PYTHONS_BYTES * len(self._objects)

    @property
    def is_borrowed(self) -> bool:
        return bool(self._borrowed)

    def block(self, size: int) -> int:
        """The address of so many bytes, which last as long as this does."""
        block = np.empty(size // WORD + 1, np.int64)
        self._blocks.append(block)
        self._bytes += size
        return block.ctypes.data

    def add(self, value: object, record: Record, earlier: Typed) -> int:
        """Copy an object in, with all that it holds. Those in `earlier` keep the types that they had."""
        self._earlier = earlier
        address = self._address_of(value, record)
        self._earlier, self._borrowed = {}, {}
        return address

    def read(self, objects: Iterable[object], deep: bool = True, borrow: bool = False) -> None:
        """With `deep`, all that they hold too."""
        self._visited, self._deep, self._borrowing = set(), deep, borrow
        for value in objects:
            if (key := id(value)) in self._addresses and key not in self._visited:
                self._refresh(value, self.typed[key][1], self._addresses[key])

    def read_fields(self, objects: Sequence[object], *names: str) -> None:
        """Just these, of objects of one type."""
        if not objects or not isinstance(record := self.typed[id(objects[0])][1], Record):
            return
        self._deep = self._borrowing = False
        objects = [value for value in objects if id(value) not in self._borrowed]
        firsts = [self._addresses[key] // WORD - 1 for key in map(id, objects)]
        for name, kind, _, written, offset, _, _ in self._layouts.records[record].fields:
            if written and name in names:
                words = _NUMBERS[kind][0] if kind in _NUMBERS else None
                for value, first in zip(objects, firsts):
                    setattr(
                        value, name, words[first + offset] if words else self._value(kind, first + offset)
                    )

    def borrow(self, objects: Iterable[object], deep: bool = True) -> None:
        self.read(objects, deep, borrow=True)

    def borrow_all(self) -> None:
        self.borrow(list(self._objects.values()), deep=False)

    def give_back(self, imaged: Mapping[int, object]) -> None:
        """After a Misfit they all stay borrowed, and this memory is of no more use to compiled code.

        The `imaged` objects are new, and share nothing that changes. Compiled code can `restore` each.
        """
        borrowed = list(self._borrowed.items())
        for number, value in imaged.items():
            first, blocks = self._next, len(self._blocks)
            self._address_of(
                value, next(record for record in self._layouts.records if record.cls is type(value))
            )
            size = self._next - first if blocks == len(self._blocks) else 0
            self.images[number] = first, ctypes.memmove(self._allocate(size // WORD), first, size), size
        for key, value in borrowed:
            self._write_all(value, self.typed[key][1], self._addresses[key])
        self._borrowed.clear()

    def point(self, items: list[float], address: int, count: int) -> None:
        """Make compiled code see the numbers at an address in this list, without a copy."""
        first = at(self._addresses[id(items)])
        INTS[first + DATA], INTS[first + LENGTH], INTS[first + ROOM] = address, count, 0

    # Into memory.

    def _allocate(self, words: int) -> int:
        size = max(words, 1) * WORD
        if self._next + size > self._end:
            self._next = self.block(more := max(size, BLOCK_BYTES // 8))
            self._end = self._next + more
        self._next += size
        return self._next - size

    def _address_of(self, value: Any, member: ListOf | Record) -> int:
        """Of a value that has this type, or none yet."""
        if (address := self._addresses.get(key := id(value))) is not None:
            return address
        if isinstance(member, Record):
            address = self._allocate(self._layouts.records[member].size)
        else:
            room = len(value) + _SPARE_ITEMS
            address = self._allocate(HEADER + room * self._layouts.lists[member].width)
            _HEADER.pack_into(_BYTES, address - WORD, address + HEADER * WORD, 0, room)
        if member.cls is not tuple:  # that cannot change, so it need not be one object in all places
            self.typed[key], self._addresses[key] = (value, member), address
            self._objects[address] = self._borrowed[key] = value
        self._write_all(value, member, address)
        return address

    def _write_all(self, value: Any, member: ListOf | Record, address: int) -> None:
        first = address // WORD - 1
        if isinstance(member, ListOf):
            if value or INTS[first + LENGTH]:
                self._write_items(value, self._layouts.lists[member], first)
            return
        shape = self._layouts.records[member]
        fields, numbers = shape.fields, shape.numbers
        try:
            values = numbers.get(value)
            if shape.trusted or tuple(map(type, values)) == numbers.types:
                numbers.format.pack_into(_BYTES, address - WORD, *values)
                fields = shape.others
        except (AttributeError, struct.error):
            pass
        for name, kind, loose, _, offset, _, only in fields:
            held = getattr(value, name, Absent)
            if only and type(held) is only.cls and id(held) not in self.typed and not self._earlier:
                INTS[first + offset] = self._address_of(held, only)  # the usual case, for a new object
            else:
                self._write(held, kind, loose, first + offset)

    def _write_items(self, items: Any, item: Field, header: int) -> None:
        count, kind = len(items), item.kind
        if count > INTS[header + ROOM]:
            INTS[header + DATA], INTS[header + ROOM] = self._allocate(2 * count * item.width), 2 * count
        INTS[header + LENGTH], word = count, at(INTS[header + DATA])
        if kind in _NUMBERS and (*{*map(type, items)},) == kind:
            words, code = _NUMBERS[kind]
            try:
                words[word : word + count] = array(code, items)
            except OverflowError:
                raise Misfit from None
            return
        for value in items:
            self._write(value, kind, item.loose, word)
            word += item.width

    def _write(self, value: Any, kind: Kind, loose: bool, word: int) -> None:
        if kind == _REAL and type(value) is float:
            FLOATS[word] = value
            return
        known = self.typed.get(id(value)) or self._earlier.get(id(value))
        member = known[1] if known else simple_type(value) or usual_type(value, kind)
        if member is int and loose and int not in kind:
            member = float
        if member not in kind or isinstance(member, Foreign):
            if any(isinstance(other, Foreign) for other in kind):  # then compiled code never looks at it
                return
            raise Misfit
        if len(kind) > 1:
            INTS[word], word = kind.index(member), word + 1
        if isinstance(member, (ListOf, Record)):
            INTS[word] = self._address_of(value, member)
        elif member is float:
            FLOATS[word] = value
        elif member is int or member is bool:
            INTS[word] = value
        elif member is str:
            INTS[word] = self._texts.setdefault(value, len(self._texts))
        elif isinstance(member, Group):
            for part, part_kind in zip(parts_of(value) or (), member.parts):
                self._write(part, part_kind, loose, word)
                word += width(part_kind)

    # Out of it.

    def _refresh(self, value: Any, member: ListOf | Record, address: int, new: bool = False) -> None:
        key, first = id(value), at(address)
        self._visited.add(key)
        if not new and isinstance(value, self._unchanging):
            return
        stale = key not in self._borrowed
        if self._borrowing:
            self._borrowed[key] = value
        if isinstance(member, ListOf):
            item = self._layouts.lists[member]
            if stale and item.written:
                value[:] = self._items(item, first)
            elif self._deep and item.kind not in _NUMBERS:
                self._items(item, first)
            return
        shape, assign = self._layouts.records[member], force_setattr if isinstance(value, Struct) else _ASSIGN
        if stale:
            numbers = shape.written_numbers
            for name, number in zip(numbers.names, numbers.format.unpack_from(_BYTES, address - WORD)):
                assign(value, name, number)
        for name, kind, _, written, offset, _, _ in shape.others:
            if self._deep or (written and stale):
                field = self._value(kind, first + offset)
                if written and stale and field is not Absent:
                    assign(value, name, field)

    def _items(self, item: Field, header: int) -> list[Any]:
        first, count = at(INTS[header + DATA]), INTS[header + LENGTH]
        if item.kind in _NUMBERS:
            return list(_NUMBERS[item.kind][0][first : first + count])
        if any(isinstance(member, Foreign) for member in item.kind):
            return []
        return [self._value(item.kind, first + place * item.width) for place in range(count)]

    def _value(self, kind: Kind, word: int) -> Any:
        member: Type = kind[0]
        if len(kind) > 1:
            member, word = kind[INTS[word]], word + 1
        if isinstance(member, (ListOf, Record)):
            return self._object(member, INTS[word])
        if member is int or member is bool:
            return member(INTS[word])
        if member is float:
            return FLOATS[word]
        if member is str:
            return list(self._texts)[INTS[word]]
        if not isinstance(member, Group):
            return member.value if isinstance(member, Fixed) else None if member is NoneType else Absent
        parts = []
        for part in member.parts:
            parts.append(self._value(part, word))
            word += width(part)
        return member.cls(*parts) if member.cls in (range, MethodType) else tuple.__new__(member.cls, parts)

    def _object(self, member: ListOf | Record, address: int) -> object:
        if isinstance(member, ListOf) and member.cls is tuple:
            return tuple(self._items(self._layouts.lists[member], at(address)))
        if (value := self._objects.get(address)) is None:  # compiled code has made it
            cls: Any = member.cls
            value = cls(*[None] * len(cls.__struct_fields__)) if issubclass(cls, Struct) else cls.__new__(cls)
            self.typed[id(value)], self._addresses[id(value)] = (value, member), address
            self._objects[address] = value
            self._refresh(value, member, address, new=True)
        elif self._deep and id(value) not in self._visited:
            self._refresh(value, member, address)
        return value


_ASSIGN: Any = object.__setattr__
