"""The energy that a store holds at a voltage, and the voltage at which it holds an energy.

Energy is counted from `empty`, the voltage at which the node stops working, so it is negative below that.
Each function takes a number or an array.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Capacitor:
    farads: float
    empty: float

    def energy(self, volts: ArrayLike) -> Any:
        return self.farads * (np.square(volts) - self.empty**2) / 2

    def voltage(self, energy: ArrayLike) -> Any:
        return np.sqrt(np.maximum(np.multiply(energy, 2 / self.farads) + self.empty**2, 0))


@dataclass(frozen=True)
class Cell:
    """Beyond either end of its curve, a cell holds what it does at that end."""

    coulombs: float
    """Between the two ends of the curve."""
    curve: tuple[float, ...]
    """The resting voltage at equal steps of charge, from full to empty."""
    empty: float

    # Along a straight piece of the curve, a cell is a capacitor: its energy is linear in the voltage squared.

    def energy(self, volts: ArrayLike) -> Any:
        squares, energies = self._corners()
        return np.interp(np.square(volts), squares, energies)

    def voltage(self, energy: ArrayLike) -> Any:
        squares, energies = self._corners()
        return np.sqrt(np.interp(np.asarray(energy, dtype=float), energies, squares))

    def voltage_at_charge(self, coulombs: float) -> float:
        """A charge is counted from the bottom of the curve, as the cell's rating is."""
        return float(np.interp(coulombs, np.linspace(0, self.coulombs, len(self.curve)), self.curve[::-1]))

    def _corners(self) -> tuple[Any, Any]:
        """From the lowest up: the curve's voltages squared, and the energy at each."""
        volts = np.array(self.curve[::-1])
        steps = self.coulombs / (len(volts) - 1) * (volts[1:] + volts[:-1]) / 2
        energies = np.append(0, np.cumsum(steps))
        return volts**2, energies - np.interp(self.empty**2, volts**2, energies)
