"""A run's outcome in words: what arrived, who was off, and the weakest node's margin and energy."""

import numpy as np

from lemcore.errors import listing
from lemnet.render.tables import number
from lemnet.report.data.margins import down_slots, uses
from lemnet.report.data.scales import date_text
from lemnet.report.data.subject import Subject
from lemnet.results import diagnosis
from lemnet.results.phrases import share
from lemnet.results.weakest import worst_flow

_MOST_NAMED = 6


def standing(subject: Subject) -> str | None:
    """Of a run that has not reached its end."""
    run = subject.run
    slots = f"{run.summary.slots:,} of {run.scenario.slots:,} slots"
    return {
        "completed": None,
        "in progress": f"This run is in progress: {slots} so far. Make the report again to see more.",
        "killed": f"This run stopped without finishing, and was last saved after {slots}. Nothing on this "
        "machine is writing to its folder: its emulator was killed, or the run is on another machine.",
        "unfinished": f"This run had not ended when it was last saved, after {slots}. "
        "Its folder does not show whether it is still going, or its emulator was killed.",
        "interrupted": f"This run was interrupted after {slots}.",
        "failed": f"This run failed after {slots}"
        + (f": {run.summary.error}." if run.summary.error else "."),
    }[run.state]


def verdict(subject: Subject) -> dict[str, str]:
    """Each part under its heading. Empty before the first slot."""
    if not subject.run.summary.slots:
        return {}
    parts = {"Delivery": " ".join(_arrived(subject)), "Uptime": _off(subject)}
    if ranked := subject.margins.ranked:
        parts |= {"Margin": _margin(subject, ranked[0]), "Energy": _energy(subject, ranked[0])}
    else:
        parts["Margin"] = "No node used energy from a battery."
    figures = subject.run.summary.model_dump()
    if subject.offered and (lasts := diagnosis.lifetime(figures)):
        parts["Lifetime"] = _sentence(lasts)
    if advice := diagnosis.advice(figures, subject.run.scenario.network):
        parts["Advice"] = " ".join(map(_sentence, advice))
    return parts


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:]}."


def in_brief(subject: Subject) -> str:
    return " ".join([_arrived(subject)[0], *(_margin(subject, name) for name in subject.margins.ranked[:1])])


def _when(subject: Subject, slot: int) -> str:
    if not slot:
        return "at the start"
    date = date_text(subject.run, slot)
    return f"after {subject.duration(slot)}" + (f" ({date})" if date else "")


def _node(name: str) -> str:
    """A name that is a number would read as one."""
    return f"node {name}" if name[:1].isdigit() else name


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _arrived(subject: Subject) -> list[str]:
    summary, packets = subject.run.summary, subject.run.summary.packets
    flows = [flow for flow in summary.flows if flow.delivery is not None]
    causes = diagnosis.why_declined({"packets": packets.model_dump()})
    fates = {
        "declined at the source" + (f" ({', '.join(causes)})" if causes else ""): packets.declined,
        "lost on a link or when a node went off"
        if _loses_on_links(subject)
        else "lost when a node went off": packets.lost,
        "dropped": packets.dropped,
        "still queued": packets.queued,
    }
    missing = "; ".join(f"{count:,} {fate}" for fate, count in fates.items() if count)
    words = []
    if offered := sum(flow.offered for flow in flows):
        arrived = sum(flow.delivered for flow in flows)
        words.append(f"{share(arrived / offered)} of the reports arrived, {arrived:,} of {offered:,}.")
    elif subject.offered:
        words.append("No report was offered.")
    if not all(flow.offered for flow in subject.run.scenario.network.flows):
        words.append(f"Of {_counted(packets.admitted, 'packet')} admitted, {packets.delivered:,} arrived.")
    if missing:
        words.append(f"Not delivered: {missing}.")
    worst = worst_flow({"flows": [f.model_dump() | {"longest_gap": f.longest_gap or 0} for f in flows]})
    if worst and worst["delivery"] < 1 and len(flows) > 1:
        words.append(
            f"The worst flow, from {_node(worst['source'])} to {_node(worst['target'])}, "
            f"delivered {share(worst['delivery'])}."
        )
    if flows and (quiet := max(flows, key=lambda flow: flow.longest_gap or 0)).longest_gap:
        words.append(
            f"The longest silence was {subject.duration(quiet.longest_gap)}, from {_node(quiet.source)}, "
            f"and began {_when(subject, quiet.longest_gap_slot)}."
        )
    if not subject.offered:
        if silent := [_node(flow.source) for flow in summary.flows if not flow.delivered]:
            words.append(f"Nothing arrived from {listing(dict.fromkeys(silent), _MOST_NAMED)}.")
        part = (
            ""
            if subject.of_the_bound is None
            else f", {share(subject.of_the_bound)} of the most that any policy could reach"
        )
        words.append(f"The utility, a score for what arrived, was {number(summary.utility, 5)}{part}.")
    return words


def _loses_on_links(subject: Subject) -> bool:
    network = subject.run.scenario.network
    return network.interference is not None or not all(link.acknowledged for link in network.links)


