"""Emulate and run energy-harvesting multihop networks.

    result = lemnet.simulate("paper", slots=100_000, set={"policy.V": 50})
    print(result.utility / result.utility_bound)

Names load on first use, so that a node process never pays for numpy or pydantic.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from lemcore.errors import InputError, LemnetError, RunError
    from lemcore.model.fields import NEVER
    from lemcore.model.messages import Advert, Bid, Estimate, Prices
    from lemcore.model.network import NodeSpec
    from lemnet.results.convergence import convergence_times
    from lemnet.results.folder import read_summary
    from lemnet.results.optimum import solve
    from lemnet.results.result import Figures, Result, RunFailed, RunInterrupted
    from lemnet.results.series import read_timeseries
    from lemnet.running.applications.inbox import Message, MessageRefused
    from lemnet.running.launch.run import run
    from lemnet.running.launch.testbed import NodeState, Testbed
    from lemnet.running.programs.node import AppNode
    from lemnet.running.simulation import simulate
    from lemnet.scenario.scenario import Scenario, load
    from lemnet.studies.fitting.study import fit
    from lemnet.studies.sizing.study import size
    from lemnet.studies.sweep.api import sweep
    from node_agent.rules.estimator import Estimator
    from node_agent.rules.policy import Decision, Policy, SettingError, View

_HOMES = {
    "lemcore.errors": ("InputError", "LemnetError", "RunError"),
    "lemcore.model.messages": ("Advert", "Bid", "Estimate", "Prices"),
    "lemcore.model.fields": ("NEVER",),
    "lemcore.model.network": ("NodeSpec",),
    "lemnet.results.result": ("Figures", "Result", "RunFailed", "RunInterrupted"),
    "lemnet.results.convergence": ("convergence_times",),
    "lemnet.running.applications.inbox": ("Message", "MessageRefused"),
    "lemnet.running.launch.run": ("run",),
    "lemnet.running.launch.testbed": ("NodeState", "Testbed"),
    "lemnet.results.optimum": ("solve",),
    "lemnet.results.folder": ("read_summary",),
    "lemnet.results.series": ("read_timeseries",),
    "lemnet.scenario.scenario": ("Scenario", "load"),
    "lemnet.running.programs.node": ("AppNode",),
    "lemnet.running.simulation": ("simulate",),
    "lemnet.studies.fitting.study": ("fit",),
    "lemnet.studies.sizing.study": ("size",),
    "lemnet.studies.sweep.api": ("sweep",),
    "node_agent.rules.estimator": ("Estimator",),
    "node_agent.rules.policy": ("Decision", "Policy", "SettingError", "View"),
}

__all__ = [
    "NEVER",
    "Advert",
    "AppNode",
    "Bid",
    "Decision",
    "Estimate",
    "Estimator",
    "Figures",
    "InputError",
    "LemnetError",
    "Message",
    "MessageRefused",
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
    "fit",
    "load",
    "read_summary",
    "read_timeseries",
    "run",
    "simulate",
    "size",
    "solve",
    "sweep",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> object:
        if name == "rl":
            return importlib.import_module("lemnet.rl")
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(home), name)
        raise AttributeError(f"module 'lemnet' has no attribute {name!r}")
