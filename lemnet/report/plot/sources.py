"""The folders that a plot is given, as points with keys."""

import hashlib
import json
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

from lemcore.errors import InputError, listing, suggest
from lemnet.report.data.names import amounts, cell_text, key_labels
from lemnet.report.data.samples import Point, Sample, flattened, sweep_points
from lemnet.report.data.subject import folder_labels
from lemnet.results.folder import read_summary
from lemnet.results.saved import open_run, open_summary
from lemnet.scenario.scenario import read_document
from lemnet.scenario.source import SCENARIO_FILE
from lemnet.studies.sweep.outcome import CONVERGENCE, STAYED, convergence, headline
from lemnet.studies.sweep.results import Results
from lemnet.studies.sweep.store import MANIFEST

FOLDER, SEED = "folder", "seed"


class Sources:
    def __init__(self, folders: Sequence[Path]) -> None:
        folders = list({folder.resolve(): folder for folder in folders}.values())
        self.points: list[Point] = []
        self.notes: list[str] = []
        self.sweeps = False
        self._single: list[Point] = []
        for label, folder in zip(folder_labels(folders), folders):
            (self._add_sweep if (folder / MANIFEST).is_file() else self._add_run)(label, folder)
        if not self.points:
            raise InputError(f"{folders[0]}: no run of this sweep has completed; repeat its command first")
        self.keys = list({key: None for point in self.points for key in point.values})
        """FOLDER, those that were varied, and any that `key` has looked up."""
        for key in self.keys:
            self._fill(key)

    def _add_sweep(self, label: str, folder: Path) -> None:
        results, self.sweeps = Results.read(folder), True
        points = [point for point in sweep_points(results) if point.samples]
        self.points += [Point(point.values | {FOLDER: label}, point.samples) for point in points]
        if results.having("failed") or results.having("pending"):
            self.notes.append(f"{label}: {results.state()}; only those completed are drawn")

    def _add_run(self, label: str, folder: Path) -> None:
        summary, state = open_summary(folder)
        figures = headline(summary.model_dump(exclude_unset=True))
        self._single.append(Point({FOLDER: label}, [Sample(folder, summary.seed, figures)]))
        self.points.append(self._single[-1])
        if state != "completed":
            self.notes.append(f"{label}: {state}, after {summary.slots:,} slots")

    def _fill(self, key: str) -> None:
        for point in self.points:
            if key not in point.values:
                point.values[key] = _settings(point.samples[0].folder).get(key)

    def varying(self) -> list[str]:
        return [key for key in self.keys if len({point.values[key] for point in self.points}) > 1]

    def key(self, name: str) -> str | None:
        """The key that a user means: one that was varied, in full or by its end, or any of the scenario's."""
        if name == SEED and SEED not in self.keys:
            self.points = [Point(p.values | {SEED: s.seed}, [s]) for p in self.points for s in p.samples]
            self.keys.append(SEED)
        if name in self.keys:
            return name
        labels = key_labels(self.keys)
        ends = [key for key in self.keys if key.endswith(f".{name}") or labels[key] == name]
        if len(ends) > 1:
            raise InputError(f"{name!r:.60} could be {' or '.join(ends)}; write the key in full")
        if ends:
            return ends[0]
        for key in (name, f"policy.{name}", f"{name}.name"):
            if any(key in _settings(point.samples[0].folder) for point in self.points):
                self.keys.append(key)
                self._fill(key)
                return key
        return None

    def required_key(self, option: str, name: str) -> str:
        if (key := self.key(name)) is None:
            raise unknown(
                option, "key", name, [*self.keys, SEED], "or any dotted key of a run's scenario.toml"
            )
        return key

    def keep(self, condition: str) -> None:
        """Only the points that meet KEY=VALUE, or KEY=A,B."""
        name, equals, text = condition.partition("=")
        if not equals:
            raise InputError(f"--where: {condition!r:.60} is not KEY=VALUE; write it as in policy.name=lem")
        key = self.required_key("--where", name.strip())
        seen = {point.values[key]: cell_text(point.values[key]) for point in self.points}
        kept = set()
        for wanted in [text] if text in seen.values() else map(str.strip, text.split(",")):
            if not (same := {value for value, shown in seen.items() if _same(shown, wanted)}):
                raise unknown("--where", f"value of {key}", wanted, list(filter(None, seen.values())))
            kept |= same
        self.points = [point for point in self.points if point.values[key] in kept | {None}]

    def pool_seeds(self) -> None:
        """Single runs that differ only in their seeds become one point. A run given twice counts once."""
        pooled: dict[object, Point] = {}
        for point in self.points:
            alone = any(point is single for single in self._single)
            first = pooled.setdefault(_identity(point.samples[0].folder) if alone else id(point), point)
            if all(sample.seed != point.samples[0].seed for sample in first.samples):
                first.samples += point.samples
        self.points = list(pooled.values())

    def figure(self, name: str) -> str | None:
        """The figure that a user means: a column of results.csv, or a number in the summaries."""
        if name.startswith((CONVERGENCE, STAYED)):
            for sample in (sample for point in self._single for sample in point.samples):
                if CONVERGENCE not in sample.figures:
                    sample.figures |= convergence(open_run(sample.folder))
        if name in self.figures():
            return name
        dotted = re.sub(r"\[([^]]*)\]", r".\1", name)
        return next((key for key in (name, dotted) if "." in key and key in self.dotted), None)

    def figures(self) -> list[str]:
        return list({name: None for p in self.points for s in p.samples for name in s.figures})

    @cached_property
    def dotted(self) -> dict[str, None]:
        samples = {p.values[FOLDER]: p.samples[0] for p in self.points}.values()
        return {key: None for s in (self.points[0].samples[0], *samples) for key in s.numbers() if "." in key}


def unknown(
    option: str, what: str, name: str, choices: Sequence[str], more: str = "", hidden: Sequence[str] = ()
) -> InputError:
    """`hidden` are too many to list, and are only suggested."""
    hint = suggest(name[:200], [*choices, *hidden])
    near = f" {hint.capitalize()[:1]}{hint[1:]}" if hint.startswith("did") else ""
    return InputError(
        f"{option}: there is no {what} {name!r:.80}.{near} The choices are: {listing(choices, 40)}"
        + f"; {more}" * bool(more)
    )


def _same(shown: str, wanted: str) -> bool:
    try:
        return float(shown) == float(wanted)
    except ValueError:
        pair = amounts([shown, wanted])
        return shown == wanted or bool(pair and abs(pair[0][0] - pair[0][1]) <= 1e-9 * abs(pair[0][0]))


def _settings(folder: Path) -> dict[str, Any]:
    return {
        key: value if isinstance(value, int | float | str) else str(value)
        for key, value in flattened(read_document(folder / SCENARIO_FILE)[0])
    }


def _identity(folder: Path) -> str:
    """Of all that decides a run's figures, but its seed."""
    summary = read_summary(folder)
    settings = [_settings(folder) | {SEED: 0}, summary.get("version"), summary["slots"]]
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for path in sorted(folder.glob("inputs/*")):
        digest.update(path.read_bytes())
    return digest.hexdigest()
