"""The building blocks of everything that crosses the wire. Their annotations are what `wire` checks."""

from typing import Annotated

from msgspec import Meta, Struct

NEVER = 2**62
"""A slot that no run reaches."""

Whole = Annotated[int, Meta(ge=-NEVER, le=NEVER)]
Number = Annotated[float, Meta(gt=-1e60, lt=1e60)]
"""Never NaN, and small enough that sums and products stay finite."""


class Record(Struct, array_like=True, forbid_unknown_fields=True, frozen=True):
    """Like a frozen dataclass, but several times quicker to define and to make."""
