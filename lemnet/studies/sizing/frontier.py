"""Two keys against each other: for some values of the first, the edge of the second."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from lemnet.render.tables import as_csv
from lemnet.results.folder import replace_text
from lemnet.studies.sizing.answers import Answer, Answers
from lemnet.studies.sizing.keys import SizedKey
from lemnet.studies.sizing.scale import moved, nearest
from lemnet.studies.sizing.search import Search, find_edge, together, translated
from lemnet.studies.sizing.variants import Values

TABLE, FIGURE = "frontier.csv", "frontier"

_ROWS = 7
_FACTORS = (1 / 2, 1 / 1.4, 1.4, 2, 4, 8)
"""Above 1 is the easier side."""
_GENEROUS = 30


def find_frontier(across: SizedKey, up: SizedKey, answers: Answers) -> Search[Values, Answer]:
    """The answer is that of the row nearest to the file's own first key, with all of them as `frontier`."""

    def both(x: int, y: int) -> Values:
        return across.at(x) | up.at(y)

    if across.bounded:
        low, high = across.values[0] or across.values[-1] / 64, across.values[-1]
        columns = [nearest(across.values, low * (high / low) ** (n / (_ROWS - 1))) for n in range(_ROWS)]
    else:
        # The rows lie around the first key's own edge, wherever the file has put that key.
        centre = across.start
        for y in (up.start, moved(up.values, up.start, _GENEROUS if up.least else 1 / _GENEROUS)):
            search = find_edge(across.values, across.start, across.least)
            edge = yield from translated(search, partial(both, y=y))
            if edge.place is not None:
                centre = centre if edge.beyond is None else edge.place
                break
        columns = [centre, *(moved(across.values, centre, f if across.least else 1 / f) for f in _FACTORS)]
        # The file's own value has a row too, in place of one that is close to it.
        close = range(moved(across.values, across.start, 1 / 1.2), moved(across.values, across.start, 1.2))
        columns = [across.start, *(column for column in columns if column not in close)]
    columns = sorted(set(columns))
    searches = [translated(find_edge(up.values, up.start, up.least), partial(both, x)) for x in columns]
    edges = yield from together(searches)
    rows = [
        {"given": across.at(x), **answers.of_edge(up, edge, across.at(x))} for x, edge in zip(columns, edges)
    ]
    _, chosen = min(zip(columns, rows), key=lambda row: (row[1]["found"] is None, abs(row[0] - across.start)))
    return {key: value for key, value in chosen.items() if key != "given"} | {"frontier": rows}


def write_frontier(folder: Path, keys: Sequence[SizedKey], result: Mapping[str, Any]) -> dict[str, str]:
    """Returns where the table and the figure are."""
    from lemnet.render import drawing
    from lemnet.studies.sizing.chart import frontier_chart

    across, up = keys
    heads = [f"{key.text} ({key.unit})" if key.unit else key.text for key in keys]
    rows = [
        (
            across.amount(row["given"]),
            row["found"] and up.amount(row["found"]),
            *(row[column] for column in ("limited_by", "sustained", "reason")),
        )
        for row in result["frontier"]
    ]
    replace_text(folder / TABLE, as_csv([*heads, "limited_by", "sustained", "reason"], rows))
    with drawing.style():
        chart = frontier_chart(across, up, result)
        for kind in ("png", "pdf"):
            (folder / f"{FIGURE}.{kind}").write_bytes(chart.saved(kind))
    return {"table": str(folder / TABLE), "figure": str(folder / f"{FIGURE}.png")}
