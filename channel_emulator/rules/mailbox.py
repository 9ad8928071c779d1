"""One application flow's messages before they are admitted, and what became of those that went no further.

A message is offered in the first slot that opens after it is sent. It then waits at its source, and is
offered again in every slot until the policy admits it. Until then the packet ledger counts it as offered and
declined, so the ledger balances at any moment, and a waiting message is not taken for a success.
"""

from collections import deque
from dataclasses import dataclass

from lemcore.model.network import Flow

MOST_UNDER_WAY = 10_000
"""Of one flow. A node without a `buffer` may admit without end, and the bytes have to be kept."""
_SOURCE_OFF = "declined because the source was off"


@dataclass(slots=True, eq=False)
class Payload:
    """What the emulator keeps of a message. One that a scenario's event offers has no `data`."""

    flow: int
    data: bytes | None
    sent_slot: int
    conversation: int = 0
    """Which asker it comes from or, if negative, answers. It travels free, as an address would."""
    ports: tuple[int, int] | None = None
    """The sender's and the receiver's, if a program on a node sent it or is to get it."""


class Mailbox:
    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.new: list[Payload] = []
        """Sent since the last slot opened."""
        self.newly_refused = 0
        self.newly_unsent = 0
        """Sent since the last slot opened, from a source that was off or has gone off since."""
        self.been_off = False
        """Whether the source has been off since the last slot opened."""
        self.waiting: deque[Payload] = deque()
        self.held_up_by = "policy"
        """Why the latest slot left messages waiting, as a key of `declined_by`."""
        self.in_network = 0
        self.offered = self.admitted = self.refused = self.total_delay = self.longest_delay = 0
        self.first_declined = -1
        self.mishaps: dict[str, tuple[int, int]] = {}
        """For each way in which messages came to nothing: how many did, and the latest slot."""

    @property
    def under_way(self) -> int:
        return len(self.new) + len(self.waiting) + self.in_network

    @property
    def idle(self) -> bool:
        """Whether a slot with nothing scripted, and the source on, would leave it as it is."""
        return not (self.new or self.waiting or self.newly_refused or self.newly_unsent or self.been_off)

    def declined(self, cause: str) -> int:
        """For "full" or "energy"."""
        return self.refused * (cause == "full") + len(self.waiting) * (cause == self.held_up_by)

    def obstacle(self) -> str | None:
        """Why it can take no further message now."""
        if len(self.new) + len(self.waiting) >= self.flow.max_waiting:
            return f"{self.flow.max_waiting:,} messages already wait at its source, the flow's max_waiting"
        if self.under_way >= MOST_UNDER_WAY:
            return f"{MOST_UNDER_WAY:,} of the flow's messages are under way, which is the limit"
        return None

    def source_is_off(self, slot: int) -> None:
        """It keeps nothing, even if it is on again before the next slot."""
        self.decline(len(self.waiting), "lost while waiting, when the source went off", slot)
        self.waiting.clear()
        self.newly_unsent += len(self.new)
        self.new.clear()
        self.been_off = True

    def take_counts(self, source_up: bool) -> tuple[int, int]:
        """What was sent since the last slot opened, as an event's `messages` and `refused`.

        An event's messages would be admitted by a source that is on again. So in that one slot, `refused`
        stands for those sent while it was off, and true refusals are counted a slot later.
        """
        unsent, self.newly_unsent = self.newly_unsent, 0
        if source_up and self.been_off:
            return len(self.new), unsent
        refused, self.newly_refused = self.newly_refused, 0
        return len(self.new) + unsent, refused

    def open(self, slot: int, fresh: int, refused: int, source_up: bool) -> int:
        """Take in so many messages, of which those in `new` have data. Returns how many to offer."""
        self.offered += fresh + refused
        if source_up and self.been_off:
            self.decline(refused, _SOURCE_OFF, slot)
            refused = 0
        if source_up:
            taken = min(fresh, self.flow.max_waiting - len(self.waiting))
            self.waiting += self.new[:taken]
            self.waiting += (Payload(self.flow.number, None, slot) for _ in range(taken - len(self.new)))
            refused += fresh - taken
        else:
            self.decline(fresh, _SOURCE_OFF, slot)
        self.refused += refused
        self.decline(refused, "refused as too large or too many", slot)
        self.new.clear()
        self.been_off = not source_up
        return min(len(self.waiting), self.flow.max_rate)

    def decline(self, count: int, how: str, slot: int) -> None:
        if count:
            self.note(count, how, slot)
            if self.first_declined < 0:
                self.first_declined = slot

    def note(self, count: int, how: str, slot: int) -> None:
        self.mishaps[how] = self.mishaps.get(how, (0, 0))[0] + count, slot
