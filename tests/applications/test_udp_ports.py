"""Programs that join by UDP, on loopback."""

import asyncio
import contextlib
import random
import socket
import sys

import pytest

import lemnet
from commands import PATIENCE, assert_ledgers_balance, memory_mb, untimed
from lemcore.model.messages import Datagram
from lemcore.transport import batches, udp, wire
from lemcore.transport.member import Joining
from lemcore.transport.udp import Ports
from lemcore.transport.udp_address import PortPlan
from lemnet.running.applications.flows import Flows
from lemnet.running.applications.port_flags import PortFlags
from node_agent.shell import process
from rig import Rig, until

PAIR = {
    "slots": 10**6,
    "slot_seconds": 0.005,
    "packet_bytes": 8,
    "policy": {"name": "shortest"},
    "defaults": {"node": {"harvest": 9}, "link": {"channel": 4, "send_energy": 1, "delivery": 0.7}},
    "nodes": {"a": {}, "b": {}},
    "links": [{"from": a, "to": b} for a, b in ("ab", "ba")],
    "flows": [{"from": a, "to": b, "arrivals": "application"} for a, b in ("ab", "ba")],
}


@pytest.fixture
def program():
    """Makes UDP sockets."""
    with contextlib.ExitStack() as stack:

        def make():
            made = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            made.bind(("127.0.0.1", 0))
            made.setblocking(False)
            return made

        yield make


def address(program):
    return "{}:{}".format(*program.getsockname())


async def hear(program):
    return await asyncio.wait_for(asyncio.get_running_loop().sock_recvfrom(program, 100), PATIENCE)


def ports(listen=None, forward=None, insecure=False):
    plan = PortPlan()
    if listen:
        plan.add_listen(listen, insecure)
    if forward:
        plan.add_forward(forward, False)
    return contextlib.closing(Ports(plan))


def node_with(rig, name, own):
    rig.tasks[name] = asyncio.create_task(process.serve(name, Joining(rig.address), ports=own))


async def ask_twice_and_answer_in_reverse(entry, server, askers):
    for asker, word in zip(askers, (b"one", b"two")):
        asker.sendto(word, entry)
    for question, sender in reversed([await hear(server) for _ in askers]):
        server.sendto(question.upper(), sender)
    assert [await hear(asker) for asker in askers] == [(b"ONE", entry), (b"TWO", entry)]


async def test_each_reply_goes_to_its_asker_through_the_nodes_own_ports(program):
    server, askers = program(), [program(), program()]
    with ports(listen="udp://127.0.0.1:0") as near, ports(forward=address(server)) as far:
        async with Rig(PAIR) as rig:
            node_with(rig, "a", near)
            node_with(rig, "b", far)
            rig.leader()
            await rig.reach(1)
            entry = near.addresses[0].where
            askers[0].sendto(bytes(9), entry)
            await ask_twice_and_answer_in_reverse(entry, server, askers)
            rig.server.end("interrupted")
            result = await rig.result()
    assert [(flow["offered"], flow["delivered"]) for flow in result.flows] == [(3, 2), (2, 2)]
    assert result.flows[0]["messages"]["refused"] == 1
    assert rig.server.pace == PAIR["slot_seconds"]


@pytest.mark.parametrize("from_a_second_socket", [False, True])
async def test_peers_that_are_connected_to_their_nodes_ports_hear_each_other(program, from_a_second_socket):
    one, other = program(), program()
    with ports("127.0.0.1:0", address(one)) as near, ports("127.0.0.1:0", address(other)) as far:
        one.connect(near.addresses[0].where)
        other.connect(far.addresses[0].where)
        async with Rig(PAIR) as rig:
            node_with(rig, "a", near)
            node_with(rig, "b", far)
            rig.leader()
            await rig.reach(1)
            one.send(b"ping")
            assert (await hear(other))[0] == b"ping"
            (program() if from_a_second_socket else other).sendto(b"pong", far.addresses[0].where)
            assert (await hear(one))[0] == b"pong"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has every address of 127/8")
