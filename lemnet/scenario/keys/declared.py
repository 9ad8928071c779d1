"""The keys that the model's records declare (see `lemcore.model.quantity`), as tables of a scenario file."""

from typing import Annotated, Any

from msgspec.structs import fields
from pydantic import Field, create_model

from lemcore import limits
from lemcore.model.quantity import Key, Unit, declared
from lemnet.readers.quantities import Kind
from lemnet.scenario.keys.table import Amount, Table, Units, Whole

Amounts = dict[str, Any]
"""Some of a record's declared quantities, by key. One that is left out has its default."""


def table_of(record: type) -> Any:
    """A base class with the record's keys. One that the file does not give is None, and may be derived."""
    defaults = {field.name: field.default for field in fields(record)}
    keys: dict[str, Any] = {
        name: (
            _form(key) | None,
            Field(None, description=key.meaning, json_schema_extra={"default": defaults[name]}),
        )
        for name, key in declared(record).items()
    }
    return create_model(f"Declared{record.__name__}", __base__=Table, **keys)


def stated(table: Table, record: type) -> Amounts:
    return {name: value for name in declared(record) if (value := getattr(table, name)) is not None}


def likeness(amounts: Amounts) -> tuple[object, ...]:
    """Equal where the same is stated. "1 mA" and "1 mW" are equal as numbers, so the text counts too."""
    return tuple((name, amount, getattr(amount, "text", None)) for name, amount in amounts.items())


def _form(key: Key) -> Any:
    match key.unit:
        case Unit.ENERGY:
            return Annotated[Amount, Units(Kind.ENERGY, Kind.CHARGE)]
        case Unit.POWER:
            return Annotated[Amount, Units(Kind.POWER, Kind.CURRENT)]
        case Unit.SLOTS:
            return Annotated[Whole, Field(ge=key.least, le=limits.SLOTS), Units(Kind.TIME, counts=True)]
        case Unit.PACKETS:
            return Annotated[Whole, Field(ge=key.least, le=limits.BUFFER)]
        case Unit.FLAG:
            return bool
