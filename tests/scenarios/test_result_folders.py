import csv
import json
import shutil

import pytest

import lemnet
from commands import untimed


def rows(folder):
    with (folder / "timeseries.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_folder_holds_the_summary_and_a_thinned_series(tmp_path):
    result = lemnet.simulate("paper", tmp_path, slots=9001)
    assert json.loads((tmp_path / "summary.json").read_text()) == result == lemnet.read_summary(tmp_path)
    series = rows(tmp_path)
    assert 1000 < len(series) <= 2002
    assert (int(series[-1]["slot"]), int(series[-1]["delivered"])) == (9001, result.packets["delivered"])
    assert float(series[-1]["data_price[1][4]"]) == pytest.approx(1.216, abs=0.1)


def test_a_folder_runs_again_by_itself_wherever_it_is_moved(tmp_path):
    home = tmp_path / "home"
    home.mkdir()
    (home / "sun light.csv").write_text("time,power\n2024-01-01T00:00:00,2\n2024-01-01T00:00:30,0.5\n")
    changes = {
        "nodes.1.harvest": {"trace": str(home / "sun light.csv")},
        "defaults.node.battery.capacity": 30,
    }
    first = lemnet.simulate("paper", home / "run", slots=300, seed=7, set=changes)
    shutil.move(home / "run", tmp_path / "moved")
    shutil.rmtree(home)
    assert untimed(lemnet.simulate(tmp_path / "moved")) == untimed(first)


def test_no_run_is_overwritten(tmp_path):
    lemnet.simulate("paper", tmp_path, slots=10)
    with pytest.raises(lemnet.InputError, match="no run is overwritten"):
        lemnet.simulate("paper", tmp_path, slots=20)
    assert lemnet.read_summary(tmp_path).slots == 10


def test_names_stay_text_in_the_series(tmp_path):
    name = '=1+1, "x"'
    scenario = {
        "slots": 5,
        "nodes": {name: {"harvest": 1}, "@b": {}},
        "links": [{"from": name, "to": "@b", "channel": 1}],
        "flows": [{"from": name, "to": "@b", "max_rate": 1}],
    }
    lemnet.simulate(scenario, tmp_path)
    header = rows(tmp_path)[0]
    assert f"energy[{name}]" in header
    assert all(column[0].isalpha() for column in header)


async def test_simulate_works_inside_a_running_loop():
    assert lemnet.simulate("paper", slots=200).learning
