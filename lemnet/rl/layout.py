"""The sizes of an agent's observations and actions. A node with fewer links or flows leaves places unused."""

from dataclasses import dataclass

from lemcore.model.network import NodeSpec


@dataclass(frozen=True)
class Layout:
    links: int
    levels: int
    flows: int
    destinations: int
    most_admitted: int
    """By one flow in a slot."""
    most_sent: int
    """On one link in a slot."""
    full: bool
    """Actions are the full ones, and not the simple ones."""
    daily: bool
    """The slots have a length, so the time of day means something."""
    scheduled: bool
    prices: bool
    sleep: bool = False
    """An action also says whether to listen in the next slot."""

    def misfit(self, node: NodeSpec) -> str | None:
        """What the node has more of than there are places for, or None."""
        for what, has, places in (
            ("out-links", len(node.links), self.links),
            ("power levels", max((len(link.levels) for link in node.links), default=0), self.levels),
            ("flows", len(node.flows), self.flows),
            ("destinations", len(node.destinations), self.destinations),
        ):
            if has > places:
                return f"node {node.name!r} has {has} {what}, and the agent knows of {places}"
        return None
