"""What names stand for: variables, and whatever is found in modules and classes.

lemnet's own constants become part of the code. A user's are read from memory, like fields, so that they can
change between two runs, or while Python has its turn.
"""

import builtins
import inspect
from collections.abc import Callable, Hashable
from types import FunctionType, ModuleType
from typing import Any

from lemnet.compiler import storage
from lemnet.compiler.branches import split
from lemnet.compiler.frame import Frame
from lemnet.compiler.ir import NONE, OUTSIDE, Value, number
from lemnet.compiler.kinds import NUMBERS, Absent, Fixed, is_ours
from lemnet.compiler.survey import Outside, simple_type


def literal(frame: Frame, value: Any) -> Value | None:
    """None for a value that has to be kept in memory."""
    if (member := simple_type(value)) in NUMBERS:
        return number(value)
    if member is str:
        return Value((str,), (frame.survey.texts.setdefault(value, len(frame.survey.texts)),))
    return NONE if value is None else Value((member,)) if isinstance(member, Fixed) else None


def owner_of(frame: Frame, name: str) -> Frame | None:
    """The frame whose variable this is."""
    owner: Frame | None = frame
    while owner is not None and name not in owner.names.local:
        owner = owner.within
    return owner


def load_name(frame: Frame, name: str) -> Value:
    if (owner := owner_of(frame, name)) is not None:
        return owner.values.get(name) or storage.load_variable(frame, owner, name)
    function = frame.function
    return outside(frame, not frame.users, (function, name), lambda: _free_name(function, name), name)


def of_owner(frame: Frame, owner: Any, name: str) -> Value:
    """An attribute of a module, a class or a function."""
    module = owner.__name__ if isinstance(owner, ModuleType) else getattr(owner, "__module__", None)
    constant = is_ours(module) or module in ("math", "builtins")
    return outside(frame, constant, (owner, name), lambda: getattr(owner, name, Absent), name)


def defined(cls: type, name: str) -> Any:
    """An attribute as its class has it, before any object is involved."""
    return next((vars(base)[name] for base in cls.__mro__ if name in vars(base)), Absent)


def default(frame: Frame, function: FunctionType, name: str) -> Value:
    def read() -> object:
        value = inspect.signature(function, follow_wrapped=False).parameters[name].default
        return Absent if value is inspect.Parameter.empty else value

    return outside(frame, is_ours(function.__module__), (function, "=", name), read, name)


def outside(frame: Frame, constant: bool, key: Hashable, read: Callable[[], object], name: str) -> Value:
    if constant and (now := read()) is not Absent and (value := literal(frame, now)):
        return value
    address = frame.ir.load("%context", OUTSIDE, OUTSIDE)
    holder = Value((frame.survey.record(Outside),), (address,))
    return present(frame, storage.load_field(frame, holder, frame.survey.outside.name(key, read), name))


def present(frame: Frame, value: Value, otherwise: Callable[[], Value] | None = None) -> Value:
    def either(one: Value) -> Value:
        return one if Absent not in one.kind else otherwise() if otherwise else frame.give_up()

    return split(frame, value, either, by=lambda member: member is Absent)


def _free_name(function: FunctionType, name: str) -> object:
    if name not in function.__code__.co_freevars:
        return function.__globals__.get(name, getattr(builtins, name, Absent))
    try:
        return (function.__closure__ or ())[function.__code__.co_freevars.index(name)].cell_contents
    except ValueError:  # it is not set yet
        return Absent
