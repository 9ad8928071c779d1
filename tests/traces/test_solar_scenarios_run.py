"""The `solar` example and the manual's worked example run from any folder, on the panel's joules."""

import re
from pathlib import Path

import numpy as np
import pytest

import lemnet

ROOT = Path(__file__).parents[2]
SUN = np.loadtxt(ROOT / "lemnet/examples/synthetic_sun.csv", delimiter=",", skiprows=3, usecols=1)


def simulate(folder, text, slots):
    (folder / "mine.toml").write_text(text, encoding="utf-8")
    return lemnet.simulate(folder / "mine.toml", slots=slots)


def test_the_solar_example(tmp_path):
    result = simulate(tmp_path, (ROOT / "lemnet/examples/solar.toml").read_text(), 1440)
    assert result.nodes["mast"]["energy"]["offered"] == pytest.approx(SUN[:144].sum() * 600 * 1e-4 * 0.1)
    assert result.packets["delivered"] > 0


def test_the_worked_example(tmp_path):
    manual = (ROOT / "docs/traces.md").read_text(encoding="utf-8")
    result = simulate(tmp_path, re.findall(r"```toml\n(.*?)```", manual, re.S)[-1], 7200)
    assert result.nodes["sensor"]["energy"]["offered"] == pytest.approx(
        SUN[36:48].sum() * 600 * 0.5e-4 * 0.05
    )
    assert result.packets["delivered"] > 0
