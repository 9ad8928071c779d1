"""`simulate`: a whole run in this process, on the plain engine or the compiled one."""

import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from leader.rules.solving import Abandoned
from lemcore.errors import RunError
from lemnet.results.recorder import Recorder, Snapshot
from lemnet.results.result import Result, completed
from lemnet.running.engines import check_engine, start
from lemnet.running.plain import Simulation
from lemnet.running.programs.loading import Apps, load_programs
from lemnet.running.programs.programs import Programs
from lemnet.running.repeating import stopped_between_slots, to_run
from lemnet.running.signals import insists, stop_signals
from lemnet.scenario.keys.overrides import Changes
from lemnet.scenario.policy.choice import Named
from lemnet.scenario.scenario import Edits, Source

Progress = Callable[[Snapshot], None]

_PROGRESS_SECONDS = 0.2
_SPARE_BYTES = 2**26
"""Reserved but never touched, and given back so that a run that is out of memory can still be saved."""
_OUT_OF_MEMORY = "out of memory partway through slot {:,}; if queues grow without end, give nodes a buffer"

log = logging.getLogger("lemnet")


def simulate(
    scenario: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    slots: int | None = None,
    seed: int | None = None,
    set: Changes = (),
    policy: Named | None = None,
    progress: Progress | None = None,
    engine: str = "auto",
    apps: Apps = None,
) -> Result:
    """Run a scenario in this process, and return its summary. With `out`, also write a result folder.

    `engine` is "auto", "compiled" or "plain". It changes the speed, and never the result.
    `apps` gives nodes programs to run in simulated time, as in {"sensor": main} for `async def main(node)`.
    Raises RunFailed or RunInterrupted, each of which carries the result so far.
    """
    scenario = to_run(scenario, Edits(slots, seed, set, policy), apps)
    if (given := load_programs(apps, scenario)) and check_engine(engine) != "plain":
        if engine == "compiled":
            log.warning("note: running on the plain engine, since programs are not compiled")
        engine = "plain"
    simulation = start(scenario, engine, sampled=out is not None)
    simulation.warm_up()
    emulator = simulation.emulator
    with _deferred_interrupts() as interrupts, ExitStack() as ending:
        recorder = Recorder(scenario, emulator, None if out is None else Path(out))
        recorder.engine = simulation.engine
        simulation.stop = lambda: interrupts
        finish: Callable[..., Result] = partial(_finish, simulation, recorder)
        step, programs = simulation.step, None
        if given:
            programs = ending.enter_context(Programs(given, scenario, emulator, recorder))
            programs.clock.stop = simulation.stop
            step, finish = partial(programs.play_slot, simulation), programs.finish
        recorder.start()
        look_at, end, spare = 0.0, scenario.slots, [bytes(_SPARE_BYTES)]
        try:
            while emulator.slot < end and not interrupts:
                step()
                if emulator.sampled:
                    recorder.sample()
                if (now := time.monotonic()) >= look_at and (out is not None or progress is not None):
                    simulation.settle()
                    recorder.save_if_due()
                    if progress is not None:
                        progress(recorder.snapshot())
                    # Looking at a large network takes long, and is to be a small part of the run.
                    look_at = now + max(_PROGRESS_SECONDS, 10 * min(time.monotonic() - now, 3.0))
            # A lock-step run stops after the next slot's boots and round. So must its repeat, and any run
            # with programs, so that one rule repeats them all.
            if (emulator.done and stopped_between_slots(scenario)) or (given and not emulator.done):
                simulation.prepare()
        except Abandoned:
            result = finish("interrupted")
        except RunError as error:
            result = finish("failed", str(error))
        except MemoryError:
            spare.clear()
            result = finish("failed", _OUT_OF_MEMORY.format(emulator.slot))
        except Exception as error:  # from the caller's `progress`, say
            finish("failed", repr(error))
            raise
        else:
            result = finish("completed" if emulator.done else "interrupted", stop=simulation.stop)
    return completed(result) if programs is None else programs.completed(result)


def _finish(
    simulation: Simulation,
    recorder: Recorder,
    status: str,
    error: str | None = None,
    stop: Callable[[], object] = bool,
) -> Result:
    simulation.settle()
    recorder.engine = simulation.engine
    return recorder.finish(status, error, stop)


@contextmanager
def _deferred_interrupts() -> Iterator[list[int]]:
    """Let Ctrl-C wait for the end of the slot, so that the ledgers balance. A third one does not wait."""
    heard: list[int] = []

    def hear(number: int, _frame: object) -> None:
        heard.append(number)
        if insists(heard):
            raise KeyboardInterrupt

    # Only signals that would raise KeyboardInterrupt anyway: an application's own handlers are left alone.
    ours = threading.current_thread() is threading.main_thread()
    taken = [s for s in stop_signals() if ours and signal.getsignal(s) is signal.default_int_handler]
    for number in taken:
        signal.signal(number, hear)
    try:
        yield heard
    finally:
        for number in taken:
            signal.signal(number, signal.default_int_handler)
