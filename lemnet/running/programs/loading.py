"""From `apps=` or `--app` to a program for each node."""

import importlib
import inspect
import sys
from collections.abc import Awaitable, Callable, Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from lemcore.errors import InputError, suggest
from lemnet.running.applications.flows import Flows
from lemnet.running.applications.port_flags import blaming
from lemnet.running.programs.errors import told
from lemnet.running.programs.node import AppNode
from lemnet.scenario.scenario import Scenario
from node_agent.rules.checked import FAULTS
from node_agent.shell.catalog import split_file

Program = Callable[[AppNode], Awaitable[object]]
Apps = Mapping[str, Program | str] | Iterable[str] | None
"""{"probe": sensor}, {"probe": "apps.py:sensor"} or ["probe=apps.py:sensor"]."""

_EXAMPLE = "sensor=apps.py:main"


def by_node(apps: Apps, scenario: Scenario) -> dict[str, Program | str]:
    """Checks the nodes' names, and runs nobody's code."""
    flows = Flows(scenario)
    found: dict[str, Program | str] = {}
    with blaming("apps" if isinstance(apps, Mapping) else "--app"):
        if isinstance(apps, Mapping):
            pairs = [(flows.node(node), program) for node, program in apps.items()]
        else:
            texts = list(apps) if isinstance(apps, Iterable) and not isinstance(apps, str) else [apps]
            if apps is not None and not all(isinstance(text, str) for text in texts):
                raise InputError('name the node of each program, as in apps={"sensor": main}')
            form = f"NODE=file.py:function, as in {_EXAMPLE}"
            pairs = [flows.split(text, form) for text in texts if text is not None]
        for node, program in pairs:
            if node in found:
                raise InputError(f"{node!r} is given two programs; let one start the other as a task")
            found[node] = program
    return found


def by_name(apps: Apps, scenario: Scenario) -> dict[str, str]:
    """For a run whose programs are loaded in another process."""
    given = by_node(apps, scenario)
    names = {node: program for node, program in given.items() if isinstance(program, str)}
    if len(names) < len(given):
        raise InputError(
            'apps: run loads programs in another process; name each as "file.py:function", '
            "or give the functions to simulate or Testbed"
        )
    return names


def load_programs(apps: Apps, scenario: Scenario) -> dict[str, Program]:
    """In the scenario's order of nodes. Each file is run once, and afresh for each run."""
    given, files = by_node(apps, scenario), dict[Path, ModuleType]()
    programs = {}
    for node in filter(given.__contains__, scenario.network.names):
        with blaming(f"the program for {node!r}"):
            program = given[node]
            programs[node] = _checked(_named(program, files) if isinstance(program, str) else program)
    return programs


def _checked(program: Any) -> Program:
    if inspect.iscoroutine(program):
        program.close()
        raise InputError(f"it is called at each boot; give {program.__name__} itself, without brackets")
    if not callable(program):
        raise InputError(f"got {program!r:.60}; give an async function that takes the node")
    try:
        inspect.signature(program).bind(None)
    except TypeError:
        raise InputError("it must take one argument, as in: async def main(node)") from None
    except ValueError:  # it has no signature to check
        pass
    return program  # type: ignore[no-any-return]


def _named(name: str, files: dict[Path, ModuleType]) -> Any:
    place, function = split_file(name) or name.partition(":")[::2]
    if not place or not function:
        raise InputError(f"{name!r:.200} names no function; write file.py:function, or module:function")
    path = Path(place).resolve()
    if place.endswith(".py") and not path.is_file():
        raise InputError(f"{place}: no such file; check the path")
    # As when Python runs a script, the files beside it can be imported.
    if (folder := str(path.parent)) not in sys.path:
        sys.path.append(folder)
    try:
        if path not in files:
            files[path] = _run_file(path) if place.endswith(".py") else importlib.import_module(place)
    except FAULTS as error:
        raise InputError(f"loading {place} {told(error)}") from error
    names = vars(files[path])
    if function not in names:
        known = [key for key, value in names.items() if inspect.iscoroutinefunction(value)]
        mend = suggest(function, known) if known else "define it with async def"
        raise InputError(f"{place} has no function {function!r}; {mend}")
    return names[function]


def _run_file(path: Path) -> ModuleType:
    module = ModuleType(f"lemnet_app_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module
