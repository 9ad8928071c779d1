"""A file as a scenario would play it, without the rest of a scenario."""

from pathlib import Path

from lemnet.scenario.build.traces import Traces
from lemnet.scenario.keys.conversion import Converter
from lemnet.scenario.keys.traces import TraceKeys


def playback_of(path, slot_seconds, joules=False, voltage=None, **keys):
    """`joules` says whether the rest of the scenario has units."""
    traces = Traces(Path(), Converter(slot_seconds, joules))
    return traces.playback(TraceKeys(trace=str(path), **keys), "harvest", voltage)
