"""Kubernetes manifests: a namespace with one Job and one Secret for each role.

The scenario is part of the image. Results go to a volume claim, which outlives the emulator's pod; the pod
in `collect.yaml` mounts it for `fetch.sh`. Services are headless, since each stands for one pod.
"""

import re
from pathlib import Path
from typing import Any

from lemcore.errors import InputError
from lemcore.transport.keys import EMULATOR, LEADER, PUBLIC_FILE
from lemcore.transport.mqtt import PASSWORD
from lemnet.deploy import container
from lemnet.deploy.container import BROKER, BROKER_FILE, BROKER_PORT, HOME, USER, Containers
from lemnet.deploy.folder import new_folder
from lemnet.deploy.plan import EMULATOR_PORT, LEADER_PORT, Role
from lemnet.deploy.project import copy_files
from lemnet.deploy.yaml_text import as_yaml

Manifest = dict[str, Any]

_COMMENT = "Written by lemnet deploy."
_SMALL = {"cpu": "50m", "memory": "64Mi"}
_LARGE = {"cpu": "500m", "memory": "256Mi"}
_RUNS = {"name": "runs", "persistentVolumeClaim": {"claimName": "runs"}}


def write_kubernetes(containers: Containers, folder: Path, image: str | None, namespace: str) -> list[str]:
    """Returns the commands to run in the folder."""
    container.check_image("--image", image)
    if not re.fullmatch(r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?", namespace):
        raise InputError(f"--namespace: got {namespace!r:.100}; use up to 63 of a-z, 0-9 and inner hyphens")
    roles = containers.plan.roles
    with new_folder(containers.plan, folder):
        containers.write_build_files(folder)
        copy_files("kubernetes", folder)
        name = image or container.image_name(folder, "software", "scenario")
        keys = {path.name: path.read_text(encoding="ascii") for path in (folder / "keys").iterdir()}
        claim = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}}
        shared = [
            _object("ConfigMap", "public-keys", data={PUBLIC_FILE: keys[PUBLIC_FILE]}),
            _object("PersistentVolumeClaim", "runs", spec=claim),
            _service(EMULATOR, EMULATOR_PORT),
            _service(LEADER, LEADER_PORT),
            *(_broker(folder) if containers.broker else []),
        ]
        (folder / "manifests").mkdir()
        (folder / "manifests/2-secrets.yaml").touch(mode=0o600)
        for file, manifests in {
            "manifests/0-namespace.yaml": [_object("Namespace", namespace)],
            "manifests/1-shared.yaml": shared,
            "manifests/2-secrets.yaml": [
                _object("Secret", r.id, stringData={r.key: keys[r.key]}) for r in roles
            ],
            "manifests/3-jobs.yaml": [_job(containers, role, name) for role in roles],
            "collect.yaml": [_collector(name)],
        }.items():
            for manifest in manifests:
                if manifest["kind"] != "Namespace":
                    manifest["metadata"]["namespace"] = namespace
            (folder / file).write_text(as_yaml(_COMMENT, *manifests), encoding="utf-8")
    return [
        f"docker build -t {name} .",
        f"docker push {name}" if image else f"kind load docker-image {name}  # or give --image, and push it",
        "kubectl apply -f manifests",
        f"sh fetch.sh {namespace}",
    ]


def _object(kind: str, name: str, api: str = "v1", **fields: Any) -> Manifest:
    return {"apiVersion": api, "kind": kind, "metadata": {"name": name, "labels": _labels(name)}, **fields}


def _labels(name: str) -> dict[str, str]:
    return {"app.kubernetes.io/name": "lemnet", "app.kubernetes.io/component": name}


def _service(name: str, port: int) -> Manifest:
    spec = {
        "clusterIP": "None",
        "publishNotReadyAddresses": True,
        "selector": _labels(name),
        "ports": [{"port": port}],
    }
    return _object("Service", name, spec=spec)


