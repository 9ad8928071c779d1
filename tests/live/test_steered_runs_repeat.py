import asyncio
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from served import served

import lemnet
from commands import untimed
from lemcore import limits
from lemnet.results.recorder import Recorder
from lemnet.running.plain import Simulation
from lemnet.running.steering import Steering
from random_scenarios import device_scenarios, scenarios
from rig import Rig

FILES = ("timeseries.csv", "delays.csv", "scenario.toml")
COIN = {"values": [3, 0], "probs": [0.5, 0.5]}
MOODY = {"values": [0, 2], "transitions": [[0.8, 0.2], [0.3, 0.7]]}
NODE_CHANGES = [{"power": "off"}, {"power": "on"}, {"down": 3}, {"shade": 0.5}, {"shade": 1}, {"shade": 0}]
NODE_CHANGES += [{"harvest": COIN}, {"harvest": MOODY}, {"harvest": {"sequence": [0, 9]}}]
LINK_CHANGES = [
    {"fade": 1},
    {"fade": "40%"},
    {"fade": 0},
    {"channel": 7},
    {"channel": MOODY},
    {"delivery": 0.5},
]


class Steered:
    """A run in this process that pauses where a lock-step run does."""

    def __init__(self, source, folder=None, **options):
        self.scenario = lemnet.load(source, **options)
        self._simulation = Simulation(self.scenario)
        self.emulator = self._simulation.emulator
        self.recorder = Recorder(self.scenario, self.emulator, folder)
        self._steering = Steering(self.scenario, self.emulator, lambda: None)

    def run_to(self, slot):
        while self.emulator.slot < slot:
            self._simulation.step()
            if self.emulator.sampled:
                self.recorder.sample()
        if not self.emulator.done:
            self._simulation.prepare()

    def change(self, **event):
        event = self._steering.apply(event)
        self._simulation.prepare()
        return event

    def weather(self, slots):
        """For each of the next slots: each node's harvest and channels."""
        rows = []
        for _ in range(slots):
            self.run_to(self.emulator.slot + 1)
            rows.append([(s.message.harvest, *s.message.channels) for s in self.emulator.stations])
        return rows


@settings(max_examples=6)
@given(st.one_of(scenarios(events=True), device_scenarios()), st.data())
def test_any_steered_run_repeats_exactly(tmp_path_factory, document, data):
    folder = tmp_path_factory.mktemp("steered")
    run = Steered(document, folder / "run", slots=60)
    network = run.scenario.network
    nodes = [{"node": name} for name, own in zip(network.names, network.hardware) if not own.mains]
    links = [{"link": [network.names[link.source], network.names[link.target]]} for link in network.links]
    changes = [node | change for node in nodes[:2] for change in NODE_CHANGES]
    changes += [link | change for link in links[:2] for change in LINK_CHANGES]
    for slot in (0, 1, 9, 10, 31, 59):
        run.run_to(slot)
        for change in data.draw(st.lists(st.sampled_from(changes), max_size=4)):
            run.change(**change)
    run.run_to(60)
    assert untimed(run.recorder.finish("completed")) == untimed(
        lemnet.simulate(folder / "run", folder / "again")
    )
    for name in FILES[:2]:
        assert (folder / "run" / name).read_text() == (folder / "again" / name).read_text()


@pytest.mark.parametrize("engine", ["plain", pytest.param("compiled", marks=pytest.mark.system)])
def test_losses_brought_to_a_lossless_network_repeat_in_either_engine(tmp_path, engine):
    run = Steered("paper", tmp_path / "run", slots=400, set={"policy.V": 20})
    run.run_to(100)
    run.change(link=["1", "3"], fade=0.5)
    run.change(node="2", down=30)
    run.run_to(400)
    result = run.recorder.finish("completed")
    again = lemnet.simulate(tmp_path / "run", engine=engine)
    assert untimed(result) == untimed(again)
    assert again["links"][1]["attempts"] > again["links"][1]["packets"]


def test_a_change_before_a_resumed_runs_first_slot_keeps_the_draws():
    whole, resumed = (Steered("paper").emulator.conditions for _ in range(2))
    resumed.redraw(9000)
    assert (resumed.rows(9000)[:16] == whole.rows(9000)[:16]).all()


def test_shade_and_fade_leave_every_draw_as_it_was():
    moody = {"nodes.1.harvest": MOODY}
    plain, steered = Steered("paper", set=moody).weather(300), Steered("paper", set=moody)
    assert steered.weather(50) == plain[:50]
    steered.change(node="1", shade="75%")
    steered.change(link=steered_link(steered), fade=1)
    assert steered.weather(50) == [[(row[0][0] / 4, 0, *row[0][2:]), *row[1:]] for row in plain[50:100]]
    steered.change(node="1", shade=0)
    steered.change(link=steered_link(steered), fade=0)
    assert steered.weather(200) == plain[100:]


def steered_link(run):
    network = run.scenario.network
    return ["1", network.names[network.links[network.out_links[0][0]].target]]


