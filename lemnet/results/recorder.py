"""Follows an emulator through a run: streams the time series, saves the summary, and takes snapshots.

The summary is saved every few seconds with the status "failed", and replaced when the run ends. So a
folder whose emulator was killed still opens, and says what happened. A save that fails raises
SaveError, which ends the run; `finish` still returns its summary.
"""

import contextlib
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from channel_emulator.rules import summary
from channel_emulator.rules.emulator import Emulator
from channel_emulator.rules.offer_log import OfferLog
from leader.rules import scheduler
from lemcore.version import VERSION
from lemnet.results import folder as files
from lemnet.results import state, timeseries
from lemnet.results.frost import add_frost
from lemnet.results.offer_events import scenario_text
from lemnet.results.radio_use import add_radio_use
from lemnet.results.result import Result
from lemnet.results.run_bound import Bound, RunBound
from lemnet.results.writer import FolderWriter, SaveError
from lemnet.scenario.bundle import bundle_for_results
from lemnet.scenario.scenario import Scenario
from lemnet.scenario.source import SCENARIO_FILE

_SAVE_SECONDS = 2.0
_BOUND_SECONDS = 2.0
"""How long a run that was cut short waits for its bound."""

Snapshot = dict[str, Any]
"""A run at one moment, in plain JSON types: see `Recorder.snapshot`."""


def figures_of(scenario: Scenario, emulator: Emulator) -> dict[str, Any]:
    """The parts of a summary that the run itself decides."""
    figures = summary.figures(emulator, scenario.unit)
    add_radio_use(figures, scenario, emulator.opened)
    add_frost(figures["nodes"], scenario, emulator.slot)
    return figures


