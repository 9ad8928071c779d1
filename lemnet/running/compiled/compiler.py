"""Compile the loop and a policy, and keep the machine code on disk.

numba's own cache notices a change only in the file of the function that is called, and would go on running
old rules. So each version of the sources gets a cache folder of its own. A lock lets one of a sweep's workers
compile while the others wait, and then load its work.
"""

import hashlib
import importlib.metadata
import logging
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import channel_emulator.rules
import lemcore.model
import lemnet.running.compiled
import node_agent.policies
import node_agent.rules

_DONE = "done"
_LOCK_SECONDS = 600
_KEPT_SECONDS = 30 * 86400
"""Folders of other versions are removed once they have gone unused for this long."""

log = logging.getLogger("lemnet")


@dataclass(frozen=True)
class Code:
    """numba's C functions: see `loop`."""

    play: Any
    walk: Any
    ask: Any


_loaded: dict[type, Code] = {}


@cache
def numba_version() -> str | None:
    """None if it is not installed. Finding out does not import it."""
    try:
        return importlib.metadata.version("numba")
    except importlib.metadata.PackageNotFoundError:
        return None


def is_loaded(policy: type) -> bool:
    return policy in _loaded


def is_cached(policy: type) -> bool:
    return (folder := _policy_folder(policy)) is not None and (folder / _DONE).exists()


def load(policy: type) -> Code:
    """Raises ImportError if numba cannot be used here."""
    if policy not in _loaded:
        from lemnet.running.compiled import loop

        folder, own = _folder(), _policy_folder(policy)
        with _locked(folder):
            if not is_cached(policy):
                again = "" if folder else ", in every run, since no cache can be written; set LEMNET_CACHE"
                name = policy.__name__.lower()
                log.info(
                    "compiling the simulation for %s; this takes up to a minute%s", name, again or ", once"
                )
            other = next(iter(_loaded.values()), None)
            play, walk = (other.play, other.walk) if other else (_c(loop.play, folder), _c(loop.walk, folder))
            _loaded[policy] = Code(play, walk, _c(loop.asker(policy), own))
            if folder and own:
                with suppress(OSError):
                    (own / _DONE).touch()
                    folder.touch()
    return _loaded[policy]


def _c(function: Callable[..., None], folder: Path | None) -> Any:
    import numba

    def build(cached: bool) -> Any:
        shape = numba.void(*[numba.int64] * function.__code__.co_argcount)
        return numba.cfunc(shape, cache=cached, _nrt=False, error_model="numpy")(function)

    if folder is None:
        return build(False)
    config: Any = numba.config
    users, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        return build(True)
    except (ImportError, numba.core.errors.NumbaError):
        raise
    except Exception:  # a damaged cache, or a full disk, can raise nearly anything
        for entry in folder.iterdir():
            if entry.is_dir():
                shutil.rmtree(entry, ignore_errors=True)
        (folder / _DONE).unlink(missing_ok=True)
        return build(False)
    finally:
        config.CACHE_DIR = users


@contextmanager
def _locked(folder: Path | None) -> Iterator[None]:
    from filelock import FileLock, Timeout

    with ExitStack() as stack:
        if folder is not None:
            lock = FileLock(folder / "lock")
            try:
                stack.enter_context(lock.acquire(timeout=_LOCK_SECONDS))
            except Timeout:
                raise ImportError(
                    f"another process has been compiling into {folder} for ten minutes"
                ) from None
        yield


@cache
def _folder() -> Path | None:
    """The user's own folder for this version of the sources, or None if there is nowhere to write."""
    named = os.environ.get("LEMNET_CACHE")
    usual = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    parent = Path(named) if named else Path(usual) / "lemnet"
    here = Path(__file__).parent
    # numba also keys its files on where `loop` is and when it was written.
    setting = f"{sys.version} {numba_version()} {here} {(here / 'loop.py').stat().st_mtime}"
    packages = (lemcore.model, channel_emulator.rules, node_agent.rules, lemnet.running.compiled)
    folder = parent / f"compiled-{_digest(setting, *packages)}"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    for other in parent.glob("compiled-*"):
        with suppress(OSError):
            if other != folder and time.time() - other.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(other)
    return folder


@cache
def _policy_folder(policy: type) -> Path | None:
    """Apart from the loop's, so that whoever works on a policy waits only for that to compile."""
    folder = _folder()
    return folder and folder / f"{policy.__name__}-{_digest('', node_agent.policies)}"


def _digest(setting: str, *packages: ModuleType) -> str:
    digest = hashlib.sha256(setting.encode())
    for package in packages:
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:20]
