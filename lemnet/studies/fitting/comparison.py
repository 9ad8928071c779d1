"""A log beside what the scenario predicted for it, before the fit and after."""

from dataclasses import dataclass

import numpy as np

from channel_emulator.rules.trace import Floats
from lemnet.studies.fitting.log import Log
from lemnet.studies.fitting.trials import Prediction


@dataclass(frozen=True)
class Comparison:
    log: Log
    slots: Floats
    """Of each reading."""
    slot_seconds: float
    fitted: int
    """So many readings were fitted, and the rest held out."""
    before: Prediction
    after: Prediction

    def shares(self, values: Floats) -> Floats:
        """If the fit changed the store's size, these are of the smaller, so that no error shrinks by it."""
        sizes = [self.log.shares(values, each.store) for each in (self.before, self.after)]
        ends = np.array([self.log.values.min(), self.log.values.max() * 1.001 + 1e-12])
        spans = [np.ptp(self.log.shares(ends, each.store)) for each in (self.before, self.after)]
        return sizes[int(spans[1] >= spans[0])]

    def misses(self, prediction: Prediction) -> Floats:
        return self.shares(prediction.at(self.slots)) - self.shares(self.log.values)

    def errors(self, prediction: Prediction) -> dict[str, float | None]:
        """Root mean squares, as shares of the store."""
        parts = zip(("fitted", "held_out"), np.split(self.misses(prediction), [self.fitted]))
        return {name: float(np.sqrt(np.mean(part**2))) if len(part) else None for name, part in parts}
