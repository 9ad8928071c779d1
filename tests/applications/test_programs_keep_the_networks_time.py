"""Programs' timers, datagrams and draws."""

import asyncio
import contextlib
import errno
import random
import re
import socket
from pathlib import Path

import pytest
from programs import REBOOT, echo, endpoint, heard, now, run, sensor, to_gateway, trio

import lemnet
from commands import assert_ledgers_balance, untimed


def test_reports_leave_on_time_and_arrive_with_their_senders_name_and_port():
    result = run(sensor)
    arrivals = result.storage["gw"]["heard"]
    assert [(time, sender) for time, _, sender in arrivals] == [
        (sent + 180, ("probe", 49152)) for sent in range(0, 1680, 120)
    ]
    assert (result.packets["offered"], result.packets["delivered"]) == (15, 14)
    assert_ledgers_balance(result)


def test_timers_within_a_slot_keep_their_order_across_nodes():
    log = []

    def ringing(*delays):
        async def program(node):
            for number, delay in enumerate(delays):
                asyncio.get_running_loop().call_later(
                    delay, lambda n=number: log.append((now(), node.name, n))
                )

        return program

    run(ringing(0.3, 0.1, 0.1, 0.1, 61), gw=ringing(0.2, 1800, float("inf")))
    tenths = [(0.1, "probe", number) for number in (1, 2, 3)]
    assert log == [*tenths, (0.2, "gw", 0), (0.3, "probe", 0), (61, "probe", 4)]


def test_sleeps_of_a_slots_length_never_drift_into_another_slot():
    async def each_slot(node):
        out = await to_gateway()
        while True:
            out.sendto(b"")
            await asyncio.sleep(0.07)

    flow = run(each_slot, trio(slots=300, slot_seconds=0.07)).flows[0]
    assert (flow["offered"], flow["longest_gap"]) == (300, 2)


def test_timeouts_queues_and_task_groups_follow_the_clock():
    async def program(node):
        queue, times = asyncio.Queue(), node.storage.setdefault("times", [])

        async def put():
            await asyncio.sleep(100)
            await queue.put(None)

        async def fail():
            await asyncio.sleep(5)
            raise KeyError

        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(queue.get(), 90.5)
        times.append(now())
        for _ in range(400):  # enough cancelled timers to be cleared away
            async with asyncio.timeout(10**6):
                await asyncio.sleep(0)
        async with asyncio.timeout(500), asyncio.TaskGroup() as group:
            group.create_task(put())
            group.create_task(queue.get())
        times.append(now())
        try:
            async with asyncio.TaskGroup() as group:
                group.create_task(put())
                group.create_task(fail())
        except* KeyError:
            times.append(now())
        late = asyncio.create_task(fail())
        await asyncio.sleep(200)
        with contextlib.suppress(KeyError):
            await late
        while now() < (due := 400 + 1e-11):  # noqa: ASYNC110
            await asyncio.sleep(due - now())
        times.append(round(now()))

    assert run(program).storage["probe"]["times"] == [90.5, 190.5, 195.5, 400]


def test_each_reply_reaches_the_port_that_asked():
    async def program(node):
        for word in ("a", "b"):
            (await to_gateway(node.storage.setdefault(word, []))).sendto(word.encode())
        loose = await endpoint(node.storage.setdefault("c", []), family=socket.AF_INET)
        (*_, address), *_ = await asyncio.get_running_loop().getaddrinfo("GW", 5683)
        loose.sendto(b"c", address)
        loose.sendto(b"own", ("localhost", loose.get_extra_info("sockname")[1]))
        closed = await to_gateway(node.storage.setdefault("d", []))
        closed.sendto(b"d")
        closed.close()

    replies = {word: [(360, word.upper().encode(), ("gw", 5683))] for word in "abc"}
    replies["c"].insert(0, (0, b"own", ("probe", 49154)))
    assert run(program, gw=echo).storage["probe"] == replies | {"d": []}


def test_a_reply_to_an_earlier_boot_does_not_reach_the_next():
    async def program(node):
        (await to_gateway(node.storage.setdefault("heard", []))).sendto(b"%d" % now())

    result = run(program, trio([REBOOT | {"slot": 2, "down": 1}]), gw=echo)
    assert result.flows[1]["delivered"] == 2
    assert [data for _, data, _ in result.storage["probe"]["heard"]] == [b"180"]


