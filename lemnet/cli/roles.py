"""Roles started by hand, `lemnet emulator`, `lemnet leader` and `lemnet node`, and their keys."""

import logging
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lemcore.errors import InputError
from lemnet.cli import options as opt
from lemnet.cli.runs import App, plan_run, present
from lemnet.running.output import forgiving
from lemnet.running.signals import on_signals

if TYPE_CHECKING:
    from lemcore.transport.member import Joining
    from lemcore.transport.udp import Ports
    from lemnet.results.result import Result
    from lemnet.running.simulation import Progress

Connect = Annotated[
    str, typer.Option(metavar="ADDR", envvar="LEMNET_CONNECT", help="The emulator's host:port.")
]
Stay = Annotated[bool, typer.Option("--stay", envvar="LEMNET_STAY", help="After a run, wait for the next.")]
AwaitResume = Annotated[
    bool,
    typer.Option(
        "--await-resume",
        envvar="LEMNET_AWAIT_RESUME",
        help="If the run is interrupted, wait for it to go on.",
    ),
]
Insecure = Annotated[bool, typer.Option("--insecure", help="Listen beyond loopback without keys.")]


def emulator(
    bind: Annotated[
        str, typer.Option(metavar="ADDR", envvar="LEMNET_BIND", help="Listen here; * is every interface.")
    ],
    scenario: opt.OptionalScenario = None,
    out: opt.Out = None,
    resume: opt.Resume = None,
    slots: opt.Slots = None,
    seed: opt.Seed = None,
    changes: opt.Set = None,
    realtime: opt.Realtime = False,
    speed: opt.Speed = None,
    timeout: opt.Timeout = 60,
    keys: opt.KeyFolder = None,
    insecure: Insecure = False,
    mqtt: opt.Mqtt = None,
    apps: App = None,
    web: opt.Web = None,
    web_pace: opt.Pace = None,
    as_json: opt.Json = False,
) -> None:
    """Be the emulator of a run across machines.

    \b
    Example:
      lemnet emulator paper --bind '*:5555' --keys keys
    """
    import asyncio

    from channel_emulator.shell.hub import Hosting
    from lemcore.transport import descriptors
    from lemcore.transport.address import Address
    from lemcore.transport.keys import EMULATOR, Keys
    from lemnet.running.emulator_service import EmulatorService, pace
    from lemnet.running.web.settings import WebSettings

    address = Address.parse(bind, "--bind", binding=True)
    todo = plan_run(scenario, slots, seed, changes, out, resume, apps)
    loaded = todo.scenario
    own_keys = None if keys is None else Keys.load(keys, EMULATOR)
    hosting = Hosting(address, own_keys, insecure, timeout, pace(loaded, realtime, speed), alone=True)
    page = WebSettings.parse(loaded, web, web_pace, insecure, realtime)
    descriptors.raise_limit()

    async def serve(folder: Path, progress: "Progress") -> "Result":
        service = EmulatorService(loaded, hosting, mqtt, speed, page, apps)
        on_signals(lambda: service.server.end("interrupted"))
        return await service.run(folder, progress, todo.resume)

    present(loaded, todo.folder, as_json, lambda *work: todo.completed or asyncio.run(serve(*work)))


def leader(
    connect: Connect,
    bind: Annotated[
        str | None, typer.Option(metavar="ADDR", help="Listen here. [default: a free port]")
    ] = None,
    advertise: Annotated[
        str | None, typer.Option(metavar="ADDR", help="Tell nodes this address, as behind NAT.")
    ] = None,
    timeout: opt.Timeout = 300,
    keys: opt.KeyFolder = None,
    insecure: Insecure = False,
    stay: Stay = False,
    await_resume: AwaitResume = False,
) -> None:
    """Be the leader of a run across machines.

    \b
    Example:
      lemnet leader --connect lab-pc:5555 --bind '*:5556' --keys keys
    """
    from lemcore.transport.address import Address
    from lemcore.transport.keys import LEADER

    joining = _joining(connect, keys, LEADER, timeout, stay, await_resume)
    own = None if bind is None else Address.parse(bind, "--bind", binding=True)
    told = None if advertise is None else Address.parse(advertise, "--advertise")

    from leader.shell.process import Listening, serve

    _serve(serve(joining, Listening(own, told, insecure)))


