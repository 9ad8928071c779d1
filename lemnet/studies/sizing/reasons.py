"""Needs, failures and cautions, in words."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from lemcore.errors import listing
from lemnet.readers.quantities import shown
from lemnet.results import phrases
from lemnet.results.weakest import nodes_by_margin, worst_flow
from lemnet.scenario.scenario import Scenario
from lemnet.studies.sizing import causes
from lemnet.studies.sizing.needs import SHARES, Need, Reading, Summary
from lemnet.studies.sizing.trials import Measure

_DEFICIT = 0.02
_POOR_DELIVERY = 0.95


def wanted(needs: Sequence[Need]) -> str:
    def words(need: Need) -> str:
        if need.name in SHARES:
            return f"{need.name} {'of' if need.limit == 1 else 'of at least'} {need.limit * 100:.10g}%"
        most = shown(need.limit, "s") if need.seconds else f"{need.limit:,.10g} slots"
        return f"{need.name} of at most {most}"

    *others, last = map(words, needs)
    return f"{', '.join(others)} and {last}" if others else last


def subject(reading: Reading) -> str | None:
    return " -> ".join(reading.flow) if reading.flow else reading.node


def moment(slot: int | None, scenario: Scenario) -> datetime | None:
    if slot is None or scenario.start_time is None:
        return None
    try:
        return scenario.start_time + timedelta(seconds=slot * scenario.slot_seconds)
    except OverflowError:
        return None


def failure(measure: Measure, summary: Summary, scenario: Scenario) -> str:
    reading, name, value = measure.reading, measure.need.name, measure.reading.value
    who = f"flow {subject(reading)}" if reading.flow else f"node {reading.node!r}"
    if value is None:
        return f"{who} delivers nothing, so it has no delay" if reading.flow else f"there is no {name} at all"
    when = _when(reading.slot, summary, scenario)
    if name == "uptime":
        off = phrases.duration((1 - value) * summary["slots"], summary)
        return f"{who} is off for {off}, first {when}"
    if name == "reserve":
        return f"the battery of {who} falls to {_short_of(value, measure.need)} {when}"
    if name == "delay":
        return f"the p99 delay is {phrases.duration(value, summary)}; most packets wait at {who}"
    if name == "gap":
        words = f"{who} is silent for {phrases.duration(value, summary)}, beginning {when}"
    else:
        words = f"{who} delivers {_short_of(value, measure.need)}, with trouble beginning {when}"
    cause = causes.cause(measure, summary, scenario)
    if cause.lack == "energy" and summary["nodes"][cause.node]["unpowered_slots"]:
        return f"{words}; node {cause.node!r} runs out of energy"
    return f"{words}; the buffer of node {cause.node!r} fills" if cause.lack == "buffer" else words


def drained(summary: Summary, scenario: Scenario) -> dict[str, str]:
    """By node, for those that use more than they harvest."""
    found = {}
    for name in nodes_by_margin(summary):
        energy, harvest = summary["nodes"][name]["energy"], causes.harvest(name, summary, scenario)
        used = energy["spent"] + energy["idle"] + energy["leaked"]
        if harvest < used * (1 - _DEFICIT):
            has, uses, leaks = (phrases.energy(x, summary) for x in (harvest, used, energy["leaked"]))
            leakage = f", of which {leaks} leaks away" if energy["leaked"] else ""
            found[name] = f"{name!r} harvests {has} and uses {uses}{leakage}"
    return found


def cautions(needs: Sequence[Need], runs: Sequence[tuple[Summary, Scenario]]) -> Iterator[str]:
    """Ways in which the runs of an answer meet the needs, and yet may not be what was wanted."""
    short = {name: words for run in runs for name, words in drained(*run).items()}
    if short:
        first, *others = short
        likewise = f" (likewise {listing(map(repr, others), 4)})" if others else ""
        yield (
            f"this lives off the initial charge, so it would not last a longer run: {short[first]}"
            f"{likewise}. Run for longer, or enlarge the panel."
        )
    flows = [flow for summary, _ in runs if (flow := worst_flow(summary))]
    worst = min(flows, key=lambda flow: flow["delivery"], default=None)
    if worst and worst["delivery"] < _POOR_DELIVERY and all(need.name != "delivery" for need in needs):
        yield (
            f"flow {worst['from']} -> {worst['to']} delivers only {phrases.share(worst['delivery'])}, "
            "which no need rules out. Add --need delivery."
        )


def _when(slot: int | None, summary: Summary, scenario: Scenario) -> str:
    if date := moment(slot, scenario):
        return f"on {date.day} {date:%B at %H:%M} (slot {slot:,})"
    if scenario.timed and slot:
        return f"after {phrases.duration(slot, summary)} (slot {slot:,})"
    return f"in slot {slot or 0:,}"


def _short_of(value: float, need: Need) -> str:
    """With digits enough that it does not read as the need itself."""
    texts = (f"{value:.{digits}%}" for digits in range(1, 9) if round(value, digits + 2) < need.limit)
    return next(texts, f"{value:%}")
