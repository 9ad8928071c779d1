"""A tilted panel gets what geometry says, and what frost keeps from a battery is in its ledger."""

from datetime import datetime, timedelta

import numpy as np
import pytest

import lemnet
from lemnet.scenario.keys.table import BadKey
from lemnet.studies.sizing import ranges
from playing import playback_of

# A clear 21 December at 50° north, by the textbook: all the light is in a beam of 800 W/m².
ANGLE, NORTH, SOUTH = np.radians((np.arange(24) - 11.5) * 15 + 0.45), np.radians(50), np.radians(-23.44)


def beam(latitude):
    """On a level plane there, which is parallel to one that is tilted towards it."""
    return (
        np.maximum(np.sin(latitude) * np.sin(SOUTH) + np.cos(latitude) * np.cos(SOUTH) * np.cos(ANGLE), 0)
        * 800
    )


GROUND = beam(NORTH)
AIR = [-3 if hour < 11 else 0 for hour in range(24)]
PLACE = {"latitude": 50, "longitude": 0, "utc_offset": 0, "column": "ghi"}


def table(**columns):
    rows = zip((datetime(2023, 12, 21) + timedelta(hours=h) for h in range(24)), *columns.values())
    return f"time,{','.join(columns)}\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


def epw():
    head = (
        "LOCATION,Nowhere,,XXX,made up,0,50.0,15.0,1.0,10.0\nDESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\n"
    )
    head += "GROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,\nCOMMENTS 2,\n"
    return f"{head}DATA PERIODS,1,1,Data,Monday,12/21,12/21\n" + "".join(
        f"2023,12,21,{h + 1},60,?9,{AIR[h]},-5,80,99000,0,0,300,{g},{800 * (g > 0)},0{',0' * 19}\n"
        for h, g in enumerate(GROUND)
    )


@pytest.fixture
def path(tmp_path):
    (tmp_path / "site").write_text(epw())
    return tmp_path / "site"


def light(path, **keys):
    return playback_of(path, 3600, **keys).values(0, 24)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (epw(), {}),
        (table(ghi=GROUND, DNI=800 * (GROUND > 0)), PLACE),
        (
            "Latitude: 50\nLongitude: 0\n" + table(ghi=GROUND, dni=800 * (GROUND > 0)),
            {"utc_offset": 0, "column": 2},
        ),
    ],
    ids=["epw", "a log", "a log that names its place"],
)
def test_a_panel_that_leans_south_is_like_level_ground_further_south(path, text, keys):
    path.write_text(text)
    reflected = GROUND * 0.25 * (1 - np.cos(np.radians(60))) / 2
    expected = beam(NORTH - np.radians(60)) * (GROUND > 0) + reflected
    assert light(path, tilt="60°", **keys) == pytest.approx(expected, rel=0.02)


def test_azimuth_turns_it_and_no_tilt_changes_nothing(path):
    east, north = (light(path, tilt=90, azimuth=azimuth) for azimuth in (90, 0))
    assert east[:12].sum() > 5 * east[12:].sum()
    assert north == pytest.approx(GROUND / 8)
    assert light(path, tilt=0) == pytest.approx(GROUND)


@pytest.mark.parametrize(
    ("text", "keys", "told"),
    [
        (table(ghi=GROUND, dhi=GROUND), {"column": "ghi"}, "`latitude` and `longitude`.*`utc_offset`"),
        (table(ghi=GROUND), PLACE, "a column named DNI or DHI$"),
        (table(ghi=GROUND, dni=GROUND), PLACE | {"column": "dni"}, "the global light"),
        (table(ghi=GROUND, dhi=GROUND), PLACE | {"step": 3600}, "dates and times"),
        (table(ghi=GROUND, dhi=GROUND), PLACE | {"longitude": 90}, "light while the sun is down"),
        (
            "Slope: 35 deg.\ntime,G(i),T2m,Int\n20231221:1110,5,1,0\n20231221:1210,7,1,0\n",
            {},
            "sloping plane already",
        ),
    ],
    ids=range(6),
)
def test_a_tilt_names_what_the_file_lacks(path, text, keys, told):
    path.write_text(text)
    with pytest.raises(BadKey, match=told):
        light(path, tilt=30, **keys)


