"""Messages in one process: the emulator's rules, with no sockets."""

import random
import tomllib
from collections import Counter

import pytest

import lemnet
from channel_emulator.rules import mailbox, offer_log, summary, whereabouts
from lemnet.cli.terminal.summary import print_summary
from lemnet.results.offer_events import scenario_text
from lemnet.running.plain import Simulation
from lemnet.running.steering import Steering
from lemnet.scenario.advice.advise import advise
from node_agent.policies.shortest import Shortest


def line(events=(), policy="shortest", node=None, link=None, **flow):
    return {
        "slots": 200,
        "policy": {"name": policy},
        "defaults": {
            "node": {"harvest": 5} | (node or {}),
            "link": {"channel": 2, "send_energy": 1} | (link or {}),
        },
        "nodes": {"a": {}, "b": {}, "c": {}},
        "links": [{"from": a, "to": b} for a, b in ("ab", "bc")],
        "flows": [{"from": "a", "to": "c", "arrivals": "application"} | flow],
        "events": list(events),
    }


class Network:
    def __init__(self, document):
        self.scenario = lemnet.load(document)
        self._simulation = Simulation(self.scenario)
        self.emulator = self._simulation.emulator
        self.payloads = self.emulator.payloads
        self.arrived = []
        self.payloads.on_delivery = lambda payload, slot: self.arrived.append((payload, slot))

    def run(self, slots):
        for _ in range(slots):
            self._simulation.step()
        return summary.figures(self.emulator, self.scenario.unit)

    def account(self):
        return whereabouts.describe(self.emulator, [0])


def test_messages_wait_to_be_admitted_and_count_once():
    network = Network(line(max_rate=1))
    for number in range(5):
        network.payloads.send(0, bytes([number]))
    now = network.run(2)
    assert (now["packets"]["offered"], now["packets"]["declined"]) == (5, 3)
    assert now["flows"][0]["messages"]["waiting"] == 3
    assert (
        network.account()
        == "of 5 sent from 'a': 3 waiting to be admitted at 'a', 1 queued at 'a', 1 queued at 'b'"
        "; the policy is shortest"
    )

    flow = network.run(10)["flows"][0]
    assert [(p.data[0], p.sent_slot, slot) for p, slot in network.arrived] == [
        (n, 0, n + 2) for n in range(5)
    ]
    assert (flow["offered"], flow["delivery"], flow["first_declined_slot"]) == (5, 1, None)
    assert (flow["messages"]["mean_delay"], flow["messages"]["max_delay"]) == (4, 6)


def test_a_message_costs_what_any_packet_does():
    lossy = {"delivery": 0.6, "receive_energy": 0.5}
    messages = lemnet.simulate(line([{"slot": 0, "flow": ["a", "c"], "messages": [1, 0] * 100}], link=lossy))
    packets = lemnet.simulate(line(link=lossy, arrivals={"sequence": [1, 0]}))
    assert messages.links[0]["attempts"] > messages.links[0]["packets"] > 90
    for key in ("packets", "delay", "links", "nodes"):
        assert messages[key] == packets[key]


def test_one_too_many_is_refused_and_counted():
    network = Network(line(max_waiting=3))
    refusals = [network.payloads.send(0, b"") for _ in range(5)]
    assert refusals[:3] == [None] * 3 and all("max_waiting" in refusal for refusal in refusals[3:])
    flow = network.run(20)["flows"][0]
    assert (flow["offered"], flow["delivered"], flow["messages"]["refused"]) == (5, 3, 2)
    assert flow["first_declined_slot"] == 0


def test_a_source_that_admits_without_end_holds_only_so_many(monkeypatch):
    monkeypatch.setattr(mailbox, "MOST_UNDER_WAY", 25)
    network = Network(line(link={"channel": 0}))
    for _ in range(30):
        refusal = network.payloads.send(0, b"")
        now = network.run(1)
    assert "under way" in refusal and (now["packets"]["queued"], now["packets"]["declined"]) == (25, 5)


def test_a_source_that_goes_off_keeps_nothing_and_takes_nothing():
    network = Network(line([{"slot": 1, "node": "a", "down": 2}], max_rate=1))
    for slot, count in enumerate((3, 1, 0, 1)):
        for _ in range(count):
            network.payloads.send(0, bytes([slot]))
        network.run(1)
    packets = network.run(10)["packets"]
    assert [payload.data for payload, _ in network.arrived] == [b"\3"]
    assert (packets["offered"], packets["declined"], packets["lost"]) == (5, 3, 1)
    for fate in (
        "1 lost when 'a' went off (in slot 1)",
        "2 lost while waiting",
        "1 declined because the source",
    ):
        assert fate in network.account()


