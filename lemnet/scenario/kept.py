"""A trace as it was read, kept beside the copy of its file, so that a repeat of the run needs no reader.

Its name holds a digest of the file and of the keys that say how to read it. If either is changed, nothing
has that name, and the file is read afresh. What is written here is part of a result folder's format.
"""

import gzip
import hashlib
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np

from channel_emulator.rules.trace import LONGEST, Calendar, Measure, Options, Trace
from lemcore.errors import InputError
from lemcore.text import read_bytes
from lemnet.readers.traces.files import digest_of

ENDING = ".read.json.gz"
_MOST_BYTES = 2**29
_Count = Annotated[int, msgspec.Meta(ge=0, le=2 * LONGEST)]
_Level = Annotated[float, msgspec.Meta(ge=0, le=1e60)]


class _Kept(msgspec.Struct):
    """The fields of a `Trace`."""

    file: str
    format: str
    column: str
    unit: str
    measure: Measure | None
    rows: _Count
    step_seconds: Annotated[float, msgspec.Meta(gt=0, le=1e10)]
    missing: _Count
    mean: float
    max: float
    cumulative: bool
    origin: Annotated[int, msgspec.Meta(ge=-(2**63), le=2**63 - 1)]
    calendar: Calendar | None
    notices: tuple[str, ...]
    edges: list[_Count]
    levels: Annotated[list[_Level], msgspec.Meta(min_length=1)]


def ending(path: Path, options: Options) -> str:
    """What follows the file's name in the name of its kept trace."""
    stated = {key: value for key, value in asdict(options).items() if value not in (None, ())}
    digest = hashlib.sha256(digest_of(path) + msgspec.json.encode(stated, order="sorted"))
    return f".{digest.hexdigest()[:12]}{ENDING}"


def find(path: Path, options: Options) -> Trace | None:
    place = Path(f"{path}{ending(path, options)}")
    try:
        if not place.is_file():
            return None
    except (OSError, ValueError):  # the longer name is no name at all
        return None
    try:
        return Trace(name=str(path), **_decoded(read_bytes(place, _MOST_BYTES)))
    except (msgspec.DecodeError, ValueError) as error:
        raise InputError(
            f"{place}: damaged ({error!s:.100}); restore it, or remove it to read {path.name} afresh"
        ) from None


@lru_cache(maxsize=256)
def encoded(trace: Trace) -> bytes:
    fields = {name: getattr(trace, name) for name in _Kept.__struct_fields__}
    return gzip.compress(msgspec.json.encode(fields, enc_hook=np.ndarray.tolist), 1, mtime=0)


def _decoded(data: bytes) -> dict[str, Any]:
    kept = msgspec.json.decode(data, type=_Kept)
    edges, levels = np.array(kept.edges, np.int64), np.array(kept.levels)
    if len(edges) != len(levels) + 1 or edges[0] or (np.diff(edges) <= 0).any():
        raise ValueError("its edges do not rise from 0, with a level between each two")
    return msgspec.structs.asdict(kept) | {"edges": edges, "levels": levels}
