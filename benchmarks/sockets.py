"""The speed of `run`, beside a bare ZeroMQ star. Use an idle Linux machine.

python benchmarks/sockets.py                         both
python benchmarks/sockets.py paper --beside FOLDER   one, also beside another checkout of lemnet

The machine's speed drifts, so the contestants take turns, and each turn gives its own ratios.
"""

import argparse
import importlib.util
import json
import os
import socket
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import tomli_w

import baselines
from networks import grid

HERE = Path(__file__).resolve().parents[1]


def summary(checkout, *words):
    """What the `lemnet` of that checkout prints."""
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [sys.executable, "-m", "lemnet", *map(str, words), "--json"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(checkout)},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        sys.exit(f"{checkout}: {done.stderr}")
    return json.loads(done.stdout)


def rate(result):
    return result["timing"]["slots_per_second"]


def compare(title, unit, ours, theirs):
    ratios = [one / other for one, other in zip(ours, theirs)]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"  {title}: {median(theirs):,.1f} {unit}/s, ratio {median(ratios):.2f} ({spread})", flush=True)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def paper(release, turns):
    words = ("run", "paper", "--slots", 5000)
    rivals = {("bare star", "rounds"): lambda: baselines.bare_star(5000)}
    if release:
        rivals["the release", "slots"] = lambda: rate(summary(release, *words))
    if importlib.util.find_spec("helics"):
        rivals["HELICS", "steps"] = lambda: baselines.helics_star(2000, free_port())
    ours, *others = zip(
        *([rate(summary(HERE, *words)), *(rival() for rival in rivals.values())] for _ in range(turns))
    )
    print(f"run paper: {median(ours):,.0f} slots/s")
    for (title, unit), theirs in zip(rivals, others):
        compare(title, unit, ours, theirs)


def packed(release, turns):
    """200 slots of `lem`, which learns at slot 142; and the 140 before that, which leave the solver out."""
    with tempfile.TemporaryDirectory() as folder:
        scenario = Path(folder) / "grid.toml"
        scenario.write_text(tomli_w.dumps(grid(40, 25) | {"policy": {"name": "lem", "V": 150}}))
        for slots, title in ((200, "with the solve"), (140, "without it")):
            words = ("run", scenario, "--slots", slots, "--processes", 4, "--timeout", 600)
            ours, theirs = zip(
                *([summary(HERE, *words), release and summary(release, *words)] for _ in range(turns))
            )
            simulated = summary(HERE, "simulate", scenario, "--slots", slots)
            same = all(result | {"timing": None} == simulated | {"timing": None} for result in ours)
            speed = median(map(rate, ours))
            print(f"1,000 nodes in 4 processes, {title}: {speed:.1f} slots/s, equal to simulate: {same}")
            if release:
                compare("the release", "slots", map(rate, ours), list(map(rate, theirs)))


BENCHMARKS = {f.__name__: f for f in (paper, packed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--beside", type=lambda name: Path(name).absolute(), help="a checkout to compare with"
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--turns", type=int, default=5)
    arguments = parser.parse_args()
    if arguments.beside and not (arguments.beside / "lemnet" / "__main__.py").is_file():
        parser.error(f"{arguments.beside} is not a checkout of lemnet")
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is named {unknown.pop()}")
    for name in arguments.names or BENCHMARKS:
        BENCHMARKS[name](arguments.beside, arguments.turns)
