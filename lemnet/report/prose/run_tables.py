"""The tables of a run's page. A column that would be empty throughout is left out."""

from collections.abc import Mapping, Sequence

from lemnet.render.tables import Table, number
from lemnet.report.data.margins import uses
from lemnet.report.data.subject import Subject
from lemnet.results.phrases import share
from lemnet.results.saved import NodeFigures


def _table(rows: Sequence[Mapping[str, str]], labels: int = 1) -> Table:
    every = dict.fromkeys(head for row in rows for head in row)
    heads = [head for n, head in enumerate(every) if n < labels or {r.get(head, "-") for r in rows} != {"-"}]
    return Table(heads, [[row.get(head, "-") for head in heads] for row in rows], labels)


def _share(value: float | None) -> str:
    return "-" if value is None else share(value)


def headline_table(subjects: Sequence[Subject]) -> Table:
    rows, devices = [], any(subject.offered for subject in subjects)
    for subject in subjects:
        summary, bound = subject.run.summary, subject.run.summary.utility_bound
        nodes = summary.nodes.values()
        uptime = min((node.uptime for node in nodes if node.uptime is not None), default=None)
        reserves = [summary.nodes[name].reserve for name in subject.margins.ranked]
        row = {
            "run": subject.label,
            "length": subject.duration(summary.slots),
            "delivery": _share(summary.delivery),
            "least uptime": _share(uptime if summary.slots and (devices or uptime != 1) else None),
            "lowest battery": _share(min((r for r in reserves if r is not None and devices), default=None)),
            "utility": number(summary.utility, 5),
            "bound": "-" if devices else number(bound, 5),
            "of the bound": _share(subject.of_the_bound),
            "mean delay": subject.duration(summary.delay.mean),
            "p99 delay": subject.duration(summary.delay.p99),
            "delivered": f"{summary.packets.delivered:,}",
        }
        if not devices:
            row["never delivered"] = f"{summary.packets.admitted - summary.packets.delivered:,}"
            row["peak battery"] = subject.energy(max(node.max_energy for node in nodes))
        rows.append(row)
    return _table(rows)


def node_table(subject: Subject) -> Table:
    rows, nodes = [], subject.run.summary.nodes
    brownouts, outages = (any(getattr(n, key) for n in nodes.values()) for key in ("brownouts", "outages"))
    sleeps = any(node.listening not in (None, node.uptime) for node in nodes.values())
    for name in subject.margins.order:
        node = nodes[name]
        lowest = subject.energy(node.min_energy) + (f" ({share(node.reserve)})" if node.reserve else "")
        rows.append(
            {
                "node": name,
                "uptime": _share(node.uptime),
                "listening": _share(node.listening if sleeps else None),
                "radio on": "-" if node.radio_on is None else f"{100 * node.radio_on:.3g}%",
                "lifetime": _lifetime(subject, node),
                "brown-outs": f"{node.brownouts:,}" if brownouts else "-",
                "lowest battery": "mains" if node.mains else lowest,
                "mean battery": subject.energy(None if node.mains else node.mean_energy),
                "peak battery": subject.energy(None if node.mains else node.max_energy),
                "mean backlog": number(node.mean_queue, 3),
                "outages": f"{node.outages:,}" if outages else "-",
            }
        )
    return _table(rows)


def _lifetime(subject: Subject, node: NodeFigures) -> str:
    if node.lifetime_seconds is None or not subject.offered:
        return "-"
    time = subject.duration(node.lifetime_seconds / subject.run.scenario.slot_seconds)
    return f"{time} (extrapolated)" if node.lifetime_extrapolated else time


def energy_table(subject: Subject) -> Table:
    rows = []
    by_node = uses(subject.run)
    for name in subject.margins.order:
        node = subject.run.summary.nodes[name]
        harvest = 0 if node.mains else node.energy.offered
        amounts = by_node[name] | {"harvest": harvest, "overflow": node.energy.wasted}
        rows.append({"node": name} | {use: subject.energy(amount or None) for use, amount in amounts.items()})
    return _table(rows)


def flow_table(subject: Subject) -> Table:
    """The worst first."""
    summary = subject.run.summary
    rows = [
        {
            "flow from": flow.source,
            "to": flow.target,
            "delivery": _share(flow.delivery),
            "offered": "-" if flow.delivery is None else f"{flow.offered:,}",
            "admitted": f"{flow.admitted:,}",
            "delivered": f"{flow.delivered:,}",
            "delivered per slot": "-" if subject.offered else number(flow.delivered / max(summary.slots, 1)),
            "longest silence": subject.duration(flow.longest_gap),
        }
        for flow in sorted(summary.flows, key=lambda flow: 2 if flow.delivery is None else flow.delivery)
    ]
    return _table(rows, labels=2)


def convergence_table(subjects: Sequence[Subject]) -> Table:
    rows = [
        [
            subject.label,
            f"slot {first:,}" if first else "the start",
            "never" if time is None else f"{time:,}",
            "-" if time is None else _stayed(subject.stayed[first]),
        ]
        for subject in subjects
        for first, time in subject.times.items()
    ]
    return Table(
        ["run", "counted from", "slots until prices were optimal", "still optimal afterwards"], rows, labels=2
    )


def _stayed(near: float | None) -> str:
    if near is None:
        return "not known"
    return "always" if near == 1 else f"{share(near)} of the time"
