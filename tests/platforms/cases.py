"""Scenarios to play on both processors. `python cases.py ENGINE NAME...` prints their summaries."""

import json
import sys

import lemnet

POLICIES = ["lem", "esa", "stats", "shortest", "eno", "adaptive"]
CASES = {
    **{f"paper-{policy}": ("paper", {"slots": 3000, "policy": policy}) for policy in POLICIES},
    **{f"field-{policy}": ("field", {"slots": 2000, "policy": policy}) for policy in POLICIES[3:]},
    "mesh-lem": ("mesh", {"slots": 2000}),
    "mesh-adaptive": ("mesh", {"slots": 1000, "policy": "adaptive"}),
    "solar": ("solar", {"slots": 3000}),
    "interference": ("interference", {"slots": 2000}),
}


def play(name, engine):
    example, options = CASES[name]
    return json.loads(json.dumps(lemnet.simulate(example, engine=engine, **options)))


if __name__ == "__main__":
    for name in sys.argv[2:]:
        print(json.dumps([name, play(name, sys.argv[1])]), flush=True)
