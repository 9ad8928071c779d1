"""Ways in which a fit is the best that there is, and yet is not to be trusted."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lemnet.studies.fitting.comparison import Comparison
from lemnet.studies.fitting.keys import FittedKeys
from lemnet.studies.fitting.search import Amounts, Search, differ

Caution = dict[str, Any]

# As shares of the store.
_POOR, _SLIGHT = 0.1, 0.02
_MUCH_WORSE = 2


def cautions(keys: FittedKeys, search: Search, comparison: Comparison) -> Iterator[Caution]:
    yield from _of_errors(comparison)
    yield from _of_the_log(comparison)
    yield from _of_limits(keys, search.best)
    yield from _of_rivals(keys, search)


def _caution(kind: str, text: str, keys: Sequence[str] = ()) -> Caution:
    return {"kind": kind, "keys": list(keys), "text": text}


def _of_errors(comparison: Comparison) -> Iterator[Caution]:
    fitted, held_out = comparison.errors(comparison.after).values()
    before = comparison.errors(comparison.before)["held_out"]
    assert fitted is not None
    if fitted > _POOR:
        yield _caution(
            "poor_fit",
            f"even the best values miss the fitted part by {fitted:.1%} of the store. Fit other keys too, "
            "and check that the harvest is this node's, and on the log's clock.",
        )
    if held_out is None or before is None:
        yield _caution("unchecked", "nothing was checked, since the whole log was fitted and none held out.")
    elif held_out > max(_MUCH_WORSE * fitted, fitted + _SLIGHT):
        yield _caution(
            "held_out_worse",
            f"the held-out error, {held_out:.1%}, is much worse than the fitted one, {fitted:.1%}. "
            "These may be the wrong keys, or the node or its light may have changed.",
        )
    elif held_out > before + _SLIGHT:
        yield _caution(
            "worse_than_stated",
            f"the fit made the held-out error worse, from {before:.1%} to {held_out:.1%}. Do not use it.",
        )


def _of_the_log(comparison: Comparison) -> Iterator[Caution]:
    log, store = comparison.log, comparison.after.store
    held_out = comparison.shares(log.values)[comparison.fitted :]
    if len(held_out) and (span := np.ptp(np.percentile(held_out, [1, 99]))) < _SLIGHT:
        yield _caution(
            "flat",
            f"the held-out readings span only {span:.1%} of the store, so a small error there shows little.",
        )
    if not store.capacity:
        return
    low, high = log.reading(np.array([0, store.capacity]), store)
    margin = 0.05 * (high - low) + 2 * log.noise()
    for beyond, words in (
        (log.values > high + margin, f"above {log.shown(high)}, where the scenario's store is full"),
        (log.values < low - margin, f"below {log.shown(low)}, where the scenario's store is empty"),
    ):
        if beyond.mean() > 0.01:
            yield _caution(
                "beyond_store",
                f"{beyond.mean():.0%} of the readings lie well {words}, so no run can reach them. "
                "Check the battery's keys and the log's unit, or name false readings with --missing.",
            )


def _of_limits(keys: FittedKeys, best: Amounts) -> Iterator[Caution]:
    for number, (key, axis) in enumerate(zip(keys.keys, keys.axes)):
        if (limit := axis.limit_at(best[number])) is not None:
            end = "lower" if limit == axis.low else "upper"
            wider = "Widen --between, or fit" if key.bounded and limit else "Fit"
            yield _caution(
                "on_limit",
                f"{key.text} ends on its {end} limit, {keys.value(number, limit)}, so it may be making up "
                f"for something else. {wider} another key.",
                [key.text],
            )


def _of_rivals(keys: FittedKeys, search: Search) -> Iterator[Caution]:
    best, told = search.best, set[int]()

    def moved(rival: Amounts) -> list[int]:
        return [key for key in range(len(best)) if differ(rival[key], best[key], 1.02)]

    for key in range(len(best)):
        if key in told or not (rivals := search.rivals(key)):
            continue
        rival = min(rivals, key=lambda rival: len(moved(rival)))
        told.update(together := moved(rival))
        *others, last = names = [keys.keys[each].text for each in together]
        values = " with ".join(str(keys.value(each, rival[each])) for each in together)
        if others:
            words = f"the log cannot tell {', '.join(others)} and {last} apart: {values} fits about as well."
            yield _caution("confounded", f"{words} Measure one of them, and fit the rest.", names)
        else:
            found = keys.value(key, best[key])
            words = f"the log does not settle {last}: {values} fits about as well as {found}."
            yield _caution("undetermined", words, names)
