"""Turn a failed check into a line that names the place and the mend."""

import json
import re
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError

from lemcore.errors import InputError, suggest
from lemnet.scenario.keys.mac import MAC_TAGS
from lemnet.scenario.keys.processes import TAGS
from lemnet.scenario.keys.table import BadKey, broken_bound

_MOST_SHOWN = 5
_EXPECTED = {
    "int_type": "a whole number",
    "float_type": "a number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list, in [ ]",
    "dict_type": "a table",
    "model_type": "a table",
}


def place(key: Sequence[str | int]) -> str:
    """A path of keys as `--set` takes it, such as links[2].channel."""
    text = ""
    for part in key:
        if isinstance(part, int):
            text += f"[{part}]"
        else:
            text += "." + (
                part if re.fullmatch(r"[\w-]+", part) else json.dumps(part[:120], ensure_ascii=False)
            )
    return text.removeprefix(".")


def explain(
    error: ValidationError | BadKey, label: str, document: Any, under: Sequence[str] = ()
) -> InputError:
    found = [(error.key, str(error))] if isinstance(error, BadKey) else [_problem(e) for e in error.errors()]
    lines = [f"{label}: {_where((*under, *key), document)}{problem}" for key, problem in found[:_MOST_SHOWN]]
    if len(found) > _MOST_SHOWN:
        lines.append(f"and {len(found) - _MOST_SHOWN} more")
    return InputError("\n".join(lines))


def _where(key: Sequence[str | int], document: Any) -> str:
    if not key:
        return ""
    ends = ""
    if key[0] in ("links", "flows") and len(key) > 1 and isinstance(key[1], int):
        table = document[key[0]][key[1]]
        if isinstance(table, dict) and "from" in table and "to" in table:
            ends = f" (from {table['from']!r:.60} to {table['to']!r:.60})"
    default = ("defaults", str(key[0])[:-1], *key[2:])
    if key[0] in ("nodes", "links") and key[2:] and not _has(document, key) and _has(document, default):
        ends += f" (set by {place(default)})"
    return f"{place(key)}{ends}: "


def _has(table: Any, key: Sequence[str | int]) -> bool:
    try:
        for part in key:
            table = table[part]
    except (LookupError, TypeError):
        return False
    return True


def _problem(error: Any) -> tuple[Sequence[str | int], str]:
    key = tuple(part for part in error["loc"] if part not in TAGS | MAC_TAGS and part != "[key]")
    kind, context, given = error["type"], error.get("ctx", {}), f"{error['input']!r:.60}"
    if kind == "value_error":
        return key + getattr(context["error"], "key", ()), str(context["error"])
    if kind == "missing":
        return key, "missing; add this key"
    if kind == "float_type" and "<number>" in error["loc"]:
        return (
            key,
            f"got {given}; give a number, or a table such as {{ values = [2, 0], probs = [0.5, 0.5] }}",
        )
    if kind in _EXPECTED:
        return key, f"got {given}; give {_EXPECTED[kind]}"
    if kind == "literal_error":
        return key, f"got {given}; {suggest(str(error['input']), re.findall(r'[^ ,]+', _choices(context)))}"
    if kind == "too_long":
        return key, f"too many entries; the limit is {context['max_length']:,}"
    if kind == "too_short":
        return key, f"too few entries; give at least {context['min_length']}"
    if bound := broken_bound(context):
        return key, f"got {given}; give {bound}"
    return key, f"got {given}; {error['msg'][0].lower()}{error['msg'][1:]}"


def _choices(context: dict[str, str]) -> str:
    return context["expected"].replace(" or ", ", ").replace("'", "")
