"""`lemnet deploy`: write a testbed for the tools that operators already have."""

import shlex
from collections.abc import Callable
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lemnet.cli import options as opt

if TYPE_CHECKING:
    from lemnet.deploy.plan import Plan

deploy = typer.Typer(rich_markup_mode=None, no_args_is_help=True)

Out = Annotated[Path, typer.Option(metavar="DIR", help="A new folder for the testbed.")]
Require = Annotated[
    list[str] | None,
    typer.Option(metavar="PACKAGE", help="One more package or wheel, for your policy. Repeatable."),
]
BaseImage = Annotated[
    str | None, typer.Option(metavar="IMAGE", help="Build on this image. [default: python:3.N-slim]")
]
WithBroker = Annotated[bool, typer.Option("--broker", help="Add Mosquitto, and publish telemetry to it.")]


@deploy.callback()
def _deploy() -> None:
    """Write an encrypted testbed for Compose, Kubernetes or Ansible.

    \b
    Example:
      lemnet deploy compose paper --out testbed
    """


def _command(write: Callable[..., list[str]]) -> None:
    """Adds a command with the options that every testbed has, and those of `write`.

    `write` takes the plan, the folder and its own options, and returns the commands to run in the folder.
    """

    def command(
        scenario: opt.ScenarioName,
        out: Out,
        slots: opt.Slots = None,
        seed: opt.Seed = None,
        changes: opt.Set = None,
        realtime: opt.Realtime = False,
        speed: opt.Speed = None,
        timeout: opt.Timeout = 300,
        mqtt: opt.Mqtt = None,
        require: Require = None,
        as_json: opt.Json = False,
        **own: Any,
    ) -> None:
        from lemnet.deploy.plan import Plan
        from lemnet.running.emulator_service import pace

        loaded = opt.load_scenario(scenario, slots, seed, changes)
        pace(loaded, realtime, speed)  # what the emulator would refuse later, elsewhere, is refused now
        plan = Plan(loaded, realtime, speed, timeout, mqtt.strip() if mqtt else None, require or [])
        _report(plan, out, write(plan, out, **own), as_json)

    # typer finds a command's options in its signature.
    *shared, last, _ = signature(command).parameters.values()
    _, _, *added = signature(write).parameters.values()
    command.__signature__ = Signature([*shared, *added, last])  # type: ignore[attr-defined]
    deploy.command(write.__name__, help=write.__doc__)(command)


@_command
def compose(plan: "Plan", out: Path, broker: WithBroker = False, base_image: BaseImage = None) -> list[str]:
    """Write a Compose project, with a container for each role.

    \b
    Example:
      lemnet deploy compose paper --out testbed --slots 2000
    """
    from lemnet.deploy.compose import write_compose
    from lemnet.deploy.container import Containers

    return write_compose(Containers(plan, base_image, broker), out)


@_command
def kubernetes(
    plan: "Plan",
    out: Path,
    image: Annotated[
        str | None, typer.Option(metavar="NAME", help="The name under which you will push the image.")
    ] = None,
    namespace: Annotated[
        str, typer.Option(metavar="NAME", help="A namespace for this testbed alone.")
    ] = "lemnet",
    broker: WithBroker = False,
    base_image: BaseImage = None,
) -> list[str]:
    """Write Kubernetes manifests, with a Job for each role.

    \b
    Example:
      lemnet deploy kubernetes paper --out testbed --image registry.example/lemnet:1
    """
    from lemnet.deploy.container import Containers
    from lemnet.deploy.kubernetes import write_kubernetes

    return write_kubernetes(Containers(plan, base_image, broker), out, image, namespace)


@_command
def ansible(plan: "Plan", out: Path) -> list[str]:
    """Write an inventory and playbooks for Raspberry Pis.

    \b
    Example:
      lemnet deploy ansible solar --out testbed --realtime
    """
    from lemnet.deploy.ansible import write_ansible

    return write_ansible(plan, out)


def _report(plan: "Plan", out: Path, commands: list[str], as_json: bool) -> None:
    if as_json:
        nodes = {role.node: role.id for role in plan.roles if role.node is not None}
        opt.print_json({"folder": str(out), "nodes": nodes, "commands": commands})
        return
    print(
        f"Wrote a testbed of {len(plan.scenario.network.names)} nodes, with new keys. For results in runs/:"
    )
    for command in [f"cd {shlex.quote(str(out))}", *commands]:
        print(f"  {command}")