def scenario(path, coldest="0 °C", **harvest):
    node = {
        "harvest": {"trace": str(path), "area": "1 cm2", "efficiency": "10%", **harvest},
        "battery": {"capacity": "1 kJ", "min_charge_temperature": coldest},
    }
    return {
        "slots": 72,
        "slot_seconds": "40 min",
        "policy": {"name": "shortest"},
        "defaults": {"node": node},
        "nodes": {"a": {}, "b": {"mains": True}},
        "links": [{"from": "a", "to": "b", "channel": 1, "send_energy": "1 mJ"}],
        "flows": [{"from": "a", "to": "b", "every": "2 h"}],
    }


DAY, COLD = GROUND.sum() * 0.036, GROUND[:11].sum() * 0.036


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (epw(), {}),
        (table(ghi=GROUND, **{"Air temp (°F)": np.array(AIR) * 1.8 + 32}), {"column": "ghi"}),
        (table(ghi=GROUND, box=AIR), {"column": "ghi", "temperature_column": "box"}),
    ],
    ids=["epw", "fahrenheit", "a named column"],
)
def test_what_falls_in_frost_is_offered_and_wasted(path, text, keys):
    path.write_text(text)
    nodes = lemnet.simulate(scenario(path, **keys)).nodes
    energy = nodes["a"]["energy"]
    assert (energy["offered"], energy["frost"], energy["wasted"]) == pytest.approx(
        (2 * DAY, 2 * COLD, 2 * COLD)
    )
    assert energy["final"] + energy["spent"] == pytest.approx(2 * (DAY - COLD))
    assert nodes["b"]["energy"]["frost"] == 0


def test_frost_follows_the_limit_the_start_and_the_shade(path):
    def frost(tables):
        return lemnet.simulate(tables).nodes["a"]["energy"]["frost"]

    assert frost(scenario(path, -3)) == 0
    assert frost(scenario(path, 5)) == pytest.approx(2 * DAY)
    assert frost(scenario(path, start="12:00") | {"slots": 18}) == 0
    shaded = scenario(path) | {"events": [{"at": "1 day", "node": "a", "shade": 0.75}]}
    assert frost(shaded) == pytest.approx(1.25 * COLD)


def test_a_harvest_with_no_air_temperature_says_what_to_add(path):
    path.write_text(table(ghi=GROUND))
    with pytest.raises(lemnet.InputError, match=r"no air temperature.*`temperature_column`"):
        lemnet.load(scenario(path))
    with pytest.raises(lemnet.InputError, match=r"nodes.a.harvest: has no air temperature.*weather file"):
        lemnet.load(scenario(path), set={"nodes.a.harvest": "1 mW"})
    assert lemnet.load(scenario(path), set={"nodes.a.harvest": 0}).slots == 72


def test_one_node_can_be_tilted_and_its_folder_repeats_without_pvlib(path, tmp_path, monkeypatch):
    first = lemnet.simulate(scenario(path), tmp_path / "run", set=["nodes.a.harvest.tilt=60"])
    assert first.nodes["a"]["energy"]["offered"] > 4 * DAY
    monkeypatch.delattr("lemnet.scenario.build.traces.read_trace")
    assert lemnet.simulate(tmp_path / "run").nodes == first.nodes


def test_a_search_for_a_tilt_keeps_to_real_angles():
    span = ranges.choose("nodes.a.harvest.tilt", "tilt", None, None)
    assert (span.low, span.high) == (0, 90)


@pytest.mark.system
def test_size_finds_the_least_tilt_that_serves(path):
    tables = scenario(path, -10)
    tables["defaults"]["node"] |= {"idle_power": "0.8 mW"}
    tables["defaults"]["node"]["battery"]["initial"] = "30 J"
    tilt = lemnet.size(tables, "nodes.a.harvest.tilt", {"uptime": 1}, jobs=1).found["nodes.a.harvest.tilt"]
    uptimes = [
        lemnet.simulate(tables, set={"nodes.a.harvest.tilt": x}).nodes["a"]["uptime"]
        for x in (tilt * 0.9, tilt)
    ]
    assert uptimes[0] < 1 == uptimes[1]
