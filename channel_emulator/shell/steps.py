"""The emulator's three steps as exchanges: a boot, a learning round and a slot. Both clocks use them."""

from collections.abc import Callable
from typing import Protocol

from channel_emulator.rules import checkpoint
from channel_emulator.rules.emulator import Emulator
from channel_emulator.shell.exchanges import Exchange, Exchanges
from lemcore.model.messages import Boot, Learn, Ready, Reply, Round


class Programs(Protocol):
    """Code on the nodes that runs in this process, between the slots."""

    def start_slot(self) -> bool:
        """After the boots. Returns whether they have to be looked at again."""

    def finish_slot(self) -> None: ...


class Steps:
    """`closed` is called after each slot. `patience` is how long the leader waits, or None in lock-step."""

    def __init__(self, emulator: Emulator, exchanges: Exchanges, closed: Callable[[], None]) -> None:
        self.emulator, self.exchanges, self._closed = emulator, exchanges, closed
        self.programs: Programs | None = None

    def start_programs(self) -> bool:
        return self.programs is not None and self.programs.start_slot()

    async def boot(self, boots: dict[int, Boot]) -> None:
        exchange = self.exchanges.begin(boots, Ready)
        await exchange.done
        self.emulator.booted(self.exchanges.end(exchange))

    def begin_round(self, patience: float | None) -> Exchange:
        emulator, absent = self.emulator, self.emulator.absent()
        asked = sorted(set(range(len(emulator.stations))).difference(absent))
        call = Round(emulator.slot, True, absent, patience)
        return self.exchanges.begin(dict.fromkeys(asked, Learn(emulator.slot)), Ready, call)

    def end_round(self, exchange: Exchange) -> None:
        answers = self.exchanges.end(exchange)
        if (broadcast := answers.pop(self.exchanges.hub.registry.leader.number, None)) is not None:
            self.emulator.learned(broadcast)
        self.emulator.ready(answers)

    def open_slot(self, patience: float | None) -> Exchange:
        emulator = self.emulator
        slots = emulator.open_slot() if emulator.opened == emulator.slot else checkpoint.open_again(emulator)
        requests = {node: slots[node] for node, station in enumerate(emulator.stations) if station.up}
        call = None
        if emulator.network.interference:
            # In lock-step, whoever is asked is waited for.
            absent = [node for node in emulator.absent() if patience is not None or node not in requests]
            call = Round(emulator.slot, False, absent, patience)
        return self.exchanges.begin(requests, Reply, call)

    def close_slot(self, exchange: Exchange) -> None:
        emulator, answers = self.emulator, self.exchanges.end(exchange)
        emulator.close_slot(list(map(answers.get, range(len(emulator.stations)))))
        if self.programs is not None:
            self.programs.finish_slot()
        self._closed()