def _off(subject: Subject) -> str:
    summary = subject.run.summary
    uptimes = {name: node.uptime for name, node in summary.nodes.items() if node.uptime is not None}
    if not uptimes:
        return _unpaid_idle(subject)
    away = {name: round((1 - uptime) * summary.slots) for name, uptime in uptimes.items()}
    names = sorted((name for name in away if away[name]), key=lambda name: -away[name])
    if not names:
        return "Every node was on throughout."

    def absence(name: str) -> str:
        node = summary.nodes[name]
        causes = [f"{share(1 - uptimes[name])} of the time"]
        causes += [_counted(node.brownouts, "brown-out")] * bool(node.brownouts)
        if other := max(away[name] - node.unpowered_slots, 0):
            part = subject.duration(other) + " of it " if node.unpowered_slots else ""
            causes.append(f"{part}taken down or out of reach")
        return f"{_node(name)} for {subject.duration(away[name])} ({', '.join(causes)})"

    more = f"; and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    words = f"{len(names):,} of {_counted(len(away), 'node')} {'was' if len(names) == 1 else 'were'} off: "
    words += "; ".join(map(absence, names[:_MOST_NAMED])) + f"{more}."
    return words + _first_off(subject, names)


def _first_off(subject: Subject, names: list[str]) -> str:
    """A node that an event took down has not failed, so those that ran out come first."""
    nodes, world = subject.run.summary.nodes, subject.run.scenario.world
    firsts = {name: slot for name in names if (slot := nodes[name].first_off_slot) is not None}
    ran_out = {name: slot for name, slot in firsts.items() if nodes[name].unpowered_slots}
    # If one of those was taken down before it ran out, the summary does not say when it did.
    known = not any(world.is_down(node, ran_out[name]) for node, name in enumerate(nodes) if name in ran_out)
    how, firsts = ("run out", ran_out) if ran_out and known else ("go off", firsts)
    if not firsts:
        return ""
    first = min(firsts.values())
    if len(names) == 1:
        return f" It was first off {_when(subject, first)}."
    leaders = [_node(name) for name in firsts if firsts[name] == first]
    verb = "was" if len(leaders) == 1 else "were"
    if not first:
        return f" Off from the start: {listing(leaders, _MOST_NAMED)}."
    return f" The first to {how} {verb} {listing(leaders, _MOST_NAMED)}, {_when(subject, first)}."


def _unpaid_idle(subject: Subject) -> str:
    """All that a folder of version 0.1.0 shows of time without power."""
    run, short = subject.run, {}
    down = down_slots(run, np.array([float(run.summary.slots)]))[0]
    for (name, node), hardware, away in zip(run.summary.nodes.items(), run.scenario.network.hardware, down):
        due = hardware.idle_power * run.scenario.unit * (run.summary.slots - away)
        if node.energy.idle < due * (1 - 1e-6):
            short[name] = 1 - node.energy.idle / due
    words = "This run was made by lemnet 0.1.0, which did not record uptime."
    if short:
        shares = [
            f"{share(short[name])} at {_node(name)}" for name in sorted(short, key=lambda name: -short[name])
        ]
        words += f" Some idle power went unpaid: {listing(shares, _MOST_NAMED)}."
    if down.any():
        names = [f"{_node(name)} for {subject.duration(n)}" for name, n in zip(run.summary.nodes, down) if n]
        words += f" Events took down {listing(names, _MOST_NAMED)}."
    return words


def _margin(subject: Subject, name: str) -> str:
    node = subject.run.summary.nodes[name]
    lead = f"Node {name} came closest to running out"
    if node.unpowered_slots:
        return f"Node {name} was without power for longest: {subject.duration(node.unpowered_slots)}."
    if subject.margins.measure == "mean_energy":
        mean = subject.energy(node.mean_energy)
        return f"Node {name} kept the least energy in its battery: {mean} on average."
    part = "" if node.reserve is None else f", {share(node.reserve)} of its capacity,"
    words = (
        f"{lead}. Its battery was lowest {_when(subject, node.min_energy_slot)}, "
        f"with {subject.energy(node.min_energy)}{part} left."
    )
    if node.uptime is None and subject.run.series.stride > 1:
        words += (
            f" It was recorded every {subject.duration(subject.run.series.stride)}, and may have been lower."
        )
    return words


def _energy(subject: Subject, name: str) -> str:
    node = subject.run.summary.nodes[name]
    ledger, amounts = node.energy, uses(subject.run)[name]
    total = sum(amounts.values())
    parts = [
        f"{use} {share(amount / total)}"
        for use, amount in sorted(amounts.items(), key=lambda item: -item[1])
        if amount
    ]
    used = f"{subject.energy(total)}: {', '.join(parts)}" if parts else "nothing"
    words = f"Node {name} used {used}. Its harvest was {subject.energy(ledger.offered)}"
    if ledger.offered > 0 and ledger.wasted > 1e-9 * ledger.offered:
        words += f", of which {share(min(ledger.wasted / ledger.offered, 1))} was overflow, never stored"
    ends = subject.energy(ledger.initial), subject.energy(ledger.final)
    return f"{words}. Its battery went from {ends[0]} to {ends[1]}."