def test_a_connected_endpoint_hears_only_its_peer(caplog):
    async def program(node):
        await endpoint(node.storage.setdefault("heard", []), local_addr=("", 7), remote_addr=("gw", 1))

    async def two_ports(node):
        for port in (1, 2):
            (await endpoint(local_addr=("::", port))).sendto(b"%d" % port, ("probe", 7))

    assert run(program, gw=two_ports).storage["probe"]["heard"] == [(180, b"1", ("gw", 1))]
    assert "no endpoint for a datagram that came to port 7; first at 180 s" in caplog.text


def test_refused_datagrams_are_counted_told_to_the_protocol_and_noted(caplog):
    async def program(node):
        out = await to_gateway()
        for size in (21, 20, 0, 1):
            out.sendto(bytes(size))
        node.storage["errors"] = [error.errno for error in out.get_protocol().errors]

    result = run(program, set={"flows.0.max_waiting": 2})
    assert result.storage["probe"]["errors"] == [errno.EMSGSIZE, errno.ENOBUFS]
    assert heard(result) == [bytes(20), b""] and result.flows[0]["messages"]["refused"] == 2
    assert "larger than packet_bytes, 20 bytes" in caplog.text


def test_wrong_addresses_raise_what_a_socket_would():
    async def program(node):
        await endpoint(local_addr=("probe", 7))
        with pytest.raises(OSError, match="port 7 is in use"):
            await endpoint(local_addr=(None, 7))
        with pytest.raises(OSError, match="cannot bind to 'gw'"):
            await endpoint(local_addr=("gw", 8))
        with pytest.raises(socket.gaierror, match="did you mean 'relay'"):
            await endpoint(remote_addr=("rely", 8))
        with pytest.raises(ValueError, match="is connected to"):
            (await to_gateway()).sendto(b"", ("gw", 9))
        with pytest.raises(TypeError, match="bytes, not str"):
            (await to_gateway()).sendto("21.5")
        node.storage["done"] = True

    assert run(program).storage["probe"]["done"]


def test_the_seed_decides_every_draw_and_the_callers_own_are_left_alone():
    async def program(node):
        out = await to_gateway()
        while True:
            out.sendto(b"%d" % node.random.randrange(10**9))
            await asyncio.sleep(random.uniform(60, 200))

    lossy, before = trio([REBOOT], link={"delivery": 0.6}), random.getstate()
    first = run(program, lossy)
    assert random.getstate() == before
    random.random()
    again, other = run(program, lossy), run(program, lossy, seed=1)
    assert (untimed(first), first.storage) == (untimed(again), again.storage)
    assert len(set(heard(first))) == len(heard(first)) > 5 and set(heard(first)).isdisjoint(heard(other))


async def test_simulate_leaves_the_loop_that_calls_it_as_it_was():
    loop, task = asyncio.get_running_loop(), asyncio.current_task()
    assert len(heard(run(sensor, trio([REBOOT])))) == 12
    await asyncio.sleep(0.001)
    assert (asyncio.get_running_loop(), asyncio.current_task()) == (loop, task)


async def test_a_test_steers_programs_and_talks_to_them(lemnet_testbed, tmp_path):
    scenario = lemnet.load(trio())
    testbed = await lemnet_testbed(scenario, tmp_path, apps={"gw": echo})
    await testbed.send("probe", "gw", b"one")
    assert (await testbed.receive("probe")).data == b"ONE" and testbed.slot == 6
    await testbed.send("probe", "gw", b"astray", port=1)
    assert (await testbed.receive("gw")).data == b"astray"
    await testbed.power_off("gw")
    assert testbed.node("gw").status == "down"
    await testbed.send("probe", "gw", b"two", port=5683)
    with pytest.raises(TimeoutError, match="waited 5 slots"):
        await testbed.receive("probe", slots=5)
    await testbed.power_on("gw")
    assert (await testbed.receive("probe")).data == b"TWO" and testbed.node("gw").boots == 2
    with pytest.raises(lemnet.InputError, match="no processes"):
        await testbed.kill("gw")
    result = await testbed.result()
    assert untimed(lemnet.simulate(tmp_path)) == untimed(result)
    assert not scenario.live_events


async def test_a_testbed_gives_what_simulate_does(lemnet_testbed):
    testbed = await lemnet_testbed(trio(), apps={"probe": sensor, "gw": echo})
    await testbed.wait_for_slot(10)
    await testbed.change(node="probe", down=5)
    result, simulated = await testbed.result(), run(sensor, trio([REBOOT]), gw=echo)
    assert (result.flows, result.nodes) == (simulated.flows, simulated.nodes)
    assert result.storage["probe"] == {"boots": 2}


async def test_the_manuals_examples_hold(lemnet_testbed):
    names = {}
    page = (Path(__file__).parents[2] / "docs" / "programs.md").read_text()
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    await names["test_the_sensor_starts_again"](lemnet_testbed)
