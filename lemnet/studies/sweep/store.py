"""A sweep's folder.

    sweep.json                the points: their values, digests and seeds
    results.csv, means.csv    rewritten as runs finish
    scenarios/DIGEST/         each point's scenario, copied at the start so that later edits cannot reach it
    inputs/                   traces, as given and as read, and policy files; other copies are hard links
    runs/DIGEST-seedN/        ordinary result folders

A run is made in `.drafts` and then renamed into `runs`, so whatever stops a sweep, the folder holds whole
runs only. It is the sole record of what is done.
"""

import contextlib
import hashlib
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import filelock
from pydantic import Field, ValidationError

from lemcore.errors import InputError, RunError
from lemcore.text import decode, read_bytes
from lemnet.results.folder import check_unused, replace_files, replace_text
from lemnet.results.saved import Checked, damaged
from lemnet.scenario.scenario import load
from lemnet.scenario.source import FIRST_VERSION, SCENARIO_FILE
from lemnet.studies.sweep import grid as grids
from lemnet.studies.sweep.grid import MOST_POINTS, MOST_RUNS, Grid, Point, Run, file_digest, this_version
from lemnet.studies.sweep.outcome import Outcome, read_outcome
from lemnet.studies.sweep.vary import Cell

MANIFEST = "sweep.json"
RESULTS = "results.csv"
MEANS = "means.csv"
RUNS = "runs"
_SCENARIOS = "scenarios"
_DRAFTS = ".drafts"


class Unwritable(RunError):
    """The folder is full, or gone."""


class Planned(Checked):
    values: dict[str, Cell | None]
    digest: str = Field(pattern=r"^[0-9a-f]+$")
    identity: str | None = None
    first_seed: int
    seeds: int = Field(ge=1, le=MOST_RUNS)


class Manifest(Checked):
    format: Literal[1]
    version: str = FIRST_VERSION
    name: str
    points: list[Planned] = Field(min_length=1, max_length=MOST_POINTS)


def manifest_of(grid: Grid) -> Manifest:
    points = [
        Planned(
            values=p.values, digest=p.digest, identity=p.identity, first_seed=p.seeds[0], seeds=len(p.seeds)
        )
        for p in grid.points
    ]
    return Manifest(format=1, version=this_version(), name=grid.name, points=points)


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    try:
        manifest = Manifest.model_validate_json(decode(read_bytes(path, 2**26), path))
    except ValidationError as error:
        raise damaged(path, error) from None
    if sum(point.seeds for point in manifest.points) > MOST_RUNS:
        raise InputError(f"{path}: points: more than the limit of {MOST_RUNS:,} runs; restore the file")
    return manifest


