"""aiocoap, unchanged, as programs. Its own retransmissions get a reading past a relay that browns out."""

import asyncio
from itertools import pairwise

import aiocoap
import pytest
from aiocoap import resource

import lemnet
from commands import assert_ledgers_balance, untimed

NAMES = ("sensor", "hill", "mast", "gateway")
# `hill` is in the shade, and its battery is flat after 10 s. It then holds the request, for want of a link.
LINE = {
    "duration": "30 s",
    "slot_seconds": "100 ms",
    "packet_bytes": 100,
    "policy": {"name": "shortest"},
    "defaults": {
        "node": {"radio": "cc2420", "harvest": "4 mW", "idle_power": "1 mW", "battery": {"initial": "1 J"}},
        "link": {"delivery": "70%"},
    },
    "nodes": {name: {} for name in NAMES}
    | {"hill": {"battery": {"capacity": "10 mJ", "initial": "100%", "restart": "50%"}}},
    "links": [{"from": a, "to": b} for pair in pairwise(NAMES) for a, b in (pair, pair[::-1])],
    "flows": [
        {"from": "sensor", "to": "gateway", "arrivals": "application"},
        {"from": "gateway", "to": "sensor", "arrivals": "application"},
    ],
    "events": [
        {"at": "0 s", "node": "hill", "shade": 1},
        {"at": "0 s", "link": ["hill", "mast"], "fade": 1},
        {"at": "15 s", "link": ["hill", "mast"], "fade": 0},
        {"at": "15 s", "node": "hill", "shade": 0},
    ],
}


async def gateway(node):
    class Readings(resource.Resource):
        async def render_post(self, request):
            node.storage.setdefault("readings", []).append(
                (asyncio.get_running_loop().time(), request.payload)
            )
            return aiocoap.Message(code=aiocoap.CHANGED)

    site = resource.Site()
    site.add_resource(["readings"], Readings())
    await aiocoap.Context.create_server_context(
        site, bind=(node.name, 5683), transports=["simplesocketserver"]
    )


def sensor(transport_tuning):
    async def program(node):
        client = await aiocoap.Context.create_client_context(transports=["simple6"])
        await asyncio.sleep(9)
        request = aiocoap.Message(
            code=aiocoap.POST,
            uri="coap://gateway/readings",
            payload=b"21.5",
            transport_tuning=transport_tuning,
        )
        try:
            node.storage["answer"] = str((await client.request(request).response).code)
        except aiocoap.error.TimeoutError:
            node.storage["answer"] = "none"
        await client.shutdown()

    return program


def run(tuning=None, **options):
    return lemnet.simulate(LINE, apps={"sensor": sensor(tuning), "gateway": gateway}, **options)


@pytest.mark.parametrize("seed", range(3))
def test_the_librarys_retransmissions_get_the_reading_through(seed):
    result = run(seed=seed)
    ((time, reading),) = result.storage["gateway"]["readings"]
    assert (reading, result.storage["sensor"]["answer"]) == (b"21.5", "2.04 Changed")
    assert time > 15 and result.nodes["hill"]["brownouts"] == 1
    assert result.packets["lost"] >= 1 and result.flows[0]["offered"] > 1
    assert any(link["attempts"] > link["packets"] for link in result.links)
    assert_ledgers_balance(result)
    again = run(seed=seed)
    assert (untimed(again), again.storage) == (untimed(result), result.storage)


def test_without_them_it_is_lost():
    class Once(aiocoap.numbers.TransportTuning):
        MAX_RETRANSMIT = 0

    assert run(Once()).storage == {"sensor": {"answer": "none"}, "gateway": {}}


def test_its_transport_for_linuxs_raw_sockets_is_refused_with_the_way_out():
    async def program(node):
        await aiocoap.Context.create_client_context(transports=["udp6"])

    with pytest.raises(lemnet.RunFailed, match="a library may have a portable transport"):
        lemnet.simulate(LINE, apps={"sensor": program})
