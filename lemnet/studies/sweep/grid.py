"""The runs of a sweep, every one of them checked before the first begins.

A point is one combination of values. It is named by a digest of all that decides its results but the seed:
the resolved scenario, the files that it names, the policy's source and lemnet's version. So a finished run
is reused only by the very same experiment, and points that resolve alike share their runs.
"""

import contextlib
import hashlib
import inspect
import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from lemcore.errors import InputError
from lemnet.running.engines import why_plain
from lemnet.scenario.advice.advise import advise
from lemnet.scenario.bundle import Bundle, bundle
from lemnet.scenario.keys.table import BadKey
from lemnet.scenario.policy.choice import ChosenPolicy, find_policy, keys_model
from lemnet.scenario.policy.saving import installed_name
from lemnet.scenario.scenario import Edits, Scenario, Source, load, read_document
from lemnet.studies.sweep import vary
from lemnet.studies.sweep.vary import Cell, Varied
from node_agent.shell.catalog import is_restored, split_file

MOST_POINTS = 2_000
MOST_RUNS = 100_000
_NAME_OR_NUMBER = re.compile(r"('[^']*')|\d[\d.,e+-]*")


@dataclass(frozen=True)
class Point:
    values: dict[str, Cell | None]
    seeds: range
    slots: int
    policy: str
    why_plain: str | None
    """What keeps it from the compiled engine."""
    bundle: Bundle
    inputs: dict[str, str]
    """The digest of each file in the bundle."""
    code: str
    """The `code_digest` of its policy."""
    identity: str
    digest: str
    """Names its folders: the identity that it had in the version of lemnet that began the sweep."""
    converges: bool = True
    """Its convergence times are wanted. Finding them can take longer than the run."""
    accounts: Sequence[str] = ()
    """Of what was read from its traces."""


@dataclass(frozen=True)
class Run:
    point: Point
    seed: int
    engine: str = "auto"
    alike: float = 1
    """The work that its worker can expect with this policy, in runs of this length."""

    @property
    def name(self) -> str:
        return run_name(self.point.digest, self.seed)


@dataclass(frozen=True)
class Grid:
    name: str
    points: list[Point]
    notices: list[str]
    advice: Sequence[str] = ()

    def runs(self) -> list[Run]:
        """Each different run, once."""
        runs = (Run(point, seed) for point in self.points for seed in point.seeds)
        return list({run.name: run for run in runs}.values())


def run_name(digest: str, seed: int) -> str:
    return f"{digest}-seed{seed}"


def plan(scenario: Source, options: Varied, edits: Edits, seeds: int = 1) -> Grid:
    """`options` are those of `--vary`. Raises InputError for the first point that is not a valid scenario."""
    varied, fixed = vary.parse(options), edits.changes()
    _check_size(math.prod(map(len, varied.values())), seeds)
    if both := [key for key in varied if key in fixed]:
        raise InputError(f"--vary {both[0]}: another option sets it too; remove one of them")

    _, folder, _ = read_document(scenario)
    own_keys = {c.cell: _policy_keys(c.value, folder) for c in varied.get("policy.name", [])}
    # A key that no policy has is in no list, so it stays, and is reported as unknown.
    optional = {key for keys in own_keys.values() for key in keys}
    points: list[Point] = []
    notices: dict[str, None] = {}
    advice: list[list[str]] = []
    for choices in itertools.product(*varied.values()):
        cells = {key: choice.cell for key, choice in zip(varied, choices)}
        changes = fixed | {key: choice.value for key, choice in zip(varied, choices)}
        lacking = optional.difference(own_keys[cells["policy.name"]]) if own_keys else ()
        try:
            loaded = load(scenario, set={key: value for key, value in changes.items() if key not in lacking})
        except InputError as error:
            raise InputError(f"{error} (with {describe(cells)})" if cells else str(error)) from None
        if not points:
            load(loaded, seed=loaded.seed + seeds - 1)  # the last seed must be in range too
        points.append(point(loaded, cells, seeds))
        advice.append(advise(loaded))
        notices |= dict.fromkeys(loaded.notices())
        for key in sorted(changes.keys() & lacking):
            notices[f"policy {cells['policy.name']} has no key {key}, so its runs go without it"] = None
    return Grid(loaded.name, points, list(notices), _gathered(advice, points))


