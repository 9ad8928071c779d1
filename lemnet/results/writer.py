"""Writes a run into its folder, so that whatever happens to the disk, the last save stays whole."""

import contextlib
import csv
import io
import mmap
import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from lemcore.errors import InputError, RunError
from lemnet.results import folder as files
from lemnet.scenario.bundle import Bundle

_BUFFERED = 2**20


class SaveError(RunError):
    """The result folder cannot be written to. Its `__cause__` is the OSError."""


class FolderWriter:
    """It holds a lock on the time series until it is closed, or its process dies."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / files.TIMESERIES
        self._series = _locked(self._path)
        self._saved_bytes = self._series.seek(0, os.SEEK_END)
        self._pending = io.StringIO()
        self._failure: SaveError | None = None
        self._saved_slots = 0

    @classmethod
    def create(cls, folder: Path, scenario: Bundle, header: list[str]) -> "FolderWriter":
        files.claim(folder)
        writer = cls(folder)
        try:
            scenario.write(folder)
        except OSError as error:
            writer.close()
            _clear(folder)  # half a folder would be refused as an earlier run's
            raise InputError(
                f"{folder}: cannot write here ({error.strerror}); make room, or give another --out"
            ) from error
        csv.writer(writer._pending, lineterminator="\n").writerow(header)
        return writer

    def cut_back(self, slot: int) -> None:
        """Drop a row that was cut short, and those after this slot."""
        end = self._saved_bytes
        if end:
            with mmap.mmap(self._series.fileno(), 0, access=mmap.ACCESS_READ) as text:
                end = text.rfind(b"\n") + 1
                while start := text.rfind(b"\n", 0, max(end - 1, 0)) + 1:
                    cell = text[start : min(start + 20, end)].partition(b",")[0]
                    if not (cell.isdigit() and int(cell) > slot):
                        break
                    end = start
        self._series.truncate(end)
        self._saved_bytes, self._saved_slots = self._series.seek(end), slot

    def add_row(self, line: str) -> None:
        self._pending.write(line)
        if self._pending.tell() > _BUFFERED:
            self._write({})

    def save(self, slots: int, contents: Mapping[str, bytes]) -> None:
        """The rows so far, and then these files, by name. Raises SaveError, and so does every later save."""
        self._write(contents)
        self._saved_bytes, self._saved_slots = self._series.tell(), slots

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._series.close()

    def _write(self, contents: Mapping[str, bytes]) -> None:
        if self._failure is not None:
            raise self._failure
        rows = memoryview(self._pending.getvalue().encode())
        self._pending.seek(0)
        self._pending.truncate()
        try:
            # An open file outlives its folder, and another run may have taken the name since.
            if not os.path.samestat(os.fstat(self._series.fileno()), self._path.stat()):
                raise FileNotFoundError
            while rows:
                rows = rows[self._series.write(rows) :]
            files.replace_files({self.folder / name: data for name, data in contents.items()})
        except OSError as error:
            with contextlib.suppress(OSError):
                self._series.truncate(self._saved_bytes)
            self._failure = SaveError(self._explain(error))
            raise self._failure from error

    def _explain(self, error: OSError) -> str:
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            return (
                f"cannot save to {self.folder}: the folder, or its {files.TIMESERIES}, was removed or moved"
            )
        return (
            f"cannot save {error.filename or self._path}: {error.strerror}; "
            f"the folder keeps the first {self._saved_slots:,} slots"
        )


def clear_false_start(folder: Path) -> None:
    """Empty the folder of a run that was killed before its first save."""
    path = folder / files.TIMESERIES
    if path.is_file():
        with _locked(path) as series:
            if series.read(_BUFFERED).count(b"\n") <= 1 and not (folder / files.SUMMARY).exists():
                _clear(folder)


def is_held(folder: Path) -> bool | None:
    """Whether a writer has the folder. None where there is no telling."""
    try:
        import fcntl

        with (folder / files.TIMESERIES).open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except (ImportError, OSError):
        return None
    return False


def _clear(folder: Path) -> None:
    for path in (folder / name for name in files.OURS):
        with contextlib.suppress(OSError):
            shutil.rmtree(path) if path.is_dir() else path.unlink()


def _locked(path: Path) -> io.FileIO:
    try:
        file = path.open("r+b", buffering=0)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write to it ({error.strerror}); restore it, or start a new run"
        ) from None
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        file.close()
        raise InputError(
            f"{path.parent}: its run is still going in another process; stop that one first"
        ) from None
    except (ImportError, OSError):  # Windows, where nothing is resumed, or a file system without locks
        pass
    return file
