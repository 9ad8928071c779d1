import datetime
import json
import re
import shutil
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sweep_lab import start

import lemnet
from lemnet.render import drawing
from lemnet.render.layout import place_nodes
from lemnet.report.charts.batteries import cells
from lemnet.report.charts.network import network_chart
from lemnet.report.charts.placement import place_names
from lemnet.report.data.margins import absences, uses
from lemnet.report.data.scales import Clock, TimeAxis
from lemnet.report.data.subject import open_subjects
from lemnet.report.prose.run_tables import convergence_table, headline_table
from lemnet.report.prose.verdict import standing, verdict
from lemnet.report.writing import write_report
from lemnet.results.convergence import Phase, Targets
from lemnet.results.series import Series
from parts import need

RELEASED = Path(__file__).parent / "data/sweep-0.1.0"
BATTERY = {"capacity": "3 J", "initial": "3 J", "restart": "2 J"}
# `dim` pays 1 J a minute and has no harvest in slots 120 to 124, between the rows of slots 100 and 200.
SCENARIO = {
    "slots": 400,
    "slot_seconds": "1 min",
    "record_every": 100,
    "policy": {"name": "shortest"},
    "defaults": {"node": {"idle_power": 1, "harvest": 2, "battery": BATTERY}},
    "nodes": {
        "sink": {"mains": True, "position": [0, 0]},
        "sunny": {"position": [40, 0]},
        "dim": {"position": [40, 10], "harvest": {"sequence": [2] * 120 + [0] * 5 + [2] * 275}},
    },
    "links": [{"from": name, "to": "sink", "send_energy": 0.01, "channel": 2} for name in ("sunny", "dim")],
    "flows": [{"from": "*", "to": "sink", "every": 1}],
    "events": [{"slot": 310, "node": "sunny", "down": 20}],
}


def opened(folder):
    return open_subjects([folder], 0.2)[0]


@pytest.fixture(scope="module")
def subject(tmp_path_factory):
    return opened(lemnet.simulate(SCENARIO, tmp_path_factory.mktemp("verdict") / "run").folder)


def test_the_verdict_names_who_was_off_and_the_weakest_node(subject):
    words, summary = verdict(subject), subject.run.summary
    assert f"{summary.packets.delivered} of 800" in words["Delivery"]
    assert "sunny for 20 min (5.0% of the time, taken down" in words["Uptime"]
    assert re.search(r"dim for .*1 brown-out\)", words["Uptime"]) and "to run out was dim" in words["Uptime"]
    assert words["Margin"].startswith("Node dim was without power for longest")
    assert "idle 99.0%, own packets 1.0%" in words["Energy"] and "overflow" in words["Energy"]


def test_the_uses_of_energy_close_each_ledger(subject):
    for name, node in subject.run.summary.nodes.items():
        ledger = node.energy
        left = ledger.initial + ledger.offered - ledger.wasted - sum(uses(subject.run)[name].values())
        assert left == pytest.approx(ledger.final, abs=1e-6)


def test_a_brown_out_between_two_rows_shows_and_an_event_is_not_one(subject):
    assert subject.run.series.energy[:, 2].min() == 3
    off, down = absences(subject.run)
    slots = subject.run.series.slot
    assert slots[off[:, 2] > 0].tolist() == [200] and slots[down[:, 1] > 0].tolist() == [400]
    assert off.sum() == subject.run.summary.nodes["dim"].unpowered_slots and down.sum() == 20
    levels, shares, _ = cells(subject, ["dim"], across=2)
    assert shares[0, 0] > 0 == shares[0, 1] and levels[0, 0] < 0.4 < levels[0, 1]


def test_a_long_line_keeps_its_one_dip():
    values = np.ones(100_003)
    values[[777, 55_555]] = 0, 9
    rows = drawing.outline(values)
    assert len(rows) < 2_100 and {777, 55_555} < set(rows.tolist())


def test_the_map_keeps_the_positions_and_names_every_node(subject):
    with drawing.style():
        axes = network_chart(subject).figure.axes[0]
    assert {"sink", "sunny", "dim"} < {text.get_text() for text in axes.texts}
    sink, sunny, dim = sorted(tuple(at) for marks in axes.collections[2:] for at in marks.get_offsets())
    assert sink[1] == sunny[1] and sunny[0] - sink[0] == pytest.approx(4 * (dim[1] - sunny[1]))


def test_a_node_with_no_position_lies_between_its_neighbours():
    points = place_nodes([0, 1, 2], [(0, 1), (1, 2)], {0: (100, 50), 2: (300, 50)})
    assert points[[0, 2]].ravel() == pytest.approx([100, 50, 300, 50])
    assert points[1] == pytest.approx([200, 50], abs=20)