@pytest.mark.parametrize("first", [0, 4])
def test_what_is_sent_while_the_source_is_off_is_declined_even_if_no_slot_passes(first):
    network = Network(line())
    steering = Steering(network.scenario, network.emulator, lambda: None)
    network.run(first)
    for power in ("off", "on"):
        network._simulation.prepare()
        network.payloads.send(0, b"before " + power.encode())
        steering.apply({"node": "a", "power": power})
    network._simulation.prepare()
    network.payloads.send(0, b"after")
    network.payloads.refuse(0, 1)
    assert "2 just declined" in network.account()
    now = network.run(10)
    assert [payload.data for payload, _ in network.arrived] == [b"after"]
    assert now["packets"]["declined_by"] == {"off": 2, "full": 1, "energy": 0, "policy": 0}
    repeat = Network(tomllib.loads(scenario_text(network.scenario, network.payloads.log.stretches)))
    assert repeat.run(first + 10) == now


@pytest.mark.parametrize(
    ("cause", "document"),
    [
        ("full", line(node={"buffer": 2}, link={"channel": 0})),
        ("energy", line(node={"harvest": 0, "battery": {"initial": 20}}, sense_energy=10)),
        ("policy", line(max_rate=1)),
    ],
)
def test_a_waiting_message_is_declined_for_the_reason_that_it_waits(cause, document):
    network = Network(document)
    for _ in range(5):
        network.payloads.send(0, b"")
    assert {why: n for why, n in network.run(2)["packets"]["declined_by"].items() if n} == {cause: 3}


def test_an_unacknowledged_link_loses_any_message_of_a_burst_and_not_only_the_last():
    network = Network(line(link={"channel": 10, "delivery": 0.7, "acknowledged": False}))
    for _ in range(20):
        for place in range(10):
            network.payloads.send(0, bytes([place]))
        packets = network.run(4)["packets"]
    places = Counter(payload.data[0] for payload, _ in network.arrived)
    assert len(places) == 10 and max(places.values()) < 18
    assert (packets["delivered"], packets["lost"]) == (places.total(), 200 - places.total())


@pytest.mark.parametrize(
    ("cut", "mend"),
    [
        ({"node": "b", "power": "off"}, {"node": "b", "power": "on"}),
        ({"node": "c", "power": "off"}, {"node": "c", "power": "on"}),
        ({"link": ["b", "c"], "channel": 0}, {"link": ["b", "c"], "channel": 1}),
        ({"link": ["a", "b"], "delivery": 0}, {"link": ["a", "b"], "delivery": 0.5}),
    ],
)
def test_a_message_is_cut_off_only_if_nothing_to_come_restores_its_route(cut, mend):
    for later, hopeful in (([], False), ([mend | {"slot": 150}], True), ([mend | {"slot": 500}], False)):
        network = Network(line([cut | {"slot": 0}, *later]))
        network.payloads.send(0, b"")
        network.run(5)
        assert whereabouts.can_arrive(network.emulator, [0]) is hopeful


class Napper(Shortest):
    def decide(self, view):
        self.listening = (view.slot + self.node.number) % 3 == 0
        return super().decide(view)


def test_a_message_waits_for_a_sleeping_node_and_a_sleeping_source_sends():
    network = Network(line(policy=Napper, node={"listen_power": 1, "max_sleep": 5}))
    network.run(2)
    network.payloads.send(0, b"")
    for _ in range(10):
        assert network.arrived or whereabouts.can_arrive(network.emulator, [0])
        now = network.run(1)
    assert [slot for _, slot in network.arrived] == [5] and now["packets"]["declined"] == 0


def harsh(draw):
    """Retries, losses, collisions, full buffers, brown-outs, outages, and traffic of another kind."""
    names = "abcde"
    cost = draw.choice([{"send_energy": 1, "receive_energy": 0.3}, {"power": [1, 2]}])
    cost |= {"acknowledged": draw.random() < 0.6}
    battery = {"capacity": 40, "initial": 20, **draw.choice([{}, {"restart": 4}])}
    policy = draw.choice(
        [{"name": "shortest"}, {"name": "adaptive"}, {"name": "lem", "V": 1}, {"name": "esa", "V": 1}]
    )
    flows = [
        {"from": a, "to": b, "arrivals": "application", "max_waiting": 6, "max_rate": 2}
        for a, b in ("ae", "ea", "be")
    ]
    return {
        "slots": 120,
        "seed": draw.randrange(1000),
        "policy": policy,
        "interference": {"model": draw.choice(["none", "none", "node-exclusive"])},
        "defaults": {
            "node": {
                "harvest": {"values": [0, 4], "probs": [0.6, 0.4]},
                "idle_power": 0.4,
                "battery": battery,
            }
            | draw.choice([{}, {"buffer": 5}]),
            "link": {"channel": 3, "delivery": 0.7} | cost,
        },
        "nodes": {name: {} for name in names},
        "links": [
            {"from": a, "to": b} for ends in ("ab", "ac", "bd", "cd", "de") for a, b in (ends, ends[::-1])
        ],
        "flows": [{"from": "a", "to": "d", "every": 3}, *flows],
        "events": [{"slot": draw.randrange(120), "node": draw.choice(names), "down": 4} for _ in range(2)],
    }


