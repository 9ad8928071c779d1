"""What `lemnet deploy kubernetes` writes, on a real cluster that admits only restricted pods."""

import json
from pathlib import Path

import pytest
import yaml
from cluster import PAUSE_IMAGE, Cluster
from deployed import NAMES, assert_equals_simulate, deploy, sh, summaries, write_scenario
from engine import add_wheelhouse, base_image, remove_built_images, wait_for

from commands import assert_ledgers_balance, slots_saved

pytestmark = pytest.mark.kubernetes


def machine_settings():
    """What a kubelet and its network would change, if they could."""
    names = ["vm/overcommit_memory", "kernel/panic", "kernel/panic_on_oops", "net/ipv4/ip_forward"]
    left = [*Path("/sys/fs/cgroup").glob("**/kubepods*"), *Path("/sys/fs/cgroup").glob("**/k8s.io")]
    left += [*Path("/var/lib").glob("kubelet"), *Path("/sys/class/net").glob("pods")]
    return [Path("/proc/sys", name).read_text() for name in names], left


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    pause = f'FROM {base_image()}\nENTRYPOINT ["sleep", "infinity"]'
    before = machine_settings()
    started = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        sh("docker", "build", "--tag", PAUSE_IMAGE, "-", input=pause, stdin=None)
        started.wait_until_ready()
        started.load(PAUSE_IMAGE)
        yield started
    finally:
        started.close()
        sh("docker", "rmi", PAUSE_IMAGE, check=False)
        remove_built_images()
    assert machine_settings() == before


class Deployment:
    def __init__(self, cluster, folder, namespace):
        self.cluster, self.namespace, self.out = cluster, namespace, folder / "out"
        self.scenario = write_scenario(folder)
        self.volume = cluster.offer_volume(namespace)

    def apply(self, *flags):
        flags = ("--base-image", base_image(), "--namespace", self.namespace, *flags)
        self.jobs = deploy("kubernetes", self.scenario, self.out, *flags)
        image = yaml.safe_load((self.out / "collect.yaml").read_text())["spec"]["containers"][0]["image"]
        if image not in self.cluster.images:
            add_wheelhouse(self.out)
            sh("docker", "build", "--tag", image, self.out)
            self.cluster.load(image)
        self.kubectl("apply", "--warnings-as-errors", "-f", "manifests")

    def kubectl(self, *words, **options):
        return self.cluster.kubectl("--namespace", self.namespace, *words, cwd=self.out, **options)

    def fetch(self, seconds=300, **options):
        return self.cluster.run("sh", self.out / "fetch.sh", self.namespace, seconds, **options)

    def all_jobs_complete(self):
        self.kubectl("wait", "--for=condition=complete", "--timeout=2m", "jobs", "--all")

    def plays_on(self):
        def saved():
            return sum(map(slots_saved, self.volume.iterdir()))

        before = saved()
        wait_for(lambda: saved() > before, "more slots", 120)

    def joins(self):
        return self.kubectl("logs", "job/emulator").count(" joined from ")

    def delete_pod(self, job):
        self.kubectl("delete", "pod", f"--selector=job-name={job}")


@pytest.fixture
def deployment(cluster, tmp_path):
    made = Deployment(cluster, tmp_path, tmp_path.name.replace("_", "-"))
    yield made
    if made.out.exists():
        logs = ["logs", "--selector=job-name", "--prefix", "--tail=12", "--ignore-errors"]
        for words in (["get", "pods,jobs"], ["get", "events", "--field-selector=type=Warning"], logs):
            print(made.kubectl(*words, check=False).stdout)
        made.kubectl("delete", "namespace", made.namespace, "--timeout=3m")


def test_the_cluster_has_no_route_out_and_refuses_an_unrestricted_pod(cluster):
    assert [route["dev"] for route in json.loads(cluster.run("ip", "--json", "route"))] == ["pods"]
    refused = cluster.kubectl("run", "plain", f"--image={PAUSE_IMAGE}", check=False)
    assert 'violates PodSecurity "restricted' in refused.stderr


def test_each_run_gives_the_result_of_simulate(deployment):
    deployment.apply()
    deployment.fetch()
    deployment.all_jobs_complete()
    deployment.kubectl("replace", "--force", "-f", "manifests/3-jobs.yaml")
    deployment.fetch()
    first, second = summaries(deployment.out)
    assert_equals_simulate(first, deployment.scenario)
    assert_equals_simulate(second, deployment.scenario)


def test_a_run_outlives_deleted_pods(deployment):
    deployment.apply("--realtime", "--speed=4")
    deployment.plays_on()
    deployment.delete_pod(deployment.jobs[NAMES[0]])
    wait_for(lambda: deployment.joins() > len(NAMES) + 1, "the node to come back", 120)
    deployment.plays_on()
    deployment.delete_pod("emulator")
    deployment.plays_on()
    deployment.fetch()
    deployment.all_jobs_complete()
    (summary,) = summaries(deployment.out)
    assert (summary["status"], summary["slots"], len(summary["resumed"])) == ("completed", 400, 1)
    assert all(flow["delivered"] for flow in summary["flows"])
    assert_ledgers_balance(summary)
