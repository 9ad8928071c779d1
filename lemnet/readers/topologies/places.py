"""Lists of nodes with their positions, and the unit of any file's positions."""

import re
from collections import Counter

import numpy as np

from channel_emulator.rules.trace import Floats
from lemcore.errors import InputError, listing
from lemnet.readers.tables.numbers import bare_numbers, is_number
from lemnet.readers.tables.units import METRES
from lemnet.readers.topologies.geometry import on_earth, pairs_within
from lemnet.readers.topologies.rows import Rows, axes_in, read_rows
from lemnet.readers.topologies.topology import Edge, Topology

UNITS = (*METRES, "lat-lon", "lon-lat")
_NAMES = ("name", "label", "id", "node", "nodeid", "mote", "moteid")
_ANGLE = re.compile(r"[NSEWO]?\s*(-?[\d.]+)\s*(?:°\s*(?:([\d.]+)\W+(?:([\d.]+)\W*)?)?)?[NSEWO]?")


def read_positions(text: str, source: str, reach: float, in_metres: bool, unit: str | None) -> Topology:
    """`reach` is in the unit of x and y, unless `in_metres`."""
    table = read_rows(text)
    last = max(table.rows)
    if len(table.rows) > 2 and "".join(table.rows[last][:1]).lower() in ("total", "sum", "mean"):
        table.notes.append(f"left out line {last}, which is a {table.rows.pop(last)[0].lower()}")
    width = Counter(map(len, table.rows.values())).most_common(1)[0][0]
    axes, globe = axes_in(table.header)
    order = "lon-lat" if axes else "lat-lon"
    if not axes and width > 4:
        raise InputError(
            "cannot tell which columns are positions; head them name, x and y, or name, lat and lon"
        )
    if not axes and len(axes := list(range(width > 2, width))) == 3:
        table.notes.append("the columns are taken as name, x, y and z; a header can say otherwise")
    points = np.column_stack([_coordinates(table, axis, globe) for axis in axes])
    placed = np.asarray((np.abs(points) < 1e100).all(axis=1))
    if placed.sum() < max(2, len(placed) / 2):
        raise InputError("too few lines hold a position; write a name, x and y on each, or leave --range out")
    if not placed.all():
        lines = listing(str(line) for line, known in zip(table.rows, placed) if not known)
        table.notes.append(f"left out lines with no position: {lines}")
    units = [None if globe or unit else table.length_unit(axis) for axis in axes]
    if first := units[0] or units[1]:
        points *= [METRES[each or first] / METRES[first] for each in units]
        unit = first
    labels = {node: name for (node, name), known in zip(_names(table, axes, width), placed) if known}
    places = dict(zip(labels, map(tuple, points[placed].tolist())))
    topology = Topology(f"{source}, range {reach:g}", labels, [], False, table.notes, places, globe)
    settle(topology, unit, reach, order)
    points = np.array(list(topology.positions.values()))
    if topology.globe:
        points = on_earth(points[:, 0], points[:, 1])
        table.notes.append("positions are degrees of latitude and longitude, so --range is in metres")
    elif unit in METRES and unit != "m" and not in_metres:
        if METRES[unit] > 10 and reach * METRES[unit] > 10 * np.ptp(points, axis=0).max():
            raise InputError(f"--range is in {unit}, as x and y are, and {reach:g} is far too wide; lower it")
        table.notes.append(f"--range is in {unit}, as x and y are")
        reach *= METRES[unit]
    ids = list(labels)
    topology.edges = [Edge(ids[a], ids[b]) for a, b in pairs_within(points, reach)]
    return topology


def settle(topology: Topology, unit: str | None, reach: float | None, order: str = "lon-lat") -> None:
    """Turn x and y into metres, or into a latitude and a longitude, which would be in this `order`.

    `reach` is how far a node is heard, if anything depends on the distances.
    """
    if topology.globe or not topology.positions:
        if unit:
            raise InputError("--unit is for positions given as x and y; leave it out")
        return
    points = np.array([place[:2] for place in topology.positions.values()])
    wide, far = np.ptp(points, axis=0).max(), np.abs(points).max(axis=0)
    if unit is None and reach is not None:
        fine = wide < 1 or (wide < 6 and not np.allclose(points, points.round(2), 0, 1e-9))
        degrees = fine and max(8 * wide, 1.5) < far.max() <= 180 and far.min() <= 90
        if degrees and reach > 5:
            unit = order if far.max() <= 90 else "lat-lon" if far[0] <= 90 else "lon-lat"
            topology.notes.append(
                f"the positions can only be degrees, and are read as {unit}; --unit changes that"
            )
        elif degrees or 0 < wide < min(1, reach / 20):
            raise InputError(
                f"the network would be only {wide:.3g} m wide; give --unit, as one of {', '.join(UNITS)}"
            )
    if unit in METRES:
        topology.positions = {
            node: tuple(x * METRES[unit] for x in place) for node, place in topology.positions.items()
        }
        topology.unit_known = True
    elif unit:
        points = points if unit == "lat-lon" else points[:, ::-1]
        on_earth(points[:, 0], points[:, 1])  # checks their range
        topology.positions, topology.globe = dict(zip(topology.positions, map(tuple, points.tolist()))), True


def _coordinates(table: Rows, index: int, globe: bool) -> Floats:
    """They may be written as 47.37 S, or as 47°22'12"S."""
    cells = [cell.replace(",", ".") for cell in table.cells(index)]  # no angle has thousands
    angles = {row: _ANGLE.fullmatch(cell) for row, cell in enumerate(cells) if re.search("[°NSEWO]", cell)}
    values = bare_numbers(cells) if globe or any(angles.values()) else table.numbers(index)
    for row, found in angles.items():
        if found:
            degrees, minutes, seconds = np.abs(bare_numbers(found.groups("0")))
            sign = -1 if re.search("[-SW]", found[0]) else 1
            values[row] = sign * (degrees + minutes / 60 + seconds / 3600)
    return values


def _names(table: Rows, axes: list[int], width: int) -> list[tuple[str, str]]:
    """Each row's id, by which --sink also finds it, and its name."""
    free = [index for index in range(min(width, 50)) if index not in axes]
    unique = [index for index in free if len(set(table.cells(index))) == len(table.rows)]
    label = table.column(_NAMES)
    if label is None:
        named = [index for index in unique if index == 0 or not all(map(is_number, table.cells(index)))]
        named = named or [index for index in unique if table.identifies(index)]
        label = named[0] if named else 0 if 0 in free else None
    if label is None:
        table.notes.append("it names no nodes, so they are numbered from 1 in the file's order")
    names = [str(number + 1) for number in range(len(table.rows))] if label is None else table.cells(label)
    ids = next((table.cells(index) for index in unique if index != label and table.identifies(index)), None)
    return list(zip(ids or [f"line{line}" for line in table.rows], names))
