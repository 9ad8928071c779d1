"""One run of a sweep, wherever it is done: an ordinary result folder, with its outcome beside the summary."""

from dataclasses import dataclass
from pathlib import Path

from lemcore.errors import LemnetError, RunError
from lemnet.results.saved import open_run
from lemnet.running.engines import IF_POSSIBLE, worth_compiling
from lemnet.running.simulation import Progress, simulate
from lemnet.scenario.scenario import load
from lemnet.studies.sweep.grid import Run, code_digest
from lemnet.studies.sweep.outcome import Outcome, convergence, headline
from node_agent.shell.catalog import files_afresh


@dataclass(frozen=True)
class Job:
    """What a worker is told of a run, beside where its scenario is."""

    seed: int
    code: str
    """The digest that the policy had when the sweep was planned."""
    converges: bool
    engine: str
    alike: float

    @classmethod
    def of(cls, run: Run) -> "Job":
        return cls(run.seed, run.point.code, run.point.converges, run.engine, run.alike)


def perform(scenario: Path, job: Job, out: Path, progress: Progress) -> None:
    """Raises OSError only if `out` cannot be written."""
    try:
        with files_afresh():  # or a run would depend on which others its worker had done
            loaded = load(scenario, seed=job.seed)
        if code_digest(loaded.policy) != job.code:
            raise RunError(
                "the worker's lemnet or policy differs from the one that planned the sweep; "
                "install the same version everywhere, and leave it unchanged during a sweep"
            )
        pays = job.engine == "auto" and worth_compiling(loaded, job.alike, reloads=True)
        engine = IF_POSSIBLE if pays else job.engine
        result = simulate(loaded, out, progress=progress, engine=engine)
        times = convergence(open_run(out)) if job.converges else {}
        outcome = Outcome(status="completed", figures=headline(result) | times)
    except LemnetError as error:
        outcome = Outcome(status="failed", error=str(error))
    except OSError:
        raise
    except Exception as error:  # whatever it is, it must cost only this run
        outcome = Outcome(status="failed", error=f"{type(error).__name__}: {error}")
    outcome.write(out)
