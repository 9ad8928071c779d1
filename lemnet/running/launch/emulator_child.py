"""The emulator as a launcher's child: it reports over its pipe, and obeys the commands that come down it."""

import asyncio
import tomllib
from pathlib import Path

from channel_emulator.shell.hub import Hosting
from lemcore.errors import InputError, RunError
from lemcore.transport.address import Address
from lemcore.transport.keys import EMULATOR, Keys
from lemcore.transport.udp import Ports
from lemnet.running.applications.port_flags import PortFlags
from lemnet.running.applications.receivers import Receivers
from lemnet.running.emulator_service import EmulatorService
from lemnet.running.launch.parent_pipe import Orders, ParentPipe
from lemnet.running.signals import stop_signals
from lemnet.running.web.settings import WebSettings
from lemnet.scenario.scenario import Scenario


async def serve(parent: ParentPipe) -> None:
    orders, loop = parent.orders(), asyncio.get_running_loop()
    scenario = Scenario(tomllib.loads(orders["scenario"]), Path(orders["folder"]), orders["label"])
    keys = orders["keys"] and Keys.load(Path(orders["keys"]), EMULATOR)
    hosting = Hosting(
        Address("127.0.0.1", 0), keys, False, orders["timeout"], orders["slot_seconds"], alone=True
    )
    web = orders["web"] and WebSettings(**orders["web"])
    service = EmulatorService(scenario, hosting, orders["mqtt"], orders["speed"], web, orders["apps"])
    server, applications, obeyed = service.server, service.applications, 0
    plans = PortFlags(**orders["ports"]).plans(applications.flows)
    applications.open({node: Ports(plan) for node, plan in plans.items()})
    receivers = None
    if orders["testbed"]:
        receivers = Receivers(
            applications.emulator, applications.flows, server.hold, parent.tell, bool(plans)
        )
        applications.on_unclaimed = receivers.report

    def obey(command: Orders) -> None:
        nonlocal obeyed
        obeyed += 1
        if "end" in command:
            server.end(*command["end"])
        elif "event" in command:
            try:
                parent.tell(answer=obeyed, event=service.steering.apply(command["event"]))
            except InputError as error:
                parent.tell(answer=obeyed, refused=str(error))
            except RunError as error:  # unanswered, so the launcher reports how the run ended
                server.end("failed", str(error))
        elif receivers is None:
            server.hold(**command["hold"])
        elif "send" in command:
            parent.tell(answer=obeyed, refusal=receivers.send(*command["send"]))
        elif "whereabouts" in command:
            parent.tell(answer=obeyed, whereabouts=receivers.whereabouts(command["whereabouts"]))
        else:
            receivers.hold(command["hold"], command.get("taken", {}))

    server.hold(**orders["hold"])
    parent.on_command = lambda command: loop.call_soon_threadsafe(obey, command)
    for number in stop_signals():
        loop.add_signal_handler(number, server.end, "interrupted")
    listening = {node: list(map(str, ports.addresses)) for node, ports in applications.ports.items()}
    shortcut = server.hub.open_shortcut()
    parent.tell(address=str(server.hub.address), shortcut=shortcut, listening=listening, pace=server.pace)
    if service.page is not None:
        parent.tell(note=service.page.announcement)
    folder = orders["out"] and Path(orders["out"])
    result = await service.run(folder, lambda now: parent.tell(snapshot=now, obeyed=obeyed), orders["resume"])
    whereabouts = {} if receivers is None else receivers.all_whereabouts()
    parent.tell(result=result, saved=result.folder is not None, whereabouts=whereabouts)
