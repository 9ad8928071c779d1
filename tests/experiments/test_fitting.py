"""`lemnet fit`, on logs that are made by a run whose true values are known."""

import csv
import json
import math
import tomllib
from datetime import datetime, timedelta

import numpy as np
import pytest

import lemnet
from lemnet.scenario.bundle import as_toml
from lemnet.studies.fitting.axes import Axis
from lemnet.studies.fitting.log import read_log, without_false_readings
from lemnet.studies.fitting.search import Search
from lemnet.studies.fitting.timing import line_up, parse_shift

FIRST = datetime(2024, 5, 1)
DAYS = (1, 0.3, 0.1, 0.9, 1, 0.2, 0.6, 0.8)
CAPACITOR = {"capacitance": "1 F", "full": "5.5 V", "empty": "2.3 V", "initial": "80%", "restart": "3 V"}
CELL = {"capacity": "4 mAh", "chemistry": "li-ion", "empty": "3.4 V", "initial": "3.9 V", "restart": "3.6 V"}
IDLE, SCALE, LEAKAGE = "nodes.a.idle_power", "nodes.a.harvest.scale", "nodes.a.battery.leakage"


class Bench:
    """One node under eight days of light, in slots of two hours."""

    def __init__(self, folder):
        self.folder, self.log = folder, folder / "log.csv"
        light = [day * max(math.sin((hour - 6) * math.pi / 12), 0) for day in DAYS for hour in range(24)]
        self.write("light.csv", "light", enumerate(light))
        harvest = {"trace": str(folder / "light.csv"), "scale": "250 uW"}
        self.scenario = {
            "duration": "8 days",
            "slot_seconds": "2 h",
            "policy": {"name": "shortest"},
            "nodes": {
                "a": {"idle_power": "40 uW", "harvest": harvest, "battery": dict(CAPACITOR)},
                "base": {"mains": True},
            },
            "links": [{"from": "a", "to": "base", "channel": 50, "send_energy": "1 mJ"}],
            "flows": [{"from": "a", "to": "base", "arrivals": 20}],
        }

    def write(self, name, heading, readings, zone=""):
        rows = "".join(f"{FIRST + timedelta(hours=hour)}{zone},{value:.5f}\n" for hour, value in readings)
        (self.folder / name).write_text(f"time,{heading}\n{rows}")

    def volts(self, scenario=None, **changes):
        """(hour, volts) after each slot."""
        loaded, folder = lemnet.load(scenario or self.scenario, **changes), self.folder / "runs"
        folder.mkdir(exist_ok=True)
        run = lemnet.simulate(loaded, folder / str(len(list(folder.iterdir()))), engine="plain").folder
        series = lemnet.read_timeseries(run)
        return np.column_stack([series["slot"] * 2.0, loaded.stores[0].volts.voltage(series["energy[a]"])])

    def measure(self, truth=(), step=0.01, rows=slice(None)):
        readings = self.volts(set=truth)[rows]
        readings[:, 1] = np.round(readings[:, 1] / step) * step
        self.write("log.csv", "store (V)", readings)

    def fit(self, find, **options):
        return lemnet.fit(self.scenario, "a", self.log, find, **{"engine": "plain", **options})

    def read(self, unit=None, **options):
        return read_log(self.log, options, unit, "a", lemnet.load(self.scenario).stores[0])

    def timing(self, shift=0, extend=True):
        return line_up(self.read(), lemnet.load(self.scenario), "a", parse_shift(shift), extend)


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


def amounts(result):
    return [float(str(value).replace("%", " ").split()[0]) for value in result.found.values()]


def kinds(result):
    return {caution["kind"]: caution["keys"] for caution in result.cautions}


def test_a_capacitors_leakage_and_light_are_found_from_coarse_volts_with_a_gap(bench):
    bench.measure({LEAKAGE: "20%/day", SCALE: "400 uW"}, step=0.055, rows=np.r_[:20, 30:96])
    result = bench.fit(["battery.leakage", "harvest.scale"])
    assert list(result.found) == [LEAKAGE, SCALE] and amounts(result) == pytest.approx([20, 400], rel=0.05)
    assert result.error["held_out"] < 0.01 and result.error_before["held_out"] > 0.05
    assert result.readings == {"fitted": 38, "held_out": 48, "left_out": 0}
    assert result.cautions == []


