"""`python -m lemnet.sweep.worker`: does the runs that it is sent, and dies with its sweep."""

import logging
import os
import queue
import sys
from pathlib import Path

from lemnet.launch.lifeline import Lifeline, Orders
from lemnet.sweep.perform import perform
from lemnet.sweep.store import publish


def main() -> None:
    logging.basicConfig(level=logging.WARNING, format="%(message)s")
    lifeline = Lifeline()
    jobs: queue.SimpleQueue[Orders] = queue.SimpleQueue()
    lifeline.on_command = lambda command: os._exit(1) if "end" in command else jobs.put(command)
    lifeline.orders()
    while job := jobs.get():
        scenario, draft = Path(job["scenario"]), Path(job["draft"])
        perform(scenario, job["seed"], job["code"], draft, lambda now: lifeline.tell(slot=now["slot"]))
        publish(draft, Path(job["home"]))  # here, so that a run is kept even if its sweep has just died
        sys.stdout.flush()
        lifeline.tell(done=True)


if __name__ == "__main__":
    main()
