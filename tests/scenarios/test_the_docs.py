import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import lemnet

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in headings]


def test_the_scenarios_shown_are_valid():
    assert lemnet.simulate(tomllib.loads(blocks("scenarios.md", "toml")[0]), slots=100).packets["delivered"]
    for block in blocks("interference.md", "toml")[:2]:
        assert lemnet.load("paper", set=tomllib.loads(block)).network.interference


def test_the_fixture_works_in_someone_elses_project(tmp_path):
    (tmp_path / "test_theirs.py").write_text(blocks("python.md", "python")[1])
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True, timeout=180
    )
    assert "1 passed" in done.stdout, done.stdout