def test_a_cell_whose_log_begins_late_and_at_another_level(bench):
    bench.scenario["nodes"]["a"]["battery"] = CELL
    bench.measure({IDLE: "70 uW", "nodes.a.battery.initial": "4.1 V"}, step=0.002, rows=slice(15, None))
    result = bench.fit(IDLE)
    assert amounts(result) == pytest.approx([70], rel=0.03) and result.error["held_out"] < 0.02
    assert any("first reading" in note for note in result.notes) and result.cautions == []


def test_the_held_out_part_does_not_reach_the_fit_and_a_change_in_it_is_told(bench):
    bench.measure({"events": [{"at": "4 days", "node": "a", "shade": 0.3}], IDLE: "50 uW"})
    result = bench.fit(IDLE)
    assert amounts(result) == pytest.approx([50], rel=0.02) and list(kinds(result)) == ["held_out_worse"]


@pytest.mark.system
def test_a_value_on_its_limit_and_a_fit_with_nothing_held_out_are_told(bench):
    bench.measure({IDLE: "60 uW"})
    result = bench.fit(IDLE, between="10,45", hold_out=0)
    assert result.found == {IDLE: "45 uW"} and result.error["held_out"] is None
    assert kinds(result) == {"poor_fit": [], "unchecked": [], "on_limit": [IDLE]}


@pytest.mark.system
def test_a_store_that_is_always_full_settles_nothing(bench):
    bench.scenario["nodes"]["a"] |= {"harvest": "1 mW", "battery": CAPACITOR | {"initial": "100%"}}
    bench.measure()
    result = bench.fit(IDLE)
    assert result.found == {IDLE: "40 uW"} and kinds(result) == {"flat": [], "undetermined": [IDLE]}


@pytest.mark.parametrize(("start", "seed"), [((1e-3, 1e3), 0), ((1e4, 1), 1), ((30, 30), 2)])
def test_the_search_crosses_flat_ground_to_a_narrow_valley(start, seed):
    light = np.random.default_rng(seed).random(60) ** 3

    def levels(amounts):
        level, (gain, drain) = 0.5, amounts
        return np.array([level := min(max(level + 0.1 * (gain * x - drain), 0), 1) for x in light])

    measured = levels((2.2, 0.6))
    search = Search([Axis(0, x * 1e6, x) for x in start], lambda amounts: levels(amounts) - measured)
    assert search.run() == pytest.approx((2.2, 0.6), rel=0.01) and not search.rivals(0)


def test_the_search_gives_whole_numbers_and_finds_keys_that_act_alike():
    times = np.linspace(0, 1, 50)
    axes = [Axis(1, 1e6, 3, whole=True), Axis(0, 1e6, 1)]
    apart = Search(axes, lambda x: (x[0] - 137) * times / 200 + (x[1] - 2) * times**3)
    assert apart.run() == (137, 2) and not apart.rivals(1)
    alike = Search(axes, lambda x: (x[0] * x[1] - 40) * times)
    assert math.prod(alike.run()) == pytest.approx(40, rel=1e-3) and alike.rivals(0) and alike.rivals(1)


@pytest.mark.parametrize(
    ("heading", "value", "unit", "joules"),
    [
        ("store (mV)", 3700, None, 4.2),
        ("vcap_mv", 3700, None, 4.2),
        ("battery", 3.7, None, 4.2),
        ("battery", 3700, None, 4.2),
        ("battery", 3.7, "J", 3.7),
        ("stored [mWh]", 1, None, 3.6),
        ("energy", 3.7, None, 3.7),
        ("level (%)", 50, None, 6.24),
        ("SoC", 50, None, 6.24),
        ("SoC", 0.5, None, 6.24),
        ("level", 0.5, "share", 6.24),
    ],
)
def test_a_log_is_volts_energy_or_a_share(bench, heading, value, unit, joules):
    bench.write("log.csv", heading, [(hour, value) for hour in range(9)])
    log = bench.read(unit)
    assert log.energy(log.values, lemnet.load(bench.scenario).stores[0]) == pytest.approx([joules] * 9)
    assert bool(log.notices) == (unit is None and heading in ("battery", "energy", "SoC"))


def test_failed_readings_and_those_from_an_unset_clock_are_left_out(bench):
    bench.write("log.csv", "store (V)", [(-400_000, 4), *((hour, 4 * (hour != 7)) for hour in range(40))])
    log = without_false_readings(bench.read())
    assert len(log.times) == 39 and log.values.min() == 4
    assert "dated far" in log.notices[0] and "0 V or less are left out" in log.notices[1]


