"""Users' policies on the compiled engine."""

import importlib
import math
import random
import re
from pathlib import Path

import pytest

import lemnet
from both_engines import assert_engines_agree, assert_looks_change_nothing
from commands import untimed
from lemnet.running import engines
from lemnet.running.compiled import engine
from lemnet.running.compiled.rebooting import boots_alike
from node_agent.policies.lem import Lem

ROOT = Path(__file__).parents[2]
REBOOTS = [{"slot": slot, "node": "2", "down": 2} for slot in range(50, 400, 30)]


def manuals(name):
    pages = (ROOT / "docs" / page for page in ("policies.md", "tutorials/comparing-policies.md"))
    blocks = re.findall(r"```python[^\n]*\n(.*?)```", "".join(map(Path.read_text, pages)), re.DOTALL)
    return next(block for block in blocks if f"class {name}(" in block)


@pytest.mark.parametrize(
    "name, scenario",
    [("Thrifty", "paper"), pytest.param("Patient", "paper", marks=pytest.mark.system), ("Careful", "field")],
)
def test_the_manuals_examples(tmp_path, name, scenario):
    (file := tmp_path / "mine.py").write_text(manuals(name))
    weak = {"nodes.2.idle_power": 1, "nodes.2.battery.restart": 9} if scenario == "paper" else {}
    loaded = lemnet.load(scenario, slots=800, policy=f"{file}:{name}", set=weak)
    assert assert_engines_agree(loaded, tmp_path).packets["delivered"] > 10
    assert boots_alike(loaded.policy.kind)


@pytest.mark.parametrize(
    "members, alike",
    [
        ("def __init__(self, node): self.x = [math.sqrt(k) + SCALE for k in range(3)]", True),
        ("def __init__(self, node): self.x = random.random()", False),
        ("def __init__(self, node): self.x = SEEN", False),
        ("def __init__(self, node, x=[]): self.x = x", False),
        ("def __init__(self, node): self.__class__.x = 1", False),
        ("def __init__(self, node): self.count()\n def count(self): SEEN.append(1)", False),
        ("def start(self, slot): self.born = slot", False),
        ("table = []", False),
    ],
)
def test_only_a_constructor_that_keeps_to_itself_is_skipped_in_a_reboot(members, alike):
    names = {"Policy": lemnet.Policy, "math": math, "random": random, "SCALE": 2, "SEEN": []}
    exec(f"class Mine(Policy):\n {members}", names)
    assert boots_alike(names["Mine"]) == alike


class Learner(lemnet.Policy):
    """It keeps state of many sorts, and some of it changes type when it learns."""

    visits = [0, 0]  # noqa: RUF012

    def __init__(self, node):
        super().__init__(node)
        self.recent, self.notes, self.offsets, self.last = [], [0], None, None
        self.estimator = lemnet.Estimator(node, self.changed)
        self.limit, self.next_report = 8, 100
        self.visits[1] = self.visits[0] % 3

    def changed(self, slot):
        self.limit += 1

    def learn(self, prices):
        self.offsets = [round(price, 3) for price in prices.data]

    def prices(self, view):
        return self.offsets and (self.offsets, -self.mean())

    def mean(self):
        return sum(self.recent) / max(len(self.recent), 1)

    def best(self, view):
        gains = [
            (view.backlog[d] - view.neighbours[i].backlog[d] + view.age(d) / 50, i, d)
            for i, link in enumerate(self.node.links)
            for d in link.destinations
        ]
        return max(gains, default=(0, None, None))

    def decide(self, view):
        self.visits[0] += 1
        self.recent = [*self.recent[-20:], math.log1p(view.harvest)]
        self.notes[0] = self.mean() + (self.last.energy if self.last else 0)
        self.last = view
        if view.slot == 300:
            self.next_report = 310
        gain, link, destination = self.best(view)
        limit = self.limit + self.visits[1] + (self.offsets[0] if self.offsets else 0)
        admit = [view.backlog[flow.destination] < limit for flow in self.node.flows]
        return True, admit, [(link, 1, destination, 2)] if gain > 0 and view.spendable >= 1 else ()


def test_state_survives_rounds_reboots_and_the_dropping_of_garbage(tmp_path, monkeypatch):
    monkeypatch.setattr(engine, "_LEAST_GARBAGE", -(2**30))
    events = [*REBOOTS, {"slot": 600, "node": "1", "harvest": 9}]
    scenario = lemnet.load("paper", slots=900, set={"events": events, "record_every": 50}, policy=Learner)
    outcomes = []
    for name in ("plain", "compiled"):
        Learner.visits[:] = 0, 0
        result = lemnet.simulate(scenario, tmp_path / name, engine=name)
        assert result.timing["engine"] == name and result.packets["lost"] and result.learning
        outcomes.append(
            (untimed(result), Learner.visits[0], (tmp_path / name / "timeseries.csv").read_text())
        )
    assert outcomes[0] == outcomes[1]


class Fussy(Lem):
    def decide(self, view):
        harvest, admitted, sends = super().decide(view)
        return harvest, admitted, sends if view.slot % 5 else []


@pytest.mark.system
def test_a_subclass_of_a_built_in_policy():
    assert assert_engines_agree(lemnet.load("paper", slots=1000, policy=Fussy)).learning


class Curious(lemnet.Policy):
    def start(self, slot):
        self.next_report = slot + 20

    def decide(self, view):
        return True, view.offers, []


