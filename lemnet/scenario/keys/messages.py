"""The keys of a flow that carries an application's messages, and of the events that offer it some.

The defaults are fixed numbers, because nobody knows before a run what the application will send.
"""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from lemcore import limits
from lemnet.scenario.keys.processes import Arrivals
from lemnet.scenario.keys.table import Whole

APPLICATION = "application"
MAX_RATE = 10
MAX_WAITING = 1_000
UTILITY_SCALE = 0.01
"""What a flow gets that offers one packet in ten slots."""


def _word_or_process(arrivals: Any) -> str:
    return "<word>" if isinstance(arrivals, str) and not arrivals[:1].isdigit() else "<process>"


Traffic = Annotated[
    Annotated[Literal["application"], Tag("<word>")] | Annotated[Arrivals, Tag("<process>")],
    Discriminator(_word_or_process),
]
MaxWaiting = Annotated[Whole, Field(ge=1, le=limits.WAITING)]

_Count = Annotated[Whole, Field(ge=0, le=10**12)]
SlotCounts = Annotated[
    Annotated[_Count, Tag("<process>")]
    | Annotated[list[_Count], Field(min_length=1, max_length=limits.SEQUENCE), Tag("<list>")],
    Discriminator(lambda given: "<list>" if isinstance(given, list) else "<process>"),
]
"""A number for the event's slot, or one for each slot from there on."""


def counts(given: int | list[int] | None) -> list[int]:
    return [] if given is None else [given] if isinstance(given, int) else given
