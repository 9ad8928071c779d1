"""Hypothesis strategies for small scenarios that use every feature of the model."""

from hypothesis import strategies as st

_PROBS = st.sampled_from([[0.5, 0.5], [0.2, 0.8], [0.9, 0.1], [0.35, 0.65]])
POLICIES = st.sampled_from(
    [
        {"name": "lem", "V": 10},
        {"name": "lem", "V": 3, "tuning": "theorem", "queue": "fifo", "relearn": "on-change"},
        {"name": "esa", "V": 10, "theta": 8, "gamma": 0},
        {"name": "adaptive"},
        {"name": "stats"},
        {"name": "shortest"},
        {"name": "eno"},
    ]
)
_NODE_EXTRAS = {
    "buffer": st.sampled_from([3, 1, 12]),
    "listen_power": st.just(0.3),
    "max_sleep": st.sampled_from([4, 1]),
    "advert_every": st.sampled_from([5, 2]),
}


def processes(amounts, iid_only):
    values = st.lists(amounts, min_size=2, max_size=2)
    kinds = [amounts, st.fixed_dictionaries({"values": values, "probs": _PROBS})]
    if not iid_only:
        rows = st.lists(_PROBS, min_size=2, max_size=2)
        kinds.append(st.fixed_dictionaries({"values": values, "transitions": rows}))
        kinds.append(st.fixed_dictionaries({"sequence": st.lists(amounts, min_size=1, max_size=5)}))
        kinds.append(st.fixed_dictionaries({"state": st.just("sky"), "values": values}))
    return st.one_of(kinds)


@st.composite
def scenarios(draw, iid_only=False, lossless=False, events=False, interference=False):
    names = list("abcde")[: draw(st.integers(2, 4 if interference else 5))]
    chain = list(zip(names, names[1:]))  # noqa: RUF007
    others = [(a, b) for a in names for b in names if a != b and (a, b) not in chain]
    pairs = draw(st.permutations(chain + draw(st.lists(st.sampled_from(others), max_size=3, unique=True))))
    harvests = processes(st.sampled_from([2, 1, 0.3, 0, 3]), iid_only)
    channels = processes(st.sampled_from([2, 1, 0, 1.5, 3]), iid_only)
    battery = {
        "capacity": st.sampled_from([2, 7.5, 40]),
        "initial": st.sampled_from([0, 2]),
        "efficiency": st.sampled_from([0.7, 1]),
        "leakage": st.sampled_from([0.01, 0]),
    }
    optional = {"max_power": st.sampled_from([1, 2, 3.5])}
    if not lossless:
        optional |= {"idle_power": st.just(0.1), "battery": st.fixed_dictionaries({}, optional=battery)}
    utilities = st.sampled_from(
        [{"kind": "log", "weight": 3}, {"kind": "log"}, {"kind": "linear"}, {"kind": "alpha", "alpha": 2}]
    )
    routes = [(a, b) for a in names for b in names if a < b]
    scenario = {
        "slots": 150,
        "seed": draw(st.integers(0, 99)),
        "states": {"sky": {"transitions": [[0.8, 0.2], [0.3, 0.7]]}},
        "nodes": {
            name: draw(st.fixed_dictionaries({"harvest": harvests}, optional=optional)) for name in names
        },
        "links": [
            {
                "from": a,
                "to": b,
                "channel": draw(channels),
                "power": draw(st.sampled_from([[1], [1, 2], [1.5, 2]])),
            }
            for a, b in pairs
        ],
        "flows": [
            {"from": a, "to": b, "max_rate": draw(st.integers(1, 3)), "utility": draw(utilities)}
            for a, b in draw(st.lists(st.sampled_from(routes), min_size=1, max_size=3, unique=True))
        ],
    }
    scenario["links"][0]["power"] = [1, 2]  # so that the unit of energy is 1
    if events and draw(st.booleans()):
        scenario["events"] = [
            {
                "slot": draw(st.integers(0, 99)),
                "node": draw(st.sampled_from(names)),
                "down": draw(st.integers(1, 40)),
            },
            {"slot": 70, "node": names[0], "harvest": draw(harvests)},
            {"slot": 90, "link": list(pairs[0]), "channel": draw(channels)},
        ]
    if interference:
        rivals = [[list(one), list(other)] for one in pairs for other in pairs if one < other]
        scenario["interference"] = {
            "model": draw(st.sampled_from(["node-exclusive", "single", "conflicts", "sinr"])),
            "conflicts": draw(st.lists(st.sampled_from(rivals), max_size=5)) if rivals else [],
            "noise": 1,
            "default_gain": draw(st.sampled_from([0.1, 0.5])),
            "gains": [{"from": names[0], "to": names[-1], "gain": 2}],
        }
    return scenario


@st.composite
def device_scenarios(draw, interference=False):
    """The same networks, with the device rules on some of their nodes, links and flows."""
    scenario = draw(scenarios(events=True, interference=interference))
    deliveries = processes(st.sampled_from([0.9, 0.5, 1, 0]), False)
    arrivals = processes(st.sampled_from([1, 0, 3]), False)
    names = list(scenario["nodes"])
    for name, node in scenario["nodes"].items():
        kind = draw(
            st.sampled_from(["restart", "plain", "mains"] if name != names[0] else ["restart", "plain"])
        )
        if kind == "mains":
            node = scenario["nodes"][name] = {"mains": True, "idle_power": 0.1}
        elif kind == "restart":
            node |= {
                "idle_power": draw(st.sampled_from([0.6, 0.1])),
                "boot_energy": draw(st.sampled_from([1, 0])),
            }
            node["battery"] = node.get("battery", {}) | {"restart": 2}
        node |= draw(st.fixed_dictionaries({}, optional=_NODE_EXTRAS))
    for number, link in enumerate(scenario["links"]):
        if draw(st.integers(0, 3)) < 3:
            del link["power"]
            link["send_energy"] = draw(st.sampled_from([1, 1.5])) if number else 1
        extras = {"delivery": deliveries, "receive_energy": st.sampled_from([0.5, 1.25])}
        link |= draw(st.fixed_dictionaries({}, optional=extras | {"acknowledged": st.just(False)}))
    for flow in scenario["flows"]:
        flow |= draw(
            st.one_of(st.fixed_dictionaries({"arrivals": arrivals}), st.sampled_from([{"every": 3}, {}]))
        )
        flow |= draw(st.fixed_dictionaries({}, optional={"sense_energy": st.sampled_from([0.5, 2])}))
    if "events" in scenario:
        first = scenario["flows"][0]
        scenario["events"].append(
            {"slot": 60, "link": scenario["events"][2]["link"], "delivery": draw(deliveries)}
        )
        if "arrivals" in first:
            scenario["events"].append(
                {"slot": 80, "flow": [first["from"], first["to"]], "arrivals": draw(arrivals)}
            )
    return scenario
