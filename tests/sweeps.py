"""Plans a sweep from the arguments that `lemnet.sweep` takes."""

from lemnet.scenario.scenario import Edits
from lemnet.studies.sweep import grid


def plan(scenario, vary, seeds=1, **edits):
    return grid.plan(scenario, vary, Edits(**edits), seeds)
