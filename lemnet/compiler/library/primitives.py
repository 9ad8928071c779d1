"""The few operations that the rest of the library is built from."""

import math
from collections.abc import Callable

from lemnet.compiler import operators, storage
from lemnet.compiler.arithmetic import TOO_LARGE, double, from_double
from lemnet.compiler.branches import as_float, by_class, choose, split
from lemnet.compiler.calls import Stream, call, special
from lemnet.compiler.frame import TURNS, Frame
from lemnet.compiler.ir import (
    ANSWER,
    COPY,
    IMAGE_WORDS,
    IMAGES,
    LENGTH,
    NEXT,
    ORIGINAL,
    PYTHON,
    SCRATCH,
    SIZE,
    START,
    UNDO,
    Value,
    Word,
    group,
    integer,
    number,
)
from lemnet.compiler.kinds import NUMBERS, WORD, Fixed, Group, class_of
from lemnet.compiler.library.table import primitive, stands_for

_MOST_TURNS = 10**9

same = primitive(lambda frame, left, right: operators.same(frame, left, right))
truth = stands_for(bool)(primitive(lambda frame, value: operators.truth(frame, value)))
nothing = stands_for(object.__init__)(primitive(lambda frame, owner: None))
new_range = primitive(lambda frame, start, stop, step: group([start, stop, step], range))
prepend = primitive(lambda frame, first, rest: group([first, *rest.parts]))


@primitive
def begin_decision(frame: Frame) -> None:
    """All that is in the scratch arena is forgotten, and nothing before this can be undone."""
    ir = frame.ir
    for arena in (SCRATCH, UNDO):
        ir.store(
            ir.load("%context", arena + START, storage.CONTEXT), "%context", arena + NEXT, storage.CONTEXT
        )
    ir.do(f"store i64 {_MOST_TURNS}, ptr {ir.variable(TURNS)}")
    ir.do('fence syncscope("singlethread") seq_cst')  # the same words are about to belong to other regions


@primitive
def restore(frame: Frame, image: Value) -> Value:
    """Put back the objects that were given with this number. Returns whether there are any."""
    ir = frame.ir
    entry = ir.get(f"mul i64 {image.words[0]}, {IMAGE_WORDS * WORD}")
    entry = ir.get(f"add i64 {entry}, {ir.load('%context', IMAGES, IMAGES)}")
    ends = [f"ptr {ir.pointer(ir.load(entry, end, IMAGES))}" for end in (ORIGINAL, COPY)]
    size = ir.load(entry, SIZE, IMAGES)
    ir.do(ir.call("void", "llvm.memcpy.p0.p0.i64", *ends, f"i64 {size}", "i1 false"))
    return operators.truth(frame, integer(size))


@primitive
def refuse(frame: Frame, construct: Value) -> None:
    frame.refuse(_text(frame, construct))


@stands_for(isinstance)
@primitive
def is_instance(frame: Frame, value: Value, classes: Value) -> Value:
    named = classes.parts if isinstance(classes.kind[0], Group) and len(classes.kind) == 1 else [classes]
    if not all(len(one.kind) == 1 and isinstance(one.type, Fixed) for one in named):
        frame.refuse("`isinstance` with classes that vary")
    bases = tuple(one.constant for one in named)
    if not all(isinstance(base, type) for base in bases):
        frame.give_up()
    return split(frame, value, lambda one: number(issubclass(class_of(one.kind[0]), bases)), by_class)


@primitive
def across(frame: Frame, function: Value, values: Value) -> Value:
    """A short tuple of what the function gives for each of the values."""
    if any(isinstance(part.kind[0], Stream) for part in values.parts):
        frame.refuse("a generator or iterator after the first argument")
    return group([call(frame, function, [part]) for part in values.parts])


# Lists and tuples.


@stands_for(len)
@primitive
def length(frame: Frame, value: Value) -> Value:
    return split(frame, value, lambda one: special(frame, "__len__", one), by_class)


@stands_for(list.__len__, tuple.__len__)
@primitive
def count(frame: Frame, items: Value) -> Value:
    def of(one: Value) -> Value:
        return (
            number(len(one.parts))
            if isinstance(one.type, Group)
            else integer(storage.header(frame, one, LENGTH))
        )

    return _each_sequence(frame, items, of)


@primitive
def blank(frame: Frame, cls: Value, room: Value) -> Value:
    """An empty list or tuple."""
    return storage.new_list(frame, cls.constant, room.words[0])


@primitive
def take(frame: Frame, items: Value, index: Value) -> Value:
    """The index must be known to be within the list, here and in `put`."""

    def among(parts: list[Value], first: int) -> Value:
        if len(parts) <= first + 1:
            return parts[first] if parts else frame.give_up()
        here = operators.compare(frame, "eq", index, number(first))
        return choose(frame, here, lambda: parts[first], lambda: among(parts, first + 1))

    def of(one: Value) -> Value:
        return (
            among(one.parts, 0) if isinstance(one.type, Group) else storage.take(frame, one, index.words[0])
        )

    return _each_sequence(frame, items, of)


@primitive
def put(frame: Frame, items: Value, index: Value, item: Value) -> None:
    _each_list(frame, items, lambda one: storage.put(frame, one, index.words[0], item))


@primitive
def lengthen(frame: Frame, items: Value, length: Value) -> None:
    _each_list(frame, items, lambda one: storage.resize(frame, one, length.words[0]))


@primitive
def shorten(frame: Frame, items: Value, length: Value) -> None:
    _each_list(frame, items, lambda one: storage.resize(frame, one, length.words[0], grows=False))


@primitive
def skip(frame: Frame, items: Value, count: Value) -> None:
    _each_list(frame, items, lambda one: storage.skip(frame, one, count.words[0]))


