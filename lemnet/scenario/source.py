"""Find a scenario by path or by example name, and read it as TOML."""

import re
import tomllib
from pathlib import Path
from typing import Any

from lemcore import limits
from lemcore.errors import InputError, suggest
from lemcore.text import decode_toml, read_bytes

EXAMPLES = Path(__file__).parents[1] / "examples"
SCENARIO_FILE = "scenario.toml"
EXAMPLE_PREFIX = "example:"
FIRST_VERSION = "0.1.0"
"""Its folders do not name their version."""


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"), key=lambda path: path.stem)}


def find(name: str | Path) -> Path:
    """A file; else a bundled example; else a result folder's scenario."""
    path = Path(name)
    try:
        if path.exists() and not path.is_dir():
            return path
        if str(name) in examples():
            return examples()[str(name)]
        if (path / SCENARIO_FILE).is_file():
            return path / SCENARIO_FILE
        if path.is_dir():
            raise InputError(f"{name}: a folder with no scenario.toml; name a scenario file")
    except (OSError, ValueError) as error:
        raise InputError(f"{name!s:.200}: cannot be read ({error.args[-1]}); name a readable file") from None
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{name}: no such file; check the path")
    raise InputError(f"{name}: no such file or example; {suggest(str(name), examples())}")


def beside(folder: Path, name: str) -> Path:
    """A file that a scenario in `folder` names."""
    if name.startswith(EXAMPLE_PREFIX):
        return EXAMPLES / name.removeprefix(EXAMPLE_PREFIX)
    return folder / name


def read(path: Path, label: str) -> dict[str, Any]:
    text = decode_toml(read_bytes(path, limits.FILE_BYTES), path)
    # Counted before parsing, which would take a long time for a file past these limits.
    for table, mark, most in (
        ("nodes", "\n[nodes.", 3 * limits.NODES),  # a node may have two tables of its own
        ("links", "[[links]]", limits.LINKS),
        ("flows", "[[flows]]", limits.FLOWS),
    ):
        if text.count(mark) > most:
            limit = limits.NODES if table == "nodes" else most
            raise InputError(f"{label}: {table}: too many entries; the limit is {limit:,}")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{label}: not valid TOML: brackets are nested too deeply; mend them") from None
    except ValueError as error:
        raise InputError(f"{label}: not valid TOML: {error!s:.200}; {_mend(text, str(error))}") from None


def _mend(text: str, error: str) -> str:
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1] if number else ""
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "use straight quotes"
    if re.search("[\u00a0\u2000-\u200b\u202f\u3000]", line):
        return "replace the unusual space in that line with a plain one"
    if "\\" in line:
        return "write paths with / or in 'single quotes'"
    if line.lstrip().startswith("[nodes.") and "twice" not in error:
        return 'put a name with spaces or accents in quotes, as in [nodes."my node"]'
    return f"mend that line: {line.strip()!r:.80}" if line else "check the end of the file"
