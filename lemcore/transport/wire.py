"""Messages as bytes: one msgpack array, [version, tag, ticket, fields].

A ticket numbers one exchange, so that an answer can be matched to its question and a repeat ignored.

msgpack allows NaN, extension types and any shape, so `decode` trusts nothing: msgspec checks every value
against the annotations of the message's class.
"""

import numbers
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

from msgspec import DecodeError, Meta, Raw
from msgspec.msgpack import Decoder, Encoder

from lemcore.errors import PeerError
from lemcore.model.fields import NEVER
from lemcore.model.messages import MESSAGES, Heartbeat, Hello, Refused

VERSION = 3
MAX_BYTES = 64 * 2**20

_TAGS: dict[type, int] = {kind: tag for tag, kind in enumerate(MESSAGES)}
_FAULTS = (DecodeError, ValueError, RecursionError)


class Malformed(PeerError):
    """Not a message. `ticket` is the exchange that it claimed to belong to, or 0."""

    def __init__(self, reason: str, ticket: int = 0) -> None:
        super().__init__(reason)
        self.ticket = ticket


class OtherVersion(Malformed):
    """A Hello or a Heartbeat from another version of the protocol."""


def _plain(value: object) -> float:
    """numpy's scalars, which msgspec does not take for numbers."""
    if isinstance(value, numbers.Real):
        return int(value) if isinstance(value, numbers.Integral) else float(value)
    raise NotImplementedError(f"a {type(value).__name__} cannot be sent")


_encode = Encoder(enc_hook=_plain).encode
# The fields are skipped over first, which proves that an array is as long as it claims before any is made.
_envelope = Decoder(tuple[int, int, Annotated[int, Meta(ge=0, lt=NEVER)], Raw]).decode


@cache
def _decoder(tag: int) -> Callable[[Raw], Any]:
    return Decoder(MESSAGES[tag]).decode


def encode(message: object, ticket: int = 0) -> bytes:
    return _encode((VERSION, _TAGS[type(message)], ticket, message))


def decode(data: bytes) -> tuple[int, Any]:
    """The ticket and the message. Raises Malformed, and nothing else."""
    try:
        version, tag, ticket, fields = _envelope(data)
    except _FAULTS:
        raise Malformed("bytes that are not a lemnet message") from None
    # A refusal keeps its form in every version, so that it can always be read.
    if version != VERSION and tag != _TAGS[Refused]:
        reason = f"protocol version {version}, where this run speaks {VERSION}"
        raise OtherVersion(reason) if tag in (_TAGS[Hello], _TAGS[Heartbeat]) else Malformed(reason)
    if not 0 <= tag < len(MESSAGES):
        raise Malformed("a message of an unknown kind", ticket)
    try:
        return ticket, _decoder(tag)(fields)
    except _FAULTS as error:
        raise Malformed(f"a malformed {MESSAGES[tag].__name__}: {error}", ticket) from None


def decode_or_fault(data: bytes) -> tuple[int, Any]:
    """Like `decode`, with the Malformed in place of the message."""
    try:
        return decode(data)
    except Malformed as error:
        return error.ticket, error
