"""What Compose and Kubernetes share: the image, and how each role is started in it.

Roles find each other by service name, which is resolved again at each reconnect. So a container may come
back under another address. The emulator works in `HOME`, and each run makes a new folder in `runs/` there.
"""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from lemcore.errors import InputError
from lemcore.transport.address import is_loopback
from lemcore.transport.keys import EMULATOR, LEADER
from lemcore.transport.mqtt import AUTHORITY
from lemnet.deploy.plan import EMULATOR_PORT, LEADER_PORT, Plan, Role
from lemnet.deploy.project import copy_files, files_under
from lemnet.deploy.software import PYTHON
from lemnet.scenario.source import SCENARIO_FILE

USER = 10001
"""As in the Dockerfile."""
HOME = "/lemnet"
KEYS = "/run/secrets"
STOP_SECONDS = 120
"""For the emulator to write the results of a run that is stopped early."""
BROKER, BROKER_PORT, BROKER_IMAGE = "broker", 1883, "eclipse-mosquitto:2"
BROKER_FILE = "mosquitto.conf"
BROKER_COMMAND = ["mosquitto", "-c", f"/mosquitto/config/{BROKER_FILE}"]


@dataclass(frozen=True)
class Containers:
    plan: Plan
    base_image: str | None
    broker: bool

    def __post_init__(self) -> None:
        check_image("--base-image", self.base_image)
        if self.plan.mqtt is None:
            return
        if self.broker:
            raise InputError("--broker starts a broker, and --mqtt names another; give one of them")
        if (host := urlsplit(self.plan.mqtt).hostname or "") == "localhost" or is_loopback(host):
            raise InputError(
                f"--mqtt: in a container, {host} is the container; give the broker's address, or use --broker"
            )

    def write_build_files(self, folder: Path) -> None:
        copy_files("container", folder)
        if not self.broker:
            (folder / BROKER_FILE).unlink()
        base = f"ARG BASE_IMAGE={self.base_image or f'python:{PYTHON}-slim'}"
        dockerfile = folder / "Dockerfile"
        text = re.sub(r"(?m)^ARG BASE_IMAGE=.*", base, dockerfile.read_text(encoding="utf-8"))
        dockerfile.write_text(text, encoding="utf-8")

    def arguments(self, role: Role) -> list[str]:
        """Both tools expand $, and both read $$ as one."""
        connect = f"--connect={EMULATOR}:{EMULATOR_PORT}"
        if role.node is not None:
            policy = self.plan.policy
            where = "scenario/" if self.plan.policy_file else ""
            words = ["node", connect, *([f"--policy={where}{policy}"] if policy else []), "--", role.node]
        elif role.owner == LEADER:
            words = ["leader", connect, f"--bind=*:{LEADER_PORT}", f"--advertise={LEADER}:{LEADER_PORT}"]
        else:
            mqtt = f"mqtt://{BROKER}:{BROKER_PORT}/lemnet" if self.broker else self.plan.mqtt
            words = ["emulator", f"scenario/{SCENARIO_FILE}", f"--bind=*:{EMULATOR_PORT}", *self.plan.clock]
            words += [f"--mqtt={mqtt}"] if mqtt else []
        return [word.replace("$", "$$") for word in words]

    def environment(self, role: Role) -> dict[str, str]:
        settings = {"LEMNET_KEYS": KEYS, "LEMNET_TIMEOUT": f"{self.plan.timeout:g}"}
        if role.owner == EMULATOR and self.plan.authority:
            settings[AUTHORITY] = f"scenario/{self.plan.authority}"
        return settings


def check_image(flag: str, image: str | None) -> None:
    if image is not None and not re.fullmatch(r"[A-Za-z0-9][\w.:/@-]*", image, re.ASCII):
        raise InputError(f"{flag}: {image!r:.100} is not an image's name; write [registry/]name[:tag]")


def image_name(folder: Path, *parts: str) -> str:
    """Named for what goes into it, so that an image of other software is never taken for this one."""
    digest = hashlib.sha256((folder / "Dockerfile").read_bytes())
    for part in parts:
        for _, path in files_under(folder / part):
            digest.update(path.read_bytes())
    return f"lemnet:{digest.hexdigest()[:12]}"
