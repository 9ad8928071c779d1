"""A trained agent as an ordinary policy."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from lemcore.errors import InputError
from lemnet.rl.agent import Act
from lemnet.rl.episodes import Episodes, deciding_node
from lemnet.scenario.policy.saving import saved_text
from node_agent.rules.policy import Policy


def as_policy(env: Any, act: Act, *, nodes: Iterable[str] | None = None, name: str = "agent") -> type[Policy]:
    """A policy class for `simulate`, `sweep` and `run`, under which `act(observation, info)` gives actions.

    It sees and does exactly what an agent of `env` would. It is at `nodes`, which are by default the
    environment's own. The others follow the policy of the environment's scenario. Results show `name`.
    """
    episodes = getattr(getattr(env, "unwrapped", None), "episodes", None)
    if not isinstance(episodes, Episodes):
        raise InputError(f"as_policy: got {env!r:.60}; give one environment from node_env or parallel_env")
    if not callable(act):
        raise InputError(f"as_policy: got {act!r:.60}; give a function act(observation, info)")
    setup, layouts = episodes.setup, {}
    for given in setup.layouts if nodes is None else [nodes] if isinstance(nodes, str) else nodes:
        node = deciding_node(episodes.scenario, given)
        # Only a node_env lacks a deciding node, and it has one layout.
        layouts[node.name] = layout = setup.layouts.get(node.name) or next(iter(setup.layouts.values()))
        if misfit := layout.misfit(node):
            raise InputError(f"as_policy: {misfit}; make the environment with pad=True, and train again")
    if not layouts:
        raise InputError("as_policy: nodes is empty; name at least one")
    return replace(setup, layouts=layouts, act=act).policy(name)


def save_policy(policy: type[Policy], path: str | os.PathLike[str]) -> Path:
    """Write a policy class, as it is now, to a new file that `--set policy.name=FILE` takes."""
    file = Path(path)
    if not (isinstance(policy, type) and issubclass(policy, Policy)):
        raise InputError(f"save_policy: got {policy!r:.60}; give the class that as_policy returns")
    if file.suffix != ".py":
        raise InputError(f"{file}: a policy's file is Python; give a name that ends in .py")
    text = saved_text(policy)
    try:
        with file.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except OSError as error:
        raise InputError(f"{file}: cannot be written ({error.strerror}); give a new name") from None
    return file
