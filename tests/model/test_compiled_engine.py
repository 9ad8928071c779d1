"""The compiled engine gives the plain one's result, to the bit."""

import json
import logging
import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lemnet
from both_engines import assert_engines_agree, assert_looks_change_nothing
from lemnet.compiler import cache
from lemnet.running import engines
from lemnet.running.compiled import engine
from node_agent.shell.catalog import BUILT_IN
from random_scenarios import POLICIES, device_scenarios, scenarios


def test_random_scenarios(tmp_path_factory):
    """One test for all of it, so that one process does the compiling."""

    @settings(max_examples=int(os.environ.get("LEMNET_EXAMPLES", 50)))
    @given(st.one_of(device_scenarios(), scenarios(events=True)), POLICIES, st.sampled_from([1, 7]))
    def check(scenario, policy, every):
        scenario |= {"policy": policy, "record_every": every}
        assert_engines_agree(scenario, tmp_path_factory.mktemp("run"))
        assert_looks_change_nothing(lemnet.load(scenario))

    check()
    # What short runs do not reach: a change that LEM detects, days and nights, and queues that grow long.
    shift = {"policy.relearn": "on-change", "policy.V": 30, "events.*.slot": 600}
    assert len(assert_engines_agree(lemnet.load("paper-shift", slots=1200, set=shift)).learning) > 1
    assert_engines_agree(lemnet.load("field", slots=600, set={"slot_seconds": "10 min"}))
    # And reboots from an image: before, between and after the learning rounds.
    weak = {"nodes.2.idle_power": 1, "nodes.2.battery.restart": 9, "nodes.2.battery.capacity": 500}
    for name in BUILT_IN:
        result = assert_engines_agree(lemnet.load("paper", slots=1500, policy=name, set=weak))
        assert result.nodes["2"]["brownouts"] > 20
    flood = {"policy": {"name": "shortest"}, "flows.*.max_rate": 50}
    assert assert_engines_agree(lemnet.load("paper", slots=500, set=flood)).packets["queued"] > 50_000


def test_auto_does_not_compile_for_a_short_run(monkeypatch):
    monkeypatch.setattr(engine, "loaded", {})
    assert lemnet.simulate("paper", slots=500).timing["engine"] == "plain"
    assert engines.worth_compiling(lemnet.load("paper", slots=10**7))
    assert engines.worth_compiling(lemnet.load("paper", slots=10**4), runs=1000)


def test_what_is_not_compiled_runs_plain_and_says_why(monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    assert lemnet.simulate("interference", slots=20, engine="compiled").timing["engine"] == "plain"
    monkeypatch.setitem(sys.modules, "llvmlite", None)
    assert lemnet.simulate("paper", slots=20, engine="compiled").timing["engine"] == "plain"
    assert "interference is not compiled" in caplog.text and "llvmlite is not installed" in caplog.text
    with pytest.raises(lemnet.InputError, match="did you mean 'compiled'"):
        lemnet.simulate("paper", engine="compile")


def test_only_lemnets_own_unused_folders_are_removed(tmp_path, monkeypatch):
    monkeypatch.setenv("LEMNET_CACHE", str(tmp_path))
    cache.kept("old", lambda _: b"code")
    (old,) = tmp_path.iterdir()
    copy = shutil.copytree(old, tmp_path / "compiled-copy")
    (users := tmp_path / f"compiled-{'a' * 32}").mkdir()
    for folder in (old, copy, users):
        os.utime(folder, (0, 0))
    cache.kept("new", lambda _: b"code")
    assert not old.exists() and copy.exists() and users.exists() and len(list(tmp_path.iterdir())) == 3


OUT_OF_MEMORY = """
import resource, sys, lemnet
flood = {"policy": {"name": "shortest"}, "flows.*.max_rate": 1000, "links.*.channel": 0}
lemnet.simulate("paper", sys.argv[1] + "/warm", slots=2, set=flood, engine=sys.argv[2])
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**29, used + 2**29))
try:
    lemnet.simulate("paper", sys.argv[1] + "/out", slots=10**7, set=flood, engine=sys.argv[2])
except lemnet.RunFailed as error:
    sys.exit(str(error))
"""


@pytest.mark.system
@pytest.mark.parametrize("engine", ["plain", "compiled"])
def test_running_out_of_memory_is_an_error_and_keeps_what_was_played(tmp_path, engine):
    command = [sys.executable, "-c", OUT_OF_MEMORY, tmp_path, engine]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert done.returncode == 1 and "out of memory" in done.stderr and "Traceback" not in done.stderr, (
        done.stderr
    )
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert "out of memory" in summary["error"] and summary["slots"] > 1000


@pytest.mark.system
def test_the_cache_is_shared_survives_damage_and_follows_the_sources(tmp_path):
    copy = tmp_path / "source"
    copy.mkdir()
    root = os.path.dirname(os.path.dirname(lemnet.__file__))
    packages = [
        f"{root}/{name}" for name in ("lemnet", "lemcore", "leader", "node_agent", "channel_emulator")
    ]
    subprocess.run(["cp", "-r", *packages, copy], check=True)

    edit = f"p = pathlib.Path({str(copy / 'node_agent/policies/shortest.py')!r}); p.write_text(p.read_text()"
    edit += ".replace('return True, view.offers,', 'return False, view.offers,'))"

    def start(after_importing="pass"):
        program = f"import pathlib, runpy, node_agent.policies.shortest; {after_importing}; "
        program += "runpy.run_module('lemnet', run_name='__main__')"
        words = [
            "simulate",
            "paper",
            "--slots",
            "300",
            "--engine",
            "compiled",
            "--set",
            "policy.name=shortest",
        ]
        environment = os.environ | {"LEMNET_CACHE": str(tmp_path / "cache"), "PYTHONPATH": str(copy)}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        return subprocess.Popen(
            [sys.executable, "-c", program, *words], cwd=tmp_path, env=environment, **pipes
        )

    def said(process, compiled=True):
        text = process.communicate(timeout=600)[0]
        assert process.returncode == 0 and (", compiled" in text) == compiled, text
        return text

    assert sorted("compiling" in said(process) for process in [start(), start()]) == [False, True]
    for path in (tmp_path / "cache").glob("*/code"):
        path.write_bytes(path.read_bytes()[:100])
    assert " 0 admitted" not in said(start())
    # A process that imported the old source plays that, and must not file its code under the new one.
    stale = said(start(after_importing=edit), compiled=False)
    assert " 0 delivered" not in stale and "has changed since it was loaded" in stale
    assert " 0 delivered" in said(start())
