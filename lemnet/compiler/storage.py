"""Variables, lists and objects in compiled code.

Nothing is ever freed, so no address can go stale. What cannot outlive a decision is made in the *scratch*
arena, which each decision starts afresh. The rest goes on the *heap*, which `program` rebuilds when it is
full of garbage.
"""

from collections.abc import Hashable

from lemnet.compiler.branches import choose, convert
from lemnet.compiler.frame import Frame
from lemnet.compiler.ir import (
    DATA,
    END,
    HEADER,
    HEAP,
    LENGTH,
    NEXT,
    REFILL,
    ROOM,
    SCRATCH,
    UNDO,
    Value,
    Word,
    integer,
)
from lemnet.compiler.kinds import WORD, Absent, ListOf, Place, Record, width

NO_MEMORY = "too little memory"
CONTEXT = "context"
_MOST_ITEMS = 2**40
_LEAST_ROOM = 4


def load_variable(frame: Frame, owner: Frame, name: str) -> Value:
    ir, place = frame.ir, owner.scope.variables.get(name)
    if place is None or not place.kind:
        frame.give_up()
    if owner.users:
        frame.check(ir.get(f"icmp ne i64 {ir.get(f'load i64, ptr {_slot(owner, name, -1)}')}, 0"))
    words = [ir.get(f"load i64, ptr {_slot(owner, name, at)}") for at in range(width(place.kind))]
    return Value(place.kind, tuple(words))


def store_variable(frame: Frame, owner: Frame, name: str, value: Value) -> None:
    place = owner.scope.variables.setdefault(name, Place(loose=not owner.guarded))
    frame.widen(place, value.kind)
    words = convert(frame, value, place.kind).words
    for at, word in enumerate((1, *words), -1) if owner.users else enumerate(words):
        frame.ir.do(f"store i64 {word}, ptr {_slot(owner, name, at)}")


def unbind_variables(frame: Frame) -> None:
    """A user's variable has one more word, which says whether it has been set in this call."""
    for name in sorted(frame.names.local) if frame.users else ():
        frame.ir.do(f"store i64 0, ptr {_slot(frame, name, -1)}")


def _slot(owner: Frame, name: str, word: int) -> str:
    return owner.ir.variable(f"{owner.prefix}.{sorted(owner.names.local).index(name)}.{word}")


def new_record(frame: Frame, cls: type, given: dict[str, Value]) -> Value:
    record = frame.scope.made.setdefault((frame.node, cls), Record(cls, kept=False, made=True))
    assert isinstance(record, Record)
    made = Value((record,), (_allocate(frame, record, WORD * max(record.size, 1)),))
    for name in dict.fromkeys((*given, *record.fields)):
        store_field(frame, made, name, given.get(name, Value((Absent,))))
    return made


def load_field(frame: Frame, owner: Value, name: str, shown: str = "") -> Value:
    record = owner.record
    place = frame.survey.field(record, name)
    return _load(frame, place, owner.words[0], place.offset, shown or name)


def store_field(frame: Frame, owner: Value, name: str, value: Value) -> None:
    record = owner.record
    place = frame.survey.field(record, name)
    frame.usable(place.kind, name)
    frame.widen(place, value.kind)
    _store(frame, record, place, owner.words[0], place.offset, value)


def new_list(frame: Frame, cls: type, room: Word) -> Value:
    """An empty one."""
    ir, items = frame.ir, frame.scope.made.setdefault((frame.node, cls), ListOf(cls, kept=False))
    assert isinstance(items, ListOf)
    size = ir.get(f"add i64 {_bytes(frame, items, room)}, {HEADER * WORD}")
    address = _allocate(frame, items, size)
    for offset, word in ((DATA, ir.get(f"add i64 {address}, {HEADER * WORD}")), (LENGTH, 0), (ROOM, room)):
        ir.store(word, address, offset, (items, offset))
    return Value((items,), (address,))


def header(frame: Frame, items: Value, offset: int) -> str:
    return frame.ir.load(items.words[0], offset, (items.type, offset))


def take(frame: Frame, items: Value, index: Word) -> Value:
    """The index is not checked, here or in `put`."""
    listed = items.listed
    offset = frame.ir.get(f"mul i64 {index}, {width(listed.item.kind)}")
    return _load(frame, listed.item, header(frame, items, DATA), offset)


def put(frame: Frame, items: Value, index: Word, value: Value) -> None:
    listed = _changed(frame, items)
    frame.widen(listed.item, value.kind)
    offset = frame.ir.get(f"mul i64 {index}, {width(listed.item.kind)}")
    _store(frame, listed, listed.item, header(frame, items, DATA), offset, value)


