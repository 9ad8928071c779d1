"""Getting and setting attributes."""

import dataclasses
from collections.abc import Hashable
from types import FunctionType, MemberDescriptorType, MethodDescriptorType, MethodType, WrapperDescriptorType
from typing import Any

from msgspec import Struct

from lemnet.compiler import storage
from lemnet.compiler.branches import by_class, split
from lemnet.compiler.calls import call
from lemnet.compiler.frame import Frame
from lemnet.compiler.ir import Value, group
from lemnet.compiler.kinds import Absent, Fixed, Group, Record, Type, class_of, fixed, is_ours, part_names
from lemnet.compiler.lookups import defined, of_owner, outside, present

_METHODS = (FunctionType, MethodDescriptorType, WrapperDescriptorType)


def get(frame: Frame, owner: Value, name: str) -> Value:
    def alike(member: Type) -> Hashable:
        return member if isinstance(member, Record) else by_class(member)

    return split(frame, owner, lambda one: _get(frame, one, name), alike)


def put(frame: Frame, owner: Value, name: str, value: Value) -> None:
    split(frame, owner, lambda one: _put(frame, one, name, value))


def of_class(frame: Frame, owner: Value, cls: type, name: str) -> Value:
    """What an object gets from its class, or through `super()` from a base."""
    found = defined(cls, name)
    if found is Absent:
        frame.give_up()
    if isinstance(found, property):
        return call(frame, _accessor(frame, cls, name, "fget"), [owner])
    if isinstance(found, _METHODS):
        return group([of_owner(frame, cls, name), owner], MethodType)
    if isinstance(found, classmethod):
        own_class = Value((fixed(class_of(owner.kind[0])),))
        return group([_accessor(frame, cls, name, "__func__"), own_class], MethodType)
    if _computed(found) and not isinstance(found, staticmethod):
        frame.refuse(f"the attribute `{name}` of a `{cls.__name__}`")
    return of_owner(frame, cls, name)


def _get(frame: Frame, owner: Value, name: str) -> Value:
    member = owner.kind[0]
    cls = class_of(member)
    if isinstance(member, Fixed):
        return of_owner(frame, member.value, name)
    if isinstance(member, Group) and name in part_names(cls):
        return owner.parts[part_names(cls).index(name)]
    if name == "__class__":
        return Value((fixed(cls),))
    found = defined(cls, name)
    if not isinstance(member, Record) or isinstance(found, property):
        return of_class(frame, owner, cls, name)
    # A user's object may hide a method by an attribute, so even its methods are kept as fields.
    if isinstance(found, _METHODS) and is_ours(cls.__module__):
        return of_class(frame, owner, cls, name)
    if _computed(found) and not isinstance(
        found, (*_METHODS, staticmethod, classmethod, MemberDescriptorType)
    ):
        frame.refuse(f"the {type(found).__name__} `{name}`")
    unset = None if isinstance(found, MemberDescriptorType) else lambda: of_class(frame, owner, cls, name)
    return present(frame, storage.load_field(frame, owner, name), unset)


def _put(frame: Frame, owner: Value, name: str, value: Value) -> None:
    if isinstance(owner.type, Fixed):
        frame.refuse(f"setting `{name}` of a class or module")
    cls = class_of(owner.type)
    found = defined(cls, name)
    if isinstance(found, property):
        call(frame, _accessor(frame, cls, name, "fset"), [owner, value])
        return
    has_room = isinstance(found, MemberDescriptorType) or cls.__dictoffset__
    if not isinstance(owner.type, Record) or not has_room or _is_frozen(cls):
        frame.give_up()
    if isinstance(defined(cls, "__setattr__"), FunctionType) or (
        hasattr(found, "__set__") and not isinstance(found, MemberDescriptorType)
    ):
        frame.refuse(f"a special way of setting `{name}`")
    storage.store_field(frame, owner, name, value)


def _computed(found: object) -> bool:
    return found is not Absent and hasattr(type(found), "__get__")


def _accessor(frame: Frame, cls: type, name: str, part: str) -> Value:
    def read() -> object:
        return getattr(defined(cls, name), part, None)

    return outside(frame, is_ours(cls.__module__), (cls, name, part), read, name)


def _is_frozen(cls: Any) -> bool:
    if dataclasses.is_dataclass(cls):
        return bool(getattr(cls, "__dataclass_params__").frozen)  # noqa: B009
    return issubclass(cls, Struct) and cls.__struct_config__.frozen
