"""Emulate and run energy-harvesting multihop networks.

    result = lemnet.simulate("paper", slots=100_000, set={"policy.V": 50})
    print(result.utility / result.utility_bound)

Names load on first use, so that a node process never pays for numpy or pydantic.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lemcore.errors import InputError, LemnetError, RunError
    from lemcore.messages import Advert, Bid, Estimate, Prices
    from lemcore.network import NodeSpec
    from lemcore.record import NEVER
    from lemnet.experiments.convergence import convergence_times
    from lemnet.launch.run import run
    from lemnet.launch.testbed import NodeState, Testbed
    from lemnet.optimum import solve
    from lemnet.outcomes import Figures, Result, RunFailed, RunInterrupted
    from lemnet.results.folder import read_summary
    from lemnet.scenario.scenario import Scenario, load
    from lemnet.simulation import simulate
    from node_agent.estimator import Estimator
    from node_agent.policy import Decision, Policy, SettingError, View

_HOMES = {
    "lemcore.errors": ("InputError", "LemnetError", "RunError"),
    "lemcore.messages": ("Advert", "Bid", "Estimate", "Prices"),
    "lemcore.record": ("NEVER",),
    "lemcore.network": ("NodeSpec",),
    "lemnet.outcomes": ("Figures", "Result", "RunFailed", "RunInterrupted"),
    "lemnet.experiments.convergence": ("convergence_times",),
    "lemnet.launch.run": ("run",),
    "lemnet.launch.testbed": ("NodeState", "Testbed"),
    "lemnet.optimum": ("solve",),
    "lemnet.results.folder": ("read_summary",),
    "lemnet.scenario.scenario": ("Scenario", "load"),
    "lemnet.simulation": ("simulate",),
    "node_agent.estimator": ("Estimator",),
    "node_agent.policy": ("Decision", "Policy", "SettingError", "View"),
}

__all__ = [
    "NEVER",
    "Advert",
    "Bid",
    "Decision",
    "Estimate",
    "Estimator",
    "Figures",
    "InputError",
    "LemnetError",
    "NodeSpec",
    "NodeState",
    "Policy",
    "Prices",
    "Result",
    "RunError",
    "RunFailed",
    "RunInterrupted",
    "Scenario",
    "SettingError",
    "Testbed",
    "View",
    "convergence_times",
    "load",
    "read_summary",
    "run",
    "simulate",
    "solve",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(home), name)
        raise AttributeError(f"module 'lemnet' has no attribute {name!r}")
