"""`Testbed.send` and `receive`, with real processes."""

import asyncio
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lemnet
from commands import PATIENCE, assert_ledgers_balance, untimed

PAIR = {
    "slots": 300,
    "packet_bytes": 8,
    "policy": {"name": "shortest"},
    "defaults": {"node": {"harvest": 2}, "link": {"channel": 1, "send_energy": 1, "delivery": 0.5}},
    "nodes": {"a": {}, "b": {}},
    "links": [{"from": "a", "to": "b"}],
    "flows": [{"from": "a", "to": "b", "arrivals": "application", "max_waiting": 3}],
}


async def test_messages_arrive_or_are_accounted_for_and_simulate_repeats_the_run(tmp_path):
    async with lemnet.Testbed(PAIR, tmp_path) as testbed:
        with pytest.raises(TimeoutError, match="no message has been sent"):
            await testbed.receive("b", timeout=0.05)
        assert testbed.slot == 0
        with pytest.raises(lemnet.MessageRefused, match="larger than packet_bytes, 8 bytes"):
            await testbed.send("a", "b", bytes(9))
        with pytest.raises(lemnet.InputError, match="no messages from 'b' to 'a'"):
            await testbed.send("b", "a", b"")
        with pytest.raises(lemnet.InputError, match="is bytes, not str"):
            await testbed.send("a", "b", "21.5")

        await testbed.wait_for_slot(5)
        sent = [b"", b"\0\xff\n", bytes(8)]
        for data in sent:
            await testbed.send("a", "b", data)
        with pytest.raises(lemnet.MessageRefused, match="max_waiting"):
            await testbed.send("a", "b", b"")
        for data in sent:
            message = await testbed.receive("b", PATIENCE)
            assert (message.data, message.source, message.sent_slot) == (data, "a", 5)
            assert testbed.slot == message.delivered_slot + 1

        await testbed.power_off("b")
        await testbed.send("a", "b", b"stuck")
        before = testbed.slot
        with pytest.raises(TimeoutError, match=r"waited 7 slots .* 1 queued at 'a'.*off now: 'b'"):
            await testbed.receive("b", slots=7)
        assert testbed.slot == before + 7
        await testbed.power_on("b")
        assert (await testbed.receive("b", PATIENCE)).data == b"stuck"
        result = await testbed.result()

    assert (result.packets["offered"], result.packets["delivered"]) == (6, 4)
    assert_ledgers_balance(result)
    assert untimed(lemnet.simulate(tmp_path)) == untimed(result)


@pytest.mark.system
async def test_a_message_that_is_cut_off_or_lost_does_not_use_up_the_run():
    async with lemnet.Testbed("app", slots=200) as testbed:
        await testbed.power_off("mast")
        await testbed.send("sensor", "gateway", b"1")
        with pytest.raises(TimeoutError, match=r"1 queued at '(sensor|hill|brook)'; off now: 'mast'"):
            await testbed.receive("gateway", timeout=3)
        assert testbed.slot == 20
        for name in ("sensor", "hill", "brook"):
            await testbed.power_off(name)
        with pytest.raises(TimeoutError, match=r"1 lost when '\w+' went off \(in slot 20\)"):
            await testbed.receive("gateway", timeout=0.5)
        assert testbed.slot == 20


@pytest.mark.system
async def test_a_run_that_ends_first_still_says_where_the_message_is():
    async with lemnet.Testbed(PAIR, set={"defaults.node.harvest": 0}) as testbed:
        await testbed.send("a", "b", b"")
        with pytest.raises(TimeoutError, match=r"the run ended .* 1 queued at 'a'") as caught:
            await testbed.receive("b", PATIENCE)
        assert isinstance(caught.value, lemnet.RunFailed) and caught.value.result.slots == 300


@pytest.mark.system
async def test_a_client_and_a_server_in_two_tasks_get_the_same_slots_every_time():
    async def serve(testbed):
        while True:
            question = await testbed.receive("gateway", PATIENCE)
            await testbed.send("gateway", question.source, question.data.upper())

    async def converse():
        answers = []
        async with lemnet.Testbed("app") as testbed:
            server = asyncio.create_task(serve(testbed))
            for _ in range(10):
                for word in (b"a", b"b", b"c"):
                    await testbed.send("sensor", "gateway", word)
                answers += [await testbed.receive("sensor", PATIENCE) for _ in range(3)]
            await testbed.send("sensor", "gateway", b"d")
            await testbed.wait_for_slot(later := testbed.slot + 100)
            answers.append(await testbed.receive("sensor", PATIENCE))
            assert testbed.slot == later
            server.cancel()
        return answers

    first = await converse()
    assert sorted(answer.data for answer in first) == sorted([b"A", b"B", b"C"] * 10 + [b"D"])
    assert await converse() == first


@pytest.mark.system
async def test_messages_cross_in_real_time():
    async with lemnet.Testbed("app", realtime=True) as testbed:
        await testbed.send("sensor", "gateway", b"21.5")
        message = await testbed.receive("gateway", PATIENCE)
    assert message.data == b"21.5" and message.delivered_slot >= message.sent_slot + 3


@pytest.mark.system
@pytest.mark.parametrize("default", ["function", "session"])
def test_the_fixture_ends_its_testbed_on_a_loop_of_any_scope(tmp_path, default):
    (tmp_path / "test_theirs.py").write_text(f"""
import os, pytest
pids = []

async def use(lemnet_testbed):
    testbed = await lemnet_testbed({PAIR!r})
    await testbed.wait_for_slot(3)
    pids.append(testbed.pid("emulator"))

@pytest.mark.asyncio(loop_scope="module")
async def test_on_the_modules_loop(lemnet_testbed):
    await use(lemnet_testbed)

@pytest.mark.asyncio(loop_scope="function")
async def test_on_its_own_loop(lemnet_testbed):
    await use(lemnet_testbed)

@pytest.mark.asyncio(loop_scope="module")
async def test_nothing_is_left():
    assert len(pids) == 2 and not any(os.path.exists(f"/proc/{{pid}}") for pid in pids)
""")
    words = [sys.executable, "-m", "pytest", "-q", "-o", f"asyncio_default_fixture_loop_scope={default}"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE)
    assert re.search(r"^3 passed in", done.stdout, re.MULTILINE), done.stdout


@pytest.mark.system
def test_the_manuals_program_runs_and_its_run_is_repeated(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "applications.md").read_text()
    (program,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE
    )
    assert re.fullmatch(r"b'21.5' took \d+ slots\nb'21.7' took \d+ slots\n", done.stdout), done.stderr
    saved = lemnet.read_summary(tmp_path / "steered")
    repeat = lemnet.simulate(tmp_path / "steered")
    assert untimed(repeat) == untimed(saved) | {"status": "completed"}
