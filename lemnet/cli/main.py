"""Find the command, run it, and turn what goes wrong into a message and an exit status."""

import importlib
import io
import logging
import os
import signal
import sys

import typer

from lemcore.errors import LemnetError
from lemcore.posix import require_posix
from lemcore.version import VERSION
from lemnet.running import output
from lemnet.running.signals import stop_signals

# command: (its module in this package, its function or group there)
COMMANDS = {
    "run": ("runs", "run"),
    "simulate": ("runs", "simulate"),
    "solve": ("scenarios", "solve"),
    "check": ("scenarios", "check"),
    "example": ("scenarios", "example"),
    "emulator": ("roles", "emulator"),
    "leader": ("roles", "leader"),
    "node": ("roles", "node"),
    "sensor": ("sensor", "sensor"),
    "keys": ("roles", "keys"),
    "sweep": ("experiments", "sweep"),
    "size": ("size", "size"),
    "fit": ("fit", "fit"),
    "report": ("experiments", "report"),
    "plot": ("plot", "plot"),
    "reproduce": ("experiments", "reproduce"),
    "trace": ("data", "trace"),
    "import": ("data", "import_topology"),
    "deploy": ("deploy", "deploy"),
    "watch": ("watch", "watch"),
    "control": ("control", "control"),
}
_WITH_SOCKETS = ("run", "emulator", "leader", "node", "watch")


class _Log(logging.Handler):
    """Looks up standard error anew for each line, because a progress bar stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def _version(asked: bool) -> None:
    if asked:
        print(f"lemnet {VERSION}")
        raise typer.Exit


def _lemnet(
    version: bool = typer.Option(False, "--version", callback=_version, help="Print the version."),
) -> None:
    """Emulate and run energy-harvesting multihop networks.

    \b
    Example:
      lemnet run paper
    """


def build(names: list[str]) -> typer.Typer:
    # Plain help, because loading rich would double the time that it takes.
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_lemnet)
    for name in names:
        module, attribute = COMMANDS[name]
        command = getattr(importlib.import_module(f"lemnet.cli.{module}"), attribute)
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def _arguments() -> list[str] | None:
    if "--web" not in sys.argv:
        return None
    from lemnet.running.web.settings import with_web_address

    return with_web_address(sys.argv[1:])


def main() -> None:
    output.open_closed_streams()
    with output.forgiving("stderr"):
        _main()


def _main() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(message)s", handlers=[_Log()])
    logging.getLogger("lemnet").setLevel(logging.INFO)
    for number in stop_signals():
        signal.signal(number, signal.default_int_handler)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the arrays are small, and the threads slow to start
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    named = [word for word in sys.argv[1:2] if word in COMMANDS]
    try:
        if named and named[0] in _WITH_SOCKETS and {"-h", "--help"}.isdisjoint(sys.argv):
            require_posix(f"lemnet {named[0]}")
        build(named or list(COMMANDS))(_arguments(), prog_name="lemnet")
    except LemnetError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:
        output.discard(sys.stdout)
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"error: {place}{error.strerror or error}", file=sys.stderr)
        sys.exit(1)
