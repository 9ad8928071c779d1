"""An answer as tables, for the terminal and for the page."""

from collections.abc import Mapping
from typing import Any

from lemnet.render.tables import Table


def values_table(result: Mapping[str, Any]) -> Table:
    rows = [[key, str(result["stated"][key] or "-"), str(value)] for key, value in result["found"].items()]
    return Table(["key", "stated", "fitted"], rows, labels=3)


def errors_table(result: Mapping[str, Any]) -> Table:
    parts = {"fitted": "fitted", "held_out": f"held out, from {result['held_out_from']}"}
    rows = [
        [
            words,
            f"{result['readings'][part]:,}",
            *(f"{result[e][part]:.1%}" for e in ("error_before", "error")),
        ]
        for part, words in parts.items()
        if result["readings"][part]
    ]
    return Table(["part of the log", "readings", "error before", "error after"], rows)


ERRORS = "Each error is a root mean square, as a share of the store."