def test_a_round_is_not_held_for_a_node_that_browned_out_before_it():
    weak = {"nodes.2.idle_power": 3, "nodes.2.battery.restart": 6, "nodes.2.battery.capacity": 8}
    scenario = lemnet.load("paper", slots=1500, policy=Curious, set=weak)
    emulator = assert_looks_change_nothing(scenario)
    assert emulator.rounds == 1 and emulator.stations[1].brownouts > 50
    # Each of those reboots needs Python, so `auto` begins compiled and then thinks better of it.
    assert engines.worth_compiling(scenario)
    auto, plain = (lemnet.simulate(scenario, engine=name) for name in ("auto", "plain"))
    assert auto.timing["engine"] == "plain" and untimed(auto) == untimed(plain)


class Faulty(lemnet.Policy):
    def __init__(self, node, fault: int = 0):
        super().__init__(node)
        self.fault, self.turns, self.seen = fault if node.name == "2" else 0, 0, []

    def decide(self, view):
        self.turns += 1
        self.seen.append(self.turns)
        fault = self.fault if self.turns == len(self.seen) == 8 else 0
        admit = [self.turns % 2 for _ in self.node.flows]
        if fault == 1:
            admit[0] = view.backlog[10**9]
        elif fault == 2:
            admit[0] = 1 / (view.slot - 7)
        elif fault == 3:
            admit[0] = 7 ** (view.slot * 10) % 3
        elif fault == 4:
            admit = [0] * 2**50
        return True, admit, [(-1, 1, 0)] if fault == 5 else []


def test_a_fault_is_the_plain_engines_own(caplog):
    for fault, words in {
        1: "IndexError",
        2: "ZeroDivisionError",
        4: "MemoryError",
        5: "sent on out-link",
    }.items():
        results = []
        for name in ("plain", "compiled"):
            with pytest.raises(
                lemnet.RunFailed, match=f"Faulty at node '2', slot 7: the policy .*{words}"
            ) as failure:
                lemnet.simulate("paper", slots=20, policy=Faulty, set={"policy.fault": fault}, engine=name)
            results.append(untimed(failure.value.result))
        assert results[0] == results[1] and failure.value.exit_status == 1
    # Python has no limit on integers, so it takes the run over, from the state before that decision.
    scenario = lemnet.load("paper", slots=20, policy=Faulty, set={"policy.fault": 3})
    compiled = lemnet.simulate(scenario, engine="compiled")
    assert untimed(compiled) == untimed(lemnet.simulate(scenario, engine="plain"))
    assert compiled.timing["engine"] == "plain"
    assert re.search(r"from slot 7, since .* beyond 64 bits \(.*policies.py, line \d+\)", caplog.text)


class Dicey(lemnet.Policy):
    def __init__(self, node):
        super().__init__(node)
        self.dice = random.Random(node.name)

    def decide(self, view):
        return True, [self.dice.randrange(2) for _ in self.node.flows], []


def test_what_does_not_compile_plays_plain_unless_the_user_insists(tmp_path, caplog, monkeypatch):
    line = Dicey.decide.__code__.co_firstlineno + 1
    words = f"a random.Random in `dice` ({__file__}, line {line})"
    with pytest.raises(lemnet.InputError, match=re.escape(words)):
        lemnet.simulate("paper", tmp_path / "out", slots=20, policy=Dicey, engine="compiled")
    assert not (tmp_path / "out").exists()
    monkeypatch.setattr("lemnet.running.engines.worth_compiling", lambda _: True)
    result = lemnet.simulate("paper", slots=20, policy=Dicey)
    assert untimed(result) == untimed(lemnet.simulate("paper", slots=20, policy=Dicey, engine="plain"))
    assert result.timing["engine"] == "plain" and [words in message for message in caplog.messages] == [True]


@pytest.mark.system
def test_a_sweep_says_once_what_does_not_compile(tmp_path, caplog, capfd):
    (file := tmp_path / "mine.py").write_text(
        manuals("Thrifty").replace("best, sends = 0.0, []", "best, sends = 0.0, {}")
    )
    with pytest.raises(lemnet.InputError, match="a dict"):
        lemnet.sweep("paper", {"policy.name": [str(file)]}, slots=50, engine="compiled")
    rows = lemnet.sweep("paper", {"policy.name": [str(file)]}, slots=40_000, seeds=2)
    assert [row["status"] for row in rows] == ["completed"] * 2
    assert (caplog.text + capfd.readouterr().err).count("a dict") == 1


@pytest.mark.system
def test_a_package_is_compiled_as_it_was_imported(tmp_path, monkeypatch, caplog):
    (package := tmp_path / "my_lab").mkdir()
    (package / "rules.py").write_text("LIMIT = 3\ndef wanted(held):\n    return int(held < LIMIT)\n")
    (package / "mine.py").write_text(
        "import lemnet\nfrom my_lab import rules\nclass Mine(lemnet.Policy):\n    def decide(self, view):\n"
        "        return True, [rules.wanted(view.backlog[0])] * len(self.node.flows), []\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    rules = importlib.import_module("my_lab.rules")

    def admitted():
        result = lemnet.simulate("paper", slots=50, policy="my_lab.mine:Mine", engine="compiled")
        return result.packets["admitted"] // len(result.flows), result.timing["engine"]

    (package / "rules.py").write_text("LIMIT = 3\ndef wanted(held):\n    return int(held <= LIMIT)\n")
    assert admitted() == (3, "plain") and "has changed since it was loaded" in caplog.text
    importlib.reload(rules)
    assert admitted() == (4, "compiled")
    rules.LIMIT = 9
    assert admitted() == (10, "compiled")
    (package / "rules.py").write_text("def wanted(held):\n    return int(held < 6)\n")
    importlib.reload(rules)
    assert admitted() == (6, "compiled")
