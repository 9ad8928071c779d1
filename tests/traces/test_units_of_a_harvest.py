"""A column's unit reaches a slot's joules, wherever the file has it, and two that disagree are refused."""

import logging
from datetime import datetime, timedelta

import pytest

import lemnet
from lemnet.cli.options import load_scenario
from lemnet.scenario.keys.table import BadKey
from playing import playback_of

LEVELS = [0, 200, 500, 300]  # an hour each, so 1,000 for an hour in all


def log(head="time,power (mW)", cell="{}", hours=range(4)):
    rows = (
        f"{datetime(2024, 5, 14, 8) + timedelta(hours=h)},{cell.format(v)}\n" for h, v in zip(hours, LEVELS)
    )
    return f"{head}\n{''.join(rows)}"


@pytest.fixture
def play(tmp_path):
    def play(text, joules=True, **keys):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return playback_of(tmp_path / "log.csv", 60, joules, 3.0, **keys)

    return play


def total(playback):
    return playback.values(0, playback.trace.length // (60 * 10**9)).sum()


PANEL = {"area": "1 cm2", "efficiency": "10%"}


@pytest.mark.parametrize(
    ("text", "keys", "joules"),
    [
        (log(), {}, 3600),
        (log("time,Power [µW]"), {}, 3.6),
        (log("time,Power\uff08mW\uff09"), {}, 3600),
        (log("TIME,POWER (MW)"), {"scale": "1 mW"}, 3600),
        (log("time,value,unit", "{},mW"), {}, 3600),
        (log("time,power_mw"), {}, 3600),
        (log("time,pv_power_w"), {}, 3.6e6),
        (log("time,Leistung in kW"), {}, 3.6e9),
        (log("time,P/mW"), {}, 3600),
        (log("time,solarMilliwatts"), {}, 3600),
        (log("time,Output (MW)"), {}, 3.6e12),
        (log("time,power\ns,mW"), {}, 3600),
        (log("unit,mW\ntime,power"), {}, 3600),
        (log("time,power", "{} mW"), {}, 3600),
        (log("time,power"), {"unit": "mW"}, 3600),
        (log("time,power"), {"scale": "1 mW"}, 3600),
        (log("time,power (W)"), {"unit": "mW"}, 3600),
        (log(), {"scale": 1}, 3600),
        (log(), {"scale": "1 mW"}, 3600),
        (log(), {"scale": "50%"}, 1800),
        (log(), {"scale": "0.8 mW"}, 2880),
        (log(), {"scale": "800 uW"}, 2880),
        (log(), {"scale": 0.06}, 3600),
        (log("time,current (mA)"), {}, 10_800),
        (log("time,current (mA)"), {"scale": "5 mW"}, 18_000),
        (log("time,charge (mAh)"), {}, 10_800),
        (log("time,Energy (Wh)"), {}, 3.6e6),
        (log("time,Energy (Wh)"), {"scale": "1 Wh"}, 3.6e6),
        (log("time,Energy (Wh)", hours=[0, 1, 2.25, 3.25]), {}, 3.6e6),
        (log("time,harvested_mJ"), {}, 1),
        (log("time,harvested"), {"scale": "1 mJ"}, 1),
        (log("time,yield (Wh/day)"), {}, 150_000),
        (log("time,meter (mWh)").replace(",300", ",600"), {"cumulative": True}, 2160),
        (log("time,light (lux)"), {"scale": "1 uW"}, 3.6),
        (log("time,shunt (V)"), {"scale": "1 mW", "unit": "V"}, 3600),
        (log("time,G (W/m²)"), PANEL, 36),
        (log("time,G (W m-2)"), PANEL, 36),
        (log("time,G (Wh/m2)"), PANEL, 36),
        (log("time,G"), PANEL | {"unit": "J/cm2"}, 100),
        (log("999,W/m2\ntime,Strahlung (letzte Stunde)"), PANEL, 36),
        (log("time,light (lux)"), PANEL | {"scale": 0.01}, 0.36),
    ],
)
def test_it_becomes_joules(play, text, keys, joules):
    assert total(play(text, **keys)) == pytest.approx(joules)


@pytest.mark.parametrize(
    ("text", "keys", "told"),
    [
        (log("time,power", "{} W"), {"scale": "1 mW"}, "'1 mW'.* in W;"),
        (log("time,power (kW)"), {"scale": "2 mW"}, "'2 mW'.* in kW;"),
        (log("time,current (mA)"), {"scale": "1 mW"}, "'1 mW'.* in mA;"),
        (log("time,Energy (Wh)"), {"scale": "2 W"}, "'2 W'.* in Wh;"),
        (log("time,Energy (Wh)"), {"scale": "1 kJ"}, "'1 kJ'.* in Wh;"),
        (log(), {"scale": "1 mWh"}, "'1 mWh'.* in mW;"),
        (log("time,battery (V)"), {"scale": "1 mW"}, "'1 mW'.* in V;"),
        (log(cell="{} W"), {}, "in mW and in W; set `unit`"),
        (log("time,power (mW)\ns,W"), {}, "in mW and in W; set `unit`"),
        (log("time,value,unit", "{},mW").replace("0,mW", "0,W", 1), {}, "in W and in mW"),
        (log(), {"scale": 0.5}, '8.33 times .* "50%"'),
        (log(), {"cumulative": True}, "a rate, but .* a running total"),
        (log("time,battery (V)"), {}, "in V, and a harvest is a power"),
        (log("time,Temp [°C]"), {"scale": "50%"}, "in °C, and a harvest is a power"),
        (log("time,pressure (Pa)"), {}, "in Pa, and a harvest is a power"),
        (log("TIME,POWER_MW"), {}, "in MW, which is no sure unit"),
        (log("time,light (counts)"), {}, "in counts, which is no sure unit"),
        (log("time,lux"), {}, "in lux, and a harvest is a power"),
        (log("time,G (W/m2)"), {}, "in W/m2, .* `area` and `efficiency`"),
        (log("time,light (klx)"), PANEL, "in klx, and a panel needs W/m²"),
        (log("time,PAR (µmol/m²/s)"), PANEL, "mol/m²/s, and a panel needs W/m²"),
        (log(), PANEL, "in mW, and a panel needs W/m²; remove `area`"),
    ],
)
def test_a_refusal_names_both_units(play, text, keys, told):
    with pytest.raises(BadKey, match=told):
        play(text, **keys)


@pytest.mark.parametrize(
    ("text", "keys", "joules", "told"),
    [
        (log("time,sensor_a"), {}, 60_000, "no known unit"),
        (log(), {"joules": False}, 60_000, "energies have no unit"),
        (log(), {"scale": 0.048}, 2880, "0.8 times what the file holds"),
    ],
)
def test_numbers_that_play_as_they_stand_are_remarked_on(play, text, keys, joules, told):
    playback = play(text, **keys)
    assert total(playback) == pytest.approx(joules)
    assert told in playback.notices(1)[0]


def test_a_run_says_what_it_read_whichever_node_has_the_units(tmp_path, caplog):
    (tmp_path / "log.csv").write_text(log())
    changes = [
        f"nodes.1.harvest={{ trace = '{tmp_path / 'log.csv'}' }}",
        "nodes.3.harvest=1 mW",
        "slot_seconds=60",
    ]
    with caplog.at_level(logging.INFO, "lemnet"):
        result = lemnet.simulate(load_scenario("paper", 240, None, [*changes, "policy.name=shortest"]))
    said = "log.csv: column 'power (mW)' in mW, 4 rows over 4 h from 2024-05-14 08:00:00, mean 250 mW"
    assert caplog.text.count(said) == 1
    (read,) = result["traces"]
    assert read.items() >= {"file": "log.csv", "unit": "mW", "rows": 4, "mean": 250}.items()
    assert result.nodes["1"]["energy"]["offered"] == pytest.approx(3600)


@pytest.mark.parametrize(
    ("key", "text", "told"),
    [
        ("defaults.node.battery.capacity", "2.600 mAh", "'2600 mAh' or '2.6 mAh'"),
        ("defaults.node.battery.capacitance", "4.700 µF", "thousands or a fraction"),
        ("slot_seconds", "5 m", "did you mean 'min'"),
    ],
)
def test_an_amount_in_doubt_is_asked_about(key, text, told):
    with pytest.raises(lemnet.InputError, match=told):
        lemnet.load("paper", set={key: text})
