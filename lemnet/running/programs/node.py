"""What a program is given: its node."""

import math
import random
from collections.abc import Callable
from numbers import Real
from typing import Any, NoReturn

from channel_emulator.rules.station import Station
from lemnet.readers import quantities
from lemnet.readers.quantities import Kind
from lemnet.scenario.scenario import Scenario


class AppNode:
    """One boot of a node, as its program sees it. Energies are in the scenario's unit."""

    def __init__(
        self,
        scenario: Scenario,
        station: Station,
        storage: dict[Any, Any],
        draws: random.Random,
        pay: Callable[[float], bool],
    ) -> None:
        self.name = station.spec.name
        self.random = draws
        """A stream of this node's own, keyed by the seed and its name. It goes on from boot to boot."""
        self._scenario, self._station, self._storage, self._pay = scenario, station, storage, pay

    def __repr__(self) -> str:
        return f"<AppNode {self.name!r}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError("it holds the node, which does not outlast a boot")

    @property
    def storage(self) -> dict[Any, Any]:
        """What it holds when the power goes, nested lists and all, is there at the next boot."""
        return self._storage

    @property
    def battery(self) -> float:
        """The energy that is left once the slot under way is paid for. Infinite on mains."""
        battery = self._station.battery
        return math.inf if battery.mains else battery.ledger.level * self._scenario.unit

    @property
    def capacity(self) -> float:
        """The most that the battery holds. Infinite if it has no limit."""
        return self._station.spec.hardware.room * self._scenario.unit

    def spend(self, energy: float | str) -> bool:
        """Pay for work of the program's own, such as "40 mJ", at once. Returns whether it was all there.

        If not, the battery is emptied. A node that browns out from that stops dead within this call.
        """
        return self._pay(self._amount(energy) / self._scenario.unit)

    def _amount(self, energy: object) -> float:
        if isinstance(energy, str) and (quantity := quantities.parse(energy)) is not None:
            if fault := quantities.fault(quantity, [Kind.ENERGY]):
                product = '; a charge needs its voltage, as in "20 mA * 3 V * 2 s"'
                raise ValueError(f"spend: {fault}{product if quantity.kind is Kind.CHARGE else ''}")
            if not self._scenario.joules:
                raise ValueError("spend: this scenario's energies have no unit; give a plain number")
            energy = quantity
        if isinstance(energy, bool) or not isinstance(energy, Real) or not 0 <= float(energy) < 1e18:
            raise ValueError(f'spend: got {energy!r:.60}; give an energy of 0 or more, as in "40 mJ"')
        return float(energy)
