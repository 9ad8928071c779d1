"""Checks against what others publish: the Kubernetes schemas, the wheels for ARM, and pip."""

import email
import importlib.util
import os
import site
import sys
import zipfile
from pathlib import Path

import pytest
import yaml
from deployed import deploy, sh, write_scenario
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from parts import need

pytestmark = pytest.mark.system


@pytest.mark.parametrize("flag", ["--broker", "--mqtt=mqtt://me@broker.example/lab"])
def test_manifests_meet_the_kubernetes_schemas(tmp_path, flag):
    need(importlib.util.find_spec("kubernetes_validate"), "kubernetes-validate")
    from kubernetes_validate import ValidationError, utils

    out = tmp_path / "out"
    deploy("kubernetes", write_scenario(tmp_path), out, "--realtime", flag)
    paths = [*sorted(out.glob("manifests/*")), out / "collect.yaml"]
    manifests = [found for path in paths for found in yaml.safe_load_all(path.read_text())]
    assert sum(found["kind"] == "Job" for found in manifests) == 6
    for version in ("1.33", "1.37"):
        for manifest in manifests:
            assert utils.validate(manifest, version, strict=True) == version
    manifests[-1]["spec"]["containers"][0]["volumeMount"] = []
    with pytest.raises(ValidationError):
        utils.validate(manifests[-1], "1.37", strict=True)


@pytest.mark.parametrize("python", ["3.11", "3.13"], ids=["bookworm", "trixie"])
def test_the_wheelhouse_for_a_raspberry_pi_is_whole_whichever_python_fills_it(tmp_path, python):
    deploy("ansible", "paper", tmp_path / "out")
    software = tmp_path / "out" / "software"
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    sh("sh", software / "download.sh", python, env=os.environ | {"PATH": path})
    wheels = {canonicalize_name(path.name.split("-")[0]): path for path in software.glob("wheelhouse/*")}
    assert {"pyzmq", "numpy", "highspy"} <= {name for name in wheels if "aarch64" in wheels[name].name}
    assert "llvmlite" not in wheels
    pi = {"python_version": python, "python_full_version": f"{python}.2", "platform_machine": "aarch64"}
    for path in wheels.values():
        with zipfile.ZipFile(path) as wheel:
            (name,) = (name for name in wheel.namelist() if name.endswith(".dist-info/METADATA"))
            lines = email.message_from_bytes(wheel.read(name)).get_all("Requires-Dist", [])
        for needed in map(Requirement, lines):
            if needed.marker is None or needed.marker.evaluate(pi | {"extra": ""}):
                assert canonicalize_name(needed.name) in wheels, f"{path.name} needs {needed}"


def test_a_lemnet_installed_from_its_sdist_deploys_itself(tmp_path):
    checkout = Path(__file__).parents[2]
    sh(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path / "dist", checkout)
    (built,) = tmp_path.glob("dist/*.whl")
    sh(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--target",
        tmp_path / "site",
        built,
    )
    # Without site, the libraries are found but an editable lemnet is not.
    path = os.pathsep.join([str(tmp_path / "site"), *site.getsitepackages()])
    for kind, file in [("compose", ".dockerignore"), ("ansible", "templates/lemnet.service.j2")]:
        command = [sys.executable, "-S", "-m", "lemnet", "deploy", kind, "solar", "--out", kind]
        sh(*command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path})
        assert (tmp_path / kind / file).is_file()

    def packed(path):
        with zipfile.ZipFile(path) as wheel:
            return {name: wheel.read(name) for name in wheel.namelist() if ".dist-info/" not in name}

    (carried,) = tmp_path.glob("compose/software/*.whl")
    assert packed(carried) == packed(built)
    assert "numpy" in (tmp_path / "compose/software/full.txt").read_text()
