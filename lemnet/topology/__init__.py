"""Turn a topology into a scenario.

`read_topology` or a generator (`shapes`) makes a `Topology`. `collect_at` cuts it down
to what can reach a sink, and `scenario_text` writes that out. The four generators here do all three.
`with_radio`, before `collect_at`, makes the nodes real devices.
"""

from lemnet.readers.topologies.files import read_topology
from lemnet.readers.topologies.topology import Topology
from lemnet.topology.graph import collect_at
from lemnet.topology.propagation import with_radio
from lemnet.topology.shapes import grid, line, random_geometric, tree
from lemnet.topology.writer import scenario_text

__all__ = [
    "Topology",
    "collect_at",
    "grid",
    "line",
    "random_geometric",
    "read_topology",
    "scenario_text",
    "tree",
    "with_radio",
]
