"""From a policy's name to its class.

A name is that of a built-in policy, an entry point in the group `lemnet.policies`, `module:Class` or
`file.py:Class`. The last two run code by path, so they are honoured only from this machine's own command
line or scenario, never from the wire.

A file is run once in a process, as a module is, so what it keeps in its variables lasts from one run to the
next. It is run again when its text has changed.
"""

import importlib
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any

from lemcore.errors import InputError, suggest
from node_agent.rules.checked import FAULTS, blame
from node_agent.rules.policy import Policy

BUILT_IN = {
    "adaptive": "Adaptive",
    "lem": "Lem",
    "esa": "Esa",
    "stats": "Stats",
    "shortest": "Shortest",
    "eno": "Eno",
}
ENTRY_POINTS = "lemnet.policies"
FILE_MODULE = "lemnet_policy_"
"""How the name of a policy file's module begins."""
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"

_files: dict[Path, tuple[bytes, ModuleType]] = {}
_afresh = ContextVar("afresh", default=False)

log = logging.getLogger("lemnet")


def is_path(name: str) -> bool:
    return ":" in name or name.endswith(".py")


def split_file(name: str) -> tuple[str, str] | None:
    """The file and the class of `file.py:Class`, where the class may be left out. None for other names."""
    if name.endswith(".py"):
        return name, ""
    file, _, attribute = name.rpartition(":")
    return (file, attribute) if file.endswith(".py") else None


def installed(name: str) -> type[Policy]:
    """A built-in policy or an entry point."""
    if name in BUILT_IN:
        return _policy_in(importlib.import_module(f"node_agent.policies.{name}"), BUILT_IN[name], name)
    from importlib.metadata import entry_points

    points = {point.name: point for point in entry_points(group=ENTRY_POINTS)}
    if name not in points:
        raise InputError(f"unknown policy {name!r}; {suggest(name, [*BUILT_IN, *points])}")
    return _import(points[name].module, points[name].attr or "", name)


def local(name: str, folder: Path) -> type[Policy]:
    """Any policy, named by someone on this machine. Files and modules are looked for in `folder` too."""
    if not is_path(name):
        return installed(name)
    if (file := split_file(name)) is None:
        module, _, attribute = name.partition(":")
        sys.path += [place for place in (str(folder), str(Path.cwd())) if place not in sys.path]
        return _import(module, attribute, name)
    path = (folder / file[0]).resolve()
    if not path.is_file():
        raise InputError(f"{path}: no such file; check the policy's path")
    try:
        source = _file_module(path)
    except InputError:
        raise
    except FAULTS as error:
        raise InputError(f"loading {name} {blame(error)}; mend the file") from error
    return _policy_in(source, file[1], name)


@contextmanager
def files_afresh() -> Iterator[None]:
    """In this block a policy's file is run anew, so that no earlier run's state reaches the next."""
    token = _afresh.set(True)
    try:
        yield
    finally:
        _afresh.reset(token)


def restore(module: str, python: str, data: str) -> type[Policy]:
    """Called by the file that a class was saved as. Such files are kept, so this signature is stable."""
    import base64
    import pickle

    if python != PYTHON:
        raise InputError(f"the policy was saved under Python {python}, and this is {PYTHON}; use {python}")
    kind: type[Policy]
    kind, hints = pickle.loads(base64.b64decode(data))
    kind.__init__.__annotations__ = hints
    return type(kind.__name__, (kind,), {"__module__": module, "_restored": True})


def is_restored(kind: object) -> bool:
    return isinstance(kind, type) and "_restored" in vars(kind)


def _file_module(path: Path) -> ModuleType:
    text, afresh = path.read_bytes(), _afresh.get()
    if path in _files and not afresh:
        known, source = _files[path]
        if known == text:
            sys.modules[source.__name__] = source  # a file elsewhere may have the same name
            return source
        log.warning("note: %s has changed, so it is loaded again, and its variables start afresh", path)
    source = ModuleType(FILE_MODULE + path.stem)
    source.__file__ = str(path)
    sys.modules[source.__name__] = source
    exec(compile(text, path, "exec"), vars(source))
    # A saved class is a record of one moment, so each repeat of its run starts from that.
    if not afresh and not any(map(is_restored, vars(source).values())):
        _files[path] = text, source
        if (twin := getattr(sys.modules.get(path.stem), "__file__", None)) and Path(twin).resolve() == path:
            log.warning(
                "note: %s is also imported as a module, and the two copies share no variables; "
                "to use the imported one, give its class with policy=",
                path,
            )
    return source


def _import(module: str, attribute: str, name: str) -> type[Policy]:
    try:
        source = importlib.import_module(module)
    except FAULTS as error:
        raise InputError(
            f"importing {module} {blame(error)}; install it, or name its file as path/to/file.py:Class"
        ) from error
    return _policy_in(source, attribute, name)


def _policy_in(module: Any, attribute: str, name: str) -> type[Policy]:
    classes = {
        key: value
        for key, value in vars(module).items()
        if isinstance(value, type) and issubclass(value, Policy) and value is not Policy
    }
    own = [key for key, value in classes.items() if value.__module__ == module.__name__]
    if not attribute and len(own) == 1:
        attribute = own[0]
    if attribute not in classes:
        mend = suggest(attribute, classes) if classes else "define one"
        raise InputError(f"{name} does not name a subclass of lemnet.Policy; {mend}")
    return classes[attribute]