def hours(bench, first, last, zone=""):
    bench.write("log.csv", "store (V)", [(hour, 4) for hour in range(first, last + 1, 2)], zone)


def test_readings_outside_the_trace_are_left_out(bench):
    hours(bench, -10, 210)
    timing = bench.timing()
    assert timing.slots.tolist() == list(range(97)) and "leaves out 14 of 111" in timing.notices[0]
    assert bench.timing("-4 h").kept.argmax() == 7


@pytest.mark.parametrize(("start", "first", "moved"), [("05-03", 10, -38), (0, 150, 150), (0, 10, 0)])
def test_a_run_begins_with_a_log_that_is_far_from_its_own_start(bench, start, first, moved):
    bench.scenario["nodes"]["a"]["harvest"]["start"] = start
    hours(bench, first, first + 30)
    timing = bench.timing()
    assert (timing.moved / 3600e9, timing.slots[0]) == (moved, 0 if moved else 5) and timing.kept.all()


def test_events_and_a_given_length_keep_a_run_where_it_is(bench):
    hours(bench, 0, 190)
    bench.scenario["nodes"]["a"]["harvest"]["start"] = "1 day"
    bench.scenario["duration"] = "2 days"
    assert bench.timing(extend=False).slots.tolist() == list(range(25))
    bench.scenario["events"] = [{"at": "1 day", "node": "a", "down": 1}]
    assert bench.timing().slots.tolist() == list(range(84))


def test_time_zones_are_lined_up_or_else_told(bench):
    hours(bench, 0, 40, zone="Z")
    assert "names no time zone" in bench.timing().notices[0]
    bench.write("light.csv", "light", [(hour, 1) for hour in range(192)], zone="+04:00")
    assert (bench.timing().slots[0], bench.timing().notices) == (2, [])


@pytest.mark.parametrize(("hour", "slot"), [(6, 3), (500, 0)])
def test_a_log_with_no_dates_counts_from_slot_0_if_that_puts_it_in_the_run(bench, hour, slot):
    bench.log.write_text("uptime (h),store (V)\n" + "".join(f"{hour + 2 * n},4\n" for n in range(9)))
    assert bench.timing().slots[0] == slot and "no dates" in bench.timing().notices[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"node": "aa"}, "--node.*did you mean 'a'"),
        ({"node": "base"}, "on mains"),
        ({"hold_out": 1}, "--hold-out: got 1"),
        ({"hold_out": 0.99}, "--hold-out: leaves only"),
        ({"unit": "mA"}, "--unit: got 'mA'"),
        ({"measured": "light.csv"}, "'light' names no unit; give --unit"),
        ({"shift": "2 V"}, "--shift: got"),
        ({"shift": "1 year"}, "runs from 2024-05-01.*leaves 0 readings"),
        ({"find": []}, "--find: given 0 times"),
        ({"find": "duration"}, "a key of the run"),
        ({"find": "battery.leekage"}, "did you mean 'leakage'"),
        ({"find": "harvest"}, "harvest.scale"),
        ({"date_order": "ddd"}, "--date-order"),
        ({"scale": 2}, "scale.*not an option"),
        ({"set": {"nodes.a.battery": {"capacity": "9 J"}}}, "has none; give it a chemistry"),
        ({"out": "."}, "already holds fit.csv"),
    ],
)
def test_a_faulty_question_is_told_its_mend(bench, monkeypatch, options, words):
    monkeypatch.chdir(bench.folder)
    (bench.folder / "fit.csv").touch()
    hours(bench, 0, 100)
    with pytest.raises(lemnet.InputError, match=words):
        lemnet.fit(bench.scenario, **{"node": "a", "measured": "log.csv", "find": IDLE, **options})


