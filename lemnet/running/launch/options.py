"""How a run of real processes is to go: what `run`, `Testbed` and the command line all ask for."""

import os
from dataclasses import dataclass, field

from lemnet.running.applications.port_flags import PortFlags
from lemnet.running.programs.loading import Apps
from lemnet.running.web.settings import WebSettings

Folder = str | os.PathLike[str]


@dataclass(frozen=True)
class Options:
    realtime: bool = False
    speed: float | None = None
    timeout: float | None = None
    keys: Folder | None = None
    mqtt: str | None = None
    ports: PortFlags = field(default_factory=PortFlags.of)
    processes: int | None = None
    web: WebSettings | None = None
    apps: Apps = None
