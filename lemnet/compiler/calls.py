"""Calls. The called function's body is translated in place of each."""

import ast
import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import FunctionType, GeneratorType, MethodType
from typing import Any

from msgspec import Struct

from lemnet.compiler import source, storage
from lemnet.compiler.branches import Meeting, by_class, split
from lemnet.compiler.frame import Frame, Refusal, Scope
from lemnet.compiler.ir import NONE, Value, group
from lemnet.compiler.kinds import (
    Absent,
    Fixed,
    Record,
    Temporary,
    class_of,
    fixed,
    is_ours,
    members,
    part_names,
)
from lemnet.compiler.library.table import PRIMITIVES, STAND_INS
from lemnet.compiler.lookups import default, defined, of_owner, outside
from lemnet.compiler.survey import is_plain

Named = dict[str, Value]
Consumer = Callable[[Value], object]

_DEEPEST = 40
_MOST_INSTRUCTIONS = 400_000


@dataclass(eq=False)
class Closure(Temporary):
    node: source.Function
    within: Frame
    defaults: Named
    cls, name = FunctionType, "a function"


@dataclass(eq=False)
class Stream(Temporary):
    """A generator. It is translated where it is consumed, with the consumer in place of each `yield`."""

    each: Callable[[Consumer], object]
    cls, name = GeneratorType, "a generator or iterator"


def call(frame: Frame, callee: Value, given: list[Value], named: Named | None = None) -> Value:
    return split(frame, callee, lambda one: _call_one(frame, one, given, named or {}))


def use(frame: Frame, function: Any, *given: Value) -> Value:
    """Call a function of Python's, or of the library's."""
    return _call_one(frame, Value((fixed(function),)), list(given), {})


def special(frame: Frame, name: str, receiver: Value, *given: Value) -> Value:
    """Call a method such as `__len__`, on a value whose types have one class."""
    if defined(cls := class_of(receiver.kind[0]), name) in (Absent, None):
        frame.give_up()
    return call(frame, of_owner(frame, cls, name), [receiver, *given])


def iterate(frame: Frame, iterable: Value, consumer: Consumer) -> None:
    def each(alike: Value) -> None:
        stream = alike if isinstance(alike.kind[0], Stream) else special(frame, "__iter__", alike)
        if not isinstance(generator := stream.kind[0], Stream):
            frame.refuse("an `__iter__` that is not a generator")
        generator.each(consumer)

    split(frame, iterable, each, lambda member: class_of(member) in (list, tuple) or by_class(member))


def enter(
    frame: Frame, key: object, function: FunctionType, names: source.Names, within: Frame | None
) -> Frame:
    """A frame for a call, or a comprehension, at the node that is being translated."""
    depth, caller = 0, frame.caller
    while caller is not None:
        depth, caller = depth + 1, caller.caller
    if depth > _DEEPEST:
        frame.refuse("calls that go too deep")
    if frame.ir.size > _MOST_INSTRUCTIONS:
        raise Refusal("more code than can be compiled in good time")
    scope = frame.scope.calls.setdefault((frame.node, key), Scope())
    entered = Frame(frame.work, scope, function, names, frame.node, frame, within, frame.guarded)
    entered.guarded |= entered.users
    return entered


def field_names(cls: type) -> tuple[str, ...]:
    """Of a class whose `__init__` and `__eq__` are written for it. Empty for any other."""
    if dataclasses.is_dataclass(cls):
        return tuple(field.name for field in dataclasses.fields(cls))
    return cls.__struct_fields__ if issubclass(cls, Struct) else ()


def is_generated(method: object) -> bool:
    method = getattr(method, "__wrapped__", method)
    return not isinstance(method, FunctionType) or method.__code__.co_filename == "<string>"


def _call_one(frame: Frame, callee: Value, given: list[Value], named: Named) -> Value:
    member = callee.type
    if isinstance(member, Closure):
        defaults = member.defaults
        absent = lambda name: defaults.get(name) or frame.give_up()  # noqa: E731
        return _inline(frame, member.within.function, member.node, given, named, absent, member.within)
    if class_of(member) is MethodType:
        function, receiver = callee.parts
        return call(frame, function, [receiver, *given], named)
    if not isinstance(member, Fixed):
        if defined(class_of(member), "__call__") is Absent:
            frame.give_up()
        return call(frame, of_owner(frame, class_of(member), "__call__"), [callee, *given], named)
    target = STAND_INS.get(member.value, member.value)
    if target in PRIMITIVES:
        if named or len(given) != target.__code__.co_argcount - 1:
            frame.refuse(f"`{_name(member.value)}` with these arguments")
        return target(frame, *given) or NONE
    if isinstance(target, type) and is_plain(target) and target is not object:
        return _construct(frame, target, given, named)
    if isinstance(target, type) and issubclass(target, tuple) and (names := part_names(target)):
        values = _by_field(frame, target, names, given, named, getattr(target, "_field_defaults", {}))
        return group(list(values.values()), target)
    if not isinstance(target, FunctionType):
        frame.refuse(f"`{_name(target)}`")
    try:
        node = source.definition(target.__code__)
    except source.NoSource as missing:
        why = "has changed since it was loaded" if missing.changed else "cannot be found"
        frame.refuse(f"`{target.__qualname__}`, whose source {why}", missing.changed)
    return _inline(frame, target, node, given, named, partial(default, frame, target), None)


