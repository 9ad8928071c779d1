"""The page that draws measured against predicted."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from channel_emulator.rules.trace import time_text
from lemnet.readers.quantities import Kind
from lemnet.render import drawing
from lemnet.render.drawing import COLOURS, GREY
from lemnet.render.page import Page, Section
from lemnet.studies.fitting import words
from lemnet.studies.fitting.comparison import Comparison

_TIMES = (("days", 86_400), ("hours", 3_600), ("minutes", 60))
_CAPTION = (
    "The prediction is one run from the log's first reading, and is not set right again where the "
    "held-out part begins. Below is the fitted prediction less the measurement."
)


def write_page(path: Path, picture: Path, result: Mapping[str, Any], comparison: Comparison) -> None:
    log = result["log"]
    with drawing.style():
        chart = drawing.at_both_widths("fit", "Measured and predicted", _CAPTION, partial(_draw, comparison))
        answer = Section(
            "The fit",
            notes=[f"The log is column {log['column']!r} of {log['file']}. {words.ERRORS}"],
            tables=[words.values_table(result), words.errors_table(result)],
            charts=[chart],
            warnings=[_sentence(caution["text"]) for caution in result["cautions"]],
        )
        notes = [Section("Notes", list(map(_sentence, result["notes"])))] if result["notes"] else []
        Page(f"Node {result['node']}, fitted to its log", [answer, *notes]).write(path)
        picture.write_bytes(chart.saved("png"))


def _sentence(text: str) -> str:
    """A key or a file that begins it keeps its case."""
    plain = text.split()[0].isalpha()
    return (text[0].upper() + text[1:] if plain else text).removesuffix(".") + "."


def _draw(comparison: Comparison, width: float) -> Figure:
    log, slots = comparison.log, comparison.slots
    figure, (levels, misses) = drawing.panels(2, 1, 4.6, sharex=True, width=width)
    levels.get_gridspec().set_height_ratios([3, 1])  # type: ignore[union-attr]
    span = (slots[-1] - slots[0]) * comparison.slot_seconds
    unit, seconds = next((each for each in _TIMES if span >= 2 * each[1]), ("seconds", 1))
    scale = comparison.slot_seconds / seconds
    times = (slots - slots[0]) * scale

    # As dots, so that a gap stays a gap.
    dots: dict[str, Any] = {"linestyle": "", "marker": ".", "markersize": 3, "markeredgewidth": 0}
    rows = drawing.outline(log.values)
    levels.plot(times[rows], log.values[rows], color="black", label="measured", zorder=3, **dots)
    for prediction, colour, label in (
        (comparison.before, COLOURS[4], "before the fit"),
        (comparison.after, COLOURS[0], "fitted"),
    ):
        during = prediction.slots >= int(slots[0])
        x, y = (prediction.slots[during] - slots[0]) * scale, prediction.levels[during]
        rows = drawing.outline(y)
        levels.plot(x[rows], y[rows], color=colour, linewidth=1, label=label)
    missed = comparison.misses(comparison.after)
    rows = drawing.outline(missed)
    misses.axhline(0, color=GREY, linewidth=0.8)
    misses.plot(times[rows], missed[rows], color=COLOURS[0], **dots)
    if comparison.fitted < len(times):
        for axes in (levels, misses):
            axes.axvspan(times[comparison.fitted], times[-1], color=GREY, alpha=0.12, lw=0, label="held out")

    if log.kind is Kind.SHARE:
        levels.yaxis.set_major_formatter(PercentFormatter(1))
    levels.set_ylabel("store" if log.kind is Kind.SHARE else f"store ({log.unit})")
    misses.yaxis.set_major_formatter(PercentFormatter(1))
    misses.set_ylabel("miss, of store")
    misses.set_xlim(0, times[-1])
    misses.set_xlabel(f"{unit} from {time_text(log.times[0], log.calendar)}")
    drawing.legend(figure)
    return figure
