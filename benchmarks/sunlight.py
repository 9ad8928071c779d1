"""Compare adaptive and lem on a month of measured sunlight, for the table in docs/algorithms.md.

The paper's network runs in one-minute slots, with batteries of 1,000. Its three sources harvest 0.008, 0.004
and 0.006 times the irradiance in W/m2.
"""

import argparse

import lemnet

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("trace", help="a weather file, or a logger's table")
parser.add_argument("--start", help="a date in it, such as 07-01")
options = parser.parse_args()

harvest = {"trace": options.trace} | ({"start": options.start} if options.start else {})
tables = lemnet.load("paper").document | {"slots": 44_640, "slot_seconds": 60, "policy": {}}
changes = {
    f"nodes.{node}.harvest": harvest | {"scale": scale} for node, scale in zip("123", (0.008, 0.004, 0.006))
}
scenario = lemnet.load(tables, set=changes | {"defaults.node.battery.capacity": 1000})

optimum = lemnet.solve(scenario, hindsight=True)
print(f"utility_bound {optimum.utility_bound:.4f}, hindsight_bound {optimum.hindsight_bound:.4f}")
for policy in ({"name": "adaptive"}, {"name": "lem", "V": 150}):
    result = lemnet.simulate(scenario, set={"policy": policy})
    print(f"{policy['name']}: utility {result.utility:.4f}, mean delay {result.delay['mean']:.1f}")
