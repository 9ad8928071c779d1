"""Operators, comparisons and truth, on values of any kind. Each is named as in Python's `operator` module."""

import operator
from collections.abc import Callable
from types import FunctionType, NoneType

from lemnet.compiler import arithmetic, attributes
from lemnet.compiler.branches import as_float, by_class, choose, split
from lemnet.compiler.calls import field_names, is_generated, special, use
from lemnet.compiler.frame import Frame
from lemnet.compiler.ir import Value, group, integer, number
from lemnet.compiler.kinds import NUMBERS, Absent, Fixed, Group, ListOf, Record, class_of
from lemnet.compiler.lookups import defined

_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}
_FALSE, _TRUE = number(False), number(True)


def truth(frame: Frame, value: Value) -> Value:
    def of(one: Value) -> Value:
        cls = class_of(one.kind[0])
        if cls is bool or cls is NoneType:
            return one if cls is bool else _FALSE
        if cls in (int, float, str):
            return compare(frame, "ne", integer(one.words[0]) if cls is str else one, number(0))
        name = next((name for name in ("__bool__", "__len__") if defined(cls, name) is not Absent), None)
        return _TRUE if name is None else truth(frame, special(frame, name, one))

    return split(frame, value, of, by_class)


def negate(frame: Frame, value: Value) -> Value:
    return operate(frame, "xor", truth(frame, value), _TRUE)


def unary(frame: Frame, name: str, value: Value) -> Value:
    def of(one: Value) -> Value:
        if (cls := class_of(one.kind[0])) not in NUMBERS or (cls is float and name == "invert"):
            return special(frame, f"__{name}__", one)
        return operate(frame, "xor" if name == "invert" else "mul", one, number(1 if name == "pos" else -1))

    return split(frame, value, of, by_class)


def operate(frame: Frame, name: str, left: Value, right: Value, in_place: bool = False) -> Value:
    def on(x: Value, y: Value) -> Value:
        first, second = class_of(x.kind[0]), class_of(y.kind[0])
        if first in NUMBERS and second in NUMBERS:
            if result := arithmetic.folded(name, x, y) or arithmetic.calculate(frame, name, x, y):
                return result
            if float in (first, second):
                x, y = as_float(frame, x), as_float(frame, y)
            return special(frame, f"__{name}__", x, y)
        for method in [f"__i{name}__"] * in_place + [f"__{name}__"]:
            if first not in NUMBERS and defined(first, method) is not Absent:
                return special(frame, method, x, y)
        return frame.give_up() if second in NUMBERS else special(frame, f"__r{name}__", y, x)

    return _on_pairs(frame, left, right, on)


def compare(frame: Frame, name: str, left: Value, right: Value) -> Value:
    def on(x: Value, y: Value) -> Value:
        first, second = class_of(x.kind[0]), class_of(y.kind[0])
        if first in NUMBERS and second in NUMBERS:
            return arithmetic.folded(name, x, y) or arithmetic.relate(frame, name, x, y)
        for cls, method, pair in ((first, name, (x, y)), (second, _MIRRORED[name], (y, x))):
            if not is_generated(defined(cls, f"__{method}__")):
                return special(frame, f"__{method}__", *pair)
        if name == "ne":
            return negate(frame, compare(frame, "eq", x, y))
        if first is second is list or (issubclass(first, tuple) and issubclass(second, tuple)):
            return split(frame, x, lambda a: split(frame, y, lambda b: _sequences(frame, name, a, b)))
        if first is not second or first is NoneType:
            return number(first is second) if name == "eq" else frame.give_up()
        if name == "eq" and first is str:
            return compare(frame, name, integer(x.words[0]), integer(y.words[0]))
        if defined(first, f"__{name}__") is defined(object, f"__{name}__"):
            return identical(frame, x, y) if name == "eq" else frame.give_up()
        if not (names := field_names(first)) or not _compares_all_fields(first, name):
            frame.refuse(f"comparing two values of type `{first.__name__}`")
        a, b = (group([attributes.get(frame, one, field) for field in names]) for one in (x, y))
        return _sequences(frame, name, a, b)

    return _on_pairs(frame, left, right, on)


def identical(frame: Frame, left: Value, right: Value) -> Value:
    def on(x: Value, y: Value) -> Value:
        if class_of(x.type) is not class_of(y.type):
            return _FALSE
        if x.type is NoneType or isinstance(x.type, Fixed):
            return number(x.type == y.type)
        if x.type is not bool and (not isinstance(x.type, ListOf | Record) or x.type.cls is tuple):
            frame.refuse(f"`is` between two values of type `{class_of(x.type).__name__}`")
        return compare(frame, "eq", integer(x.words[0]), integer(y.words[0]))

    return split(frame, left, lambda x: split(frame, right, lambda y: on(x, y)))


def same(frame: Frame, left: Value, right: Value) -> Value:
    """Equality between the items of lists, where Python first asks whether they are one object."""

    def on(x: Value, y: Value) -> Value:
        if x.kind == y.kind == (float,):  # only Python knows whether two NaNs are
            frame.check(frame.ir.get(f"fcmp ord double {arithmetic.double(frame, x)}, 0.0"), "a NaN")
        if isinstance(x.kind[0], Record):
            return choose(frame, identical(frame, x, y), lambda: _TRUE, lambda: compare(frame, "eq", x, y))
        return compare(frame, "eq", x, y)

    return truth(frame, _on_pairs(frame, left, right, on))


def contains(frame: Frame, container: Value, item: Value) -> Value:
    def of(one: Value) -> Value:
        method = defined(class_of(one.kind[0]), "__contains__")
        if isinstance(method, FunctionType) or class_of(one.kind[0]) is str:
            return truth(frame, special(frame, "__contains__", one, item))
        return use(frame, operator.contains, one, item)

    return split(frame, container, of, by_class)


def _on_pairs(frame: Frame, left: Value, right: Value, then: Callable[[Value, Value], Value]) -> Value:
    return split(frame, left, lambda x: split(frame, right, lambda y: then(x, y), by_class), by_class)


def _sequences(frame: Frame, name: str, left: Value, right: Value) -> Value:
    def from_here(xs: list[Value], ys: list[Value]) -> Value:
        if not (xs and ys):
            return compare(frame, name, number(len(xs)), number(len(ys)))
        differing = (lambda: _FALSE) if name == "eq" else (lambda: compare(frame, name, xs[0], ys[0]))
        return choose(frame, same(frame, xs[0], ys[0]), lambda: from_here(xs[1:], ys[1:]), differing)

    if isinstance(left.type, Group) and isinstance(right.type, Group):
        return from_here(left.parts, right.parts)
    return use(frame, defined(list, f"__{name}__"), left, right)


def _compares_all_fields(cls: type, name: str) -> bool:
    fields = getattr(cls, "__dataclass_fields__", None)
    return name == "eq" if fields is None else all(field.compare for field in fields.values())
