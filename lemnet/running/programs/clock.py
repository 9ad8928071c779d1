"""The one queue of callbacks and timers that all the programs' loops share.

Time is in whole nanoseconds, so that a thousand sleeps of 50 ms end exactly where a slot does. It stands
still while callbacks run, and then jumps to the next timer. Timers of one instant run in the order in which
they were set.
"""

import asyncio
import heapq
import itertools
import random
import sys
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol

from leader.rules.solving import Abandoned
from lemnet.running.programs.errors import ProgramError, Stopped

SECOND = 10**9
MOST_STEPS = 200_000
"""Within one millisecond. A program that takes more is waiting for a clock that is waiting for it."""
_MILLISECOND = SECOND // 1000
_FEW_TIMERS = 256


class Loop(Protocol):
    stopped: bool

    def enter(self) -> None:
        """Become the running loop."""

    def raised(self, error: BaseException) -> None: ...

    def spins(self, handle: asyncio.Handle) -> None: ...


class Clock:
    def __init__(self, seed: int) -> None:
        self.now = 0
        self.ready: deque[tuple[Loop, asyncio.Handle]] = deque()
        self.failure: ProgramError | None = None
        """The first one. No callback runs after it."""
        self.stop: Callable[[], object] = bool
        """Asked now and then within a long slot. If it says yes, `run_until` raises Abandoned."""
        self._timers: list[tuple[int, int, Loop, asyncio.Handle]] = []
        self._order = itertools.count()
        self._tidy_at = _FEW_TIMERS
        self._steps = self._millisecond = self._turns = 0
        self._random = random.Random(seed).getstate()

    def add_timer(self, when: int, loop: Loop, handle: asyncio.Handle) -> None:
        timers = self._timers
        if len(timers) >= self._tidy_at:  # most timeouts are cancelled long before they are due
            timers[:] = sorted(timer for timer in timers if not (timer[2].stopped or timer[3].cancelled()))
            self._tidy_at = max(2 * len(timers), _FEW_TIMERS)
        heapq.heappush(timers, (when, next(self._order), loop, handle))

    def overrun(self) -> bool:
        """Count one step of a program, and say whether that was too many."""
        if self.now // _MILLISECOND != self._millisecond:
            self._millisecond, self._steps = self.now // _MILLISECOND, 0
        self._steps += 1
        return self._steps > MOST_STEPS

    def run_until(self, last: int) -> None:
        """Run what is ready, and every timer up to and including `last`. Raises ProgramError."""
        timers, ready = self._timers, self.ready
        if ready or (timers and timers[0][0] <= last):
            with self.running():
                while self.failure is None and (ready or (timers and timers[0][0] <= last)):
                    if not ready:
                        self.now = max(self.now, timers[0][0])
                    while timers and timers[0][0] <= min(self.now, last):
                        ready.append(heapq.heappop(timers)[2:])
                    self._turn()
        if self.failure is not None:
            raise self.failure

    @contextmanager
    def running(self) -> Iterator[None]:
        """Put the caller's loop aside, and its `random`: libraries draw their timeouts from that module."""
        loop, hooks, draws = asyncio._get_running_loop(), sys.get_asyncgen_hooks(), random.getstate()
        random.setstate(self._random)
        # From Python 3.14 a thread has one current task, whatever its loop.
        if (task := asyncio.current_task(loop) if loop else None) is not None:
            asyncio._leave_task(task.get_loop(), task)
        try:
            yield
        finally:
            self._random = random.getstate()
            random.setstate(draws)
            sys.set_asyncgen_hooks(*hooks)
            asyncio._set_running_loop(loop)
            if task is not None:
                asyncio._enter_task(task.get_loop(), task)

    def _turn(self) -> None:
        """The callbacks that are ready now. Those that they add wait for the next turn, as in asyncio."""
        ready, entered = self.ready, None
        for _ in range(len(ready)):
            loop, handle = ready.popleft()
            if loop.stopped or handle.cancelled() or self.failure is not None:
                continue
            if loop is not entered:
                loop.enter()
                if entered is None and self.overrun():
                    loop.spins(handle)
                    return
                entered = loop
            try:
                handle._run()
            except SystemExit as error:
                loop.raised(error)
            except Stopped:
                pass
            # From Python 3.12 a traceback leads here, and would keep a task that nobody else holds.
            handle._callback = None  # type: ignore[attr-defined]
        self._turns += 1
        if self._turns % 4096 == 0 and self.stop():
            raise Abandoned
