"""The speed of `simulate`, alone and beside ns-3. Use an idle Linux machine.

python benchmarks/engines.py                         everything
python benchmarks/engines.py plain --beside FOLDER   some of it, beside another checkout of lemnet

Each figure is the slots in a second of a whole `simulate` that writes a result folder. The machine's speed
drifts, so the two take turns, and each turn gives its own ratio. The slow one plays fewer slots.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from statistics import median

import tomli_w

import lemnet
from lemnet import topology

HERE = Path(__file__).parent


def rate(checkout, scenario, slots, policy, *flags):
    with tempfile.TemporaryDirectory() as folder:
        words = ["simulate", str(scenario), "--slots", str(slots), "--set", f"policy.name={policy}", "--json"]
        command = [sys.executable, "-m", "lemnet", *words, *flags]
        environment = os.environ | {"PYTHONPATH": str(checkout)}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return slots / json.loads(done.stdout)["timing"]["wall_seconds"]


def compare(label, ours, theirs, release, turns):
    if release is None:
        print(f"{label}: {median(ours() for _ in range(turns)):,.0f} slots/s", flush=True)
        return
    rates = [(ours(), theirs()) for _ in range(turns)]
    new, old = map(median, zip(*rates))
    ratios = [a / b for a, b in rates]
    print(f"{label}: {new:,.0f} slots/s against {old:,.0f}; ", end="")
    print(f"ratio {median(ratios):.3g} ({min(ratios):.3g} to {max(ratios):.3g})", flush=True)


def compiled(release, turns):
    for policy in ("lem", "adaptive"):
        compare(
            f"paper, {policy}, compiled",
            lambda policy=policy: rate(HERE.parent, "paper", 10**7, policy, "--engine", "compiled"),
            lambda policy=policy: rate(release, "paper", 50_000, policy, "--set", "record_every=5000"),
            release,
            turns,
        )


def thrifty(folder):
    """The manual's first policy."""
    page = (HERE.parent / "docs" / "policies.md").read_text()
    Path(folder, "thrifty.py").write_text(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0])
    return f"{folder}/thrifty.py:Thrifty"


def users(_, turns):
    with tempfile.TemporaryDirectory() as folder:
        policy = thrifty(folder)
        compare(
            "paper, Thrifty, compiled against plain",
            lambda: rate(HERE.parent, "paper", 10**7, policy, "--engine", "compiled"),
            lambda: rate(HERE.parent, "paper", 30_000, policy, "--engine", "plain"),
            True,
            turns,
        )


def reboots(_, turns):
    """A sensor that browns out and reboots every few slots. Neither side counts its start-up."""
    sensor = {"harvest": 1, "idle_power": 2, "battery": {"capacity": 10, "restart": 4}}
    links, flows = (
        [{"from": "sensor", "to": "sink", "channel": 1}],
        [{"from": "sensor", "to": "sink", "max_rate": 1}],
    )
    scenario = {"slots": 80_000, "nodes": {"sensor": sensor, "sink": {}}, "links": links, "flows": flows}

    def play(policy, engine):
        result = lemnet.simulate(scenario, policy=policy, engine=engine)
        assert result.nodes["sensor"]["brownouts"] > result.slots / 7, result.nodes["sensor"]["brownouts"]
        return result.timing["slots_per_second"]

    with tempfile.TemporaryDirectory() as folder:
        for policy in ("adaptive", thrifty(folder)):
            compare(
                f"reboots, {Path(policy).name}, compiled against plain",
                lambda policy=policy: play(policy, "compiled"),
                lambda policy=policy: play(policy, "plain"),
                True,
                turns,
            )


def flat(_, turns):
    """Needs numba. Neither side writes a folder."""
    import flat_loop

    scenario, results = lemnet.load("paper", slots=10**7), []

    def ours():
        results.append(lemnet.simulate(scenario, engine="compiled"))
        return results[-1].timing["slots_per_second"]

    compare(
        "paper, lem, compiled against a flat loop",
        ours,
        lambda: flat_loop.lem(scenario, results[-1]),
        True,
        turns,
    )


def plain(release, turns):
    with tempfile.TemporaryDirectory() as folder:
        for policy in ("lem", "adaptive", thrifty(folder)):
            compare(
                f"paper, {Path(policy).name}, plain",
                lambda policy=policy: rate(HERE.parent, "paper", 30_000, policy, "--engine", "plain"),
                lambda policy=policy: rate(release, "paper", 30_000, policy),
                release,
                turns,
            )


def year(release, turns):
    """The release has no devices, so it plays the same 9 by 6 grid in the paper's model."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "new.toml").write_text(topology.grid(54, 9, radio="cc2420"))
        old = tomllib.loads(topology.grid(54, 9))
        for node in old["nodes"].values():
            node.pop("position", None)
        Path(folder, "old.toml").write_text(tomli_w.dumps(old))
        minutes = ("--set", "slot_seconds=60", "--engine", "compiled")
        compare(
            "a year of minutes on 54 nodes, adaptive",
            lambda: rate(HERE.parent, f"{folder}/new.toml", 525_600, "adaptive", *minutes),
            lambda: rate(release, f"{folder}/old.toml", 4000, "adaptive", "--set", "record_every=263"),
            release,
            turns,
        )


def ns3(_, turns):
    """Needs Debian's libns3-dev and g++."""
    with tempfile.TemporaryDirectory() as folder:
        libraries = [f"-lns3-{name}" for name in ("core", "network", "mobility", "spectrum", "lr-wpan")]
        program = f"{folder}/reports"
        subprocess.run(
            ["g++", "-O2", "-std=c++17", HERE / "reports_in_ns3.cc", "-o", program, *libraries], check=True
        )
        for sensors, days in ((6, 10), (53, 0.25)):
            ratios = []
            for _ in range(turns):
                said = subprocess.check_output([program, str(sensors), "300", str(days * 86400)], text=True)
                seconds, delivered = map(float, said.split())
                ours = lemnet.simulate(star(sensors), engine="compiled")
                assert ours.delivery > 0.99 and delivered > 0.99 * sensors * days * 288
                ratios.append((60 * ours.slots / ours.timing["wall_seconds"], days * 86400 / seconds))
            new, old = map(median, zip(*ratios))
            print(
                f"{sensors} sensors, simulated seconds in a second: lemnet {new:,.0f}, ns-3 {old:,.0f}; ",
                end="",
            )
            print(f"ratio {median(a / b for a, b in ratios):.3g}")


def star(sensors):
    names = [f"s{number}" for number in range(sensors)]
    return {
        "duration": "100 days",
        "slot_seconds": "1 min",
        "packet_bytes": 60,
        "defaults": {"node": {"radio": "cc2420", "harvest": "1 mW", "battery": {"capacity": "40 J"}}},
        "nodes": {"gateway": {"mains": True}} | {name: {} for name in names},
        "links": [{"from": name, "to": "gateway"} for name in names],
        "flows": [{"from": "*", "to": "gateway", "every": "5 min"}],
    }


BENCHMARKS = {f.__name__: f for f in (compiled, users, reboots, flat, plain, year, ns3)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--beside", type=lambda name: Path(name).absolute(), help="a checkout to compare with"
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--turns", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {unknown.pop()}")
    for name in options.names or BENCHMARKS:
        BENCHMARKS[name](options.beside, options.turns)
