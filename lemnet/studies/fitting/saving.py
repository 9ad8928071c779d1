"""A fit's folder.

scenario.toml, inputs/    the user's scenario with the fitted values, and the files that it names
fit.json, fit.csv         the answer; and each reading beside its predictions
fit.html, fit.png         measured against predicted
"""

import copy
import json
import tomllib
from pathlib import Path

from channel_emulator.rules.trace import time_text
from lemcore.errors import InputError
from lemnet.render.tables import as_csv
from lemnet.results.folder import check_unused, replace_text
from lemnet.results.result import Figures
from lemnet.scenario.bundle import Bundle, as_toml, bundle
from lemnet.scenario.scenario import Scenario
from lemnet.scenario.source import EXAMPLE_PREFIX, SCENARIO_FILE, beside
from lemnet.studies.fitting.comparison import Comparison
from lemnet.studies.sizing.variants import traces

ANSWER, TABLE, PAGE, FIGURE = "fit.json", "fit.csv", "fit.html", "fit.png"


def check_writable(folder: Path, scenario: Scenario) -> None:
    """Before the search, so that its time is not lost."""
    bundle(scenario)  # refuses a policy that cannot be saved
    check_unused(folder)
    if taken := [name for name in (ANSWER, TABLE, PAGE, FIGURE) if (folder / name).exists()]:
        raise InputError(f"{folder}: already holds {taken[0]}, and no fit is overwritten; give a new --out")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        replace_text(folder / ANSWER, "")
        (folder / ANSWER).unlink()
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}); give another --out") from None


def save(folder: Path, scenario: Scenario, result: Figures, comparison: Comparison) -> None:
    """Adds the files' places to `result`."""
    from lemnet.studies.fitting.page import write_page

    result.update(folder=str(folder), scenario=str(folder / SCENARIO_FILE), page=str(folder / PAGE))
    _portable(scenario).write(folder)
    replace_text(folder / ANSWER, json.dumps(result, indent=2, allow_nan=False) + "\n")
    replace_text(folder / TABLE, _table(comparison))
    write_page(folder / PAGE, folder / FIGURE, result, comparison)


def _portable(scenario: Scenario) -> Bundle:
    """Unlike a run's copy, it keeps `[defaults]` and `duration`, so that `size` can still change those."""
    resolved, document = bundle(scenario), copy.deepcopy(dict(scenario.document))
    names, files = {path: name for name, path in resolved.files.items()}, dict(resolved.files)
    for table in traces(document):
        path = beside(scenario.folder, table["trace"]).resolve()
        if table["trace"].startswith(EXAMPLE_PREFIX):
            files.pop(names.get(path, ""), None)
        else:
            table["trace"] = names.get(path, str(path))  # a default that no node takes has no copy
    if "name" in document.get("policy", {}):
        document["policy"]["name"] = tomllib.loads(resolved.text)["policy"]["name"]
    kept = {name: content for name, content in resolved.kept.items() if name.startswith(tuple(files))}
    return Bundle(
        f"# Written by lemnet fit. {ANSWER} says what was fitted.\n{as_toml(document)}", files, kept
    )


def _table(comparison: Comparison) -> str:
    log, slots = comparison.log, comparison.slots
    columns = (log.values, comparison.before.at(slots), comparison.after.at(slots))
    heads = [f"{name} ({log.unit})" for name in ("measured", "before", "predicted")]
    rows = (
        (time_text(ticks, log.calendar), *(float(f"{x:.6g}") for x in levels), int(row >= comparison.fitted))
        for row, (ticks, *levels) in enumerate(zip(log.times, *columns))
    )
    return as_csv(["time", *heads, "held_out"], rows)
