"""`--resume`: a run goes on as if every node had been rebooted at the saved slot."""

import csv
import json
import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec import msgpack

import lemnet
from channel_emulator.rules import checkpoint
from commands import ByHand, assert_ledgers_balance, children, slots_saved, untimed, wait_until
from lemnet.results.recorder import figures_of
from lemnet.running.plain import Simulation
from lemnet.running.resuming import plan
from random_scenarios import device_scenarios
from rig import Rig, until

DEVICES = Path(__file__).parents[1] / "model" / "devices-scripted.toml"
system = pytest.mark.system


def run_until(simulation, slot):
    while simulation.emulator.slot < slot:
        simulation.step()
    return simulation.emulator


def rebooted_at(scenario, slots, end=None):
    """The figures of a run in which every node crashes at each of these slots."""
    simulation = Simulation(scenario)
    for slot in slots:
        emulator = run_until(simulation, slot)
        for node in range(len(emulator.stations)):
            emulator.crash(node)
    emulator = run_until(simulation, end or scenario.slots)
    return json.loads(json.dumps(figures_of(scenario, emulator)))


def through_a_checkpoint(scenario, slot):
    saved = msgpack.encode(checkpoint.take(run_until(Simulation(scenario), slot)))
    resumed = Simulation(scenario)
    checkpoint.restore(msgpack.decode(saved, type=checkpoint.Checkpoint), resumed.emulator)
    return figures_of(scenario, run_until(resumed, scenario.slots))


@settings(max_examples=15)
@given(device_scenarios(), st.sampled_from(["shortest", "adaptive"]), st.integers(1, 149))
def test_a_checkpoint_loses_nothing_but_what_the_nodes_held(document, policy, slot):
    scenario = lemnet.load(document, set={"policy.name": policy})
    assert through_a_checkpoint(scenario, slot) == rebooted_at(scenario, [slot])


async def stopped_at(slot, out, scenario="paper", resume=False, **options):
    async with Rig(scenario, out=out, resume=resume, **options) as rig:
        rig.server.hold(slot=slot)
        rig.everyone()
        await rig.reach(slot)
        rig.server.end("interrupted")
        return await rig.result()


async def resumed(out, **options):
    async with Rig(out, out=out, resume=True, **options) as rig:
        rig.everyone()
        return await rig.result()


def series(folder):
    with (folder / "timeseries.csv").open() as file:
        return list(csv.DictReader(file))


async def test_a_run_is_resumed_twice_and_its_series_is_cut_back(tmp_path):
    first = await stopped_at(60, tmp_path, DEVICES, slots=150)
    state = (tmp_path / "state.bin").read_bytes()
    await stopped_at(70, tmp_path, tmp_path, resume=True)
    # As if it had been killed with rows written, the last of them in part, and the rest not yet saved.
    (tmp_path / "state.bin").write_bytes(state)
    with (tmp_path / "timeseries.csv").open("a") as file:
        file.write("7")
    await stopped_at(100, tmp_path, tmp_path, resume=True)
    result = await resumed(tmp_path)
    expected = rebooted_at(lemnet.load(tmp_path), [60, 100])
    assert {key: result[key] for key in expected} == expected
    assert result.resumed[0] == {"slot": 60, "lost": first.packets["queued"], "reason": "it was interrupted"}
    assert (result.status, [time["slot"] for time in result.resumed]) == ("completed", [60, 100])
    assert [int(row["slot"]) for row in series(tmp_path)] == list(range(1, 151))
    assert_ledgers_balance(result)
    assert not (tmp_path / "state.bin").exists()
    assert await lemnet.run(resume=tmp_path) == result


async def test_a_slot_that_was_open_is_played_again_and_counted_once(tmp_path):
    async with Rig("paper", out=tmp_path, slots=60) as rig:
        rig.server.hold(slot=30)
        rig.everyone()
        await rig.reach(30)
        rig.server.hub.send = lambda *_: None
        rig.server.hold()
        await until(lambda: rig.service._emulator.opened == 31, "the slot to open")
    result, expected = await resumed(tmp_path), rebooted_at(rig.scenario, [30])
    assert result.packets == expected["packets"]
    for name, node in result.nodes.items():
        assert node | {"mean_queue": 0} == expected["nodes"][name] | {"mean_queue": 0}


