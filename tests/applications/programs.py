"""A small network for programs, and the parts that most of them need."""

import asyncio

import lemnet


def trio(events=(), node=None, link=None, **top):
    """probe, relay and gw in a line, with a flow each way. A slot is a minute, and a message takes three."""
    ends = [("probe", "relay"), ("relay", "gw")]
    return {
        "slots": 30,
        "slot_seconds": 60,
        "packet_bytes": 20,
        "policy": {"name": "shortest"},
        "defaults": {"node": {"harvest": 9}, "link": {"channel": 8, "send_energy": 1} | (link or {})},
        "nodes": {"probe": node or {}, "relay": {}, "gw": {}},
        "links": [{"from": a, "to": b} for pair in ends for a, b in (pair, pair[::-1])],
        "flows": [
            {"from": a, "to": b, "arrivals": "application"} for a, b in (("probe", "gw"), ("gw", "probe"))
        ],
        "events": list(events),
    } | top


REBOOT = {"slot": 10, "node": "probe", "down": 5}


def now():
    return asyncio.get_running_loop().time()


class Heard(asyncio.DatagramProtocol):
    def __init__(self, datagrams):
        self.datagrams, self.errors = datagrams, []

    def datagram_received(self, data, addr):
        self.datagrams.append((now(), data, addr))

    def error_received(self, exc):
        self.errors.append(exc)


async def endpoint(datagrams=None, **addresses):
    heard = Heard([] if datagrams is None else datagrams)
    return (await asyncio.get_running_loop().create_datagram_endpoint(lambda: heard, **addresses))[0]


async def to_gateway(datagrams=None):
    return await endpoint(datagrams, remote_addr=("gw", 5683))


async def gateway(node):
    await endpoint(node.storage.setdefault("heard", []), local_addr=("0.0.0.0", 5683))


async def echo(node):
    class Echo(asyncio.DatagramProtocol):
        def datagram_received(self, data, addr):
            port.sendto(data.upper(), addr)

    port, _ = await asyncio.get_running_loop().create_datagram_endpoint(Echo, local_addr=(node.name, 5683))


async def sensor(node):
    node.storage["boots"] = node.storage.get("boots", 0) + 1
    out = await to_gateway()
    while True:
        out.sendto(b"%d" % node.random.randrange(10**9))
        await asyncio.sleep(120)


def run(probe, scenario=None, gw=gateway, **options):
    return lemnet.simulate(scenario or trio(), apps={"probe": probe, "gw": gw}, **options)


def heard(result):
    return [data for _, data, _ in result.storage["gw"]["heard"]]
