"""Boots, brown-outs, storage and energy."""

import asyncio
import contextlib
import gc
import weakref

import pytest
from programs import REBOOT, heard, now, run, sensor, to_gateway, trio

import lemnet
from commands import assert_ledgers_balance, untimed

FRAIL = {"harvest": 2, "idle_power": 1, "battery": {"capacity": 20, "initial": 10, "restart": 6}}


def test_a_program_runs_only_while_its_node_is_on():
    async def program(node):
        in_memory = 0
        while True:
            node.storage.setdefault("ticks", []).append((now(), in_memory := in_memory + 1))
            await asyncio.sleep(300)

    ticks = run(program, trio([REBOOT])).storage["probe"]["ticks"]
    assert ticks == [(0, 1), (300, 2), (900, 1), (1200, 2), (1500, 3)]


def last_words(node, out, log):
    out.sendto(b"goodbye")
    node.storage["clean"] = True
    node.storage.pop("log", None)
    log.append("goodbye")
    node.spend(1)
    asyncio.get_running_loop().call_soon(out.sendto, b"later")


async def in_finally(*things):
    try:
        await asyncio.Event().wait()
    finally:
        last_words(*things)
        await asyncio.sleep(1)
        last_words(*things)


async def in_a_generator(*things):
    async def readings():
        try:
            while True:
                yield await asyncio.sleep(7)
        finally:
            last_words(*things)
            await asyncio.sleep(1)

    idle = readings()
    await anext(idle)
    async with contextlib.aclosing(readings()) as busy:
        async for _ in busy:
            pass


async def in_a_task_group(*things):
    async with asyncio.TaskGroup() as group:
        group.create_task(asyncio.wait_for(in_finally(*things), 10**6))
        await asyncio.shield(asyncio.Task(in_finally(*things)))


async def in_a_new_task(*things):
    try:
        await asyncio.Event().wait()
    finally:
        await asyncio.create_task(in_finally(*things))


async def raising(*things):
    try:
        await asyncio.Event().wait()
    finally:
        last_words(*things)
        raise RuntimeError


def swallowing(kind):
    async def stubborn(*things):
        never = asyncio.Future()
        while True:
            try:
                async with asyncio.timeout(10**6):
                    await never
            except kind:
                last_words(*things)

    return stubborn


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "wait",
    [
        *(in_finally, in_a_generator, in_a_task_group, in_a_new_task, raising),
        *(swallowing(asyncio.CancelledError), swallowing(BaseException)),
    ],
)
def test_nothing_that_a_stopped_program_does_has_any_effect(wait, caplog):
    async def program(node):
        out, log = await to_gateway(), node.storage.setdefault("log", [])
        log.append(now())
        out.sendto(b"hello")
        await wait(node, out, log)

    result = run(program, trio([REBOOT]))
    gc.collect(1)
    assert result.storage["probe"] == {"log": [0, 900]}
    assert heard(result) == [b"hello"] * 2 and result.packets["offered"] == 2
    assert result.nodes["probe"]["energy"]["work"] == 0 and not caplog.text


def test_a_stopped_program_is_let_go():
    class Memory:
        pass

    held = weakref.WeakSet()

    async def program(node):
        held.add(memory := Memory())
        node.storage["most"] = max(len(held), node.storage.get("most", 0))
        await asyncio.sleep(10**9, memory)

    run(program, trio([REBOOT | {"slot": slot, "down": 1} for slot in range(1, 30, 2)]))
    gc.collect()
    assert not held


def test_storage_that_cannot_outlast_a_boot_is_an_error():
    async def program(node):
        node.storage["out"] = [await to_gateway()]

    with pytest.raises(
        lemnet.RunFailed, match=r"at 600 s \(slot 10\).* storage\['out'\], which cannot be saved"
    ):
        run(program, trio([REBOOT]))


def test_work_is_paid_from_the_battery_and_booked():
    async def program(node):
        node.storage["levels"] = [node.capacity, node.battery, node.spend("250 mJ"), node.battery]
        await asyncio.sleep(90)
        node.spend("10 mA * 2 V * 5 s")
        for wrong in ("5 mW", "20 mA * 2 s", -1, float("nan"), None):
            with pytest.raises(ValueError, match="spend: "):
                node.spend(wrong)

    battery = {"harvest": 0, "battery": {"capacity": "3 J", "initial": "2 J"}}
    result = run(program, trio(node=battery, link={"send_energy": "1 mJ"}))
    assert result.storage["probe"]["levels"] == pytest.approx([3, 2, True, 1.75])
    probe = result.nodes["probe"]
    assert [probe["energy"]["work"], probe["energy"]["spent"], probe["min_energy"]] == pytest.approx(
        [0.35, 0.35, 1.65]
    )
    assert_ledgers_balance(result)


@pytest.mark.parametrize("wait", [0, 30, 60])
def test_work_that_empties_the_battery_stops_the_program_within_the_call(wait):
    async def program(node):
        out = await to_gateway()
        node.storage["boots"] = node.storage.get("boots", 0) + 1
        await asyncio.sleep(wait)
        try:
            node.spend(50)
        finally:
            node.storage["photo"] = True
            out.sendto(b"photo")

    result = run(program, trio(node=FRAIL))
    probe = result.nodes["probe"]
    assert result.storage["probe"] == {"boots": probe["brownouts"]} or wait
    assert result.storage["probe"].keys() == {"boots"} and probe["brownouts"] >= 7
    assert (result.packets["offered"], probe["min_energy"]) == (0, 0)
    assert_ledgers_balance(result)


def test_a_node_that_cannot_brown_out_is_told_that_its_work_went_unpaid(caplog):
    async def program(node):
        node.storage["paid"] = node.spend(50)

    result = run(program, trio(node={"battery": {"initial": 10}}))
    assert result.storage["probe"] == {"paid": False} and result.nodes["probe"]["energy"]["work"] == 10
    assert "spent more than its battery held" in caplog.text


def test_the_folder_repeats_the_run_with_its_programs_or_without(tmp_path):
    result = run(sensor, trio([REBOOT], link={"delivery": 0.6}), out=tmp_path)
    again = run(sensor, tmp_path)
    assert untimed(result) == untimed(lemnet.simulate(tmp_path)) == untimed(again)
    assert again.storage == result.storage


def test_a_folder_says_that_it_cannot_repeat_work_without_the_programs(tmp_path, caplog):
    async def program(node):
        out = await to_gateway()
        while node.spend(4):
            out.sendto(b"")
            await asyncio.sleep(100)

    result = run(program, trio(node=FRAIL), out=tmp_path)
    assert result.nodes["probe"]["brownouts"] and "spent energy" in lemnet.read_summary(tmp_path).unrepeatable
    assert untimed(run(program, tmp_path)) == untimed(result)
    caplog.clear()
    lemnet.simulate(tmp_path)
    assert "this will differ from the run" in caplog.text
