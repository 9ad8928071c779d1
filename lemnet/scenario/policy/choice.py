"""`[policy]`: a policy's keys are its constructor's parameters, checked against their annotations."""

import inspect
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import PydanticUserError, create_model

from lemcore.errors import InputError
from lemcore.model.fields import fits
from lemcore.model.network import NodeSpec, Setting
from lemnet.scenario.keys.table import BadKey, Table
from lemnet.scenario.policy.saving import installed_name, saved_name
from node_agent.rules import checked
from node_agent.rules.policy import Policy, SettingError
from node_agent.shell import catalog

DEFAULT = "adaptive"

Named = type[Policy] | str
"""A policy's class, or its name as `policy.name` takes it."""


@dataclass(frozen=True)
class ChosenPolicy:
    name: str
    kind: type[Policy]
    settings: dict[str, Setting]
    """Its keys, with defaults filled in."""
    constants: dict[str, Setting]
    notes: Sequence[float]
    in_memory: bool = False
    """It was given as a class that no package provides, so `name` is only a label."""

    def describe(self) -> dict[str, Setting]:
        name = self.kind.__name__ if self.in_memory or catalog.is_restored(self.kind) else self.name
        return {"name": name, **self.settings, **self.constants}

    def portable_name(self) -> str:
        """A name by which another process can load it. Raises Unsaveable."""
        return saved_name(self.kind) if self.in_memory else self.name


def find_policy(name: object, folder: Path) -> type[Policy]:
    if isinstance(name, type):
        if name is Policy or not issubclass(name, Policy):
            raise BadKey(f"got the class {name.__name__}; give a subclass of lemnet.Policy", "name")
        return name
    if isinstance(name, Policy):
        mend = "each node makes its own, so give the class, and its keys with set="
        raise BadKey(f"got an instance of {type(name).__name__}; {mend}", "name")
    if not isinstance(name, str):
        mend = "give a subclass of lemnet.Policy" if callable(name) else "give a policy's name in quotes"
        raise BadKey(f"got {name!r:.60}; {mend}", "name")
    try:
        return catalog.local(name, folder)
    except InputError as error:
        raise BadKey(str(error), "name") from error


def keys_model(kind: type[Policy]) -> type[Table]:
    try:
        hints = typing.get_type_hints(kind.__init__)
        _, *parameters = inspect.signature(kind).parameters.values()
        fields: dict[str, Any] = {
            p.name: (hints.get(p.name, Any), ... if p.default is p.empty else p.default)
            for p in parameters
            if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)
        }
        model = create_model(kind.__name__, __base__=Table, **fields)
        model.model_rebuild(force=True)
    except (NameError, ValueError, PydanticUserError):
        mend = "write it as __init__(self, node, key: float = 1), with numbers, text, booleans or lists"
        raise BadKey(f"the constructor of {kind.__name__} cannot be read; {mend}", "name") from None
    return model


def choose_policy(table: Mapping[str, Any], folder: Path, nodes: Sequence[NodeSpec]) -> ChosenPolicy:
    """Raises BadKey or ValidationError, with keys relative to `[policy]`."""
    name = table.get("name", DEFAULT)
    kind = find_policy(name, folder)
    in_memory = False
    if name is kind:
        in_memory = installed_name(kind) is None
        # With its module, a user's class cannot pass for a built-in policy of the same name.
        name = installed_name(kind) or f"{kind.__module__}:{kind.__name__}"
    given = {key: value for key, value in table.items() if key != "name"}
    model = keys_model(kind)
    if given and not model.model_fields:
        raise BadKey(f"the policy {name!r} has no keys; remove it, or name another policy", next(iter(given)))
    valid = dict(model.model_validate(given))
    # Numbers stay as they were written, so that V = 150 is not shown as 150.0.
    settings = {key: given.get(key, value) for key, value in valid.items() if value is not None}
    for key, value in settings.items():
        if not fits(value, Setting):
            raise BadKey("give a finite number, text, a boolean, or a list of numbers or of text", key)

    policies = []
    for node in nodes[:1] if name in catalog.BUILT_IN else nodes:
        try:
            policies.append(checked.build(kind, node, settings))
            policies[-1].start(0)
            constants = policies[-1].constants()
        except SettingError as error:
            raise BadKey(str(error), error.key) from None
        except checked.FAULTS as error:
            raise BadKey(
                f"at node {node.name!r}, the policy {checked.blame(error)}; mend it", "name"
            ) from error
    if len({len(policy.notes) for policy in policies}) > 1:
        raise BadKey("the policy's notes differ in length between nodes; give all as many", "name")
    return ChosenPolicy(name, kind, settings, constants, list(policies[0].notes), in_memory)
