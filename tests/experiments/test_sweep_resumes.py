import shutil
from pathlib import Path

import numpy
import pytest
from sweep_lab import rows, write_lab

import lemnet
from lemcore.errors import InputError, RunError
from lemnet.report.writing import write_report
from lemnet.studies.sweep.execution import Machines, run_sweep
from lemnet.studies.sweep.results import Results
from lemnet.studies.sweep.store import Store
from sweeps import plan

DATA = Path(__file__).with_name("data")


def grid_of(lab, seeds=2):
    return plan(lab, ["policy.rate=1,2"], seeds=seeds, set={"policy.gate": str(lab.with_name("gate"))})


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """A sweep in which the runs with rate 2 failed."""
    lab = write_lab(tmp_path_factory.mktemp("lab"))
    lab.with_name("gate").write_text("raise")
    results = run_sweep(grid_of(lab), lab.with_name("out"), Machines(jobs=1))
    lab.with_name("gate").unlink()
    return lab, results


def test_a_row_is_what_simulate_gives(swept):
    lab, results = swept
    table = rows(results.folder)
    assert [(row["policy.rate"], row["seed"]) for row in table] == [
        ("1", "1"),
        ("1", "2"),
        ("2", "1"),
        ("2", "2"),
    ]
    alone = lemnet.simulate(lab, seed=2)
    assert float(table[1]["utility"]) == alone.utility != float(table[0]["utility"])
    assert lemnet.read_summary(results.folder / table[1]["run"]).packets == alone.packets


def test_failed_runs_are_reported_and_the_others_kept(swept):
    _, results = swept
    assert [row["status"] for row in rows(results.folder)] == ["completed"] * 2 + ["failed"] * 2
    with pytest.raises(RunError, match=r"2 of 4 runs failed.*policy\.rate=2, seed=1.*not today"):
        results.require_complete()


def test_the_report_of_a_sweep_has_its_means_and_failures(swept, tmp_path):
    _, results = swept
    page = write_report([results.folder], tmp_path / "page.html").page.read_text()
    assert str(results.groups[0].mean("utility")) in page
    assert "not today" in page


def test_resuming_does_only_what_is_missing(swept, tmp_path):
    lab, results = swept
    out = shutil.copytree(results.folder, tmp_path / "moved")
    done = out / rows(out)[0]["run"] / "summary.json"
    before = done.read_bytes()  # it holds the run's timing, which no second run would repeat
    assert (
        run_sweep(grid_of(lab, seeds=3), out, Machines(jobs=1)).counts()["completed"] == len(rows(out)) == 6
    )
    assert done.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [("lab.toml", "[2, 0]", "[3, 0]"), ("sun.csv", "\n7,0.5", "\n7,0.6"), ("mine.py", ">= 1", ">= 2")],
)
def test_results_of_a_changed_scenario_are_neither_mixed_in_nor_lost(swept, name, old, new):
    lab, results = swept
    before, text = rows(results.folder), lab.with_name(name).read_text()
    lab.with_name(name).write_text(text.replace(old, new))
    try:
        with pytest.raises(InputError, match="have changed; give a new --out"):
            run_sweep(grid_of(lab), results.folder, Machines())
    finally:
        lab.with_name(name).write_text(text)
    assert rows(results.folder) == before


def test_someone_elses_files_are_not_overwritten(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match=r"already holds results\.csv"):
        run_sweep(plan("paper", [], slots=10), tmp_path, Machines())
    assert (tmp_path / "results.csv").read_text() == "mine"


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    grid = plan("paper", [], slots=10)
    with Store(tmp_path).holding(), pytest.raises(InputError, match="another sweep"):
        run_sweep(grid, tmp_path, Machines())


def test_a_folder_of_the_first_release_resumes_and_says_whose_runs_it_holds(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("lemnet.studies.sweep.results.this_version", lambda: "9.9")
    out = shutil.copytree(DATA / "sweep-0.1.0", tmp_path / "old")
    before = rows(out)
    assert Results.read(out).means()[0]["least_uptime"] is None
    for _ in range(2):  # the second time, the manifest is this version's
        found = lemnet.sweep(DATA / "tiny.toml", {"policy.V": [2, 5, 7]}, out, jobs=1)
        assert [row["run"] for row in found[:2]] == [row["run"] for row in before]
        assert len(list(out.glob("runs/*"))) == 3
    assert found[1]["utility"] == float(before[1]["utility"])
    assert (found[1]["version"], found[1]["least_uptime"]) == ("0.1.0", None)
    assert "2 of these runs were made by lemnet 0.1.0" in caplog.text


def test_a_changed_scenario_does_not_take_over_the_runs_of_the_first_release(tmp_path):
    out = shutil.copytree(DATA / "sweep-0.1.0", tmp_path / "old")
    with pytest.raises(InputError, match="have changed"):
        lemnet.sweep(DATA / "tiny.toml", "policy.V=2,5", out, slots=61)


def test_python_gets_rows_for_pandas_and_leaves_no_folder(tmp_path, monkeypatch):
    pandas = pytest.importorskip("pandas")
    monkeypatch.chdir(tmp_path)
    found = lemnet.sweep(DATA / "tiny.toml", {"policy.V": numpy.array([5, 7])}, seeds=2, jobs=1)
    means = pandas.DataFrame(found).groupby("policy.V").utility.mean()
    assert means.to_dict() == {row["policy.V"]: pytest.approx(row["utility"]) for row in found.means}
    assert found[0]["utility"] == lemnet.simulate(DATA / "tiny.toml", set={"policy.V": 5}).utility
    assert not any(tmp_path.iterdir())


@pytest.mark.system
def test_a_folder_that_vanishes_is_named_and_the_figures_so_far_are_given(tmp_path, monkeypatch):
    out = tmp_path / "out"
    monkeypatch.setattr(Store, "share_inputs", lambda *_: out.rename(tmp_path / "moved"))
    results = run_sweep(plan(DATA / "tiny.toml", [], seeds=4), out, Machines(jobs=1))
    assert results.counts() == {"completed": 1, "failed": 0, "pending": 3}
    with pytest.raises(RunError, match=f"{out}: the folder was moved or removed"):
        results.require_complete()
