"""How a file was read, for a program and for a person. The plot shows the trace as a run would play it."""

import math
from typing import Any

import numpy as np

from channel_emulator.rules.playback import Playback
from channel_emulator.rules.trace import DAY, SECOND, Trace, span_text, time_text

_WIDTH, _HEIGHT = 72, 6


def facts(trace: Trace) -> dict[str, Any]:
    return {
        "format": trace.format,
        "column": trace.column,
        "unit": trace.unit or None,
        "cumulative": trace.cumulative,
        "rows": trace.rows,
        "step_seconds": trace.step_seconds,
        "missing": trace.missing,
        "mean": trace.mean,
        "max": trace.max,
        "start": time_text(trace.origin, trace.calendar) if trace.calendar else None,
        "duration_seconds": trace.length / SECOND,
        "typical_year": bool(trace.calendar and trace.calendar.typical),
        "notices": list(trace.notices),
    }


def in_one_line(trace: Trace, name: str) -> str:
    unit = f"{trace.unit} per second".strip() if trace.cumulative else trace.unit
    start = f" from {time_text(trace.origin, trace.calendar)}" if trace.calendar else ""
    played = float(trace.areas[-1] / trace.length)
    unit += (
        "" if math.isclose(played, trace.mean, rel_tol=0.01) else f", or {played:.5g} over time as it plays"
    )
    return _printable(
        f"{name}: column {trace.column!r} {f'in {trace.unit}' if trace.unit else 'with no unit'}, "
        f"{trace.rows:,} rows over {span_text(trace.length)}{start}, mean {trace.mean:.5g} {unit}".strip()
    )


def describe(trace: Trace, plain: bool = False) -> str:
    """A few lines and a plot, which is drawn in ASCII if `plain`."""
    unit = f"{trace.unit} per second" if trace.cumulative else trace.unit
    typical = " of a typical year" if trace.calendar and trace.calendar.typical else ""
    rows = {
        "file": trace.name,
        "format": trace.format,
        "column": trace.column,
        "rows": f"{trace.rows:,}, every {span_text(trace.step_seconds * SECOND)}",
        "covers": f"{span_text(trace.length)} from {time_text(trace.origin, trace.calendar)}{typical}",
        "missing": f"{trace.missing:,}",
        "mean": f"{trace.mean:.6g} {unit.strip()}",
        "max": f"{trace.max:.6g} {unit.strip()}",
    }
    lines = [f"{label:<9}{text}".rstrip() for label, text in rows.items()]
    lines += ["", *_plot(trace, " ...:::|#" if plain else " ▁▂▃▄▅▆▇█")]
    lines += [f"note: {notice}" for notice in trace.notices]
    return "\n".join(map(_printable, lines))


def _printable(line: str) -> str:
    return "".join(char if char.isprintable() else "?" for char in line)


def _plot(trace: Trace, blocks: str) -> list[str]:
    bar = max(trace.length // _WIDTH, 1)
    if trace.length > 14 * DAY:
        bar = -(-bar // DAY) * DAY  # whole days, or day and night would beat against the bars
    means = Playback(trace, bar / SECOND).values(0, min(trace.length // bar, _WIDTH))
    top = float(means.max())
    eighths = np.rint(means / (top or 1) * _HEIGHT * 8).astype(int)
    labels = {_HEIGHT - 1: f"{top:.4g}", 0: "0"}
    lines = [
        f"{labels.get(level, ''):>9} |" + "".join(blocks[part] for part in np.clip(eighths - 8 * level, 0, 8))
        for level in reversed(range(_HEIGHT))
    ]
    return [*(line.rstrip() for line in lines), f"{'':11}each bar is the mean of {span_text(bar)}"]