def _pod(name: str, process: Manifest, volumes: dict[str, Manifest], **fields: Any) -> Manifest:
    """A pod that meets the restricted security standard. `volumes` are by where they are mounted."""
    confined = {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    }
    mounts = [{"name": volume["name"], "mountPath": path} for path, volume in volumes.items()]
    spec = {
        **fields,
        "automountServiceAccountToken": False,
        "enableServiceLinks": False,
        "securityContext": {
            "runAsNonRoot": True,
            "runAsUser": USER,
            "runAsGroup": USER,
            "fsGroup": USER,
            "seccompProfile": {"type": "RuntimeDefault"},
        },
        "containers": [{"name": "main", **process, "securityContext": confined, "volumeMounts": mounts}],
        "volumes": list(volumes.values()),
    }
    return {"metadata": {"labels": _labels(name)}, "spec": spec}


def _job(containers: Containers, role: Role, image: str) -> Manifest:
    environment: list[Manifest] = [{"name": k, "value": v} for k, v in containers.environment(role).items()]
    arguments = containers.arguments(role)
    process = {
        "image": image,
        "args": arguments,
        "env": environment,
        "resources": {"requests": _LARGE if role.node is None else _SMALL},
    }
    sources = [{"configMap": {"name": "public-keys"}}, {"secret": {"name": role.id}}]
    volumes: dict[str, Manifest] = {
        container.KEYS: {"name": "keys", "projected": {"defaultMode": 0o400, "sources": sources}}
    }
    if role.owner != EMULATOR:  # a node or the leader that is started again rejoins the run
        # An emulator whose pod is deleted interrupts the run. A Job that ended with it would never come back.
        environment.append({"name": "LEMNET_AWAIT_RESUME", "value": "1"})
        pod = _pod(role.id, process, volumes, restartPolicy="OnFailure")
        return _object("Job", role.id, "batch/v1", spec={"backoffLimit": 6, "template": pod})
    if containers.plan.mqtt:
        secret = {"name": "mqtt", "key": "password", "optional": True}
        environment.append({"name": PASSWORD, "valueFrom": {"secretKeyRef": secret}})
    # The Job's id names the folder. So a pod that replaces a lost one resumes, and a new Job starts afresh.
    label = {"fieldPath": "metadata.labels['batch.kubernetes.io/controller-uid']"}
    environment.append({"name": "JOB", "valueFrom": {"fieldRef": label}})
    arguments.append("--resume=runs/job-$(JOB)")
    volumes[f"{HOME}/runs"] = _RUNS
    pod = _pod(
        role.id, process, volumes, restartPolicy="Never", terminationGracePeriodSeconds=container.STOP_SECONDS
    )
    told_why = {"action": "FailJob", "onExitCodes": {"operator": "In", "values": [1, 2]}}
    spec = {"backoffLimit": 6, "podFailurePolicy": {"rules": [told_why]}, "template": pod}
    return _object("Job", role.id, "batch/v1", spec=spec)


def _collector(image: str) -> Manifest:
    process = {"image": image, "command": ["sleep", "86400"], "resources": {"requests": _SMALL}}
    pod = _pod(
        "collect", process, {f"{HOME}/runs": _RUNS}, restartPolicy="Never", terminationGracePeriodSeconds=1
    )
    return _object("Pod", "collect", spec=pod["spec"])


def _broker(folder: Path) -> list[Manifest]:
    process = {
        "image": container.BROKER_IMAGE,
        "command": container.BROKER_COMMAND,
        "resources": {"requests": _SMALL},
    }
    pod = _pod(BROKER, process, {"/mosquitto/config": {"name": "config", "configMap": {"name": BROKER}}})
    return [
        _object("ConfigMap", BROKER, data={BROKER_FILE: (folder / BROKER_FILE).read_text(encoding="utf-8")}),
        _object(
            "Deployment",
            BROKER,
            "apps/v1",
            spec={"selector": {"matchLabels": _labels(BROKER)}, "template": pod},
        ),
        _service(BROKER, BROKER_PORT),
    ]