@pytest.mark.parametrize("seed", range(10))
def test_the_bytes_stay_with_their_packets_and_the_offers_repeat_the_run(seed):
    draw = random.Random(seed)
    network, sent = Network(harsh(draw)), {}
    emulator, payloads = network.emulator, network.payloads
    for slot in range(120):
        for _ in range(draw.choice([0, 0, 1, 9]) if slot % 40 < 20 else 0):
            data, flow = b"%d" % len(sent), draw.randint(1, 3)
            sent[data] = flow, slot
            payloads.send(flow, data)
        now = network.run(1)
        for number, node in enumerate(network._simulation.nodes):
            held = Counter({packet: len(them) for packet, them in payloads.held.get(number, {}).items()})
            assert held == true_holdings(emulator, number, node)
        for number, box in payloads.mailboxes.items():
            flow = now["flows"][number]
            assert flow["offered"] == sum(flow == number for flow, _ in sent.values())
            assert flow["offered"] == flow["delivered"] + box.under_way + sum(
                n for n, _ in box.mishaps.values()
            )
    assert len({payload.data for payload, _ in network.arrived}) == len(network.arrived)
    assert all(sent[payload.data] == (payload.flow, payload.sent_slot) for payload, _ in network.arrived)

    repeat = Network(tomllib.loads(scenario_text(network.scenario, payloads.log.stretches)))
    assert repeat.run(120) == now and not repeat.arrived


def true_holdings(emulator, number, node):
    """The application's packets at a node, from its own queues and from what its next Slot will tell it."""
    if not emulator.stations[number].up:
        return Counter()
    slot, reply, flows = emulator.stations[number].message, node.reply, len(emulator.network.flows)
    packets = [packet for queue in node.queues for packet in queue]
    packets += slot.packets + [reply.packets[place] for place in slot.failed]
    for flow, count in zip(node.spec.flows, reply.admitted):
        packets += [slot.slot * flows + flow.number] * count
    return Counter(packet for packet in packets if packet % flows)


def test_the_saved_offers_keep_odd_names_and_earlier_events():
    name = 'a "\\ é😀]'
    document = line([{"slot": 3, "node": "b", "harvest": 2}])
    document["nodes"] = {name: {}, "b": {}, "c": {}}
    document["links"][0]["from"] = document["flows"][0]["from"] = name
    network = Network(document)
    for _ in range(3):
        network.payloads.send(0, b"")
        network.run(20)
    events = tomllib.loads(scenario_text(network.scenario, network.payloads.log.stretches))["events"]
    offers = [{"slot": slot, "flow": [name, "c"], "messages": 1, "live": True} for slot in (0, 20, 40)]
    assert events == document["events"] + offers


def test_a_full_record_of_offers_is_owned_up_to(monkeypatch):
    monkeypatch.setattr(offer_log, "MOST_STRETCHES", 2)
    network = Network(line())
    for _ in range(4):
        network.payloads.send(0, b"")
        flow = network.run(20)["flows"][0]
    assert (flow["delivered"], flow["messages"]["unrecorded_from_slot"]) == (4, 40)


def test_the_printed_summary_owns_up_to_refusals_and_to_the_wait(capsys):
    events = [{"slot": 0, "flow": ["a", "c"], "messages": 7}]
    scenario = lemnet.load(line(events, max_rate=1, max_waiting=6), slots=4)
    print_summary(lemnet.simulate(scenario), scenario)
    assert (
        "1 refused and 2 still waiting, which count as declined; mean delay 2.5 slots"
        in capsys.readouterr().out
    )


def test_a_policy_that_needs_a_backlog_is_advised_against():
    warned = {
        p: any("lone message" in a for a in advise(lemnet.load(line(policy=p)))) for p in ("lem", "shortest")
    }
    assert warned == {"lem": True, "shortest": False}


def test_a_runs_bound_allows_for_what_was_offered_and_solve_for_what_could_be():
    document = line([{"slot": 0, "flow": ["a", "c"], "messages": 20}])
    assert lemnet.solve(document).rates == pytest.approx([2])
    result = lemnet.simulate(document)
    assert result.delivery == 1 and result.utility == pytest.approx(result.utility_bound)


@pytest.mark.parametrize(
    ("document", "complaint"),
    [
        (line(arrivals="aplication"), "did you mean 'application'"),
        (line(arrivals=1, max_waiting=5), "max_waiting .*only messages wait"),
        (line([{"slot": 1, "flow": ["a", "c"], "every": 3}]), "give messages"),
        (line([{"slot": 1, "flow": ["a", "c"], "messages": 1}], arrivals=1), "carries no messages"),
        (line([{"slot": 1, "flow": ["a", "c"], "messages": [1, -1]}]), r"events\[0\].messages\[1\]"),
    ],
)
def test_bad_keys_are_explained(document, complaint):
    with pytest.raises(lemnet.InputError, match=complaint):
        lemnet.load(document)
