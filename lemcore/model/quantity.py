"""How a device's quantity is declared: once, as a field of `Hardware`, `Link` or `Flow`.

    boot_energy: Annotated[Number, Key(Unit.ENERGY, "Paid on coming back from a brown-out.")] = 0.0

The field's name is its key in scenario files, and its default is the key's. From this alone the key is
checked, converted from any unit, shown to editors, sized by `lemnet size`, and sent to the nodes.
"""

from enum import Enum, auto
from functools import cache
from typing import NamedTuple, get_type_hints


class Unit(Enum):
    ENERGY = auto()
    """For one act. A file may give a charge."""
    POWER = auto()
    """Energy for each slot. A file may give a power or a current."""
    SLOTS = auto()
    """A whole number. A file may give a time, which is rounded down."""
    PACKETS = auto()
    FLAG = auto()


class Key(NamedTuple):
    unit: Unit
    meaning: str
    least: int = 0
    far_end: bool = False
    """A link's far end pays it, so a charge is taken at that node's voltage."""

    @property
    def is_energy(self) -> bool:
        return self.unit in (Unit.ENERGY, Unit.POWER)


@cache
def declared(record: type) -> dict[str, Key]:
    hints = get_type_hints(record, include_extras=True)
    notes = ((name, note) for name, hint in hints.items() for note in getattr(hint, "__metadata__", ()))
    return {name: note for name, note in notes if isinstance(note, Key)}
