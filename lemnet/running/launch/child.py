"""A launched process: `python -m lemnet.running.launch.child emulator | leader | node NAME...`.

It reads its orders only after its imports, so all children load at once, before the port is known.
"""

import asyncio
import logging
import os
import sys
from pathlib import Path

from lemcore.collector import collect_rarely
from lemcore.errors import LemnetError
from lemcore.transport import descriptors, dialer
from lemcore.transport.address import Address
from lemcore.transport.keys import LEADER, Keys, node_owner
from lemcore.transport.member import Joining
from lemnet.running.launch.parent_pipe import Orders, ParentPipe
from lemnet.running.output import Forgiving


def _joining(orders: Orders, owner: str, alone: bool = True) -> Joining:
    keys = orders["keys"] and Keys.load(Path(orders["keys"]), owner)
    address = Address.parse(orders["address"], "address")
    shortcut = None if owner == LEADER else orders["shortcut"]  # the leader is known by where it dials from
    return Joining(address, keys, orders["timeout"], alone=alone, shortcut=shortcut)


async def _leader(parent: ParentPipe) -> None:
    from leader.shell.process import Listening, serve

    await serve(_joining(parent.orders(), LEADER), Listening())


async def _nodes(parent: ParentPipe, names: list[str]) -> None:
    from node_agent.shell import catalog
    from node_agent.shell.pack import Pack
    from node_agent.shell.process import serve

    orders = parent.orders()
    policy = catalog.local(orders["policy"], Path(orders["folder"]))
    collect_rarely(len(names))
    pack = Pack() if len(names) > 1 else None
    await asyncio.gather(
        *(serve(name, _joining(orders, node_owner(name), pack is None), policy, pack=pack) for name in names)
    )


async def _emulator(parent: ParentPipe) -> None:
    from lemnet.running.launch.emulator_child import serve

    await serve(parent)


def main() -> None:
    sys.stdout = sys.stderr = Forgiving(sys.stderr)
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    descriptors.raise_limit()
    parent, (role, *names) = ParentPipe(), sys.argv[1:]
    status = 0
    try:
        asyncio.run(
            _nodes(parent, names)
            if role == "node"
            else {"leader": _leader, "emulator": _emulator}[role](parent)
        )
    except LemnetError as error:
        parent.tell(error=str(error), exit_status=error.exit_status)
        status = error.exit_status
    except KeyboardInterrupt:
        status = 130
    dialer.flush()
    sys.stdout.flush()
    os._exit(status)  # threads may still be reading or solving


if __name__ == "__main__":
    main()
