"""The harvest that frost kept from a battery. The run never sees it, so it joins the ledger afterwards."""

from typing import Any

from channel_emulator.rules.random_processes import Measured, Timeline
from lemnet.scenario.scenario import Scenario


def add_frost(nodes: dict[str, Any], scenario: Scenario, slots: int) -> None:
    """To a summary's `nodes`, after so many slots. It was on offer, and it was wasted."""
    for node, harvest in zip(nodes.values(), scenario.world.harvests):
        energy = node["energy"]
        energy["frost"] = lost = _lost(harvest, slots) * scenario.unit
        energy["offered"] += lost
        energy["wasted"] += lost


def _lost(harvest: Timeline, slots: int) -> float:
    lost = 0.0
    for first, end, process in zip(harvest.slots, [*harvest.slots[1:], slots], harvest.processes):
        count = min(end, slots) - first
        if count > 0 and isinstance(process, Measured) and process.playback.frost:
            lost += process.playback.frost.mean(first, count) * count / process.unit
    return lost
