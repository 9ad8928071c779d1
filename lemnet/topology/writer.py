"""Write a collection network as a commented scenario file.

A topology says nothing about energy or traffic, so those get placeholders, set once under `[defaults]`
where they are easy to change. Names are quoted and notes are flattened, so no text of the source's can
become TOML.
"""

import json
import textwrap
from collections.abc import Iterator

from lemcore import limits
from lemcore.errors import InputError
from lemnet.readers.topologies.topology import Edge, printable
from lemnet.scenario.keys.numbering import EVERY_NODE
from lemnet.scenario.radios.datasheets import Radio
from lemnet.topology.device_settings import device_settings
from lemnet.topology.graph import Collection

_SETTINGS = """\
slots = 10_000
seed = 1

[policy]
name = "adaptive"

# Placeholders, in units of one transmission's energy. For measured sunlight, write
# harvest = { trace = "site.csv", scale = 0.005 } and set slot_seconds.
[defaults.node]
harvest = { values = [2, 0], probs = [0.5, 0.5] }
battery = { capacity = 1000 }
"""
_PLAIN_LINKS = """\
# A placeholder: in each slot, a transmission carries 2 packets or 1.
[defaults.link]
channel = { values = [2, 1], probs = [0.5, 0.5] }
"""
_MEASURED_LINKS = (
    "A link with a measured delivery ratio carries a packet in that share of slots, and none in the rest."
)


def scenario_text(network: Collection) -> str:
    """A scenario in which every node sends one flow, to whichever sink it reaches."""
    summary = f"{network.source}: {len(network.nodes):,} nodes and {len(network.links):,} links"
    parts = [_comment(f"{summary}, reporting to {' or '.join(network.sinks)}.")]
    parts[0] += "".join(_comment(f"Note: {note}.") for note in network.notes)
    parts += _plain(network) if network.radio is None else _devices(network, network.radio)
    text = "\n".join(parts)
    if len(text.encode()) > limits.FILE_BYTES:
        raise InputError(
            f"{network.source}: the scenario would pass the limit of {limits.FILE_BYTES // 2**20} MiB; "
            "use shorter names or fewer links"
        )
    return text


def _plain(network: Collection) -> Iterator[str]:
    yield _SETTINGS
    if any(link.pdr is None for link in network.links):
        yield _PLAIN_LINKS
    yield _nodes(network)
    if any(link.pdr is not None for link in network.links):
        yield _comment(_MEASURED_LINKS)
    yield from map(_link, network.links)
    yield _comment("Every node but the sink is a source. Delete the flows of those that only relay.")
    for name in network.nodes:
        if name not in network.sinks:
            yield f'[[flows]]\n{_ends(name, *network.sinks)}max_rate = 1\nutility = {{ kind = "log" }}\n'


def _devices(network: Collection, radio: Radio) -> Iterator[str]:
    settings, every = device_settings(network, radio)
    yield settings
    # Where a node has that name, "*" would mean it alone.
    for name in network.nodes if EVERY_NODE in network.nodes else [EVERY_NODE]:
        if name not in network.sinks:
            yield f'[[flows]]\n{_ends(name, *network.sinks)}every = "{every}"\n'
    yield _nodes(network)
    for link in network.links:
        yield f"[[links]]\n{_ends(link.tail, link.head)}delivery = {_share(link.pdr or 1):g}\n"


def _nodes(network: Collection) -> str:
    lines = []
    for name in network.nodes:
        lines.append(f"[nodes.{_key(name)}]\n")
        if network.radio and name in network.sinks:
            lines.append("mains = true\n")
        if place := [f"{axis:.10g}" for axis in network.positions.get(name, ())]:
            written = "{{ lat = {}, lon = {} }}".format(*place) if network.globe else f"[{', '.join(place)}]"
            lines.append(f"position = {written}\n")
    return "".join(lines)


def _share(pdr: float) -> float:
    return max(round(pdr, 4), 0.0001)


def _comment(text: str) -> str:
    return "".join(f"# {row}\n" for row in textwrap.wrap(printable(text), 108, break_on_hyphens=False))


def _quoted(name: str) -> str:
    return json.dumps(name, ensure_ascii=False)  # for printable text, JSON's escapes are TOML's


def _key(name: str) -> str:
    return name if name.isascii() and name.isalnum() else _quoted(name)


def _ends(tail: str, *heads: str) -> str:
    quoted = ", ".join(map(_quoted, heads))
    return f"from = {_quoted(tail)}\nto = {f'[{quoted}]' if heads[1:] else quoted}\n"


def _link(link: Edge) -> str:
    text = f"[[links]]\n{_ends(link.tail, link.head)}"
    if link.pdr is None:
        return text
    share = _share(link.pdr)
    if share == 1:
        return f"{text}channel = 1\n"
    return f"{text}channel = {{ values = [1, 0], probs = [{share:g}, {1 - share:.4g}] }}\n"
