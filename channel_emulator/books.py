"""The packet ledger, and the delay of every delivered packet."""

from collections import Counter

import numpy as np

_BATCH = 20_000


class Books:
    def __init__(self, flows: int) -> None:
        self.admitted = [0] * flows
        self.dropped = 0
        self.lost = 0
        self._delivered = np.zeros(flows, dtype=np.int64)
        self._delays: Counter[int] = Counter()
        # Deliveries wait here, since counting them in bulk is far cheaper than one by one.
        self._packets: list[int] = []
        self._slots: list[int] = []

    def deliver(self, packets: list[int], slot: int) -> None:
        self._packets += packets
        self._slots += [slot] * len(packets)
        if len(self._slots) > _BATCH:
            self._count()

    def delivered(self) -> list[int]:
        """By flow."""
        self._count()
        counts: list[int] = self._delivered.tolist()
        return counts

    def delays(self) -> list[tuple[int, int]]:
        """(delay, packets), ascending."""
        self._count()
        return sorted(self._delays.items())

    def _count(self) -> None:
        if self._packets:
            born, flows = np.divmod(np.array(self._packets), len(self.admitted))
            self._delivered += np.bincount(flows, minlength=len(self.admitted))
            delays, counts = np.unique(np.array(self._slots) - born, return_counts=True)
            self._delays.update(dict(zip(delays.tolist(), counts.tolist())))
            self._packets, self._slots = [], []
