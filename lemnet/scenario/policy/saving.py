"""A policy class that was given from Python, as a name that another process can load.

A class from a package is named by its module. Any other is pickled as it stands, with the functions, classes
and data that it uses, into a small Python file. From there on it is an ordinary policy named by file, so it
travels with result folders, sweeps and testbeds.
"""

import base64
import contextlib
import hashlib
import io
import logging
import os
import pickle
import re
import site
import sys
import tempfile
import typing
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import cloudpickle

from lemcore.errors import InputError
from node_agent.rules.policy import Policy
from node_agent.shell import catalog

_OUR_PACKAGES = {"lemnet", "node_agent", "leader", "channel_emulator", "lemcore"}

_SAVED = '''\
"""A lemnet policy that was given as a Python class, pickled with the code and the data that it uses.

It loads only under Python {version}, and with the packages that are imported below.
"""

{imports}
from node_agent.shell.catalog import restore

Saved = restore(__name__, "{version}", """
{data}""")
'''

_UNSAVED = '''\
"""This run cannot be repeated from its folder, since its policy could not be saved."""

from lemnet import InputError

raise InputError({message!r})
'''

log = logging.getLogger("lemnet")


class Unsaveable(InputError):
    def __init__(self, kind: type[Policy], reason: str) -> None:
        super().__init__(
            f"the policy {kind.__name__} cannot be saved for another process, since {reason}; use simulate, "
            "or have the class open such things in its constructor, or define it in a file of its own"
        )
        self.reason = reason


def installed_name(kind: type) -> str | None:
    """The name of a built-in policy, or `module:Class` for a class that a package provides."""
    if not _importable(kind) or _is_loose(sys.modules[kind.__module__]):
        return None
    name = kind.__module__.removeprefix("node_agent.policies.").partition(".")[0]
    return name if catalog.BUILT_IN.get(name) == kind.__name__ else f"{kind.__module__}:{kind.__name__}"


def saved_name(kind: type[Policy]) -> str:
    """A name for the class as it is now, good until this process ends. Raises Unsaveable."""
    try:
        return _scratch_file(kind, saved_text(kind))
    except Unsaveable as error:
        if not _importable(kind):
            raise
        log.warning(
            "note: the policy %s cannot be pickled, since %s. Other processes, and repeats of the run, "
            "import %s afresh, without what this process has changed in it.",
            *(kind.__name__, error.reason, kind.__module__),
        )
        return f"{kind.__module__}:{kind.__name__}"


def unsaved_name(kind: type[Policy], reason: str) -> str:
    """The name of a file that says why there is no such policy."""
    message = (
        f"the policy {kind.__name__} was a Python class that could not be saved, since {reason}; "
        "to repeat the run, give that class again with policy="
    )
    return _scratch_file(kind, _UNSAVED.format(message=message))


def saved_text(kind: type[Policy]) -> str:
    """The source of a policy file that holds the class as it is now. Raises Unsaveable."""
    pickler = _Pickler(data := io.BytesIO())
    try:
        # Annotations that are text could not be looked up without their module.
        pickler.dump((kind, typing.get_type_hints(kind.__init__)))
        pickle.loads(data.getvalue())
    except Exception as error:
        raise Unsaveable(kind, f"pickling it raised {type(error).__name__}: {error!s:.200}") from None
    finally:
        for module in pickler.by_value:
            with contextlib.suppress(ValueError):  # another thread has done so
                cloudpickle.unregister_pickle_by_value(module)
    packages = (pickler.packages | {"cloudpickle"}) - _OUR_PACKAGES - sys.stdlib_module_names
    return _SAVED.format(
        version=catalog.PYTHON,
        imports="".join(f"import {package}\n" for package in sorted(packages)),
        data=base64.encodebytes(data.getvalue()).decode(),
    )


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Takes in the user's own modules, and notes the packages that it leaves to be imported."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.packages: set[str] = set()
        self.by_value: list[ModuleType] = []

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, ModuleType):
            self._note(item)
        elif isinstance(item, type | FunctionType) and (module := sys.modules.get(item.__module__)):
            self._note(module)
        reduced = super().reducer_override(item)
        if isinstance(reduced, tuple) and reduced[0].__name__.startswith("_make_skeleton"):
            # Without its random identity, the same class gives the same bytes, and loading it in this
            # process makes a copy, where it would otherwise overwrite the original.
            maker, (*arguments, _identity, extra), *rest = reduced
            return maker, (*arguments, None, extra), *rest
        return reduced

    def _note(self, module: ModuleType) -> None:
        name = module.__name__
        if not _is_loose(module):
            self.packages.add(name.partition(".")[0])
        elif sys.modules.get(name) is module and name not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self.by_value.append(module)


def _importable(kind: type) -> bool:
    module = kind.__module__
    return not _is_script(module) and getattr(sys.modules.get(module), kind.__name__, None) is kind


def _is_script(module: str) -> bool:
    return module in ("__main__", "__mp_main__") or module.startswith(catalog.FILE_MODULE)


def _is_loose(module: ModuleType) -> bool:
    """Whether it is a notebook, a script or a single file of the user's, and so is installed nowhere."""
    if _is_script(module.__name__):
        return True
    file = getattr(module, "__file__", None) or ""
    if module.__package__ or module.__name__ in sys.stdlib_module_names or not file.endswith(".py"):
        return False
    return os.path.dirname(file) not in (*site.getsitepackages(), site.getusersitepackages())


def _scratch_file(kind: type[Policy], text: str) -> str:
    folder = Path(_scratch().name, hashlib.sha256(text.encode()).hexdigest()[:16])
    path = folder / f"{re.sub(r'[^A-Za-z0-9_]', '_', kind.__name__)[:80]}.py"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not path.exists() or path.stat().st_size < len(text):
            path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot write here ({error.strerror}); set TMPDIR to another") from None
    return str(path)


@cache
def _scratch() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="lemnet-", ignore_cleanup_errors=True)
