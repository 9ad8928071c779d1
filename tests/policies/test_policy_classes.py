from __future__ import annotations

import importlib
import sys
import threading
from typing import Literal

import pytest

import lemnet
from commands import untimed
from lemnet.studies.sweep.grid import Run
from lemnet.studies.sweep.perform import Job, perform
from node_agent.policies.esa import Esa
from sweeps import plan

COUNTER = """\
import lemnet

class Counter(lemnet.Policy):
    asked = 0

    def decide(self, view):
        Counter.asked += 1
        return True, [Counter.asked <= 40] * len(self.node.flows), []
"""
"""Admits in the first ten slots of `paper` that it ever sees."""


def steady(rates):
    class Steady(lemnet.Policy):
        def __init__(self, node: lemnet.NodeSpec, mood: Literal["keen", "idle"] = "keen") -> None:
            super().__init__(node)
            self.keen = mood == "keen"

        def decide(self, view):
            sends = [(len(self.node.links) - 1, 1, 0)] if self.node.links and view.spendable >= 1 else []
            return True, [rates["each"] * self.keen] * len(self.node.flows), sends

    return Steady


def test_a_class_is_given_by_either_argument_and_keeps_its_own_data():
    kind = steady(rates := {"each": 1})
    first = lemnet.simulate("paper", slots=20, policy=kind)
    assert first.policy == {"name": "Steady", "mood": "keen"} and first.packets["admitted"] == 60
    assert untimed(lemnet.simulate("paper", slots=20, set={"policy.name": kind})) == untimed(first)
    assert not lemnet.simulate("paper", slots=20, policy=kind, set={"policy.mood": "idle"}).utility
    rates["each"] = 2
    assert lemnet.simulate(lemnet.load("paper", policy=kind), slots=20).packets["admitted"] == 120
    assert lemnet.simulate("paper", slots=20, policy=Esa).policy["name"] == "esa"


def test_a_folder_repeats_the_class_as_it_was_and_leaves_the_original_alone(tmp_path, monkeypatch):
    kind = steady(rates := {"each": 1})
    first = lemnet.simulate("paper", tmp_path, slots=20, policy=kind)
    rates["each"] = 2
    assert untimed(lemnet.simulate(tmp_path)) == untimed(first) and "unrepeatable" not in first
    assert lemnet.simulate("paper", slots=20, policy=kind).packets["admitted"] == 120
    monkeypatch.setattr("node_agent.shell.catalog.PYTHON", "4.0")
    with pytest.raises(lemnet.InputError, match=r"saved under Python 3\.\d+, and this is 4\.0"):
        lemnet.simulate(tmp_path)


@pytest.mark.system
async def test_processes_and_sweeps_take_a_class(tmp_path):
    kind = steady({"each": 1})
    simulated = lemnet.simulate("paper", slots=50, policy=kind)
    real = await lemnet.run("paper", tmp_path, slots=50, policy=kind, processes=1)
    assert untimed(real) == untimed(simulated) == untimed(lemnet.simulate(tmp_path))
    rows = lemnet.sweep("paper", {"policy.name": [kind, "esa"]}, slots=50, jobs=1)
    assert (rows[0]["policy.name"], rows[0]["utility"]) == ("Steady", simulated.utility)


def test_a_sweep_tells_classes_apart_by_their_data():
    def digest(each):
        return plan("paper", (), set={"policy.name": steady({"each": each})}).points[0].digest

    assert digest(1) == digest(1) != digest(2)


async def test_a_class_that_cannot_be_saved_is_simulated_and_its_folder_says_so(tmp_path, caplog):
    kind = steady({"each": 1, "lock": threading.Lock()})
    result = lemnet.simulate("paper", tmp_path, slots=20, policy=kind)
    assert result.packets["admitted"] == 60 and "cannot be repeated" in caplog.text
    assert "lock" in lemnet.read_summary(tmp_path).unrepeatable
    with pytest.raises(lemnet.InputError, match=r"Steady was a Python class that could not be saved.*lock"):
        lemnet.simulate(tmp_path)
    assert lemnet.simulate(tmp_path, policy=kind).packets == result.packets
    with pytest.raises(lemnet.InputError, match=r"Steady cannot be saved for another process.*use simulate"):
        await lemnet.run("paper", policy=kind)
    with pytest.raises(lemnet.InputError, match="Steady cannot be saved for another process"):
        lemnet.sweep("paper", policy=kind)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"policy": dict}, "got the class dict; give a subclass"),
        ({"policy": steady}, "give a subclass"),
        ({"policy": lemnet.Policy(None)}, "got an instance of Policy; each node makes its own"),
        ({"policy": Esa, "set": ["policy.name=lem"]}, "given twice"),
    ],
)
def test_what_is_no_policy_class_is_refused(arguments, words):
    with pytest.raises(lemnet.InputError, match=words):
        lemnet.load("paper", **arguments)


def test_a_file_keeps_its_state_between_runs_until_it_is_edited(tmp_path, caplog):
    (file := tmp_path / "counter.py").write_text(COUNTER)

    def admitted():
        return lemnet.simulate("paper", slots=6, policy=str(file)).packets["admitted"]

    assert [admitted(), admitted(), admitted()] == [18, 12, 0] and not caplog.text
    file.write_text(COUNTER + "# edited\n")
    assert admitted() == 18 and "its variables start afresh" in caplog.text


def test_each_run_of_a_sweep_starts_from_the_file(tmp_path):
    (file := tmp_path / "counter.py").write_text(COUNTER)
    point = plan("paper", (), slots=10, set={"policy.name": str(file)}).points[0]
    scenario = point.bundle.write(tmp_path)
    for out in (tmp_path / "first", tmp_path / "second"):
        perform(scenario, Job.of(Run(point, 1)), out, lambda now: None)
        assert lemnet.read_summary(out).packets["admitted"] == 30


def test_an_imported_class_is_saved_with_what_was_set_on_it(tmp_path, monkeypatch, caplog):
    (file := tmp_path / "my_counter.py").write_text(COUNTER)
    monkeypatch.syspath_prepend(tmp_path)
    kind = importlib.import_module("my_counter").Counter
    lemnet.load("paper", policy=str(file))
    assert "the two copies share no variables" in caplog.text

    kind.asked = 20
    assert lemnet.simulate("paper", tmp_path / "out", slots=10, policy=kind).packets["admitted"] == 15
    file.unlink()
    del sys.modules["my_counter"]
    assert [lemnet.simulate(tmp_path / "out").packets["admitted"] for _ in range(2)] == [15, 15]
