"""A result folder: claiming one, and writing and reading its summary and delays."""

import contextlib
import csv
import itertools
import json
import os
import re
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from lemcore.errors import InputError
from lemcore.text import decode, read_bytes
from lemnet.results.result import Result
from lemnet.scenario.source import FIRST_VERSION, SCENARIO_FILE

FORMAT = 1
SUMMARY = "summary.json"
TIMESERIES = "timeseries.csv"
DELAYS = "delays.csv"
STATE = "state.bin"
UNFINISHED = "the run has not ended: it is still going, or its emulator was killed"
OURS = (SUMMARY, TIMESERIES, DELAYS, STATE, SCENARIO_FILE, "inputs")
LARGEST = 2**30


def new_name(name: str, parent: Path = Path("runs")) -> Path:
    """A new, empty folder, named for the scenario and the time."""
    stem = f"{re.sub(r'[^A-Za-z0-9_-]+', '-', name)[:60]}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in itertools.count(1):
        folder = parent / (stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True)
        except OSError as error:
            if not folder.exists():
                raise InputError(f"{parent}: cannot write here ({error.strerror}); give --out") from None
        else:
            break
    return folder


def check_unused(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: not a folder; give another --out")
    if taken := [name for name in OURS if (folder / name).exists()]:
        raise InputError(f"{folder}: already holds {taken[0]}, and no run is overwritten; give a new --out")


def claim(folder: Path) -> None:
    """Make the folder this run's. Of two runs that try at once, one fails."""
    try:
        check_unused(folder)
        folder.mkdir(parents=True, exist_ok=True)
        (folder / TIMESERIES).touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}); give another --out") from None


def replace_files(contents: Mapping[Path, bytes]) -> None:
    """A reader, or a crash, meets an old file or a new one, never half of one. A full disk changes none."""
    drafts = {path: path.with_name(f".{path.name}.part") for path in contents}
    try:
        for path, data in contents.items():
            drafts[path].write_bytes(data)
        for path, draft in drafts.items():
            os.replace(draft, path)
    except OSError as error:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()
        raise OSError(error.errno, error.strerror, str(path)) from error


def replace_text(path: Path, text: str) -> None:
    replace_files({path: text.encode()})


def summary_bytes(summary: Mapping[str, Any], indent: int | None = 2) -> bytes:
    return json.dumps(summary, indent=indent, allow_nan=False).encode() + b"\n"


def delays_bytes(delays: Iterable[tuple[int, int]]) -> bytes:
    return ("delay,packets\n" + "".join(f"{delay},{count}\n" for delay, count in delays)).encode()


def read_summary(folder: str | os.PathLike[str]) -> Result:
    """The summary of a saved run."""
    path = Path(folder) / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder}: no {SUMMARY} here; name the folder that a run wrote")
    try:
        summary = json.loads(decode(read_bytes(path, LARGEST), path))
        version = summary["format"]
    except (ValueError, TypeError, KeyError, RecursionError):
        raise InputError(f"{path}: not a lemnet summary; restore the file, or run again") from None
    if version != FORMAT:
        raise InputError(f"{path}: format {version!r:.20}, but this lemnet reads {FORMAT}; upgrade lemnet")
    result = Result(summary)
    result.folder = Path(folder)
    return result


def made_by(scenario_file: Path) -> str | None:
    """The version of lemnet that saved this scenario in a result folder. None for any other file."""
    if scenario_file.name != SCENARIO_FILE:
        return None
    try:
        return str(read_summary(scenario_file.parent).get("version", FIRST_VERSION))
    except InputError:  # the scenario can be run without its summary
        return None


def read_delays(folder: Path) -> list[tuple[int, int]]:
    path = folder / DELAYS
    rows = list(csv.reader(decode(read_bytes(path, LARGEST), path).splitlines()))
    try:
        return [(int(delay), int(count)) for delay, count in filter(None, rows[1:])]
    except ValueError:
        raise InputError(f"{path}: not a table of delay,packets; restore the file, or run again") from None