def _name(function: Any) -> str:
    module = getattr(function, "__module__", None) or "builtins"
    return f"{module}.{getattr(function, '__qualname__', function)}".removeprefix("builtins.").lstrip("_")


def _inline(
    frame: Frame,
    function: FunctionType,
    node: source.Function,
    given: list[Value],
    named: Named,
    absent: Callable[[str], Value],
    within: Frame | None,
) -> Value:
    names, caller = source.names(node), frame.caller
    inner = enter(frame, node, function, names, within)
    inner.node = node
    while caller is not None and caller.names is not names:
        caller = caller.caller
    if not inner.in_library and (caller is not None or frame.names is names):
        frame.refuse("a function that calls itself")
    # A method of ours, inherited by a user's class, works on the user's data.
    for member in given[0].kind if given else ():
        inner.guarded |= isinstance(member, Record) and not is_ours(member.cls.__module__)
    arguments = _bind(inner, node.args, given, named, absent)

    def run(consumer: Consumer | None) -> Value:
        meeting = Meeting(inner)

        def checked(value: Value) -> Value:
            if any(isinstance(member, Temporary) for member in members(value.kind)) and not inner.in_library:
                inner.refuse("a function or generator that is returned")
            return value

        inner.returns, inner.yields = lambda value: meeting.arrive(checked(value)), consumer
        storage.unbind_variables(inner)
        for name, value in arguments.items():
            if names.assignments[name] or (isinstance(value.kind[0], Stream) and not inner.in_library):
                storage.store_variable(inner, inner, name, value)
            else:
                inner.values[name] = value
        if isinstance(node, ast.Lambda):
            meeting.follow(lambda: checked(inner.evaluate(node.body)))
        else:
            meeting.follow(lambda: inner.execute(node.body))
        return meeting.meet()

    return Value((Stream(run),)) if names.yields else run(None)


def _bind(
    inner: Frame, parameters: ast.arguments, given: list[Value], named: Named, absent: Callable[[str], Value]
) -> Named:
    in_order = [parameter.arg for parameter in (*parameters.posonlyargs, *parameters.args)]
    by_name = [parameter.arg for parameter in (*parameters.args, *parameters.kwonlyargs)]
    bound, rest = dict(zip(in_order, given)), given[len(in_order) :]
    if parameters.kwarg:
        inner.refuse(f"`**{parameters.kwarg.arg}`")
    if (rest and not parameters.vararg) or any(name in bound or name not in by_name for name in named):
        if inner.in_library:
            inner.refuse("a built-in function with these arguments")
        inner.give_up()
    bound |= named | ({parameters.vararg.arg: group(rest)} if parameters.vararg else {})
    return bound | {name: absent(name) for name in dict.fromkeys(in_order + by_name) if name not in bound}


def _construct(frame: Frame, cls: type, given: list[Value], named: Named) -> Value:
    names = field_names(cls) if is_generated(defined(cls, "__init__")) else ()
    usual = type(cls).__call__ is type.__call__ and defined(cls, "__new__") is object.__new__
    if not (usual or issubclass(cls, Struct)) or (names and hasattr(cls, "__post_init__")):
        frame.refuse(f"making a `{cls.__qualname__}`")
    if not names:
        made = storage.new_record(frame, cls, {})
        call(frame, of_owner(frame, cls, "__init__"), [made, *given], named)
        return made
    defaults: dict[str, object] = {}
    for field in dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ():
        if field.kw_only or not field.init:
            frame.refuse(f"making a `{cls.__qualname__}`")
        if field.default_factory is not dataclasses.MISSING and field.name not in (
            *names[: len(given)],
            *named,
        ):
            named = named | {field.name: use(frame, field.default_factory)}
        elif field.default is not dataclasses.MISSING:
            defaults[field.name] = field.default
    return storage.new_record(frame, cls, _by_field(frame, cls, names, given, named, defaults))


def _by_field(
    frame: Frame,
    cls: type,
    names: tuple[str, ...],
    given: list[Value],
    named: Named,
    defaults: dict[str, object],
) -> Named:
    values = dict(zip(names, given)) | named
    if len(values) != len(given) + len(named) or not set(values) <= set(names) <= {*values, *defaults}:
        frame.refuse(f"making a `{cls.__qualname__}` with these arguments")
    return {
        name: values.get(name) or outside(frame, True, (cls, "=", name), partial(defaults.get, name), name)
        for name in names
    }