def test_names_on_a_crowded_map_never_overlap_and_the_first_has_its_place():
    points = np.random.default_rng(1).uniform(0.5, 3.5, (120, 2))
    points[0] = 0.3, 0.1
    placed = place_names(points, 0.05, dict.fromkeys(range(120), (0.5, 0.1)), np.array([4, 4]))
    centres = np.array(list(placed.values()))
    touching = (abs(centres[:, None] - centres) < (0.499, 0.099)).all(axis=2)
    assert 0 in placed and 20 < len(placed) < 120 and touching.sum() == len(placed)


def test_time_is_told_in_the_best_terms_that_all_runs_share():
    december, june = (Clock(2_880, 60, datetime.datetime(2001, month, 1)) for month in (12, 6))
    assert TimeAxis.across([december, december]).label == "date"
    assert TimeAxis.across([december, june]).label == "time (days)"
    assert TimeAxis.across([Clock(50, 0.1, None)]).label == "time (s)"
    assert TimeAxis.across([december, Clock(9, None, None)]).label == "slot"


def test_a_convergence_time_comes_with_whether_the_prices_stayed(subject):
    slots, prices = np.arange(1.0, 10), np.array([1, 0, 1, 0, 9, 5, 5, 5, 5.0]).reshape(-1, 1, 1)
    spans = (0, 4, 0), (4, 7, 5), (7, 9, 0)
    targets = Targets([0], [Phase(a, b, np.full((1, 1), x), np.full((1, 1), x)) for a, b, x in spans], [])
    series = Series(slots, slots, slots, slots, slots, prices)
    table = convergence_table([replace(subject, times=targets.times(series), stayed=targets.stayed(series))])
    assert [row[2:] for row in table.rows] == [
        ["1", "50.0% of the time"],
        ["1", "always"],
        ["never", "-"],
    ]


def test_a_run_of_the_first_release_claims_no_uptime():
    subject = opened(RELEASED / "runs/c1bec72c65e5-seed1")
    assert "did not record uptime" in verdict(subject)["Uptime"] and standing(subject) is None
    assert "least uptime" not in headline_table([subject]).heads


def unfinished_words(folder):
    summary = folder / "summary.json"
    deadline = time.monotonic() + 120
    while not (summary.exists() and json.loads(summary.read_text())["slots"]):
        assert time.monotonic() < deadline
        time.sleep(0.2)
    report = write_report([folder])
    return report.document()["runs"][0]["state"], report.page.read_text()


@pytest.mark.system
def test_a_page_says_in_progress_until_the_emulator_is_killed(tmp_path):
    options = ["--slots", "100000000", "--set", "record_every=500", "--engine", "plain"]
    process = start("simulate", "paper", *options, "--out", tmp_path / "run")
    try:
        state, page = unfinished_words(tmp_path / "run")
    finally:
        process.kill()
        process.communicate(timeout=60)
    assert state == "in progress" and "is in progress" in page and "failed" not in page
    state, page = unfinished_words(tmp_path / "run")
    assert state == "killed" and "was killed" in page and "in progress" not in page


@pytest.mark.system
def test_pages_fit_a_desktop_and_a_phone(subject, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    need(chromium, "Chromium")
    vary = {"defaults.node.battery.capacity": ["3 J", "9000 mJ"], "defaults.node.idle_power": [1, 1.5]}
    sweep = lemnet.sweep(SCENARIO, vary, tmp_path / "sweep", seeds=2, jobs=1).folder
    pages = [write_report([f], tmp_path / f"{f.name}.html").page for f in (subject.run.folder, sweep)]
    assert "Convergence" not in pages[0].read_text()
    assert all(
        head in pages[1].read_text() for head in (">delivery<", ">least uptime<", ">battery capacity<")
    )
    frames = "".join(f'<iframe width={w} src="{p.name}"></iframe>' for p in pages for w in (1000, 375))
    script = """onload = () => document.title = [...document.querySelectorAll("iframe")].map(frame =>
      [...frame.contentDocument.querySelectorAll("html, .table")].some(e => e.scrollWidth > e.clientWidth))"""
    (tmp_path / "all.html").write_text(f"{frames}<script>{script}</script>")
    flags = [
        "--headless",
        "--no-sandbox",
        "--disable-background-networking",
        "--allow-file-access-from-files",
    ]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom", (tmp_path / "all.html").as_uri()]
    shown = subprocess.run([chromium, *flags], capture_output=True, text=True, timeout=120)
    assert "<title>false,false,false,false</title>" in shown.stdout
