"""Looking into a suspended task, and getting rid of one whose loop has stopped."""

import asyncio
import contextlib
import ctypes
import traceback
from typing import Any

from lemnet.running.programs.errors import Stopped

_MOST_THROWS = 100


def suspended_stack(task: asyncio.Task[Any]) -> traceback.StackSummary:
    """`Task.get_stack` gives only the outermost frame."""
    frames = []
    coroutine: Any = task.get_coro()
    while (frame := getattr(coroutine, "cr_frame", None)) is not None:
        frames.append((frame, frame.f_lineno))
        coroutine = coroutine.cr_await
    return traceback.StackSummary.extract(iter(frames))


def unwind(task: asyncio.Task[Any]) -> None:
    """Meet each `await` with an exception, until its coroutine ends.

    The coroutine must find asyncio as a task's step would leave it. Otherwise its next `await` or `timeout`
    raises at once, and a handler that catches everything and tries again would never hand back control.
    """
    coroutine: Any = task.get_coro()
    asyncio._enter_task(task.get_loop(), task)
    with contextlib.suppress(BaseException):
        for _ in range(_MOST_THROWS):
            if asyncio.isfuture(awaited := coroutine.throw(Stopped())):
                awaited._asyncio_future_blocking = False
        # It is such a handler. Collecting it would resume it with no loop at all, even as Python exits,
        # so it is given a reference that is never released.
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(coroutine))
    asyncio._leave_task(task.get_loop(), task)
