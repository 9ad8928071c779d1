"""The Docker engine, with a base image and wheels made on this machine, so that containers need no network.

Both are kept for the next time: the image in the engine, and the wheels in the user's cache folder.
"""

import hashlib
import os
import platform
import shutil
import sys
import tempfile
import time
from functools import cache
from pathlib import Path

from deployed import sh

from parts import need

PACKAGES = "python3,python3-venv,mosquitto,systemd,dbus,openssh-server,sudo,mount"
LABEL = "lemnet.test"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "lemnet-tests")


def debian_source():
    """This machine's release of Debian, and its mirror."""
    need(shutil.which("apt-get"), "Debian")
    release = platform.freedesktop_os_release().get("VERSION_CODENAME")
    mirrors = sh(
        "apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", f"Codename: {release}"
    )
    need(mirrors, "a Debian mirror, after apt-get update")
    return release, mirrors.split()[0]


@cache
def base_image():
    """Debian, as on a Raspberry Pi. It serves as the containers' base, as a broker and as an SSH host."""
    need(shutil.which("docker") and sh("docker", "info", check=False).returncode == 0, "a Docker engine")
    release, mirror = debian_source()
    name = f"lemnet-test-base:{release}-{hashlib.sha256(PACKAGES.encode()).hexdigest()[:8]}"
    if sh("docker", "image", "inspect", name, check=False).returncode == 0:
        return name
    need(shutil.which("mmdebstrap") and os.getuid() == 0, "mmdebstrap, and root")
    with tempfile.TemporaryDirectory() as scratch:
        tar = Path(scratch, "base.tar")
        options = ["--variant=apt", f"--include={PACKAGES}", "--dpkgopt=force-unsafe-io"]
        sh("mmdebstrap", *options, release, tar, mirror, timeout=1800)
        path = "ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
        sh("docker", "import", "--change", path, "--change", f"LABEL {LABEL}=1", tar, name)
    return name


@cache
def _python():
    script = "import sys; print(*sys.version_info[:2], sep='.')"
    return sh("docker", "run", "--rm", "--network=none", base_image(), "python3", "-c", script).strip()


def download(software, *target):
    """As the manual says to, for machines without a package index."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    sh("sh", software / "download.sh", *target, env=os.environ | {"PATH": path})


def add_wheelhouse(out):
    requirements = out / "software" / "full.txt"
    (pins,) = out.glob("software/pins-*.txt")
    digest = hashlib.sha256(requirements.read_bytes() + pins.read_bytes() + _python().encode()).hexdigest()[
        :12
    ]
    kept = CACHE / digest
    if not kept.exists():
        download(out / "software", _python(), platform.machine())
        shutil.copytree(out / "software/wheelhouse", kept.with_suffix(".part"), dirs_exist_ok=True)
        kept.with_suffix(".part").rename(kept)
    shutil.copytree(kept, out / "software" / "wheelhouse", dirs_exist_ok=True)


def remove_built_images():
    """All that was built on the base image, which passes its label on."""
    listed = sh("docker", "images", f"--filter=label={LABEL}", "--format={{.Repository}}:{{.Tag}}", "lemnet")
    sh("docker", "rmi", *listed.split(), check=False)
    sh("docker", "image", "prune", "--force", f"--filter=label={LABEL}", check=False)


def wait_for(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.5)
    return outcome
