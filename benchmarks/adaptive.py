"""`adaptive` and its baselines where packets take most of the energy, for the tables of docs/algorithms.md.

python benchmarks/adaptive.py fields hard
python benchmarks/adaptive.py sunlight --weather site.epw@12-01 --weather other.csv@07-01
"""

import argparse
from statistics import median

import lemnet
from channel_emulator.rules.distributions import Span, mean_harvest
from families import HARD, field, hard

HELD_OUT = 100
MONTH = 31 * 1440


def runs(scenario, policy, seeds):
    scenario = lemnet.load(scenario, set={"policy": {"name": policy}})
    return [lemnet.simulate(scenario, seed=seed, engine="compiled") for seed in range(1, seeds + 1)]


def span(values, form=".1%"):
    return f"{min(values):{form}} to {max(values):{form}}"


def brownouts(result):
    return sum(node["brownouts"] for node in result.nodes.values())


def fields(options):
    lean = [field(HELD_OUT + n, harvest=(0.15, 0.3)[n % 2]) for n in range(options.networks)]
    bounds = [lemnet.solve(scenario).utility_bound for scenario in lean]
    for policy in ("adaptive", "eno", "shortest"):
        results = [runs(scenario, policy, options.seeds if policy == "adaptive" else 1) for scenario in lean]
        shares = [median(r.utility for r in rs) / bound for rs, bound in zip(results, bounds)]
        print(f"lean fields, {policy}: {span(shares)} of the bound; ", end="")
        print(f"brown-outs {span([median(map(brownouts, rs)) for rs in results], '.0f')}")
    ours, plain = (runs(field(HELD_OUT, harvest=3), name, options.seeds) for name in ("adaptive", "shortest"))
    energy = [median(sum(n["energy"]["spent"] for n in r.nodes.values()) for r in rs) for rs in (ours, plain)]
    delay = [median(r.delay["mean"] for r in rs) for rs in (ours, plain)]
    print(f"a rich field: delivery {median(r.delivery for r in ours):.2%}; of shortest's, ", end="")
    print(f"energy {energy[0] / energy[1]:.2f}, delay {delay[0] / delay[1]:.2f}")


def hard_cases(options):
    for kind in HARD:
        scenarios = [hard(kind, HELD_OUT + n) for n in range(options.networks)]
        results = [runs(scenario, "adaptive", options.seeds) for scenario in scenarios]
        bounds = [lemnet.solve(scenario).utility_bound for scenario in scenarios]
        shares = [median(r.utility for r in rs) / bound for rs, bound in zip(results, bounds)]
        delays = [median(r.delay["mean"] for r in rs) for rs in results]
        print(f"{kind}: {span(shares)} of the bound; mean delay {span(delays, '.0f')}", flush=True)


def trace(weather):
    file, _, start = weather.partition("@")
    return {"trace": file} | ({"start": start} if start else {})


def sunlight(options):
    """The paper's network, whose sources harvest 0.008, 0.004 and 0.006 times the irradiance."""
    tables = lemnet.load("paper").document | {"slots": MONTH, "slot_seconds": 60, "policy": {}}
    for weather in options.weather:
        scales = zip("123", (0.008, 0.004, 0.006))
        lit = lemnet.load(
            tables, set={f"nodes.{n}.harvest": trace(weather) | {"scale": s} for n, s in scales}
        )
        daily = [1440 * mean_harvest(lit.world, node, Span(0, MONTH)) for node in range(3)]
        for days in (1 / 6, 1 / 2, 1, 4):
            sized = lemnet.load(
                lit, set={f"nodes.{n + 1}.battery.capacity": days * daily[n] for n in range(3)}
            )
            bound = lemnet.solve(sized, hindsight=True).hindsight_bound
            seeds = {"adaptive": options.seeds, "eno": 1, "shortest": 1}
            shares = {
                name: median(r.utility for r in runs(sized, name, n)) / bound for name, n in seeds.items()
            }
            print(f"{weather}, {days:.2g} days' battery:", *(f"{k} {v:.1%}" for k, v in shares.items()))


GROUPS = {"fields": fields, "hard": hard_cases, "sunlight": sunlight}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="+", choices=GROUPS)
    parser.add_argument("--weather", action="append", default=[], metavar="FILE[@START]")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--networks", type=int, default=4, help="of each kind")
    arguments = parser.parse_args()
    for group in arguments.groups:
        GROUPS[group](arguments)
