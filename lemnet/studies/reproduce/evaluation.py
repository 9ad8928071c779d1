"""Run the studies, or what is left of them, and write the claims, the figures and a page with both."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lemnet.render import drawing
from lemnet.render.page import Page, Section
from lemnet.render.tables import Table, number
from lemnet.results.folder import replace_text
from lemnet.studies.reproduce import charts, studies
from lemnet.studies.reproduce.claims import Claim, claims_table, judge, shown
from lemnet.studies.reproduce.measurements import RECOVERY, Measurements
from lemnet.studies.reproduce.studies import FULL, Size
from lemnet.studies.sweep.execution import Machines, run_sweep
from lemnet.studies.sweep.outcome import CONVERGENCE

CLAIMS = "claims.md"
PAGE = "report.html"
_SOURCE = (
    "The paper is Longbo Huang, “Fast-Convergent Learning-aided Control in Energy Harvesting Networks”, "
    "arXiv:1503.05665."
)


@dataclass(frozen=True)
class Evaluation:
    folder: Path
    size: Size
    claims: list[Claim]
    policies: Table
    figures: list[Path]

    def document(self) -> dict[str, Any]:
        return {
            "size": asdict(self.size),
            "claims": [asdict(claim) for claim in self.claims],
            "table": str(self.folder / CLAIMS),
            "report": str(self.folder / PAGE),
            "figures": [str(path) for path in self.figures],
        }

    def print(self) -> None:
        claims_table(self.claims).print(ruled=True)
        print()
        self.policies.print()
        print("", _verdict(self.claims), *_cautions(self.size), sep="\n")
        print(f"figures  {self.figures[0].parent}\nreport   {self.folder / PAGE}")


def evaluate(folder: Path, size: Size, machines: Machines) -> Evaluation:
    """Each size has its own sweep within `folder`, so a quick look does not stand in the full run's way."""
    results = run_sweep(studies.grid(size), folder / size.name, machines)
    results.require_complete()
    measured = Measurements(results, size)
    claims, policies = judge(measured), _policies(measured)
    table, side_by_side = claims_table(claims), _side_by_side(size)
    parts = [*_cautions(size), _verdict(claims), table.markdown().strip(), side_by_side, policies.markdown()]
    replace_text(folder / CLAIMS, "\n\n".join(parts))
    with drawing.style():
        makers = (charts.utility_chart, charts.delay_chart, charts.convergence_chart, charts.scaling_chart)
        sections = [
            Section("Claims", [_SOURCE, _verdict(claims)], [table], warnings=_cautions(size)),
            Section("Policies", [side_by_side], [policies]),
            Section("Figures", charts=[make(measured) for make in makers]),
        ]
        page = Page("The LEM paper's evaluation", sections)
        page.write(folder / PAGE)
        figures = page.save_charts(folder / "figures", ("png", "pdf"))
    return Evaluation(folder, size, claims, policies, figures)


def _verdict(claims: list[Claim]) -> str:
    return f"{sum(claim.holds for claim in claims)} of {len(claims)} claims hold by these rules."


def _cautions(size: Size) -> list[str]:
    if size == FULL:
        return []
    return [f"These runs are short ({size.steady_slots:,} slots) and few. Quote only those of a full run."]


def _side_by_side(size: Size) -> str:
    return (
        f"The policies side by side, with V = {size.steady_vs[-1]} where they have one. "
        f"Utility, delay and battery are from {size.steady_slots:,} steady slots. "
        f"The rest are medians of {size.seeds} seeds, with the change at slot {studies.SHIFT_SLOT:,}."
    )


def _policies(measured: Measurements) -> Table:
    rows = []
    for label in dict.fromkeys((*studies.SHIFTED, studies.ESA_LIFO)):
        steady, shift = ["-"] * 4, ["-"] * 3
        if groups := measured.groups("steady", label):
            figures = groups[-1].rows[0].outcome.figures
            steady = [number(figures[name]) for name in ("utility", "delay_mean", "delay_p99", "max_energy")]
        if label in studies.SHIFTED:
            shift = [
                shown(measured.median("shift", label, name)) for name in (CONVERGENCE, RECOVERY, "dropped")
            ]
        rows.append([label, *steady, *shift])
    heads = ["policy", "utility", "mean delay", "p99 delay", "peak battery"]
    return Table([*heads, "slots to converge", "after the change", "dropped"], rows)
