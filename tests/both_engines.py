"""Comparing the two engines."""

import random

import lemnet
from commands import untimed
from lemnet.results.recorder import figures_of
from lemnet.running import engines


def assert_engines_agree(scenario, folder=None):
    results = []
    for engine in ("plain", "compiled"):
        results.append(lemnet.simulate(scenario, folder and folder / engine, engine=engine))
        assert results[-1].timing["engine"] == engine
    assert untimed(results[0]) == untimed(results[1])
    for name in ("timeseries.csv", "delays.csv") if folder else ():
        assert (folder / "plain" / name).read_bytes() == (folder / "compiled" / name).read_bytes()
    return results[0]


def assert_looks_change_nothing(scenario, seed=0):
    """In `simulate` the clock decides how long a step is, and when Python looks. Here the seed does."""
    chance = random.Random(seed)
    plain, compiled = (engines.start(scenario, engine, sampled=False) for engine in ("plain", "compiled"))
    while not compiled.emulator.done:
        compiled.step(most=chance.choice([1, 3, 10, 50]))
        assert compiled.engine == "compiled"
        while plain.emulator.slot < compiled.emulator.slot:
            plain.step()
        if chance.random() < 0.2 or compiled.emulator.done:
            compiled.settle()
            assert figures_of(scenario, compiled.emulator) == figures_of(scenario, plain.emulator)
            assert compiled.emulator.rounds == plain.emulator.rounds
    return plain.emulator
