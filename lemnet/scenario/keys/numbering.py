"""The numbers of the nodes, links and flows that a scenario names."""

from collections.abc import Sequence

from lemcore import limits
from lemcore.errors import suggest
from lemcore.model.names import composed
from lemnet.scenario.keys.schema import ScenarioKeys
from lemnet.scenario.keys.table import BadKey

EVERY_NODE = "*"

Ends = tuple[int, int]


class Numbers:
    def __init__(self, keys: ScenarioKeys) -> None:
        self._nodes: dict[str, int] = {}
        for number, name in enumerate(keys.nodes):
            if self._nodes.setdefault(composed(name), number) != number:
                raise BadKey("the same name is listed twice; remove one", "nodes", name)
        self.links: dict[Ends, int] = {}
        for number, link in enumerate(keys.links):
            self._add(self.links, link.source, link.target, "links", number)
        self.flow_tables = self._flow_tables(keys)
        """For each flow in order, the number of the [[flows]] table that gives it."""
        self._flows = {ends: number for number, ends in enumerate(self.flow_tables)}

    def node(self, name: str, *key: str | int) -> int:
        if (name := composed(name)) not in self._nodes:
            raise BadKey(
                f"unknown node {name!r}; add it under [nodes], or {suggest(name, self._nodes)}", *key
            )
        return self._nodes[name]

    def link(self, ends: Sequence[str], *key: str | int) -> int:
        pair = self.node(ends[0], *key), self.node(ends[1], *key)
        if pair not in self.links:
            raise BadKey(f"there is no link from {ends[0]!r} to {ends[1]!r}; name one from [[links]]", *key)
        return self.links[pair]

    def flows(self, ends: Sequence[str], *key: str | int) -> list[int]:
        """The flow between two nodes or, from "*", all those to one node."""
        target = self.node(ends[1], *key)
        sources = self._nodes.values() if self._is_every(ends[0]) else [self.node(ends[0], *key)]
        if found := [self._flows[source, target] for source in sources if (source, target) in self._flows]:
            return found
        raise BadKey(f"there is no flow from {ends[0]!r} to {ends[1]!r}; name one from [[flows]]", *key)

    def _is_every(self, name: str) -> bool:
        return name == EVERY_NODE and name not in self._nodes

    def _add(self, pairs: dict[Ends, int], source: str, target: str, table: str, number: int) -> None:
        pair = self.node(source, table, number, "from"), self.node(target, table, number, "to")
        if pair[0] == pair[1]:
            raise BadKey("starts and ends at the same node; change one end", table, number)
        if pairs.setdefault(pair, number) != number:
            raise BadKey(f"a duplicate of {table}[{pairs[pair]}]; remove one", table, number)

    def _flow_tables(self, keys: ScenarioKeys) -> dict[Ends, int]:
        """A flow from "*" stands for one from each other node that has no table of its own."""
        named: dict[Ends, int] = {}
        for number, flow in enumerate(keys.flows):
            if not self._is_every(flow.source):
                self._add(named, flow.source, flow.target, "flows", number)
        tables: dict[Ends, int] = {}
        starred: dict[int, int] = {}
        for number, flow in enumerate(keys.flows):
            target = self.node(flow.target, "flows", number, "to")
            if not self._is_every(flow.source):
                tables[self.node(flow.source), target] = number
                continue
            if starred.setdefault(target, number) != number:
                raise BadKey(f"a duplicate of flows[{starred[target]}]; remove one", "flows", number)
            others = (node for node in self._nodes.values() if node != target and (node, target) not in named)
            tables |= {(source, target): number for source in others}
            if len(tables) > limits.FLOWS:
                problem = f"makes more flows than the limit of {limits.FLOWS:,}; name the sources"
                raise BadKey(problem, "flows", number, "from")
        return tables
