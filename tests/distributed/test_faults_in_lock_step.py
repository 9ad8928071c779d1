import asyncio
import time

import pytest

import lemnet
from commands import alive, assert_ledgers_balance, free_port, untimed
from leader.shell import process as leader_process
from lemcore.transport.address import Address
from rig import Proxy, Rig, until

pytestmark = pytest.mark.system  # each test starts a whole run of processes

ADAPTIVE = {"policy.name": "adaptive"}


async def test_a_killed_node_rejoins_as_the_down_event_scripts_it(lemnet_testbed):
    testbed = await lemnet_testbed("paper", slots=400)
    assert (await testbed.wait_for_broadcast()).slot == testbed.slot == 142
    await testbed.wait_for_slot(200)
    before, pid = testbed.node("2"), testbed.pid("2")
    await testbed.restart("2")
    assert not alive(pid)
    assert testbed.node("2") == lemnet.NodeState("up", before.energy, 0, 2)
    result = await testbed.result()
    scripted = lemnet.simulate("paper", slots=400, set={"events": [{"slot": 200, "node": "2", "down": 1}]})
    assert result.packets["lost"] == scripted.packets["lost"] == before.backlog > 0
    assert result.utility == pytest.approx(scripted.utility, rel=0.02)
    assert len(result.learning) == 1  # it was handed the prices, and did not learn again
    assert_ledgers_balance(result)


async def test_a_killed_leader_changes_nothing_and_a_wait_names_who_is_missing():
    async with lemnet.Testbed("paper", slots=300, set=ADAPTIVE) as testbed:
        await testbed.wait_for_slot(40)
        await testbed.kill("leader")
        with pytest.raises(TimeoutError, match=r"slot 100.*not running: the leader"):
            await testbed.wait_for_slot(100, timeout=1)
        await testbed.restart("leader")
        result, pids = await testbed.result(), [testbed.pid(role) for role in ("1", "leader", "emulator")]
    assert untimed(result) == untimed(lemnet.simulate(testbed.scenario))
    assert not any(map(alive, pids))


async def test_a_leader_that_dies_in_mid_solve_gets_the_estimates_again(monkeypatch):
    solves, learn = [], leader_process.learn

    def first_one_hangs(*arguments):
        solves.append(arguments)
        time.sleep(2 if len(solves) == 1 else 0)
        return learn(*arguments)

    monkeypatch.setattr(leader_process, "learn", first_one_hangs)
    async with Rig("paper", slots=200) as rig:
        rig.everyone()
        await until(lambda: solves, "the first solve")
        rig.tasks["leader"].cancel()
        rig.leader()
        assert untimed(await rig.result()) == untimed(lemnet.simulate(rig.scenario))
    assert solves[0][1:3] == solves[1][1:3]  # the slot and the estimates


async def test_a_solve_longer_than_the_timeout_is_waited_for(monkeypatch):
    learn = leader_process.learn
    monkeypatch.setattr(leader_process, "learn", lambda *arguments: time.sleep(4) or learn(*arguments))
    async with Rig("paper", slots=150, timeout=2) as rig:
        rig.everyone()
        assert untimed(await rig.result()) == untimed(lemnet.simulate(rig.scenario))


def test_a_node_busy_for_longer_than_the_timeout_is_waited_for(commands):
    (commands.folder / "slow.py").write_text(
        "import time, lemnet\n"
        "class Slow(lemnet.Policy):\n"
        "    def decide(self, view):\n"
        "        time.sleep(5 if (view.slot, self.node.name) == (3, '1') else 0)\n"
        "        return True, [0] * len(self.node.flows), []\n"
    )
    run = commands.run(
        "run", "paper", "--slots", 6, "--timeout", 3, "--set", "policy.name=slow.py:Slow", "--json"
    )
    assert (run.json["status"], run.json["nodes"]["1"]["missed_slots"]) == ("completed", 0)


@pytest.mark.parametrize("heals", [True, False])
async def test_a_partition(heals):
    async with Rig("paper", slots=200, timeout=20 if heals else 2) as rig, Proxy(rig.address.port) as proxy:
        rig.server.hold(slot=50)
        rig.everyone(but=["2"])
        rig.node("2", proxy.address)
        await rig.reach(50)
        proxy.blocked = True
        rig.server.hold()
        await asyncio.sleep(1)
        assert rig.now["slot"] == 50
        proxy.blocked = not heals
        result = await rig.result()
    if heals:
        assert untimed(result) == untimed(lemnet.simulate(rig.scenario))
    else:
        assert (result.status, result.slots) == ("failed", 50)
        assert "no word from node '2' for 2 s" in result.error
        assert result.packets == lemnet.simulate("paper", slots=50).packets


async def test_a_connection_that_fails_towards_the_emulator_only_is_replaced():
    async with Rig("paper", slots=60, timeout=10) as rig, Proxy(rig.address.port) as proxy:
        rig.server.hold(slot=50)
        rig.everyone(but=["2"])
        rig.node("2", proxy.address)
        await rig.reach(50)
        proxy.deafen()
        rig.server.hold()
        assert untimed(await rig.result()) == untimed(lemnet.simulate(rig.scenario))


async def test_nodes_that_cannot_reach_the_leader_are_named():
    async with Rig("paper", slots=200, timeout=2) as rig:
        rig.everyone(but=["leader"])
        rig.leader(advertise=Address("127.0.0.1", free_port()))
        assert "node '4' could not reach the leader" in (await rig.result()).error
