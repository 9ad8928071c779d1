"""`size` on networks whose answers can be worked out.

A day has 10 bright slots and then 30 dark ones. A node pays before it harvests, so a full battery must cover
the 30 dark slots and the first bright one: 31 times its idle power.
"""

import contextlib
import copy
import json
import re

import pytest
import tomli_w

import lemnet
from lemcore.errors import InputError
from lemnet.studies.sweep.execution import Machines
from lemnet.studies.sweep.perform import Job, perform
from lemnet.studies.sweep.store import publish

CAPACITY = "defaults.node.battery.capacity"
NIGHTS = {
    "slots": 85,
    "policy": {"name": "shortest"},
    "defaults": {
        "node": {
            "idle_power": 2,
            "harvest": {"sequence": [40] * 10 + [0] * 30},
            "battery": {"capacity": 100, "initial": 100},
        },
        "link": {"send_energy": 1e-9, "channel": 5},
    },
    "nodes": {"a": {}, "b": {"idle_power": 1}, "sink": {"mains": True}},
    "links": [{"from": "a", "to": "sink"}, {"from": "b", "to": "sink"}],
    "flows": [{"from": "*", "to": "sink", "every": 10}],
}


@pytest.fixture(autouse=True)
def runs(monkeypatch):
    """Trials run in this process, which spares each test a worker's start. Lists those that were run."""
    done = []

    def workers(todo, store, tally):
        for run in todo:
            draft = store.draft(run)
            perform(store.scenario(run.point), Job.of(run), draft, lambda _: None)
            publish(draft, store.home(run))
            done.append(run)
            tally.finish(run)

    monkeypatch.setattr(Machines, "workers", lambda _: contextlib.nullcontext(workers))
    return done


def test_the_battery_must_cover_the_night_and_a_second_search_reuses_the_trials(tmp_path, runs):
    result = lemnet.size(NIGHTS, CAPACITY, {"uptime": 1}, tmp_path)
    assert 62 <= result.found[CAPACITY] <= 62 * 1.02  # below the file's initial charge
    assert (result.direction, result.limited_by, result.failure["slot"]) == ("least", "a", 40)
    assert json.loads((tmp_path / "size.json").read_text()) == result
    assert lemnet.read_summary(result.run).nodes["a"]["uptime"] == 1
    assert len(runs) == len(result.trials)
    assert lemnet.size(NIGHTS, CAPACITY, "uptime=100%", tmp_path) == result
    assert len(runs) == len(result.trials)


@pytest.mark.system
def test_where_more_is_harder_the_most_is_found():
    result = lemnet.size(NIGHTS, "nodes.b.idle_power", {"reserve": "7%"}, between=(1, 10))
    assert result.direction == "most" and 3.1 / 1.02 <= result.found["nodes.b.idle_power"] <= 93 / 30


def test_each_node_gets_its_own_battery():
    result = lemnet.size(NIGHTS, "nodes.*.battery.capacity", "uptime=1", between="25,70")
    assert list(result.found) == ["nodes.a.battery.capacity", "nodes.b.battery.capacity"]
    assert list(result.found.values()) == pytest.approx([62, 31], rel=0.02)
    assert [node["limited_by"] for node in result.nodes.values()] == ["a", "b"]


@pytest.mark.system
def test_a_key_that_the_file_lacks_and_that_is_whole():
    burst = {"flows": [{"from": "a", "to": "sink", "arrivals": {"sequence": [7] + [0] * 19}}]}
    assert lemnet.size(NIGHTS | burst, "nodes.a.buffer", "delivery=1").found == {"nodes.a.buffer": 7}


def test_a_short_panel_is_named_and_an_answer_from_the_initial_charge_is_marked():
    dim = {"defaults.node.harvest": 1.5}
    result = lemnet.size(NIGHTS, CAPACITY, "uptime=1", between="1,20", set=dim)
    assert (
        result.found is None
        and "not the battery, is short: 'a' harvests 127.5 and needs 170" in result.reason
    )
    result = lemnet.size(NIGHTS, CAPACITY, "uptime=1", between="40,50", set=dim)
    assert result.found[CAPACITY] == pytest.approx(2 + 84 * 0.5, rel=0.02) and not result.sustained
    assert "lives off the initial charge" in result.cautions[0]


def test_needs_that_are_met_at_the_end_of_the_range_claim_no_limit():
    result = lemnet.size(NIGHTS, CAPACITY, "uptime=1", between="80,90")
    assert (result.found, result.limited_by) == ({CAPACITY: 80}, None)
    assert "every value tried" in result.reason


