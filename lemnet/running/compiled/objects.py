"""Shared objects, for numba. A value is the object's address, a field is a word there, and a method is the
class's own function, compiled when something first calls it. No reference is ever counted.
"""

import inspect
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    overload,
    overload_method,
    register_model,
)

from lemnet.running.compiled.instructions import OPTIONS, implemented_by, load, store
from lemnet.running.compiled.layout import WORD, Kind, ListOf, fields
from lemnet.running.compiled.lists import ListType

_NUMBERS: dict[Kind, Any] = {int: types.int64, float: types.float64, bool: types.boolean}
_RULES = ("lemcore.model.", "channel_emulator.rules.", "node_agent.")
_known_functions: set[Callable[..., Any]] = set()


class ObjectType(types.Type):
    def __init__(self, owner: type) -> None:
        self.owner = owner
        super().__init__(f"{owner.__module__}.{owner.__name__}")


@cache
def numba_type(kind: Kind) -> Any:
    if isinstance(kind, ListOf):
        return ListType(numba_type(kind.item))
    if isinstance(kind, tuple):
        return types.BaseTuple.from_types([_NUMBERS[part] for part in kind])
    return _NUMBERS.get(kind) or _object_type(kind)


def teach(kind: Kind, taught: set[Kind] | None = None) -> None:
    """Make a class known, with all that its fields lead to. It must be done before compiling."""
    taught = set() if taught is None else taught
    if isinstance(kind, ListOf):
        teach(kind.item, taught)
    elif isinstance(kind, type) and kind not in _NUMBERS and kind not in taught:
        taught.add(kind)
        numba_type(kind)
        for field in fields(kind).values():
            teach(field, taught)


def _object_type(owner: type) -> ObjectType:
    # numba looks methods up by the type's class, so each of our classes gets one.
    family = type(f"{owner.__name__}Type", (ObjectType,), {})
    register_model(family)(lambda manager, kind: models.PrimitiveModel(manager, kind, ir.IntType(64)))
    for name, function in inspect.getmembers(owner, inspect.isfunction):
        if not name.startswith("__") or name == "__call__":
            body = _nothing if getattr(function, "plain_only", False) else function
            overload_method(family, name, jit_options=OPTIONS, strict=False)(implemented_by(body))
            _teach_functions(vars(sys.modules[function.__module__]))
    kind: ObjectType = family(owner)
    return kind


def _teach_functions(names: dict[str, Any]) -> None:
    """The rules' plain functions among a module's names, and those that they can call in turn."""
    for value in names.values():
        if (
            inspect.isfunction(value)
            and value.__module__.startswith(_RULES)
            and value not in _known_functions
        ):
            teach_function(value)
            _teach_functions(value.__globals__)


def teach_function(function: Callable[..., Any]) -> None:
    if function not in _known_functions:
        _known_functions.add(function)
        overload(function, jit_options=OPTIONS, strict=False)(implemented_by(function))


def _nothing(self: Any, view: Any) -> None:
    pass


@infer_getattr
class _Fields(AttributeTemplate):
    key = ObjectType

    def generic_resolve(self, owner: ObjectType, name: str) -> Any:
        kind = fields(owner.owner).get(name)
        return None if kind is None else numba_type(kind)


def _locate(builder: Any, owner: ObjectType, value: Any, name: str) -> tuple[Any, Kind]:
    kinds = fields(owner.owner)
    return builder.add(value, ir.IntType(64)(WORD * list(kinds).index(name))), kinds[name]


@lower_getattr_generic(ObjectType)
def _get_field(context: Any, builder: Any, owner: ObjectType, value: Any, name: str) -> Any:
    place, kind = _locate(builder, owner, value, name)
    return load(context, builder, numba_type(kind), place)


@lower_setattr_generic(ObjectType)
def _set_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    place, kind = _locate(builder, signature.args[0], arguments[0], name)
    if kind not in _NUMBERS:
        raise TypeError(f"compiled code cannot assign to {name}; change it in place")
    store(
        builder, _NUMBERS[kind], place, context.cast(builder, arguments[1], signature.args[1], _NUMBERS[kind])
    )


@cache
def at(kind: Kind) -> Any:
    """A function for compiled code: from an address to the object or list of this kind that is there."""
    teach(kind)

    def typed(_: Any, address: Any) -> Any:
        return numba_type(kind)(types.int64), lambda context, builder, signature, arguments: arguments[0]

    return intrinsic(typed)


@intrinsic
def address_of(_: Any, value: Any) -> Any:
    """0 for a field that holds None."""
    return types.int64(value), lambda context, builder, signature, arguments: arguments[0]


@intrinsic
def call(_: Any, function: Any, first: Any, second: Any) -> Any:
    """Call the compiled function at an address, with two objects."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(64), [ir.IntType(64)] * 2)
        return builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), arguments[1:])

    return types.int64(types.int64, first, second), build
