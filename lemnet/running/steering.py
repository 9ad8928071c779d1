"""Changes to a run that is under way. Each becomes an event of its scenario, so that the run can be repeated.

The event is marked `live`, and is added by the code that adds it when the saved scenario is loaded.
"""

from collections.abc import Callable, Mapping
from typing import Any

from channel_emulator.rules.emulator import Emulator
from lemcore import limits
from lemcore.errors import InputError, RunError
from lemnet.scenario.bundle import as_toml, bundle
from lemnet.scenario.scenario import Scenario

Event = dict[str, Any]
"""A table of [[events]]."""

_TABLE_BYTES = 16
"""What a saved event may take beyond its keys."""


class Steering:
    def __init__(self, scenario: Scenario, emulator: Emulator, wake: Callable[[], None]) -> None:
        """Changes `scenario`, which must be the emulator's. `wake` tells the clock of each change."""
        self._scenario, self._emulator, self._wake = scenario, emulator, wake
        self._room: int | None = None
        self.save: Callable[[], None] = lambda: None
        """Is called before a change is confirmed, so that a run which is killed and resumed still has it."""
        self.ended = False

    def apply(self, change: Mapping[str, Any]) -> Event:
        """From the next slot to open, unless it names a later one. Returns the event.

        Raises RunError if the run has ended, or cannot be saved.
        """
        scenario, emulator = self._scenario, self._emulator
        if emulator.opened >= scenario.slots:
            raise InputError("the run has no slot left, so it cannot be changed; give it more --slots")
        if self.ended:
            raise RunError("the run has ended, so it takes no change")
        when = {} if "at" in change else {"slot": emulator.opened}
        event = {**when, **change, "live": True}
        checked = scenario.check_live_event(event, emulator.opened)
        if self._room is None:
            self._room = limits.FILE_BYTES - len(bundle(scenario).text.encode()) - 1024
        size = len(as_toml({"events": [event]}).encode()) + _TABLE_BYTES
        if size > self._room or len(scenario.event_slots) >= limits.EVENTS:
            raise InputError(
                f"no room for this change: a scenario holds at most {limits.EVENTS:,} events, "
                f"in {limits.FILE_BYTES >> 20} MiB; start a new run"
            )
        self._room -= size
        scenario.add_live_event(event, checked)
        emulator.world_changed(checked.switch)
        self._wake()
        self.save()
        return event
