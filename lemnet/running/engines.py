"""Which engine a simulation runs on. They give the same result, so the choice is only one of time."""

import logging
import struct

from lemcore.errors import InputError, suggest
from lemnet.running.compiled import cache, compiler
from lemnet.running.plain import Simulation
from lemnet.scenario.scenario import Scenario
from node_agent.shell.catalog import BUILT_IN

ENGINES = ("auto", "compiled", "plain")

# Rough times on one machine. Only their ratios matter, and those change little from machine to machine.
_PLAIN_SECONDS_BY_NODE, _PLAIN_SECONDS_BY_LINK = 12e-6, 2e-6
_SHARING_SLOTS = 100
"""Moving the state into flat memory takes as long as this many plain slots."""
_LOADING_SECONDS, _COMPILING_SECONDS = 1.0, 25.0

log = logging.getLogger("lemnet")


def check_engine(engine: str) -> str:
    if engine not in ENGINES:
        raise InputError(f"--engine: unknown engine {engine!r}; {suggest(str(engine), ENGINES)}")
    return engine


def why_plain(scenario: Scenario) -> str | None:
    """What keeps a scenario from the compiled engine, or None."""
    if scenario.policy.name not in BUILT_IN:
        return "only the built-in policies are compiled"
    if scenario.network.interference:
        return "interference is not compiled"
    if any(flow.max_waiting for flow in scenario.network.flows):
        return "applications' messages are not compiled"
    if cache.numba_version() is None or struct.calcsize("P") != 8:
        return "numba is not installed"
    return None


def worth_compiling(scenario: Scenario, runs: float = 1) -> bool:
    """Whether so many runs like this, one after another, would be over sooner on the compiled engine."""
    if why_plain(scenario) is not None:
        return False
    network, policy = scenario.network, scenario.policy.kind
    slot = len(network.names) * _PLAIN_SECONDS_BY_NODE + len(network.links) * _PLAIN_SECONDS_BY_LINK
    saved = runs * (scenario.slots - _SHARING_SLOTS) * slot
    if compiler.is_loaded(policy):
        return saved > 0
    return saved > _COMPILING_SECONDS or (saved > _LOADING_SECONDS and compiler.is_cached(policy))


def start(scenario: Scenario, engine: str, sampled: bool) -> Simulation:
    """With `sampled`, each step ends no later than the next slot that the time series records."""
    if check_engine(engine) == "plain" or (engine == "auto" and not worth_compiling(scenario)):
        return Simulation(scenario)
    if (reason := why_plain(scenario)) is None:
        from lemnet.running.compiled.engine import CompiledSimulation

        try:
            return CompiledSimulation(scenario, compiler.load(scenario.policy.kind), sampled)
        except ImportError as error:
            reason = f"the compiled one is not to be had ({error})"
    log.warning("note: running on the plain engine, since %s", reason)
    return Simulation(scenario)
