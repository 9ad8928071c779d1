"""`min` and `max` of two numbers, for what runs in every slot. Python's own take five times as long."""

from typing import TypeVar

_Number = TypeVar("_Number", int, float)


def lesser(first: _Number, second: _Number) -> _Number:
    return second if second < first else first


def greater(first: _Number, second: _Number) -> _Number:
    return second if second > first else first


def clamp(value: float, least: float, most: float) -> float:
    """min(max(value, least), most)."""
    if least > value:
        value = least
    return most if most < value else value
