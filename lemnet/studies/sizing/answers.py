"""What a search found, as the parts of a JSON document."""

from dataclasses import dataclass
from typing import Any

from lemnet.results.folder import read_summary
from lemnet.scenario.scenario import Scenario
from lemnet.studies.sizing import causes, reasons
from lemnet.studies.sizing.causes import Cause, Lack
from lemnet.studies.sizing.keys import SizedKey
from lemnet.studies.sizing.needs import Need, Summary
from lemnet.studies.sizing.per_node import Places, Shares
from lemnet.studies.sizing.search import Edge, margins
from lemnet.studies.sizing.trials import Case, Trial, Trials
from lemnet.studies.sizing.variants import Value, Values, Variants

Answer = dict[str, Any]


def each_node(key: SizedKey, places: Places) -> dict[str, Value]:
    return {name: key.value(place) for name, place in zip(key.names, places)}


@dataclass(frozen=True)
class Answers:
    variants: Variants
    needs: list[Need]
    trials: Trials
    kept: bool
    """The runs' folders outlive the search."""

    def of_edge(self, key: SizedKey, edge: Edge, held: Values) -> Answer:
        """`held` are the other keys' values."""
        if edge.place is None:
            return self._none(key, edge, held)
        beyond = None if edge.beyond is None else self.trials[{**held, **key.at(edge.beyond)}]
        answer = self._served(self.trials[{**held, **key.at(edge.place)}], edge.least, beyond)
        if beyond is None:
            answer["reason"] = f"the needs are met at every value tried, {_span(key)}"
        else:
            answer["confirmed_to"] = key.value(margins(key.values, edge.place, edge.least)[-1])
        if edge.lucky:
            answer["cautions"].append("some values beyond this one pass by luck, among others that fail.")
        return answer

    def of_shares(self, key: SizedKey, shares: Shares, least: bool) -> Answer:
        beyond = [self.trials[each_node(key, places)] if places else None for places in shares.beyond]
        hardest = max(range(len(beyond)), key=lambda n: (bool(beyond[n]), shares.places[n] * (least or -1)))
        answer = self._served(self.trials[each_node(key, shares.places)], least, beyond[hardest])
        answer["nodes"] = {
            node: {"key": name, "value": key.value(place), **self._limit(trial)}
            for node, name, place, trial in zip(key.nodes, key.names, shares.places, beyond)
        }
        if not shares.tight:
            answer["cautions"].append("results vary by luck here, so some nodes may pass with a little less.")
        return answer

    def of_trial(self, trial: Trial) -> dict[str, Any]:
        return {
            "values": trial.values,
            "passed": trial.verdict.passed,
            **{measure.need.name: measure.reading.value for measure in trial.measures},
            "limited_by": trial.miss and reasons.subject(trial.miss.reading),
            "invalid": trial.invalid,
            "runs": [str(case.folder) for case in trial.cases if self.kept],
        }

    def _served(self, trial: Trial, least: bool, beyond: Trial | None) -> Answer:
        runs = [self._run(trial, case) for case in trial.cases]
        return {
            "found": trial.values,
            "direction": "least" if least else "most",
            **self._limit(beyond),
            "confirmed_to": None,
            "reason": None,
            "sustained": not any(reasons.drained(*run) for run in runs),
            "cautions": list(reasons.cautions(self.needs, runs)),
            "run": str(trial.cases[0].folder) if self.kept else None,
        }

    def _none(self, key: SizedKey, edge: Edge, held: Values) -> Answer:
        nearest, found = self._telling(key, held)
        cause = found.words
        if found.node in key.unreached and found.lack == _supplies(key):
            cause = f"node {found.node!r} has a value of its own, which this default does not change; {cause}"
        if edge.lucky:
            cause = f"some values pass by luck, but none with a margin; {cause}"
        return {
            "found": None,
            "direction": None,
            **self._limit(nearest),
            "confirmed_to": None,
            "reason": f"no value {_span(key)} meets the needs, since {cause}",
            "sustained": None,
            "cautions": [],
            "run": None,
        }

    def _telling(self, key: SizedKey, held: Values) -> tuple[Trial, Cause]:
        """The trial that came nearest, and among equals the most generous.

        But one that lacks what the key supplies can come nearest by luck. If a more generous trial has enough
        of that and still fails, it shows what no value can mend.
        """

        def shortfall(trial: Trial) -> float:
            return round(sum(measure.shortfall for measure in trial.measures), 6)

        def generosity(trial: Trial) -> float:
            return key.amount(trial.values) * (1 if key.least else -1)

        def explained(trial: Trial) -> tuple[Trial, Cause]:
            assert trial.miss is not None
            return trial, causes.cause(trial.miss, *self._run(trial, trial.miss.case))

        tried = [
            trial
            for trial in self.trials.every
            if trial.miss and trial.values == {**held, **dict.fromkeys(key.names, trial.values[key.names[0]])}
        ]
        nearest, cause = explained(min(tried, key=lambda trial: (shortfall(trial), -generosity(trial))))
        if cause.lack != _supplies(key):
            return nearest, cause
        ample = [trial for trial in tried if generosity(trial) > generosity(nearest)]
        ample.sort(key=lambda trial: (shortfall(trial), generosity(trial)))
        return next((each for each in map(explained, ample) if each[1].lack != cause.lack), (nearest, cause))

    def _limit(self, trial: Trial | None) -> Answer:
        if trial is None or (miss := trial.miss) is None:
            return {"limited_by": None, "failure": trial and {"values": trial.values, "text": trial.invalid}}
        summary, scenario = self._run(trial, miss.case)
        reading, case = miss.reading, miss.case
        time = reasons.moment(reading.slot, scenario)
        which = [f"start {case.start}"] * (case.start is not None)
        which += [f"seed {case.seed}"] * any(other.seed != case.seed for other in trial.cases)
        failure = {
            "values": trial.values,
            "need": miss.need.name,
            "wanted": miss.need.bound(scenario.slot_seconds),
            "got": reading.value,
            "node": reading.node,
            "flow": reading.flow and dict(zip(("from", "to"), reading.flow)),
            "slot": reading.slot,
            "time": time and time.isoformat(),
            "start": None if case.start is None else str(case.start),
            "seed": case.seed,
            "run": str(case.folder) if self.kept else None,
            "text": reasons.failure(miss, summary, scenario) + f", with {' and '.join(which)}" * bool(which),
        }
        return {"limited_by": reasons.subject(reading), "failure": failure}

    def _run(self, trial: Trial, case: Case) -> tuple[Summary, Scenario]:
        return read_summary(case.folder), self.variants.scenario(trial.values, case.start)


def _supplies(key: SizedKey) -> Lack:
    leaf = key.names[0].rpartition(".")[2]
    return "buffer" if leaf == "buffer" else "links" if leaf in ("channel", "delivery") else "energy"


def _span(key: SizedKey) -> str:
    return f"from {key.value(0)} to {key.value(-1)}"