def publish(draft: Path, home: Path) -> None:
    """Put a finished draft in its place, which at most a failed attempt has."""
    shutil.rmtree(home, ignore_errors=True)
    draft.rename(home)


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._laid_out = False

    def scenario(self, point: Point) -> Path:
        return self.folder / _SCENARIOS / point.digest / SCENARIO_FILE

    def home(self, run: Run) -> Path:
        return self.folder / RUNS / run.name

    def draft(self, run: Run) -> Path:
        """A place that does not yet exist."""
        path = self.folder / _DRAFTS / run.name
        shutil.rmtree(path, ignore_errors=True)
        return path

    def fail(self, run: Run, reason: str) -> None:
        draft = self.draft(run)
        Outcome(status="failed", error=reason).write(draft)
        publish(draft, self.home(run))

    def share_inputs(self, run: Run) -> None:
        """Spare the disk a copy of each trace for each run."""
        for name in (*run.point.bundle.files, *run.point.bundle.kept):
            with contextlib.suppress(OSError):  # then the run keeps its own
                _link(self.scenario(run.point).parent / name, self.home(run) / name)

    @contextlib.contextmanager
    def holding(self) -> Iterator[None]:
        """Keep other sweeps out of the folder."""
        lock = filelock.FileLock(self.folder / ".lock")
        try:
            self._check_ours()
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire(blocking=False)
        except filelock.Timeout:
            raise InputError(f"{self.folder}: another sweep is at work here; give another --out") from None
        except OSError as error:
            raise InputError(
                f"{self.folder}: cannot write here ({error.strerror}); give another --out"
            ) from None
        try:
            yield
        finally:
            shutil.rmtree(self.folder / _DRAFTS, ignore_errors=True)
            lock.release()

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.check_present()
            raise Unwritable(
                f"{self.folder}: cannot write here ({error.strerror or error}); the finished runs are kept, "
                "so mend that and repeat the command"
            ) from None

    def check_present(self) -> None:
        if not self.folder.is_dir() or (self._laid_out and not (self.folder / MANIFEST).exists()):
            raise Unwritable(
                f"{self.folder}: the folder was moved or removed while in use; "
                "repeat the command, with --out naming its new place if it has one"
            )

    def continued(self, grid: Grid) -> Grid:
        """The grid under the names that this folder has for its points. No finished run may be left out."""
        if not (self.folder / MANIFEST).exists():
            return grid
        manifest = read_manifest(self.folder)
        names = {self._identity(point, manifest.version): point.digest for point in manifest.points}
        grid = replace(grid, points=[replace(p, digest=names.get(p.identity, p.digest)) for p in grid.points])
        planned = {run.name for run in grid.runs()}
        others = [path for path in self.folder.glob(f"{RUNS}/*") if path.name not in planned]
        if stale := [path for path in others if read_outcome(path).status == "completed"]:
            began = f" (lemnet {manifest.version:.20} made them, and this is {this_version()})"
            raise InputError(
                f"{self.folder}: holds {len(stale):,} finished runs that are not part of this sweep"
                f"{began * (manifest.version != this_version())}, so the scenario, its files, "
                "the policy's code or the options have changed; give a new --out"
            )
        return grid

    def _identity(self, planned: Planned, version: str) -> str | None:
        """Another version's digests mean nothing here, so its copy of the scenario is digested anew."""
        if planned.identity and version == this_version():
            return planned.identity
        try:
            return grids.point(
                load(self.folder / _SCENARIOS / planned.digest / SCENARIO_FILE), {}, 1
            ).identity
        except InputError:
            return None

    def _check_ours(self) -> None:
        if (self.folder / MANIFEST).exists():
            read_manifest(self.folder)
            return
        check_unused(self.folder)
        if taken := [name for name in (RESULTS, MEANS, RUNS, _SCENARIOS) if (self.folder / name).exists()]:
            raise InputError(f"{self.folder}: already holds {taken[0]}, but not of a sweep; give a new --out")

    def lay_out(self, grid: Grid, new: Sequence[Point]) -> None:
        """Record the grid, and copy the scenarios of its `new` points."""
        replace_text(self.folder / MANIFEST, manifest_of(grid).model_dump_json(indent=2) + "\n")
        self._laid_out = True
        for name in (RUNS, _DRAFTS):
            (self.folder / name).mkdir(exist_ok=True)
        for point in new:
            place = self.scenario(point).parent
            (place / "inputs" if point.bundle.files else place).mkdir(parents=True, exist_ok=True)
            for name, original in point.bundle.files.items():
                _link(self._kept(original, point.inputs[name]), place / name)
            for name, content in point.bundle.kept.items():
                shared = self.folder / "inputs" / hashlib.sha256(content).hexdigest()[:16]
                if not (shared.exists() and shared.read_bytes() == content):
                    replace_files({shared: content})
                _link(shared, place / name)
            replace_text(place / SCENARIO_FILE, point.bundle.text)

    def _kept(self, original: Path, digest: str) -> Path:
        kept = self.folder / "inputs" / digest[:16]
        if not (kept.exists() and file_digest(kept) == digest):
            kept.parent.mkdir(exist_ok=True)
            kept.unlink(missing_ok=True)
            shutil.copyfile(original, kept)
            if file_digest(kept) != digest:
                raise InputError(f"{original}: changed while the sweep was starting; start it again")
        return kept


def _link(source: Path, target: Path) -> None:
    if not (target.exists() and target.samefile(source)):
        beside = target.with_name(".link")
        beside.unlink(missing_ok=True)
        try:
            os.link(source, beside)
        except OSError:  # not every file system has hard links
            shutil.copyfile(source, beside)
        beside.replace(target)
