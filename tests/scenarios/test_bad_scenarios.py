import codecs

import pytest

import lemnet
from commands import untimed
from lemnet.scenario.advice.advise import advise
from lemnet.scenario.source import examples

PAPER = examples()["paper"].read_text()
FLOW = '\n[[flows]]\nfrom = "{}"\nto = "{}"\nmax_rate = 1\n'


def edited(old, new):
    assert old in PAPER
    return PAPER.replace(old, new, 1)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (edited("harvest", "harvst"), ["nodes.1.harvst", "did you mean 'harvest'"]),
        (edited("probs", "porbs"), ["nodes.1.harvest.porbs", "did you mean 'probs'"]),
        (edited("V = 150", "v = 150"), ["policy.v", "did you mean 'V'"]),
        (edited('"lem"', '"lemm"'), ["policy.name", "did you mean 'lem'"]),
        (edited('"log"', '"logs"'), ["flows[0].utility.kind", "did you mean 'log'"]),
        (
            edited("[0.5, 0.5] }\n\n[[links]]", "[0.5, 0.4] }\n\n[[links]]"),
            ["links[0].channel.probs", "sum to 0.9"],
        ),
        (edited("[0.6, 0.4]", "[0.6, 0.2, 0.2]"), ["nodes.1.harvest.probs", "2 values"]),
        (edited('to = "2"', 'to = "22"'), ["links[0].to", "unknown node '22'"]),
        (edited('to = "2"', 'to = "3"'), ["links[1]", "duplicate of links[0]"]),
        (edited('to = "2"', 'to = "1"'), ["links[0]", "same node"]),
        (PAPER + FLOW.format(1, 4), ["flows[3]", "duplicate of flows[0]"]),
        (PAPER + FLOW.format(4, 1), ["flows[3]", "no route"]),
        (edited("[2, 0]", "[nan, 0]"), ["nodes.1.harvest.values[0]", "finite"]),
        (edited("[2, 0]", "[2, -1]"), ["nodes.1.harvest.values[1]", "0 or more"]),
        (edited("V = 150", "V = 0.5"), ["policy.V", "from 1"]),
        (edited("V = 150", "V = nan"), ["policy.V", "finite"]),
        (edited("V = 150", "V = true"), ["policy.V", "a number"]),
        (edited("10_000", '"many"'), ["slots", "whole number"]),
        (edited("10_000", "1e15"), ["slots", "at most"]),
        (edited("slots = 10_000", ""), ["slots", "missing"]),
        (edited("seed = 1", "format = 2"), ["format", "upgrade"]),
        (edited("seed = 1", "seed = "), ["line 3"]),
        (edited('"lem"', "\u201clem\u201d"), ["line 6", "straight quotes"]),
        (edited("probs = [0.6, 0.4]", "transitions = [[1, 0], [0, 1]]"), ["nodes.1.harvest", "stationary"]),
        (edited("probs = [0.6, 0.4]", 'state = "sky"'), ["nodes.1.harvest.state", "unknown state"]),
        (
            edited("values = [2, 0], probs = [0.6, 0.4]", 'trace = "gone.csv"'),
            ["nodes.1.harvest", "gone.csv"],
        ),
        (
            edited("[nodes.4]", "[nodes.4]\nbattery = { capacity = 1, initial = 2 }"),
            ["nodes.4.battery.initial"],
        ),
        (PAPER + "[defaults.node]\nidle_power = -1", ["defaults.node.idle_power"]),
        (PAPER + '[[events]]\nslot = 1\nlink = ["4", "1"]\nchannel = 1', ["events[0].link", "no link"]),
        (PAPER + '[[events]]\nslot = 1\nnode = "1"', ["events[0]", "harvest or down"]),
        (PAPER + "[[links]]\n" * 100_001, ["links", "limit"]),
        ("x = " + "[" * 5000, ["not valid TOML"]),
        ("", ["nodes", "missing"]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_the_message_names_the_file_the_place_and_the_mend(tmp_path, text, words):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(lemnet.InputError) as error:
        lemnet.load(path)
    for word in [str(path), *words]:
        assert word in str(error.value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("policy.V", "key=value"),
        ("nodes.11.harvest=1", "did you mean '1'"),
        ("links[5].power=[1]", "5 entries"),
        ("slots.many=1", "not a table"),
        ("links.0.power=[1,", "not a TOML value"),
        ("flows.0.utility.weight=1e9", "of the largest weight"),
        ("links.0.power=[1e-200]", "1e-15 or more"),
        ("polcy.V=1", "did you mean 'policy'"),
    ],
)
def test_a_bad_override_is_explained(change, words):
    with pytest.raises(lemnet.InputError, match=words):
        lemnet.load("paper", set=[change])


