"""Programs from Debian and conda-forge, unpacked into the user's cache folder and kept for the next time.

Nothing is installed on the machine, where a package's scripts could register a handler or start a service.
"""

import hashlib
import shutil

from deployed import sh
from engine import CACHE, debian_source

from parts import need


def kept(name, recipe, fill):
    """The folder that `fill` has filled, once for each recipe. It is made in place, since it may not move."""
    folder = CACHE / f"{name}-{hashlib.sha256(repr(recipe).encode()).hexdigest()[:8]}"
    if not (folder / ".whole").exists():
        shutil.rmtree(folder, ignore_errors=True)
        CACHE.mkdir(parents=True, exist_ok=True)
        fill(folder)
        (folder / ".whole").touch()
    return folder


def from_debian(*packages):
    """The files of these packages alone, for this machine."""

    def fill(folder):
        folder.mkdir()
        sh("apt-get", "download", *packages, cwd=folder)
        for archive in list(folder.glob("*.deb")):
            sh("dpkg-deb", "--extract", archive, folder)
            archive.unlink()

    return kept(packages[0], (debian_source()[0], packages), fill)


def from_conda_forge(*packages):
    def fill(folder):
        need(shutil.which("micromamba"), "micromamba")
        sh(
            "micromamba",
            "create",
            "--yes",
            "--override-channels",
            "-c",
            "conda-forge",
            "-p",
            folder,
            *packages,
        )

    return kept(packages[0].partition("=")[0], packages, fill)
