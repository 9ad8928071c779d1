"""The model's rules written out plainly from a scenario's tables, to check the real ones against."""

import itertools
import math


def outcomes(process):
    return list(zip(process["values"], process["probs"])) if isinstance(process, dict) else [(process, 1)]


def utility(flow, rate):
    kind, weight = flow["utility"]["kind"], flow["utility"].get("weight", 1)
    if kind == "alpha":
        exponent = 1 - flow["utility"]["alpha"]
        return weight * ((1 + rate) ** exponent - 1) / exponent
    return weight * (math.log(1 + rate) if kind == "log" else rate)


def power_vectors(scenario, links):
    for powers in itertools.product(*([0, *link["power"]] for link in links)):
        if all(
            sum(p for p, link in zip(powers, links) if link["from"] == name)
            <= node.get("max_power", max([max(k["power"]) for k in links if k["from"] == name], default=0))
            for name, node in scenario["nodes"].items()
        ):
            yield powers


def conflict(scenario, one, other):
    table = scenario.get("interference", {"model": "none"})
    ends = [one["from"], one["to"]], [other["from"], other["to"]]
    return {
        "single": True,
        "node-exclusive": bool(set(ends[0]) & set(ends[1])),
        "conflicts": any(sorted(pair) == sorted(ends) for pair in table.get("conflicts", [])),
    }.get(table["model"], False)


def rates(scenario, links, powers, channels):
    """None if two conflicting links are on."""
    active = [link for link, power in zip(links, powers) if power]
    if any(conflict(scenario, *pair) for pair in itertools.combinations(active, 2)):
        return None
    table = scenario.get("interference", {})
    gains = {(gain["from"], gain["to"]): gain["gain"] for gain in table.get("gains", [])}
    result = []
    for link, power, channel in zip(links, powers, channels):
        if table.get("model") == "sinr":
            others = [(k["from"], p) for k, p in zip(links, powers) if k["from"] != link["from"]]
            heard = sum(p * gains.get((sender, link["to"]), table["default_gain"]) for sender, p in others)
            channel *= table["noise"] / (table["noise"] + heard)
        result.append(math.floor(channel * power / min(link["power"]) + 1e-9))
    return result


def gains(scenario, links, channels, weights, energy_prices):
    """(G, powers) for every allowed power vector."""
    for powers in power_vectors(scenario, links):
        if (carried := rates(scenario, links, powers, channels)) is not None:
            terms = zip(links, powers, carried, weights)
            yield sum(w * rate + energy_prices[link["from"]] * p for link, p, rate, w in terms), powers


def dual(scenario, data_prices, energy_prices):
    """The dual function, with whole rates, for i.i.d. processes and lossless batteries."""
    value = sum(
        max(utility(flow, r) - data_prices[flow["from"]][flow["to"]] * r for r in range(flow["max_rate"] + 1))
        for flow in scenario["flows"]
    )
    for name, node in scenario["nodes"].items():
        value -= energy_prices[name] * sum(amount * chance for amount, chance in outcomes(node["harvest"]))
    by_sender = [[link for link in scenario["links"] if link["from"] == name] for name in scenario["nodes"]]
    for links in [scenario["links"]] if "interference" in scenario else by_sender:
        weights = [
            max(
                0,
                *(price - data_prices[link["to"]][sink] for sink, price in data_prices[link["from"]].items()),
            )
            for link in links
        ]
        for state in itertools.product(*(outcomes(link["channel"]) for link in links)):
            best, _ = max(gains(scenario, links, [channel for channel, _ in state], weights, energy_prices))
            value += best * math.prod(chance for _, chance in state)
    return value
