"""`lemnet.fit`: from the question, through the search, to the answer."""

import logging
import math
import os
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from channel_emulator.rules.trace import Floats, time_text
from lemcore.errors import InputError, suggest
from lemnet.results.result import Figures
from lemnet.running import engines
from lemnet.scenario.keys.overrides import Changes
from lemnet.scenario.policy.choice import Named
from lemnet.scenario.scenario import Edits, Scenario, Source
from lemnet.studies.fitting.cautions import cautions
from lemnet.studies.fitting.comparison import Comparison
from lemnet.studies.fitting.keys import FittedKeys, node_key
from lemnet.studies.fitting.log import Log, read_log, without_false_readings
from lemnet.studies.fitting.saving import check_writable, save
from lemnet.studies.fitting.search import TRIALS_BY_KEY, Amounts, Search
from lemnet.studies.fitting.timing import FEWEST_READINGS, Timing, line_up, move_start, parse_shift
from lemnet.studies.fitting.trials import Trials
from lemnet.studies.sizing.ranges import Betweens
from lemnet.studies.sizing.variants import Values, Variants, written_amount
from lemnet.studies.sweep.execution import announce
from lemnet.studies.sweep.progress import display

_log = logging.getLogger(__name__)


def fit(
    scenario: Source,
    node: str,
    measured: str | os.PathLike[str],
    find: str | Sequence[str],
    out: str | os.PathLike[str] | None = None,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    hold_out: float = 0.5,
    between: Betweens = None,
    shift: str | float = 0,
    slots: int | None = None,
    seed: int | None = None,
    set: Changes = (),
    policy: Named | None = None,
    engine: str = "auto",
    **reading: Any,
) -> Figures:
    """The values of the keys in `find` with which the store of `node` best follows the log in `measured`.

        lemnet.fit("bench.toml", "sensor", "log.csv", ["battery.leakage", "harvest.scale"]).found

    The last `hold_out` of the log is kept out of the fit, to check it. Other keywords, such as `date_order`,
    say how to read the log, as for a trace. The result is the command's JSON document.
    """
    engines.check_engine(engine)
    if not isinstance(hold_out, int | float) or not 0 <= hold_out < 1:
        raise InputError(f"--hold-out: got {hold_out!r:.40}; give a share from 0 to below 1, as in 0.5")
    changes, node = Edits(slots, seed, set, policy).changes(), str(node)
    users, variants = Variants(scenario, changes), Variants(scenario, changes)
    stated = users.scenario({})
    number = _number(node, stated)

    whole_log = read_log(Path(measured), {"column": column, **reading}, unit, node, stated.stores[number])
    log = without_false_readings(whole_log)
    timing = line_up(log, stated, node, parse_shift(shift), changes.keys().isdisjoint(("slots", "duration")))
    log, notes = log.only(timing.kept), [*(f"{log.name}: {n}" for n in log.notices), *timing.notices]
    fitted = _fitted_readings(log, timing.slots, hold_out)
    if timing.moved:
        move_start(variants.document, stated, timing.moved)
    keys = FittedKeys.of(find, between, variants, node)
    first_level = None if keys.sets("initial", node) else _first_level(log, timing, stated, number)
    initial = node_key(node, "battery.initial")
    if first_level is not None and stated.stores[number].capacity:
        variants.document = variants.changed({initial: "100%"})  # so that it is on, with any size of store
    work = TRIALS_BY_KEY * len(keys.axes) * timing.slots[fitted - 1] / stated.slots
    trials = Trials(variants, number, log, timing.slots, first_level, _engine(engine, stated, work, notes))
    notes += variants.scenario({"slots": max(int(timing.slots[-1]), 1)}).notices()
    if first_level is not None:
        notes.append(f"the store starts at the log's first reading, {log.shown(first_level)}")
    for line in stated.traces.accounts():
        _log.info("read: %s", line)
    announce(notes, ())
    if out is not None:
        check_writable(Path(out), stated)

    before = trials.predict(trials.scenario({}))
    search = _search(trials, keys, fitted, stated)
    found = keys.values(search.best)
    after = trials.predict(trials.scenario(found))
    comparison = Comparison(log, timing.slots, stated.slot_seconds, fitted, before, after)
    result = Figures(
        found=found,
        stated=keys.stated,
        error=comparison.errors(after),
        error_before=comparison.errors(before),
        cautions=list(cautions(keys, search, comparison)),
        notes=notes,
        node=node,
        log={"file": log.name, "column": log.column, "quantity": log.kind.name.lower()},
        readings={
            "fitted": fitted,
            "held_out": len(log.times) - fitted,
            "left_out": len(whole_log.times) - len(log.times),
        },
        held_out_from=time_text(log.times[fitted], log.calendar) if hold_out else None,
        trials=search.count,
        folder=None,
        scenario=None,
        page=None,
    )
    if out is not None:
        start: Values = {}
        if first_level is not None and timing.begins_with_scenario:
            start[initial] = _level(float(log.energy(first_level, after.store)), after.store.capacity)
        save(Path(out), users.scenario(found | start), result, comparison)
    return result


def _search(trials: Trials, keys: FittedKeys, fitted: int, stated: Scenario) -> Search:
    done = count(1)

    def misses(amounts: Amounts) -> Floats:
        number = next(done)
        show(min(number / (TRIALS_BY_KEY * len(amounts)), 0.99), f"{number:,} trials done")
        return trials.misses(keys.values(amounts), fitted, stated.stores[trials.node])

    search = Search(keys.axes, misses)
    with display(stated.name) as show:
        search.run()
    return search


def _engine(engine: str, scenario: Scenario, runs: float, notes: list[str]) -> str:
    """Compiling pays over all the trials, which come to so many `runs`, where it would not for one."""
    if engine == "compiled" and (reason := engines.why_plain(scenario)):
        notes.append(f"the trials are on the plain engine, since {reason}")
        return "plain"
    return engines.for_many(scenario, engine, runs)


def _number(node: str, scenario: Scenario) -> int:
    names = scenario.network.names
    if node not in names:
        raise InputError(f"--node: {scenario.label} has no node {node!r:.60}; {suggest(node, names)}")
    if scenario.network.hardware[names.index(node)].mains:
        raise InputError(f"--node: {node!r} is on mains, and has no store; name the node that made the log")
    return names.index(node)


def _fitted_readings(log: Log, slots: Floats, hold_out: float) -> int:
    """The log is cut by time, unless a long gap would leave one part with far less than its share."""
    total = len(slots)
    if not hold_out:
        return total
    by_time = int(np.searchsorted(slots, slots[-1] - hold_out * (slots[-1] - slots[0])))
    fitted = by_time
    if not total * (1 - hold_out) / 4 <= by_time <= total - total * hold_out / 4:
        fitted = min(math.ceil(total * (1 - hold_out)), total - 1)
    if fitted < FEWEST_READINGS // 2:
        raise InputError(f"--hold-out: leaves only {fitted} readings of {log.name} to fit; lower it")
    return fitted


def _first_level(log: Log, timing: Timing, scenario: Scenario, node: int) -> float | None:
    """None if the scenario's own `initial` is as good, being within the error of a reading."""
    store = scenario.stores[node]
    level = log.first_level(store)
    agrees = abs(log.reading(store.initial, store) - level) <= 2 * log.noise()
    return None if agrees and timing.begins_with_scenario else level


def _level(energy: float, capacity: float | None) -> Any:
    """As a share, so that it suits a store of another size too."""
    if not capacity:
        return max(energy, 0.0)
    return written_amount(float(f"{min(max(100 * energy / capacity, 0), 100):.5g}"), "%")