@pytest.mark.system
def test_no_battery_at_all_does_not_pass_for_a_full_reserve():
    result = lemnet.size(NIGHTS, "nodes.a.battery.capacity", "reserve=10%", between="0,70")
    assert result.found == {"nodes.a.battery.capacity": pytest.approx(60 / 0.9, rel=0.02)}
    assert all(trial["values"]["nodes.a.battery.capacity"] for trial in result.trials)


def test_a_flow_that_delivers_nothing_has_no_short_delay():
    dead = {"links[1].delivery": 0, "slot_seconds": 60}
    result = lemnet.size(NIGHTS, CAPACITY, "delay=10 min", between="80,82", set=dead)
    assert (result.found, result.limited_by) == (None, "b -> sink")


CHAIN = {
    "links": [{"from": "a", "to": "b"}, {"from": "b", "to": "sink"}, {"from": "c", "to": "sink"}],
    "flows": [{"from": "a", "to": "sink", "arrivals": 4}],
    "nodes.c": {"harvest": 0},  # it runs out, and has nothing to do with the flow
}


@pytest.mark.parametrize(
    ("changes", "need", "words"),
    [
        ({"nodes.b.buffer": 3, "nodes.a.buffer": 8}, "delivery=0.9", "the buffer, not energy, is short"),
        ({"nodes.b.buffer": 3}, "delay=5", "the buffer, not energy, is short: 'b'"),
        ({"links[1].channel": 2, "nodes.*.buffer": 8}, "delivery=0.9", "link b -> sink is as busy"),
        ({"links[1].channel": 2}, "delay=5", "link b -> sink is as busy"),
        (
            {"links[0].delivery": 0.5, "links[0].acknowledged": False},
            "delivery=0.9",
            "lost on the link a -> b",
        ),
        ({"links[1].delivery": 0}, "delivery=0.9", "across any link from node 'b'"),
        ({"flows[0].max_rate": 2}, "delivery=0.9", "a max_rate declines"),
        ({}, "delivery=1", "8 packets are still on their way"),
        ({"events": [{"slot": 9, "node": "a", "down": 40}]}, "delivery=0.9", "an event takes node 'a'"),
        ({"flows[0].every": 20}, "gap=10", "its packets come .* apart"),
        ({"nodes.b.harvest": 0, "nodes.b.battery.restart": 9}, "gap=2", "'b' has no harvest.* 70 where"),
        (
            {"links[1].send_energy": 9, "defaults.link.send_energy": 0.01},
            "delivery=0.9",
            "the panel.*'b' harvests",
        ),
    ],
)
def test_the_reason_for_no_answer_follows_the_packets(changes, need, words):
    result = lemnet.size(NIGHTS, CAPACITY, need, between="69,70", set=CHAIN | changes)
    assert result.found is None and re.search(words, result.reason), result.reason


def test_a_small_battery_that_comes_nearest_by_luck_is_not_the_reason():
    """While `b` is off, `a` has the relay's buffer to itself."""
    shared = {
        "nodes.relay": {"mains": True},
        "nodes.*.buffer": 4,
        "nodes.a.idle_power": 0,
        "nodes.b.battery.restart": 5,
        "links": [
            {"from": "b", "to": "relay"},
            {"from": "a", "to": "relay"},
            {"from": "relay", "to": "sink"},
        ],
        "flows": [{"from": "a", "to": "sink", "arrivals": 2}, {"from": "b", "to": "sink", "arrivals": 2}],
    }
    result = lemnet.size(NIGHTS, "nodes.b.battery.capacity", "delivery=0.9", between="20,40", set=shared)
    nearest = max(result.trials, key=lambda trial: trial["delivery"])
    assert nearest["values"]["nodes.b.battery.capacity"] < 31
    assert "the buffer, not energy" in result.reason and "fills" in result.failure["text"]


def test_light_that_frost_keeps_out_is_not_taken_for_a_full_battery(tmp_path):
    rows = "".join(f"{60 * minute},1,{-5 if minute % 10 else 5}\n" for minute in range(85))
    (tmp_path / "cold.csv").write_text(f"time (s),power (W),air temperature (C)\n{rows}")
    cold = {
        "slot_seconds": 60,
        "nodes.a.idle_power": "150 mW",
        "nodes.a.harvest": {"trace": str(tmp_path / "cold.csv"), "column": "power"},
        "nodes.a.battery.min_charge_temperature": 0,
    }
    result = lemnet.size(NIGHTS, CAPACITY, "uptime=1", between="69,70", set=cold)
    assert "not the battery, is short: 'a' harvests 540 J" in result.reason and "frost" in result.reason


