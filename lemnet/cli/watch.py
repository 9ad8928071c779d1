"""`lemnet watch`."""

from typing import Annotated

import typer


def watch(
    mqtt: Annotated[
        str, typer.Option(metavar="URL", envvar="LEMNET_MQTT", help="The URL that the run publishes to.")
    ],
) -> None:
    """Follow a run's telemetry in the terminal, until Ctrl-C.

    \b
    Example:
      lemnet watch --mqtt mqtt://lab-pc/lemnet
    """
    import asyncio

    from lemcore.mqtt import Broker
    from lemnet.telemetry.watcher import follow

    asyncio.run(follow(Broker.parse(mqtt, "--mqtt")))
