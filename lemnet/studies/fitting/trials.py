"""What a scenario predicts that the log will read.

A trial is run in this process, and only the node's level is kept. Saving and reading a run's folder, as a
sweep does, would take many times as long as the run.
"""

import math
from dataclasses import dataclass

import numpy as np

from channel_emulator.rules.trace import Floats
from lemcore.errors import InputError
from lemnet.running import engines
from lemnet.scenario.hardware.battery import Store
from lemnet.scenario.scenario import Scenario
from lemnet.studies.fitting.log import Log
from lemnet.studies.sizing.variants import Values, Variants

_SEARCH_SAMPLES, _FINAL_SAMPLES = 2_000, 100_000
"""Of a run's level. Each costs as much as forty compiled slots."""
_INVALID = 10.0
"""The miss, in stores, of values that make no scenario together."""


@dataclass(frozen=True)
class Prediction:
    store: Store
    slots: Floats
    levels: Floats
    """After each of `slots`, in the log's own terms."""

    def at(self, slots: Floats) -> Floats:
        return np.asarray(np.interp(slots, self.slots, self.levels))


@dataclass(frozen=True)
class Trials:
    variants: Variants
    node: int
    log: Log
    slots: Floats
    """Of each reading."""
    first_level: float | None
    """The store is held at this reading until the log begins. With None, it starts as the scenario says."""
    engine: str

    def misses(self, values: Values, readings: int, store: Store) -> Floats:
        """The prediction less the log, over its first so many readings. A long log is averaged in groups.

        They are shares of one `store` in all trials, or a larger one would always miss by less.
        """
        groups = np.arange(0, readings, -(-readings // _SEARCH_SAMPLES))
        try:
            scenario = self.scenario(values, readings, _SEARCH_SAMPLES)
        except InputError:
            return np.full(len(groups), _INVALID)
        predicted = self.log.shares(self.predict(scenario).at(self.slots[:readings]), store)
        misses = predicted - self.log.shares(self.log.values[:readings], store)
        return np.asarray(np.add.reduceat(misses, groups) / np.diff(groups, append=readings))

    def scenario(
        self, values: Values, readings: int | None = None, samples: int = _FINAL_SAMPLES
    ) -> Scenario:
        """It runs to the end of the log, or of its first so many readings, with up to so many samples."""
        slots = max(math.ceil(self.slots[:readings][-1]), 1)
        return self.variants.scenario({**values, "slots": slots, "record_every": -(-slots // samples)})

    def predict(self, scenario: Scenario) -> Prediction:
        simulation = engines.start(scenario, self.engine, sampled=True)
        emulator, store = simulation.emulator, scenario.stores[self.node]
        battery = emulator.stations[self.node].battery
        held, begins = 0.0, -1.0
        if self.first_level is not None:
            held, begins = float(self.log.energy(self.first_level, store)) / scenario.unit, self.slots[0]
        slots, levels = [], []
        while True:
            if (slot := emulator.slot) == 0 or emulator.sampled:
                if slot <= begins:
                    simulation.correct(self.node, held)
                slots.append(slot)
                levels.append(battery.ledger.level)
            if slot >= scenario.slots:
                energy = np.array(levels) * scenario.unit
                return Prediction(store, np.array(slots, dtype=float), self.log.reading(energy, store))
            simulation.step()
