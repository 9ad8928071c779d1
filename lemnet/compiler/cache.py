"""Machine code on disk, under the digest of the very text that it was made from. So it cannot be stale.

A lock lets one of a sweep's workers compile, while the others wait and then load its work.
"""

import hashlib
import os
import shutil
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from filelock import FileLock

_CODE = "code"
"""A file with a digest of the machine code, and then the code."""
_SIGNATURE = "written-by-lemnet"
"""A file that holds its folder's name, so that a user's copy of the folder does not pass for ours."""
_LOCK_SECONDS = 300
"""After so long, a process compiles for itself."""
_KEPT_SECONDS = 30 * 86400
"""A folder is removed once it has gone unused for this long."""


def kept(text: str, make: Callable[[str], bytes]) -> bytes:
    """What `make` gives for this text, now or earlier. It gets the words that say how often it is needed."""
    folder = _parent() / f"compiled-{hashlib.sha256(text.encode()).hexdigest()[:32]}"
    with ExitStack() as stack:
        again = ", once"
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            (folder / _SIGNATURE).write_text(folder.name)
            os.utime(folder)
            stack.enter_context(FileLock(folder / "lock", _LOCK_SECONDS))
        except TimeoutError:
            again = ", and another process has been at it for too long"
        except OSError:
            again = ", in every run, since no cache can be written; set LEMNET_CACHE"
        with suppress(OSError):
            saved = (folder / _CODE).read_bytes()
            if saved == _with_digest(code := saved[hashlib.sha256().digest_size :]):
                return code
        code = make(again)
        with suppress(OSError):
            (folder / _CODE).write_bytes(_with_digest(code))
            _remove_unused(folder.parent)
        return code


def _parent() -> Path:
    if named := os.environ.get("LEMNET_CACHE"):
        return Path(named)
    usual = (
        os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    )
    return Path(usual) / "lemnet"


def _with_digest(code: bytes) -> bytes:
    return hashlib.sha256(code).digest() + code


def _remove_unused(parent: Path) -> None:
    for folder in parent.glob("compiled-*"):
        with suppress(OSError):
            unused = time.time() - folder.stat().st_mtime > _KEPT_SECONDS
            if unused and (folder / _SIGNATURE).read_bytes() == os.fsencode(folder.name):
                shutil.rmtree(folder)