def node(
    name: Annotated[
        str, typer.Argument(metavar="NAME", envvar="LEMNET_NODE", help="Its name in the scenario.")
    ],
    connect: Connect,
    policy: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:Class", envvar="LEMNET_POLICY", help="This machine's copy of a user's policy."
        ),
    ] = None,
    harvest_sensor: Annotated[
        str | None,
        typer.Option(
            metavar="SPEC",
            envvar="LEMNET_HARVEST_SENSOR",
            help="Measure the harvest, as in hwmon:ina219,shunt=0.1.",
        ),
    ] = None,
    battery_sensor: Annotated[
        str | None,
        typer.Option(
            metavar="SPEC",
            envvar="LEMNET_BATTERY_SENSOR",
            help="Measure the battery, as in power_supply:BAT0.",
        ),
    ] = None,
    listen: Annotated[
        list[str] | None, typer.Option(metavar="ADDR", help="Offer each UDP datagram sent here. Repeatable.")
    ] = None,
    forward: Annotated[
        str | None, typer.Option(metavar="ADDR", help="Send what is delivered to this node on by UDP.")
    ] = None,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Allow UDP addresses beyond loopback.")
    ] = False,
    timeout: opt.Timeout = 300,
    keys: opt.KeyFolder = None,
    stay: Stay = False,
    await_resume: AwaitResume = False,
) -> None:
    """Be one node of a run across machines.

    \b
    Example:
      lemnet node 1 --connect lab-pc:5555 --keys keys --stay
    """
    from lemcore.transport.keys import node_owner
    from node_agent.shell import catalog
    from node_agent.shell.process import serve

    if name.encode(errors="replace").decode() != name:
        raise InputError(f"{name!r} is not valid text; set a UTF-8 locale")
    joining = _joining(connect, keys, node_owner(name), timeout, stay, await_resume)
    own_policy = None if policy is None else catalog.local(policy, Path())
    sensors = None
    if harvest_sensor or battery_sensor:
        from node_agent.shell.sensors import Sensors

        sensors = Sensors(harvest_sensor, battery_sensor)
    ports = _ports(listen or [], forward, insecure) if listen or forward else None
    _serve(serve(name, joining, own_policy, sensors, ports=ports))


def keys(
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="Make a key for each node.")
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The key folder. Keys there are kept.")] = Path(
        "keys"
    ),
    nodes: Annotated[list[str] | None, typer.Option("--node", metavar="NAME", help="One more node.")] = None,
    slots: opt.Slots = None,
    seed: opt.Seed = None,
    changes: opt.Set = None,
    as_json: opt.Json = False,
) -> None:
    """Make CURVE keys for the roles and the nodes.

    \b
    Example:
      lemnet keys paper --out keys
    """
    from lemcore.transport.keys import PUBLIC_FILE, secret_file, write_keys

    if scenario is None and not nodes:
        raise InputError("name a scenario, as in: lemnet keys paper; or name each node with --node")
    names = [] if scenario is None else opt.load_scenario(scenario, slots, seed, changes).network.names
    made = {owner: str(out / secret_file(owner)) for owner in write_keys(out, [*names, *(nodes or ())])}
    if as_json:
        opt.print_json({"public": str(out / PUBLIC_FILE), "made": made})
        return
    for owner, path in made.items():
        print(f"{path}  for {owner}")
    print(
        f"Made {len(made)} new keys. Give each host {out / PUBLIC_FILE} and its own secret, and use --keys."
    )


def _joining(
    connect: str, keys: Path | None, owner: str, timeout: float, stay: bool, await_resume: bool
) -> "Joining":
    from lemcore.transport.address import Address
    from lemcore.transport.keys import Keys
    from lemcore.transport.member import Joining

    address = Address.parse(connect, "--connect")
    return Joining(
        address,
        None if keys is None else Keys.load(keys, owner),
        timeout,
        stay,
        alone=True,
        await_resume=await_resume,
    )


def _ports(listen: list[str], forward: str | None, insecure: bool) -> "Ports":
    from lemcore.transport.udp import Ports
    from lemcore.transport.udp_address import PortPlan

    plan = PortPlan()
    for text in listen:
        plan.add_listen(text, insecure)
    if forward:
        plan.add_forward(forward, insecure)
    ports = Ports(plan)
    for address in ports.addresses:
        logging.getLogger("lemnet").info("this node takes datagrams at %s", address)
    return ports


def _serve(role: Coroutine[None, None, None]) -> None:
    """Until the role ends, or a signal asks it to leave."""
    import asyncio

    from lemcore.transport import descriptors, dialer

    async def until_signalled() -> None:
        task = asyncio.create_task(role)
        on_signals(task.cancel)
        await task

    descriptors.raise_limit()
    descriptors.require(8, "this role")
    try:
        with forgiving("stdout"):  # a user's policy may print
            asyncio.run(until_signalled())
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None
    finally:
        dialer.flush()
