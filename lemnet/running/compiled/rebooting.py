"""Whether a policy can be rebooted from an image of an earlier boot, without running its constructor again.

A built-in one can. A user's can if it has no `start` or `learn`, and its constructor uses nothing but its
arguments, constants and `math`. That is judged from the bytecode, and anything doubtful counts against it.
"""

import builtins
import dis
import math
from collections.abc import Iterator
from types import CodeType, FunctionType, NoneType

from node_agent.rules.checked import is_built_in
from node_agent.rules.estimator import Estimator
from node_agent.rules.policy import Policy, SettingError

_BUILT_IN = (
    "abs all any bool enumerate float int isinstance len list max min range round sorted sum super tuple zip"
)
_HARMLESS = (
    math,
    Estimator,
    SettingError,
    ValueError,
    *(getattr(builtins, name) for name in _BUILT_IN.split()),
)
_DESCRIPTIVE = ("__module__", "__doc__", "__annotations__", "__firstlineno__", "__static_attributes__")


def boots_alike(policy: type[Policy]) -> bool:
    if is_built_in(policy):
        return True
    own = [base for base in policy.__mro__ if base not in (Policy, object)]
    members = [
        (name, value) for base in own for name, value in vars(base).items() if name not in _DESCRIPTIVE
    ]
    if type(policy) is not type or any(
        name in ("start", "learn") or (name.startswith("__") and name != "__init__") for name, _ in members
    ):
        return False
    used = {"__init__", "notes", "next_report", "estimator", "listening", "queue"}
    while reached := [pair for pair in members if pair[0] in used]:
        members = [pair for pair in members if pair[0] not in used]
        for _, value in reached:
            if not (_keeps_to_itself(value) if isinstance(value, FunctionType) else _is_constant(value)):
                return False
            used.update(name for code in _codes(getattr(value, "__code__", None)) for name in code.co_names)
    # A list of the class's own could become part of one node's image, and be put back with it.
    return all(
        isinstance(value, FunctionType | property | staticmethod) or _is_constant(value)
        for _, value in members
    )


def _keeps_to_itself(function: FunctionType) -> bool:
    defaults = (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values())
    if set(function.__code__.co_freevars) - {"__class__"} or not _is_constant(defaults):
        return False
    for step in (step for code in _codes(function.__code__) for step in dis.get_instructions(code)):
        if step.opname == "LOAD_GLOBAL":
            value = function.__globals__.get(step.argval, getattr(builtins, step.argval, None))
            if not (
                _is_constant(value) or any(value is other for other in (*_HARMLESS, *vars(math).values()))
            ):
                return False
        elif (
            step.opname.endswith("_GLOBAL")
            or step.opname.startswith("IMPORT")
            or (step.opcode in dis.hasname and step.argval.startswith("__") and step.argval != "__init__")
        ):
            return False
    return True


def _codes(code: object) -> Iterator[CodeType]:
    """It, and those of its comprehensions and lambdas."""
    if isinstance(code, CodeType):
        yield code
        for constant in code.co_consts:
            yield from _codes(constant)


def _is_constant(value: object) -> bool:
    return (
        all(map(_is_constant, value))
        if type(value) is tuple
        else type(value) in (bool, int, float, str, NoneType)
    )
