"""Where a sensor's thread leaves its readings, and a slot picks them up without waiting.

A failed read changes nothing by itself: the last good reading stands until it is stale. Only the age
counts, so a read that fails, a read that hangs and a topic that goes quiet are all handled alike.
"""

import logging
import threading
import time
from collections.abc import Callable

from lemcore.errors import InputError, RunError
from lemcore.transport.throttle import Throttle, printable
from node_agent.shell.sensors.reading import Reading
from node_agent.shell.sensors.spec import Spec

_FAULTS_AT_START = 3
"""More than one, since a file is empty for a moment while it is rewritten."""
_MOST_WARNINGS = 20

log = logging.getLogger("lemnet")


class Gauge:
    def __init__(self, spec: Spec, stale_seconds: float, clock: Callable[[], float] = time.monotonic) -> None:
        self._spec, self._stale_seconds, self._clock = spec, stale_seconds, clock
        self._lock = threading.Lock()
        self._settled = threading.Event()
        self._throttle = Throttle()
        self.latest: Reading | None = None
        self._total, self._count = 0.0, 0
        self._read_at = self._taken_at = clock()
        self._fault: str | None = None
        self._faults = 0
        self._stale = False
        self._fresh_reading = threading.Event()
        self._warned: set[str] = set()

    def record(self, reading: Reading) -> None:
        with self._lock:
            self.latest, self._read_at, self._fault = reading, self._clock(), None
            self._total += reading.value
            self._count += 1
        self._fresh_reading.set()
        self._settled.set()

    def warn(self) -> None:
        """Log what is doubtful about the latest reading. A doubt that lasts is logged once."""
        for warning in self.latest.warnings if self.latest else ():
            if warning not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(warning)
                log.warning("the %s sensor: %s", self._spec.role, printable(warning))

    def next_reading(self) -> Reading:
        """The latest reading that was not taken before. It is waited for until the sensor is stale."""
        if not self._fresh_reading.wait(min(self._stale_seconds, threading.TIMEOUT_MAX)) or not self.latest:
            why = self._fault or f"no reading for {self._stale_seconds:g} s; check it, or raise stale="
            raise RunError(f"{self._spec.flag}: {printable(why)}")
        self._fresh_reading.clear()
        return self.latest

    def report(self, fault: str | None) -> None:
        """Why there is no reading, or None when that reason has gone."""
        self._fault = fault
        self._faults += fault is not None
        if self._faults >= _FAULTS_AT_START:
            self._settled.set()

    def await_first(self, source: str, seconds: float) -> None:
        if not self._settled.wait(min(seconds, 1)) and seconds > 1:
            log.info("waiting up to %g s for a first reading from %s", seconds, source)
            self._settled.wait(min(seconds - 1, threading.TIMEOUT_MAX))
        if self.latest is None:
            silence = f"no reading from {source} in {seconds:g} s; check it, or raise stale="
            raise InputError(f"{self._spec.flag}: {printable(self._fault or silence)}")

    def mean(self, slot_seconds: float) -> float | None:
        """Of the readings since the last slot. With none, or after a pause between slots, the latest."""
        paused = self._clock() - self._taken_at > 3 * slot_seconds
        total, count = self._take()
        if not self._fresh() or self.latest is None:
            return None
        return self.latest.value if paused or not count else total / count

    def news(self) -> float | None:
        """The latest reading, once. A level that was repeated would refund what has been spent since."""
        _, count = self._take()
        return self.latest.value if self._fresh() and count and self.latest else None

    def _take(self) -> tuple[float, int]:
        self.warn()
        with self._lock:
            taken = self._total, self._count
            self._total, self._count, self._taken_at = 0.0, 0, self._clock()
        return taken

    def _fresh(self) -> bool:
        stale = self._clock() - self._read_at > self._stale_seconds
        if stale != self._stale:
            self._stale, why = stale, self._fault or f"no reading for {self._stale_seconds:g} s"
            news = f"is stale, so the model stands in: {why}" if stale else "is back"
            self._throttle.warn(f"the {self._spec.role} sensor {news}")
        return not stale
