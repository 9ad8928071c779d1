"""The ordinary tests, at both ends of the versions that lemnet allows."""

import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest
from deployed import sh
from engine import CACHE
from fetched import from_conda_forge

pytestmark = pytest.mark.versions

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
OLDEST_PYTHON = PROJECT["requires-python"].removeprefix(">=")
NEWEST_PYTHON = "3.14"
"""The newest for which every dependency has a wheel."""
USERS_EXTRAS = ("weather", "cluster", "rl")


def lower_bounds():
    extras = [line for extra in USERS_EXTRAS for line in PROJECT["optional-dependencies"][extra]]
    for line in [*PROJECT["dependencies"], *extras]:
        bound = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", line)
        assert bound, f"{line} has no lower bound"
        yield f"{bound[1]}=={bound[2]}"


def interpreter(version):
    found = shutil.which(f"python{version}")
    if found and sh(found, "-c", "import ensurepip", check=False).returncode == 0:
        return found
    return from_conda_forge(f"python={version}") / "bin/python"


def environment(name, version, pins):
    """A new venv, so that it has what a user would get today. It stays, for running a failed test again."""
    venv = CACHE / f"venv-{name}"
    sh(interpreter(version), "-m", "venv", "--clear", venv)
    sh(venv / "bin/pip", "install", "--only-binary=:all:", "--no-compile", "-e", f"{ROOT}[test]", *pins)
    return venv


@pytest.mark.parametrize("end", ["oldest", "newest"])
def test_the_ordinary_tests_pass(end):
    version, pins = (OLDEST_PYTHON, lower_bounds()) if end == "oldest" else (NEWEST_PYTHON, [])
    venv = environment(end, version, pins)
    path = f"{venv / 'bin'}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [venv / "bin/pytest", "-q"], cwd=ROOT, env=os.environ | {"PATH": path}, timeout=3600
    )
    assert done.returncode == 0, f"to run a test again, use {venv}/bin/pytest"
