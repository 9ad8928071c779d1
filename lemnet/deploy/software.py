"""The folder `software/`: lemnet's wheel, what each role needs beside it, and the script that installs them.

`node.txt` lists what a node imports, and `full.txt` what the emulator and the leader do. Neither has the
libraries for figures, graphs and the compiled engine, which would more than double an image. The libraries
that compute are pinned to this machine's versions where the Python is the same, so that a testbed agrees with
`simulate`. The pins have a file to themselves, since pip judges a marker by the Python that runs it, even
when it downloads for another.
"""

import ast
import importlib.metadata
import logging
import re
import shutil
import sys
from pathlib import Path

from lemcore.errors import InputError, listing
from lemnet.deploy.plan import Plan
from lemnet.deploy.project import PACKAGES, Project, copy_files
from node_agent.shell.catalog import BUILT_IN

PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
FOR_NODES = frozenset({"aiomqtt", "msgspec", "pyzmq", "typer"})
FOR_THE_DESK = frozenset({"llvmlite", "matplotlib", "networkx"})
"""No role imports these."""
_PINNED = frozenset({"highspy", "numpy", "pvlib", "qdldl", "rustworkx", "scipy"})
_DISTRIBUTIONS = {"zmq": "pyzmq", "yaml": "pyyaml", "tomli_w": "tomli-w"}

log = logging.getLogger("lemnet")


def write_software(plan: Plan, folder: Path) -> None:
    project = Project.running()
    known = {_name(line): line.partition(";")[0] for line in project.requirements}
    required = {_name(line) for line in project.requirements if "extra ==" not in line}
    node = FOR_NODES | _policy_needs(plan, required)
    full = node | (required - FOR_THE_DESK)
    if "pvlib" in sys.modules:  # loading the scenario took it, for a weather file
        full |= {"pvlib"}
    folder.mkdir()
    own = [_carried(requirement, folder) for requirement in plan.requirements]
    for file, names in (("node.txt", node), ("full.txt", full)):
        lines = [known[name] for name in sorted(names)]
        (folder / file).write_text("\n".join([*lines, *own, ""]), encoding="utf-8")
    (folder / "lemnet.txt").write_text(f"./{project.write_wheel(folder).name}\n", encoding="utf-8")
    pins = [
        f"{name}=={importlib.metadata.version(name).partition('+')[0]}\n" for name in sorted(full & _PINNED)
    ]
    (folder / f"pins-{PYTHON}.txt").write_text("".join(pins), encoding="utf-8")
    copy_files("software", folder)


def distribution(module: str) -> str:
    """The name by which pip knows a library that lemnet uses."""
    return _DISTRIBUTIONS.get(module, module)


def _name(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement, maxsplit=1)[0].lower()


def _carried(requirement: str, folder: Path) -> str:
    """The line for one --require. A wheel travels with the folder."""
    path = Path(requirement)
    if requirement.endswith(".whl") and "://" not in requirement:
        if not path.is_file():
            raise InputError(f"--require: {path}: no such file; check the path")
        shutil.copyfile(path, folder / path.name)
        return f"./{path.name}"
    if _name(requirement) == "lemnet":
        raise InputError("--require: lemnet travels with the folder; leave it out")
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]*(\s*[\[<>=!~;@][ -~]*)?", requirement, re.ASCII):
        raise InputError(
            f"--require: got {requirement!r:.100}; give a name, as in 'torch>=2', or a wheel's file"
        )
    return requirement


def _policy_needs(plan: Plan, known: set[str]) -> set[str]:
    """Those of lemnet's own libraries that the user's policy imports. Others are the user's to name."""
    label, name = plan.scenario.label, plan.scenario.policy.name
    if plan.policy_file is None:
        if name not in BUILT_IN and not plan.requirements:
            raise InputError(
                f"{label}: policy.name: {name!r} is installed on this machine only; "
                "name its file, as in path/to/file.py:Class, or its package with --require"
            )
        return set()
    path = plan.bundle.files[plan.policy_file]
    modules: set[str] = set()
    for statement in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(statement, ast.Import):
            modules.update(alias.name.partition(".")[0] for alias in statement.names)
        elif isinstance(statement, ast.ImportFrom) and statement.module:
            modules.add(statement.module.partition(".")[0])
    needs = set(map(distribution, modules - sys.stdlib_module_names - set(PACKAGES)))
    if needs - known and not plan.requirements:
        log.warning(
            "note: %s imports %s, which the testbed lacks; name the packages with --require",
            path,
            listing(sorted(needs - known)),
        )
    return needs & known
