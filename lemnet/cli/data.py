"""The commands that bring real data in: `trace` and `import`.

Each imports what it needs when it runs, so that `lemnet --help` stays quick.
"""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from lemcore.errors import InputError
from lemnet.cli.options import wanted_rows

if TYPE_CHECKING:
    from lemnet.topology import Topology

_SHAPE_FLAGS = {"line": (), "grid": ("columns",), "tree": ("branching",), "random": ("seed", "range")}


def trace(
    file: Annotated[Path, Argument(metavar="FILE", help="A weather file, or a log as text or .xlsx.")],
    column: Annotated[str | None, Option(help="The column to play: its name, or its number from 1.")] = None,
    time_column: Annotated[
        list[str] | None,
        Option(help="The column of times, or of a part, as in doy=2; repeatable."),
    ] = None,
    time_unit: Annotated[
        str | None, Option(help="Of a bare time: ns, us, ms, s, min, h, d or excel.")
    ] = None,
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, Option(help='The decimal mark: "." or ",".')] = None,
    step: Annotated[float | None, Option(help="Seconds per row, in place of the file's times.")] = None,
    cumulative: Annotated[bool | None, Option(help="Whether the column is a running total.")] = None,
    missing: Annotated[list[float] | None, Option(help="A number that marks a missing reading.")] = None,
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only such rows.")] = None,
    negate: Annotated[bool | None, Option(help="Whether the readings' sign is reversed.")] = None,
    header: Annotated[int | None, Option(help="The line that names the columns, or 0 for none.")] = None,
    sheet: Annotated[str | None, Option(help="A workbook's sheet: its name, or its number from 1.")] = None,
    unit: Annotated[str | None, Option(help="The column's unit, in place of what the file says.")] = None,
    sort: Annotated[
        bool, Option("--sort", help="Sort the rows, and average those that share a time.")
    ] = False,
    fill: Annotated[str | None, Option(help="What missing readings become: zero or line.")] = None,
    midnight_sun: Annotated[bool, Option("--midnight-sun", help="Its light at midnight is real.")] = False,
    tilt: Annotated[float | None, Option(help="Show the light on a plane this many degrees steep.")] = None,
    azimuth: Annotated[float | None, Option(help="The way that plane faces; 180 is south.")] = None,
    latitude: Annotated[float | None, Option(help="For --tilt, if the file names no place.")] = None,
    longitude: Annotated[float | None, Option(help="Likewise; east is positive.")] = None,
    utc_offset: Annotated[float | None, Option(help="For --tilt: the file's time zone, in hours.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Show how a trace file is read.

    Each option is also a key of a trace in a scenario file.

    \b
    Example:
      lemnet trace logger.csv --column power --date-order dmy
    """
    from lemnet.readers.traces.preview import describe, facts
    from lemnet.scenario.keys.traces import TraceKeys
    from lemnet.scenario.source import beside

    given = {
        "column": column,
        "time_column": time_column,
        "time_unit": time_unit,
        "date_order": date_order,
        "decimal": decimal,
        "step": step,
        "cumulative": cumulative,
        "missing": missing,
        "negate": negate,
        "header": header,
        "sheet": sheet,
        "unit": unit,
        "sort": sort,
        "fill": fill,
        "midnight_sun": midnight_sun,
        "tilt": tilt,
        "azimuth": azimuth,
        "latitude": latitude,
        "longitude": longitude,
        "utc_offset": utc_offset,
        "where": wanted_rows(where),
    }
    found = TraceKeys.from_flags(file, given).read(beside(Path(), str(file)))
    if as_json:
        print(json.dumps(facts(found), indent=2))
    else:
        encoding = sys.stdout.encoding or "ascii"
        print(
            describe(found, plain="utf" not in encoding.lower()).encode(encoding, "replace").decode(encoding)
        )


def import_topology(
    file: Annotated[str, Argument(metavar="FILE", help="A topology file; or line, grid, tree or random.")],
    sink: Annotated[
        list[str] | None, Option(help="A node that collects the data; repeatable (generated: 0).")
    ] = None,
    reach: Annotated[float | None, Option("--range", help="Link positions that are this close.")] = None,
    min_pdr: Annotated[float, Option(help="Leave out links with a lower delivery ratio.")] = 0.1,
    directed: Annotated[bool, Option("--directed", help="An edge list's edges work one way.")] = False,
    form: Annotated[str | None, Option("--format", help="graphml, gml, k7, edges or positions.")] = None,
    weight: Annotated[
        str | None, Option(help="What the number beside an edge is: pdr, percent, dbm or ignore.")
    ] = None,
    sheet: Annotated[str | None, Option(help="A workbook's sheet: its name, or its number from 1.")] = None,
    nodes: Annotated[int | None, Option(help="The size of a generated network.")] = None,
    columns: Annotated[int | None, Option(help="A grid's width (default: square).")] = None,
    branching: Annotated[int | None, Option(help="A tree's children per node (default: 2).")] = None,
    seed: Annotated[int | None, Option(help="A random network's seed (default: 0).")] = None,
    radio: Annotated[
        str | None,
        Option(metavar="NAME", help="Write real devices, with a radio such as cc2420."),
    ] = None,
    spacing: Annotated[
        float | None, Option(help="With --radio: metres between generated neighbours.")
    ] = None,
    exponent: Annotated[float | None, Option(help="With --radio: the path-loss exponent.")] = None,
    unit: Annotated[
        str | None, Option(help="Of x and y: m, km, cm, mm, ft, yd, mi, lat-lon or lon-lat.")
    ] = None,
) -> None:
    """Print a scenario for a topology file, or for a generated network.

    FILE is GraphML, GML, a K7 trace, an edge list (two names on each line) or node positions (a name, x
    and y on each line, with --range). A list may be text, .xlsx, JSON, KML or GPX. What is left out is
    reported on standard error.

    \b
    Example:
      lemnet import testbed.graphml --sink gateway > testbed.toml
      lemnet import grid --nodes 25 --radio cc2420 > grid.toml
    """
    from lemnet.readers.tables.table import about
    from lemnet.topology import collect_at, read_topology, scenario_text, shapes, with_radio
    from lemnet.topology.propagation import Propagation

    if not 0 <= min_pdr <= 1:
        raise InputError(f"--min-pdr is {min_pdr:g}; give a ratio from 0 to 1")
    if radio is None and (spacing, exponent) != (None, None):
        raise InputError(
            f"--{'exponent' if spacing is None else 'spacing'} needs --radio; add it, as in --radio cc2420"
        )
    heard = None if radio is None else math.ceil(Propagation.of(radio, exponent).reach(min_pdr))
    flags = {
        "nodes": nodes,
        "columns": columns,
        "branching": branching,
        "seed": seed,
        "range": reach,
        "unit": unit,
    }
    flags_given = {flag: value for flag, value in flags.items() if value is not None}
    if file in _SHAPE_FLAGS and (nodes is not None or not Path(file).is_file()):
        topology = _generate(file, flags_given)
        sink = sink or [shapes.SINK]
    elif extra := sorted(set(flags_given) - {"range", "unit"}):
        raise InputError(
            f"--{extra[0]} is for line, grid, tree or random; name one of these, or leave it out"
        )
    else:
        topology = read_topology(Path(file), reach, directed, form, weight, sheet, heard, unit)
    if radio is not None:
        topology = with_radio(topology, radio, spacing, exponent)
    with about(Path(file)):
        network = collect_at(topology, sink, min_pdr)
    for note in network.notes:
        print(f"note: {note}", file=sys.stderr)
    sys.stdout.buffer.write(scenario_text(network).encode())  # TOML is UTF-8, whatever the locale
    sys.stdout.buffer.flush()


def _generate(shape: str, flags: dict[str, Any]) -> "Topology":
    from lemnet.topology import shapes

    if "nodes" not in flags:
        raise InputError(f"say how large the {shape} network is, as in: lemnet import {shape} --nodes 20")
    if extra := sorted(set(flags) - {"nodes", *_SHAPE_FLAGS[shape]}):
        raise InputError(f"--{extra[0]} does not apply to {shape}; leave it out")
    return shapes.SHAPES[shape](
        **{"reach" if flag == "range" else flag: value for flag, value in flags.items()}
    )
