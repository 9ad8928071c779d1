"""Measured traces, from a file to a value for each slot.

A file becomes columns (`table`, `weather`), one column becomes `Readings` (`columns`, `clock`), the
readings become a `Trace` with no holes (`timeline`, `gaps`), and a `Playback` averages that over slots.
"""

from channel_emulator.rules.playback import Playback
from channel_emulator.rules.trace import Options, Readings, Trace
from lemnet.readers.traces.files import read_readings, read_trace

__all__ = ["Options", "Playback", "Readings", "Trace", "read_readings", "read_trace"]
