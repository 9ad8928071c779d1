"""A Compose project: one service for each role, all from one image.

Keys are files that only their owner reads, and results should belong to the user, so the containers run
under the user's own id. For root, they run as `USER`, who is given those files instead.

The emulator depends on the other roles only to order them. It starts last, so that its timeout is not
spent on their start, and stops first, so that a run that is stopped ends with everyone present.
"""

import os
from pathlib import Path
from typing import Any

from lemcore.transport.keys import EMULATOR, LEADER, PUBLIC_FILE
from lemcore.transport.mqtt import PASSWORD
from lemnet.deploy import container
from lemnet.deploy.container import BROKER, BROKER_FILE, BROKER_PORT, HOME, USER, Containers
from lemnet.deploy.folder import new_folder
from lemnet.deploy.plan import Role
from lemnet.deploy.yaml_text import as_yaml

_COMMENT = """\
Written by lemnet deploy. `docker compose up` does one run, into a new folder in runs/.
If the last emulator was killed, it goes on with that run instead.
With rootless Docker, set LEMNET_USER=0:0, which there stands for you."""


def write_compose(containers: Containers, folder: Path) -> list[str]:
    """Returns the commands to run in the folder."""
    plan = containers.plan
    with new_folder(plan, folder):
        containers.write_build_files(folder)
        (folder / "runs").mkdir()
        confined = {
            "user": f"${{LEMNET_USER:-{_owner(folder)}}}",
            "read_only": True,
            "cap_drop": ["ALL"],
            "security_opt": ["no-new-privileges:true"],
        }
        image = container.image_name(folder, "software")
        services = {
            role.id: {"image": image, **_service(containers, role), **confined} for role in plan.roles
        }
        if containers.broker:
            services[BROKER] = _broker() | confined
            services[EMULATOR]["depends_on"].append(BROKER)
        files = [PUBLIC_FILE, *(role.key for role in plan.roles)]
        project = {
            "services": services,
            "secrets": {name: {"file": f"./keys/{name}"} for name in files},
            "networks": {"default": {"internal": not (containers.broker or plan.mqtt)}},
        }
        (folder / "compose.yaml").write_text(as_yaml(_COMMENT, project), encoding="utf-8")
    return ["docker compose up"]


def _owner(folder: Path) -> str:
    if not hasattr(os, "getuid"):  # on Windows, whose shared folders have no owner to match
        return f"{USER}:{USER}"
    if os.getuid() != 0:
        return f"{os.getuid()}:{os.getgid()}"
    for pattern in ("keys/*", "runs", "scenario", "scenario/**/*", BROKER_FILE):
        for path in folder.glob(pattern):
            os.chown(path, USER, USER)
    return f"{USER}:{USER}"


def _service(containers: Containers, role: Role) -> dict[str, Any]:
    plan = containers.plan
    service: dict[str, Any] = {
        "command": containers.arguments(role),
        "environment": containers.environment(role),
        "secrets": [PUBLIC_FILE, role.key],
    }
    if role.owner == LEADER:  # one service builds, because builds of one image would race
        return service | {"build": {"context": ".", "target": "roles", "args": ["PIP_INDEX_URL"]}}
    service["pull_policy"] = "never"
    if role.owner == EMULATOR:
        if plan.mqtt:
            service["environment"][PASSWORD] = None  # from the shell that runs `up`
        return service | {
            "entrypoint": ["python", "-m", "lemnet.cli.restart"],
            "depends_on": [other.id for other in plan.roles if other != role],
            "volumes": [_mount("scenario"), _mount("runs", read_only=False)],
            "stop_grace_period": f"{container.STOP_SECONDS}s",
        }
    if plan.policy_file:
        service["volumes"] = [_mount(f"scenario/{plan.policy_file}")]
    return service | {"depends_on": [LEADER]}


def _broker() -> dict[str, Any]:
    return {
        "image": f"${{LEMNET_BROKER_IMAGE:-{container.BROKER_IMAGE}}}",
        "entrypoint": container.BROKER_COMMAND,
        "ports": [f"127.0.0.1:${{LEMNET_BROKER_PORT:-{BROKER_PORT}}}:{BROKER_PORT}"],
        "volumes": [_mount(BROKER_FILE) | {"target": container.BROKER_COMMAND[-1]}],
    }


def _mount(name: str, read_only: bool = True) -> dict[str, Any]:
    return {"type": "bind", "source": f"./{name}", "target": f"{HOME}/{name}", "read_only": read_only}
