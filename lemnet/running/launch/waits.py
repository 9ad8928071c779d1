"""What a test's tasks are waiting for, as one order to a lock-step clock: run until any of it happens.

A test may wait in several tasks at once, such as a client's and a server's. For the slots to be the same
every time, the clock starts only once every task has done what it can do at once, such as sending a reply.
"""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from lemnet.running.launch.in_process import InProcess
from lemnet.running.launch.launcher import Launcher

_QUIET_TURNS = 10
"""Of the event loop, with no request made. A task that was woken needs a few to reach its next one."""


@dataclass(frozen=True, eq=False)
class Goal:
    hold: dict[str, int] | None
    """A slot, a number of rounds, or with neither the run's end. None leaves it to the messages."""
    receiver: str | None = None


class Waits:
    def __init__(self, launcher: Launcher | InProcess, taken: Callable[[str], int]) -> None:
        """`taken` counts the messages that the test has had at a node."""
        self._launcher, self._taken = launcher, taken
        self._goals: list[Goal] = []
        self._requests = 0
        self._turns_left = 0

    @property
    def ordered(self) -> bool:
        """Whether the emulator has been sent the present goals."""
        return not self._turns_left

    @contextmanager
    def until(self, goal: Goal) -> Iterator[None]:
        self._goals.append(goal)
        self._order_soon()
        reached = False
        try:
            yield
            reached = True
        finally:
            self._goals.remove(goal)
            if self._goals or not reached:
                self._order_soon()

    @contextmanager
    def request(self) -> Iterator[None]:
        """A message or a change, which may give a waiting `receive` something to wait for."""
        self._requests += 1
        try:
            yield
        finally:
            self._requests -= 1
            if self._goals:
                self._order_soon()

    def run_on(self) -> None:
        """Until the next wait."""
        self._turns_left = 0
        self._order([*self._goals, Goal({})])

    def _order_soon(self) -> None:
        if not self._turns_left:
            asyncio.get_running_loop().call_soon(self._turn)
        self._turns_left = _QUIET_TURNS

    def _turn(self) -> None:
        if self._turns_left and self._requests:
            asyncio.get_running_loop().call_later(0.001, self._turn)
        elif self._turns_left > 1:
            self._turns_left -= 1
            asyncio.get_running_loop().call_soon(self._turn)
        elif self._turns_left:
            self._turns_left = 0
            self._order(self._goals)

    def _order(self, goals: list[Goal]) -> None:
        holds = [goal.hold for goal in goals if goal.hold is not None]
        taken = {goal.receiver: self._taken(goal.receiver) for goal in goals if goal.receiver is not None}
        earliest = {key: min(hold[key] for hold in holds if key in hold) for hold in holds for key in hold}
        self._launcher.command(hold=earliest if holds else None if taken else {"slot": 0}, taken=taken)
        self._launcher.news.set()
