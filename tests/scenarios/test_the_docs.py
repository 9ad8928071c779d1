import csv
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import lemnet
from lemcore.model.network import Flow, Hardware, Link
from lemcore.model.quantity import declared

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]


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


def test_every_page_is_in_the_contents_and_in_the_sites_navigation():
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")}
    assert set(re.findall(r'"([^"]+\.md)"', (ROOT / "zensical.toml").read_text())) == pages
    linked = re.findall(r"\]\(([^)#]+\.md)", (ROOT / "docs/index.md").read_text())
    assert {"index.md", *linked} == pages


def test_the_places_that_contributors_are_sent_to_exist():
    paths = re.findall(r"`((?:lemnet|node_agent|docs)/[\w/.]*)`", (ROOT / "CONTRIBUTING.md").read_text())
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []


def keys_of(value, path=""):
    """Dotted as results.md has them, which explains some tables as a whole."""
    whole = ("policy", "resumed", "messages", "data_prices", "energy_prices")
    if path.rpartition(".")[2] in whole or not isinstance(value, dict | list):
        return {path}
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, f"{path}[]")}
    named = [("NAME" if path == "nodes" else name, item) for name, item in value.items()]
    return {key for name, item in named for key in keys_of(item, f"{path}.{name}".lstrip("."))}


def explained(section):
    """What stands in the first column of the tables under a heading of results.md."""
    text = (ROOT / "docs/results.md").read_text().partition(f"\n## {section}\n")[2].partition("\n## ")[0]
    return set(re.findall("`([^`]+)`", "".join(re.findall(r"^\|[^|]*", text, re.MULTILINE))))


def test_results_md_has_the_keys_and_columns_of_a_real_run_and_no_others(tmp_path):
    result = lemnet.simulate("app", tmp_path, slots=40, set={"policy.name": "lem", "policy.V": 10})
    assert keys_of(result) | {"unrepeatable"} == explained("The summary")
    with (tmp_path / "timeseries.csv").open() as file:
        columns = {re.sub(r"\[.*?]", "[]", heading) for heading in next(csv.reader(file))}
    assert columns == {re.sub(r"\[.*?]", "[]", heading) for heading in explained("The time series")}


def test_the_scenarios_shown_are_valid():
    assert lemnet.simulate(tomllib.loads(blocks("scenarios.md", "toml")[0]), slots=100).packets["delivered"]
    for block in blocks("interference.md", "toml")[:2]:
        assert lemnet.load("paper", set=tomllib.loads(block)).network.interference


@pytest.mark.system
def test_the_fixture_works_in_someone_elses_project(tmp_path):
    (tmp_path / "test_theirs.py").write_text(blocks("python.md", "python")[1])
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True, timeout=180
    )
    assert "1 passed" in done.stdout, done.stdout


@pytest.mark.parametrize("record", [Hardware, Link, Flow])
def test_every_declared_key_is_in_the_manual(record):
    rows = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs/scenarios.md").read_text(), re.MULTILINE)
    assert set(declared(record)) <= set(rows)
    assert declared(record)
