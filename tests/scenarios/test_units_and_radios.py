"""Amounts with units, and radios, give the figures that a hand calculation does."""

import copy
import math
import tomllib
from datetime import datetime

import numpy as np
import pytest

import lemnet
from commands import untimed
from lemnet.readers.quantities import parse, split
from lemnet.scenario.bundle import bundle
from lemnet.scenario.keys.schema import json_schema
from lemnet.scenario.radios.datasheets import Lora
from lemnet.scenario.source import examples

WITH_UNITS = """
duration = "3 h"
slot_seconds = "0.5 min"
record_every = "10 min"
packet_bytes = "60 bytes"
policy = { name = "esa" }

[defaults.node]
radio = { like = "CC2420", listen = "0.1 %" }
idle_power = "10µA"
boot_energy = "1 mC"
battery = { capacitance = "100 mF", full = "3 V", empty = "2 V", initial = "50%", restart = "2.2 V" }

[nodes.gw]
mains = true
[nodes.a]
harvest = { values = ["200 uW", "0.01 mA"], probs = ["40%", 0.6] }
[nodes.b]
harvest = { trace = "example:synthetic_sun.csv", area = "1 cm²", efficiency = "10%", start = "9 h" }
battery = { capacity = "0.1 mAh", voltage = "2500 mV", restart = "20 mJ", leakage = "19% per min" }

[[links]]
from = "a"
to = "b"
delivery = { sequence = ["90%", 0.5] }
[[links]]
from = "b"
to = "gw"
send_energy = "0.2 mJ"
channel = 3

[[flows]]
from = "*"
to = "gw"
every = "75 s"

[[events]]
at = "1 h"
node = "a"
down = "70 s"
harvest = { sequence = ["1 mW", 0] }
[[events]]
at = "2 h"
flow = ["b", "gw"]
every = "2 min"
"""
IN_NUMBERS = """
slots = 360
slot_seconds = 30
record_every = 20
policy = { name = "esa" }
defaults.node = { idle_power = 9e-4, listen_power = 1.692e-3, boot_energy = 3e-3 }
defaults.link = { receive_energy = 1.57344e-4 }
flows = [{ from = "a", to = "gw", every = 2.5 }, { from = "b", to = "gw", every = 2.5 }]
links = [
  { from = "a", to = "b", delivery = { sequence = [0.9, 0.5] }, send_energy = 1.484736e-4, channel = 10653 },
  { from = "b", to = "gw", send_energy = 2e-4, channel = 3 },
]
events = [
  { slot = 120, node = "a", down = 3, harvest = { sequence = [0.03, 0] } },
  { slot = 240, flow = ["b", "gw"], every = 4 },
]

[nodes.gw]
mains = true
[nodes.a]
harvest = { values = [6e-3, 9e-4], probs = [0.4, 0.6] }
battery = { capacity = 0.25, initial = 0.125, restart = 0.042 }
[nodes.b]
harvest = { trace = "example:synthetic_sun.csv", area = 1e-4, efficiency = 0.1, start = 32400 }
battery = { capacity = 0.9, initial = 0.45, restart = 0.02, leakage = 0.1 }
"""


def leaves(tree, path=""):
    if not isinstance(tree, dict | list):
        return {path: tree}
    items = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {key: leaf for name, branch in items for key, leaf in leaves(branch, f"{path}.{name}").items()}


def test_a_scenario_with_units_equals_its_twin_in_bare_numbers():
    written, bare = (lemnet.load(tomllib.loads(text)) for text in (WITH_UNITS, IN_NUMBERS))
    assert (written.joules, bare.joules) == (True, False)
    assert (written.network, written.extremes) == (bare.network, bare.extremes)
    assert (written.slots, written.record_every) == (bare.slots, bare.record_every)
    # Only a radio has a time on air, and only units say that energies are joules.
    one, other = (
        {
            k: v
            for k, v in leaves(untimed(lemnet.simulate(s))).items()
            if not k.endswith((".radio_on", "units.energy"))
        }
        for s in (written, bare)
    )
    assert one[".packets.delivered"] > 0
    assert one == {k: pytest.approx(v, rel=1e-12) if isinstance(v, float) else v for k, v in other.items()}


@pytest.mark.parametrize(
    ("amount", "spellings"),
    [
        (1e-5, ["10 uA", "10µA", "10 \u03bcA", "0.01 mA", "1e-5 A", "10 ua", "10 microamps", "0.24 mAh/day"]),
        (2e-4, ["2 cm2", "2 cm²", "2 cm^2", "200 mm2"]),
        (7200, ["2 Wh", "2 W·h", "7.2 kJ", "2000 mAh", "2_000mah", "2 h", "120 minutes"]),
    ],
)
def test_the_spellings_that_people_type(amount, spellings):
    assert {parse(text) for text in spellings} == {amount}


def test_a_text_splits_into_its_number_and_its_spelling():
    assert [split(text) for text in ("10 F", "2.5cm²", "10", "esa", "1 MW")] == [
        (10, "F"),
        (2.5, "cm²"),
        *[None] * 3,
    ]


@pytest.mark.parametrize(
    ("size", "lora", "milliseconds"),
    [
        (10, Lora(7), 41.216),
        (10, Lora(8, coding_rate="4/6", implicit_header=True), 78.336),
        (10, Lora(10, 500e3, "4/6", preamble=10, low_rate=True), 82.432),
        (50, Lora(12), 2301.952),
    ],
)
def test_the_time_on_air_of_lora(size, lora, milliseconds):
    assert lora.seconds(size) * 1000 == pytest.approx(milliseconds)


