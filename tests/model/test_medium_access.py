"""What a radio's `mac` derives, beside figures from outside, and what `check` says of it."""

import json
import math
from pathlib import Path

import pytest

import lemnet
import validation
from lemnet.cli.scenarios import check
from lemnet.results import diagnosis
from lemnet.scenario.advice.advise import advise
from lemnet.scenario.advice.budget import daily_budgets

TSCH_SIM = json.loads(Path(__file__).with_name("tsch_sim.json").read_text())
TSCH, LORAWAN = {"like": "cc2650", "mac": "tsch"}, {"like": "lora", "mac": "lorawan"}


def line(radio, every="1 min", payload=40, **changes):
    """b reports through a."""
    node = {"radio": radio, "harvest": "50 mW", "battery": {"capacity": "1 kJ", "initial": "50%"}}
    scenario = {
        "duration": "1 day",
        "slot_seconds": "1 min",
        "packet_bytes": payload,
        "policy": {"name": "shortest"},
        "defaults": {"node": node},
        "nodes": {"gw": {"mains": True}, "a": {}, "b": {}},
        "links": [{"from": "a", "to": "gw", "delivery": 0.8}, {"from": "b", "to": "a"}],
        "flows": [{"from": "*", "to": "gw", "every": every}],
    }
    return lemnet.load(scenario, set=changes)


def star(devices, every, payload=40, **radio):
    names = [f"d{number}" for number in range(devices)]
    changes = {"nodes": {"gw": {"mains": True}} | {name: {} for name in names}}
    changes["links"] = [{"from": name, "to": "gw"} for name in names]
    return line(LORAWAN | radio, every, payload, **changes)


def advice(scenario):
    return "\n".join(advise(scenario))


@pytest.mark.parametrize("case", TSCH_SIM, ids=lambda case: f"{len(case['mean_uA'])}-{case['slotframes']}")
def test_tsch_currents_are_those_of_another_simulator(case):
    assert max(map(abs, validation.tsch_errors(case, hours=1))) < 0.1


def test_low_power_listening_is_on_as_long_as_its_firmware():
    assert max(map(abs, validation.lpl_errors())) < 0.15


def test_lorawan_uplinks_cost_and_collide_as_in_another_simulator():
    delivery, joules = validation.lorawan_figures(100, hours=6)
    assert (delivery, joules) == (pytest.approx(0.975, abs=0.01), pytest.approx(22.5e-3, rel=0.08))


def test_tsch_derives_the_plain_keys():
    scenario = line(TSCH, payload=60, slot_seconds="5 s", **{"defaults.node.battery.restart": "1%"})
    node, link = scenario.network.hardware[1], scenario.network.links[1]
    microcoulombs = scenario.unit / 3.0 * 1e6
    cells = (1 - (396 / 397) * (30 / 31) * (16 / 17)) / 0.01
    assert node.listen_power * microcoulombs / 5 == pytest.approx(cells * 21.82)
    assert node.sleep_power * microcoulombs / 5 == pytest.approx(3.2, abs=0.05)
    assert link.send_energy * microcoulombs == pytest.approx(36.55 + 0.345 * 80)
    assert link.receive_energy * microcoulombs == pytest.approx(38.34 + 0.244 * 80 - 21.82)
    assert (node.advert_every, scenario.world.channels[1].peak) == (3, 29)
    assert 1.3 < node.boot_energy * scenario.unit < 3.3


def test_another_radio_pays_by_its_own_currents_and_a_stated_constant_wins():
    def idle_cell(radio):
        scenario = line(radio)
        return scenario.network.hardware[1].listen_power * scenario.unit / 60 / 9.148 / 3

    assert idle_cell({"like": "cc2420", "mac": "tsch"}) == pytest.approx(
        21.82e-6 + 2.552e-3 * 12.9e-3, rel=1e-3
    )
    assert idle_cell(TSCH | {"mac": {"kind": "tsch", "idle_cell": "6.4 uC"}}) == pytest.approx(
        6.4e-6, rel=1e-3
    )


def test_a_constant_can_be_set_on_a_mac_that_is_only_named():
    slow = line({"like": "cc2420", "mac": "lpl"}, **{"defaults.node.radio.mac.check_every": "500 ms"})
    assert slow.network.hardware[1].listen_power * slow.unit == pytest.approx(
        0.88e-3 / 0.5 * 18.8e-3 * 3 * 60
    )


def test_a_board_s_waking_is_added_to_each_attempt():
    bare, awake = star(1, "10 min"), star(1, "10 min", wake_energy="20 mA * 2 s + 1.5 mC + 1 mJ")
    assert awake.unit - bare.unit == pytest.approx(41.5e-3 * 3.3 + 1e-3)
    assert "67 to 387 mC" in advice(bare)
    assert "flatters" not in advice(awake)


def test_only_uplinks_of_one_spreading_factor_collide_and_repeats_collide_more():
    def survival(scenario):
        return scenario.world.deliveries[0].peak

    crowd, air_time = star(201, "1 min"), 0.102656
    assert survival(crowd) == pytest.approx(math.exp(-2 * 200 * air_time / 60 / 3), rel=1e-5)
    assert not crowd.network.links[0].acknowledged
    assert survival(star(201, "1 min", mac={"kind": "lorawan", "confirmed": True})) < survival(crowd) - 0.05
    assert 0 not in lemnet.load(crowd, set={"nodes.d0.radio.spreading_factor": 8}).world.deliveries