async def test_a_steered_run_is_resumed_with_its_changes_and_by_its_first_scenario(tmp_path):
    async with Rig("paper", out=tmp_path, slots=90) as rig:
        rig.server.hold(slot=20)
        rig.everyone()
        await rig.reach(20)
        rig.service.steering.apply({"node": "2", "down": 5})
        rig.service.steering.apply({"node": "1", "harvest": 3, "slot": 60})
        rig.server.hold(slot=40)
        await rig.reach(40)
    assert plan("paper", lambda name: lemnet.load(name, slots=90), None, tmp_path).resume
    result, expected = await resumed(tmp_path), rebooted_at(lemnet.load(tmp_path), [40])
    assert len(lemnet.load(tmp_path).document["events"]) == 2
    assert {key: result[key] for key in expected} == expected


def test_an_applications_messages_are_counted_across_a_checkpoint():
    events = [{"slot": 0, "flow": ["a", "c"], "messages": [3] * 40}]
    scenario = lemnet.load(
        {
            "slots": 60,
            "policy": {"name": "shortest"},
            "nodes": {"a": {"harvest": 1, "buffer": 2}, "b": {"harvest": 1}, "c": {}},
            "links": [{"from": a, "to": b, "channel": 1} for a, b in ("ab", "bc")],
            "flows": [{"from": "a", "to": "c", "arrivals": "application"}],
            "events": events,
        }
    )
    figures = through_a_checkpoint(scenario, 20)
    assert figures == rebooted_at(scenario, [20]) and figures["packets"]["offered"] == 120


async def test_a_run_that_never_began_is_not_said_to_have_been_resumed(tmp_path):
    async with Rig("paper", out=tmp_path, slots=20):
        await until((tmp_path / "state.bin").exists, "the first save")
    assert untimed(await resumed(tmp_path)) == untimed(lemnet.simulate("paper", slots=20))


async def test_a_real_time_run_takes_up_its_clock_at_the_saved_slot(tmp_path):
    """Were it to start from slot 0, the last slot would not end within the test's patience."""
    await stopped_at(299, tmp_path, slots=300, set={"policy.name": "esa"})
    result = await resumed(tmp_path, slot_seconds=0.5)
    assert (result.status, result.slots) == ("completed", 300)


@pytest.fixture
async def folder(tmp_path):
    (tmp_path / "sun.csv").write_text("time,power\n2024-01-01T00:00:00,2\n2024-01-01T00:00:30,0.5\n")
    await stopped_at(5, tmp_path / "out", **changes(tmp_path))
    return tmp_path / "out"


def changes(home):
    return {"slots": 20, "set": {"nodes.1.harvest": {"trace": str(home / "sun.csv")}}}


async def test_a_scenario_given_as_well_must_be_the_folders(folder):
    def planned(**options):
        return plan("paper", lambda name: lemnet.load(name, **options), None, folder)

    assert planned(**changes(folder.parent)).resume
    with pytest.raises(lemnet.InputError, match="another scenario: seed is 1 there, and 5 here"):
        planned(**changes(folder.parent), seed=5)
    with pytest.raises(lemnet.InputError, match="slots is 20 there, and 30 here"):
        await lemnet.run(resume=folder, slots=30)
    with (folder.parent / "sun.csv").open("a") as file:
        file.write("2024-01-01T00:01:00,1\n")
    with pytest.raises(lemnet.InputError, match=r"sun\.csv differs from its inputs/1-sun\.csv"):
        planned(**changes(folder.parent))


async def test_a_folder_that_is_busy_damaged_or_edited_is_refused_and_left_as_it_was(folder):
    async def refused(words):
        before = {path: path.read_bytes() for path in folder.glob("*.*")}
        async with Rig(folder, out=folder, resume=True) as second:
            with pytest.raises(lemnet.InputError, match=words):
                await second.result()
        assert before == {path: path.read_bytes() for path in before} or "still going" in words

    async with Rig(folder, out=folder, resume=True) as first:
        await until(lambda: first.now["slot"] == 5, "the first to take the folder")
        await refused("its run is still going in another process")
    state = (folder / "state.bin").read_bytes()
    for damaged in (b"", state[:-1], state[:-9] + b"\x01" * 9):
        (folder / "state.bin").write_bytes(damaged)
        await refused(r"state\.bin: damaged or cut short")
    (folder / "state.bin").write_bytes(state)
    text = (folder / "scenario.toml").read_text()
    (folder / "scenario.toml").write_text(text.replace("slots = 20", "slots = 40"))
    await refused(r"scenario\.toml: it has changed since the run began")