@pytest.fixture
def sunny(tmp_path):
    """With units and a trace, whose second night is 40 minutes long. Node b has its own copy of it."""
    light = [40] * 10 + [0] * 30 + [40] * 10 + [0] * 40 + [40] * 20
    rows = "".join(f"{60 * minute},{power}\n" for minute, power in enumerate(light))
    (tmp_path / "sun.csv").write_text(f"time,power\n{rows}")
    document = copy.deepcopy(NIGHTS) | {"slots": 52, "slot_seconds": "1 min"}
    harvest = {"trace": "sun.csv", "step": 60, "scale": "1 mW"}
    battery = {"capacity": "10 J", "initial": "9 J", "restart": "8 J"}
    document["defaults"]["node"] = {"idle_power": "1 mW", "harvest": harvest, "battery": battery}
    document["nodes"]["b"] = {"idle_power": "2 mW", "harvest": harvest}
    (tmp_path / "sunny.toml").write_text(tomli_w.dumps(document))
    return tmp_path / "sunny.toml"


def test_every_start_must_pass_on_every_trace_and_the_answer_has_the_keys_unit(sunny):
    result = lemnet.size(sunny, CAPACITY, "uptime=1", between="4000 mJ,6 J", starts="0,40 min")
    amount, unit = result.found[CAPACITY].split()
    assert (float(amount), unit) == (pytest.approx(41 * 60 * 0.002, rel=0.02), "J")
    assert (result.limited_by, result.failure["start"]) == ("b", "40 min")


@pytest.mark.system
def test_a_node_that_a_default_does_not_reach_is_named(sunny):
    small = {"nodes.b.battery.capacity": "1 J"}
    result = lemnet.size(sunny, CAPACITY, "uptime=1", between="9,9.1", set=small)
    assert result.found is None and "'b' has a value of its own" in result.reason


@pytest.mark.system
def test_the_frontier_of_load_against_battery_is_a_line(tmp_path):
    result = lemnet.size(NIGHTS, ["nodes.a.idle_power", CAPACITY], "uptime=1", tmp_path, between="1.5,6")
    points = [list(row["found"].values()) for row in result.frontier]
    assert len(points) == 7 and [y for _, y in points] == pytest.approx(
        [31 * x for x, _ in points], rel=0.021
    )
    assert (tmp_path / "frontier.png").stat().st_size and (tmp_path / "frontier.csv").read_text().count(
        "\n"
    ) == 8


@pytest.mark.system
def test_the_command_sizes_each_panel_and_exits_with_1_if_nothing_serves(sunny, commands):
    words = ("size", sunny, "--need", "uptime=1", "--set", "slots=120", "--set", f"{CAPACITY}=9 J", "--find")
    found = commands.run(*words, "nodes.*.harvest.scale", "--json").json["found"]
    assert list(found) == ["nodes.a.harvest.scale", "nodes.b.harvest.scale"]
    assert lemnet.simulate(sunny, slots=120, set={CAPACITY: "9 J"} | found).nodes["b"]["uptime"] == 1
    failed = commands.run(*words, "nodes.b.harvest.scale", "--between", "0,1 uW", status=1)
    assert "the panel" in failed.err and "node 'b' is off" in failed.out


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"need": "uptime=99"}, "as in 0.99 or 99%"),
        ({"need": "uptim=1"}, "did you mean 'uptime'"),
        ({"need": "delay=5 V"}, "give a time"),
        ({"need": "delay>=5"}, "the most"),
        ({"need": []}, "missing"),
        ({"need": "delivery=1", "set": ["flows=[{from='a',to='sink',max_rate=1}]"]}, "no flow .* offered"),
        ({"need": "reserve=0.1", "find": "nodes.a.idle_power", "set": [f"{CAPACITY}=inf"]}, "no battery"),
        ({"find": "defaults.node.batery.capacity"}, "did you mean 'battery'"),
        ({"find": "defaults.node.harvest"}, "not an amount"),
        ({"find": "defaults.node.idle_power", "set": ["nodes.a.idle_power=1"]}, "every node has its own"),
        ({"find": ["a", "b", "c"]}, "two for a frontier"),
        ({"between": "5"}, "two amounts"),
        ({"between": "1 J,5 F"}, "one kind of unit"),
        ({"between": "1 F,5 F"}, "a capacitance"),
        ({"starts": "12-01"}, "plays no trace"),
        ({"seeds": 0}, "1 or more"),
    ],
)
def test_a_bad_question_is_refused_before_any_trial(tmp_path, more, message):
    with pytest.raises(InputError, match=message):
        lemnet.size(NIGHTS, **{"find": CAPACITY, "need": "uptime=1"} | more, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
