"""`python -m lemnet.cli.restart emulator ...`: the emulator of a Compose project.

Its command is the same at every start, and yet must begin a new run after one that ended, and go on with one
that was cut off. So the run's folder is noted in a file, which only a kill or a power cut leaves behind.
"""

import contextlib
import sys
from pathlib import Path

from lemcore.errors import InputError
from lemnet.cli.main import main
from lemnet.results.folder import new_name, replace_text

CURRENT = Path("runs/.current")


def _folder() -> Path:
    with contextlib.suppress(OSError, ValueError):
        if (name := CURRENT.read_text(encoding="utf-8").strip()) and (CURRENT.parent / name).is_dir():
            return CURRENT.parent / name
    folder = new_name("scenario", CURRENT.parent)
    replace_text(CURRENT, f"{folder.name}\n")
    return folder


def emulate() -> None:
    try:
        folder = _folder()
    except (InputError, OSError) as error:
        sys.exit(f"error: {error}")
    sys.argv.append(f"--resume={folder}")
    try:
        main()
    finally:
        CURRENT.unlink(missing_ok=True)
        with contextlib.suppress(OSError):
            folder.rmdir()  # only if the run never began


if __name__ == "__main__":
    emulate()
