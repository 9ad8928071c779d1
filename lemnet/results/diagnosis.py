"""Why a run's packets did not arrive, and what to change. The terminal and the report both say it."""

from collections.abc import Mapping
from typing import Any

from lemcore.model.network import Network
from lemnet.results.phrases import duration, share

_DECLINED = {
    "off": "while the source was off",
    "full": "for lack of room in the source's buffer",
    "energy": "for lack of energy to take the reading",
    "policy": "by the policy's choice",
}
_WORTH_ADVICE = 0.001
"""Of the packets offered."""
_BOOT_LOOP_SHARE, _BOOT_LOOP_COUNT = 0.2, 5


def why_declined(summary: Mapping[str, Any]) -> list[str]:
    """Such as "12 while the source was off", the largest first. Older folders do not say."""
    causes = summary["packets"].get("declined_by") or {}
    largest = sorted((cause for cause in _DECLINED if causes.get(cause)), key=lambda cause: -causes[cause])
    return [f"{causes[cause]:,} {_DECLINED[cause]}" for cause in largest]


def lifetime(summary: Mapping[str, Any]) -> str:
    """Of the node that runs down first, or nothing."""
    ends = {name: n["lifetime_seconds"] for name, n in summary["nodes"].items() if n.get("lifetime_seconds")}
    if not ends:
        return ""
    name = min(ends, key=ends.__getitem__)
    time = duration(ends[name] / (summary.get("units", {}).get("slot_seconds") or 1), summary)
    if summary["nodes"][name]["lifetime_extrapolated"]:
        return f"node {name} would run down after about {time}, extrapolated from its battery's trend"
    return f"node {name} first ran down after {time}"


def advice(summary: Mapping[str, Any], network: Network) -> list[str]:
    if loop := _boot_loop(summary):
        return [loop]
    packets = summary["packets"]
    links = zip(network.links, summary["links"])
    unheard = sum(
        figures.get("attempts", 0) - figures["packets"] for k, figures in links if not k.acknowledged
    )
    causes = (packets.get("declined_by") or {}) | {"unheard": unheard}
    unpowered = any(node.get("unpowered_slots") for node in summary["nodes"].values())
    if unpowered:
        causes["off"] = causes.get("off", 0) + max(packets["lost"] - unheard, 0) + packets["queued"]
    cause = max(causes, key=causes.__getitem__)
    if causes[cause] <= _WORTH_ADVICE * packets.get("offered", 0) or summary.get("delivery") is None:
        return []
    if cause == "off" and unpowered:
        return [f"most of what is missing was for lack of power; {_mend(summary, network)}"]
    if cause == "full" and unpowered:
        return [f"buffers filled while a node was off; raise buffer, or {_mend(summary, network)}"]
    return [
        {
            "off": "most of what is missing was offered while its source was switched off or out of reach",
            "full": "buffers filled; raise buffer, shorten the slots, or let the links carry more",
            "energy": "readings went untaken for lack of energy; raise the harvest, or lower sense_energy",
            "policy": "the policy declined what it judged the network could not carry or pay for, or what "
            'was beyond max_rate; raise the harvest, or compare with policy.name = "shortest"',
            "unheard": "packets were lost on links without acknowledgements; improve those links, "
            "report less often, or have them acknowledged",
        }[cause]
    ]


def _boot_loop(summary: Mapping[str, Any]) -> str | None:
    shares = {
        name: node["energy"]["boot"] / (node["energy"]["idle"] + node["energy"]["spent"])
        for name, node in summary["nodes"].items()
        if node.get("brownouts", 0) >= _BOOT_LOOP_COUNT and node["energy"].get("boot")
    }
    if max(shares.values(), default=0) < _BOOT_LOOP_SHARE:
        return None
    name = max(shares, key=shares.__getitem__)
    return (
        f"node {name} is in a boot loop: it browned out {summary['nodes'][name]['brownouts']:,} times, and "
        f"booting took {share(shares[name])} of the energy that it used; raise battery.restart, so that it "
        "comes back less often and stays on for longer"
    )


def _mend(summary: Mapping[str, Any], network: Network) -> str:
    name = max(summary["nodes"], key=lambda name: summary["nodes"][name]["unpowered_slots"])
    energy, hardware = summary["nodes"][name]["energy"], network.hardware[network.names.index(name)]
    overflow = energy["wasted"] - energy.get("frost", 0) - (1 - hardware.efficiency) * energy["offered"]
    mend = (
        "a larger store, since much of its harvest overflowed"
        if overflow > 0.1 * energy["offered"]
        else "more harvest"
    )
    if not energy["offered"]:
        mend = "a larger battery, or a harvest" if energy["initial"] else "a charge, with battery.initial"
    if energy["listen"] > (energy["idle"] + energy["spent"]) / 2:
        sleep = (
            'a policy that lets it sleep, as "adaptive" does'
            if hardware.max_sleep
            else 'max_sleep = "30 min"'
        )
        if not (hardware.max_sleep and summary["policy"]["name"] == "adaptive"):
            mend += f"; listening took most of its energy, so also try {sleep}"
    return f"give node {name} {mend}"
