"""What `lemnet deploy` writes, and what it refuses."""

import importlib.metadata
import json
import os
import re
import ssl
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import grimp
import pytest
import yaml
from deployed import NAMES, write_scenario
from typer.testing import CliRunner

import lemnet
from lemcore.errors import InputError
from lemcore.transport.keys import Keys, node_owner
from lemcore.version import VERSION
from lemnet.cli.main import build
from lemnet.deploy import compose, project, software

KINDS = ["compose", "kubernetes", "ansible"]
HARD = [
    *NAMES,
    "emulator",
    "broker",
    "collect",
    "true",
    "y",
    "1e3",
    "a_b",
    "a-b",
    "日本",
    "😀",
    "x" * 100,
    "x" * 99,
]


@pytest.fixture(autouse=True)
def in_tmp(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("LEMNET_MQTT", raising=False)
    monkeypatch.delitem(sys.modules, "pvlib", raising=False)


def deploy(kind, *flags, scenario="paper", out="out"):
    words = ["deploy", kind, str(scenario), "--out", out, "--json", *flags]
    result = CliRunner().invoke(build(["deploy"]), words, catch_exceptions=False)
    return json.loads(result.stdout)


def services():
    return yaml.safe_load(Path("out/compose.yaml").read_text())["services"]


def contents(folder="out"):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def expanded(word):
    """As Compose and Kubernetes read it, with no variable set."""
    return re.sub(r"\$(\$?)", r"\1", word)


def test_any_name_gets_a_dns_label_and_reaches_its_node(tmp_path):
    ids = deploy("compose", "--broker", scenario=write_scenario(tmp_path, HARD))["nodes"]
    found = services()
    assert len(found) == len(HARD) + 3
    for name in HARD:
        assert re.fullmatch(r"[a-z][a-z0-9-]{0,55}[a-z0-9]", ids[name])
        service = found[ids[name]]
        assert list(map(expanded, service["command"][-2:])) == ["--", name]
        own = tmp_path / ids[name]
        own.mkdir()
        for secret in service["secrets"]:
            (own / secret).write_bytes(Path("out/keys", secret).read_bytes())
        assert Keys.load(own, node_owner(name)) and len(service["secrets"]) == 2


def test_names_are_quoted_for_parsers_that_read_y_as_true(tmp_path):
    deploy("kubernetes", scenario=write_scenario(tmp_path, ["y", "1e3", "true"]))
    assert not re.search(r"- (y|1e3|true)\n", Path("out/manifests/3-jobs.yaml").read_text())


def test_ansible_is_told_that_names_are_not_templates(tmp_path):
    class Loader(yaml.SafeLoader):
        pass

    Loader.add_constructor("!unsafe", lambda _, node: ("unsafe", node.value))
    ids = deploy("ansible", scenario=write_scenario(tmp_path, HARD))["nodes"]
    roles = yaml.load(Path("out/group_vars/all.yml").read_text(), Loader)["lemnet_roles"]
    assert [roles[ids[name]]["node"] for name in HARD] == [("unsafe", name) for name in HARD]
    assert list(yaml.safe_load(Path("out/inventory.yml").read_text())["nodes"]["hosts"]) == list(ids.values())


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_owner_reads_a_file_that_holds_a_secret(kind):
    deploy(kind)
    secrets = [path.read_bytes().strip() for path in Path("out/keys").glob("*.key")]
    holders = [path for path, data in contents().items() if any(secret in data for secret in secrets)]
    assert len(holders) == 6 + (kind == "kubernetes")
    assert {path.stat().st_mode & 0o777 for path in holders} == {0o600}


def test_the_scenario_travels_with_its_files_and_overrides(tmp_path):
    deploy("ansible", "--slots=77", "--set=policy.V=9", scenario=write_scenario(tmp_path))
    for name in ("sun.csv", "my policy.py"):
        os.remove(name)
    moved = lemnet.load("out/scenario/scenario.toml")
    assert (moved.slots, moved.policy.settings["V"]) == (77, 9)


def test_containers_run_as_the_user_who_is_not_root(monkeypatch):
    monkeypatch.setattr(os, "getuid", lambda: 1234)
    monkeypatch.setattr(os, "getgid", lambda: 99)
    deploy("compose")
    assert {service["user"] for service in services().values()} == {"${LEMNET_USER:-1234:99}"}


def test_the_image_is_named_for_its_software():
    images = []
    for number, flags in enumerate([[], ["--seed=5"], ["--require=attrs"], ["--base-image=other"]]):
        deploy("compose", *flags, out=str(number))
        images.append(
            yaml.safe_load(Path(f"{number}/compose.yaml").read_text())["services"]["leader"]["image"]
        )
    assert images[0] == images[1] and len(set(images)) == 3


@pytest.mark.parametrize("kind", KINDS)
def test_the_brokers_ca_travels_and_its_password_does_not(kind, tmp_path, monkeypatch):
    certificates = ssl.create_default_context().get_ca_certs(binary_form=True)
    if not certificates:
        pytest.skip("needs any CA's certificate")
    Path("ca.pem").write_text(ssl.DER_cert_to_PEM_cert(certificates[0]))
    monkeypatch.setenv("LEMNET_MQTT_CA", "ca.pem")
    monkeypatch.setenv("LEMNET_MQTT_PASSWORD", "open-sesame")
    deploy(kind, "--mqtt=mqtts://me@broker.example/lab")
    assert Path("out/scenario/inputs/mqtt-ca.pem").read_text() == Path("ca.pem").read_text()
    everything = b"".join(contents().values())
    assert b"me@broker.example/lab" in everything and b"inputs/mqtt-ca.pem" in everything
    assert b"open-sesame" not in everything


@pytest.mark.parametrize("kind", KINDS)
def test_a_folder_in_use_is_left_as_it_is(kind):
    Path("out").mkdir()
    deploy("ansible")
    before = contents()
    with pytest.raises(InputError, match="give a new --out"):
        deploy(kind)
    assert contents() == before


@pytest.mark.parametrize(
    ("kind", "flags", "told"),
    [
        ("compose", ["--speed=2"], "add --realtime"),
        ("compose", ["--mqtt=mqtt://localhost/x"], "use --broker"),
        ("compose", ["--mqtt=mqtt://lab/x", "--broker"], "one of them"),
        ("compose", ["--base-image=a b"], "--base-image"),
        ("ansible", ["--mqtt=mqtt://me:secret@lab/x"], "LEMNET_MQTT_PASSWORD"),
        ("ansible", ["--require=absent.whl"], "no such file"),
        ("ansible", ["--require=a\n--pre"], "give a name"),
        ("ansible", ["--require=lemnet[weather]"], "leave it out"),
        ("ansible", ["--set=policy.name=node_agent.policies.esa:Esa"], "--require"),
        ("kubernetes", ["--namespace=My Lab"], "--namespace"),
        ("kubernetes", ["--image=$(x)"], "--image"),
    ],
)
def test_bad_input_leaves_no_folder(kind, flags, told):
    with pytest.raises(InputError, match=told):
        deploy(kind, *flags)
    assert not Path("out").exists()


def test_a_full_disk_leaves_no_half_of_a_testbed(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(compose, "as_yaml", full)
    with pytest.raises(InputError, match="No space left"):
        deploy("compose")
    assert not Path("out").exists()


def test_nodes_get_what_the_policy_imports(tmp_path, caplog):
    scenario = write_scenario(tmp_path)
    with open("my policy.py", "a") as policy:
        policy.write("import json, numpy.linalg\nif False:\n    from torch import nn\n")
    deploy("compose", scenario=scenario)
    assert "numpy" in Path("out/software/node.txt").read_text()
    assert "imports torch, which" in caplog.text

    Path("mine-1-py3-none-any.whl").write_text("wheel")
    deploy(
        "compose", "--require=torch>=2", "--require=mine-1-py3-none-any.whl", scenario=scenario, out="more"
    )
    *_, named, carried = Path("more/software/node.txt").read_text().splitlines()
    assert (named, Path("more/software", carried).read_text()) == ("torch>=2", "wheel")


def test_each_role_gets_every_library_that_it_can_import():
    graph = grimp.build_graph(
        *project.PACKAGES, include_external_packages=True, exclude_type_checking_imports=True, cache_dir=None
    )

    def libraries(*modules):
        reached = {name for module in modules for name in graph.find_upstream_modules(module)}
        outside = {name.partition(".")[0] for name in reached} - sys.stdlib_module_names - {*project.PACKAGES}
        return set(map(software.distribution, outside))

    def listed(file):
        return set(re.findall(r"(?m)^[\w-]+", Path("out/software", file).read_text()))

    deploy("ansible")
    node = libraries(*graph.find_descendants("node_agent"), "lemnet.cli.main")
    assert node == listed("node.txt")
    assert "llvmlite" not in listed("node.txt") | listed("full.txt")
    # The roles share a module with the command `simulate`, which makes this import only when it is called.
    graph.remove_import(importer="lemnet.cli.runs", imported="lemnet.running.simulation")
    # pydantic brings pydantic_core, and pvlib is added for the scenarios that need it.
    assert libraries("lemnet.cli.roles") - {"pydantic_core", "pvlib", "pandas"} <= listed("full.txt")


def test_the_wheel_agrees_with_pyproject(tmp_path):
    table = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())
    assert set(project.PACKAGES) == set(table["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
    found = importlib.metadata.PathDistribution(
        next(
            path
            for path in zipfile.Path(project.Project.running().write_wheel(tmp_path)).iterdir()
            if "dist-info" in path.name
        )
    )
    assert found.version == VERSION
    scripts = found.entry_points.select(group="console_scripts")
    assert {point.name: point.value for point in scripts} == table["project"]["scripts"]


@pytest.mark.parametrize(
    ("conditions", "said"),
    [("SuccessCriteriaMet Complete", ""), ("FailureTarget Failed", "the run failed"), ("", "still going")],
)
def test_kubernetes_results_are_fetched_however_the_job_ends(tmp_path, conditions, said):
    *_, last = deploy("kubernetes", "--namespace=lab")["commands"]
    kubectl = tmp_path / "kubectl"
    kubectl.write_text(f'#!/bin/sh\necho "$*" >>calls\n[ "$3" != get ] || echo {conditions}\n')
    kubectl.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    words = [*last.split(), "600" if conditions else "0"]
    done = subprocess.run(words, cwd="out", env=environment, capture_output=True, text=True, timeout=60)
    assert done.returncode == bool(said) and said in done.stderr
    assert "-n lab cp collect:/lemnet/runs runs" in Path("out/calls").read_text()
