"""Which engine a simulation runs on. They give the same result, so the choice is only one of time."""

import importlib.util
import logging
import struct
import sys

from lemcore.errors import InputError, suggest
from lemnet.running.plain import Simulation
from lemnet.scenario.scenario import Scenario
from node_agent.shell.catalog import BUILT_IN

ENGINES = ("auto", "compiled", "plain")
IF_POSSIBLE = "compiled if possible"
"""What `auto` becomes where compiling pays over many runs."""

# Rough times on one machine. Only their ratios matter, and those change little from machine to machine.
_PLAIN_SECONDS_BY_NODE, _PLAIN_SECONDS_BY_LINK = 8e-6, 2e-6
_COPYING_SLOTS = 100
"""Copying the state for compiled code takes as long as this many plain slots."""
_COMPILING_SECONDS = 1.5
"""With machine code from the cache. The first time takes longer, and later runs pay that back."""
_ENGINE = "lemnet.running.compiled.engine"

log = logging.getLogger("lemnet")


def check_engine(engine: str) -> str:
    if engine not in (*ENGINES, IF_POSSIBLE):
        raise InputError(f"--engine: unknown engine {engine!r}; {suggest(str(engine), ENGINES)}")
    return engine


def why_plain(scenario: Scenario) -> str | None:
    """What keeps a scenario from the compiled engine, or None. Its policy is judged once it has booted."""
    if scenario.network.interference:
        return "interference is not compiled"
    if any(flow.max_waiting for flow in scenario.network.flows):
        return "applications' messages are not compiled"
    if importlib.util.find_spec("llvmlite") is None or struct.calcsize("P") != 8:
        return "llvmlite is not installed"
    return None


def worth_compiling(scenario: Scenario, runs: float = 1, reloads: bool = False) -> bool:
    """Whether so many runs like this, one after another, would be over sooner on the compiled engine.

    If each `reloads` a user's policy, each has to compile it.
    """
    if why_plain(scenario) is not None:
        return False
    network = scenario.network
    slot = len(network.names) * _PLAIN_SECONDS_BY_NODE + len(network.links) * _PLAIN_SECONDS_BY_LINK
    saved = (scenario.slots - _COPYING_SLOTS) * slot
    if _ENGINE in sys.modules and scenario.policy.kind in sys.modules[_ENGINE].loaded:
        return saved > 0
    return saved * (1 if reloads and scenario.policy.name not in BUILT_IN else runs) > _COMPILING_SECONDS


def for_many(scenario: Scenario, engine: str, runs: float, reloads: bool = False) -> str:
    """The engine for so many runs like this. A user's policy is tried now, to be refused only once."""
    if engine == "auto":
        engine = IF_POSSIBLE if worth_compiling(scenario, runs, reloads) else "auto"
    if engine in ("auto", "plain") or scenario.policy.name in BUILT_IN:
        return engine
    trial = start(scenario, engine, sampled=False)
    trial.warm_up()
    return "plain" if trial.engine == "plain" else engine


def start(scenario: Scenario, engine: str, sampled: bool) -> Simulation:
    """With `sampled`, each step ends no later than the next slot that the time series records."""
    if check_engine(engine) == "plain" or (engine == "auto" and not worth_compiling(scenario)):
        return Simulation(scenario)
    if (reason := why_plain(scenario)) is None:
        try:
            from lemnet.running.compiled.engine import CompiledSimulation
        except (ImportError, OSError) as error:
            reason = f"the compiled one is not to be had ({error})"
        else:
            return CompiledSimulation(scenario, sampled, insists=engine == "compiled")
    log.warning("note: running on the plain engine, since %s", reason)
    return Simulation(scenario)
