"""Arguments and options that several commands share."""

import json
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lemcore.errors import InputError, check_timeout
from lemcore.version import VERSION

if TYPE_CHECKING:
    from lemnet.scenario.scenario import Scenario


def _seconds(value: float | None) -> float | None:
    return None if value is None else check_timeout(value)


def _broker(url: str | None) -> str | None:
    if url:
        from lemcore.transport.mqtt import Broker

        Broker.parse(url, "--mqtt")
    return url


ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or an example's name.")
]
OptionalScenario = Annotated[
    str | None, typer.Argument(metavar="[SCENARIO]", help="A scenario file, or an example's name.")
]
Resume = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Go on with the run in this folder, or start one there.")
]
Slots = Annotated[int | None, typer.Option(metavar="N", help="Run this many slots.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Use this seed.")]
Set = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key. Repeatable.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The result folder. [default: a new one in runs/]")
]
Engine = Annotated[
    str,
    typer.Option(metavar="auto|compiled|plain", help="The result is the same; auto takes the quicker."),
]
Realtime = Annotated[
    bool, typer.Option("--realtime", help="Pace slots by slot_seconds, and wait for nobody.")
]
Speed = Annotated[
    float | None, typer.Option(metavar="X", help="With --realtime or UDP ports: run X times as fast.")
]
_TIMEOUT = typer.Option(
    metavar="S", callback=_seconds, help="Seconds to wait for a missing role.", envvar="LEMNET_TIMEOUT"
)
Timeout = Annotated[float, _TIMEOUT]
OptionalTimeout = Annotated[float | None, _TIMEOUT]
KeyFolder = Annotated[
    Path | None, typer.Option("--keys", metavar="DIR", envvar="LEMNET_KEYS", help="Encrypt, with these keys.")
]
Mqtt = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        envvar="LEMNET_MQTT",
        callback=_broker,
        help="Publish telemetry to mqtt[s]://host:port/prefix.",
    ),
]
Web = Annotated[
    str | None, typer.Option(metavar="[ADDR]", help="Serve a live page. [default: a free loopback port]")
]
Pace = Annotated[
    str | None,
    typer.Option("--pace", metavar="N|max|paused", help="With --web: slots a second in lock-step."),
]


def wanted_rows(where: list[str] | None) -> dict[str, str]:
    """From each `--where COLUMN=VALUE`."""
    if unpaired := [pair for pair in where or () if "=" not in pair]:
        raise InputError(f"--where {unpaired[0]!r}: write it as COLUMN=VALUE")
    return dict(pair.split("=", 1) for pair in where or ())


def load_scenario(name: str, slots: int | None, seed: int | None, changes: list[str] | None) -> "Scenario":
    from lemnet.scenario.scenario import load

    with prints_aside():
        scenario = load(name, slots=slots, seed=seed, set=changes or ())
    for line in scenario.traces.accounts():
        logging.getLogger("lemnet").info("read: %s", line)
    for notice in scenario.notices():
        logging.getLogger("lemnet").info("note: %s", notice)
    return scenario


def load_to_run(name: str, slots: int | None, seed: int | None, changes: list[str] | None) -> "Scenario":
    """Also gives the advice of `check`, before any time is spent on the run."""
    from lemnet.results.folder import made_by
    from lemnet.scenario.advice.advise import advise
    from lemnet.scenario.source import find

    if (version := made_by(path := find(name))) not in (None, VERSION):
        logging.getLogger("lemnet").info(
            "note: %s was made by lemnet %.20s, and this is %s, so the results may differ",
            path.parent,
            version,
            VERSION,
        )
    scenario = load_scenario(name, slots, seed, changes)
    for line in advise(scenario):
        logging.getLogger("lemnet").info("advice: %s", line)
    return scenario


@contextmanager
def prints_aside() -> Iterator[None]:
    """What a user's policy prints must not land in the JSON."""
    with redirect_stdout(sys.stderr):
        yield


def print_json(document: object) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))
