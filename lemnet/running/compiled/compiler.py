"""Compile the loop and a policy, or load them from the `cache`."""

import logging
import shutil
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lemnet.running.compiled import cache

_DONE = "done"

log = logging.getLogger("lemnet")


@dataclass(frozen=True)
class Code:
    """numba's C functions: see `loop`."""

    play: Any
    walk: Any
    ask: Any


_loaded: dict[type, Code] = {}


def is_loaded(policy: type) -> bool:
    return policy in _loaded


def is_cached(policy: type) -> bool:
    folder = cache.policy_folder(policy)
    return folder is not None and (folder / _DONE).exists() and not cache.sources_changed()


def load(policy: type) -> Code:
    """Raises ImportError if numba cannot be used here."""
    if policy not in _loaded:
        from lemnet.running.compiled import loop

        folder, own = cache.loop_folder(), cache.policy_folder(policy)
        again = "" if folder else ", in every run, since no cache can be written; set LEMNET_CACHE"
        if cache.sources_changed():  # asked last, when all has been imported and digested
            folder, own, again = None, None, ", and is not kept, since lemnet's files have just changed"
        with cache.locked(folder):
            if not is_cached(policy):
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


def _c(function: Callable[..., int], folder: Path | None) -> Any:
    import numba

    def build(cached: bool) -> Any:
        shape = numba.int64(*[numba.int64] * function.__code__.co_argcount)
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
