"""Debian's arm64 Python, as on a Raspberry Pi, behind a script that hands it to QEMU.

The script is what Python takes for its own executable. So a venv, and each process that it starts, comes back
through QEMU, and the kernel needs no handler for ARM programs.
"""

import os
import platform
import re
import shlex
import shutil
from pathlib import Path

from deployed import sh
from engine import debian_source
from fetched import from_debian, kept

from parts import need

PACKAGES = "python3,python3-venv,libstdc++6"
PROCESSOR = "cortex-a72"
"""That of a Raspberry Pi 4."""


def arm_python():
    need(platform.machine() == "x86_64", "an x86-64 machine to compare with")
    release, mirror = debian_source()
    emulator = from_debian("qemu-user-static") / "usr/bin/qemu-aarch64-static"
    need(emulator.exists(), "a static QEMU, as in Debian 12")

    def fill(root):
        need(shutil.which("mmdebstrap"), "mmdebstrap")
        sh("mmdebstrap", "--variant=extract", "--arch=arm64", f"--include={PACKAGES}", release, root, mirror)
        for folder in ("dev", "tmp", "var"):  # QEMU would show these in place of the machine's
            shutil.rmtree(root / folder)
        script = root / "usr/bin/python3"
        real = script.resolve()
        script.unlink()
        start = shlex.join(map(str, [emulator, "-cpu", PROCESSOR, "-L", root]))
        script.write_text(f'#!/bin/sh\nexec {start} -0 "$0" {shlex.quote(str(real))} "$@"\n')
        script.chmod(0o755)

    return kept("arm64", (release, PACKAGES, PROCESSOR, emulator), fill) / "usr/bin/python3"


def ask(python, expression, *modules):
    return sh(python, "-I", "-c", f"import {', '.join(modules)}; print({expression})").strip()


def install(software, python, venv, requirements, **environment):
    """As the playbook does. Only wheels were downloaded, so no compiler is asked for."""
    environment["PATH"] = f"{python.parent}{os.pathsep}/usr/bin:/bin"
    sh("sh", software / "install.sh", venv, requirements, env=environment, timeout=3000)
    return venv


def guest_mib(pid):
    """The resident memory of the ARM program alone. QEMU keeps that low, and its own far above."""
    regions = re.findall(r"(?ms)^(\w+)-\w+ .*?^Rss: +(\d+)", Path(f"/proc/{pid}/smaps").read_text())
    return sum(int(kib) for start, kib in regions if int(start, 16) < 2**40) / 1024
