"""What it takes to repeat a run from its folder, beyond reading the scenario there.

That scenario keeps its full length, since `--resume` needs it. Where a run really stopped is in its summary.
"""

import logging
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from lemcore.errors import InputError
from lemnet.results import folder as files
from lemnet.results.result import Result
from lemnet.running.applications.flows import Flows
from lemnet.running.programs.loading import Apps, by_node
from lemnet.running.programs.programs import UNSAVED_WORK
from lemnet.scenario.keys import overrides
from lemnet.scenario.keys.messages import APPLICATION
from lemnet.scenario.scenario import Edits, Scenario, Source, read_document
from lemnet.scenario.source import SCENARIO_FILE, find

log = logging.getLogger("lemnet")


def to_run(
    source: Source, edits: Edits, apps: Apps, read: Callable[[Edits, Any], Scenario] = Edits.load
) -> Scenario:
    """Load a scenario. One from a result folder ends where the run did, if somebody took part in that run."""
    saved = _summary(find(os.fspath(source))) if isinstance(source, str | os.PathLike) else None
    if saved is None or apps:
        return for_programs(read(edits, source), apps)
    if saved.get("unrepeatable") == UNSAVED_WORK:
        log.warning("note: this will differ from the run in %s, since %s", saved.folder, UNSAVED_WORK)
    chosen = edits.slots is not None or not {"slots", "duration"}.isdisjoint(overrides.parse(edits.set))
    if not chosen and _stopped_early(saved) and _had_outside_input(read_document(source)[0]):
        log.info(
            "note: that run stopped after %s slots, and so does this; --slots changes that",
            f"{saved.slots:,}",
        )
        edits = replace(edits, slots=saved.slots)
    return read(edits, source)


def for_programs(scenario: Scenario, apps: Apps) -> Scenario:
    """Without the messages that an earlier run recorded for these nodes, whose programs send them again."""
    senders, flows = by_node(apps, scenario), Flows(scenario)

    def recorded(event: Any) -> bool:
        offers = event.get("live") and {"messages", "refused"} & event.keys()
        return (
            bool(offers) and flows.has_node(source := str(event["flow"][0])) and flows.node(source) in senders
        )

    events = scenario.document.get("events", ()) if senders else ()
    if len(kept := [event for event in events if not recorded(event)]) == len(events):
        return scenario
    return Scenario({**scenario.document, "events": kept}, scenario.folder, scenario.label)


def stopped_between_slots(scenario: Scenario) -> bool:
    """Whether it repeats a run that stopped after its last slot here, and after the next one's boots."""
    saved = _summary(scenario.folder / Path(scenario.label).name)
    if saved is None or saved.get("status") != "interrupted" or saved.get("slots") != scenario.slots:
        return False
    return _had_outside_input(dict(scenario.document))


def _summary(scenario_file: Path) -> Result | None:
    if scenario_file.name != SCENARIO_FILE:
        return None
    try:
        return files.read_summary(scenario_file.parent)
    except InputError:  # the scenario can be run without its summary
        return None


def _stopped_early(saved: Result) -> bool:
    return saved.get("status") != "completed" and type(saved.get("slots")) is int and saved["slots"] > 0


def _had_outside_input(document: dict[str, Any]) -> bool:
    """The document may not have been checked yet."""

    def any_has(tables: Any, key: str, value: object) -> bool:
        return isinstance(tables, list) and any(isinstance(t, dict) and t.get(key) == value for t in tables)

    return any_has(document.get("events"), "live", True) or any_has(
        document.get("flows"), "arrivals", APPLICATION
    )
