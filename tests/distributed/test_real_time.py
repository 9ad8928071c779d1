import asyncio
import copy
import time

import pytest

import lemnet
from channel_emulator.rules import audit
from commands import assert_ledgers_balance
from lemnet.running.plain import Simulation
from node_agent.rules.node import Node
from rig import Proxy, Rig, until


@pytest.mark.parametrize("queue", ["fifo", "lifo"])
@pytest.mark.parametrize("lossy", [False, True])
def test_a_node_takes_back_a_reply_that_came_too_late(queue, lossy):
    """A slot that it answered late must leave the node just as if it had never seen that slot."""
    scenario = lemnet.load(
        "mesh", slots=300, set={"policy": {"name": "esa", "V": 10, "gamma": 0, "theta": 9, "queue": queue}}
    )
    if lossy:
        scenario = lemnet.load(scenario, set={"links.*.delivery": 0.6, "links.*.receive_energy": 0.1})
    late, deaf = Simulation(scenario), Simulation(scenario)
    for simulation in (late, deaf):
        simulation.step()
        emulator = simulation.emulator
        while not emulator.done:
            replies = []
            for number, (node, slot) in enumerate(zip(simulation.nodes, emulator.open_slot())):
                missed = (slot.slot + number) % 7 < 1 + number % 4
                reply = None
                if simulation is late or not missed:
                    node.observe(copy.deepcopy(slot))
                    reply = copy.deepcopy(node.act())
                assert (
                    missed or audit.reply(reply, emulator.stations[number], emulator.network, False) is None
                )
                replies.append(None if missed else reply)
            emulator.close_slot(replies)
    assert late.emulator.packets.delays() == deaf.emulator.packets.delays() != []
    assert [s.battery.ledger for s in late.emulator.stations] == [
        s.battery.ledger for s in deaf.emulator.stations
    ]


async def test_slots_keep_to_the_clock_even_after_a_stall(monkeypatch):
    """Slot 5 stalls everything. A clock that drifted would stay that far behind for good."""
    opened, observe = {}, Node.observe

    def timed(node, slot, energy):
        if slot.slot not in opened:
            opened[slot.slot] = time.monotonic()
            time.sleep(0.5 if slot.slot == 5 else 0)
        observe(node, slot, energy)

    monkeypatch.setattr(Node, "observe", timed)
    async with Rig("paper", slots=80, slot_seconds=0.04) as rig:
        rig.everyone()
        result = await rig.result()
    lags = {slot: moment - 0.04 * slot for slot, moment in opened.items()}
    assert min(lags[slot] for slot in lags if slot > 5) - min(lags.values()) < 0.25
    assert max(opened.values()) - min(opened.values()) > 2.5
    assert result.timing["late_slots"] > 0
    assert_ledgers_balance(result)


async def test_a_partitioned_node_misses_slots_and_comes_back_with_its_queue():
    async with Rig("paper", slots=10**6, slot_seconds=0.02) as rig, Proxy(rig.address.port) as proxy:
        rig.everyone(but=["3"])
        rig.node("3", proxy.address)
        await until(lambda: rig.now["started"] and rig.now["nodes"]["3"]["backlog"] > 5, "a backlog")
        proxy.blocked = True
        await until(lambda: rig.now["nodes"]["3"]["status"] == "unreachable", "missed slots")
        await rig.reach(rig.now["slot"] + 20)
        proxy.blocked = False
        await until(lambda: rig.now["nodes"]["3"]["status"] == "up", "its return")
        rig.server.end("interrupted")
        result = await rig.result()
    assert result.timing["late_slots"] >= result.nodes["3"]["missed_slots"] >= 20
    assert result.packets["lost"] == 0
    assert_ledgers_balance(result)


@pytest.mark.system
async def test_learning_waits_for_the_leader_but_the_slots_do_not(lemnet_testbed):
    testbed = await lemnet_testbed("paper", slots=10**6, realtime=True, speed=50, set={"policy.V": 80})
    await testbed.kill("leader")
    await testbed.wait_for_slot(130)  # past the learning slot, 82
    await testbed.restart("2")
    await testbed.restart("leader")
    await until(lambda: testbed.broadcast is not None, "prices")
    result = await testbed.stop()
    assert result.learning[0]["slot"] >= 130
    assert result.packets["lost"] > 0
    assert_ledgers_balance(result)


async def test_under_interference_links_are_silent_while_the_leader_is_away():
    changes = {"policy.name": "adaptive", "interference.model": "single"}
    async with Rig("paper", slots=10**6, slot_seconds=0.05, set=changes) as rig:
        rig.everyone()
        await until(lambda: rig.now["started"] and rig.now["packets"]["delivered"], "deliveries")
        rig.tasks["leader"].cancel()
        await until(lambda: rig.now["leader"]["status"] == "down", "the leader to leave")
        await asyncio.sleep(0.3)
        before = dict(rig.now)
        await rig.reach(before["slot"] + 15)
        assert rig.now["packets"]["delivered"] == before["packets"]["delivered"]
        assert rig.now["nodes"]["1"]["energy"] > before["nodes"]["1"]["energy"]
        rig.leader()
        await until(
            lambda: rig.now["packets"]["delivered"] > before["packets"]["delivered"], "more deliveries"
        )
