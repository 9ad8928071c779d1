"""The numbers of the nodes, links and flows that a scenario names."""

from collections.abc import Sequence
from typing import Any

from lemcore import limits
from lemcore.errors import suggest
from lemcore.model.names import composed
from lemnet.scenario.keys.schema import FlowKeys, ScenarioKeys
from lemnet.scenario.keys.table import BadKey

EVERY_NODE = "*"

Ends = tuple[int, int]
Route = tuple[int, tuple[int, ...]]
"""A flow's source, and the nodes at any of which it is delivered."""


class Numbers:
    def __init__(self, keys: ScenarioKeys) -> None:
        self._nodes: dict[str, int] = {}
        for number, name in enumerate(keys.nodes):
            if self._nodes.setdefault(composed(name), number) != number:
                raise BadKey("the same name is listed twice; remove one", "nodes", name)
        self.links: dict[Ends, int] = {}
        for number, link in enumerate(keys.links):
            ends = (
                self.node(link.source, "links", number, "from"),
                self.node(link.target, "links", number, "to"),
            )
            _add(self.links, ends, ends[0] == ends[1], "links", number)
        self.flow_tables = self._flow_tables(keys)
        """For each flow in order, the number of the [[flows]] table that gives it."""
        self._flows: dict[Ends, list[int]] = {}
        for number, (source, targets) in enumerate(self.flow_tables):
            for target in targets:
                self._flows.setdefault((source, target), []).append(number)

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
        """The flows between two nodes or, from "*", all those to one node, alone or among others."""
        target = self.node(ends[1], *key)
        sources = self._nodes.values() if self._is_every(ends[0]) else [self.node(ends[0], *key)]
        if found := [flow for source in sources for flow in self._flows.get((source, target), ())]:
            return found
        raise BadKey(f"there is no flow from {ends[0]!r} to {ends[1]!r}; name one from [[flows]]", *key)

    def _is_every(self, name: str) -> bool:
        return name == EVERY_NODE and name not in self._nodes

    def _several(self, names: str | list[str], *key: str | int) -> list[int]:
        nodes = [self.node(name, *key) for name in ([names] if isinstance(names, str) else names)]
        if len(set(nodes)) < len(nodes):
            raise BadKey("a node is listed twice; remove one", *key)
        return nodes

    def _routes(self, flow: FlowKeys, number: int) -> tuple[list[int], tuple[int, ...]]:
        """A table's sources, which are none for "*", and its targets."""
        every = isinstance(flow.source, str) and self._is_every(flow.source)
        sources = [] if every else self._several(flow.source, "flows", number, "from")
        return sources, tuple(sorted(self._several(flow.target, "flows", number, "to")))

    def _flow_tables(self, keys: ScenarioKeys) -> dict[Route, int]:
        """A flow from "*" stands for one from each other node that has no table of its own."""
        routes = [self._routes(flow, number) for number, flow in enumerate(keys.flows)]
        named: dict[Route, int] = {}
        starred: dict[tuple[int, ...], int] = {}
        for number, (sources, targets) in enumerate(routes):
            for source in sources:
                _add(named, (source, targets), source in targets, "flows", number)
            if not sources:
                _add(starred, targets, False, "flows", number)
        tables: dict[Route, int] = {}
        for number, (sources, targets) in enumerate(routes):
            others = (n for n in self._nodes.values() if n not in targets and (n, targets) not in named)
            tables |= {(source, targets): number for source in sources or others}
            if len(tables) > limits.FLOWS:
                problem = f"makes more flows than the limit of {limits.FLOWS:,}; name the sources"
                raise BadKey(problem, "flows", number, "from")
        if not tables:
            raise BadKey("every node is a gateway, so there is no source; name fewer", "flows", 0, "to")
        return tables


def _add(known: dict[Any, int], ends: object, loops: bool, table: str, number: int) -> None:
    if loops:
        raise BadKey("starts and ends at the same node; change one end", table, number)
    if known.setdefault(ends, number) != number:
        raise BadKey(f"a duplicate of {table}[{known[ends]}]; remove one", table, number)
