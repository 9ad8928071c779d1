"""`lemnet.sweep`."""

import contextlib
import logging
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lemcore.errors import RunError
from lemnet.scenario.keys.overrides import Changes
from lemnet.scenario.policy.choice import Named
from lemnet.scenario.scenario import Edits, Source
from lemnet.studies.sweep.execution import Machines, run_sweep
from lemnet.studies.sweep.grid import plan
from lemnet.studies.sweep.vary import Varied

_log = logging.getLogger(__name__)


class Rows(list[dict[str, Any]]):
    """A dict for each run, as in results.csv. `means` has one for each point, as in means.csv."""

    means: list[dict[str, Any]]
    folder: Path | None


def sweep(
    scenario: Source,
    vary: Varied = (),
    out: str | os.PathLike[str] | None = None,
    *,
    seeds: int = 1,
    slots: int | None = None,
    seed: int | None = None,
    set: Changes = (),
    policy: Named | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = Machines.timeout,
    engine: str = "auto",
) -> Rows:
    """Run every combination of `vary`, which is {"policy.V": [30, 100]} or ["policy.V=30,100"].

    `pandas.DataFrame` takes the result as it is. A run that fails is a row with its `status` and `error`.
    With `out`, the runs are kept in that folder, and a second call does only those that are missing.
    """
    machines = Machines(jobs, scheduler, timeout, engine)
    grid = plan(scenario, vary, Edits(slots, seed, set, policy), seeds)
    with folder_or_scratch(out) as folder:
        results = run_sweep(grid, folder, machines)
    if results.stopped:
        raise RunError(results.stopped)
    if failures := results.failures():
        _log.warning("%s; the first to fail: %s", results.state(), failures[0])
    rows = Rows(row | {"run": None} if out is None else row for row in results.runs())
    rows.means, rows.folder = results.means(), None if out is None else folder
    return rows


@contextlib.contextmanager
def folder_or_scratch(out: str | os.PathLike[str] | None) -> Iterator[Path]:
    if out is not None:
        yield Path(out)
    else:
        with tempfile.TemporaryDirectory(prefix="lemnet-", ignore_cleanup_errors=True) as scratch:
            yield Path(scratch)
