"""A real Kubernetes cluster of one machine, in namespaces that have no route out. See `cluster.sh`."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

from deployed import sh
from engine import wait_for
from fetched import from_conda_forge, from_debian

from commands import children
from parts import need

VERSION = "1.34"
NAMESPACES = ["--net", "--mount", "--pid", "--uts", "--ipc"]
PAUSE_IMAGE = "lemnet-test-pause:1"
"""As in cluster.sh."""


class Cluster:
    def __init__(self, folder):
        need(
            os.getuid() == 0 and shutil.which("ip") and shutil.which("openssl"), "root, iproute2 and openssl"
        )
        need(sh("unshare", *NAMESPACES, "--fork", "true", check=False).returncode == 0, "namespaces")
        parts = [f"kubernetes-{part}={VERSION}" for part in ("server", "node", "client")]
        kubernetes = from_conda_forge(*parts, "etcd", "coredns")
        runtime = from_debian("containerd", "runc", "containernetworking-plugins")
        path = [
            kubernetes / "bin",
            runtime / "usr/bin",
            runtime / "usr/sbin",
            "/usr/sbin:/usr/bin:/sbin:/bin",
        ]
        self.folder, self.images = folder, set()
        self._environment = {
            "PATH": os.pathsep.join(map(str, path)),
            "HOME": str(folder),
            "KUBECONFIG": str(folder / "kubeconfig"),
            "CNI": str(runtime / "usr/lib/cni"),
        }
        script = Path(__file__).with_name("cluster.sh")
        with (folder / "cluster.log").open("w") as log:
            self._process = subprocess.Popen(
                ["unshare", *NAMESPACES, "--mount-proc", "--kill-child", "sh", script],
                cwd=folder,
                env=self._environment,
                stdout=log,
                stderr=log,
            )

    def wait_until_ready(self):
        def ready():
            assert self._process.poll() is None, (self.folder / "cluster.log").read_text()
            return (self.folder / "kubelet.log").exists() and self.get("nodes")

        wait_for(ready, f"the kubelet, whose log is in {self.folder}")
        self.kubectl("wait", "--for=condition=ready", "--timeout=5m", "node/machine")

    def run(self, *command, cwd=None, **options):
        """As a user would, on a machine that reaches the cluster."""
        inside = ["nsenter", f"--net=/proc/{self._process.pid}/ns/net"]
        return sh(*inside, *command, cwd=cwd, env=self._environment, **options)

    def kubectl(self, *words, **options):
        return self.run("kubectl", *words, **options)

    def get(self, *words):
        return json.loads(self.kubectl("get", *words, "--output=json"))["items"]

    def load(self, *images):
        """From Docker."""
        archive = self.folder / "images.tar"
        sh("docker", "save", "--output", archive, *images)
        inside = ["nsenter", f"--mount=/proc/{self._process.pid}/ns/mnt"]
        self.run(*inside, "ctr", "--namespace=k8s.io", "images", "import", "--no-unpack", archive)
        archive.unlink()
        self.images.update(images)

    def offer_volume(self, name):
        """A folder, for the next claim. No storage class is here to make one."""
        folder = self.folder / "runs" / name
        folder.mkdir()
        anywhere = {"matchExpressions": [{"key": "kubernetes.io/hostname", "operator": "Exists"}]}
        spec = {
            "capacity": {"storage": "1Gi"},
            "accessModes": ["ReadWriteOnce"],
            "local": {"path": str(folder)},
            "nodeAffinity": {"required": {"nodeSelectorTerms": [anywhere]}},
        }
        volume = {"apiVersion": "v1", "kind": "PersistentVolume", "metadata": {"name": name}, "spec": spec}
        self.kubectl("apply", "-f", "-", input=json.dumps(volume), stdin=None)
        return folder

    def close(self):
        for first in children(self._process.pid):
            os.kill(first, signal.SIGKILL)
        self._process.wait(120)
        shutil.rmtree(self.folder / "containerd", ignore_errors=True)
