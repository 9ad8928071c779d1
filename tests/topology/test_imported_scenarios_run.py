"""What `lemnet import` prints is a scenario that loads and delivers packets."""

import subprocess
import sys

import pytest

import lemnet
from lemnet.topology import tree


def run_import(folder, *words):
    command = [sys.executable, "-m", "lemnet", "import", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_measured_links_limit_what_is_delivered(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,pdr\nroof 1,gate.way,0.25\nroof 1,roof 1,1\n")
    done = run_import(tmp_path, "links.csv", "--sink", "gate.way")
    assert "self-loops" in done.stderr
    (tmp_path / "imported.toml").write_text(done.stdout)
    result = lemnet.simulate(tmp_path / "imported.toml", slots=2000)
    assert result.packets["delivered"] == pytest.approx(500, rel=0.2)


def test_a_hub_is_cut_down_to_what_a_scenario_allows(tmp_path):
    text = tree(300, branching=299)
    assert "left out 43 links" in text
    (tmp_path / "star.toml").write_text(text)
    assert len(lemnet.load(tmp_path / "star.toml").network.flows) == 299


def test_an_option_of_another_shape_is_refused(tmp_path):
    done = run_import(tmp_path, "line", "--nodes", "4", "--branching", "2")
    assert (done.returncode, done.stdout) == (2, "")
    assert "--branching" in done.stderr
