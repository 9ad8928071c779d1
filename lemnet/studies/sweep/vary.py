"""`--vary key=a,b,c`. Values are read as `--set` reads them; commas inside brackets or quotes are kept."""

import json
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from lemcore.errors import InputError
from lemnet.scenario.keys import overrides

Cell = bool | int | float | str
Varied = Mapping[str, Iterable[Any]] | Iterable[str]
"""Either {"policy.V": [30, 100]} or ["policy.V=30,100"]."""

_MOST_READ = 1_000_000
_UNIT = re.compile(r"[\d.]+(?:[eE][+-]?\d+)?\s*((?:[^\W\d]|%)[^.:]*)")
_MARK = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|[\[\]{},]""")


@dataclass(frozen=True)
class Choice:
    value: Any
    cell: Cell
    """How tables show it: a list or a table stays as it was typed."""


def parse(options: Varied) -> dict[str, list[Choice]]:
    varied: dict[str, list[Choice]] = {}
    if isinstance(options, Mapping):
        listed = [(key, _given(key, values)) for key, values in options.items()]
    else:
        listed = [_typed(option) for option in ([options] if isinstance(options, str) else options)]
    for key, choices in listed:
        if key == "seed":
            raise InputError(
                "--vary seed: seeds have their own options; use --seeds N, and --seed for the first"
            )
        if key in varied:
            raise InputError(f"--vary {key}: given twice; list all its values in one --vary")
        varied[key] = choices
        seen: set[Cell] = set()
        for choice in choices:
            if choice.cell in seen:
                raise InputError(f"--vary {key}: {choice.cell!r:.80} is listed twice; remove one")
            seen.add(choice.cell)
    return varied


def _typed(option: str) -> tuple[str, list[Choice]]:
    if "=" not in option:
        raise InputError(f"--vary: {option!r:.80} is not key=a,b,c; write it as in policy.V=30,100")
    key, text = overrides.split(option)
    *others, last = choices = [_choice(key, part.strip()) for part in _split(text)]
    bare = [choice.value for choice in others if type(choice.value) in (int, float) and choice.value]
    if bare and isinstance(last.value, str) and (unit := _UNIT.fullmatch(last.value)):
        raise InputError(
            f"--vary {key}: {bare[0]} has no unit, but {last.value!r:.40} has; give each value its own, "
            f"as in {bare[0]} {unit[1]:.20}, and write thousands without a comma"
        )
    return key, choices


def _given(key: str, values: Iterable[Any]) -> list[Choice]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"vary: {key}: got {values!r:.80}; give a list of values")
    plain = [value.tolist() if hasattr(value, "tolist") else value for value in islice(values, _MOST_READ)]
    if not plain:
        raise InputError(f"vary: {key}: the list is empty; give at least one value")
    return [Choice(value, _cell(value)) for value in plain]


def _cell(value: Any) -> Cell:
    if isinstance(value, type):  # a policy
        return value.__name__
    return value if _is_cell(value) else json.dumps(value, default=str)


def _is_cell(value: Any) -> bool:
    return isinstance(value, int | str) or (isinstance(value, float) and math.isfinite(value))


def _split(text: str) -> list[str]:
    parts, start, depth = [], 0, 0
    for mark in _MARK.finditer(text):
        depth += (mark[0] in ("[", "{")) - (mark[0] in ("]", "}"))
        if mark[0] == "," and not depth:
            parts.append(text[start : mark.start()])
            start = mark.end()
    return [*parts, text[start:]]


def _choice(key: str, text: str) -> Choice:
    if not text:
        raise InputError(f"--vary {key}: a value is empty; write them as in 30,50,100, with no spaces")
    try:
        value = overrides.parse_value(text)
    except InputError as error:
        raise InputError(f"--vary {key}: {error}") from None
    return Choice(value, value if _is_cell(value) else text)
