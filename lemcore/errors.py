"""Errors, sorted by whose fault they are. Each message is written for the person at the terminal."""

from collections.abc import Iterable


class LemnetError(Exception):
    """Anything that lemnet reports without a traceback."""

    exit_status = 1


class InputError(LemnetError):
    """The user's file, flag or argument is wrong. The message names the place and the mend."""

    exit_status = 2


class RunError(LemnetError):
    """A run could not go on: a role is missing, was refused, or died."""


class PolicyError(RunError):
    """A policy raised an exception, or returned something that is not a decision."""


class PeerError(LemnetError):
    """Another process sent something malformed or impossible. It is logged, and the run goes on."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else a few of them."""
    import difflib

    names = list(known)
    folded = {name.casefold(): name for name in names}
    if near := difflib.get_close_matches(word.casefold(), folded, n=1):
        return f"did you mean {folded[near[0]]!r}?"
    return f"use one of: {listing(names, 12)}" if names else "remove it"


def listing(names: Iterable[str], most: int = 8) -> str:
    """Names for a message, cut short when there are many."""
    every = list(names)
    shown = ", ".join(every[:most])
    return shown if len(every) <= most else f"{shown} and {len(every) - most} more"


def check_timeout(seconds: float) -> float:
    if not 0.5 <= seconds <= 1e9:
        raise InputError(f"--timeout: got {seconds:g}; give 0.5 seconds or more")
    return seconds
