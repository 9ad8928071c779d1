"""What `--resume DIR` is to do: start a run there, go on with the one there, or only report it."""

import filecmp
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from lemcore.errors import InputError
from lemnet.results import folder as files
from lemnet.results.result import Result
from lemnet.results.writer import clear_false_start
from lemnet.scenario.bundle import bundle
from lemnet.scenario.scenario import Scenario, load
from lemnet.scenario.source import SCENARIO_FILE

_MADE_IN_A_RUN = {"live", "messages", "refused"}
_Source = TypeVar("_Source")


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    folder: Path | None
    resume: bool = False
    """The folder holds a run to go on with."""
    completed: Result | None = None


def plan(
    source: _Source | None,
    read: Callable[[_Source | str], Scenario],
    out: Path | None,
    resume: Path | None,
    with_programs: bool = False,
) -> Plan:
    """`read` loads a scenario with the user's changes. It must be that of the run in `resume`, if any."""
    if resume is None:
        if source is None:
            raise InputError("name a scenario, as in: lemnet run paper; or give --resume DIR")
        return Plan(read(source), out)
    if with_programs:
        raise InputError(
            "--resume: what programs hold is not saved, so they cannot go on; give --out instead"
        )
    if out is not None and out.resolve() != resume.resolve():
        raise InputError("--resume goes on in its own folder; leave out --out")
    if any((resume / name).exists() for name in (files.SUMMARY, files.STATE)):
        given = read(str(resume / SCENARIO_FILE) if source is None else source)
        return _go_on(resume, given, resume.resolve().name if source is None else given.label)
    if source is None:
        raise InputError(f"{resume}: holds no run to resume; name a scenario too, to start one there")
    if (given := read(source)).folder.resolve() != resume.resolve():
        clear_false_start(resume)
    return Plan(given, resume)


def _go_on(folder: Path, given: Scenario, label: str) -> Plan:
    own = load(folder / SCENARIO_FILE)
    if difference := next(_differences(given, own), None):
        raise InputError(
            f"{folder}: its run has another scenario: {difference}; "
            "give --resume alone to go on with that run, or name a new folder"
        )
    own.label = label
    if (folder / files.SUMMARY).exists() and (saved := files.read_summary(folder))["status"] == "completed":
        return Plan(own, folder, completed=saved)
    if not (folder / files.STATE).exists():
        raise InputError(
            f"{folder}: has no {files.STATE}, which only run and emulator save, since version 0.2, "
            f"and only without --app; start again with: lemnet run {folder}"
        )
    return Plan(own, folder, resume=True)


def _differences(given: Scenario, own: Scenario) -> Iterator[str]:
    ours, theirs = bundle(given), bundle(own)
    first, second = tomllib.loads(ours.text), tomllib.loads(theirs.text)
    first["record_every"], second["record_every"] = given.record_every, own.record_every
    # What was done to the run while it went on is in its scenario too, and makes it no other.
    events = second.setdefault("events", [])
    while len(events) > len(first.setdefault("events", [])) and _MADE_IN_A_RUN & events[-1].keys():
        events.pop()
    yield from _unequal(first, second, [])
    for name, path in ours.files.items():
        if not filecmp.cmp(path, theirs.files[name], shallow=False):
            yield f"{path} differs from its {name}"


def _unequal(given: Any, own: Any, place: list[str]) -> Iterator[str]:
    if isinstance(given, list) and isinstance(own, list) and len(given) == len(own):
        given, own = dict(enumerate(given)), dict(enumerate(own))
    if isinstance(given, dict) and isinstance(own, dict):
        for key in given | own:
            yield from _unequal(given.get(key, "unset"), own.get(key, "unset"), [*place, str(key)])
    elif given != own:
        yield f"{'.'.join(place)} is {own!s:.60} there, and {given!s:.60} here"
