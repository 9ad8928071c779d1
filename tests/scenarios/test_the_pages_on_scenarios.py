"""What the pages on scenarios, devices and topologies show can be typed in, and gives what they say."""

import re
import shlex
import tomllib
from pathlib import Path

import lemnet
from lemnet.cli.main import build
from lemnet.cli.scenarios import check

DOCS = Path(__file__).parents[2] / "docs"


def shown(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_check_prints_what_the_page_on_devices_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("sensor.toml").write_text(shown("devices.md", "toml")[0])
    check("sensor.toml")
    assert capsys.readouterr().out == shown("devices.md", "text")[0]


def test_the_fragments_fit_into_a_scenario():
    for block in shown("scenarios.md", "toml")[1:]:
        assert lemnet.load("paper", set=tomllib.loads(block)).slots
    for block in shown("devices.md", "toml")[1:]:
        nodes = {f"nodes.{name}": keys for name, keys in tomllib.loads(block)["nodes"].items()}
        assert lemnet.load("paper", set=nodes | {"packet_bytes": 20}).joules


def test_each_protocol_s_example_can_be_typed_in():
    for block in shown("mac.md", "toml"):
        radio = tomllib.loads(block)["defaults"]["node"]["radio"]
        sensor = lemnet.load(
            tomllib.loads(shown("devices.md", "toml")[0]), set={"defaults.node.radio": radio}
        )
        assert sensor.devices[0].access.kind


def test_each_import_makes_a_valid_scenario(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for name, text in zip(("links.csv", "places.csv"), shown("topologies.md", "csv")):
        Path(name).write_text(text)
    commands = re.findall(r"^lemnet (import .*) >", "".join(shown("topologies.md", "sh")), re.MULTILINE)
    sizes = []
    for command in commands:
        build(["import"])(shlex.split(command), standalone_mode=False)
        sizes.append(len(lemnet.load(tomllib.loads(capfd.readouterr().out)).network.names))
    assert sizes == [25, 4, 4, 4]
    exec(shown("topologies.md", "python")[0], {})
    assert lemnet.load("devices.toml").joules