def test_a_folder_without_a_run_needs_a_scenario_and_is_then_started(tmp_path):
    out = tmp_path / "out"
    with pytest.raises(lemnet.InputError, match="holds no run to resume; name a scenario"):
        plan(None, lemnet.load, None, out)
    with pytest.raises(lemnet.InputError, match="leave out --out"):
        plan("paper", lemnet.load, tmp_path, out)
    out.mkdir()
    for name in ("timeseries.csv", "scenario.toml", "notes.txt"):  # killed before its first save
        (out / name).touch()
    todo = plan("paper", lemnet.load, None, out)
    assert (todo.folder, todo.resume, os.listdir(out)) == (out, False, ["notes.txt"])


def test_results_that_cannot_be_resumed_are_never_cleared(tmp_path):
    def stop(now):
        raise lemnet.RunError("stopped")

    with pytest.raises(lemnet.RunFailed):
        lemnet.simulate(
            "paper", tmp_path, slots=10**5, set={"record_every": 1}, progress=stop, engine="plain"
        )
    with pytest.raises(lemnet.InputError, match=r"has no state\.bin, which only run and emulator save"):
        plan(None, lemnet.load, None, tmp_path)
    (tmp_path / "summary.json").unlink()
    plan("paper", lemnet.load, None, tmp_path)
    assert series(tmp_path)


@system
def test_run_goes_on_after_kill_9_wherever_its_folder_is_moved(commands):
    out, words = commands.folder / "out", ("run", "paper", "--slots", 10**8, "--processes", 2)
    launcher = commands.start(*words, "--resume", out)
    wait_until(lambda: slots_saved(out), "the first slots")
    assert "still going in another process" in commands.run("run", "--resume", out, status=2).err
    os.kill(next(pid for pid, line in children(launcher.pid).items() if "emulator" in line), signal.SIGKILL)
    launcher.ends(1)
    slot = slots_saved(shutil.move(out, commands.folder / "moved"))
    second = commands.start(*words, "--resume", "moved", "--json")
    wait_until(lambda: slots_saved(commands.folder / "moved") > slot, "more slots")
    second.process.terminate()
    result = second.ends(130).json
    expected = rebooted_at(lemnet.load("paper", slots=10**8), [slot], result["slots"])
    assert [result[key] for key in ("packets", "delay")] == [expected["packets"], expected["delay"]]
    assert "killed" in result["resumed"][0]["reason"]


@system
async def test_a_completed_run_is_only_reported(commands):
    await stopped_at(10, out := commands.folder / "out", slots=20)
    result = await resumed(out)
    assert "resumed  at slot 10;" in commands.run("run", "--resume", out).out
    assert commands.run("emulator", "--resume", out, "--bind", "127.0.0.1:0", "--json").json == result


@system
@pytest.mark.parametrize("stay", [False, True])
def test_members_that_are_still_waiting_join_the_resumed_emulator(commands, stay):
    run = ByHand(commands, stay)
    first = run.emulator("paper", "--slots", 10**8, folder="--resume")
    run.progress()
    first.process.kill()
    first.process.wait()
    slot, second = slots_saved(run.out), run.emulator(folder="--resume")
    run.progress()
    second.process.terminate()
    assert [time["slot"] for time in second.ends(130).json["resumed"]] == [slot]
    assert_ledgers_balance(second.json)


@system
def test_members_can_await_the_resuming_of_an_interrupted_run(commands, monkeypatch):
    monkeypatch.setenv("LEMNET_AWAIT_RESUME", "1")
    run = ByHand(commands, stay=False)
    for words in (("paper", "--slots", 10**8), ()):
        emulator = run.emulator(*words, folder="--resume")
        run.progress()
        emulator.process.terminate()
        emulator.ends(130)
    assert len(emulator.json["resumed"]) == 1
