"""Charts of a run's two ledgers: what became of the packets, and of each node's energy."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, PercentFormatter

from lemnet.render import drawing
from lemnet.render.drawing import COLOURS, WIDTH, Chart, short
from lemnet.report.data.margins import USES, uses
from lemnet.report.data.scales import SLOTS, energy_unit, time_unit
from lemnet.report.data.subject import Subject

_FATES = {"declined": "declined", "queued": "still queued", "dropped": "dropped", "lost": "lost"}
_SHADES = dict(zip(USES, (COLOURS[n] for n in (4, 7, 1, 0, 2, 6))))
_SHADES |= dict(zip(USES[6:], ("#6D28D9", COLOURS[5], COLOURS[3])))
_MOST_BARS = 30


def delay_chart(subjects: Sequence[Subject]) -> Chart:
    offered = any(subject.offered for subject in subjects)
    fates = {fate: label for fate, label in _FATES.items() if offered or fate != "declined"}
    seconds = [subject.run.summary.units.slot_seconds or 0 for subject in subjects]
    unit = time_unit(2 * min(seconds)) if all(seconds) else SLOTS
    steps = [length / unit.size if all(seconds) else 1 for length in seconds]

    def draw(width: float) -> Figure:
        wide = width == WIDTH
        figure = Figure(figsize=(width, (3 if wide else 4.6) + 0.2 * len(subjects)), layout="constrained")
        curves, bars = figure.subplots(1, 2, width_ratios=(3, 2)) if wide else figure.subplots(2, 1)
        height, longest, most = 0.8 / len(subjects), 10 * min(steps), 0.0
        for number, (subject, step) in enumerate(zip(subjects, steps)):
            packets = subject.run.summary.packets
            total = max(packets.admitted + packets.declined, 1)
            label = short(subject.label, 32) if len(subjects) > 1 else None
            if subject.delays:
                delays, counts = np.array(subject.delays, dtype=float).T
                longest = max(longest, delays[-1] * step)
                x, shares = np.append(delays[0], delays) * step, [0, *counts.cumsum() / total]
                curves.step(x, shares, where="post", color=subject.colour)
            missing = np.array([getattr(packets, fate) for fate in fates])
            rows = np.arange(len(fates)) - 0.4 + (number + 0.5) * height
            drawn = bars.barh(rows, missing / total, height, color=subject.colour, label=label)
            bars.bar_label(drawn, [f"{count:,}" for count in missing], padding=3, size=8)
            most = max(most, missing.max() / total)
        curves.set(xscale="log", xlim=(0.9 * min(steps), longest * 1.2), ylim=(0, 1.03))
        curves.set(title="delivered within this delay", xlabel=unit.label("delay"))
        if longest < 300 * min(steps):
            curves.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        drawing.plain_numbers(curves.xaxis)
        curves.yaxis.set_major_formatter(PercentFormatter(1))
        bars.set(title="not delivered", xlim=(0, max(most * 1.3, 0.01)))
        bars.set_yticks(range(len(fates)), fates.values())
        bars.invert_yaxis()
        bars.grid(False, axis="y")
        bars.locator_params(axis="x", nbins=4)
        bars.xaxis.set_major_formatter(PercentFormatter(1))
        drawing.legend(figure)
        return figure

    caption = (
        f"As shares of the packets {'offered' if offered else 'admitted'}. The mean delay counts only those "
        "delivered" + ("." if offered else ", and a LIFO queue can hold its oldest packets for good.")
    )
    return drawing.at_both_widths("delay", "Delay", caption, draw)


def energy_chart(subject: Subject) -> Chart:
    """What was used has a panel to itself, since an overflow can be many times as large."""
    summary = subject.run.summary
    # A gateway that listens all the time would dwarf the nodes that have to live on their harvest.
    shown = [name for name in subject.margins.order if not summary.nodes[name].mains] or subject.margins.order
    names = shown[:_MOST_BARS]
    nodes = [summary.nodes[name] for name in names]
    days = summary.slots * (summary.units.slot_seconds or 0) / 86_400
    period, span = (" in a day", days) if days >= 1 else ("", 1.0)
    by_node = uses(subject.run)
    used = np.array([list(by_node[name].values()) for name in names]) / span
    overflow = np.array([node.energy.wasted for node in nodes]) / span
    stored = np.array([0 if node.mains else node.energy.offered for node in nodes]) / span - overflow
    panels = {
        "used": {use: (amounts, _SHADES[use]) for use, amounts in zip(USES, used.T)},
        "harvest": {"stored": (stored.clip(0), "#4B5563"), "overflow": (overflow, "#D1D5DB")},
    }
    labels = [short(name, 18) + " (mains)" * node.mains for name, node in zip(names, nodes)]

    def draw(width: float) -> Figure:
        wide, height = width == WIDTH, 0.8 + (0.26 if len(names) <= 12 else 0.17) * len(names)
        figure = Figure(figsize=(width, 0.4 + height * (1 if wide else 2)), layout="constrained")
        grid = figure.subplots(1, 2, width_ratios=(2, 1)) if wide else figure.subplots(2, 1)
        for axes, (title, parts) in zip(grid, panels.items()):
            unit = energy_unit(np.sum([part[0] for part in parts.values()], axis=0).max(), subject.joules)
            left = np.zeros(len(names))
            for label, (amounts, shade) in parts.items():
                if amounts.any():
                    axes.barh(range(len(names)), amounts / unit.size, 0.72, left, color=shade, label=label)
                    left += amounts / unit.size
            axes.set(xlabel=unit.label((f"energy {title}" if title == "used" else title) + period))
            axes.set(xlim=(0, left.max() * 1.03 or 1), ylim=(len(names) - 0.5, -0.5))
            axes.locator_params(axis="x", nbins=6 if wide and title == "used" else 3)
            drawing.plain_numbers(axes.xaxis)
            drawing.name_rows(axes, labels if title == "used" or not wide else [])
        drawing.legend(figure)
        return figure

    caption = (
        "From the least margin down. Overflow is harvest that was never stored: the battery was full, "
        "charging lost it, or the policy turned it down."
    )
    if len(names) < len(shown):
        caption += f" These are the weakest {len(names)} of {len(shown):,}; the table has them all."
    return drawing.at_both_widths("energy", "Where the energy went", caption, draw)
