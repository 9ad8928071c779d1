"""A topology as its source gives it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lemcore.errors import InputError

RATIO_NAMES = ("pdr", "prr", "delivery_ratio", "delivery")
LENGTH_NAMES = ("distance", "dist", "length")


class Edge(NamedTuple):
    tail: str
    head: str
    pdr: float | None = None
    decibels: float | None = None
    """A signal in dBm, or a gain. Where there is one, `pdr` is not measured, but follows from it."""
    length: float | None = None


@dataclass
class Topology:
    """`labels` maps each node's id to its name, in the source's order. Edges join ids."""

    source: str
    labels: dict[str, str]
    edges: list[Edge]
    directed: bool = False
    notes: list[str] = field(default_factory=list)
    positions: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """By id: x, y and perhaps z, or with `globe`, latitude and longitude."""
    globe: bool = False
    gains: bool = False
    """Its edges' `decibels` are gains, to which a radio's own power is added."""
    spacing: float | None = None
    """For a generated network, which has no scale: how far apart neighbours are in its positions."""
    radio: Any = None
    """Readers know no hardware. `lemnet.topology.with_radio` sets it."""
    unit_known: bool = False
    """Its x and y are metres, and not only taken to be."""


def delivery_ratio(value: float, place: str) -> float:
    if not 0 <= value <= 1:
        raise InputError(f"{place}: the delivery ratio is {value:g}; write it as a number from 0 to 1")
    return value


def printable(text: str) -> str:
    """One line of text, safe in a name, a comment or a terminal."""
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())
