"""Messages as bytes: one msgpack array, [version, tag, ticket, fields].

A ticket numbers one exchange, so that an answer can be matched to its question and a repeat ignored.

msgpack accepts NaN, extension types and any shape, so `decode` trusts nothing. It checks each value
against the annotations of the message's class, from which the readers below are built once.
"""

import dataclasses
import types
import typing
from collections.abc import Callable, Sequence
from functools import cache
from operator import attrgetter, call
from typing import Any

import msgpack

from lemcore.errors import PeerError
from lemcore.messages import MESSAGES, NEVER, Hello, Refused

VERSION = 1
MAX_BYTES = 64 * 2**20
LARGEST = 1e60
"""No number on the wire is larger, so that sums and products of them stay finite."""

_TAGS: dict[type, int] = {kind: tag for tag, kind in enumerate(MESSAGES)}
_Reader = Callable[[Any], Any]


class Malformed(PeerError):
    """Not a message. `ticket` is the exchange that it claimed to belong to, or 0."""

    def __init__(self, reason: str, ticket: int = 0) -> None:
        super().__init__(reason)
        self.ticket = ticket


class OtherVersion(Malformed):
    """A Hello from another version of the protocol."""


def encode(message: object, ticket: int = 0) -> bytes:
    return typing.cast(
        bytes, msgpack.packb((VERSION, _TAGS[type(message)], ticket, message), default=_fields)
    )


def decode(data: bytes) -> tuple[int, Any]:
    """The ticket and the message. Raises Malformed, and nothing else."""
    try:
        version, tag, ticket, fields = msgpack.unpackb(data)
        if type(version) is not int or type(tag) is not int or type(ticket) is not int:
            raise TypeError
    except (ValueError, TypeError, msgpack.UnpackException):
        raise Malformed("bytes that are not a lemnet message") from None
    # A refusal keeps its form in every version, so that it can always be read.
    if version != VERSION and tag != _TAGS[Refused]:
        reason = f"protocol version {version}, where this run speaks {VERSION}"
        raise OtherVersion(reason) if tag == _TAGS[Hello] else Malformed(reason)
    if not 0 <= tag < len(MESSAGES):
        raise Malformed("a message of an unknown kind", ticket)
    try:
        return ticket, _reader(MESSAGES[tag])(fields)
    except ValueError as error:
        raise Malformed(f"a malformed {MESSAGES[tag].__name__}: {error}", ticket) from None


def _fields(record: object) -> Any:
    return _getter(type(record))(record)  # type: ignore[arg-type]


@cache
def _getter(kind: type) -> Callable[[Any], Any]:
    names = [field.name for field in dataclasses.fields(kind)]
    return attrgetter(*names) if len(names) > 1 else lambda record: [getattr(record, n) for n in names]


def _integer(value: Any) -> int:
    if type(value) is int and -NEVER <= value <= NEVER:
        return value
    raise ValueError("expected a whole number")


def _number(value: Any) -> float:
    if (type(value) is float or type(value) is int) and -LARGEST < value < LARGEST:
        return value
    raise ValueError("expected a finite number")


def _exactly(kind: type) -> _Reader:
    def read(value: Any) -> Any:
        if type(value) is kind:
            return value
        raise ValueError(f"expected {kind.__name__}")

    return read


def _many(item: _Reader, build: Callable[[Any], Any]) -> _Reader:
    def read(value: Any) -> Any:
        if type(value) is list:
            return build(map(item, value))
        raise ValueError("expected a list")

    return read


def _row(items: list[_Reader], build: Callable[..., Any]) -> _Reader:
    def read(value: Any) -> Any:
        if type(value) is list and len(value) == len(items):
            return build(*map(call, items, value))
        raise ValueError(f"expected {len(items)} fields")

    return read


def _table(key: _Reader, item: _Reader) -> _Reader:
    table = _exactly(dict)
    return lambda value: {key(k): item(v) for k, v in table(value).items()}


def _either(options: list[_Reader], optional: bool) -> _Reader:
    def read(value: Any) -> Any:
        if value is None and optional:
            return None
        for option in options[:-1]:
            try:
                return option(value)
            except ValueError:
                continue
        return options[-1](value)

    return read


@cache
def _reader(hint: Any) -> _Reader:
    origin, parts = typing.get_origin(hint), typing.get_args(hint)
    if hint is int:
        return _integer
    if hint is float:
        return _number
    if origin in (list, Sequence):
        return _many(_reader(parts[0]), list)
    if origin is tuple and parts[-1] is Ellipsis:
        return _many(_reader(parts[0]), tuple)
    if origin is tuple:
        return _row([_reader(part) for part in parts], lambda *fields: fields)
    if origin is dict:
        return _table(_reader(parts[0]), _reader(parts[1]))
    if origin in (types.UnionType, typing.Union):
        return _either(
            [_reader(part) for part in parts if part is not types.NoneType], types.NoneType in parts
        )
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return _row([*map(_reader, typing.get_type_hints(hint).values())], hint)
    return _exactly(hint)


def fits(value: object, hint: Any) -> bool:
    """Whether a plain value would pass as a field with this annotation."""
    try:
        _reader(hint)(value)
    except ValueError:
        return False
    return True
