"""The optimum of a small device scenario as one plain LP, with every state and action listed.

It reads the scenario's tables, which must hold i.i.d. processes, and shares no code with the leader.
"""

import itertools
import math
import random
from collections import defaultdict

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_array

from brute_force import conflict, outcomes


def mean(process, most=math.inf):
    return sum(min(value, most) * chance for value, chance in outcomes(process))


def actions(scenario, links, channels):
    """Every allowed choice, as (packets sent, energy) by link. Unlimited attempts are all or none."""
    nodes, table = scenario["nodes"], scenario.get("interference", {})

    def budget(name):
        own = [max(link.get("power", [math.inf])) for link in links if link["from"] == name]
        return nodes[name].get("max_power", max(own))

    def amounts(link, channel):
        if "power" in link:
            return [0, *link["power"]]
        return [0, int(channel)] if budget(link["from"]) == math.inf else range(int(channel) + 1)

    for choice in itertools.product(*map(amounts, links, channels)):
        on = [(link, link.get("send_energy", amount)) for link, amount in zip(links, choice) if amount]
        if any(conflict(scenario, one, other) for (one, _), (other, _) in itertools.combinations(on, 2)):
            continue
        result = []
        for link, amount, channel in zip(links, choice, channels):
            if table.get("model") == "sinr":
                heard = sum(
                    level * table["default_gain"] for other, level in on if other["from"] != link["from"]
                )
                channel *= table["noise"] / (table["noise"] + heard)
            if "power" in link:
                result.append((math.floor(channel * amount / min(link["power"]) + 1e-9), amount))
            else:
                attempts = min(amount, math.floor(channel + 1e-9))
                result.append((attempts, attempts * link["send_energy"]))
        senders = {link["from"] for link in links}
        if all(sum(e for k, (_, e) in zip(links, result) if k["from"] == n) <= budget(n) for n in senders):
            yield result


def optimum(scenario, whole_rates=False):
    """Each flow's utility is ln(1 + rate / scale), times its weight."""
    rows, limits, bounds, worth = defaultdict(dict), defaultdict(float), [], []

    def variable(entries, most=None, value=0.0):
        for row, entry in entries:
            rows[row][len(bounds)] = entry
        bounds.append((0, most))
        worth.append(value)

    nodes, every = scenario["nodes"], scenario["links"]
    for name, node in nodes.items():
        limits["energy", name] = (
            1e9 if node.get("mains") else max(mean(node["harvest"]) - node["idle_power"], 0)
        )
        if "max_sleep" in node:  # the share of the slots in which it listens, above the least
            least = 1 / (node["max_sleep"] + 1)
            limits["energy", name] = max(
                mean(node["harvest"]) - node["idle_power"] - least * node["listen_power"], 0
            )
            entries = [(("energy", name), node["listen_power"])]
            for link in (link for link in every if link["to"] == name):
                limits["heard", link["from"], name] = least * link["channel"] * link["delivery"]
                entries.append((("heard", link["from"], name), -link["channel"] * link["delivery"]))
            variable(entries, 1 - least)
    by_sender = [[link for link in every if link["from"] == name] for name in nodes]
    for group, links in enumerate([every] if "interference" in scenario else by_sender):
        processes = [link["channel"] for link in links] + [link.get("delivery", 1) for link in links]
        for number, state in enumerate(itertools.product(*map(outcomes, processes))):
            limits["state", group, number] = math.prod(chance for _, chance in state)
            values = [value for value, _ in state]
            for action in actions(scenario, links, values[: len(links)]):
                entries = defaultdict(float, {("state", group, number): 1})
                for link, (sent, energy), delivery in zip(links, action, values[len(links) :]):
                    entries["link", link["from"], link["to"]] -= sent * delivery
                    entries["energy", link["from"]] += energy
                variable(entries.items())
    for link, sink in itertools.product(every, sorted({flow["to"] for flow in scenario["flows"]})):
        ends = link["from"], link["to"]
        entries = [(("link", *ends), 1), (("energy", ends[1]), link.get("receive_energy", 0))]
        entries += [(("heard", *ends), 1)] if "max_sleep" in nodes[ends[1]] else []
        variable(entries + [(("queue", end, sink), sign) for end, sign in zip(ends, (-1, 1)) if end != sink])
    for flow in scenario["flows"]:
        most = mean(flow.get("arrivals", flow["max_rate"]), flow["max_rate"])
        scale, weight = flow["utility"]["scale"], flow["utility"]["weight"]
        # Chords, which fall a little short of the curve.
        curved = scale * np.expm1(np.linspace(0, math.log1p(most / scale), 1000))
        rates = np.arange(flow["max_rate"] + 1.0) if whole_rates else curved
        for low, high in itertools.pairwise(rates):
            if low < most:
                slope = weight * math.log((scale + high) / (scale + low)) / (high - low)
                sensing = ("energy", flow["from"]), flow.get("sense_energy", 0)
                variable([(("queue", flow["from"], flow["to"]), 1), sensing], min(high, most) - low, slope)

    cells = [(number, *cell) for number, row in enumerate(rows.values()) for cell in row.items()]
    row, column, entry = zip(*cells)
    matrix = coo_array((entry, (row, column)), shape=(len(rows), len(bounds)))
    options = {"primal_feasibility_tolerance": 1e-10, "presolve": False}
    found = linprog(-np.array(worth), matrix, [limits[key] for key in rows], bounds=bounds, options=options)
    assert found.success
    return -found.fun


