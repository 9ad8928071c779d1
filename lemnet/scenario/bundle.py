"""A scenario together with the files that it names, so that it opens anywhere."""

import logging
import re
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w

from lemnet.scenario import kept
from lemnet.scenario.keys.defaults import apply_defaults
from lemnet.scenario.keys.schema import FORMAT
from lemnet.scenario.policy.saving import Unsaveable, unsaved_name
from lemnet.scenario.scenario import Scenario
from lemnet.scenario.source import SCENARIO_FILE, beside
from node_agent.shell.catalog import split_file

log = logging.getLogger("lemnet")


@dataclass(frozen=True)
class Bundle:
    text: str
    """The resolved scenario, as TOML."""
    files: dict[str, Path]
    """For each relative path in the text, the file to put there."""
    kept: dict[str, bytes] = field(default_factory=dict)
    """What was read from those files, by relative path."""

    def write(self, folder: Path) -> Path:
        for name, original in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            if not ((folder / name).exists() and (folder / name).samefile(original)):
                shutil.copyfile(original, folder / name)
        for name, content in self.kept.items():
            (folder / name).write_bytes(content)
        (folder / SCENARIO_FILE).write_text(self.text, encoding="utf-8")
        return folder / SCENARIO_FILE


def bundle(
    scenario: Scenario, more_events: Sequence[Mapping[str, Any]] = (), policy: str | None = None
) -> Bundle:
    """Overrides and defaults are written out, and traces and a policy's file move to `inputs/`.

    `policy` is a name to write in place of the policy's own.
    """
    names: dict[Path, str] = {}

    @cache
    def moved(name: str) -> str:
        path = beside(scenario.folder, name).resolve()
        plain = re.sub(r"[^A-Za-z0-9._-]", "_", re.sub(r"^\d+-", "", path.name))[-100:]
        return names.setdefault(path, f"inputs/{len(names) + 1}-{plain}")

    document: dict[str, Any] = {"format": FORMAT, "slots": 0, "seed": 0, "slot_seconds": 1, "policy": {}}
    if not scenario.timed:  # or the run's repeat would give its delays in seconds
        del document["slot_seconds"]
    document |= apply_defaults(scenario.document) | {"slots": scenario.slots}
    document.pop("duration", None)
    document |= {
        key: [dict(table) for table in document[key]] for key in ("flows", "events") if key in document
    }
    if more_events:  # with the spacing stated, a repeat that is cut short still has the run's rows
        document["events"] = [*document.get("events", ()), *more_events]
        document.setdefault("record_every", scenario.record_every)
    policy = policy or scenario.policy.portable_name()
    if file := split_file(policy):
        policy = moved(file[0]) + policy.removeprefix(file[0])
    document["policy"] = {"name": policy, **scenario.policy.settings}
    tables = [*document["nodes"].values(), *document["links"], *document["flows"]]
    for table in [*tables, *document.get("events", [])]:
        for key in ("harvest", "channel", "delivery", "arrivals"):
            if isinstance(table.get(key), dict) and "trace" in table[key]:
                table[key] = table[key] | {"trace": moved(table[key]["trace"])}
                if not scenario.traces.as_released:
                    table[key].pop("read_as", None)
    read = {
        moved(name) + kept.ending(beside(scenario.folder, name), options): kept.encoded(trace)
        for (name, options), trace in scenario.traces.read.items()
    }
    return Bundle(as_toml(document), {name: path for path, name in names.items()}, read)


def bundle_for_results(scenario: Scenario) -> tuple[Bundle, str | None]:
    """A bundle whatever the policy, and why the run cannot be repeated from it, if it cannot."""
    try:
        return bundle(scenario), None
    except Unsaveable as error:
        kind = scenario.policy.kind
        reason = f"the policy {kind.__name__} could not be saved, since {error.reason}"
        log.warning("note: this run cannot be repeated from its folder: %s", reason)
        own = bundle(scenario, policy=unsaved_name(kind, error.reason))
        comment = "# This run cannot be repeated from this folder, since its policy could not be saved.\n"
        return replace(own, text=comment + own.text), reason


def as_toml(document: Mapping[str, Any]) -> str:
    return tomli_w.dumps(_without_none(dict(document)))


def _without_none(value: Any) -> Any:
    """TOML has no None, which a scenario given as a dict may use for a default."""
    if isinstance(value, dict):
        return {str(key): _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list) else value
