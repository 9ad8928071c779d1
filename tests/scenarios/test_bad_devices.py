"""A device scenario that is wrong is refused, and one that is unwise gets advice."""

import json
import logging

import pytest

import lemnet
from lemnet.cli.runs import simulate
from lemnet.cli.scenarios import check
from lemnet.scenario.advice.advise import advise

NODE, BATTERY = "defaults.node", "defaults.node.battery"


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ([f"{NODE}.idle_power=10 mAh"], [f"{NODE}.idle_power", "is a charge", "give a power"]),
        ([f"{NODE}.idle_power=10 uAA"], [f"{NODE}.idle_power", "unknown unit 'uAA'", "did you mean 'uA'"]),
        ([f"{NODE}.idle_power=1 MW"], ["unknown unit 'MW'"]),
        ([f"{NODE}.idle_power=-1 mW"], ["0 or more"]),
        ([f"{NODE}.idle_power=1e999 W"], ["a smaller amount"]),
        ([f"{BATTERY}.full=3,6 V"], [f"{BATTERY}.full", "as in 1234.5"]),
        (['nodes.barn.harvest={ sequence = ["1 mW", "1 V"] }'], ["barn.harvest.sequence[1]", "a power"]),
        ([f"{BATTERY}.capacity=2000 mAh"], [f"set by {BATTERY}.capacity", 'voltage = "3.7 V"']),
        ([f"{BATTERY}.leakage=5%"], [f"{BATTERY}.leakage", '"5%/day"']),
        ([f"{BATTERY}.restart=20 J"], [f"{BATTERY}.restart", "more than the capacity of 12.83 J; lower"]),
        ([f"{BATTERY}.restart=120%"], [f"{BATTERY}.restart", "more than the capacity"]),
        ([f"{BATTERY}.restart=1 mJ"], [f"{BATTERY}.restart", "raise it above 32.22 mJ"]),
        ([f"{BATTERY}.empty=4 V"], [f"{BATTERY}.full", "not above empty"]),
        ([f'{BATTERY}={{ capacitance = "1 F" }}'], ["battery.full", "all three"]),
        ([f'{BATTERY}={{ initial = "50%" }}'], ["battery.initial", "give it a capacity"]),
        (["links.1.delivery=80"], ["links[1].delivery", "from 0 to 1", '"80%"']),
        (["links.1.delivery=-0.1"], ["links[1].delivery", "0 or more"]),
        (["links.4.delivery.values.1=130%"], ["links[4].delivery.values[1]", "from 0 to 1"]),
        (["links.1.power=[1]", "links.1.send_energy=1"], ["links[1].send_energy", "remove this or power"]),
        (["links.1.channel=3 mA"], ["links[1].channel", "no unit"]),
        (["packet_bytes=117"], ["packet_bytes", "at most 133", "lower it to 116"]),
        ([f"{NODE}.radio=cc2402"], [f"{NODE}.radio", "did you mean 'cc2420'"]),
        ([f"{NODE}.radio.tx_power=3 dBm"], [f"{NODE}.radio.tx_power", "-25, -15", "send_current"]),
        ([f"{NODE}.radio.send_current=17.4"], ["radio.send_current", "a current"]),
        ([f"{NODE}.radio.spreading_factor=9"], ["radio.spreading_factor", 'like = "lora"']),
        (["nodes.barn.radio=lora"], ["links[0]", "cannot hear each other"]),
        (["nodes.gateway.harvest=1"], ["nodes.gateway.harvest", "mains"]),
        (["nodes.barn.position={ lat = 1, lon = 2 }"], ["gateway.position", "latitude"]),
        (["flows.0.arrivals=0.2"], ["flows[0].arrivals", "whole numbers", "every"]),
        (["flows.0.every=1 ns"], ["flows[0].every", "offer fewer"]),
        (["flows.0.to=stile"], ["flows[0]", "no route", "from 'gateway'"]),
        (["slots=3 days"], ["slots", "duration"]),
        (["duration=3"], ["duration", "a time"]),
        (["duration=1e6 years"], ["duration", "limit"]),
        (['events=[{ at = "1 h", flow = ["barn", "well"], every = 2 }]'], ["events[0].flow", "no flow"]),
    ],
    ids=lambda value: value[0],
)
def test_the_message_names_the_key_and_the_mend(changes, words):
    with pytest.raises(lemnet.InputError) as error:
        lemnet.load("field", set=changes)
    assert [word for word in words if word not in str(error.value)] == [], str(error.value)
    assert "\n" not in str(error.value)


def test_a_current_needs_a_voltage():
    with pytest.raises(lemnet.InputError, match=r"nodes.1.idle_power.*needs a voltage; give the node"):
        lemnet.load("paper", set=["nodes.1.idle_power=1 mA"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (["nodes.copse.max_sleep=0"], "node 'copse': idle_power uses up the whole mean harvest (537 uW"),
        ([f"{BATTERY}.capacitance=1.7 F"], "node 'copse': the battery is too small for the longest night"),
        ([f"{NODE}.radio=cc2420"], "listens for free"),
        (
            ["links.*.channel=1", "links.0.delivery=0.1"],
            "1.2 packets a slot are offered to 'gateway', and the links carry at most 0.9",
        ),
        (["flows.0.every=20 s", "flows.0.max_rate=2"], "more than its max_rate"),
        (["links.3.delivery=0"], "'ridge' to 'well': loses every attempt"),
    ],
)
def test_advice(changes, words):
    advice = advise(lemnet.load("field", set=changes))
    assert [line for line in advice if words in line], advice


def test_a_run_that_ends_before_dawn_is_not_taken_for_a_poor_harvest():
    assert advise(lemnet.load("field", slots=200)) == []


def test_advice_comes_once_before_a_run_and_stays_out_of_the_json(tmp_path, caplog, capsys):
    with caplog.at_level(logging.INFO, "lemnet"):
        simulate("field", tmp_path / "out", slots=20, changes=["links.3.delivery=0"], as_json=True)
    assert sum("advice: link 'ridge' to 'well'" in line for line in caplog.messages) == 1
    assert json.loads(capsys.readouterr().out)["status"] == "completed"


def test_check_shows_the_working(capsys):
    check("field", changes=[f"{NODE}.radio=cc2420"])
    assert "send_energy = 148.5 uJ: (2.464 ms * 17.4 mA + 352 us * 18.8 mA) * 3 V" in capsys.readouterr().out


def test_a_narrow_link_in_the_middle_is_found():
    advice = advise(
        lemnet.load(
            "field",
            set=["links.2.channel=0", "links.3.delivery=0.1", "links.3.channel=1", "links.7.channel=0"],
        )
    )
    assert "carry at most 0.7;" in advice[-1]


@pytest.mark.parametrize(("capacity", "advised"), [(2.9, True), (3, False)])
def test_the_longest_night_of_a_scripted_harvest(capacity, advised):
    node = {
        "harvest": {"sequence": [9, 0, 0, 9, 0, 0, 0]},
        "idle_power": 1,
        "battery": {"capacity": capacity},
    }
    advice = advise(lemnet.load("paper", set={"nodes.1": node, "policy.name": "adaptive"}))
    assert any("idling alone takes 3," in line for line in advice) == advised
