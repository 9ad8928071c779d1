"""The emulator as a launcher's child: it reports over the lifeline, and obeys `hold` and `end`."""

import asyncio
import signal
import tomllib
from pathlib import Path

from channel_emulator.hub import Hosting
from lemcore.address import Address
from lemcore.keys import EMULATOR, Keys
from lemnet.conductor import Conductor
from lemnet.launch.lifeline import Lifeline, Orders
from lemnet.scenario.scenario import Scenario


async def conduct(lifeline: Lifeline) -> None:
    orders, loop = lifeline.orders(), asyncio.get_running_loop()
    scenario = Scenario(tomllib.loads(orders["scenario"]), Path(orders["folder"]), orders["label"])
    keys = orders["keys"] and Keys.load(Path(orders["keys"]), EMULATOR)
    hosting = Hosting(
        Address("127.0.0.1", 0), keys, False, orders["timeout"], orders["slot_seconds"], alone=True
    )
    conductor = Conductor(scenario, hosting, orders["mqtt"])
    server, obeyed = conductor.server, 0

    def obey(command: Orders) -> None:
        nonlocal obeyed
        obeyed += 1
        if "end" in command:
            server.end(*command["end"])
        else:
            server.hold(**command["hold"])

    server.hold(**orders["hold"])
    lifeline.on_command = lambda command: loop.call_soon_threadsafe(obey, command)
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, server.end, "interrupted")
    lifeline.tell(address=str(server.hub.address))
    folder = orders["out"] and Path(orders["out"])
    lifeline.tell(result=await conductor.run(folder, lambda now: lifeline.tell(snapshot=now, obeyed=obeyed)))
