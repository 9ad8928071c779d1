"""Exceptions, calls that cannot be emulated, and programs that are named wrongly."""

import asyncio
import contextlib
import socket
import subprocess
import sys
import threading
import time
import tomllib
from time import sleep as nap

import pytest
import tomli_w
from programs import REBOOT, endpoint, run, sensor, to_gateway, trio

import lemnet
from commands import untimed


def broken(*_):
    raise ZeroDivisionError("no sun")


async def breaks():
    await asyncio.sleep(90)
    broken()


async def in_main(node):
    await breaks()


async def in_a_forgotten_task(node):
    asyncio.create_task(breaks())  # noqa: RUF006


async def in_a_task_that_is_kept(node):
    task = asyncio.create_task(breaks())
    await asyncio.sleep(10**9, task)


async def in_a_gathering_that_is_kept(node):
    both = asyncio.gather(breaks(), asyncio.sleep(1))
    await asyncio.sleep(10**9, both)


async def in_a_callback(node):
    asyncio.get_running_loop().call_later(90, broken)


async def in_a_protocol(node):
    port = await endpoint(local_addr=("", 7))
    port.get_protocol().datagram_received = broken
    await asyncio.sleep(90)
    port.sendto(b"", ("probe", 7))


@pytest.mark.parametrize(
    "program",
    [
        in_main,
        in_a_forgotten_task,
        in_a_task_that_is_kept,
        in_a_gathering_that_is_kept,
        in_a_callback,
        in_a_protocol,
    ],
)
def test_an_exception_fails_the_run_with_its_node_time_and_traceback(program, tmp_path):
    with pytest.raises(lemnet.RunFailed) as caught:
        run(program, out=tmp_path)
    first, *traceback = str(caught.value).splitlines()
    assert first.startswith("node 'probe', at 90 s (slot 1): ") and first.endswith(
        "ZeroDivisionError: no sun"
    )
    assert __file__ in traceback[1] and any("in broken" in line for line in traceback)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    saved = lemnet.read_summary(tmp_path)
    assert (saved.status, saved.error) == ("failed", str(caught.value))
    assert saved.slots == (30 if "kept" in program.__name__ else 2)


def test_a_programs_own_exception_handler_has_the_last_word():
    async def program(node):
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(lambda _, context: node.storage.update(seen=str(context["exception"])))
        loop.call_soon(broken)

    assert run(program).storage["probe"] == {"seen": "no sun"}


async def test_a_failure_that_a_test_never_asks_about_is_raised_as_its_testbed_ends():
    with pytest.raises(lemnet.RunFailed, match="no sun"):
        async with lemnet.Testbed(trio(), apps={"probe": in_a_task_that_is_kept}) as testbed:
            await testbed.wait_for_slot(5)


async def later(call):
    call()


async def polls():
    while True:  # noqa: ASYNC110
        await asyncio.sleep(0)


async def forgets_to_await():
    out = await to_gateway()
    out.close()
    while True:
        with contextlib.suppress(Exception):
            out.sendto(b"")


async def awaits_what_was_cancelled():
    (task := asyncio.create_task(asyncio.sleep(1))).cancel()
    await task


@pytest.mark.parametrize(
    ("step", "complaint"),
    [
        (lambda: asyncio.open_connection("gw", 80), "TCP is not emulated"),
        (lambda: asyncio.start_server(print, "probe", 80), "TCP is not emulated"),
        (lambda: asyncio.to_thread(int), "a thread is not emulated"),
        (lambda: later(threading.Thread(target=int).start), "a thread is not emulated"),
        (lambda: asyncio.create_subprocess_exec(sys.executable, "-V"), "a subprocess is not emulated"),
        (lambda: later(lambda: subprocess.run([sys.executable, "-V"])), "a subprocess is not emulated"),
        (lambda: later(socket.socket), "a real socket is not emulated"),
        (lambda: later(lambda: socket.getaddrinfo("localhost", 1)), "await loop.getaddrinfo"),
        (lambda: later(lambda: time.sleep(600)), "use await asyncio.sleep"),
        (lambda: later(lambda: nap(600)), "use await asyncio.sleep"),
        (lambda: later(asyncio.get_running_loop().stop), "lemnet runs the loop"),
        (lambda: later(sys.exit), "raised SystemExit"),
        (awaits_what_was_cancelled, "CancelledError"),
        (polls, r"(?s)without letting time pass.*in polls"),
        (forgets_to_await, r"(?s)without letting time pass.*in forgets_to_await"),
    ],
)
def test_what_would_hang_or_leave_the_simulation_is_a_clear_error(step, complaint, monkeypatch):
    monkeypatch.setattr("lemnet.running.programs.clock.MOST_STEPS", 1000)
    before = time.sleep, nap
    with pytest.raises(lemnet.RunFailed, match=complaint):
        run(lambda node: step())
    assert (time.sleep, nap) == before


