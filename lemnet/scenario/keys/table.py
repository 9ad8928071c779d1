"""What every table of a scenario file has in common."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from lemcore import limits
from lemcore.errors import suggest
from lemnet.readers import quantities
from lemnet.readers.quantities import Kind

_BOUNDS = {"gt": "more than {:g}", "ge": "{:g} or more", "lt": "less than {:g}", "le": "at most {:g}"}


class BadKey(ValueError):
    """A table's own check failed at `key`, which is a path within that table."""

    def __init__(self, problem: str, *key: str | int) -> None:
        super().__init__(problem)
        self.key = key


@contextmanager
def within(*key: str | int) -> Iterator[None]:
    """A BadKey from this block has a path that starts in the table at `key`."""
    try:
        yield
    except BadKey as error:
        raise BadKey(str(error), *key, *error.key) from None


class Table(BaseModel):
    """Unknown keys, NaN, infinity and text in place of a number are all errors."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        known = _keys_of(cls)
        for key in table if isinstance(table, dict) else ():
            if key not in known:
                raise BadKey(f"unknown key; {suggest(str(key), known)}", key)
        return table


@cache
def _keys_of(model: type[Table]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def broken_bound(context: Mapping[str, Any]) -> str | None:
    """The bound that a pydantic error names, in words."""
    return next((wording.format(context[name]) for name, wording in _BOUNDS.items() if name in context), None)


class Units:
    """Lets a number be text with a unit of one of `kinds`, which becomes a `Quantity`.

    With no kinds, any unit passes, for the enclosing key to check. Unless `bare`, the unit is required.
    `counts` marks a number of slots, whose bounds do not apply to a time.
    """

    def __init__(self, *kinds: Kind, bare: bool = True, counts: bool = False) -> None:
        self._kinds, self._bare, self._counts = kinds, bare, counts

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_wrap_validator_function(self._validate, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> Any:
        what = quantities.wanted(self._kinds) if self._kinds else "a number with a unit"
        text = {"type": "string", "pattern": "^\\s*[-+\u2212]?[0-9.].*[^0-9.]", "description": what}
        return {"anyOf": [handler(schema), text]} if self._bare else text

    def _validate(self, value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        quantity = quantities.parse(value) if isinstance(value, str) else None
        if quantity is None:
            if not self._bare:
                raise ValueError(f"got {value!r:.60}; give {quantities.wanted(self._kinds)}")
            if isinstance(value, str) and self._kinds:
                raise ValueError(f"got {value!r:.60}; give a number, or {quantities.wanted(self._kinds)}")
            return handler(value)
        if self._kinds and (fault := quantities.fault(quantity, self._kinds)):
            raise ValueError(fault)
        if not math.isfinite(quantity):
            raise ValueError(f"got {value!r}; give a smaller amount")
        if self._counts:
            if quantity <= 0:
                raise ValueError(f"got {value!r}; give more than 0")
            return quantity
        try:
            handler(float(quantity))
        except ValidationError as error:
            bound = broken_bound(error.errors()[0].get("ctx", {})) or "a whole number"
            raise ValueError(f"got {value!r}, which is {quantity:g}; give {bound}") from None
        return quantity


def _once(value: Any, handler: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if not isinstance(value, dict) or info.context is None:
        return handler(value)
    seen = info.context.setdefault(info.field_name, {})
    if id(value) not in seen:
        if (text := repr(value)) not in seen:
            seen[text] = handler(value)
        seen[id(value)] = seen[text], value  # kept, so that its id is not used again
    return seen[id(value)][0]


Shared = WrapValidator(_once)
"""Equal tables are checked once and become one object, so that 10,000 alike cost little more than one."""


def _whole(value: Any) -> Any:
    """So that `slots = 1e6` works."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(_whole)]
Slots = Annotated[Whole, Field(ge=1, le=limits.SLOTS)]
Amount = Annotated[float, Field(ge=0, le=1e15)]
Positive = Annotated[float, Field(gt=0, le=1e15)]
Share = Annotated[float, Field(ge=0, le=1), Units(Kind.SHARE)]
Voltage = Annotated[float, Field(gt=0, le=1e4), Units(Kind.VOLTAGE)]
