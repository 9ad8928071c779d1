"""Limits on a scenario's size, all well above real use."""

FILE_BYTES = 16 * 2**20
SLOTS = 10**10
NODES = 10_000
LINKS = 100_000
FLOWS = 10_000
EVENTS = 100_000
ROUTES = 2_000_000
"""Links, or nodes, times destinations."""
OUT_LINKS = 256
POWER_LEVELS = 64
POWER_RATIO = 1e6
WEIGHT_RATIO = 1e6
POWER_TOTALS = 1_000
"""Different sums of levels within one node's `max_power`."""
PACKETS_PER_SLOT = 100_000
BUFFER = 10**9
STATES = 1_000
WAITING = 10_000
SEQUENCE = 1_000_000
NAME_LENGTH = 100
