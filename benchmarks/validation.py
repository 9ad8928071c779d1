"""lemnet beside figures from outside. docs/validation.md says where each comes from.

python benchmarks/validation.py lorawan
python benchmarks/validation.py lpl
python benchmarks/validation.py tsch tests/model/tsch_sim.json
python benchmarks/validation.py testbed runs.json
"""

import argparse
import json
from pathlib import Path
from statistics import mean

import lemnet

LINE = [(1, 2, 0.9), (2, 3, 0.8), (3, 4, 0.95), (4, 5, 0.7)]
CONTIKIMAC_RADIO_ON = {"2": 0.0091, "3": 0.0164, "4": 0.0132, "5": 0.0119}
LORA_ENERGY_SIM = {100: (0.975, 22.5e-3), 1000: (0.808, 22.3e-3)}


def network(radio, links, flows, payload, hours, slot="10 s"):
    """Node 1 is on mains, and the others never run short."""
    names = sorted({end for link in links for end in link[:2]})
    full = {"battery": {"capacity": "100 kJ", "initial": "100%"}}
    scenario = {
        "duration": f"{hours} h",
        "slot_seconds": slot,
        "packet_bytes": payload,
        "policy": {"name": "shortest"},
        "defaults": {"node": {"radio": radio}},
        "nodes": {str(name): {"mains": True} if name == 1 else full for name in names},
        "links": [{"from": a, "to": b, "delivery": delivery} for a, b, delivery in links],
        "flows": flows,
    }
    return lemnet.simulate(scenario)


def both_ways(links):
    return [(*ends, delivery) for a, b, delivery in links for ends in ((a, b), (b, a))]


def reports(seconds):
    return [{"from": "*", "to": 1, "every": f"{seconds} s"}]


def tsch_errors(case, hours=4):
    """Each node's mean current, as a share above or below the simulator's."""
    radio = {"like": "cc2650", "mac": {"kind": "tsch", "slotframes": case["slotframes"]}}
    result = network(radio, both_ways(case["two_way_links"]), reports(case["report_every_s"]), 60, hours)
    energies = {name: node["energy"]["idle"] + node["energy"]["spent"] for name, node in result.nodes.items()}
    return [
        energies[name] / 3.0 / (hours * 3600) / (theirs * 1e-6) - 1
        for name, theirs in case["mean_uA"].items()
    ]


def lpl_errors(hours=12):
    result = network({"like": "cc2420", "mac": "lpl"}, both_ways(LINE), reports(60), 20, hours)
    return [result.nodes[name]["radio_on"] / theirs - 1 for name, theirs in CONTIKIMAC_RADIO_ON.items()]


def lorawan_figures(devices, hours=12):
    """The delivery, and the joules for an uplink."""
    radio = {"like": "lora", "mac": {"kind": "lorawan", "channels": 4}}
    result = network(radio, [(n + 2, 1, 1) for n in range(devices)], reports(300), 60, hours, "5 min")
    spent = sum(node["energy"]["spent"] for node in result.nodes.values())
    attempts = sum(link["attempts"] for link in result.links)
    return result.packets["delivered"] / attempts, spent / attempts


def tsch(path):
    errors = [error for case in json.loads(path.read_text()) for error in tsch_errors(case)]
    within = sum(abs(error) <= 0.1 for error in errors)
    print(f"{within} of {len(errors)} nodes within 10%; errors {min(errors):+.1%} to {max(errors):+.1%}")


def testbed(path):
    """Node 1 sends a request each second to one of the others, which answers."""
    for run in json.loads(path.read_text()):
        others = [name for name in run["radio_on"] if name != "1"]
        flows = reports(len(others)) + [
            {"from": 1, "to": name, "every": f"{len(others)} s"} for name in others
        ]
        # The Firefly's CC2538 is not built in, but the time on air does not depend on the currents.
        result = network({"like": "cc2650", "mac": "tsch"}, run["links"], flows, 4, 1)
        ours = {name: node["radio_on"] for name, node in result.nodes.items()}
        theirs, busiest = run["radio_on"], max(run["radio_on"], key=run["radio_on"].get)
        print(
            f"run {run['run']}: on for {mean(ours.values()):.2%} against {mean(theirs.values()):.2%} "
            f"({mean(ours.values()) / mean(theirs.values()) - 1:+.1%}); the busiest node "
            f"{ours[busiest]:.2%} against {theirs[busiest]:.2%}; delivery {result.delivery:.1%}"
        )


def lpl(_):
    for (name, theirs), error in zip(CONTIKIMAC_RADIO_ON.items(), lpl_errors()):
        print(f"node {name}: on for {theirs * (1 + error):.2%} against {theirs:.2%} ({error:+.1%})")


def lorawan(_):
    for devices, (delivery, joules) in LORA_ENERGY_SIM.items():
        ours, each = lorawan_figures(devices)
        print(
            f"{devices} devices: delivery {ours:.1%} against {delivery:.1%}; "
            f"{each * 1e3:.1f} mJ against {joules * 1e3:.1f} ({each / joules - 1:+.1%})"
        )


CHECKS = {check.__name__: check for check in (tsch, testbed, lpl, lorawan)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("check", choices=CHECKS)
    parser.add_argument("file", type=Path, nargs="?")
    options = parser.parse_args()
    if options.check in ("tsch", "testbed") and options.file is None:
        parser.error("this check needs its file of measurements")
    CHECKS[options.check](options.file)
