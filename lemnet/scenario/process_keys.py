"""The ways to write a harvest or a channel, and a hidden state."""

import difflib
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from lemnet.scenario import limits
from lemnet.scenario.table import Amount, BadKey, Table
from lemnet.scenario.trace_keys import TraceKeys


def _sums_to_one(probs: list[float]) -> list[float]:
    if abs(sum(probs) - 1) > 1.0001e-6:
        raise ValueError(f"the probabilities sum to {sum(probs):.7g}; make them sum to 1")
    return probs


def _square(rows: list[list[float]]) -> list[list[float]]:
    for number, row in enumerate(rows):
        if len(row) != len(rows):
            raise BadKey(
                f"{len(row)} entries in a matrix of {len(rows)} rows; give one for each state", number
            )
    return rows


Values = Annotated[list[Amount], Field(min_length=1, max_length=limits.STATES)]
Probs = Annotated[Values, AfterValidator(_sums_to_one)]
Transitions = Annotated[list[Probs], Field(min_length=1, max_length=limits.STATES), AfterValidator(_square)]


def _one_each(values: list[float], count: int, key: str) -> None:
    if len(values) != count:
        raise BadKey(f"covers {count} states, but there are {len(values)} values; make the counts equal", key)


class IidKeys(Table):
    values: Values
    probs: Probs

    @model_validator(mode="after")
    def _lengths(self) -> Self:
        _one_each(self.values, len(self.probs), "probs")
        return self


class MarkovKeys(Table):
    values: Values
    transitions: Transitions

    @model_validator(mode="after")
    def _lengths(self) -> Self:
        _one_each(self.values, len(self.transitions), "transitions")
        return self


class SequenceKeys(Table):
    sequence: Annotated[list[Amount], Field(min_length=1, max_length=limits.SEQUENCE)]


class FollowKeys(Table):
    state: str
    values: Values


class StateKeys(Table):
    probs: Probs | None = None
    transitions: Transitions | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.probs is None) == (self.transitions is None):
            raise ValueError("give either probs or transitions")
        return self


_MARKS = ("trace", "sequence", "state", "transitions", "probs")


def _kind(process: Any) -> str:
    """Tags are bracketed, so that error messages can leave them out of the key's path."""
    if not isinstance(process, dict):
        return "<number>"
    # A misspelt mark still picks its kind, whose check then suggests the right spelling.
    marks = [mark for mark in _MARKS if mark in process]
    marks += [near for key in process for near in difflib.get_close_matches(str(key).lower(), _MARKS, 1)]
    return f"<{marks[0] if marks else 'probs'}>"


ProcessKeys = Annotated[
    Annotated[Amount, Tag("<number>")]
    | Annotated[IidKeys, Tag("<probs>")]
    | Annotated[MarkovKeys, Tag("<transitions>")]
    | Annotated[SequenceKeys, Tag("<sequence>")]
    | Annotated[FollowKeys, Tag("<state>")]
    | Annotated[TraceKeys, Tag("<trace>")],
    Discriminator(_kind),
]
TAGS = {"<number>", *(f"<{mark}>" for mark in _MARKS)}
