"""What programs on the nodes cost: a week of one-minute slots on three nodes, with and without them.

python benchmarks/apps.py [TURNS]

The baseline offers a packet each way at the same interval, on the same plain engine. The two take turns.
"""

import asyncio
import sys
import time
from itertools import pairwise
from statistics import median

import lemnet

NAMES = ("probe", "relay", "gw")


def week(**traffic):
    return {
        "duration": "7 days",
        "slot_seconds": 60,
        "packet_bytes": 40,
        "defaults": {
            "node": {
                "radio": {"like": "cc2420", "listen": "0.2%"},
                "idle_power": "10 uA",
                "harvest": {"sequence": ["0.6 mW"] * 600 + ["0 mW"] * 840},
                "battery": {"capacity": "6 J", "initial": "50%", "restart": "10%"},
            },
            "link": {"delivery": "80%"},
        },
        "nodes": {"probe": {}, "relay": {}, "gw": {"mains": True}},
        "links": [{"from": a, "to": b} for pair in pairwise(NAMES) for a, b in (pair, pair[::-1])],
        "flows": [{"from": a, "to": b, **traffic} for a, b in (("probe", "gw"), ("gw", "probe"))],
    }


def reporting(seconds):
    async def probe(node):
        node.storage["boots"] = node.storage.get("boots", 0) + 1
        loop = asyncio.get_running_loop()
        out, _ = await loop.create_datagram_endpoint(asyncio.DatagramProtocol, remote_addr=("gw", 5683))
        while True:
            out.sendto(b"reading")
            await asyncio.sleep(seconds)

    return probe


async def gateway(node):
    class Answering(asyncio.DatagramProtocol):
        def datagram_received(self, data, addr):
            port.sendto(b"ok", addr)

    port, _ = await asyncio.get_running_loop().create_datagram_endpoint(Answering, local_addr=("gw", 5683))


def timed(scenario, **options):
    began = time.perf_counter()
    result = lemnet.simulate(scenario, engine="plain", **options)
    return time.perf_counter() - began, result


def main(turns):
    for policy in ("adaptive", "shortest"):
        for seconds in (600, 60):
            apps, ours, theirs = {"probe": reporting(seconds), "gw": gateway}, [], []
            for _ in range(turns):
                theirs.append(timed(week(every=f"{seconds} s"), policy=policy)[0])
                taken, result = timed(week(arrivals="application"), policy=policy, apps=apps)
                ours.append(taken)
            ratio = median(one / other for one, other in zip(ours, theirs))
            spread = f"{min(ours):.2f} to {max(ours):.2f}"
            print(
                f"{policy}, a report each {seconds} s: {median(ours):.2f} s ({spread}), "
                f"{ratio:.2f} times the run without programs; {result.packets['delivered']:,} datagrams, "
                f"{result.storage['probe']['boots']} boots",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 5)
