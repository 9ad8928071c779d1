"""Read a trace file."""

from functools import lru_cache
from pathlib import Path

import numpy as np

from channel_emulator.traces.timeline import build
from channel_emulator.traces.trace import Calendar, Options, Readings, Trace
from lemcore.text import decode, read_bytes


@lru_cache
def read_trace(path: Path, options: Options) -> Trace:
    """Plain CSV: a header, then rows of an ISO time and a value."""
    header, *rows = (line.split(",") for line in decode(read_bytes(path, 2**28), path).split())
    times = np.array([row[0] for row in rows], "datetime64[ns]").astype(np.int64)
    values = np.array([row[-1] for row in rows], float)
    return build(str(path), Readings("table", header[-1], "", times, values, Calendar()), options)
