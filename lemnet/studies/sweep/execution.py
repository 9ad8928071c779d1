"""Do the runs of a grid that its folder does not yet hold, and keep the folder's tables up to date."""

import contextlib
import logging
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from lemcore.errors import InputError, check_timeout
from lemnet.running.engines import check_engine, for_many
from lemnet.scenario.scenario import load
from lemnet.studies.sweep import cluster
from lemnet.studies.sweep.grid import Grid, Run
from lemnet.studies.sweep.local import Pool
from lemnet.studies.sweep.outcome import Outcome, read_outcome
from lemnet.studies.sweep.progress import Display, Tally, display
from lemnet.studies.sweep.results import Results
from lemnet.studies.sweep.store import Store, Unwritable, manifest_of
from node_agent.shell.catalog import BUILT_IN, files_afresh

_MOST_JOBS = 1024
_SAVE_SECONDS = 5.0

_log = logging.getLogger(__name__)

Workers = Callable[[Sequence[Run], Store, Tally], None]
"""Does some runs, and returns when each is in the store."""


@dataclass(frozen=True)
class Machines:
    """`jobs` processes here, or else the cluster of a Dask `scheduler`, which is given `timeout` seconds."""

    jobs: int | None = None
    scheduler: str | None = None
    timeout: float = 30
    engine: str = "auto"

    def __post_init__(self) -> None:
        check_engine(self.engine)
        check_timeout(self.timeout)
        if self.jobs is not None and self.scheduler is not None:
            raise InputError("--jobs: a cluster's workers decide this; leave it out with --scheduler")
        if self.jobs is not None and not 1 <= self.jobs <= _MOST_JOBS:
            raise InputError(f"--jobs: got {self.jobs}; give 1 to {_MOST_JOBS:,}")

    @contextlib.contextmanager
    def workers(self) -> Iterator[Workers]:
        if self.scheduler is None:
            with contextlib.closing(Pool(self.jobs or _cores())) as pool:
                yield pool.perform
        else:
            with cluster.connect(self.scheduler, self.timeout) as client:
                yield lambda runs, store, tally: cluster.perform_all(runs, store, tally, client, self.timeout)


class Sweep:
    """A folder that is held, and the workers that fill it. Its grid may grow between calls of `complete`."""

    def __init__(self, store: Store, machines: Machines, workers: Workers, grid: Grid) -> None:
        self._store, self._machines, self._workers = store, machines, workers
        self._explained: set[str] = set()
        self._compiling: dict[str, bool] = {}
        self._outcomes: dict[str, Outcome] = {}
        self._save_at = 0.0
        self.grid = replace(grid, points=[])
        self.extend(grid)

    def extend(self, grid: Grid) -> None:
        if not grid.points:
            return
        if not self.grid.points:  # the later trials of a search read the same files
            for line in dict.fromkeys(line for point in grid.points for line in point.accounts):
                _log.info("read: %s", line)
        self.grid = replace(self.grid, points=[*self.grid.points, *grid.points])
        with self._store.writing():
            self._store.lay_out(self.grid, grid.points)
        self._outcomes |= {run.name: read_outcome(self._store.home(run)) for run in grid.runs()}

    def home(self, run: Run) -> Path:
        return self._store.home(run)

    def outcome(self, run: Run) -> Outcome:
        return self._outcomes[run.name]

    def missing(self, runs: Sequence[Run]) -> list[Run]:
        return [run for run in runs if self.outcome(run).status != "completed"]

    def complete(self, runs: Sequence[Run], show: Display, batches: float = 1) -> None:
        """Do those of `runs` that are missing. The caller expects so many `batches` like this in all."""
        # A long run that began last would idle the other cores.
        longest_first = sorted(self.missing(runs), key=lambda run: -run.point.slots)
        if missing := list(self._with_engines(longest_first, batches)):
            with self._store.writing():
                self._workers(missing, self._store, Tally(missing, self._kept, show))

    def results(self) -> Results:
        return Results.of(self._store.folder, manifest_of(self.grid), self._outcomes.__getitem__)

    def save(self) -> None:
        if self.grid.points:
            with self._store.writing():
                self.results().write()

    def _with_engines(self, runs: list[Run], batches: float) -> Iterator[Run]:
        """Compiling pays over a sweep where it would not for one run. All workers wait for it."""
        machines, slots = self._machines, Counter[str]()
        for run in runs:
            slots[run.point.policy] += run.point.slots
        workers = 1 if machines.scheduler else min(machines.jobs or _cores(), len(runs) * batches)
        for run in runs:
            if (reason := run.point.why_plain) is None:
                alike = batches * slots[run.point.policy] / run.point.slots / workers
                yield replace(
                    run, engine=machines.engine if self._compiles(run, alike) else "plain", alike=alike
                )
                continue
            if machines.engine == "compiled" and reason not in self._explained:
                self._explained.add(reason)
                _log.warning("note: some runs are on the plain engine, since %s", reason)
            yield replace(run, engine="plain")

    def _compiles(self, run: Run, alike: float) -> bool:
        """A user's policy is judged here, by its longest run, or every worker would say why it does not."""
        name, engine = run.point.policy, self._machines.engine
        if name not in self._compiling and name not in BUILT_IN and engine != "plain":
            with files_afresh():
                scenario = load(self._store.scenario(run.point))
            self._compiling[name] = for_many(scenario, engine, alike, reloads=True) != "plain"
        return self._compiling.get(name, True)

    def _kept(self, run: Run) -> None:
        self._store.check_present()
        self._outcomes[run.name] = read_outcome(self._store.home(run))
        self._store.share_inputs(run)
        if (now := time.monotonic()) >= self._save_at:
            self.save()
            self._save_at = now + max(_SAVE_SECONDS, 30 * (time.monotonic() - now))


def announce(notices: Sequence[str], advice: Sequence[str]) -> None:
    for notice in notices:
        _log.info("note: %s", notice)
    for line in advice:
        _log.warning("advice: %s", line)


def run_sweep(grid: Grid, folder: Path, machines: Machines) -> Results:
    """A failed run is a row of the results, not an exception. So is a folder that takes no more."""
    announce(grid.notices, grid.advice)
    store = Store(folder)
    with machines.workers() as workers, store.holding():
        sweep = Sweep(store, machines, workers, store.continued(grid))
        runs = sweep.grid.runs()
        if done := len(runs) - len(sweep.missing(runs)):
            _log.info("resuming: %s of %s runs are already done", done, len(runs))
        for caveat in sweep.results().caveats():
            _log.warning("note: %s", caveat)
        try:
            with display(grid.name) as show:
                sweep.complete(runs, show)
            sweep.save()
        except BaseException as error:
            with contextlib.suppress(Unwritable):
                sweep.save()
            if isinstance(error, Unwritable):
                return replace(sweep.results(), stopped=str(error))
            if isinstance(error, KeyboardInterrupt):
                _log.warning(
                    "interrupted; the finished runs are kept, and --out %s resumes the sweep", folder
                )
            raise
    return sweep.results()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
