"""A summary's figures as people say them: times, energies and shares, in the units that a scenario gives."""

import math
from collections.abc import Mapping
from typing import Any

_TIMES = (("days", 86400), ("h", 3600), ("min", 60))
_ENERGIES = (("kJ", 1e3), ("J", 1.0), ("mJ", 1e-3), ("µJ", 1e-6))


def gateways(to: Any) -> Any:
    """A flow's `to`, which is one name or a list of them."""
    return " or ".join(map(str, to)) if isinstance(to, list) else to


def share(value: float) -> str:
    """A percentage that is never rounded up to all, or down to none."""
    if value in (0, 1):
        return f"{value:.0%}"
    if 0 < value < 0.001:
        return "under 0.1%"
    return f"{math.floor(value * 1e4) / 1e4:.2%}" if 0.999 < value < 1 else f"{value:.1%}"


def duration(slots: float, summary: Mapping[str, Any]) -> str:
    if (slot_seconds := summary.get("units", {}).get("slot_seconds")) is None:
        return f"{slots:,.1f}".removesuffix(".0") + (" slot" if slots == 1 else " slots")
    seconds = slots * slot_seconds
    if seconds < 1000:
        return f"{seconds:.3g} s"
    name, size = next((name, size) for name, size in _TIMES if seconds >= 2 * size)
    return f"{seconds / size:,.1f}".removesuffix(".0") + f" {name}"


def energy(amount: float, summary: Mapping[str, Any]) -> str:
    if summary.get("units", {}).get("energy") is None:
        return f"{amount:.4g}"
    name, size = next(((name, size) for name, size in _ENERGIES if amount >= size), ("J", 1.0))
    return f"{amount / size:.4g} {name}"
