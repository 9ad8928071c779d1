"""The event loop of one boot of one node: asyncio's interface, on the shared clock.

Tasks, futures, timeouts and queues are asyncio's own, since they need only `call_soon` and `call_at`.
"""

import asyncio
import logging
import math
import sys
import traceback
from collections.abc import Awaitable, Callable
from contextvars import Context
from typing import Any, NoReturn
from weakref import WeakKeyDictionary

from lemnet.running.programs import real_calls
from lemnet.running.programs.clock import MOST_STEPS, SECOND, Clock
from lemnet.running.programs.errors import NotEmulated, Stopped, told, with_stack
from lemnet.running.programs.tasks import suspended_stack, unwind

_RAISED_AT = "_lemnet_raised_at"
"""An attribute of an exception that has ended a task: the clock's time then."""
_SPINS = (
    f"took {MOST_STEPS:,} steps without letting time pass; the clock moves only while it awaits something, "
    "so wait for an event, or sleep for longer than 0"
)

Fail = Callable[[str, int, BaseException | None], None]
"""Is told what the program did, when, and the exception if there was one."""


class NodeLoop(asyncio.AbstractEventLoop):
    def __init__(self, clock: Clock, fail: Fail, note: Callable[[str], None]) -> None:
        self.stopped = False
        """From then on no callback runs, and nothing that the program does has any effect."""
        self._clock, self._fail, self._note = clock, fail, note
        self._tasks: dict[asyncio.Future[Any], None] = {}
        self._failed: WeakKeyDictionary[asyncio.Future[Any], None] = WeakKeyDictionary()
        self._task_factory: Any = None
        self._handler: Any = None

    def __reduce__(self) -> NoReturn:
        raise TypeError("it holds a task, a transport or the loop, which do not outlast a boot")

    def start(self, program: Callable[[], Awaitable[object]]) -> None:
        """If it returns, its other tasks and its endpoints carry on."""

        async def main() -> None:
            try:
                await program()
            except (KeyboardInterrupt, Stopped, GeneratorExit):
                raise
            except BaseException as error:
                self.raised(error)

        self.create_task(main(), name="main")

    def enter(self) -> None:
        asyncio._set_running_loop(self)
        sys.set_asyncgen_hooks(None, self._finish_generator)

    def raised(self, error: BaseException) -> None:
        if not self.stopped:
            self._fail(told(error), self._clock.now, error)

    def spins(self, handle: asyncio.Handle) -> None:
        task = getattr(getattr(handle, "_callback", None), "__self__", None)
        stack = suspended_stack(task) if isinstance(task, asyncio.Task) else []
        self._fail(with_stack(_SPINS, stack), self._clock.now, None)

    def count_step(self) -> None:
        """For calls that a loop with no `await` in it would repeat for ever."""
        if self._clock.overrun():
            self.abort(_SPINS)

    def abort(self, problem: str) -> NoReturn:
        """Fail the run from within a call of the program's, in a way that it cannot catch and hide."""
        if not self.stopped:
            self._fail(with_stack(problem, traceback.extract_stack()), self._clock.now, None)
        self.stopped = True
        raise Stopped

    def refuse_real_call(self, what: str, mend: str) -> NoReturn:
        """A library may have another way, so it can catch this."""
        self.count_step()
        if not self.stopped:
            self._note(f"was refused {what}, which is not emulated, and went on without it")
        raise NotEmulated(f"{what} is not emulated; {mend}")

    def stop_dead(self) -> None:
        """Within `Clock.running`. Python would unwind the tasks as it collects them; do so now, safely."""
        self.stopped = True
        self.enter()
        for task in [*self._failed, *self._tasks]:
            self._fail_if_unheard(task)
        self._tasks |= dict.fromkeys(asyncio.all_tasks(self))  # some are made without `create_task`
        while self._tasks:
            tasks, self._tasks = self._tasks, {}
            for task in tasks:
                if isinstance(task, asyncio.Task) and not task.done():
                    unwind(task)

    # What asyncio asks of a loop.

    def time(self) -> float:
        return self._clock.now / SECOND

    def call_soon(self, callback: Any, *args: Any, context: Context | None = None) -> asyncio.Handle:  # type: ignore[override]
        handle = asyncio.Handle(callback, args, self, context)
        if not self.stopped:
            self._clock.ready.append((self, handle))
        return handle

    call_soon_threadsafe = call_soon  # type: ignore[assignment]

    def call_later(  # type: ignore[override]
        self, delay: float, callback: Any, *args: Any, context: Context | None = None
    ) -> asyncio.TimerHandle:
        handle = asyncio.TimerHandle(self.time() + delay, callback, args, self, context)
        self._clock.add_timer(self._clock.now + max(_ticks(delay), delay > 0), self, handle)
        return handle

    def call_at(  # type: ignore[override]
        self, when: float, callback: Any, *args: Any, context: Context | None = None
    ) -> asyncio.TimerHandle:
        handle = asyncio.TimerHandle(when, callback, args, self, context)
        self._clock.add_timer(max(_ticks(when), self._clock.now + (when > self.time())), self, handle)
        return handle

    def _timer_handle_cancelled(self, handle: asyncio.TimerHandle) -> None:
        """The clock skips it."""

    def create_future(self) -> asyncio.Future[Any]:
        return asyncio.Future(loop=self)

    def create_task(self, coro: Any, *, name: str | None = None, **options: Any) -> asyncio.Task[Any]:
        task: asyncio.Task[Any]
        if self._task_factory is None or self.stopped:
            task = asyncio.Task(coro, loop=self, **options)
        else:
            task = self._task_factory(self, coro, **{k: v for k, v in options.items() if v is not None})
        if name is not None:
            task.set_name(name)
        # Held here, or the collector's timing would decide when a forgotten task ends.
        self._tasks[task] = None
        task.add_done_callback(self._task_done)
        return task

    def call_exception_handler(self, context: dict[str, Any]) -> None:
        if self._handler is None or self.stopped or isinstance(context.get("exception"), Stopped):
            self.default_exception_handler(context)
            return
        try:
            self._handler(self, context)
        except Exception as error:
            self.raised(error)

    def default_exception_handler(self, context: dict[str, Any]) -> None:
        """Where asyncio would log an exception and carry on, the run fails."""
        error = context.get("exception")
        if isinstance(error, Stopped):
            return
        if hasattr(error, _RAISED_AT) and "future" in context:
            if self._handler is None or not self.stopped:
                self._fail_late(error)
        elif self.stopped:
            pass
        elif error is None or ("future" in context and not isinstance(context["future"], asyncio.Task)):
            # Nothing raised it: it is the outcome of a request that nobody waited for.
            logging.getLogger("asyncio").error("%s", context.get("message"), exc_info=error)
        else:
            self.raised(error)

    def get_exception_handler(self) -> Any:
        return self._handler

    def set_exception_handler(self, handler: Any) -> None:
        self._handler = handler

    def get_task_factory(self) -> Any:
        return self._task_factory

    def set_task_factory(self, factory: Any) -> None:
        self._task_factory = factory

    def is_running(self) -> bool:
        return not self.stopped

    def is_closed(self) -> bool:
        return self.stopped

    def get_debug(self) -> bool:
        return False

    def set_debug(self, enabled: bool) -> None:
        """Its warnings are about the wall clock and threads."""

    def add_signal_handler(self, sig: int, callback: Any, *args: Any) -> None:  # type: ignore[override]
        """No signal ever comes: a node that loses its power gets no warning."""

    def remove_signal_handler(self, sig: int) -> bool:
        return False

    def _task_done(self, task: asyncio.Future[Any]) -> None:
        """Someone may yet await a failed task. It fails the run once nobody can, or when the loop stops."""
        del self._tasks[task]
        if (error := task._exception) is not None:  # `exception()` would count as having seen it
            vars(error).setdefault(_RAISED_AT, self._clock.now)
            self._failed[task] = None

    def _fail_if_unheard(self, task: asyncio.Future[Any]) -> None:
        if task._log_traceback and self._handler is None and not isinstance(task.exception(), Stopped):
            self._fail_late(task.exception())

    def _fail_late(self, error: Any) -> None:
        when = getattr(error, _RAISED_AT, self._clock.now)
        self._fail(f"had a task that nobody awaited, which {told(error)}", when, error)

    def _finish_generator(self, generator: Any) -> None:
        """One that is collected after the loop has stopped is dropped, and its `finally` never runs."""
        if not self.stopped:
            self.call_soon(self.create_task, generator.aclose())


def _refusing(what: str, mend: str) -> Callable[..., NoReturn]:
    def method(self: NodeLoop, *_: object, **__: object) -> NoReturn:
        self.refuse_real_call(what, mend)

    return method


for _name, _refusal in real_calls.LOOP_METHODS.items():
    setattr(NodeLoop, _name, _refusing(*_refusal))


def _ticks(seconds: float) -> int:
    if math.isnan(seconds):
        raise ValueError("a timer's time is NaN")
    return round(min(max(seconds, 0), 1e30) * SECOND)
