"""A result folder, opened for study. A folder may come from anyone, so its policy's code is never run."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from lemcore.errors import InputError
from lemnet.results import folder as files
from lemnet.results.phrases import gateways
from lemnet.results.series import Series, read_series
from lemnet.results.writer import is_held
from lemnet.scenario.scenario import Scenario, read_document
from lemnet.scenario.source import SCENARIO_FILE


class Checked(BaseModel):
    """Part of a JSON file that lemnet wrote, and that someone may since have edited."""

    model_config = ConfigDict(allow_inf_nan=False)


Slot = Annotated[int, Field(ge=0, le=2**62)]


class EnergyFigures(Checked):
    initial: float
    offered: float
    spent: float
    idle: float
    leaked: float
    wasted: float
    final: float
    receive: float = 0.0
    frost: float = 0.0
    listen: float = 0.0
    beacons: float = 0.0
    boot: float = 0.0
    sense: float = 0.0
    work: float = 0.0


class NodeFigures(Checked):
    mean_queue: float
    mean_energy: float
    max_energy: float
    outages: int
    energy: EnergyFigures
    unpowered_slots: int = 0
    mains: bool = False
    uptime: float | None = None
    listening: float | None = None
    radio_on: float | None = None
    lifetime_seconds: float | None = None
    lifetime_extrapolated: bool = False
    brownouts: int = 0
    first_off_slot: Slot | None = None
    min_energy: float | None = None
    min_energy_slot: Slot = 0
    reserve: float | None = None


class FlowFigures(Checked):
    source: str = Field(alias="from")
    target: Annotated[str, BeforeValidator(gateways)] = Field(alias="to")
    admitted: int
    delivered: int
    offered: int = 0
    delivery: float | None = None
    longest_gap: Slot | None = None
    longest_gap_slot: Slot = 0


class LinkFigures(Checked):
    packets: int = Field(ge=0)
    attempts: int = 0


class Packets(Checked):
    admitted: int
    delivered: int
    dropped: int
    lost: int
    queued: int
    offered: int = 0
    declined: int = 0
    declined_by: dict[Literal["off", "full", "energy", "policy"], int] = {}


class Delay(Checked):
    mean: float | None
    p50: int | None
    p99: int | None
    max: int | None


class Broadcast(Checked):
    slot: int


class Units(Checked):
    energy: Literal["J"] | None = None
    slot_seconds: float | None = Field(default=None, gt=0)


class Summary(Checked):
    """The keys of summary.json that experiments read. Those with defaults are missing from version 0.1.0."""

    version: str | None = None
    units: Units = Units()
    delivery: float | None = None
    status: Literal["completed", "interrupted", "failed"]
    error: str | None
    seed: int
    slots: Slot
    policy: dict[str, Any]
    utility: float
    utility_admitted: float
    utility_bound: float | None
    """None if the run ended before it was known."""
    bound_follows_run: bool = False
    packets: Packets
    delay: Delay
    flows: list[FlowFigures]
    links: list[LinkFigures]
    nodes: dict[str, NodeFigures]
    learning: list[Broadcast]


State = Literal["completed", "interrupted", "failed", "in progress", "killed", "unfinished"]
"""The last is in progress or killed, where there is no telling which."""


@dataclass(frozen=True)
class SavedRun:
    folder: Path
    summary: Summary
    scenario: Scenario
    series: Series
    state: State


def damaged(path: Path, error: ValidationError) -> InputError:
    first = error.errors()[0]
    place = ".".join(map(str, first["loc"])) or "the whole file"
    return InputError(f"{path}: {place:.100}: {first['msg'].lower()}; restore the file, or run again")


def open_summary(folder: Path) -> tuple[Summary, State]:
    # Asked first, or a run that ended between the two looks would pass for killed.
    active = is_held(folder) if (folder / files.SUMMARY).is_file() else None
    try:
        summary = Summary.model_validate(files.read_summary(folder))
    except ValidationError as error:
        raise damaged(folder / files.SUMMARY, error) from None
    if summary.status != "failed" or summary.error != files.UNFINISHED:
        return summary, summary.status
    if active is None or summary.version is None:  # version 0.1.0 took no lock
        return summary, "unfinished"
    return summary, "in progress" if active else "killed"


def open_scenario(folder: Path, summary: Summary) -> tuple[Scenario, Units]:
    """With the units that a summary of version 0.1.0 does not give."""
    scenario = Scenario(*read_document(folder / SCENARIO_FILE))
    # That version saved `slot_seconds = 1` for every scenario that gave no time.
    if summary.version is None and (scenario.slot_seconds != 1 or scenario.start_time):
        return scenario, Units(slot_seconds=scenario.slot_seconds)
    return scenario, summary.units


def open_run(folder: str | os.PathLike[str]) -> SavedRun:
    path = Path(folder)
    summary, state = open_summary(path)
    scenario, summary.units = open_scenario(path, summary)
    network = scenario.network
    counts = len(summary.links), len(summary.flows)
    if list(summary.nodes) != network.names or counts != (len(network.links), len(network.flows)):
        raise InputError(
            f"{path / SCENARIO_FILE}: not the network of {files.SUMMARY}; restore the file, or run again"
        )
    return SavedRun(path, summary, scenario, read_series(path / files.TIMESERIES, network), state)