def test_a_shaded_trace_keeps_its_time_of_day():
    plain, steered = Steered("solar"), Steered("solar")
    steered.change(node=steered.scenario.network.names[0], shade=0.5)
    whole, half = (run.scenario.world.harvests[0].at(0).play(0, 2000) for run in (plain, steered))
    assert whole.max() > 0
    assert half == pytest.approx(whole / 2)


def test_power_on_ends_a_scripted_downtime_and_the_bound_knows():
    run = Steered("paper", slots=100, set={"events": [{"slot": 10, "node": "1", "down": 80}]})
    run.run_to(20)
    run.change(node="1", power="on")
    run.run_to(100)
    result = run.recorder.finish("completed")
    short = lemnet.simulate("paper", slots=100, set={"events": [{"slot": 10, "node": "1", "down": 10}]})
    assert result["nodes"]["1"]["uptime"] == 0.9
    assert result["utility_bound"] == pytest.approx(short["utility_bound"])


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"node": "9", "power": "off"}, "unknown node '9'"),
        ({"node": "1", "power": "of"}, "power: got 'of'"),
        ({"node": "1", "shade": 2}, "shade: got 2"),
        ({"node": "1", "down": 5, "harvest": "1 mW"}, "have no unit"),
        ({"node": "1", "harvest": {"trace": "sun.csv"}}, "opens no trace"),
        ({"node": "1", "power": "off", "slot": 4}, "slot 4 has begun"),
        ({"link": ["4", "1"], "fade": 1}, "no link from"),
        ({"node": "1"}, "give node with"),
    ],
)
def test_a_refused_change_changes_nothing(change, complaint):
    run = Steered("paper")
    run.run_to(5)
    with pytest.raises(lemnet.InputError, match=complaint):
        run.change(**change)
    assert not run.scenario.world.changes()
    assert "events" not in run.scenario.document


def test_changes_stop_before_the_saved_scenario_is_too_large_to_open(monkeypatch):
    monkeypatch.setattr(limits, "EVENTS", 2)
    run = Steered("paper")
    run.change(node="1", shade=1)
    with pytest.raises(lemnet.InputError, match="no room"):
        run.change(node="1", shade=0)
        run.change(node="1", shade=1)
    assert len(run.scenario.document["events"]) == 2


async def test_a_stopped_run_repeats_up_to_its_last_change(tmp_path):
    async with served(tmp_path / "run") as page:
        await page.control("until", 50)
        await page.control("off", "3")
        await page.control("stop")
        stopped = await page.run
    assert untimed(lemnet.simulate(tmp_path / "run")) == untimed(stopped) | {"status": "completed"}
    assert lemnet.simulate(tmp_path / "run", slots=60).slots == 60


async def test_a_confirmed_change_outlives_the_emulator(tmp_path):
    async with served(tmp_path / "run", slots=40) as page:
        await page.control("until", 20)
        await page.control("off", "2")
        shutil.copytree(tmp_path / "run", tmp_path / "killed")  # all that kill -9 would leave
    async with Rig(tmp_path / "killed", out=tmp_path / "killed", resume=True) as rig:
        rig.everyone()
        resumed = await rig.result()
    assert (resumed.slots, resumed.nodes["2"]["uptime"]) == (40, 0.5)


async def test_a_run_that_is_stopped_at_full_speed_ends_between_two_slots(tmp_path):
    async with Rig("paper", out=tmp_path, slots=10**6) as rig:
        rig.everyone()
        await rig.reach(1)
        rig.service.steering.apply({"node": "1", "shade": 0.5})
        while rig.service.applications.emulator.opened == rig.service.applications.emulator.slot:  # noqa: ASYNC110
            await asyncio.sleep(0)
        rig.server.end("interrupted")
        stopped = await rig.result()
        with pytest.raises(lemnet.RunError, match="has ended"):
            rig.service.steering.apply({"node": "1", "shade": 0})
    assert untimed(lemnet.simulate(tmp_path)) == untimed(stopped) | {"status": "completed"}


async def test_a_steered_testbed_repeats_exactly(tmp_path):
    async with lemnet.Testbed("paper", tmp_path / "run", slots=300) as testbed:
        await testbed.power_off("3")
        assert (testbed.slot, testbed.node("3").status) == (0, "down")
        await testbed.wait_for_broadcast()
        await testbed.power_off("2")
        await testbed.power_on("3")
        assert testbed.node("3").status == "up"
        await testbed.wait_for_slot(testbed.slot + 20)
        await testbed.power_on("2")
        await testbed.set_harvest("1", COIN)
        await testbed.set_channel("1", "3", 5)
        await testbed.set_delivery("3", "4", "50%")
        with pytest.raises(lemnet.InputError, match="unknown node"):
            await testbed.power_off("nobody")
        result = await testbed.result()
    assert untimed(result) == untimed(lemnet.simulate(tmp_path / "run", tmp_path / "again"))
    assert result["utility_bound"] != lemnet.simulate("paper", slots=300)["utility_bound"]
    assert any(link["attempts"] > link["packets"] for link in result["links"])
    for name in FILES:
        assert (tmp_path / "run" / name).read_text() == (tmp_path / "again" / name).read_text()
