import pytest
from typer.testing import CliRunner

import lemnet
from commands import untimed
from lemnet.cli.main import COMMANDS, build

DEPLOYMENTS = [["deploy", kind] for kind in ("compose", "kubernetes", "ansible")]


@pytest.mark.parametrize("words", [[], *([name] for name in COMMANDS), *DEPLOYMENTS], ids=" ".join)
def test_every_help_has_an_example(words):
    shown = CliRunner().invoke(build(list(COMMANDS)), [*words, "--help"])
    assert shown.exit_code == 0
    assert " ".join(["lemnet", *words]) in shown.output.partition("Example")[2]


def test_json_is_the_only_output_and_each_run_gets_a_folder(commands):
    first = commands.run("simulate", "paper", "--slots", 300, "--seed", 4, "--set", "policy.V=20", "--json")
    assert untimed(first.json) == untimed(lemnet.simulate("paper", slots=300, seed=4, set={"policy.V": 20}))
    table = commands.run("simulate", "paper", "--slots", 300).out
    assert "of the bound 4.2574" in table and "learned at slot 142" in table and "\x1b" not in table
    assert len(list((commands.folder / "runs").glob("*/summary.json"))) == 2


def test_an_example_can_be_saved_checked_and_solved(commands):
    (commands.folder / "mine.toml").write_text(commands.run("example", "mesh").out)
    assert commands.run("check", "mine.toml").out.startswith("mine.toml is valid: 9 nodes")
    assert commands.run("solve", "mine.toml", "--json").json["dual_value"] == pytest.approx(5.934406)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "gone.toml"], "gone.toml: no such file"),
        (["run", "paper", "--speed", "2"], "add --realtime"),
        (["run", "paper", "--processes", "0"], "--processes"),
        (["node", "1", "--connect", "nowhere"], "host:port"),
        (["emulator", "paper", "--bind", "0.0.0.0:0"], "lemnet keys"),
        (["leader", "--connect", "127.0.0.1:1", "--bind", "*:0"], "--insecure"),
    ],
)
def test_bad_input_exits_with_2_and_leaves_nothing(commands, words, message):
    failed = commands.run(*words, status=2)
    assert message in failed.err and not failed.out
    assert not list(commands.folder.glob("runs/*"))


def test_every_public_name_exists():
    assert [getattr(lemnet, name) for name in lemnet.__all__]
    assert sorted(name for names in lemnet._HOMES.values() for name in names) == sorted(lemnet.__all__)
