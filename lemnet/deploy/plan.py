"""What every kind of deployment needs to know: who takes part, under which names, and with what settings.

A node's name is any text, so it is only ever passed as a value. Services, pods, hosts and units go by the
role's `id`, which comes from the name of its key file and is as distinct as that is.
"""

import os
import tomllib
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from lemcore.transport.keys import EMULATOR, LEADER, node_owner, secret_file
from lemcore.transport.mqtt import AUTHORITY
from lemnet.scenario.bundle import Bundle, bundle
from lemnet.scenario.scenario import Scenario
from node_agent.shell import catalog

EMULATOR_PORT, LEADER_PORT = 5555, 5556
_AUTHORITY_FILE = "inputs/mqtt-ca.pem"


@dataclass(frozen=True)
class Role:
    owner: str
    node: str | None = None

    @property
    def key(self) -> str:
        return secret_file(self.owner)

    @property
    def id(self) -> str:
        """A DNS label. Only a name that needed a digest gives a double hyphen, so no two collide."""
        return self.key.removesuffix(".key").replace("_", "--")


@dataclass(frozen=True)
class Plan:
    scenario: Scenario
    realtime: bool
    speed: float | None
    timeout: float
    mqtt: str | None
    requirements: list[str]
    """The user's own, for pip: names, or paths of wheels."""

    @cached_property
    def roles(self) -> list[Role]:
        nodes = [Role(node_owner(name), name) for name in self.scenario.network.names]
        return [Role(EMULATOR), Role(LEADER), *nodes]

    @cached_property
    def bundle(self) -> Bundle:
        own = bundle(self.scenario)
        more = {self.authority: Path(os.environ[AUTHORITY])} if self.authority else {}
        return replace(own, files=own.files | more)

    @property
    def authority(self) -> str | None:
        """Where in the bundle the certificate of the broker's own CA is."""
        wanted = self.mqtt and self.mqtt.lower().startswith("mqtts:") and os.environ.get(AUTHORITY)
        return _AUTHORITY_FILE if wanted else None

    @property
    def clock(self) -> list[str]:
        """The emulator's flags."""
        return ["--realtime", f"--speed={self.speed or 1}"] if self.realtime else []

    @cached_property
    def policy_file(self) -> str | None:
        """Where in the bundle the user's policy is."""
        file = catalog.split_file(self._policy_name)
        return file and file[0]

    @property
    def policy(self) -> str | None:
        """What a node that works in the bundle's folder needs as --policy."""
        return self._policy_name if catalog.is_path(self._policy_name) else None

    @cached_property
    def _policy_name(self) -> str:
        return str(tomllib.loads(self.bundle.text)["policy"]["name"])