@pytest.mark.parametrize(
    ("radio", "changes", "message"),
    [
        (LORAWAN, {}, "cannot relay"),
        ({"like": "lora", "mac": "tsch"}, {}, "radio.mac.*does not fit a timeslot"),
        ({"like": "cc2420", "mac": "lorawan"}, {}, "only a LoRa radio"),
        ({"like": "cc2420", "mac": "tsh"}, {}, "radio.mac: got 'tsh'; did you mean 'tsch'"),
        ({"like": "cc2420", "mac": {"check_every": "1 s"}}, {}, "mac.kind: missing"),
        (
            {"like": "cc2420", "mac": {"kind": "lpl", "check_every": 125}},
            {},
            "mac.check_every: got 125; give a time",
        ),
        (TSCH, {"packet_bytes": 110}, "a payload of 105 bytes"),
        (TSCH, {"nodes.b.radio.mac": "lpl"}, "lpl and tsch"),
        (TSCH, {"flows[0].sense_energy": "2 mA + 1 s"}, "does not add up"),
    ],
)
def test_what_cannot_work_is_refused(radio, changes, message):
    with pytest.raises(lemnet.InputError, match=message):
        line(radio, **changes)


def test_each_warning_is_given_only_where_it_is_due():
    assert advice(line(TSCH)) == advice(star(3, "10 min", wake_energy=0)) == ""
    assert "node 'a': receives, but listens for free" in advice(line("cc2650"))
    assert "near the schedule's capacity" in advice(line(TSCH, every="0.4 s"))
    assert "too long for SF12" in advice(star(1, "1 h", 60, spreading_factor=12))
    assert "break the duty-cycle limit" in advice(star(1, "1 min", spreading_factor=12))
    confirmed = {"kind": "lorawan", "confirmed": True}
    assert "node 'gw': acknowledging breaks" in advice(star(100, "5 min", mac=confirmed))


@pytest.mark.parametrize(("slotframes", "warned"), [([101], True), ([7], False), ([397, 31, 17], False)])
def test_a_schedule_that_collapses_on_a_mesh_is_named(slotframes, warned):
    links = validation.both_ways(TSCH_SIM[3]["two_way_links"])
    changes = {
        "nodes": {str(name): {"mains": name == 1} for name in range(1, 21)},
        "links": [{"from": a, "to": b, "delivery": delivery} for a, b, delivery in links],
        "flows[0].to": 1,
    }
    mesh = line(TSCH | {"mac": {"kind": "tsch", "slotframes": slotframes}}, **changes)
    assert ("near the schedule's capacity" in advice(mesh)) == warned


def test_a_restart_level_below_the_cost_of_joining_is_raised_and_said_to_be():
    scenario = line(TSCH, **{"defaults.node.battery.restart": "1 J"})
    assert scenario.network.hardware[1].restart * scenario.unit == pytest.approx(3.31)
    assert "joining the network takes 2.31 J" in advice(scenario)


def test_the_daily_budget_foretells_a_run(capsys, tmp_path):
    scenario = line(TSCH, **{"flows[0].sense_energy": "2 mJ", "defaults.node.idle_power": "10 uA"})
    budget, energy = daily_budgets(scenario)["a"], lemnet.simulate(scenario, tmp_path).nodes["a"]["energy"]
    for use, part in (
        ("listening", "listen"),
        ("beacons", "beacons"),
        ("sensing", "sense"),
        ("harvest", "offered"),
    ):
        assert budget[use] == pytest.approx(energy[part])
    packets = budget["own_packets"] + budget["relayed_packets"]
    assert packets == pytest.approx(energy["spent"] - energy["sense"], rel=0.03)
    assert budget["rest"] == pytest.approx(10e-6 * 3 * 86400)
    check(str(tmp_path))
    assert "listening  beacons  sensing  own packets  relayed packets" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, None),
        ({"nodes.a.buffer": 1, "flows[0].every": "20 s"}, "raise buffer"),
        ({"links[0].acknowledged": False}, "without acknowledgements"),
        ({"flows[0].sense_energy": "10 J"}, "lower sense_energy"),
        (
            {
                "nodes.a.harvest": "0.3 mW",
                "nodes.a.battery": {"capacity": 9, "restart": 9},
                "nodes.a.boot_energy": 0,
            },
            "max_sleep",
        ),
        ({"nodes.a.harvest": "0.3 mW", "nodes.a.battery": {"capacity": 9, "restart": 2.5}}, "boot loop"),
    ],
)
def test_the_advice_after_a_run_follows_the_largest_cause(changes, words):
    if "nodes.a.battery" in changes:
        changes["nodes.a.battery"]["initial"] = 0
    scenario = line(TSCH, **changes)
    said = diagnosis.advice(lemnet.simulate(scenario), scenario.network)
    assert words in said[0] if words else not said
