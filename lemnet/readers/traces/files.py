"""Read a trace file, once.

What was read is kept under a digest of the file. So the nodes that share a file share one trace, the copies
in a sweep's folders are parsed once, and an edited file is read again.
"""

import hashlib
import os
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from channel_emulator.rules.trace import Options, Readings, Release, Trace
from lemcore.errors import InputError
from lemcore.text import read_bytes
from lemnet.readers.tables.sheet import Sheet
from lemnet.readers.tables.table import MOST_BYTES, about, read_table, read_text
from lemnet.readers.traces.columns import pick_readings
from lemnet.readers.traces.nasa_power import read_nasa_power
from lemnet.readers.traces.sky import air_temperature, on_plane
from lemnet.readers.traces.timeline import build, ordered
from lemnet.readers.traces.weather import read_weather, with_place


def read_trace(path: Path, options: Options) -> Trace:
    """The trace in a file of any known format, or an InputError that names the key which would settle it."""
    return _named(path, _version(path), options)


def read_readings(path: Path, options: Options) -> Readings:
    """A log's own readings, in order of time and in the file's unit. Missing ones are left out, not filled.

    Any quantity will do, such as a voltage, and negative readings stay so.
    """
    sheet = _sheet(_file(path, _version(path)), options.sheet, options.header, options.read_as)
    with about(path):
        readings = ordered(pick_readings(sheet, options), options)
    known = ~np.isnan(readings.values)
    return replace(readings, times=readings.times[known], values=readings.values[known])


def digest_of(path: Path) -> bytes:
    return _file(path, _version(path)).digest


@dataclass(frozen=True)
class _File:
    digest: bytes
    path: Path = field(compare=False)


def _version(path: Path) -> tuple[int, ...]:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()  # reading it will say what is wrong
    return (status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=256)
def _file(path: Path, version: tuple[int, ...]) -> _File:
    # A pipe can be read only once.
    content = (
        read_bytes(path, MOST_BYTES) if version and os.path.isfile(path) else repr((path, version)).encode()
    )
    return _File(hashlib.sha256(content).digest(), path)


@lru_cache(maxsize=256)
def _named(path: Path, version: tuple[int, ...], options: Options) -> Trace:
    return replace(_trace(_file(path, version), options), name=str(path), file=path.name)


@lru_cache(maxsize=256)
def _trace(file: _File, options: Options) -> Trace:
    sheet = _sheet(file, options.sheet, options.header, options.read_as)
    with about(file.path):
        if options.air or options.tilt:
            readings = (air_temperature if options.air else on_plane)(sheet, options)
        else:
            readings = pick_readings(sheet, options)
        return build(str(file.path), readings, options)


@lru_cache(maxsize=4)  # a sheet holds the whole text, and is wanted again only for another column
def _sheet(file: _File, tab: str | int | None, header: int | None, release: Release | None) -> Sheet:
    text = read_text(file.path, tab, release)
    with about(file.path):
        sheet = read_weather(text) or read_nasa_power(text)
        if sheet is None and text.lstrip().startswith(("{\n", "[\n", "[{", "<?xml", "<!")):
            raise InputError("not a table, nor JSON from PVGIS or NASA POWER; export it as CSV")
        return with_place(sheet or read_table(text, Options(header=header, read_as=release)), text)