def _gathered(advice: list[list[str]], points: list[Point]) -> list[str]:
    """Each piece of advice once, with the points that it concerns. Its figures may differ between them."""
    kinds: dict[str, tuple[str, list[Point]]] = {}
    for lines, concerned in zip(advice, points):
        for line in lines:
            kind = _NAME_OR_NUMBER.sub(lambda match: match[1] or "", line)
            kinds.setdefault(kind, (line, []))[1].append(concerned)
    gathered = []
    for line, (first, *others) in kinds.values():
        if all(line in lines for lines in advice):
            gathered.append(line)
        else:
            more = f", and likewise at {len(others):,} more of the {len(points):,} points" if others else ""
            gathered.append(f"{line} (with {describe(first.values)}{more})")
    return gathered


def point(scenario: Scenario, values: Mapping[str, Cell | None], seeds: int) -> Point:
    """A loaded scenario as a point, with `seeds` seeds from its own."""
    packed, code = bundle(scenario), code_digest(scenario.policy)
    seedless = re.sub(r"(?m)^seed = .*", "", packed.text, count=1)
    seedless = seedless.replace("\nslot_seconds = 1\n", "\n", 1)  # the default, which 0.1.0 wrote out
    inputs = {name: file_digest(path) for name, path in packed.files.items()}
    digest = _digest([seedless, code, *inputs.values()])
    numbers = range(scenario.seed, scenario.seed + seeds)
    return Point(
        dict(values),
        numbers,
        scenario.slots,
        scenario.policy.name,
        why_plain(scenario),
        packed,
        inputs,
        code,
        digest,
        digest,
        accounts=scenario.traces.accounts(),
    )


def describe(values: Mapping[str, Cell | None]) -> str:
    return ", ".join(f"{key}={value!s:.60}" for key, value in values.items() if value is not None)


def code_digest(policy: ChosenPolicy) -> str:
    """Of the installed code. A policy's own file travels with the scenario, as one of its inputs."""
    own = policy.kind.__module__ if split_file(policy.name) else None
    pickled, sources = policy.in_memory or is_restored(policy.kind), []
    for kind in policy.kind.__mro__:
        if installed_name(kind) if pickled else kind.__module__ != own:
            with contextlib.suppress(TypeError, OSError):  # built in, or not from a file
                sources.append(file_digest(Path(inspect.getfile(kind))))
    return _digest([this_version(), *sources])


def file_digest(path: Path) -> str:
    status = path.stat()
    return _content_digest(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=1024)
def _content_digest(path: Path, *_stamp: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=1)
def this_version() -> str:
    return version("lemnet")


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\n".join(parts).encode()).hexdigest()[:12]


def _check_size(points: int, seeds: int) -> None:
    if not isinstance(seeds, int) or seeds < 1:
        raise InputError(f"--seeds: got {seeds!r:.40}; give 1 or more")
    if points > MOST_POINTS:
        raise InputError(f"--vary: {points:,} combinations; the limit is {MOST_POINTS:,}, so split the sweep")
    if points * seeds > MOST_RUNS:
        raise InputError(f"--seeds: {points * seeds:,} runs; the limit is {MOST_RUNS:,}, so use fewer")


def _policy_keys(name: Any, folder: Path) -> list[str]:
    """None of a policy that cannot be found: loading its point will say why."""
    for place in (folder, Path.cwd()):
        try:
            return [f"policy.{key}" for key in keys_model(find_policy(name, place)).model_fields]
        except BadKey:
            continue
    return []
