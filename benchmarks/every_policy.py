"""Every built-in policy on unlike families of deployments, for the table of docs/algorithms.md.

python benchmarks/every_policy.py [--seen] [--networks 5] [--policies adaptive shortest]
"""

import argparse
from statistics import mean

import lemnet
from deployments import SEEN, UNSEEN

POLICIES = ("adaptive", "shortest", "eno", "lem", "esa", "stats")


def play(scenario, policy):
    return lemnet.simulate(scenario, seed=1, set={"policy.name": policy}, engine="compiled")


def row(name, family, networks, policies):
    scenarios = [lemnet.load(family(seed)) for seed in range(networks)]
    results = {policy: [play(scenario, policy) for scenario in scenarios] for policy in policies}
    pairs = list(zip(results["adaptive"], results["shortest"]))
    leads = [100 * (ours.delivery - plain.delivery) for ours, plain in pairs]
    utility = mean(ours.utility / plain.utility for ours, plain in pairs)
    cells = [f"{mean(result.delivery for result in runs):.1%}" for runs in results.values()]
    return [name, *cells, f"{min(leads):+.1f} to {max(leads):+.1f}", f"{utility:.2f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seen", action="store_true", help="play the families that adaptive was tuned on")
    parser.add_argument("--networks", type=int, default=5, help="of each family")
    parser.add_argument("--policies", nargs="+", choices=POLICIES, default=POLICIES)
    options = parser.parse_args()
    chosen = list(dict.fromkeys(["adaptive", "shortest", *options.policies]))
    print("| Family", *chosen, "adaptive's lead over shortest", "Utility, over shortest's |", sep=" | ")
    for name, family in (SEEN if options.seen else UNSEEN).items():
        print("|", " | ".join(row(name, family, options.networks, chosen)), "|", flush=True)
