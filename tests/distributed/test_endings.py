import asyncio
import os
import signal

import pytest

import lemnet
from commands import alive, assert_ledgers_balance, children, slots_saved, wait_until

pytestmark = pytest.mark.system  # each test starts a whole run of processes


@pytest.fixture
def running(commands):
    launcher = commands.start("run", "paper", "--slots", 10**8, "--out", "out", "--json")
    wait_until(lambda: slots_saved(commands.folder / "out"), "the first slots")
    launched = {" ".join(words[4:]): pid for pid, words in children(launcher.pid).items()}
    assert sorted(launched) == ["emulator", "leader", "node 1", "node 2", "node 3", "node 4"]
    yield launcher, launched
    wait_until(lambda: not any(map(alive, launched.values())), "every child to end", 15)


def saved(commands, status):
    summary = lemnet.read_summary(commands.folder / "out")
    assert summary.status == status and summary.slots > 0
    assert_ledgers_balance(summary)
    return summary


def test_ctrl_c_stops_everything_and_keeps_the_results(commands, running):
    launcher, _ = running
    launcher.process.send_signal(signal.SIGINT)
    assert launcher.ends(130).json == saved(commands, "interrupted")


@pytest.mark.parametrize(("victim", "name"), [("node 2", "node '2'"), ("emulator", "the emulator")])
def test_a_dead_child_fails_the_run_and_is_named(commands, running, victim, name):
    launcher, launched = running
    os.kill(launched[victim], signal.SIGKILL)
    assert f"{name} was killed by SIGKILL" in launcher.ends(1, timeout=30).err
    assert name in saved(commands, "failed").error


def test_no_child_outlives_a_killed_launcher(commands, running):
    launcher, launched = running
    launcher.process.kill()
    wait_until(lambda: not alive(launched["emulator"]), "the emulator to end", 15)
    saved(commands, "interrupted")


def test_sigterm_interrupts_a_simulation(commands):
    simulation = commands.start("simulate", "paper", "--slots", 10**9, "--out", "out", "--engine", "plain")
    wait_until(lambda: slots_saved(commands.folder / "out"), "the first slots")
    simulation.process.terminate()
    assert "interrupted" in simulation.ends(130).out
    saved(commands, "interrupted")


async def test_cancelling_run_saves_it_and_leaves_no_process(tmp_path):
    before, going = set(children(os.getpid())), asyncio.Event()
    run = lemnet.run(
        "paper", tmp_path, slots=10**8, processes=1, progress=lambda now: now["slot"] and going.set()
    )
    task = asyncio.create_task(run)
    await asyncio.wait_for(going.wait(), 120)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    assert lemnet.read_summary(tmp_path).status == "interrupted"
    assert set(children(os.getpid())) <= before


async def test_an_emulator_that_hangs_is_killed_and_named(lemnet_testbed, monkeypatch):
    monkeypatch.setattr("lemnet.running.launch.launcher._SAVING_SECONDS", 1)
    testbed = await lemnet_testbed("paper")
    os.kill(testbed.pid("emulator"), signal.SIGSTOP)
    with pytest.raises(lemnet.RunFailed, match="the emulator did not stop"):
        await testbed.stop()
