"""The page of one run, or of several compared: what they share is overlaid, and the rest shown for each."""

import dataclasses
from collections.abc import Sequence

from lemnet.render.drawing import Chart
from lemnet.render.page import Page, Section
from lemnet.render.tables import number
from lemnet.report.charts import ledgers, timelines
from lemnet.report.charts.batteries import battery_charts
from lemnet.report.charts.network import network_chart
from lemnet.report.charts.prices import distance_chart, prices_chart
from lemnet.report.data.subject import Subject
from lemnet.report.prose import run_tables
from lemnet.report.prose.verdict import in_brief, standing, verdict


def run_page(subjects: Sequence[Subject], within: float) -> Page:
    return _alone(subjects[0], within) if len(subjects) == 1 else _compared(subjects, within)


def caveats(subjects: Sequence[Subject]) -> list[str]:
    """Each once, under the labels of the runs that it concerns unless that is all of them."""
    concerned: dict[str, list[str]] = {}
    for subject in subjects:
        for caveat in subject.targets.caveats:
            concerned.setdefault(caveat, []).append(subject.label)
    return [
        caveat if len(labels) == len(subjects) else f"{', '.join(labels)}: {caveat}"
        for caveat, labels in concerned.items()
    ]


def _alone(subject: Subject, within: float) -> Page:
    warnings = list(filter(None, [standing(subject)]))
    headline = run_tables.headline_table([subject])
    sections = [
        Section("Verdict", [_setting(subject)], [headline], warnings=warnings, findings=verdict(subject)),
        Section("Network", charts=[network_chart(subject)]),
    ]
    if subject.slots:
        sections.append(Section("Energy", charts=_energy(subject)))
        sections += _performance([subject], within)
    tables = [
        run_tables.node_table(subject),
        run_tables.energy_table(subject),
        run_tables.flow_table(subject),
    ]
    sections.append(Section("Nodes and flows", ["The weakest come first."], tables))
    return Page(subject.label, sections)


def _compared(subjects: Sequence[Subject], within: float) -> Page:
    warnings = [f"{subject.label}: {words}" for subject in subjects if (words := standing(subject))]
    if len({subject.joules for subject in subjects}) > 1:
        warnings.append("Only some of these runs count energy in joules, so their energies do not compare.")
    findings = {subject.label: in_brief(subject) for subject in subjects if subject.run.summary.slots}
    table = run_tables.headline_table(subjects)
    sections = [Section("Verdict", tables=[table], warnings=warnings, findings=findings)]
    if begun := [subject for subject in subjects if subject.slots]:
        if any(subject.margins.ranked for subject in begun):
            sections.append(Section("Energy", charts=[timelines.lowest_chart(begun)]))
        sections += _performance(begun, within, prices=False)
    for place, subject in enumerate(subjects, 1):
        own = [network_chart(subject), *_energy(subject), *_prices(subject)]
        named = [dataclasses.replace(chart, name=f"{chart.name}-{place}") for chart in own]
        sections.append(Section(subject.label, [_setting(subject)], charts=named, findings=verdict(subject)))
    return Page(f"{len(subjects)} runs compared", sections)


def _setting(subject: Subject) -> str:
    summary = subject.run.summary
    keys = ", ".join(
        f"{key} = {number(value) if isinstance(value, float) else value}"
        for key, value in summary.policy.items()
        if key != "name"
    )
    stride, thinned = subject.run.series.stride, subject.run.series.thinned
    timed = f" of {subject.duration(1)}" if summary.units.slot_seconds else ""
    return (
        f"{len(summary.nodes):,} nodes, {summary.slots:,} slots{timed}, seed {summary.seed}, "
        f"policy {summary.policy.get('name')}"
        + (f" ({keys})." if keys else ".")
        + f" The time series is long, so the charts use one row in every {stride:,} slots." * thinned
    )


def _energy(subject: Subject) -> list[Chart]:
    return [*battery_charts(subject), ledgers.energy_chart(subject)] if subject.slots else []


def _performance(subjects: Sequence[Subject], within: float, prices: bool = True) -> list[Section]:
    charts = [
        timelines.utility_chart(subjects),
        timelines.backlog_chart(subjects),
        ledgers.delay_chart(subjects),
    ]
    if not any(subject.priced for subject in subjects):
        return [Section("Performance", caveats(subjects), charts=charts[::-1])]
    return [Section("Performance", charts=charts), _convergence(subjects, within, prices)]


def _convergence(subjects: Sequence[Subject], within: float, prices: bool) -> Section:
    charts = _prices(subjects[0]) if prices else []
    if not (measured := [subject for subject in subjects if subject.times]):
        return Section("Convergence", caveats(subjects), charts=charts)
    stride = max(subject.run.series.stride for subject in measured)
    definition = (
        f"The slots until the prices, at V = 1, first come within {within:g} of their optimal ranges, "
        "by Euclidean distance. The clock restarts at each event, and “never” means not before the next "
        "event or the end. The last column is the share of the later samples that were as near. "
        + (f"Prices were sampled every {stride:,} slots." if stride > 1 else "")
    )
    charts.append(distance_chart(measured, within))
    table = run_tables.convergence_table(measured)
    return Section("Convergence", [definition, *caveats(subjects)], [table], charts)


def _prices(subject: Subject) -> list[Chart]:
    return [prices_chart(subject)] if subject.priced and subject.run.series.priced else []
