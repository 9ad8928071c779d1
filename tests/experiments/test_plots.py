import base64
import io
import re
import statistics
from pathlib import Path
from xml.etree import ElementTree

import pytest
from fontTools.ttLib import TTFont

import lemnet
from lemnet.report.charts.curves import MOST_LINES, line_style
from lemnet.report.data.names import amounts, key_labels
from lemnet.report.pages.sweep_page import sweep_page
from lemnet.report.plot.chart import Request
from lemnet.report.plot.command import write_plot
from lemnet.studies.sweep.results import Results

RELEASED = Path(__file__).parent / "data/sweep-0.1.0"
T_FOR_THREE = 4.302653


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """By V: three seeds."""
    home = tmp_path_factory.mktemp("plots")
    return {
        V: [
            lemnet.simulate("paper", home / f"{V}-{n}", slots=40, seed=n, set={"policy.V": V})
            for n in range(3)
        ]
        for V in (5, 10)
    }


def folders(runs):
    return [run.folder for seeds in runs.values() for run in seeds]


def interval(values):
    return pytest.approx((statistics.mean(values), T_FOR_THREE * statistics.stdev(values) / 3**0.5))


def test_any_number_of_the_summary_is_averaged_over_seeds_only(runs, tmp_path):
    given = [*folders(runs), runs[5][0].folder]
    drawn = write_plot(Request(given, "nodes.1.energy.offered", tmp_path / "a.pdf", x="V"))
    (line,) = drawn["lines"]
    assert line["x"] == [5, 10] and line["runs"] == [3, 3]
    assert (line["y"][1], line["ci95"][1]) == interval(
        [run.nodes["1"]["energy"]["offered"] for run in runs[10]]
    )
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and re.search(rb"/MediaBox \[ 0 0 252 ", pdf)


def test_a_column_gets_a_band_and_labels_stay_text_in_an_embedded_font(runs, tmp_path):
    labels = [r"V=5=$\frac{$ <b>", "energy[1]=E_1 [J]"]
    drawn = write_plot(Request(folders(runs), "energy[1]", tmp_path / "a.svg", by=["V"], labels=labels))
    first, second = drawn["lines"]
    finals = [run.nodes["1"]["final_energy"] for run in runs[10]]
    assert second["x"][-1] == 40 and (second["y"][-1], second["ci95"][-1]) == interval(finals)
    svg = (tmp_path / "a.svg").read_text()
    texts = {text.text for text in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")}
    assert {r"$\frac{$ <b>", "V = 10", "E_1 [J]"} < texts and first["label"] in texts
    font = TTFont(io.BytesIO(base64.b64decode(re.search(r"font/ttf;base64,(.*?)\)", svg)[1])))
    assert "glyf" in font and set(map(ord, "".join(texts))) <= set(font.getBestCmap())


def test_one_seed_of_a_released_sweep_claims_no_interval(tmp_path):
    drawn = write_plot(Request([RELEASED], "utility", tmp_path / "a.png"))
    assert drawn["lines"][0]["ci95"] == [None, None]
    assert drawn["notes"] == ["one seed, so no confidence intervals"]
    means = sweep_page(Results.read(RELEASED)).sections[0]
    assert "mean delay (slots)" in means.tables[0].heads
    assert not re.search("95%|±", str([means.notes, means.tables[0].rows, means.charts[0].caption]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "utilty"}, "Did you mean 'utility'.*delay_mean.*packets.admitted"),
        ({"x": "speed"}, "--x: there is no key or figure 'speed'.*seed"),
        ({"x": "date"}, "share no date"),
        ({"by": ["colour"]}, "--by: there is no key 'colour'.*folder"),
        ({"labels": ["nobody=LEM"]}, "--label: there is no text 'nobody'.*utility"),
        ({"labels": ["LEM"]}, "not OLD=NEW"),
        ({"where": ["seed=7"]}, "no value of seed '7'.*are: 1"),
        ({"out": Path("a.jpg")}, r"end it in \.pdf"),
        ({"width": float("nan")}, "--width"),
    ],
)
def test_an_unknown_name_lists_the_choices(tmp_path, options, message):
    with pytest.raises(lemnet.InputError, match=message):
        write_plot(Request(**{"folders": [RELEASED], "y": "utility", "out": tmp_path / "a.pdf"} | options))
    assert not list(tmp_path.iterdir())


def test_lines_differ_in_more_than_colour():
    assert len({line_style(number)["marker"] for number in range(MOST_LINES)}) == MOST_LINES


def test_amounts_in_several_units_share_an_axis_and_keys_get_short_labels():
    assert amounts(["500 mF", "1 F", "2 F", 0]) == ([0.5, 1, 2, 0], "F")
    assert amounts(["1 J", "1 F"]) is amounts(["lem", 3]) is amounts(["1%/day", "1%/h"]) is None
    assert list(key_labels(["defaults.node.battery.capacity", "policy.V"]).values()) == [
        "battery capacity",
        "V",
    ]
    assert list(key_labels(["policy.seed", "seed"]).values()) == ["policy.seed", "seed"]
