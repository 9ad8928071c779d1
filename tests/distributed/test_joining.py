import asyncio
import socket

import msgpack
import pytest

import lemnet
from commands import free_port, slots_saved, untimed, wait_until
from lemcore.model.messages import Refused
from lemcore.transport.address import Address
from lemcore.transport.member import Joining
from networks import grid
from node_agent.shell.process import serve
from rig import Peer, Rig

pytestmark = pytest.mark.system  # each test starts a whole run of processes

PAIR = """
slots = 60
nodes = { "caf\u00e9 roof" = { harvest = 1 }, sink = {} }
links = [{ from = "caf\u00e9 roof", to = "sink", channel = 1 }]
flows = [{ from = "caf\u00e9 roof", to = "sink", max_rate = 1 }]
"""


def test_members_may_start_first_and_stay_for_the_next_run(commands):
    (commands.folder / "pair.toml").write_text(PAIR)
    address = f"localhost:{free_port()}"
    node = commands.start("node", "caf\u00e9 roof", "--connect", address, "--stay")
    leader = commands.start("leader", "--connect", address, "--stay")
    node.says("waiting for the emulator")
    for seed in (1, 2):
        emulator = commands.start("emulator", "pair.toml", "--bind", address, "--seed", seed, "--json")
        emulator.says("waiting for .*node 'sink'")
        commands.run("node", LEMNET_NODE="sink", LEMNET_CONNECT=address)
        assert untimed(emulator.ends().json) == untimed(
            lemnet.simulate(commands.folder / "pair.toml", seed=seed)
        )
    assert node.process.poll() is None and leader.process.poll() is None


def test_when_the_emulator_dies_the_others_say_so_and_its_folder_opens(commands):
    (commands.folder / "pair.toml").write_text(PAIR)
    address = f"127.0.0.1:{free_port()}"
    members = [
        commands.start(*role, "--connect", address)
        for role in (["leader"], ["node", "caf\u00e9 roof"], ["node", "sink"])
    ]
    for member in members:
        member.says("waiting for the emulator")
    emulator = commands.start(
        "emulator", "pair.toml", "--bind", address, "--slots", 10**8, "--timeout", 4, "--out", "out"
    )
    wait_until(lambda: slots_saved(commands.folder / "out"), "the first slots")
    emulator.process.kill()
    for member in members:
        assert "lost the emulator" in member.ends(1).err
    assert lemnet.read_summary(commands.folder / "out").status == "failed"
    assert (commands.folder / "out" / "timeseries.csv").read_text().count("\n") > 1


async def test_a_run_never_starts_one_short():
    async with Rig("paper", timeout=1.5) as rig:
        rig.everyone(but=["3", "leader"])
        result = await rig.result()
        assert (result.status, result.slots) == ("failed", 0)
        assert "node '3', the leader did not join" in result.error
        with pytest.raises(lemnet.RunError, match="did not join"):
            await rig.tasks["1"]


async def test_a_node_gives_up_on_a_closed_port():
    with pytest.raises(lemnet.RunError, match="no word from the emulator at tcp://127"):
        await serve("1", Joining(Address("127.0.0.1", free_port()), timeout=0.5))


async def test_strangers_are_refused_on_both_sides_and_the_run_goes_on(caplog):
    async with Rig("paper", slots=200) as rig:
        rig.server.hold(slot=50)
        rig.everyone()
        await rig.reach(50)
        for name, reason in [("11", "no node '11'; did you mean '1'"), ("2", "'2' has already joined")]:
            with pytest.raises(lemnet.RunError, match=reason):
                await serve(name, Joining(rig.address))
            assert reason in caplog.text
        with Peer(rig.address) as older:
            older.say(msgpack.packb([0, 0, 0, {"fields": "of another shape"}]))
            assert "protocol version 0" in (await older.hear(Refused))[1].reason
        assert "protocol version 0" in caplog.text
        rig.server.hold()
        assert untimed(await rig.result()) == untimed(lemnet.simulate(rig.scenario))


async def test_a_port_in_use_is_a_clear_error(commands):
    async with Rig("paper") as rig:
        second = commands.start("emulator", "paper", "--bind", rig.address)
        await asyncio.to_thread(second.ends, 2)
    assert "the port is in use" in second.err


async def test_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    async with Rig("paper", slots=150, host="::1") as rig:
        rig.everyone()
        assert (await rig.result()).learning


async def test_hundreds_of_nodes_all_join():
    async with Rig(grid(15, 14), slots=3, timeout=120, set={"policy.name": "esa"}) as rig:
        rig.everyone()
        assert untimed(await rig.result()) == untimed(lemnet.simulate(rig.scenario))