@pytest.mark.system
def test_the_command_saves_a_scenario_that_repeats_the_fit_and_can_be_sized(bench, commands):
    bench.measure({IDLE: "55 uW", "nodes.a.battery.initial": "50%"}, step=0.001)
    bench.scenario["defaults"] = {"node": bench.scenario["nodes"]["a"]}
    bench.scenario["nodes"]["a"] = {}
    (bench.folder / "bench.toml").write_text(as_toml(bench.scenario))
    bench.log.write_text(bench.log.read_text().replace("store", "<b>store", 1) + f"{FIRST},4.215\n")
    words = (
        "fit bench.toml --node a --measured log.csv --sort --find defaults.node.idle_power --out first --json"
    )
    printed = commands.run(*words.split()).json

    folder = (bench.folder / "first").rename(bench.folder / "moved")
    (bench.folder / "light.csv").unlink()
    assert printed == json.loads((folder / "fit.json").read_text())
    assert amounts(lemnet.Figures(printed)) == pytest.approx([55], rel=0.01)
    with (folder / "fit.csv").open() as file:
        predicted = [float(row["predicted (V)"]) for row in csv.DictReader(file)]
    assert bench.volts(folder)[:, 1] == pytest.approx(predicted[1:], abs=1e-3)
    page = (folder / "fit.html").read_text()
    assert "Measured and predicted" in page and "&lt;b&gt;store" in page
    assert tomllib.loads((folder / "scenario.toml").read_text())["duration"] == "8 days"
    assert lemnet.size(folder, "defaults.node.battery.capacitance", {"uptime": 1}, engine="plain").found


@pytest.mark.system
@pytest.mark.parametrize("engine", ["plain", "compiled"])
def test_a_node_that_browns_out_is_found_from_far_away_on_either_engine(bench, engine):
    bench.scenario["slot_seconds"] = "1 h"
    truth = lemnet.load(bench.scenario, set={IDLE: "70 uW", "nodes.a.battery.initial": "40%"})
    run = lemnet.simulate(truth, bench.folder / "truth", engine="plain")
    series = lemnet.read_timeseries(run.folder)
    on = np.diff(series["on_slots[a]"], prepend=0) > 0
    bench.write("log.csv", "store (J)", zip(series["slot"][on].tolist(), series["energy[a]"][on]))
    result = bench.fit([IDLE, SCALE], set={IDLE: "2 uW", SCALE: "9000 uW"}, engine=engine)
    assert run.nodes["a"]["brownouts"] > 2 and amounts(result) == pytest.approx([70, 250], rel=0.02)


@pytest.mark.system
def test_a_log_from_before_the_scenarios_start_and_a_whole_number(bench):
    bench.scenario["links"][0]["send_energy"] = "10 mJ"
    bench.measure({"nodes.a.buffer": 7, SCALE: "300 uW"}, step=0.001)
    result = bench.fit(["buffer", SCALE], set={"nodes.a.harvest.start": "05-05", "nodes.a.buffer": 64})
    assert amounts(result) == pytest.approx([7, 300], rel=0.01) and result.readings["left_out"] == 0


@pytest.mark.system
@pytest.mark.parametrize("keys", [(SCALE, "nodes.a.battery.efficiency"), (IDLE, "links[0].send_energy")])
def test_keys_that_act_alike_are_told(bench, keys):
    bench.scenario["links"][0]["send_energy"] = "10 mJ"
    bench.measure({SCALE: "200 uW"} if SCALE in keys else {IDLE: "30 uW"})
    assert kinds(bench.fit(keys))["confounded"] == list(keys)


@pytest.mark.system
def test_a_stores_size_is_found_and_one_that_is_stated_too_small_is_told(bench):
    bench.measure({"nodes.a.battery.capacitance": "2.2 F"})
    assert amounts(bench.fit("battery.capacitance")) == pytest.approx([2.2], rel=0.02)
    assert "beyond_store" in kinds(bench.fit(IDLE, set={"nodes.a.battery.full": "4.5 V"}))


@pytest.mark.system
def test_the_scale_of_a_column_with_a_unit_is_found_as_a_share(bench):
    light = bench.folder / "light.csv"
    light.write_text(light.read_text().replace("light", "panel (mW)"))
    del bench.scenario["nodes"]["a"]["harvest"]["scale"]
    bench.measure({SCALE: "30%"}, step=0.001)
    result = bench.fit(SCALE)
    assert result.found[SCALE].endswith("%") and amounts(result) == pytest.approx([30], rel=0.01)


@pytest.mark.system
def test_a_fit_that_predicts_worse_than_the_stated_values_is_told(bench):
    readings = bench.volts()
    readings[:48, 1] -= np.where(np.arange(48) % 2, 0.6, 0)
    bench.write("log.csv", "store (V)", readings)
    assert "worse_than_stated" in kinds(bench.fit(IDLE))
