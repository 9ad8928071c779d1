"""Paths that part and meet again: on a condition, or on which of its types a value has."""

from collections.abc import Callable, Hashable
from contextlib import suppress

from lemnet.compiler.frame import Frame, Unreachable
from lemnet.compiler.ir import NONE, Block, Value, number
from lemnet.compiler.kinds import Fixed, Group, Kind, Temporary, Type, class_of, holder, join, members, width


class Meeting:
    """Where paths meet. Each brings a value, and their kinds are joined."""

    def __init__(self, frame: Frame, exact: bool = False) -> None:
        self._frame, self._loose = frame, not (exact or frame.guarded)
        self._arrivals: list[tuple[Block, Value]] = []

    def arrive(self, value: Value = NONE) -> None:
        self._arrivals.append((self._frame.ir.current, value))

    def follow(self, path: Callable[[], Value | None]) -> None:
        """Translate a path, which may or may not get here."""
        with suppress(Unreachable):
            self.arrive(path() or NONE)

    def meet(self, kind: Kind = ()) -> Value:
        frame, ir, arrivals = self._frame, self._frame.ir, self._arrivals
        if not arrivals:
            raise Unreachable
        if len(arrivals) == 1:
            ir.current, value = arrivals[0]
            return convert(frame, value, kind or value.kind)
        for _, value in sorted(arrivals, key=lambda arrival: float not in arrival[1].kind):
            kind = join(kind, value.kind, self._loose)
        block, incoming = ir.block(), []
        for ir.current, value in arrivals:
            incoming.append((convert(frame, value, kind).words, ir.current.label))
            ir.jump(block)
        ir.current = block
        if temporary := next((member for member in members(kind) if isinstance(member, Temporary)), None):
            frame.refuse(f"{temporary.name} that depends on a condition")
        words = []
        for place in range(width(kind)):
            if len(distinct := {row[place] for row, _ in incoming}) == 1 and isinstance(min(distinct), int):
                words.append(distinct.pop())
            else:
                words.append(ir.get("phi i64 " + ", ".join(f"[{row[place]}, %{at}]" for row, at in incoming)))
        return Value(kind, tuple(words))


def choose(
    frame: Frame,
    condition: Value,
    yes: Callable[[], Value | None],
    no: Callable[[], Value | None] = lambda: None,
    likely: bool = False,
) -> Value:
    """If the condition is known, only its own path is translated."""
    if condition.known:
        return (yes() if condition.constant else no()) or NONE
    ir, meeting = frame.ir, Meeting(frame)
    first, second = ir.block(), ir.block()
    ir.branch(ir.get(f"icmp ne i64 {condition.words[0]}, 0"), first, second, likely)
    for ir.current, path in ((first, yes), (second, no)):
        meeting.follow(path)
    return meeting.meet()


def split(
    frame: Frame,
    value: Value,
    then: Callable[[Value], Value | None],
    by: Callable[[Type], Hashable] = lambda member: member,
    kind: Kind = (),
) -> Value:
    """Translate `then` once for each of the value's types, or for each set that is alike `by` some test."""
    if len(value.kind) == 1:
        return then(value) or NONE
    alike: dict[Hashable, list[int]] = {}
    for tag, member in enumerate(value.kind):
        alike.setdefault(by(member), []).append(tag)
    if len(alike) == 1:
        return then(value) or NONE
    ir, meeting = frame.ir, Meeting(frame)
    blocks = [ir.block() for _ in value.kind]
    cases = " ".join(f"i64 {tag}, label %{block.label}" for tag, block in enumerate(blocks) if tag)
    ir.do(f"switch i64 {value.words[0]}, label %{blocks[0].label} [{cases}]")
    for tags in alike.values():
        narrowed = Meeting(frame, exact=True)
        for tag in tags:
            ir.current, only = blocks[tag], value.kind[tag : tag + 1]
            narrowed.arrive(Value(only, value.words[1 : 1 + width(only)]))
        with suppress(Unreachable):
            meeting.arrive(then(narrowed.meet()) or NONE)
    return meeting.meet(kind)


def by_class(member: Type) -> Hashable:
    return member if isinstance(member, Fixed | Temporary) else class_of(member)


def convert(frame: Frame, value: Value, kind: Kind) -> Value:
    """To a kind that holds the value's own."""
    if value.kind == kind:
        return value
    if len(value.kind) > 1:
        return split(frame, value, lambda one: convert(frame, one, kind), kind=kind)
    if (tag := holder(kind, value.type)) is None:
        return convert(frame, as_float(frame, value), kind)
    words = value.words
    if isinstance(held := kind[tag], Group):
        words = tuple(word for pair in zip(value.parts, held.parts) for word in convert(frame, *pair).words)
    if len(kind) > 1:
        words = (tag, *words, *[0] * (width(kind) - 1 - len(words)))
    return Value(kind, words)


def as_float(frame: Frame, value: Value) -> Value:
    if value.type is float:
        return value
    assert value.type in (int, bool)
    if value.known:
        return number(float(value.constant))
    converted = frame.ir.get(f"sitofp i64 {value.words[0]} to double")
    return Value((float,), (frame.ir.get(f"bitcast double {converted} to i64"),))
