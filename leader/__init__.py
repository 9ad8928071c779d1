"""The leader: gathers estimates, solves the dual, broadcasts prices, and schedules interfering links."""
