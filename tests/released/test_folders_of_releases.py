"""Releases 0.1.0 and 0.2.0 wrote the folders in data/, from made-up traces that later readers refuse or mend.

Each run's scenario.toml is what was run. A new folder keeps what was read, and so needs no reader at all.
"""

import gzip
import shutil
import tomllib
from pathlib import Path

import pytest

import lemnet
from lemnet.results.saved import open_run
from lemnet.scenario.build import traces
from lemnet.scenario.bundle import bundle

DATA = Path(__file__).parent / "data"
RUNS = sorted(path.parent for path in DATA.rglob("summary.json"))


def name(folder):
    return folder.relative_to(DATA).as_posix()


def assert_repeats(old, new):
    """In every figure that the old summary has, but for the bound and the prices, which a solver gives."""
    if isinstance(old, dict):
        for key in ("packets", "delay", "flows", "links", "nodes", "utility") if "format" in old else old:
            assert_repeats(old[key], new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_repeats(*pair)
    else:
        assert new == (pytest.approx(old, rel=1e-9, abs=1e-9) if isinstance(old, float) else old)


def test_every_kind_of_folder_is_here():
    kinds = {"/".join(name(folder).split("/")[:2]) for folder in RUNS}
    assert kinds == {"0.1.0/run", "0.1.0/sweep", "0.2.0/run", "0.2.0/sweep", "0.2.0/size"}


@pytest.mark.parametrize("folder", RUNS, ids=name)
def test_a_run_opens_and_repeats_with_its_result(folder):
    assert open_run(folder).state == "completed"
    assert_repeats(lemnet.read_summary(folder), lemnet.simulate(folder))


@pytest.mark.parametrize("sweep", ["0.1.0/sweep", "0.2.0/sweep", "0.2.0/size/trials"])
def test_the_scenario_of_a_sweeps_point_repeats_too(sweep):
    run = min((DATA / sweep / "runs").iterdir())
    point = DATA / sweep / "scenarios" / run.name.partition("-")[0]
    assert_repeats(lemnet.read_summary(run), lemnet.simulate(point))


@pytest.mark.system
@pytest.mark.parametrize(
    "folder", ["0.1.0/run", "0.1.0/sweep", "0.2.0/run", "0.2.0/sweep", "0.2.0/size/trials"]
)
def test_it_has_a_report(folder, commands, tmp_path):
    commands.run("report", DATA / folder, "--out", tmp_path / "page.html")
    assert "<img" in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_a_repeat_says_what_was_misread_and_can_itself_be_repeated(tmp_path):
    notices = " ".join(lemnet.load(DATA / "0.1.0/run").notices())
    assert "offset.csv: it plays as lemnet 0.1.0 read it (`read_as`); read afresh, it is refused" in notices
    lemnet.simulate(DATA / "0.1.0/run", tmp_path)
    assert_repeats(lemnet.read_summary(DATA / "0.1.0/run"), lemnet.simulate(tmp_path))


def test_a_file_that_was_read_rightly_is_not_marked():
    scenario = lemnet.load(min((DATA / "0.2.0/sweep/runs").iterdir()))
    assert "read_as" not in bundle(scenario).text + " ".join(scenario.notices())


def test_the_same_scenario_outside_its_folder_is_read_afresh(tmp_path):
    folder = shutil.copytree(DATA / "0.1.0/run", tmp_path / "copy")
    (folder / "summary.json").unlink()
    with pytest.raises(lemnet.InputError, match=r"`where`|`negate`"):
        lemnet.load(folder)


@pytest.fixture
def new(tmp_path):
    (tmp_path / "log.csv").write_text("time,p,q\n2024-05-14 08:00,1.1,7\n2024-05-14 08:01,0.3,5\n")
    harvest = {"trace": str(tmp_path / "log.csv"), "column": "p"}
    lemnet.simulate("paper", tmp_path / "new", slots=100, set={"nodes.1.harvest": harvest})
    return tmp_path / "new"


def offered(folder, **changes):
    return lemnet.simulate(folder, slots=60, set=changes).nodes["1"]["energy"]["offered"]


def test_a_new_folder_repeats_with_no_reader(new, monkeypatch):
    monkeypatch.delattr(traces, "read_trace")
    assert_repeats(lemnet.read_summary(new), lemnet.simulate(new))
    assert offered(new, **{"nodes.1.harvest.scale": 2}) == pytest.approx(132)
    assert "read_as" not in tomllib.loads((new / "scenario.toml").read_text())["nodes"]["1"]["harvest"]


def test_another_column_or_an_edited_file_is_read_afresh(new):
    assert offered(new, **{"nodes.1.harvest.column": "q"}) == pytest.approx(420)
    copy = new / "inputs/1-log.csv"
    copy.write_text(copy.read_text().replace("1.1", "1.5"))
    assert offered(new) == pytest.approx(90)


@pytest.mark.parametrize(
    ("old", "damaged"), [(b"{", b"["), (b'"edges":[0', b'"edges":[5'), (b"[1.1,", b"[-1,"), (b"[1.1,", b"[")]
)
def test_a_damaged_reading_is_named(new, old, damaged):
    (path,) = new.glob("inputs/*.gz")
    path.write_bytes(gzip.compress(gzip.decompress(path.read_bytes()).replace(old, damaged)))
    with pytest.raises(lemnet.InputError, match=r"read\.json\.gz: damaged .* remove it"):
        lemnet.load(new)
