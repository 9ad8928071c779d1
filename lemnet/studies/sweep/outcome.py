"""outcome.json: the few figures of a run that a sweep's tables show."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from lemnet.results.convergence import targets_of
from lemnet.results.folder import replace_text
from lemnet.results.saved import Checked, SavedRun
from lemnet.scenario.source import FIRST_VERSION
from lemnet.studies.sweep.grid import this_version

OUTCOME = "outcome.json"
CONVERGENCE = "convergence"
"""The figure for the time from the start. That after an event at slot 5000 is `convergence_after_5000`."""
STAYED = "stayed"
"""Beside each of those: the share of the later samples in which the prices were still near."""

DEVICE_FIGURES = ("delivery", "worst_delivery", "least_uptime", "longest_gap", "least_reserve", "brownouts")

Figures = dict[str, int | float | None]


class Outcome(Checked):
    status: Literal["completed", "failed", "pending"]
    error: str | None = None
    figures: Figures = {}  # noqa: RUF012 (pydantic copies it)
    version: str = FIRST_VERSION

    def write(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        stamped = self.model_copy(update={"version": this_version()})
        replace_text(folder / OUTCOME, stamped.model_dump_json(indent=2) + "\n")


def read_outcome(folder: Path) -> Outcome:
    """A run whose outcome is missing or damaged is still to be done."""
    try:
        return Outcome.model_validate_json((folder / OUTCOME).read_bytes())
    except (OSError, ValidationError):
        return Outcome(status="pending")


def headline(summary: Mapping[str, Any]) -> Figures:
    nodes, flows = summary["nodes"].values(), summary["flows"]
    offered = summary.get("delivery") is not None
    return {
        **{key: summary[key] for key in ("slots", "utility", "utility_admitted", "utility_bound")},
        **{f"delay_{key}": summary["delay"][key] for key in ("mean", "p50", "p99", "max")},
        **{key: summary["packets"][key] for key in ("admitted", "delivered", "dropped", "lost", "queued")},
        "mean_queue": sum(node["mean_queue"] for node in nodes),
        "mean_energy": sum(node["mean_energy"] for node in nodes),
        "max_energy": max(node["max_energy"] for node in nodes),
        "outages": sum(node["outages"] for node in nodes),
        **{key: summary["packets"].get(key) if offered else None for key in ("offered", "declined")},
        "delivery": summary.get("delivery"),
        "worst_delivery": _over(flows, "delivery", min),
        "least_uptime": _over(nodes, "uptime", min),
        "longest_gap": _over(flows, "longest_gap", max),
        "least_reserve": _over(nodes, "reserve", min),
        "brownouts": _over(nodes, "brownouts", sum),
    }


def convergence(run: SavedRun) -> Figures:
    targets = targets_of(run)
    return {
        f"{name}_after_{at}" if at else name: value
        for name, values in ((CONVERGENCE, targets.times(run.series)), (STAYED, targets.stayed(run.series)))
        for at, value in values.items()
    }


def _over(parts: Iterable[Mapping[str, Any]], key: str, join: Callable[[list[float]], float]) -> float | None:
    values = [part[key] for part in parts if part.get(key) is not None]
    return join(values) if values else None
