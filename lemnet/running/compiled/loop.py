"""The functions that Python calls in compiled form. `play` is the compiled twin of `Simulation.step`.

Each returns 1. numba makes that 0 if an exception is raised, and the only one is for want of memory.
"""

from collections.abc import Callable
from typing import Any

import lemnet.running.compiled.searches  # noqa: F401
from channel_emulator.rules.random_processes import step_chain
from lemnet.running.compiled.layout import WORD
from lemnet.running.compiled.lists import floats_at
from lemnet.running.compiled.objects import address_of, at, call, teach_function
from lemnet.running.compiled.state import LoopState
from node_agent.rules.node import Node

_state_at, _node_at = at(LoopState), at(Node)
_policy_at: Any = None
teach_function(step_chain)


def play(address: int, rows: int, width: int, count: int) -> int:
    """Play up to `count` slots, with the world's rows at `rows`. Stop early if Python has work to do."""
    state = _state_at(address)
    emulator = state.emulator
    for row in range(count):
        emulator.open(floats_at(rows + row * width * WORD, width))
        for number, station in enumerate(emulator.stations):
            if station.up:
                node, policy, slot = state.agents[number].node, state.agents[number].policy, station.message
                node.take_in(slot)
                if address_of(policy.estimator):
                    policy.estimator.record(
                        slot.slot, slot.harvest, slot.channels, slot.delivery, slot.offers
                    )
                    if policy.estimator.changes:
                        state.changed = True
                if not call(state.ask, node, policy):
                    return 0
                node.carry_out()
        for number, station in enumerate(emulator.stations):
            emulator.book(number, station.up)
        emulator.carry()
        sample_due = emulator.sampled and state.stops_at_samples
        if sample_due or state.changed or emulator.slot >= emulator.next_boot_or_round:
            break
    return 1


def walk(draws: int, count: int, edges: int, states: int, state: int) -> int:
    step_chain(floats_at(draws, count), floats_at(edges, (states + 1) * (states - 1)), states, state)
    return 1


def asker(policy_class: type) -> Callable[[int, int], int]:
    """`Node.ask` for one policy. It is to be compiled at once, which fixes the value of `_policy_at`."""
    global _policy_at
    _policy_at = at(policy_class)  # numba cannot cache a closure over it

    def ask(node: int, policy: int) -> int:
        _node_at(node).ask(_policy_at(policy))
        return 1

    # Compiled functions share one namespace, and those loaded from the cache keep the names that they had.
    ask.__qualname__ = f"ask_{policy_class.__name__}"
    return ask
