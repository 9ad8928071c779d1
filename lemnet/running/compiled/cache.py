"""The folders in which machine code is kept.

numba's own cache notices a change only in the file of the function that is called, and would go on running
old rules. So each version of the sources gets a folder of its own. A lock lets one of a sweep's workers
compile while the others wait, and then load its work.
"""

import hashlib
import importlib.metadata
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import ModuleType

import channel_emulator.rules
import lemcore.model
import lemnet.running.compiled
import node_agent.policies
import node_agent.rules

_LOOP_SOURCES = (lemcore.model, channel_emulator.rules, node_agent.rules, lemnet.running.compiled)
_SIGNATURE = "written-by-lemnet"
"""A file that holds its folder's name, so that a user's copy of the folder does not pass for ours."""
_LOCK_SECONDS = 600
_KEPT_SECONDS = 30 * 86400
"""Folders of other versions are removed once they have gone unused for this long."""
_CLOCK_SLACK = 0.1
"""Seconds. Files are stamped by a coarser clock, and a rule's file may be read just before lemcore's."""


@cache
def numba_version() -> str | None:
    """None if it is not installed. Finding out does not import it."""
    try:
        return importlib.metadata.version("numba")
    except importlib.metadata.PackageNotFoundError:
        return None


def sources_changed() -> bool:
    """If so, the files no longer say what this process would compile, and no folder may be used."""
    try:
        stamps = [path.stat() for path in _files(*_LOOP_SOURCES, node_agent.policies)]
    except OSError:
        return True
    return any(max(stamp.st_ctime, stamp.st_mtime) > lemcore.IMPORTED_AT - _CLOCK_SLACK for stamp in stamps)


@cache
def loop_folder() -> Path | None:
    """The user's own folder for this version of the sources, or None if there is nowhere to write."""
    named = os.environ.get("LEMNET_CACHE")
    usual = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    parent = Path(named) if named else Path(usual) / "lemnet"
    here = Path(__file__).parent
    # numba also keys its files on where `loop` is and when it was written.
    setting = f"{sys.version} {numba_version()} {here} {(here / 'loop.py').stat().st_mtime}"
    folder = parent / f"compiled-{_digest(setting, *_LOOP_SOURCES)}"
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        (folder / _SIGNATURE).write_text(folder.name)
    except OSError:
        return None
    _remove_unused(parent, folder)
    return folder


@cache
def policy_folder(policy: type) -> Path | None:
    """Apart from the loop's, so that whoever works on a policy waits only for that to compile."""
    folder = loop_folder()
    return folder and folder / f"{policy.__name__}-{_digest('', node_agent.policies)}"


@contextmanager
def locked(folder: Path | None) -> Iterator[None]:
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


def _remove_unused(parent: Path, kept: Path) -> None:
    for other in parent.glob("compiled-*"):
        with suppress(OSError):
            unused = other != kept and time.time() - other.stat().st_mtime > _KEPT_SECONDS
            if unused and (other / _SIGNATURE).read_bytes() == os.fsencode(other.name):
                shutil.rmtree(other)


def _files(*packages: ModuleType) -> list[Path]:
    return [path for package in packages for path in sorted(Path(package.__path__[0]).rglob("*.py"))]


def _digest(setting: str, *packages: ModuleType) -> str:
    digest = hashlib.sha256(setting.encode())
    for path in _files(*packages):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:20]
