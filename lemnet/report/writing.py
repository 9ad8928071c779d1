"""From folders to a page on disk, and to what the terminal says of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lemcore.errors import InputError, suggest
from lemnet.render import drawing
from lemnet.render.tables import Table
from lemnet.report.data.subject import open_subjects
from lemnet.report.pages.run_page import caveats, run_page
from lemnet.report.pages.sweep_page import sweep_page
from lemnet.report.prose.run_tables import convergence_table
from lemnet.report.prose.verdict import verdict
from lemnet.results.convergence import WITHIN
from lemnet.studies.sweep.results import Results
from lemnet.studies.sweep.store import MANIFEST

MOST_RUNS = len(drawing.COLOURS)


@dataclass(frozen=True)
class Report:
    page: Path
    figures: list[Path]
    table: Table
    remarks: list[str]
    findings: dict[str, Any]

    def document(self) -> dict[str, Any]:
        return {"report": str(self.page), "figures": [str(path) for path in self.figures], **self.findings}

    def print(self) -> None:
        for remark in self.remarks:
            print(remark)
        print()
        if self.table.rows:
            self.table.print()
            print()
        if self.figures:
            print(f"figures  {self.figures[0].parent}")
        print(f"report   {self.page}")


def write_report(
    folders: Sequence[Path],
    out: Path | None = None,
    kinds: Sequence[str] = (),
    within: float = WITHIN,
    prices: bool = False,
) -> Report:
    """The page goes to `out`, or else into the first folder. Each chart is also saved as each of `kinds`."""
    path = out or folders[0] / "report.html"
    _check(folders, path, kinds, within)
    with drawing.style():
        if (folders[0] / MANIFEST).is_file():
            results = Results.read(folders[0])
            page = sweep_page(results)
            table, remarks = page.sections[0].tables[0], [*page.sections[0].notes]
            findings = {"within": within, **results.counts(), "means": results.means()}
        else:
            subjects = open_subjects(folders, within, prices or within != WITHIN)
            page, table = run_page(subjects, within), convergence_table(subjects)
            first = page.sections[0]
            remarks = [*first.warnings, *(f"{head}: {words}" for head, words in first.findings.items())]
            remarks += caveats(subjects)
            runs = [subject.document() | {"verdict": verdict(subject)} for subject in subjects]
            findings = {"within": within, "runs": runs}
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            page.write(path)
            figures = page.save_charts(path.with_name(f"{path.stem}-figures"), kinds)
        except OSError as error:
            raise InputError(f"{path}: cannot write here ({error.strerror}); give another --out") from None
    return Report(path, figures, table, remarks, findings)


def _check(folders: Sequence[Path], path: Path, kinds: Sequence[str], within: float) -> None:
    if len(folders) > MOST_RUNS:
        raise InputError(
            f"{len(folders)} folders; a report compares up to {MOST_RUNS}, so name fewer or sweep"
        )
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"--out: {path} is not the name of a page; give a file that ends in .html")
    for kind in kinds:
        if kind not in drawing.KINDS:
            raise InputError(f"--figures: unknown kind {kind!r:.40}; {suggest(kind, drawing.KINDS)}")
    if not (math.isfinite(within) and 1e-9 <= within <= 1e15):
        raise InputError(f"--within: got {within:g}; give a distance above 0, such as {WITHIN}")
    for sweep in (folder for folder in folders if (folder / MANIFEST).is_file()):
        if len(folders) > 1:
            raise InputError(
                f"{sweep}: a sweep has a page to itself; name it alone, or name folders in its runs/"
            )
        if within != WITHIN:
            raise InputError(f"--within: a sweep is measured at {WITHIN}; name folders in its runs/ instead")