def test_overrides_reach_any_key_and_a_new_policy_keeps_the_keys_that_it_has():
    scenario = lemnet.load(
        "paper-shift", set=["links[1].power=[1, 2]", "nodes.*.idle_power=0.5", "policy.name=esa"]
    )
    assert scenario.network.links[1].levels == [1, 2]
    assert {node.idle_power for node in scenario.network.hardware} == {0.5}
    assert scenario.policy.settings == {"V": 150, "queue": "fifo"}
    assert lemnet.load("paper", set=["policy.name=adaptive"]).policy.settings == {}


def test_the_last_override_wins():
    scenario = lemnet.load(
        "paper", set=["nodes.1.idle_power=1", "nodes.*.idle_power=0", "nodes.1.idle_power=2"]
    )
    assert scenario.network.hardware[0].idle_power == 2


def test_defaults_fill_in_what_a_node_leaves_out():
    changes = {"defaults.node.battery": {"capacity": 9, "initial": 1}, "nodes.1.battery.initial": 5}
    first, second, *_ = lemnet.load("paper", set=changes).network.hardware
    assert (first.capacity, first.initial, second.capacity, second.initial) == (9, 5, 9, 1)


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace('= "caf\u00e9', '= "cafe\u0301').encode(),
        lambda text: text.replace("\n", "\r\n").encode(),
    ],
)
def test_however_it_was_saved_it_reads_alike(tmp_path, encode):
    text = (
        PAPER.replace('"1"', '"caf\u00e9 roof"')
        .replace("nodes.1", 'nodes."caf\u00e9 roof"')
        .replace('"2"', "2")
    )
    (tmp_path / "clean.toml").write_text(text)
    (tmp_path / "saved.toml").write_bytes(encode(text))
    clean, saved = (lemnet.simulate(tmp_path / name, slots=50) for name in ("clean.toml", "saved.toml"))
    assert untimed(saved) == untimed(clean)
    assert "caf\u00e9 roof" in saved.nodes


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("nodes.2.harvest=0", "node '2': starts empty and never harvests"),
        ("defaults.node.battery.capacity=20", "too small for the margin of lem, 141.5"),
        ("nodes.1.idle_power=2", "uses up the whole mean harvest"),
        ("links.0.channel=0.9", "never carries a whole packet"),
        ("slots=100", "ends before lem learns"),
    ],
)
def test_advice(change, words):
    assert [line for line in advise(lemnet.load("paper", set=[change])) if words in line]


@pytest.mark.parametrize(
    ("key", "everywhere"),
    [
        ("defaults.node.battery.capacity", "nodes.*.battery.capacity"),
        ("defaults.node.harvest", "nodes.*.harvest"),
        ("defaults.link.channel", "links.*.channel"),
    ],
)
def test_a_default_that_changes_nothing_is_noticed(key, everywhere):
    (notice,) = lemnet.load("paper", set={key: 5, everywhere: 3}).notices()
    assert notice.endswith(f"ignores {key}; set {everywhere}")


def test_a_default_that_one_node_uses_is_not_noticed():
    changes = {
        "defaults.node.battery.capacity": 5,
        "nodes.*.battery.initial": 1,
        "nodes.1.battery.capacity": 3,
    }
    assert lemnet.load("paper", set=changes).notices() == []


@pytest.mark.parametrize("name", examples())
def test_the_examples_run_and_need_no_advice(name):
    assert advise(lemnet.load(name)) == lemnet.load(name).notices() == []
    assert lemnet.simulate(name, slots=600).status == "completed"
