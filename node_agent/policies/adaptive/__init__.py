"""The default policy. `policy` is the way in."""

from node_agent.policies.adaptive.policy import Adaptive

__all__ = ["Adaptive"]
