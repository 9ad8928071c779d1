"""A run as a report shows it: with a label, its delays, its nodes' margins and its prices' optimal ranges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from lemnet.render.drawing import colour
from lemnet.report.data.margins import Margins, margins, with_lowest_levels
from lemnet.results import phrases
from lemnet.results.convergence import Targets, targets_of
from lemnet.results.folder import read_delays
from lemnet.results.saved import SavedRun, open_run

_UNASKED = "Prices and their convergence are left out for a network of devices; add --prices to have them."


@dataclass(frozen=True)
class Subject:
    label: str
    colour: str
    run: SavedRun
    delays: list[tuple[int, int]]
    priced: bool
    """Its page shows prices."""
    targets: Targets
    times: dict[int, int | None]
    stayed: dict[int, float | None]

    @property
    def slots(self) -> int:
        """In the time series, which can be ahead of the summary if the run has not ended."""
        return int(self.run.series.slot.max(initial=0))

    @property
    def events(self) -> list[int]:
        return [slot for slot in self.run.scenario.world.changes() if slot < self.slots]

    @property
    def offered(self) -> bool:
        return any(flow.offered for flow in self.run.scenario.network.flows)

    @property
    def joules(self) -> bool:
        return self.run.summary.units.energy is not None

    @property
    def of_the_bound(self) -> float | None:
        """None where the bound is unknown, or follows what the run itself did, and so scores nothing."""
        summary = self.run.summary
        bound = None if summary.bound_follows_run else summary.utility_bound
        return summary.utility / bound if bound else None

    @cached_property
    def margins(self) -> Margins:
        return margins(self.run.summary)

    def duration(self, slots: float | None) -> str:
        return "-" if slots is None else phrases.duration(slots, self._units)

    def energy(self, amount: float | None) -> str:
        return "-" if amount is None else phrases.energy(amount, self._units)

    @cached_property
    def _units(self) -> dict[str, Any]:
        return self.run.summary.model_dump(include={"units"})

    def document(self) -> dict[str, Any]:
        summary, names = self.run.summary, self.run.scenario.network.names
        return {
            "folder": str(self.run.folder),
            "status": summary.status,
            "state": self.run.state,
            "slots": summary.slots,
            "utility": summary.utility,
            "utility_bound": summary.utility_bound,
            "delivery": summary.delivery,
            "least_margin": next(iter(self.margins.ranked), None),
            "convergence": [{"from": first, "slots": time} for first, time in self.times.items()],
            "stayed": [{"from": first, "share": share} for first, share in self.stayed.items()],
            "resolution": self.run.series.stride,
            "measured_nodes": [names[node] for node in self.targets.nodes],
            "caveats": self.targets.caveats,
        }


def folder_labels(folders: Sequence[Path]) -> list[str]:
    """As few of each path's last parts as tell the folders apart."""
    parts = [folder.resolve().parts for folder in folders]
    for count in range(1, max(map(len, parts))):
        if len(set(labels := ["/".join(path[-count:]) for path in parts])) == len(labels):
            return labels
    return [f"{number}: {path[-1]}" for number, path in enumerate(parts, 1)]


def open_subjects(folders: Sequence[Path], within: float, prices: bool = False) -> list[Subject]:
    """`prices` asks for them on a network of devices too. Their ranges take most of a page's time."""
    subjects = []
    for number, (label, folder) in enumerate(zip(folder_labels(folders), folders)):
        run = open_run(folder)
        run = replace(run, summary=with_lowest_levels(run))
        priced = prices or not _of_devices(run)
        targets = targets_of(run) if priced else Targets([], [], [_UNASKED] * run.series.priced)
        times, stayed = targets.times(run.series, within), targets.stayed(run.series, within)
        delays = read_delays(run.folder)
        subjects.append(Subject(label, colour(number), run, delays, priced, targets, times, stayed))
    return subjects


def _of_devices(run: SavedRun) -> bool:
    network = run.scenario.network
    return any(flow.offered for flow in network.flows) or any(link.per_packet for link in network.links)
