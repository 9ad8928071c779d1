"""Comparing the two engines."""

import lemnet
from commands import untimed


def assert_engines_agree(scenario, folder=None):
    results = []
    for engine in ("plain", "compiled"):
        results.append(lemnet.simulate(scenario, folder and folder / engine, engine=engine))
        assert results[-1].timing["engine"] == engine
    assert untimed(results[0]) == untimed(results[1])
    for name in ("timeseries.csv", "delays.csv") if folder else ():
        assert (folder / "plain" / name).read_bytes() == (folder / "compiled" / name).read_bytes()
    return results[0]