def test_a_refusal_that_the_program_catches_is_still_noted(caplog):
    async def program(node):
        with contextlib.suppress(Exception):
            await asyncio.open_connection("gw", 80)

    run(program)
    assert "the program on 'probe' was refused TCP" in caplog.text


def test_a_missing_flow_cannot_be_hidden_and_shows_the_table_that_mends_it():
    async def program(node):
        with contextlib.suppress(Exception):
            (await endpoint(local_addr=("", 1))).sendto(b"", ("relay", 1))

    with pytest.raises(lemnet.RunFailed, match="no messages from 'probe' to 'relay'") as caught:
        run(program)
    mend = tomllib.loads(str(caught.value).split("\n\n")[1])
    assert run(program, trio() | mend).packets["delivered"] == 1


@pytest.mark.parametrize(
    ("apps", "complaint"),
    [
        ({"prob": sensor}, "did you mean 'probe'"),
        ({"probe": breaks}, "must take one argument"),
        ({"probe": 5}, "give an async function"),
        (sensor, "name the node of each program"),
        (["apps.py:main"], "write NODE=file.py:function"),
        (["probe=apps.py"], "names no function"),
        (["probe=gone.py:main"], "no such file"),
        (["probe=apps.py:mian"], "did you mean 'main'"),
        (["probe=bad.py:main"], "loading bad.py raised SyntaxError"),
        (["probe=apps.py:main"] * 2, "two programs"),
    ],
)
def test_a_program_that_is_named_wrongly_is_bad_input(apps, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "apps.py").write_text("async def main(node): pass")
    (tmp_path / "bad.py").write_text("async def")
    with pytest.raises(lemnet.InputError, match=complaint):
        lemnet.simulate(trio(), "out", apps=apps)
    assert not (tmp_path / "out").exists()


APPS = """
import asyncio
from programs import echo, to_gateway

async def probe(node):
    out = await to_gateway()
    while True:
        print("a word")
        node.spend(node.random.uniform(0, 9))
        out.sendto(b"reading")
        await asyncio.sleep(90)

async def faulty(node):
    await asyncio.sleep(100)
    node.storage["boots"]
"""


@pytest.mark.system
def test_the_flag_gives_one_result_in_simulate_and_in_run(commands, tmp_path):
    frail = {"harvest": 3, "idle_power": 1, "battery": {"initial": 10, "restart": 6}}
    (tmp_path / "trio.toml").write_text(tomli_w.dumps(trio([REBOOT], frail, {"delivery": 0.7}, slots=200)))
    (tmp_path / "apps.py").write_text(APPS)
    (tmp_path / "programs.py").write_text(open(sys.modules["programs"].__file__).read())  # noqa: SIM115
    flags = "trio.toml", "--json", "--app", "probe=apps.py:probe", "--app", "gw=apps.py:echo"
    simulated = commands.run("simulate", *flags).json
    assert simulated["nodes"]["probe"]["brownouts"] and simulated["flows"][1]["delivered"]
    assert untimed(commands.run("run", *flags).json) == untimed(simulated)
    assert commands.run("run", *flags, "--realtime", "--speed", 1200, "--slots", 40).json["flows"][1][
        "delivered"
    ]
    assert "cannot go on" in commands.run("run", *flags, "--resume", "x", status=2).err
    for command in ("simulate", "run"):
        failed = commands.start(command, "trio.toml", "--app", "probe=apps.py:faulty")
        assert failed.process.wait(60) == 1
        assert "error: node 'probe', at 100 s (slot 1): the program raised KeyError" in failed.err
        assert 'apps.py", line 15, in faulty' in failed.err
