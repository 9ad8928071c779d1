"""`lemnet.size`: from the question, through the searches, to the answer."""

import contextlib
import json
import logging
import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from lemcore.errors import InputError
from lemnet.results.folder import replace_text
from lemnet.results.result import Figures
from lemnet.scenario.advice.advise import advise
from lemnet.scenario.keys.defaults import unused_defaults
from lemnet.scenario.keys.overrides import Changes
from lemnet.scenario.policy.choice import Named
from lemnet.scenario.scenario import Edits, Source, load
from lemnet.studies.sizing import ranges
from lemnet.studies.sizing.answers import Answer, Answers, each_node
from lemnet.studies.sizing.frontier import find_frontier, write_frontier
from lemnet.studies.sizing.keys import SizedKey, sized_keys
from lemnet.studies.sizing.needs import Needs, parse_needs
from lemnet.studies.sizing.per_node import find_shares
from lemnet.studies.sizing.ranges import Betweens
from lemnet.studies.sizing.reasons import wanted
from lemnet.studies.sizing.search import Search, drive, find_edge, translated
from lemnet.studies.sizing.trials import Trials
from lemnet.studies.sizing.variants import Starts, Values, Variants, parse_starts
from lemnet.studies.sweep.api import folder_or_scratch
from lemnet.studies.sweep.execution import Machines, Sweep, announce
from lemnet.studies.sweep.grid import Grid
from lemnet.studies.sweep.progress import display
from lemnet.studies.sweep.store import Store, Unwritable

ANSWER, TRIALS = "size.json", "trials"
MOST_CASES = 1_000
_SERIES_ROWS = 500
"""A whole time series would take longer to write than a compiled trial takes to run."""

_log = logging.getLogger(__name__)


def size(
    scenario: Source,
    find: str | Sequence[str],
    need: Needs,
    out: str | os.PathLike[str] | None = None,
    *,
    between: Betweens = None,
    seeds: int = 1,
    starts: Starts = (),
    slots: int | None = None,
    seed: int | None = None,
    set: Changes = (),
    policy: Named | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    timeout: float = Machines.timeout,
    engine: str = "auto",
) -> Figures:
    """The least value of the key `find` that meets every need, or the most where more is harder.

        lemnet.size("field", "defaults.node.battery.capacitance", {"uptime": 1}).found

    The result is the command's JSON document. Its `found` is None if no value serves, and `reason` says why.
    With `out`, the trials are kept in that folder, and a second call does only those that are missing.
    """
    machines, needs = Machines(jobs, scheduler, timeout, engine), parse_needs(need)
    finds = [find] if isinstance(find, str) else list(find)
    if not 1 <= len(finds) <= 2:
        raise InputError(f"--find: given {len(finds)} times; name one key, or two for a frontier")
    variants = Variants(scenario, Edits(slots, seed, set, policy).changes())
    times = parse_starts(starts, variants)
    if not isinstance(seeds, int) or not 1 <= seeds * len(times) <= MOST_CASES:
        raise InputError(
            f"--seeds: got {seeds}; give 1 or more, with seeds times starts up to {MOST_CASES:,}"
        )
    keys = sized_keys(finds, ranges.assign(between, finds), variants)
    first = {name: value for key in keys for name, value in key.at(key.start).items()}
    scenarios = [variants.scenario(first, start) for start in times]
    load(scenarios[0], seed=scenarios[0].seed + seeds - 1)  # the last seed must be in range too
    for each in needs:
        each.check_measurable(scenarios[0])
    # A default that goes unused because each node is being sized is no news.
    expected = list(unused_defaults(scenarios[0].document, [node for key in keys for node in key.nodes]))
    notices = dict.fromkeys(notice for each in scenarios for notice in each.notices())
    announce([notice for notice in notices if not (notice in expected and any(k.nodes for k in keys))], ())

    rows_apart = max(scenarios[0].record_every, scenarios[0].slots // _SERIES_ROWS)
    variants.document.setdefault("record_every", rows_apart)

    name = scenarios[0].name
    with folder_or_scratch(out) as folder, _sweep(name, folder, machines, out is not None) as sweep:
        with display(name) as show:
            trials = Trials(variants, needs, times, seeds, sweep, show)
            answers = Answers(variants, needs, trials, kept=out is not None)
            search = (
                _one_key(keys[0], answers) if len(keys) == 1 else find_frontier(keys[0], keys[1], answers)
            )
            answer = drive(search, trials.judge)
        result = Figures(answer)
        result |= {
            "advice": advise(variants.scenario(answer["found"] or first, times[0])),
            "find": finds,
            "needs": wanted(needs),
            "seeds": seeds,
            "starts": [str(start) for start in times if start is not None],
            "folder": None if out is None else str(folder),
            "trials": [answers.of_trial(trial) for trial in trials.every],
        }
        if out is not None:
            with Store(folder).writing():
                if len(keys) == 2:
                    result |= write_frontier(folder, keys, result)
                replace_text(folder / ANSWER, json.dumps(result, indent=2, allow_nan=False) + "\n")
    return result


def _one_key(key: SizedKey, answers: Answers) -> Search[Values, Answer]:
    edge = yield from translated(find_edge(key.values, key.start, key.least), key.at)
    if not key.nodes or edge.place is None or edge.beyond is None:
        return answers.of_edge(key, edge, {})
    search = find_shares(key.values, key.nodes, edge.place, edge.least)
    shares = yield from translated(search, partial(each_node, key))
    return answers.of_shares(key, shares, edge.least) | {"common": key.value(edge.place)}


@contextlib.contextmanager
def _sweep(name: str, folder: Path, machines: Machines, kept: bool) -> Iterator[Sweep]:
    """Runs are named for what they are, so those of an earlier question are reused or else left alone."""
    store = Store(folder / TRIALS)
    with machines.workers() as workers, store.holding():
        sweep = Sweep(store, machines, workers, Grid(name, [], []))
        try:
            yield sweep
        except KeyboardInterrupt:
            if kept:
                _log.warning("interrupted; the finished trials are kept, and --out %s resumes", folder)
            raise
        finally:
            with contextlib.suppress(Unwritable):
                sweep.save()
