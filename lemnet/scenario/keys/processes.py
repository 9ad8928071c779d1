"""The ways to write a harvest, a channel, a delivery or arrivals, and a hidden state."""

import difflib
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from lemcore import limits
from lemnet.readers.quantities import Kind, Quantity, fault
from lemnet.scenario.keys.table import Amount, BadKey, Shared, Table, Units
from lemnet.scenario.keys.traces import TraceKeys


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


Value = Annotated[Amount, Units()]
_FOR_EACH_STATE = Field(min_length=1, max_length=limits.STATES)
Values = Annotated[list[Value], _FOR_EACH_STATE]
Probs = Annotated[list[Annotated[Amount, Units(Kind.SHARE)]], _FOR_EACH_STATE, AfterValidator(_sums_to_one)]
Transitions = Annotated[list[Probs], _FOR_EACH_STATE, AfterValidator(_square)]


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
    sequence: Annotated[list[Value], Field(min_length=1, max_length=limits.SEQUENCE)]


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
    marks = [mark for mark in _MARKS if mark in process] or [
        near for key in process for near in difflib.get_close_matches(str(key).lower(), _MARKS, 1)
    ]
    return f"<{marks[0] if marks else 'probs'}>"


ProcessKeys = Annotated[
    Annotated[Value, Tag("<number>")]
    | Annotated[IidKeys, Tag("<probs>")]
    | Annotated[MarkovKeys, Tag("<transitions>")]
    | Annotated[SequenceKeys, Tag("<sequence>")]
    | Annotated[FollowKeys, Tag("<state>")]
    | Annotated[TraceKeys, Tag("<trace>")],
    Discriminator(_kind),
]


def _holding(*kinds: Kind, check: Callable[[float], str | None] = lambda _: None) -> AfterValidator:
    """Checks a process's amounts against what the key that it is given for can take."""

    def validate(process: ProcessKeys) -> ProcessKeys:
        if isinstance(process, TraceKeys):
            totals = (Kind.ENERGY, Kind.CHARGE) if Kind.POWER in kinds else ()
            scale = process.scale
            if isinstance(scale, Quantity) and (
                problem := fault(scale, [*dict.fromkeys([*kinds, *totals, Kind.SHARE])])
            ):
                raise BadKey(problem, "scale")
            return process
        if not isinstance(process, Table):
            name, amounts = "", [process]
        elif isinstance(process, SequenceKeys):
            name, amounts = "sequence", process.sequence
        else:
            name, amounts = "values", process.values
        for number, amount in enumerate(amounts):
            if problem := (isinstance(amount, Quantity) and fault(amount, kinds)) or check(amount):
                raise BadKey(problem, *((name, number) if name else ()))
        return process

    return AfterValidator(validate)


def _chance(amount: float) -> str | None:
    return f'got {amount:g}; give a chance from 0 to 1, or a share, as in "80%"' if amount > 1 else None


def _packets(amount: float) -> str | None:
    return (
        f"got {amount:g}; give whole numbers of packets, or use every for a slower pace"
        if amount % 1
        else None
    )


Harvest = Annotated[ProcessKeys, _holding(Kind.POWER, Kind.CURRENT), Shared]
Counts = Annotated[ProcessKeys, _holding(), Shared]
Delivery = Annotated[ProcessKeys, _holding(Kind.SHARE, check=_chance), Shared]
Arrivals = Annotated[ProcessKeys, _holding(check=_packets), Shared]
TAGS = {"<number>", "<word>", "<process>", "<list>", "<plane>", "<globe>", *(f"<{mark}>" for mark in _MARKS)}