class Recorder:
    """With `resumable` it also saves the emulator's state. With `resume` it first restores the folder's."""

    def __init__(
        self,
        scenario: Scenario,
        emulator: Emulator,
        folder: Path | None,
        resumable: bool = False,
        resume: bool = False,
    ) -> None:
        self._scenario, self._emulator, self._folder = scenario, emulator, folder
        self._created = time.monotonic()
        self._started: float | None = None
        self._ended: float | None = None
        self._save_at = 0.0
        self._recorded = self._saved_events = 0
        self.late_slots = 0
        self.engine = "plain"
        self.history = state.History()
        if folder is not None and not resume:
            files.check_unused(folder)
        self._bound = RunBound(scenario)
        self._writer: FolderWriter | None = None
        self.unrepeatable: str | None = None
        if folder is not None:
            if resume:
                self._writer = self._reopen(folder)
            else:
                inputs, self.unrepeatable = bundle_for_results(scenario)
                self._writer = FolderWriter.create(folder, inputs, timeseries.header(scenario.network))
            self._scenario_digest = state.scenario_digest(folder) if resumable else None
            self.save_if_due()

    def start(self) -> None:
        """The first slot is about to open."""
        self._started = time.monotonic()

    def sample(self) -> None:
        if self._writer is not None and self._recorded < self._emulator.slot:
            self._recorded = self._emulator.slot
            self._writer.add_row(timeseries.row(self._emulator, self._scenario.unit))

    def save_if_due(self, at_once: bool = False) -> None:
        now = time.monotonic()
        if self._writer is not None and (at_once or now >= self._save_at):
            self._save(
                self._writer, self._summary("failed", files.UNFINISHED, now, self._bound.known), indent=None
            )
            self._save_at = now + max(_SAVE_SECONDS, 30 * (time.monotonic() - now))

    def snapshot(self) -> Snapshot:
        emulator, scenario = self._emulator, self._scenario
        latest = emulator.broadcasts[-1] if emulator.broadcasts else None
        return {
            "started": self._started is not None,
            "slot": emulator.slot,
            "slots": scenario.slots,
            "utility": summary.utility(emulator, emulator.packets.delivered()),
            "utility_bound": (bound := self._bound.known) and bound.value,
            "delivery": summary.delivery(emulator, emulator.network.flows),
            "packets": summary.packet_ledger(emulator),
            "late_slots": self.history.late_slots + self.late_slots,
            "nodes": {
                station.spec.name: {
                    "status": summary.status(emulator, station),
                    "energy": station.battery.ledger.level * scenario.unit,
                    "backlog": station.held,
                    "boots": station.boots,
                }
                for station in emulator.stations
            },
            "rounds": emulator.rounds,
            "broadcast": latest and summary.broadcast(emulator.network, latest),
        }

    def await_bound(self, seconds: float) -> bool:
        """After the last slot: whether the run's bound is settled, after so long at most."""
        if self._ended is None:
            self._ended = time.monotonic()
            self._bound.revise(self._emulator)
        return self._bound.wait(seconds)

    def finish(self, status: str, error: str | None = None, stop: Callable[[], object] = bool) -> Result:
        """A completed run waits for its bound, until `stop()` is true. Without one it is interrupted."""
        give_up_at = math.inf
        while not (settled := self.await_bound(0.05)) and time.monotonic() < give_up_at:
            if status != "completed" or stop():
                give_up_at = min(give_up_at, time.monotonic() + _BOUND_SECONDS)
        if status == "completed" and not settled:
            status = "interrupted"
        result = self._summary(status, error, self._ended or time.monotonic(), self._bound.close())
        if self._writer is not None:
            try:
                self.sample()
                self._save(self._writer, result, indent=2)
            except SaveError as failure:
                reasons = dict.fromkeys(filter(None, (error, str(failure))))
                result.update(status="failed", error="; and ".join(reasons))
                result.folder = None
            self._writer.close()
        return result

    def _reopen(self, folder: Path) -> FolderWriter:
        writer = FolderWriter(folder)
        try:
            self.history = state.restore(folder, self._emulator)
            writer.cut_back(self._emulator.slot)
        except BaseException:
            writer.close()
            raise
        self._recorded = self._emulator.slot
        return writer

    def _save(self, writer: FolderWriter, result: Result, indent: int | None) -> None:
        contents = {
            files.DELAYS: files.delays_bytes(self._emulator.packets.delays()),
            files.SUMMARY: files.summary_bytes(result, indent),
        }
        offers = self._emulator.payloads.log if self._emulator.payloads else OfferLog()
        if self._saved_events < (events := len(self._scenario.live_events) + offers.entries):
            self._saved_events = events
            contents = {SCENARIO_FILE: scenario_text(self._scenario, offers.stretches).encode(), **contents}
        completed = result.status == "completed"
        if self._scenario_digest is not None and not completed:
            # The scenario grows during a run, and a kill may fall between the two files, so both texts count.
            digests = [self._scenario_digest]
            if SCENARIO_FILE in contents:
                digests.append(state.digest(contents[SCENARIO_FILE]))
            self._scenario_digest = digests[-1]
            contents = {files.STATE: state.encode(self._emulator, result, digests)} | contents
        writer.save(self._emulator.slot, contents)
        if completed:
            with contextlib.suppress(OSError):
                (writer.folder / files.STATE).unlink()

    def _summary(self, status: str, error: str | None, now: float, bound: Bound | None) -> Result:
        scenario, emulator = self._scenario, self._emulator
        figures = figures_of(scenario, emulator)
        history = self.history
        running = history.running_seconds + (0.0 if self._started is None else now - self._started)
        result = Result(
            format=files.FORMAT,
            version=VERSION,
            status=status,
            error=error,
            seed=scenario.seed,
            slots=emulator.slot,
            resumed=history.resumed,
            units={
                "energy": "J" if scenario.joules else None,
                "slot_seconds": scenario.slot_seconds if scenario.timed else None,
            },
            policy=scenario.policy.describe(),
            scheduler=scheduler.method(scenario.network),
            utility=figures.pop("utility"),
            utility_admitted=figures.pop("utility_admitted"),
            utility_bound=bound and bound.value,
            bound_method=bound and bound.method,
            bound_follows_run=bound is not None and bound.follows_run,
            **figures,
            traces=scenario.traces.facts(),
            timing={
                "wall_seconds": history.wall_seconds + now - self._created,
                "slots_per_second": emulator.slot / running if running else 0.0,
                "late_slots": history.late_slots + self.late_slots,
                "engine": self.engine,
            },
        )
        if self.unrepeatable is not None:
            result["unrepeatable"] = self.unrepeatable
        result.folder = self._folder
        return result