@primitive
def place_in(frame: Frame, items: Value, index: Value) -> Value:
    """The index, counted from the start. Gives up if there is no such item."""
    ir, size = frame.ir, count(frame, items)
    index = integer(whole(frame, index).words[0])
    if index.known and size.known:
        within = -size.constant <= index.constant < size.constant
        return number(index.constant % size.constant) if within else frame.give_up()

    def inside(word: Word) -> str:
        return ir.get(f"icmp ult i64 {word}, {size.words[0]}")

    def from_the_end() -> Value:
        frame.check(inside(word := ir.get(f"add i64 {index.words[0]}, {size.words[0]}")))
        return integer(word)

    if index.known and index.constant < 0:
        return from_the_end()
    if index.known:
        frame.check(inside(index.words[0]))
        return index
    return choose(frame, ir.flag(inside(index.words[0])), lambda: index, from_the_end, likely=True)


@stands_for(list.__getitem__, tuple.__getitem__)
@primitive
def get_item(frame: Frame, items: Value, index: Value) -> Value:
    return split(frame, items, lambda one: take(frame, one, place_in(frame, one, index)))


@stands_for(list.__setitem__)
@primitive
def set_item(frame: Frame, items: Value, index: Value, item: Value) -> None:
    split(frame, items, lambda one: put(frame, one, place_in(frame, one, index), item))


def _each_sequence(frame: Frame, items: Value, then: Callable[[Value], Value | None]) -> Value:
    return split(
        frame,
        items,
        lambda one: then(one) if issubclass(class_of(one.type), list | tuple) else frame.give_up(),
    )


def _each_list(frame: Frame, items: Value, then: Callable[[Value], None]) -> None:
    _each_sequence(frame, items, lambda one: frame.give_up() if isinstance(one.type, Group) else then(one))


# Numbers.


@primitive
def whole(frame: Frame, value: Value) -> Value:
    """Gives up unless it is an int."""
    return split(
        frame, value, lambda one: integer(one.words[0]) if one.type in (int, bool) else frame.give_up()
    )


@stands_for(int)
@primitive
def to_int(frame: Frame, value: Value) -> Value:
    def of(one: Value) -> Value:
        if one.type is not float:
            return (
                integer(one.words[0])
                if one.type in NUMBERS
                else special(frame, _conversion(frame, one, int), one)
            )
        ir, x = frame.ir, double(frame, one)
        size = ir.get(ir.call("double", "llvm.fabs.f64", f"double {x}"))
        frame.check(ir.get(f"fcmp olt double {size}, {2**63}.0"), TOO_LARGE)
        return integer(ir.get(f"fptosi double {x} to i64"))

    return split(frame, value, of)


@stands_for(float)
@primitive
def to_float(frame: Frame, value: Value) -> Value:
    def of(one: Value) -> Value:
        if one.type is str and isinstance(one.words[0], int) and (text := _text(frame, one)) in _INFINITIES:
            return number(float(text))
        return (
            as_float(frame, one)
            if one.type in NUMBERS
            else special(frame, _conversion(frame, one, float), one)
        )

    return split(frame, value, of)


_INFINITIES = {
    sign + word for sign in ("", "+", "-") for word in ("inf", "Inf", "infinity", "Infinity", "nan")
}


def _conversion(frame: Frame, value: Value, cls: type) -> str:
    if value.type is str and frame.guarded:
        frame.refuse(f"`{cls.__name__}` of a text")
    return f"__{cls.__name__}__"


def _text(frame: Frame, value: Value) -> str:
    return list(frame.survey.texts)[int(value.words[0])]


def _real(frame: Frame, value: Value) -> str:
    return double(
        frame,
        split(frame, value, lambda one: as_float(frame, one) if one.type in NUMBERS else frame.give_up()),
    )


@primitive
def in_c(frame: Frame, name: Value, arguments: Value) -> Value:
    """The C library's function, which Python calls too. Python raises where the result is not finite."""
    ir, function = frame.ir, _text(frame, name)
    reals = [f"double {_real(frame, argument)}" for argument in arguments.parts]
    if function in ("fabs", "copysign", "floor", "ceil", "rint"):  # these are exact, and cannot fail
        return from_double(frame, ir.get(ir.call("double", f"llvm.{function}.f64", *reals)))
    # Without `nobuiltin`, LLVM would make pow(x, 2) into x * x, which may differ in the last bit.
    result = ir.get(ir.call("double", function, *reals, attributes="nobuiltin nounwind memory(none)"))
    sizes = [ir.get(ir.call("double", "llvm.fabs.f64", real)) for real in (f"double {result}", *reals)]
    endless = double(frame, number(math.inf))
    allowed = ir.get(f"fcmp one double {sizes[0]}, {endless}")
    for size in sizes[1:]:
        allowed = ir.get(f"or i1 {allowed}, {ir.get(f'fcmp oeq double {size}, {endless}')}")
    frame.check(ir.get(f"and i1 {allowed}, {ir.get(f'fcmp ord double {result}, 0.0')}"))
    return from_double(frame, result)


@primitive
def in_python(frame: Frame, name: Value, floats: Value) -> Value:
    """One of `maths.IN_PYTHON`, on a list of floats. Python leaves the NaN there if it raises an error."""
    ir = frame.ir
    ir.store(number(math.nan).words[0], "%context", ANSWER, storage.CONTEXT)
    function = ir.pointer(ir.load("%context", PYTHON, storage.CONTEXT))
    ir.do(f"call void {function}(i64 {name.words[0]}, i64 {floats.words[0]})")
    answer = Value((float,), (ir.load("%context", ANSWER, storage.CONTEXT),))
    frame.check(ir.get(f"fcmp ord double {double(frame, answer)}, 0.0"))
    return answer
