"""Start-up, memory, real time, solves and more, each beside its baseline. Use an idle Linux machine.

pip install -e '.[bench]'
python benchmarks/speed.py              everything
python benchmarks/speed.py scale solve  some of it
"""

import argparse
import asyncio
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

import lemnet
from leader.rules.learning import learn
from lemnet.running.plain import Simulation
from networks import grid

LEMNET = str(Path(sys.executable).with_name("lemnet"))
LEM = {"name": "lem", "V": 150}


def rate(result):
    return result.timing["slots_per_second"]


def scale():
    """The sizes take turns of equal work, so that drift falls on both alike. Learning is included."""

    def cost(columns, rows):
        result = lemnet.simulate(
            grid(columns, rows), slots=500, set={"policy": LEM, "record_every": 500}, engine="plain"
        )
        return 1e6 / (rate(result) * columns * rows)

    turns = [(mean(cost(10, 10) for _ in range(10)), cost(40, 25)) for _ in range(5)]
    small, large = map(median, zip(*turns))
    ratio = median(b / a for a, b in turns)
    print(f"simulate, a node's slot: {small:.1f} us at 100 nodes, {large:.1f} us at 1,000, ratio {ratio:.2f}")


def solve():
    """On 142 slots of observations. lem asks for whole rates, and adaptive for real ones."""
    seconds = {}
    for columns, rows in ((10, 10), (40, 25)):
        simulation = Simulation(lemnet.load(grid(columns, rows), set={"policy": LEM}))
        for _ in range(142):
            simulation.step()
        for whole in (True, False):
            estimates = [node.policy.estimator.estimate(whole) for node in simulation.nodes]
            began = time.perf_counter()
            learn(simulation.emulator.network, 142, estimates)
            seconds.setdefault("whole" if whole else "real", []).append(time.perf_counter() - began)
    for rates, (small, large) in seconds.items():
        print(
            f"solve, {rates} rates: {small:.2f} s at 100 nodes, {large:.2f} s at 1,000, {large / small:.0f}x"
        )


def interference():
    for policy in ("adaptive", "lem"):
        scenario = grid(6, 5) | {"interference": {"model": "node-exclusive"}, "policy": {"name": policy}}
        result = lemnet.simulate(scenario)
        print(
            f"30-node node-exclusive grid, {policy}: 10,000 slots in {result.timing['wall_seconds']:.0f} s, ",
            end="",
        )
        print(f"{result.utility / result.utility_bound:.1%} of the sampled bound")


def peak_mb(pid):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000


def processes():
    async def hundred():
        async with lemnet.Testbed(grid(10, 10), slots=301) as testbed:
            await testbed.wait_for_slot(300, timeout=600)
            peak = max(peak_mb(testbed.pid(name)) for name in testbed.scenario.network.names)
            result = await testbed.result()
        print(f"100 node processes: {result.status}, the largest {peak:.1f} MB, {rate(result):.0f} slots/s")

    asyncio.run(hundred())


def memory():
    peaks = []
    for slots in (10**6, 10**7):
        with tempfile.TemporaryDirectory() as folder:
            words = [LEMNET, "simulate", "paper", "--slots", str(slots), "--out", folder]
            child = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            _, status, usage = os.wait4(child.pid, 0)
            assert status == 0
            peaks.append(usage.ru_maxrss / 1000)
    short, long = peaks
    print(f"peak memory: {short:.1f} MB at 10^6 slots, {long:.1f} MB at 10^7, ratio {long / short:.3f}")


def startup():
    def until_exit(*words):
        began = time.perf_counter()
        subprocess.run(words, stdout=subprocess.DEVNULL, check=True)
        return time.perf_counter() - began

    def until_a_node_dials():
        with socket.create_server(("127.0.0.1", 0)) as server:
            server.settimeout(60)
            began = time.perf_counter()
            node = subprocess.Popen(
                [LEMNET, "node", "1", "--connect", f"127.0.0.1:{server.getsockname()[1]}"]
            )
            server.accept()[0].close()
            seconds = time.perf_counter() - began
        node.kill()
        node.wait()
        return seconds

    turns = [
        (
            until_exit(LEMNET, "--help"),
            until_a_node_dials(),
            until_exit(sys.executable, "-c", "import asyncio, zmq"),
        )
        for _ in range(15)
    ]
    print("--help: {:.2f} s; node start: {:.2f} s; imports alone: {:.2f} s".format(*map(median, zip(*turns))))


def realtime():
    for milliseconds in (2, 5, 10, 20, 50):
        slots = 5000 if milliseconds <= 10 else 3000
        late = asyncio.run(lemnet.run("paper", slots=slots, realtime=True, speed=1000 / milliseconds)).timing[
            "late_slots"
        ]
        print(f"real time, {milliseconds} ms slots: {late} of {slots} late", flush=True)
        if late < slots / 1000:
            return


BENCHMARKS = {f.__name__: f for f in (scale, solve, interference, processes, startup, realtime, memory)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    names = parser.parse_args().names
    if unknown := set(names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {unknown.pop()}")
    for name in names or BENCHMARKS:
        BENCHMARKS[name]()
        sys.stdout.flush()