@pytest.mark.parametrize("everywhere", ["0.0.0.0:0", "[::]:0"])
async def test_a_port_on_every_interface_answers_from_the_address_that_was_asked(program, everywhere):
    asker, sink = program(), Sink()
    with ports(everywhere, insecure=True) as near:
        near.start(sink, 8)
        asker.connect(("127.0.0.2", near.addresses[0].where[1]))
        asker.send(b"ping")
        await until(lambda: sink.datagrams, "the datagram")
        near.deliver(Datagram("b", b"pong", -sink.datagrams[0].conversation))
        assert (await hear(asker))[0] == b"pong"


async def test_a_node_whose_port_has_no_flow_says_so():
    with ports(listen="127.0.0.1:0") as near:
        async with Rig(PAIR | {"flows": PAIR["flows"][1:]}) as rig:
            node_with(rig, "a", near)
            result = await rig.result()
    assert result.status == "failed"
    assert "node 'a', --listen: scenario carries no messages from 'a'" in result.error


class Sink:
    def __init__(self):
        self.datagrams, self.refused = [], 0

    def offer(self, datagram):
        self.datagrams.append(datagram)

    def refuse(self, _, count):
        self.refused += count


async def test_batches_lose_and_repeat_nothing_and_count_what_does_not_fit(monkeypatch):
    monkeypatch.setattr(batches, "RESEND_SECONDS", 0.001)
    monkeypatch.setattr(batches, "MOST_QUEUED", 5)
    draw, loop, sink, ends = random.Random(1), asyncio.get_running_loop(), Sink(), []

    def unreliable(end):
        def send(data):
            for _ in range(draw.randrange(3)):
                loop.call_later(draw.random() / 500, ends[end].receive, wire.decode(data)[1])

        return send

    ends += batches.Batches(unreliable(1), Sink()), batches.Batches(unreliable(0), sink)
    for number in range(400):
        ends[0].offer(Datagram(None, b"", number))
        if number % 8 == 0:
            await asyncio.sleep(0.002)
    await until(lambda: len(sink.datagrams) + sink.refused >= 400, "every datagram")
    numbers = [datagram.conversation for datagram in sink.datagrams]
    assert numbers == sorted(set(numbers)) and 0 < sink.refused == 400 - len(numbers)
    ends[0].close()


async def test_the_longest_idle_asker_is_forgotten_and_its_reply_goes_to_nobody_else(program, monkeypatch):
    monkeypatch.setattr(udp, "MOST_ASKERS", 2)
    askers, sink = [program() for _ in range(3)], Sink()
    with ports(listen="127.0.0.1:0") as near:
        near.start(sink, 8)
        for asker in (askers[0], askers[1], askers[0], askers[2]):
            asker.sendto(b"", near.addresses[0].where)
        await until(lambda: len(sink.datagrams) == 4, "the datagrams")
        replies = [Datagram("b", b"%d" % n, -asked.conversation) for n, asked in enumerate(sink.datagrams)]
        assert [near.deliver(reply) for reply in replies] == [True, False, True, True]
        near.deliver(Datagram("b", b"unasked", 0))
        assert [(await hear(askers[2]))[0] for _ in range(2)] == [b"3", b"unasked"]


STAR = PAIR | {
    "nodes": {"a": {}, "b": {}, "c=d": {}},
    "links": [{"from": "a", "to": to} for to in ("b", "c=d")],
    "flows": [{"from": "a", "to": to, "arrivals": "application"} for to in ("b", "c=d")],
}


