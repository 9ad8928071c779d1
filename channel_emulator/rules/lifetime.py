"""How long a node that runs down lasts: until it can no longer pay its due and one packet.

If that did not happen in the run, it is extrapolated from the battery's lowest point, along the straight
line that best fits its levels. Leakage slows as the battery empties, so its part of that slope is not carried
on unchanged. A battery that was at its highest in the run's second half is not running down.
"""

import math

from channel_emulator.rules.station import Station


def lifetime(station: Station, slots: int) -> tuple[float | None, bool]:
    """In slots from the start, or None; and whether that is an extrapolation."""
    hardware = station.spec.hardware
    if station.ran_down >= 0:
        return station.ran_down, False
    if hardware.mains or slots < 2:
        return None, False
    if not station.worked:
        return (0 if station.unpaid_slots or station.boots else None), False
    mean = station.energy_area / slots
    # The volume weighs each slot's level by the number of slots that follow it.
    fall = (station.energy_volume - mean * slots * (slots + 1) / 2) * 12 / (slots * (slots**2 - 1))
    if (
        station.peak_energy_slot > slots / 2
        or station.battery.ledger.level >= station.peak_energy
        or fall <= 0
    ):
        return None, False
    start, level = station.least_energy_slot, station.least_energy
    if start < station.peak_energy_slot:  # it began lower still
        start, level = slots, station.battery.ledger.level
    end, leakage = station.battery.due + station.spec.packet_energy, hardware.leakage
    last_fall = fall - leakage * (mean - end)
    if last_fall <= 0:  # it settles where the harvest makes up for the leakage
        return None, False
    left = (level - end) / last_fall
    return max(start + (math.log1p(leakage * left) / leakage if leakage and left > 0 else left), slots), True
