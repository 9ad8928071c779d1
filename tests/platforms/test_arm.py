"""lemnet on an emulated 64-bit Raspberry Pi, beside this x86-64 machine."""

import json
import sys

import arm
import cases
import pytest
from deployed import deploy, sh
from engine import download

import lemnet
from commands import Command, free_port, memory_mb, untimed

pytestmark = pytest.mark.arm

PATIENCE = 1800
SLOTS = 1000


@pytest.fixture(scope="module")
def python():
    return arm.arm_python()


@pytest.fixture(scope="module")
def testbed(python, tmp_path_factory):
    out = tmp_path_factory.mktemp("arm") / "testbed"
    deploy("ansible", "paper", out)
    with (out / "software/full.txt").open("a") as full:
        full.write("llvmlite\n")  # no role needs it, but the compiled engine does
    download(out / "software", arm.ask(python, "*sys.version_info[:2], sep='.'", "sys"))
    return out


@pytest.fixture(scope="module")
def node(python, testbed):
    return arm.install(testbed / "software", python, testbed / "node", "node") / "bin/python"


@pytest.fixture(scope="module")
def full(python, testbed):
    # Compiling every module of scipy under QEMU would take minutes.
    return arm.install(testbed / "software", python, testbed / "full", "full", PIP_COMPILE="0") / "bin/python"


def test_a_node_installs_from_wheels_and_is_small(node):
    assert arm.ask(node, "platform.machine()", "platform") == "aarch64"
    size = int(sh("du", "-sm", node.parents[1]).split()[0])
    print(f"\na node's venv takes {size} MiB")
    assert size < 40


@pytest.fixture
def start(testbed, tmp_path):
    """Starts a role with keys, from the lemnet that is installed in the given Python."""
    started = []

    def one(python, *words):
        words = [python, *(["-I"] if python != sys.executable else []), "-m", "lemnet", *words]
        words += ["--keys", testbed / "keys", "--timeout", PATIENCE]
        started.append(Command(list(map(str, words)), tmp_path, len(started), {}))
        return started[-1]

    yield one
    for command in started:
        command.process.kill()
        command.process.wait()


def run_between(start, centre, edge):
    """Returns the summary, and the nodes, which stay."""
    address = f"127.0.0.1:{free_port()}"
    emulator = start(centre, "emulator", "paper", "--slots", SLOTS, "--bind", address, "--json")
    leader = start(centre, "leader", "--connect", address)
    nodes = [start(edge, "node", name, "--connect", address, "--stay") for name in "1234"]
    summary = emulator.ends(timeout=PATIENCE).json
    leader.ends()
    assert summary["learning"] and summary["packets"]["delivered"]
    return untimed(summary), nodes


def test_arm_nodes_give_the_result_of_simulate(start, node):
    summary, nodes = run_between(start, sys.executable, node)
    assert summary == untimed(lemnet.simulate("paper", slots=SLOTS))
    own = max(arm.guest_mib(one.pid) for one in nodes)
    print(f"\na node holds {own:.0f} MiB, or {memory_mb(nodes[0].pid) / 1.024:.0f} with QEMU")
    assert 10 < own < 64  # which a node's pod requests


def test_an_arm_emulator_and_leader_give_the_result_of_simulate(start, full):
    summary, _ = run_between(start, full, sys.executable)
    assert summary == untimed(lemnet.simulate("paper", slots=SLOTS))


def played_on_arm(full, engine, *names):
    cache = {"LEMNET_CACHE": str(full.parents[1] / "cache"), "PATH": "/usr/bin:/bin"}
    printed = sh(full, "-I", cases.__file__, engine, *names, env=cache, timeout=PATIENCE)
    summaries = dict(map(json.loads, printed.splitlines()))
    assert [summary["timing"]["engine"] for summary in summaries.values()] == [engine] * len(names)
    return {name: untimed(summary) for name, summary in summaries.items()}


@pytest.fixture(scope="module")
def plain(full):
    return played_on_arm(full, "plain", *cases.CASES)


@pytest.mark.parametrize("name", cases.CASES)
def test_only_the_last_digits_of_the_bound_may_differ(plain, name):
    expected = untimed(cases.play(name, "plain"))
    assert expected["packets"]["delivered"]
    expected["utility_bound"] = pytest.approx(expected["utility_bound"], rel=1e-12)
    assert plain[name] == expected


@pytest.mark.parametrize(
    "names", [("paper-lem", "mesh-lem"), ("field-adaptive", "solar")], ids=["lem", "adaptive"]
)
def test_the_compiled_engine_agrees_with_the_plain_one(full, plain, names):
    assert played_on_arm(full, "compiled", *names) == {name: plain[name] for name in names}
