"""A scenario that is hard to deploy, and the commands that deploy it."""

import json
import subprocess
import sys

import tomli_w

import lemnet

NAMES = ["leader", "-x é $HOME ${A} $$ %n ", "{{ 1 + 1 }} \"q\" 'r' `s` \\", "Leader"]

POLICY = """
from node_agent.policies.lem import Lem


class Thrifty(Lem):
    def decide(self, view):
        harvest, admitted, sends = super().decide(view)
        return harvest, admitted, sends if view.slot % 5 else []
"""


def write_scenario(folder, names=NAMES, policy="my policy.py:Thrifty"):
    """All send to the last node. The first plays a trace, and the policy is the user's own file."""
    (folder / "my policy.py").write_text(POLICY)
    (folder / "sun.csv").write_text("time,power\n" + "".join(f"{t},{t % 3}\n" for t in range(50)))
    coin = {"values": [2, 1], "probs": [0.5, 0.5]}
    nodes = {name: {"harvest": coin} for name in names} | {
        names[0]: {"harvest": {"trace": "sun.csv", "time_unit": "s"}}
    }
    document = {
        "slots": 400,
        "policy": {"name": policy, "V": 20},
        "nodes": nodes,
        "links": [{"from": name, "to": names[-1], "channel": coin} for name in names[:-1]],
        "flows": [{"from": name, "to": names[-1], "max_rate": 2} for name in names[:-1]],
    }
    path = folder / "hard.toml"
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
    return path


def sh(*command, check=True, timeout=900, **options):
    """A command's standard output; or without `check`, the finished process."""
    options.setdefault("stdin", subprocess.DEVNULL)
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=timeout, **options)
    if not check:
        return done
    assert done.returncode == 0, f"{command}\n{done.stdout[-6000:]}\n{done.stderr[-6000:]}"
    return done.stdout


def deploy(kind, scenario, out, *flags):
    """Returns each node's service or host name."""
    printed = sh(sys.executable, "-m", "lemnet", "deploy", kind, scenario, "--out", out, "--json", *flags)
    return json.loads(printed)["nodes"]


def summaries(out):
    return [json.loads(path.read_text()) for path in sorted(out.glob("runs/*/summary.json"))]


def assert_equals_simulate(summary, scenario):
    expected = json.loads(json.dumps(lemnet.simulate(scenario)))
    assert expected["packets"]["delivered"] > 0 and expected["learning"]
    # The policy's and the traces' files have moved, so their names differ.
    for one in (summary, expected):
        del one["timing"], one["policy"]["name"]
        for trace in one["traces"]:
            del trace["file"]
    assert summary == expected