@pytest.mark.parametrize(
    ("radio", "send", "receive"),
    [
        ("cc2420", 148.47, 157.34),
        ({"like": "cc2420", "tx_power": "-10 dBm"}, 101.16, 150.59),
        ("cc2650", 73.50, 53.22),
        ("nrf52840", 54.20, 55.03),
        (
            {
                "send_current": "10 mA",
                "receive_current": "5 mA",
                "voltage": 2,
                "bit_rate": "8 kbps",
                "ack_bytes": 0,
            },
            1540,
            770,
        ),
    ],
)
def test_what_a_radio_spends_on_sixty_bytes_in_microjoules(radio, send, receive):
    scenario = lemnet.load("field", set={"defaults.node.radio": radio})
    link = scenario.network.links[0]
    costs = [cost * scenario.unit * 1e6 for cost in (link.send_energy, link.receive_energy)]
    assert costs == pytest.approx([send, receive], abs=0.01)


def test_a_node_changes_one_figure_of_the_default_radio():
    scenario = lemnet.load("field", set=["nodes.barn.radio.tx_power=-25 dBm"])
    barn, well = (device.radio for device in scenario.devices[1:3])
    assert (barn.send_current, well.send_current) == pytest.approx((8.8e-3, 17.4e-3))
    assert scenario.network.hardware[1].listen_power * scenario.unit == pytest.approx(
        0.88 / 125 * 18.8e-3 * 3 * 60
    )


@pytest.mark.parametrize("spreading_factor", [7, 12])
def test_a_nodes_links_share_its_duty_cycle_even_below_a_frame_a_slot(spreading_factor):
    changes = {"defaults.node.radio": "lora", "defaults.node.radio.spreading_factor": spreading_factor}
    scenario = lemnet.load("field", set=changes)
    network, ridge = scenario.network, scenario.network.names.index("ridge")
    channels = [scenario.world.channels[link].at(0).play(0, 10_000) for link in network.out_links[ridge]]
    most = np.minimum(sum(channels), network.hardware[ridge].max_power / network.links[0].send_energy)
    on_air = most.sum() * Lora(spreading_factor).seconds(73) / (10_000 * 60)
    assert len(channels) == 2
    assert 0.0085 < on_air < 0.01001


def test_a_key_that_is_set_displaces_the_other_way_to_say_it():
    changes = ["defaults.node.battery.capacity=2 mWh", "flows.0.arrivals=2"]
    scenario = lemnet.load("field", slots=7, set=changes)
    assert scenario.network.hardware[1].capacity * scenario.unit == pytest.approx(7.2)
    assert (scenario.slots, scenario.network.flows[0].max_rate) == (7, 2)
    assert lemnet.load("paper", set=["duration=2 min"]).slots == 120


def test_a_flow_of_its_own_wins_over_the_one_from_every_node():
    tables = copy.deepcopy(dict(lemnet.load("field").document))
    tables["flows"].append({"from": "well", "to": "gateway", "every": "1 h"})
    scenario = lemnet.load(tables)
    scales = {scenario.network.names[flow.source]: flow.utility.scale for flow in scenario.network.flows}
    assert scales == pytest.approx(
        dict.fromkeys(["barn", "ridge", "ditch", "copse", "stile"], 0.02) | {"well": 1 / 600}
    )


def test_the_date_and_the_places():
    places = {
        "nodes.1.position": {"lat": 60, "lon": 179.9995},
        "nodes.2.position": {"lat": 60, "lon": -179.9995},
    }
    first, second, third, _ = lemnet.load("paper", set=places).positions
    assert (math.dist(first, second), third) == (pytest.approx(55.6, abs=0.1), None)
    assert lemnet.load(tomllib.loads(WITH_UNITS)).start_time == datetime(2001, 3, 18, 9)


@pytest.fixture
def logged(tmp_path):
    (tmp_path / "log.csv").write_text("seconds,level\n0,50\n600,25\n1200,100\n")
    trace = {"trace": str(tmp_path / "log.csv"), "scale": "1%"}
    changes = {"links.0.delivery": trace, "flows.0.arrivals": trace}
    return lemnet.load("field", slots=90, set=changes | {"nodes.barn.harvest": trace | {"scale": "2 uW"}})


def test_a_trace_of_traffic_gives_whole_packets_and_loses_none(logged):
    offers = logged.world.arrivals[0].at(0)
    assert offers.play(0, 60).sum() == 35
    assert set(offers.play(0, 20_000)) == {0, 1}
    assert list(offers.play(16_000, 1000)) == list(offers.play(0, 20_000)[16_000:17_000])
    assert logged.world.harvests[1].at(0).play(0, 1) * logged.unit == pytest.approx(50 * 2e-6 * 60)


def test_the_saved_scenario_repeats_the_run_without_the_original_traces(logged, tmp_path):
    before = untimed(lemnet.simulate(logged))
    (tmp_path / "saved").mkdir()
    saved = bundle(logged).write(tmp_path / "saved")
    (tmp_path / "log.csv").unlink()
    assert untimed(lemnet.simulate(saved)) == before
    assert not lemnet.load(tomllib.loads(bundle(lemnet.load("paper")).text)).timed


def test_the_schema_takes_every_form_and_no_others():
    from jsonschema import Draft202012Validator

    schema = Draft202012Validator(json_schema())
    for text in (WITH_UNITS, IN_NUMBERS, *(path.read_text() for path in examples().values())):
        schema.validate(tomllib.loads(text))
    schema.validate(tomllib.loads(WITH_UNITS.replace('{ like = "CC2420", listen = "0.1 %" }', '"lora"')))
    for old, new in (('"3 h"', "3"), ('"10µA"', '"little"'), ("listen", "listens"), ('duration = "3 h"', "")):
        assert not schema.is_valid(tomllib.loads(WITH_UNITS.replace(old, new)))
