"""The paper's three result figures, redrawn, and a fourth for the theorems' rates."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from lemnet.render import drawing
from lemnet.render.drawing import GREY, WIDTH, Chart, colour
from lemnet.results.convergence import WITHIN
from lemnet.studies.reproduce import studies
from lemnet.studies.reproduce.measurements import DISTANCE, Curve, Measurements, exponent, lem_rate
from lemnet.studies.reproduce.studies import ESA, ESA_LIFO, LEM, WITH_V, WITHOUT_V

_COLOUR = {
    LEM: colour(0),
    studies.LEM_AGAIN: colour(5),
    studies.LEM_THEOREM: colour(5),
    ESA: colour(1),
    ESA_LIFO: colour(4),
    studies.ADAPTIVE: colour(2),
    studies.STATS: colour(3),
}


def utility_chart(measured: Measurements) -> Chart:
    figure, (utility, data, energy) = drawing.panels(1, 3, 3.4)
    _steady(utility, measured, "utility", "utility")
    bound = measured.median("steady", WITHOUT_V[0], "utility_bound")
    utility.axhline(bound, color="black", linestyle="--", linewidth=1, label="bound")
    for axes, name, title in ((data, "mean_queue", "data queue"), (energy, "mean_energy", "energy queue")):
        _steady(axes, measured, name, f"{title}, mean of the total")
        _logarithmic(axes)
    drawing.legend(figure)
    caption = (
        f"{measured.size.steady_slots:,} slots, one seed. ESA with LIFO lies on ESA, since the order "
        "in a queue changes no decision. The level lines are policies with no V. Both store all that "
        "they are offered, so their energy lines coincide."
    )
    return Chart("utility", "Utility and queues against V", caption, figure)


def delay_chart(measured: Measurements) -> Chart:
    figure, grid = drawing.panels(1, 3, 3.4)
    titles = {
        "delay_mean": "mean delay, in slots",
        "delay_p99": "99th percentile",
        "queued": "packets still queued",
    }
    for axes, (name, title) in zip(grid, titles.items()):
        _steady(axes, measured, name, title)
        _logarithmic(axes)
    drawing.legend(figure)
    caption = "Delays are those of delivered packets. Under LIFO, most of the rest will never leave."
    return Chart("delay", "Delay against V", caption, figure)


def _steady(axes: Axes, measured: Measurements, name: str, title: str) -> None:
    for label in WITH_V:
        _curve(axes, measured.curve("steady", label, name), label, "x:" if label == ESA_LIFO else "o-")
    for label in WITHOUT_V:
        axes.axhline(measured.median("steady", label, name), color=_COLOUR[label], label=label)
    axes.set(title=title, xlabel="V", xticks=[V for V in measured.size.steady_vs if V != 40])


def convergence_chart(measured: Measurements) -> Chart:
    figure = Figure(figsize=(WIDTH, 7.6), layout="constrained")
    cells = figure.add_gridspec(3, 3, height_ratios=(1, 1, 1.3))
    ranges, (run, *_) = measured.shifted[LEM]
    for node in range(3):
        battery, price = figure.add_subplot(cells[0, node]), figure.add_subplot(cells[1, node])
        for label, (_, (first, *_)) in measured.shifted.items():
            if label not in WITHOUT_V:
                series = first.series
                battery.plot(
                    series.slot, series.energy[:, node], color=_COLOUR[label], linewidth=1, label=label
                )
                price.plot(series.slot, series.prices[:, node, 0], color=_COLOUR[label], linewidth=1)
        for phase in ranges.phases:
            span, ends = (phase.first, phase.end), (phase.low[node, 0], phase.high[node, 0])
            price.fill_between(span, *ends, color="black", alpha=0.12, linewidth=0)
            price.hlines(ends, *span, color="black", linestyle="--", linewidth=0.8, label="optimal range")
        name = run.scenario.network.names[node]
        battery.set(title=f"battery of node {name}", ylim=(0, None))
        price.set(title=f"energy price of node {name}, at V = 1")

    distance = figure.add_subplot(cells[2, :])
    for label, (targets, runs) in measured.shifted.items():
        gaps = np.median([targets.distance(run.series) for run in runs], axis=0).clip(WITHIN / 20)
        distance.plot(runs[0].series.slot, gaps, color=_COLOUR[label], label=label)
    distance.axhline(WITHIN, color=GREY, linestyle="-.", linewidth=1, label=f"threshold, {WITHIN}")
    distance.set_title(
        f"distance of all prices from their optimal ranges, median of {measured.size.seeds} seeds"
    )
    _logarithmic(distance)
    for axes in figure.axes:
        drawing.slot_axis(axes, run.summary.slots, 6 if axes is distance else 2)
        drawing.mark_events(axes, [studies.SHIFT_SLOT])
        axes.set_xlabel("slot" if axes is distance else "")
    drawing.legend(figure)
    caption = (
        f"The statistics change at slot {studies.SHIFT_SLOT:,}, and until then the two LEM lines coincide. "
        "The upper rows show the first seed."
    )
    return Chart("convergence", f"Convergence at V = {studies.SHIFT_V}", caption, figure)


def scaling_chart(measured: Measurements) -> Chart:
    figure, grid = drawing.panels(1, 2, 4)
    titles = (f"slots to come within {DISTANCE:g} of the optimal prices", "peak battery")
    for axes, title, curves in zip(grid, titles, (measured.scaled_convergence, measured.scaled_peaks)):
        for label, curve in curves.items():
            fitted = exponent(curve)
            _curve(axes, curve, label if fitted is None else f"{label}: V^{fitted:.2f}", "o-", _COLOUR[label])
        for label, rate, name, line in ((LEM, lem_rate, "V^(2/3) ln² V", "--"), (ESA, float, "V", ":")):
            # Only a rate's slope means anything, so it is drawn through the policy's first point.
            if finite := [(V, value) for V, value in curves[label].items() if math.isfinite(value)]:
                scale = finite[0][1] / rate(finite[0][0])
                _curve(axes, {V: scale * rate(V) for V in curves[label]}, f"slope of {name}", line, "black")
        axes.set(title=title, xlabel="V", xscale="log")
        drawing.plain_numbers(axes.xaxis, measured.size.scaling_vs)
        _logarithmic(axes)
        axes.legend(fontsize=8.5, loc="upper left")
    caption = f"Medians over seeds ({measured.size.scaling_seeds}). The legends give the fitted power laws."
    return Chart("scaling", "Growth with V", caption, figure)


def _curve(axes: Axes, curve: Curve, label: str, line: str, shade: str | None = None) -> None:
    axes.plot(list(curve), list(curve.values()), line, color=shade or _COLOUR[label], label=label)


def _logarithmic(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 3000 * low else (1,), numticks=12))
    drawing.plain_numbers(axes.yaxis)
