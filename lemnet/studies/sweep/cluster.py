"""Runs on a Dask cluster.

No file system is shared: a scenario travels to a worker as a zip of its folder, traces included, and the
result folder comes back as another. The scheduler holds the first, so it can give a dead worker's runs
to others.
"""

import contextlib
import io
import logging
import queue
import tempfile
import time
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from lemcore.errors import InputError, RunError
from lemcore.transport.address import Address
from lemnet.results.recorder import Snapshot
from lemnet.scenario.source import SCENARIO_FILE
from lemnet.studies.sweep.grid import Run
from lemnet.studies.sweep.perform import Job, perform
from lemnet.studies.sweep.progress import Tally
from lemnet.studies.sweep.store import Store, publish

_PATIENCE = 1.0
_CLOSING_SECONDS = 5.0


@contextlib.contextmanager
def connect(scheduler: str, timeout: float) -> Iterator[Any]:
    """A Dask client. Closing it cancels its runs."""
    secure = scheduler.startswith("tls://")
    address = str(Address.parse(scheduler.removeprefix("tls://"), "--scheduler"))
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler: needs the cluster extra: pip install 'dask[distributed]'") from None
    # A lost scheduler is reported below, in one line. Dask would log a traceback for it.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        client = Client(scheduler if secure else address, timeout=timeout, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise RunError(
            f"no Dask scheduler answered at {scheduler} within {timeout:g} s ({error!s:.200}); "
            "start one, or mend --scheduler"
        ) from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=_CLOSING_SECONDS)


def perform_all(runs: Sequence[Run], store: Store, tally: Tally, client: Any, timeout: float) -> None:
    from distributed import KilledWorker

    scheduler = client.scheduler.address
    lost = RunError(f"lost the Dask scheduler at {scheduler}; start it again, and repeat the command")
    ready: queue.SimpleQueue[Any] = queue.SimpleQueue()
    futures = _submit(runs, store, client)
    for future in futures:
        future.add_done_callback(ready.put)
    staffed_at = time.monotonic()
    while futures:
        try:
            future = ready.get(timeout=_PATIENCE)
        except queue.Empty:
            try:
                if client.status != "running":
                    raise lost
                if client.nthreads(callback_timeout=timeout):
                    staffed_at = time.monotonic()
            except (OSError, AttributeError):  # a client that has just closed has no scheduler
                raise lost from None
            if time.monotonic() - staffed_at > timeout:
                raise RunError(
                    f"the Dask scheduler at {scheduler} had no worker for {timeout:g} s; "
                    "start some, and repeat the command"
                ) from None
            tally.show()
            continue
        run = futures[future]
        try:
            packed = future.result(timeout=timeout)
        except TimeoutError:  # its worker died before handing it over, so it is being done again
            future.add_done_callback(ready.put)
            continue
        except CancelledError:
            raise lost from None
        except KilledWorker:
            store.fail(run, "several workers died in this run; see their logs")
        except Exception as error:
            if future.status != "error":
                raise lost from None
            store.fail(
                run, f"{type(error).__name__}: {error}; install the same lemnet throughout the cluster"
            )
        else:
            publish(_unpack(packed, store.draft(run)), store.home(run))
        del futures[future]
        future.release()
        staffed_at = time.monotonic()
        tally.finish(run)


def _submit(runs: Sequence[Run], store: Store, client: Any) -> dict[Any, Run]:
    scenarios, futures = {}, {}
    with warnings.catch_warnings():
        # Dask would rather scatter a large trace, but scattered data dies with its worker.
        warnings.filterwarnings("ignore", "Sending large graph")
        for run in runs:
            point = run.point
            if point.digest not in scenarios:
                names = [SCENARIO_FILE, *point.bundle.files, *point.bundle.kept]
                packed = _pack(store.scenario(point).parent, names)
                scenarios[point.digest] = client.submit(bytes, packed, pure=False)
            futures[client.submit(lemnet_run, scenarios[point.digest], Job.of(run), pure=False)] = run
    return futures


def lemnet_run(scenario: bytes, job: Job) -> bytes:
    """The task that a Dask worker does. Its name is what the cluster's dashboard shows."""
    from distributed import get_worker

    worker = get_worker()
    key = worker.get_current_task()

    def stop_if_unwanted(_now: Snapshot) -> None:
        """Dask cannot stop a running task, and a long one would hold up the cluster after Ctrl-C."""
        with contextlib.suppress(KeyError):
            if worker.state.tasks[key].state == "cancelled":
                raise RunError("the sweep was stopped")

    with tempfile.TemporaryDirectory(prefix="lemnet-") as scratch:
        out = Path(scratch, "out")
        perform(_unpack(scenario, Path(scratch, "in")) / SCENARIO_FILE, job, out, stop_if_unwanted)
        return _pack(out, [str(path.relative_to(out)) for path in out.rglob("*") if path.is_file()])


def _pack(folder: Path, names: Iterable[str]) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(
        packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for name in names:
            archive.write(folder / name, name)
    return packed.getvalue()


def _unpack(packed: bytes, folder: Path) -> Path:
    with zipfile.ZipFile(io.BytesIO(packed)) as archive:
        archive.extractall(folder)
    return folder
