"""A launched process: `python -m lemnet.launch.child emulator | leader | node NAME...`.

It reads its orders only after its imports, so all children load at once, before the port is known.
"""

import asyncio
import logging
import os
import sys
from pathlib import Path

from lemcore import transport
from lemcore.address import Address
from lemcore.errors import LemnetError
from lemcore.keys import LEADER, Keys, node_owner
from lemcore.member import Joining
from lemnet.launch.lifeline import Lifeline, Orders


def _joining(orders: Orders, owner: str, alone: bool = True) -> Joining:
    keys = orders["keys"] and Keys.load(Path(orders["keys"]), owner)
    return Joining(Address.parse(orders["address"], "address"), keys, orders["timeout"], alone=alone)


async def _leader(lifeline: Lifeline) -> None:
    from leader.process import Listening, serve

    await serve(_joining(lifeline.orders(), LEADER), Listening())


async def _nodes(lifeline: Lifeline, names: list[str]) -> None:
    from node_agent.policies import catalog
    from node_agent.process import serve

    orders = lifeline.orders()
    policy = catalog.local(orders["policy"], Path(orders["folder"]))
    await asyncio.gather(
        *(serve(name, _joining(orders, node_owner(name), len(names) == 1), policy) for name in names)
    )


async def _emulator(lifeline: Lifeline) -> None:
    from lemnet.launch.emulator_child import conduct

    await conduct(lifeline)


def main() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    transport.raise_file_limit()
    lifeline, (role, *names) = Lifeline(), sys.argv[1:]
    status = 0
    try:
        asyncio.run(
            _nodes(lifeline, names)
            if role == "node"
            else {"leader": _leader, "emulator": _emulator}[role](lifeline)
        )
    except LemnetError as error:
        lifeline.tell(error=str(error), exit_status=error.exit_status)
        status = error.exit_status
    except KeyboardInterrupt:
        status = 130
    transport.flush()
    sys.stdout.flush()
    os._exit(status)  # threads may still be reading or solving


if __name__ == "__main__":
    main()
