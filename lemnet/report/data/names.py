"""Short labels for figures, columns and scenario keys, and the unit in which each is shown."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from lemnet.readers import quantities
from lemnet.studies.sweep.vary import Cell

Kind = Literal["share", "time", "energy", "packets", "plain"]

_FIGURES: dict[str, tuple[str, Kind]] = {
    "utility_bound": ("bound", "plain"),
    "utility_admitted": ("utility of admitted packets", "plain"),
    "delay_mean": ("mean delay", "time"),
    "delay_p50": ("median delay", "time"),
    "delay_p99": ("p99 delay", "time"),
    "delay_max": ("longest delay", "time"),
    "mean_queue": ("mean backlog", "packets"),
    "mean_energy": ("mean battery", "energy"),
    "max_energy": ("peak battery", "energy"),
    "min_energy": ("lowest battery", "energy"),
    "final_energy": ("final battery", "energy"),
    "energy": ("battery", "energy"),
    "delivery": ("delivery", "share"),
    "worst_delivery": ("worst delivery", "share"),
    "uptime": ("uptime", "share"),
    "least_uptime": ("least uptime", "share"),
    "reserve": ("lowest battery", "share"),
    "least_reserve": ("lowest battery", "share"),
    "longest_gap": ("longest silence", "time"),
    "brownouts": ("brown-outs", "plain"),
    "on_slots": ("slots on", "plain"),
    "convergence": ("slots to converge", "plain"),
    "stayed": ("prices stayed near", "share"),
}
_PACKETS = ("offered", "declined", "admitted", "delivered", "dropped", "lost", "queued", "backlog")
_FIGURES |= {name: (name, "packets") for name in _PACKETS}
_IMPLIED = re.compile(r"^(defaults\.(node|link)|policy|nodes)\.")


def figure_label(name: str) -> tuple[str, Kind]:
    """For a sweep's figure, a summary's dotted key, or a column of the time series."""
    if name in _FIGURES:
        return _FIGURES[name]
    if after := re.fullmatch(r"(convergence|stayed)_after_(\d+)", name):
        label, kind = _FIGURES[after[1]]
        return f"{label} after slot {int(after[2]):,}", kind
    if column := re.fullmatch(r"(\w+)\[(.*)\]", name):
        label, kind = figure_label(column[1])
        owner = "flow" if column[1] == "delivered" else "node"
        return (label if "*" in column[2] else f"{label}, {owner} {column[2].replace('][', ' to ')}"), kind
    if part := re.fullmatch(r"(node|flow|link)s\.(.+?)\.(energy\.)?(\w+)", name):
        label, kind = (f"{part[4]} energy", "energy") if part[3] else figure_label(part[4])
        return f"{label}, {part[1]} {part[2]}", kind
    table, _, key = name.partition(".")
    if table in ("delay", "packets") and key:
        return figure_label(f"delay_{key}" if table == "delay" else key)
    return (key or table).replace("_", " "), "plain"


def key_labels(keys: Iterable[str]) -> dict[str, str]:
    """`defaults.node.battery.capacity` is "battery capacity", unless another key would be too."""
    labels = {
        key: "policy" if key == "policy.name" else re.sub(r"[._]", " ", _IMPLIED.sub("", key)) for key in keys
    }
    return {key: label if list(labels.values()).count(label) == 1 else key for key, label in labels.items()}


def cell_text(value: Cell | None) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def point_label(values: Mapping[str, Cell | None], labels: Mapping[str, str]) -> str:
    """A name speaks for itself, and an amount needs its key."""
    return ", ".join(
        value
        if isinstance(value, str) and not quantities.parse(value)
        else f"{labels[key]} = {cell_text(value)}"
        for key, value in values.items()
        if value is not None
    )


def amounts(cells: Sequence[Cell]) -> tuple[list[float], str] | None:
    """Values as numbers in one unit, which is the one most of them are written in. None if any is a name."""
    if all(type(cell) in (int, float) for cell in cells):
        return [float(cell) for cell in cells], ""
    texts = [cell_text(cell) for cell in cells]
    spellings = [parts[1] for text in texts if (parts := quantities.split(text))]
    if not spellings:
        return None
    unit = max(spellings, key=spellings.count)
    one, *values = (quantities.parse(f"0 {unit}" if text == "0" else text) for text in (f"1 {unit}", *texts))
    if one is None:
        return None
    # A share for each day compounds, and so is no multiple of a share for each hour.
    compounds = one.kind is quantities.Kind.SHARE_RATE
    alike = [
        v for v in values if v is not None and v.kind is one.kind and not (compounds and v.per != one.per)
    ]
    if len(alike) < len(cells):
        return None
    return [value / one for value in alike], re.sub(r"m2$", "m²", unit)
