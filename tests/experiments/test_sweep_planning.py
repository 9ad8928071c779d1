import csv
import io
from pathlib import Path

import pytest

from lemcore.errors import InputError
from lemnet.render.tables import as_csv
from lemnet.studies.sweep import vary
from lemnet.studies.sweep.execution import Machines
from lemnet.studies.sweep.outcome import Outcome
from lemnet.studies.sweep.results import Group, Mean, Results, Row
from sweeps import plan


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("30, 5e1,lem", [30, 50.0, "lem"]),
        ("[1,2],[1]", [[1, 2], [1]]),
        ("{values=[2,0],probs=[0.5,0.5]},1", [{"values": [2, 0], "probs": [0.5, 0.5]}, 1]),
        (r""""a,\"b",'c,]' """, ['a,"b', "c,]"]),
    ],
)
def test_commas_inside_a_value_do_not_split_it(text, values):
    assert [choice.value for choice in vary.parse([f"key={text}"])["key"]] == values


@pytest.mark.parametrize(
    ("options", "more", "message"),
    [
        (["policy.V"], {}, "not key=a,b,c"),
        (["policy.V=30,,50"], {}, "empty"),
        (["policy.V=30,30.0"], {}, "listed twice"),
        (["policy.V=30", "policy.V=50"], {}, "given twice"),
        (["policy.V=[1,2"], {}, "brackets"),
        (["nodes.*.battery.capacity=100,200 mAh"], {}, "as in 100 mAh"),
        ({"policy.V": 30}, {}, "give a list"),
        (["seed=1,2"], {}, "--seeds"),
        (["slots=10,20"], {"slots": 5}, "sets it too"),
        (["policy.V=30,-1"], {}, r"policy\.V.*with policy\.V=-1"),
        (["policy.name=lem,eas"], {}, "did you mean 'esa'"),
        (["policy.name=lem,esa", "policy.W=1"], {}, r"policy\.W"),
        ([], {"seeds": 0}, "1 or more"),
        ([], {"seeds": 10**9}, "limit"),
        ([], {"seeds": 2, "seed": 2**63 - 1}, "seed"),
        ([f"k{n}=1,2" for n in range(40)], {}, "limit"),
    ],
)
def test_a_bad_grid_is_refused_while_planning(options, more, message):
    with pytest.raises(InputError, match=message):
        plan("paper", options, **more)


def test_jobs_and_a_scheduler_exclude_each_other():
    with pytest.raises(InputError, match="--jobs"):
        Machines(2, "127.0.0.1:1")


def test_a_key_is_dropped_only_for_the_policy_that_lacks_it_and_its_runs_are_shared():
    grid = plan("paper", ["policy.V=30,50", "policy.name=lem,esa,stats"], seeds=2, set=["policy.gamma=3"])
    texts = {tuple(point.values.values()): point.bundle.text for point in grid.points}
    assert "V = 50" in texts[50, "esa"] and "gamma = 3" in texts[50, "esa"]
    assert "V = 30" in texts[30, "lem"] and "gamma" not in texts[30, "lem"]
    assert texts[30, "stats"] == texts[50, "stats"]
    assert len(grid.runs()) == 5 * 2


def test_the_seed_is_no_part_of_a_points_identity():
    first, second = (plan("paper", [], seed=seed).points[0] for seed in (1, 7))
    assert (first.digest, second.seeds) == (second.digest, range(7, 8))


def test_the_interval_is_students():
    assert Mean.of([1, 2, 3]) == Mean(2, pytest.approx(4.302653 / 3**0.5))
    assert Mean.of([5]) == Mean(5, None)


def test_runs_that_never_converged_are_not_averaged_away():
    rows = [Row(0, "", Outcome(status="completed", figures={"convergence": time})) for time in (10, None)]
    assert Group({}, rows).mean("convergence") is None
    assert Group({}, rows).shown("convergence") == "never in 1 of 2"


def test_text_cannot_become_a_spreadsheet_formula():
    text = as_csv(["@head"], [["=1+1"], [" +x"], ["-y"], ["a\n=b"], [-1.5]])
    assert [cell for (cell,) in csv.reader(io.StringIO(text))] == [
        "'@head",
        "'=1+1",
        "' +x",
        "'-y",
        "a =b",
        "-1.5",
    ]


def test_advice_is_given_once_with_the_points_that_it_concerns():
    grid = plan("paper", ["policy.V=100,200", "nodes.*.battery.capacity=20,1e6"], set=["policy.name=esa"])
    (line,) = grid.advice
    assert "too small" in line
    assert line.endswith("policy.V=100, nodes.*.battery.capacity=20, and likewise at 1 more of the 4 points)")


def test_every_panel_can_be_varied_with_units_though_one_node_is_on_mains():
    small, large = plan("field", ["nodes.*.harvest.area=1 cm2,2 cm²"], slots=10).points
    assert small.bundle.text.count('area = "1 cm2"') == large.bundle.text.count('area = "2 cm²"') == 6
    assert small.bundle.text.count("scale = 0.5") == 1


def test_one_seed_claims_no_interval():
    rows = [Row(0, "", Outcome(status="completed", figures={"utility": 1}))]
    assert not Results(Path(), "", [Group({}, rows)]).intervals
    assert Results(Path(), "", [Group({}, rows * 2)]).intervals