@pytest.mark.parametrize(
    ("listen", "forward", "destination"),
    [
        ("a=127.0.0.1:0/b", None, "b"),
        ("a=udp://localhost:0/c=d", None, "c=d"),
        ("a=[::1]:0", "c=d=127.0.0.1:9", "c=d"),
    ],
)
def test_a_port_sends_to_the_node_named_or_else_to_the_one_that_forwards(listen, forward, destination):
    assert PortFlags.of(listen, forward).plans(Flows(lemnet.load(STAR)))["a"].listen[0][1] == destination


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        ({"listen": "127.0.0.1:9000"}, "write NODE=ADDR"),
        ({"listen": "A=127.0.0.1:9000"}, "--listen: unknown node 'A'; did you mean 'a'"),
        ({"listen": "a=9000"}, "not an address"),
        ({"listen": "a=tcp://127.0.0.1:9000"}, "join by UDP"),
        ({"listen": "a=127.0.0.1:9000"}, "has flows to 'b', 'c=d'; name one"),
        ({"listen": "b=127.0.0.1:9000"}, "carries no messages from 'b'"),
        ({"listen": "a=*:9000/b"}, "--insecure"),
        ({"forward": "b=192.0.2.1:9000"}, "--insecure"),
        ({"forward": "a=127.0.0.1:9000"}, "carries no messages to 'a'"),
        ({"forward": ["b=127.0.0.1:1", "b=127.0.0.1:2"]}, "one address"),
    ],
)
def test_bad_flags_are_explained_before_any_socket_is_made(flags, complaint):
    with pytest.raises(lemnet.InputError, match=complaint):
        PortFlags.of(**flags).plans(Flows(lemnet.load(STAR)))


def test_a_port_in_use_is_bad_input(program):
    with pytest.raises(lemnet.InputError, match=r"cannot bind to 127\.0\.0\.1:"):
        ports(listen=address(program()))


@pytest.mark.system
async def test_a_flood_is_counted_in_bounded_memory_and_simulate_repeats_it(program, tmp_path):
    server, askers, flood = program(), [program(), program()], program()
    scenario = PAIR | {"packet_bytes": 1000, "links": [link | {"delivery": 1} for link in PAIR["links"]]}
    joins = {"listen": {"a": "127.0.0.1:0"}, "forward": {"b": address(server)}}
    async with lemnet.Testbed(scenario, tmp_path, **joins) as testbed:
        testbed.resume()
        await ask_twice_and_answer_in_reverse(testbed.port("a"), server, askers)
        before = memory_mb(testbed.pid("emulator"))
        for number in range(300_000):
            flood.sendto(bytes(1000), testbed.port("a"))
            if number % 1000 == 0:
                await asyncio.sleep(0)
        await asyncio.sleep(1)
        await testbed.wait_for_slot(testbed.slot + 200)
        assert memory_mb(testbed.pid("emulator")) - before < 30  # of the 300 MB sent
        result = await testbed.stop()
    flow = result.flows[0]
    assert flow["offered"] == 300_002 and flow["messages"]["refused"] > 200_000
    assert_ledgers_balance(result)
    assert untimed(lemnet.simulate(tmp_path)) == untimed(result) | {"status": "completed"}


@pytest.mark.system
async def test_the_flags_work_on_run_and_on_node(commands, program):
    server, askers = program(), [program(), program()]
    listens = r"takes datagrams at 127\.0\.0\.1:(\d+)"
    run = commands.start(
        "run", "app", "--listen", "gateway=127.0.0.1:0", "--forward", f"sensor={address(server)}"
    )
    await ask_twice_and_answer_in_reverse(("127.0.0.1", int(run.says(listens)[1])), server, askers)
    run.says("each slot takes at least 0.05 s")
    run.process.terminate()
    run.ends(130)

    emulator = commands.start("emulator", "app", "--bind", "127.0.0.1:0", "--speed", "2")
    join = "--connect", emulator.says(r"listens on (\S+)")[1]
    commands.start("leader", *join)
    for name in ("hill", "brook", "mast"):
        commands.start("node", name, *join)
    commands.start("node", "sensor", *join, "--forward", address(server))
    gateway = commands.start("node", "gateway", *join, "--listen", "127.0.0.1:0")
    await ask_twice_and_answer_in_reverse(("127.0.0.1", int(gateway.says(listens)[1])), server, askers)
    emulator.says("each slot takes at least 0.025 s")
