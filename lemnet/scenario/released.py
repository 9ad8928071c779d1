"""Scenarios in the folders of lemnet 0.1.0 and 0.2.0, which kept the user's files but not what was read.

Each of their traces gets `read_as`, so that it plays as it did, whatever today's reader makes of the file.
"""

import json
import re
from pathlib import Path
from typing import Any, get_args

from channel_emulator.rules.trace import Release
from lemcore.errors import InputError
from lemcore.text import decode, read_bytes
from lemnet.readers.quantities import without_doubt
from lemnet.scenario.kept import ENDING
from lemnet.scenario.source import FIRST_VERSION, SCENARIO_FILE


def as_it_was_run(document: dict[str, Any], path: Path) -> dict[str, Any]:
    """The tables of the scenario file at `path`. Those of any other file are left as they are."""
    if path.name != SCENARIO_FILE or any(path.parent.glob(f"inputs/*{ENDING}")):
        return document
    version = _version(path.absolute().parent)
    marked: dict[str, Any] = _marked(document, version) if version in get_args(Release) else document
    return marked


def _version(folder: Path) -> Any:
    """That of a run's folder, or of the sweep that keeps a point's scenario here."""
    in_sweep = folder.parent.name == "scenarios" and re.fullmatch("[0-9a-f]{12}", folder.name)
    record = folder.parents[1] / "sweep.json" if in_sweep else folder / "summary.json"
    try:
        found = json.loads(decode(read_bytes(record, 2**30), record))
        return found.get("version", FIRST_VERSION) if "format" in found else None
    except (InputError, ValueError, TypeError, AttributeError, RecursionError):
        return None


def _marked(value: Any, version: str) -> Any:
    if isinstance(value, list):
        return [_marked(item, version) for item in value]
    if not isinstance(value, dict):
        return without_doubt(value) if isinstance(value, str) else value
    table = {key: _marked(item, version) for key, item in value.items()}
    if isinstance(table.get("trace"), str) and table["trace"].startswith("inputs/"):
        table.setdefault("read_as", version)
    return table
