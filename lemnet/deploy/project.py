"""This very lemnet, in a form that another machine can install.

lemnet is on no index, and an installed copy has no build files. So the wheel is packed from the packages
that are running, with metadata from the checkout's pyproject.toml or else from the installation. The same
sources give the same bytes, which lets Docker and Ansible see that nothing changed.
"""

import base64
import hashlib
import importlib.metadata
import importlib.util
import shutil
import tomllib
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from lemcore.version import VERSION

PACKAGES = ("lemnet", "node_agent", "leader", "channel_emulator", "lemcore")
_CHECKOUT = Path(__file__).parents[2]
_PACKAGED = Path(__file__).parent / "files"

FILES = _PACKAGED if _PACKAGED.is_dir() else _CHECKOUT / "deploy"
"""The Dockerfile, the playbooks and the like."""


@dataclass(frozen=True)
class Project:
    version: str
    python: str
    requirements: list[str]
    """As in a wheel's metadata, where those of an extra carry a marker."""
    entry_points: str

    @classmethod
    def running(cls) -> "Project":
        if FILES == _PACKAGED:
            found = importlib.metadata.distribution("lemnet")
            points = found.read_text("entry_points.txt") or ""
            return cls(found.version, found.metadata["Requires-Python"], found.requires or [], points)
        table = tomllib.loads((_CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        weather = [f"{line}; extra == 'weather'" for line in table["optional-dependencies"]["weather"]]
        groups = {"console_scripts": table["scripts"], **table.get("entry-points", {})}
        points = "\n".join(
            f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in named.items())
            for group, named in groups.items()
        )
        return cls(VERSION, table["requires-python"], table["dependencies"] + weather, points)

    def write_wheel(self, folder: Path) -> Path:
        info = f"lemnet-{self.version}.dist-info"
        metadata = [
            "Metadata-Version: 2.1",
            "Name: lemnet",
            f"Version: {self.version}",
            f"Requires-Python: {self.python}",
            *(f"Requires-Dist: {line}" for line in self.requirements),
        ]
        entries = {name: path.read_bytes() for name, path in _sources()}
        for name, lines in {
            "METADATA": metadata,
            "WHEEL": [
                "Wheel-Version: 1.0",
                "Generator: lemnet",
                "Root-Is-Purelib: true",
                "Tag: py3-none-any",
            ],
            "entry_points.txt": self.entry_points.splitlines(),
        }.items():
            entries[f"{info}/{name}"] = "\n".join([*lines, ""]).encode()
        record = [f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in entries.items()]
        entries[f"{info}/RECORD"] = "".join([*record, f"{info}/RECORD,,\n"]).encode()
        path = folder / f"lemnet-{self.version}-py3-none-any.whl"
        with zipfile.ZipFile(path, "w") as wheel:
            for name, data in entries.items():
                entry = zipfile.ZipInfo(name)
                entry.external_attr = 0o100644 << 16
                wheel.writestr(entry, data)
        return path


def files_under(folder: Path) -> Iterator[tuple[str, Path]]:
    """Each file with its relative name, in a fixed order."""
    for path in sorted(folder.rglob("*")):
        name = path.relative_to(folder)
        if path.is_file() and "__pycache__" not in name.parts:
            yield name.as_posix(), path


def copy_files(kind: str, folder: Path) -> None:
    """The fixed files of one kind, without their modes: an installed package may be read-only."""
    for name, path in files_under(FILES / kind):
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(path, folder / name)


def _sources() -> Iterator[tuple[str, Path]]:
    for package in PACKAGES:
        spec = importlib.util.find_spec(package)
        assert spec is not None and spec.origin is not None
        for name, path in files_under(Path(spec.origin).parent):
            if not path.is_relative_to(_PACKAGED):
                yield f"{package}/{name}", path
    for name, path in files_under(FILES):
        yield f"lemnet/deploy/files/{name}", path


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
