"""The device rules, on cases whose answers are known."""

from pathlib import Path

import pytest

import lemnet
from commands import assert_ledgers_balance
from lemnet.cli.terminal.summary import print_summary

SCRIPTED = Path(__file__).with_name("devices-scripted.toml")


def pair(sensor=(), gateway=(), link=(), flow=(), slots=1000):
    return {
        "slots": slots,
        "policy": {"name": "shortest"},
        "nodes": {"s": {"harvest": 10, "battery": {"initial": 10}} | dict(sensor), "g": dict(gateway)},
        "links": [{"from": "s", "to": "g", "channel": 5, "send_energy": 1} | dict(link)],
        "flows": [{"from": "s", "to": "g"} | (dict(flow) or {"arrivals": 1})],
    }


def test_a_scripted_network_gives_its_exact_counts():
    result = lemnet.simulate(SCRIPTED, engine="plain")
    sensors = list(result.nodes.values())[1:]
    counts = {
        "offered": 3390,
        "admitted": 2752,
        "declined": 638,
        "delivered": 1529,
        "lost": 1222,
        "queued": 1,
    }
    assert result.packets == counts | {"dropped": 0, "declined_by": result.packets["declined_by"]}
    assert result.delay["mean"] == pytest.approx(11.000654, abs=1e-6)
    assert [link["attempts"] for link in result.links] == [389, 546, 1214, 2260, 509, 1302]
    assert [flow["delivered"] for flow in result.flows] == [223, 444, 123, 336, 221, 182]
    assert [round(node["uptime"] * 4000) for node in sensors] == [2631, 3994, 1864, 3994, 3999, 3176]
    assert [node["brownouts"] for node in sensors] == [53, 0, 127, 1, 0, 43]
    assert [node["final_energy"] for node in sensors] == [8, 48, 0, 48, 46, 3.5]
    assert_ledgers_balance(result)


def test_a_gateway_receives_only_what_it_can_pay_for():
    costly = {"receive_energy": 2}
    assert lemnet.simulate(pair(link=costly)).packets["delivered"] == 0
    assert lemnet.simulate(pair(gateway={"harvest": 1}, link=costly)).packets["delivered"] == 500
    mains = lemnet.simulate(pair(gateway={"mains": True}, link=costly))
    assert mains.nodes["g"]["energy"]["receive"] == 2 * mains.packets["delivered"] == 2 * 999


def test_a_lossy_link_costs_its_retries():
    result = lemnet.simulate(pair(link={"delivery": 0.4}, slots=5000))
    link = result.links[0]
    assert link["packets"] / link["attempts"] == pytest.approx(0.4, abs=0.015)
    assert result.nodes["s"]["energy"]["spent"] == link["attempts"]
    assert result.delivery > 0.995


def test_every_policy_meets_the_same_luck():
    """With one attempt in every slot, what gets across depends only on the draws."""
    scenario = pair(
        {"battery": {"initial": 999}}, link={"delivery": 0.5, "channel": 1}, flow={"arrivals": 2}, slots=300
    )
    policies = [{"name": "shortest"}, {"name": "esa", "V": 1e4, "theta": 0, "gamma": 0}]
    first, second = (lemnet.simulate(scenario | {"policy": policy}).links[0] for policy in policies)
    assert first["attempts"] == second["attempts"] == 299
    assert first["packets"] == second["packets"] != lemnet.simulate(scenario, seed=5).links[0]["packets"]


def test_the_longest_gap_includes_the_silence_at_the_end():
    events = [{"slot": 600, "flow": ["s", "g"], "arrivals": 0}]
    assert lemnet.simulate(pair(flow={"every": 10})).flows[0]["longest_gap"] in (9, 10)
    assert lemnet.simulate(pair() | {"events": events}).flows[0]["longest_gap"] == 399


def test_the_summary_leads_with_the_bad_news(capsys):
    dying = lemnet.load(
        pair(sensor={"harvest": 0, "idle_power": 1, "battery": {"initial": 100, "restart": 5}})
    )
    print_summary(lemnet.simulate(dying), dying)
    lines = capsys.readouterr().out.splitlines()
    assert "4.9% of the reports arrived" in lines[1] and "lowest at s: 5.1%, with 1 brown-out" in lines[3]

    released = lemnet.load("paper", slots=1000, set={"nodes.4.idle_power": 1})
    print_summary(lemnet.simulate(released), released)
    assert "no power 4 for 100% of the time" in capsys.readouterr().out
