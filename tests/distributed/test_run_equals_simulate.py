import asyncio

import msgspec
import pytest

import lemnet
from commands import free_port, memory_mb, untimed
from lemcore.transport import wire
from lemcore.transport.address import Address
from lemcore.transport.keys import write_keys
from rig import Proxy, Rig

DOWN = [{"slot": 0, "node": "3", "down": 20}, {"slot": 120, "node": "2", "down": 40}]


async def test_two_runs_of_real_processes_share_a_machine(tmp_path):
    write_keys(tmp_path / "keys", "1234")
    plain, packed = await asyncio.gather(
        lemnet.run("paper", tmp_path / "run", slots=400),
        lemnet.run("paper", slots=400, processes=2, keys=tmp_path / "keys"),
    )
    assert untimed(plain) == untimed(packed) == untimed(lemnet.simulate("paper", tmp_path / "sim", slots=400))
    for name in ("timeseries.csv", "delays.csv", "scenario.toml"):
        assert (tmp_path / "run" / name).read_text() == (tmp_path / "sim" / name).read_text()


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("mesh", {"policy.V": 20}),
        ("mesh", {"policy.name": "stats"}),
        ("mesh", {"policy.name": "adaptive", "defaults.node.battery": {"capacity": 9, "leakage": 0.01}}),
        ("paper", {"policy.name": "esa", "policy.V": 5, "events": DOWN}),
        ("paper", {"policy.V": 10, "events": DOWN, "defaults.node.battery.capacity": 3}),
        ("paper", {"policy.name": "adaptive", "events": DOWN, "interference.model": "node-exclusive"}),
        ("paper", {"policy.V": 10, "interference": {"model": "sinr", "noise": 1, "default_gain": 0.2}}),
        ("paper", {"nodes.*.battery": {"initial": 1e11, "leakage": 0.1}, "nodes.1.harvest": 0.7}),
        ("paper-shift", {"policy.V": 30, "events.*.slot": 250, "slots": 500}),
    ],
)
async def test_sockets_change_nothing(name, changes):
    async with Rig(name, set={"slots": 200} | changes) as rig:
        rig.everyone()
        assert untimed(await rig.result()) == untimed(lemnet.simulate(rig.scenario))
        assert await asyncio.gather(*rig.tasks.values()) == [None] * len(rig.tasks)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.system) for n in range(2, 20))])
@pytest.mark.system
async def test_connections_cut_at_random_change_nothing(seed):
    changes = {"policy.name": "adaptive", "interference.model": "single" if seed % 2 else "none"}
    leader = Address("127.0.0.1", free_port())
    async with (
        Rig("paper", slots=120, seed=seed, set=changes) as rig,
        Proxy(rig.address.port, 0.01, seed) as front,
        Proxy(leader.port, 0.02, seed) as back,
    ):
        rig.everyone(front.address, but=["leader"])
        rig.leader(front.address, bind=leader, advertise=back.address)
        assert untimed(await rig.result()) == untimed(lemnet.simulate(rig.scenario))
        assert front.cuts + back.cuts >= 3


async def test_no_message_holds_a_probability_or_the_seed(monkeypatch):
    def numbers(value):
        if isinstance(value, dict | list | tuple):
            return {
                n for item in (value.values() if isinstance(value, dict) else value) for n in numbers(item)
            }
        return {value}

    seen, decode = [], wire.decode
    monkeypatch.setattr(wire, "decode", lambda data: seen.append(decode(data)) or seen[-1])
    secrets = {"nodes.1.harvest.probs": [0.61803, 0.38197], "links.0.channel.probs": [0.27183, 0.72817]}
    async with Rig("paper", slots=160, seed=987654321, set=secrets) as rig:
        rig.everyone()
        assert (await rig.result()).learning
    said = numbers([msgspec.to_builtins(message) for _, message in seen])
    assert {"Boot", "Welcome", "Slot", "Estimate", "Prices"} <= {
        type(message).__name__ for _, message in seen
    }
    assert not said & {987654321, 0.61803, 0.38197, 0.27183, 0.72817, 2 * 0.61803}
    assert not [text for text in said if isinstance(text, str) and "987654321" in text]


async def test_a_node_process_stays_small(lemnet_testbed):
    testbed = await lemnet_testbed("paper", set={"policy.name": "adaptive"})
    await testbed.wait_for_slot(300)
    assert memory_mb(testbed.pid("1"), "VmHWM") < 40
