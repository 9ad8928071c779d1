"""Installed outside the checkout, as users get it. These need a package index."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import lemnet
from commands import untimed
from parts import need

pytestmark = pytest.mark.system

CHECKOUT = Path(__file__).parents[2]


def call(*words, cwd):
    done = subprocess.run([*map(str, words)], cwd=cwd, capture_output=True, text=True, timeout=1200)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_run_works_from_an_installed_copy(tmp_path, source):
    if source == "wheel":  # by way of an sdist, so that both are known to be whole
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, CHECKOUT, cwd=tmp_path)
        (package,) = tmp_path.glob("*.whl")
    else:
        need((CHECKOUT / ".git").exists(), "a git checkout")
        package = f"git+{CHECKOUT.as_uri()}"
    call(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    call("env/bin/pip", "install", "--no-compile", package, cwd=tmp_path)
    (tmp_path / "leader.py").write_text("raise SystemExit('a user file of the same name got in the way')")
    summary = json.loads(
        call("env/bin/lemnet", "run", "paper", "--slots", 500, "--out", "out", "--json", cwd=tmp_path)
    )
    assert untimed(summary) == untimed(lemnet.simulate("paper", slots=500))
    call("env/bin/lemnet", "report", "out", cwd=tmp_path)
    assert "solar is valid" in call("env/bin/lemnet", "check", "solar", cwd=tmp_path)
