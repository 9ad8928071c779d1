"""What can go wrong in a program, and how that is told."""

import asyncio
import os
import traceback
from types import TracebackType

from lemcore.errors import RunError

_OURS = os.path.dirname(__file__) + os.sep
_MACHINERY = (_OURS, os.path.dirname(asyncio.__file__) + os.sep)


class ProgramError(RunError):
    """A program failed. The message has its node, the time and the traceback."""


class NotEmulated(NotImplementedError):
    """A program asked for something that exists only on a real machine."""


class Stopped(BaseException):
    """Unwinds a program that has already stopped. It is no Exception, so that few handlers see it."""


def told(error: BaseException) -> str:
    """Its name and message, and then its traceback from the program's first frame on."""
    frames: TracebackType | None = error.__traceback__
    while frames is not None and frames.tb_frame.f_code.co_filename.startswith(_MACHINERY):
        frames = frames.tb_next
    report = traceback.TracebackException(type(error), error, frames)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_OURS)]
    last = next(line for line in report.format_exception_only() if not line.startswith(" "))
    headline = f"raised {type(error).__name__}{''.join(last.splitlines()[0].partition(':')[1:])}"
    lines = list(report.format())
    return f"{headline}\n{''.join(lines).rstrip()}" if lines[1:] else headline


def with_stack(problem: str, stack: list[traceback.FrameSummary]) -> str:
    """For a fault that is no exception of the program's: the frames since the clock's, apart from ours."""
    files = [frame.filename for frame in stack]
    clock = _OURS + "clock.py"
    first = len(files) - files[::-1].index(clock) if clock in files else 0
    own = [frame for frame in stack[first:] if not frame.filename.startswith(_MACHINERY)]
    return f"{problem}\n{''.join(traceback.format_list(own))}".rstrip()