def random_devices(seed):
    """Links of both kinds, lossy and dear to receive on; mains, power limits, offers and interference."""
    draw = random.Random(seed)
    model = draw.choice([None, None, None, "single", "node-exclusive", "sinr"])
    pace = draw.choice([1, 0.001])

    def process(*values):
        one, other = draw.sample(values, 2)
        return one if draw.random() < 0.6 else {"values": [one, other], "probs": [0.3, 0.7]}

    names = list("abcd")[: 3 if model else 4]
    chain = list(itertools.pairwise(names))
    pairs = chain + draw.sample(
        [p for p in itertools.permutations(names, 2) if p not in chain], 1 if model else 3
    )
    nodes = {}
    for name in names:
        battery = {"harvest": process(*(h * pace for h in (0.3, 1, 2, 5))), "idle_power": 0.1 * pace}
        nodes[name] = {"mains": True} if draw.random() < 0.2 else battery
        if model != "sinr" and draw.random() < 0.4:
            nodes[name]["max_power"] = draw.choice([1, 2.5, 4])
    links, costs = [], {name: draw.choice([1, 1.5]) for name in names}
    for source, target in pairs:
        link = {"from": source, "to": target, "channel": process(0, 1, 2.5, 3)}
        link |= {"delivery": process(1, 0.9, 0.5, 0.1), "receive_energy": draw.choice([0, 0.3, 2])}
        if draw.random() < 0.4:
            link["power"] = draw.choice([[1], [1, 2]])
        else:
            link["send_energy"] = costs[source]
            if "max_power" not in nodes[source] and draw.random() < 0.5:
                link["channel"] = 30_000
        links.append(link)
    flows = []
    for source, target in draw.sample(list(itertools.combinations(names, 2)), 3):
        flow = {"from": source, "to": target, "max_rate": draw.randint(1, 3)}
        flow["utility"] = {"weight": draw.choice([1, 3]), "scale": draw.choice([1, 0.1 * pace])}
        if draw.random() < 0.7:
            flow["arrivals"] = {"values": [draw.choice([1, 4]), 0], "probs": [0.6 * pace, 1 - 0.6 * pace]}
        flows.append(flow)
    scenario = {"slots": 1000, "policy": {"name": "lem"}, "nodes": nodes, "links": links, "flows": flows}
    return scenario | ({"interference": {"model": model, "noise": 1, "default_gain": 0.3}} if model else {})


def random_sleepers(seed):
    """The same, with sensing, and with sleep at nodes whose in-links are steady and pay for each attempt."""
    scenario, draw = random_devices(seed), random.Random(f"sleep {seed}")
    for flow in scenario["flows"]:
        flow["sense_energy"] = draw.choice([0, 0.5, 2])
    for name, node in scenario["nodes"].items():
        links = [link for link in scenario["links"] if link["to"] == name]
        if not node.get("mains") and all("send_energy" in link for link in links):
            node |= {
                "listen_power": node["idle_power"] * draw.choice([5, 40]),
                "max_sleep": draw.choice([9, 9999]),
            }
            for link in links:
                link |= {
                    "channel": 1 if "max_power" in scenario["nodes"][link["from"]] else 2,
                    "delivery": 0.8,
                }
                scenario["nodes"][link["from"]].update({"max_power": 4} if link["channel"] == 1 else {})
    return scenario