def resize(frame: Frame, items: Value, length: Word, grows: bool = True) -> None:
    """Any new items are to be `put` before anything else happens."""
    ir, listed = frame.ir, _changed(frame, items)

    def move() -> None:
        room = ir.get(f"add i64 {ir.get(f'shl i64 {length}, 1')}, {_LEAST_ROOM}")
        data = _allocate(frame, listed, _bytes(frame, listed, room))
        size = ir.get(f"mul i64 {header(frame, items, LENGTH)}, {width(listed.item.kind) * WORD}")
        ends = (f"ptr {ir.pointer(address)}" for address in (data, header(frame, items, DATA)))
        ir.do(
            ir.call("void", "llvm.memcpy.p0.p0.i64", *ends, f"i64 {size}", "i1 false")
            + ir.within(listed.item)
        )
        _set_header(frame, items, DATA, data)
        _set_header(frame, items, ROOM, room)

    if grows:
        fits = ir.flag(ir.get(f"icmp sle i64 {length}, {header(frame, items, ROOM)}"))
        choose(frame, fits, lambda: None, move, likely=True)
    _set_header(frame, items, LENGTH, length)


def skip(frame: Frame, items: Value, count: Word) -> None:
    """Remove the first items without moving the others, as a long queue needs."""
    ir, listed = frame.ir, _changed(frame, items)
    data = ir.get(f"add i64 {header(frame, items, DATA)}, {_bytes(frame, listed, count)}")
    _set_header(frame, items, DATA, data)
    for offset in (LENGTH, ROOM):
        _set_header(frame, items, offset, ir.get(f"sub i64 {header(frame, items, offset)}, {count}"))


def _changed(frame: Frame, items: Value) -> ListOf:
    listed = items.listed
    if listed.read_only:
        frame.refuse("a change to the node's description")
    frame.usable(listed.item.kind)
    listed.item.written = True
    return listed


def _set_header(frame: Frame, items: Value, offset: int, word: Word) -> None:
    listed = items.listed
    _write(frame, listed, word, items.words[0], offset, (listed, offset))


def _bytes(frame: Frame, listed: ListOf, count: Word) -> str:
    if isinstance(count, str):
        frame.check(frame.ir.get(f"icmp ult i64 {count}, {_MOST_ITEMS}"), NO_MEMORY)
    return frame.ir.get(f"mul i64 {count}, {width(listed.item.kind) * WORD}")


def _load(frame: Frame, place: Place, address: Word, offset: Word, name: str = "") -> Value:
    if not place.kind:  # nothing is ever put there, so this is not reached
        frame.give_up()
    frame.usable(place.kind, name)
    offsets = _offsets(frame, offset, width(place.kind))
    return Value(place.kind, tuple(frame.ir.load(address, at, place) for at in offsets))


def _store(
    frame: Frame, owner: ListOf | Record, place: Place, address: Word, offset: Word, value: Value
) -> None:
    place.written = True
    words = convert(frame, value, place.kind).words
    for word, at in zip(words, _offsets(frame, offset, len(words))):
        _write(frame, owner, word, address, at, place)


def _offsets(frame: Frame, first: Word, count: int) -> list[Word]:
    if isinstance(first, int):
        return list(range(first, first + count))
    return [frame.ir.get(f"add i64 {first}, {at}") if at else first for at in range(count)]


def _write(
    frame: Frame, owner: ListOf | Record, word: Word, address: Word, offset: Word, region: Hashable
) -> None:
    ir = frame.ir
    if frame.guarded and owner.kept:  # note the word's address and its old value
        entry = ir.load("%context", UNDO + NEXT, CONTEXT)
        fits = ir.get(f"icmp ult i64 {entry}, {ir.load('%context', UNDO + END, CONTEXT)}")
        frame.check(fits, "too many changes in one decision")
        ir.store(ir.get(f"ptrtoint ptr {ir.pointer(address, offset)} to i64"), entry, 0, UNDO)
        ir.store(ir.load(address, offset, region), entry, 1, UNDO)
        ir.store(ir.get(f"add i64 {entry}, {2 * WORD}"), "%context", UNDO + NEXT, CONTEXT)
    ir.store(word, address, offset, region)


def _allocate(frame: Frame, owner: ListOf | Record, size: Word) -> Word:
    ir, arena = frame.ir, HEAP if owner.kept else SCRATCH

    def free() -> tuple[Value, str]:
        first, end = (ir.load("%context", arena + offset, CONTEXT) for offset in (NEXT, END))
        return integer(first), ir.get(f"icmp ule i64 {ir.get(f'add i64 {first}, {size}')}, {end}")

    def refill() -> Value:
        function = ir.pointer(ir.load("%context", REFILL, CONTEXT))
        ir.do(f"call void {function}(i64 {arena}, i64 {size}){ir.within(CONTEXT)}")
        first, fits = free()
        frame.check(fits, NO_MEMORY)
        return first

    first, fits = free()
    (address,) = choose(frame, ir.flag(fits), lambda: first, refill, likely=True).words
    ir.store(ir.get(f"add i64 {address}, {size}"), "%context", arena + NEXT, CONTEXT)
    return address
