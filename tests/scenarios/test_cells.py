"""A cell's levels in volts, and the conversion between a store's energy and its voltage."""

import numpy as np
import pytest

import lemnet

CELL = {
    "capacity": "3000 mAh",
    "chemistry": "li-ion",
    "empty": "3.4 V",
    "restart": "3.7 V",
    "initial": "3.8 V",
}
CAPACITOR = {"capacitance": "2 F", "full": "5 V", "empty": "2 V"}


def network(battery, default=None):
    return {
        "slots": 10,
        "defaults": {"node": {"battery": default or {}}},
        "nodes": {"a": {"battery": battery}, "b": {"mains": True}},
        "links": [{"from": "a", "to": "b", "channel": 1, "send_energy": "1 mJ"}],
        "flows": [{"from": "a", "to": "b", "every": 1}],
    }


def store(battery, default=None):
    return lemnet.load(network(battery, default)).stores[0]


def test_a_cells_levels_are_the_areas_under_its_curve():
    cell = store(CELL)
    assert (cell.capacity, cell.restart, cell.initial) == pytest.approx((33_462, 11_312, 16_263), abs=0.5)


@pytest.mark.parametrize("curve", [[4, 3], ["4 V", "3500 mV", "3 V"], [4000, 3000]])
def test_a_curve_of_ones_own(curve):
    cell = store({"capacity": "10 C", "curve": curve, "initial": "3.5 V", "restart": "5 C"})
    assert (cell.capacity, cell.initial, cell.restart) == pytest.approx((35, 5 * 3.25, 5 * 3.25))


def test_a_nominal_voltage_counts_the_cells_in_series():
    one, three = (store({"capacity": "1 Ah", "chemistry": "NiMH", "voltage": v}) for v in ("1.2 V", "3.6 V"))
    assert three.capacity == pytest.approx(3 * one.capacity)
    assert three.volts.voltage(three.capacity) == pytest.approx(4.2)


def test_a_cell_is_full_at_its_chargers_voltage():
    assert store(CELL | {"initial": "4.2 V"}).initial == store(CELL).capacity
    assert store(CELL | {"full": "3.8 V"}).capacity == store(CELL).initial


@pytest.mark.parametrize("battery", [CELL, CAPACITOR, {"capacity": "1 Ah", "chemistry": "lifepo4"}])
def test_volts_and_energy_are_each_others_inverse(battery):
    held = store(battery)
    levels = np.linspace(0, held.capacity, 57)
    volts = held.volts.voltage(levels)
    assert (np.diff(volts) > 0).all() and volts[0] == pytest.approx(held.volts.empty)
    assert held.volts.energy(volts) == pytest.approx(levels, abs=1e-9)


@pytest.mark.parametrize(
    ("own", "default", "whole"),
    [
        ({"capacity": "6000 mAh"}, CELL, CELL | {"capacity": "6000 mAh"}),
        ({"empty": "3.5 V"}, CELL, CELL | {"empty": "3.5 V"}),
        ({"curve": [4, 3]}, CELL, CELL | {"chemistry": None, "curve": [4, 3]}),
        ({"capacity": "1 Ah", "chemistry": "nimh"}, CAPACITOR, {"capacity": "1 Ah", "chemistry": "nimh"}),
        (CAPACITOR, {"capacity": "1 Ah", "chemistry": "nimh"}, CAPACITOR),
        ({"capacity": "5 J"}, CAPACITOR, {"capacity": "5 J"}),
    ],
)
def test_a_nodes_battery_merges_with_the_default(own, default, whole):
    assert store(own, default) == store(whole)


@pytest.mark.parametrize(
    ("given", "degrees"), [(0, 0), ("0 °C", 0), ("-2.5 C", -2.5), ("+5°c", 5), (None, None)]
)
def test_the_lowest_charging_temperature(given, degrees):
    assert store(CELL | {"min_charge_temperature": given}).min_charge_temperature == degrees


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"chemistry": "lion"}, "chemistry.*did you mean 'li-ion'"),
        ({"chemistry": None, "voltage": "3.7 V"}, 'initial.*add chemistry = "li-ion"'),
        ({"capacity": "10 Wh"}, "capacity.*rated charge"),
        ({"capacity": None}, "capacity: missing"),
        ({"curve": [4, 3]}, "curve.*remove one"),
        ({"chemistry": None, "curve": [3, 4]}, "curve.*from full to empty"),
        ({"empty": "6.8 V"}, "empty.*in series"),
        ({"voltage": "5 V"}, "voltage.*not on its curve"),
        ({"initial": "7 V"}, "initial.*far above"),
        ({"initial": "4 Ah"}, "initial.*more than"),
        ({"restart": "3.3 V"}, "restart.*not above empty"),
        ({"min_charge_temperature": "32 °F"}, "min_charge_temperature.*Celsius"),
        ({"min_charge_temperature": "273 C"}, "min_charge_temperature.*at most 100"),
    ],
)
def test_a_faulty_cell_is_told_its_mend(change, words):
    with pytest.raises(lemnet.InputError, match=f"nodes.a.battery.{words}"):
        store(CELL | change)


@pytest.mark.parametrize("change", [{"capacity": "6000 mAh"}, {"empty": "3.5 V"}, {"full": "4 V"}])
def test_setting_one_key_of_a_cell_keeps_the_others(change):
    changes = {f"nodes.a.battery.{key}": value for key, value in change.items()}
    assert lemnet.load(network(CELL), set=changes).stores[0] == store(CELL | change)
