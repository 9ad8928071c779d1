"""Which function stands in for which."""

from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function")

STAND_INS: dict[object, Any] = {}
PRIMITIVES: set[object] = set()


def stands_for(*originals: object) -> Callable[[_Function], _Function]:
    def register(function: _Function) -> _Function:
        STAND_INS.update(dict.fromkeys(originals, function))
        return function

    return register


def primitive(function: Callable[..., object]) -> Any:
    """It is not translated, but writes IR itself. It gets the frame, and then the call's arguments."""
    PRIMITIVES.add(function)
    return function
