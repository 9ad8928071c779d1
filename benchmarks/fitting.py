"""`lemnet.fit` on synthetic logs of random nodes, whose true values are known. For docs/fitting.md.

python benchmarks/fitting.py --logs 60
"""

import argparse
import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import lemnet

FIRST = datetime(2024, 5, 1)
SLOTS_A_DAY = 288
# The step of each log's volts, and the mean voltage of a cell.
STORES = {"capacitor": (0.055, None), "li-ion": (0.01, 3.7), "lifepo4": (0.002, 3.25), "nimh": (0.002, 1.25)}
KEYS = {"idle_power": " uW", "battery.leakage": "%/day", "harvest.scale": " uW"}


def between(draw, low, high):
    return float(np.exp(draw.uniform(np.log(low), np.log(high))))


def write(path, heading, slots, values):
    rows = (f"{FIRST + timedelta(minutes=5 * int(slot))},{value:.4f}\n" for slot, value in zip(slots, values))
    path.write_text(f"time,{heading}\n" + "".join(rows))


def settings(amounts):
    return {f"nodes.a.{key}": f"{amount:.4g}{KEYS[key]}" for key, amount in amounts.items()}


def bench(draw, store, folder):
    """A scenario of one node, and the true amounts of KEYS. Its harvest is from half of its use to thrice."""
    days = int(draw.integers(8, 25))
    slots = np.arange(days * SLOTS_A_DAY)
    sun = np.maximum(-np.cos(2 * np.pi * slots / SLOTS_A_DAY), 0)
    light = sun * np.repeat(draw.uniform(0.05, 1, days), SLOTS_A_DAY)
    write(folder / "light.csv", "light", slots, light)
    idle = between(draw, 5, 300)
    joules_a_day = idle * 1e-6 * 86_400
    if volts := STORES[store][1]:
        battery = {"capacity": f"{joules_a_day * between(draw, 3, 25) / volts:.4g} C", "chemistry": store}
    else:
        battery = {"capacitance": joules_a_day * between(draw, 0.5, 8) / 12.5, "full": 5.5, "empty": 2.3}
    scenario = {
        "slots": len(slots),
        "slot_seconds": "5 min",
        "record_every": 1,
        "policy": {"name": "shortest"},
        "nodes": {
            "a": {
                "harvest": {"trace": str(folder / "light.csv")},
                "battery": battery | {"initial": "100%", "restart": "15%"},
            },
            "base": {"mains": True},
        },
        "links": [{"from": "a", "to": "base", "channel": 4, "send_energy": f"{idle * 10:.4g} uJ"}],
        "flows": [{"from": "a", "to": "base", "every": "10 min"}],
    }
    scale = idle * between(draw, 0.5, 3) / light.mean()
    return scenario, dict(zip(KEYS, (idle, 0 if volts else between(draw, 5, 30), scale)))


def log(draw, truth, step, folder):
    """Readings at odd times while the node is on, noisy and rounded, with a gap and maybe a late start."""
    run = lemnet.simulate(truth, folder / "truth", engine="compiled")
    series = lemnet.read_timeseries(run.folder)
    slots, volts = series["slot"], truth.stores[0].volts.voltage(series["energy[a]"])
    volts = np.round((volts + draw.normal(0, step / 2, len(volts))) / step) * step
    kept = (draw.random(len(slots)) < 0.4) & (np.diff(series["on_slots[a]"], prepend=0) > 0)
    kept &= (slots > draw.choice([0, 0, 300])) & (np.abs(slots - draw.choice(slots)) > 100)
    write(folder / "log.csv", "store (V)", slots[kept], volts[kept])
    return run.nodes["a"]["brownouts"]


def attempt(seed, folder):
    draw = np.random.default_rng(seed)
    store = str(draw.choice(list(STORES), p=[0.55, 0.15, 0.15, 0.15]))
    scenario, true = bench(draw, store, folder)
    initial = {"nodes.a.battery.initial": f"{draw.uniform(30, 100):.0f}%"}
    brownouts = log(draw, lemnet.load(scenario, set=settings(true) | initial), STORES[store][0], folder)
    drain = "battery.leakage" if true["battery.leakage"] and draw.random() < 0.5 else "idle_power"
    stated = true | {key: true[key] * between(draw, 0.05, 20) for key in (drain, "harvest.scale")}
    stated["battery.leakage"] = min(stated["battery.leakage"], 90)
    keys = [drain, "harvest.scale"]
    fit = lemnet.fit(scenario, "a", folder / "log.csv", keys, set=settings(stated), engine="compiled")
    found = [float(value.removesuffix(KEYS[key])) for key, value in zip(keys, fit.found.values())]
    off = max(abs(amount / true[key] - 1) for key, amount in zip(keys, found))
    cautions = [caution["kind"] for caution in fit.cautions]
    print(f"{seed} {store}, {drain}: off by {off:.0%}, held out {fit.error['held_out']:.1%}", *cautions)
    return off, fit.error["held_out"], bool(cautions), bool(brownouts)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=1000)
    options = parser.parse_args()
    rows = []
    for seed in range(options.first_seed, options.first_seed + options.logs):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(attempt(seed, Path(folder)))
    off, held_out, cautioned, browned_out = map(np.array, zip(*rows))
    print(f"{len(rows)} logs, {browned_out.sum()} with brown-outs")
    print(f"held-out error: median {np.median(held_out):.1%}, worst {held_out.max():.1%}")
    for words, these in (
        ("within 10%", off <= 0.1),
        ("10 to 50% off", (off > 0.1) & (off <= 0.5)),
        ("further off", off > 0.5),
    ):
        print(f"{words}: {these.sum()}, of which {(these & cautioned).sum()} with a caution")


if __name__ == "__main__":
    main()
