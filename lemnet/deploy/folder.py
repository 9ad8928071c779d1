"""The folder that `lemnet deploy` writes, with the parts that every kind shares.

It holds the only copy of fresh keys, and later the results, so one that is in use is never written to.
One that cannot be finished is emptied again.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lemcore.errors import InputError
from lemcore.transport.keys import write_keys
from lemnet.deploy.plan import Plan
from lemnet.deploy.software import write_software

_IGNORED = "/keys/\n/manifests/*-secrets.yaml\n/runs/\n/.software.zip\n"


@contextmanager
def new_folder(plan: Plan, folder: Path) -> Iterator[None]:
    """Write `keys/`, `scenario/` and `software/`; the body adds the rest."""
    try:
        existed = folder.exists()
        if existed and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(
                f"{folder}: is not an empty folder, and nothing is overwritten; give a new --out"
            )
        (folder / "scenario").mkdir(parents=True)  # of two commands that try at once, one fails here
        try:
            write_software(plan, folder / "software")
            plan.bundle.write(folder / "scenario")
            write_keys(folder / "keys", plan.scenario.network.names)
            (folder / ".gitignore").write_text(_IGNORED, encoding="utf-8")
            yield
        except BaseException:
            for path in list(folder.iterdir()):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            if not existed:
                folder.rmdir()
            raise
    except OSError as error:
        raise InputError(f"{folder}: cannot write here ({error.strerror}); give another --out") from None
