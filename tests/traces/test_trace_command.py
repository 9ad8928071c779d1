"""`lemnet trace` shows how a file was read, and the bundled sunlight is what its generator gives."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from lemnet.examples import synthetic_sun


@pytest.fixture
def trace(tmp_path):
    (tmp_path / "log.txt").write_text("t\t[bold]a\tb\n0\t4\t1\n500\t-999\t1\n1000\t-2\t1\n1500\t8\t1\n")

    def trace(*options):
        command = [sys.executable, "-m", "lemnet", "trace", "log.txt", *options]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return trace


def test_json_is_one_document(trace):
    found = json.loads(trace("--json", "--column", "2", "--time-unit", "ms").stdout)
    expected = {"format": "table", "column": "[bold]a", "rows": 4, "step_seconds": 0.5, "missing": 1}
    assert found.items() >= (expected | {"mean": 4, "max": 8}).items()


def test_the_plain_account_has_a_plot_and_the_notices(trace):
    shown = trace("--column", "2", "--step", "60").stdout
    assert "[bold]a" in shown
    assert "1 of 4 readings are missing" in shown
    top = next(line for line in shown.splitlines() if " 8 |" in line).split("|", 1)[1]
    assert (len(top), len(top.strip())) == (72, 18)


@pytest.mark.parametrize(("options", "told"), [([], "--column"), (["--time-unit", "weeks"], "--time-unit")])
def test_bad_input_names_the_option(trace, options, told):
    done = trace("--json", *options)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert told in done.stderr


def test_the_bundled_sunlight_is_generated_and_says_so():
    bundled = Path(synthetic_sun.__file__).with_suffix(".csv").read_text()
    assert bundled == synthetic_sun.synthetic_sun()
    assert "SYNTHETIC" in bundled.splitlines()[0]
