"""The plain engine: the emulator, the nodes and the leader in one process, joined by function calls."""

from collections.abc import Callable

from channel_emulator.rules.emulator import Emulator
from leader.rules.learning import learn
from leader.rules.scheduler import Scheduler
from lemcore.model.messages import Slot
from lemnet.scenario.scenario import Scenario
from node_agent.rules.node import Node


def switch(emulator: Emulator, nodes: list[Node | None]) -> list[int]:
    """Drop the nodes that go down before this slot. Returns those that are to boot."""
    starting = emulator.switch()
    for number in emulator.absent():
        nodes[number] = None
    return starting


def adopt(emulator: Emulator, nodes: list[Node | None], booted: list[Node]) -> None:
    """Link new nodes to their stations for good, where a node in another process gets new messages."""
    for node in booted:
        nodes[node.spec.number], station = node, emulator.stations[node.spec.number]
        node.attach(station.message)
        station.reply = node.reply
        station.booted(emulator.slot, node.ready())
    emulator.find_next_boot_or_round()


class Simulation:
    """The three kinds of state machine, stepped a slot at a time."""

    engine = "plain"

    def __init__(self, scenario: Scenario) -> None:
        self.emulator = Emulator(scenario.run_spec())
        self.nodes: list[Node | None] = [None] * len(scenario.network.names)
        """None while a node is down."""
        self.stop: Callable[[], object] = bool
        """Asked during a solve. If it says yes, the step raises Abandoned before its slot opens."""
        self._up: list[tuple[Node, Slot]] = []
        self._lossless = not self.emulator.spec.world.deliveries
        self._policy = scenario.policy.kind
        self._scheduler = Scheduler(scenario.network) if scenario.network.interference else None

    def warm_up(self) -> None:
        """Do now what may be refused, before anything is written."""

    def settle(self) -> None:
        """After a step, only what a sample needs is sure to be up to date. After this, all the books are."""

    def correct(self, node: int, level: float) -> None:
        """Between two steps: set a battery's level."""
        self.emulator.stations[node].battery.correct(level)

    def prepare(self) -> None:
        """Boot the nodes, and hold the learning round, that are due before the next slot."""
        while self.emulator.slot >= self.emulator.next_boot_or_round:
            self._boot()
            if self.emulator.slot < self.emulator.next_boot_or_round:
                break  # nothing else is due, so the compiled engine has not brought the stations up to date
            if self.emulator.learning_due:
                self._learn()
            if not self.emulator.switch_live():
                break

    def step(self) -> None:
        self.begin_slot()
        self.end_slot()

    def begin_slot(self) -> None:
        """Up to where every node has seen the slot, and under interference has its grant."""
        if self.emulator.slot >= self.emulator.next_boot_or_round:
            self.prepare()
        self.emulator.open_slot()
        if self._lossless and self.emulator.spec.world.deliveries:  # a live event has brought losses
            self._lossless = False
            for node, slot in self._up:
                node.attach(slot)
        for node, slot in self._up:
            node.take_in(slot)
            if (estimator := node.policy.estimator) is not None:
                estimator.observe(slot.slot, slot.harvest, slot.channels, slot.delivery, slot.offers)
        if self._scheduler is not None:
            self._schedule(self._scheduler)

    def end_slot(self, decided: int = 0) -> None:
        """All decide before any pays, so a policy that fails leaves no half of a slot in the ledgers.

        So many of the nodes that are up have `decided` already.
        """
        for node, _ in self._up[decided:] if decided else self._up:
            node.decide()
        for node, _ in self._up:
            node.carry_out()
        self.emulator.close_in_place()

    def _schedule(self, scheduler: Scheduler) -> None:
        up = {number: node for number, node in enumerate(self.nodes) if node is not None}
        for number, grant in scheduler.grant([node.bid() for node in up.values()]).items():
            up[number].accept(grant)

    def _boot(self) -> None:
        self._adopt([Node(self.emulator.boot(number), self._policy) for number in self._switch()])

    def _switch(self) -> list[int]:
        return switch(self.emulator, self.nodes)

    def _adopt(self, booted: list[Node]) -> None:
        adopt(self.emulator, self.nodes, booted)
        self._find_those_up()

    def _find_those_up(self) -> None:
        self._up = [
            (node, s.message) for node, s in zip(self.nodes, self.emulator.stations) if node is not None
        ]

    def _learn(self) -> None:
        emulator = self.emulator
        estimates = [node.report(emulator.slot) for node in self.nodes if node is not None]
        broadcast = learn(emulator.network, emulator.slot, estimates, self.stop)
        emulator.learned(broadcast)
        pairs = enumerate(zip(self.nodes, broadcast.prices))
        emulator.ready({number: node.learn(prices) for number, (node, prices) in pairs if node and prices})
