"""One node as a state machine: a Slot comes in, the policy decides, the physics apply, a Reply goes out.

What became of a slot is known only from the next Slot: which of its packets failed and so go back into the
queues, and which arrived. Packets admitted in a slot join the queues after those, so they wait until then.
The same Slot says whether the last reply counted at all. If it came too late, the node takes all of its moves
back, and so stays in step with the emulator's ledgers.

`take_in`, `decide` and `carry_out` are the rules, which both engines run. `observe` and `act` join
them to any policy and any source of messages.
"""

from lemcore.errors import PolicyError
from lemcore.model.battery import Battery
from lemcore.model.fields import NEVER
from lemcore.model.messages import NO_DESTINATION, Bid, Boot, Estimate, Grant, Prices, Ready, Reply, Slot
from lemcore.model.network import ROUNDING, UNLIMITED, NodeSpec, affordable, carried
from lemcore.model.quick import lesser
from node_agent.rules.checked import FAULTS, blame, build
from node_agent.rules.policy import Policy, Send, View


class Node:
    spec: NodeSpec
    battery: Battery
    queues: list[list[int]]
    _view: View
    reply: Reply
    """Refilled for each slot."""
    _flows: list[tuple[int, int, int, int]]
    """Each flow's place here, its number, its destination and its max_rate."""
    _lifo: bool
    _buffer: int
    _buffered: bool
    _sleeps: bool
    _max_power: float
    _sampled: bool
    _harvests: bool
    _senses: bool
    _drains: bool
    """Its battery can change in a slot in which it neither sends nor harvests."""
    _sensing: float
    """What this slot's admissions cost."""
    _sends: list[Send]
    _granted: list[int]
    """After a bid, by out-link: the most packets that the leader says will get through."""
    _seen: int
    _arrivals_taken: int

    def __init__(self, boot: Boot, policy_class: type[Policy]) -> None:
        self.spec = spec = boot.node
        self.battery = Battery(spec.hardware)
        self.queues = [[] for _ in spec.destinations]
        self._view = View(boot.slot, 0.0, 0.0, 0.0, [0] * len(self.queues), [], [], None, self._age)
        self._view.offers = [flow.max_rate for flow in spec.flows]
        self._view.delivery = [1.0] * len(spec.links)
        self._view.asleep = [False] * len(spec.links)
        self._view.queues = self.queues
        self.reply = Reply.blank(len(spec.flows), self.battery.ledger)
        self._flows = [(place, f.number, f.destination, f.max_rate) for place, f in enumerate(spec.flows)]
        self._buffer, self._buffered = spec.hardware.most_packets, spec.hardware.most_packets != NEVER
        self._max_power, self._sleeps = spec.hardware.max_power, spec.hardware.max_sleep > 0
        self._sampled = self._harvests = False
        self._senses, self._sensing = any(flow.sense_energy for flow in spec.flows), 0.0
        self._drains = self._senses or spec.hardware.idle_power > 0 or spec.hardware.leakage > 0
        self._sends = []
        self._granted = []
        self._seen = -1
        self._arrivals_taken, self._policy_name = 0, policy_class.__name__
        try:
            self.policy = build(policy_class, spec, boot.settings)
            self.policy.start(boot.slot)
        except FAULTS as error:
            raise self._blame(error) from error
        self._lifo = self.policy.queue == "lifo"
        if boot.prices is not None:
            self.learn(boot.prices)

    @property
    def view(self) -> View:
        return self._view

    def ready(self) -> Ready:
        return Ready(list(self.policy.notes), self.policy.next_report)

    def report(self, slot: int) -> Estimate:
        try:
            return self.policy.report(slot)
        except FAULTS as error:
            raise self._blame(error) from error

    def learn(self, prices: Prices) -> Ready:
        try:
            self.policy.learn(prices)
        except FAULTS as error:
            raise self._blame(error) from error
        return self.ready()

    def attach(self, slot: Slot) -> None:
        """Read the ledger and the links from this message, which may be refilled in place."""
        view = self._view
        self.battery.ledger = self.reply.ledger = slot.ledger
        view.channels = slot.channels
        view.neighbours = slot.neighbours
        if slot.delivery:
            view.delivery = slot.delivery
        if slot.offers:
            view.offers = slot.offers
        if slot.asleep:
            view.asleep = slot.asleep

    def detach(self) -> None:
        """Let go of an answered message, so that the next node's can reuse memory that is still cached."""
        self._view.channels = self._view.neighbours = ()

    def observe(self, slot: Slot, measured_energy: float | None = None) -> None:
        """Bring the queues and the view up to the start of a slot."""
        self.attach(slot)
        if measured_energy is not None:
            self.battery.correct(measured_energy)
        self.take_in(slot)
        if (estimator := self.policy.estimator) is not None:
            estimator.observe(slot.slot, slot.harvest, slot.channels, slot.delivery, slot.offers)

    def bid(self) -> Bid:
        """Under interference, between `observe` and `act`. A policy that chooses alone bids nothing."""
        try:
            bid = self.policy.bid(self._view)
        except FAULTS as error:
            raise self._blame(error) from error
        self._view.granted = None if bid is None else ()
        count = len(self.spec.links)
        self._granted = [NEVER] * count
        return bid or Bid(self.spec.number, tuple(self._view.channels), [0.0] * count, [0] * count, 0.0, 0.0)

    def accept(self, grant: Grant) -> None:
        """The leader's answer to the bid. Without one, the node's links stay silent."""
        if self._view.granted is not None:
            self._view.granted = [(link, power) for link, power, _ in grant.links]
            for link, _, rate in grant.links:
                self._granted[link] = rate

    def act(self) -> Reply:
        """Let the policy decide on the slot observed, and carry that out."""
        self.decide()
        self.carry_out()
        return self.reply

    def take_in(self, slot: Slot) -> None:
        view, reply = self._view, self.reply
        counted = slot.accepted == self._seen
        if slot.failed or not counted:
            self._put_back(slot.failed, not counted)
        start = 0
        for destination, count in slot.arrivals:
            if counted or start >= self._arrivals_taken:
                self.queues[destination].extend(slot.packets[start : start + count])
                view.backlog[destination] += count
            start += count
        self._arrivals_taken = start
        for place, flow, destination, _ in self._flows:
            if count := reply.admitted[place]:
                reply.admitted[place] = 0
                if counted:
                    view.backlog[destination] += count
                    queue, packet = self.queues[destination], self._seen * self.spec.flow_count + flow
                    while count:
                        queue.append(packet)
                        count -= 1
        if reply.transmissions:
            reply.transmissions.clear()
            reply.packets.clear()

        view.slot = self._seen = slot.slot
        self._sampled = slot.sampled
        view.harvest = slot.harvest
        battery = self.battery
        if slot.listening is not view.listening:
            view.listening = slot.listening
            battery.listen(slot.listening)
        ledger, due = battery.ledger, battery.due
        view.spent = ledger.spent
        view.energy = energy = UNLIMITED if battery.mains else ledger.level
        view.spendable = energy - due if energy > due else 0.0
        if self._buffered:
            view.room = self._buffer - sum(view.backlog)

    def decide(self) -> None:
        """Note the policy's decision. Of its admissions, only what is offered, fits and is paid is kept."""
        view, reply, policy = self._view, self.reply, self.policy
        if reply.prices:
            reply.prices.clear()
        try:
            if self._sampled:
                self._note_prices(policy.prices(view))
            # Checked has made a user's sends whole.
            self._harvests, admit, self._sends = policy.decide(view)  # type: ignore[assignment]
        except FAULTS as error:
            raise self._blame(error) from error
        room, self._sensing = view.room, 0.0
        for place, _, _, most in self._flows:
            if count := admit[place]:
                if count > view.offers[place] or count > room or count > most:
                    count = min(view.offers[place], room, most)
                if self._senses:
                    count = self._sense(count, self.spec.flows[place].sense_energy)
                reply.admitted[place] = count
                room -= count
        # These seldom change, and a message's fields are slow to set.
        if reply.notes is not policy.notes or reply.next_report != policy.next_report:
            reply.notes, reply.next_report = policy.notes, policy.next_report  # type: ignore[assignment]
        if self._sleeps:
            reply.listening = policy.listening

    def carry_out(self) -> None:
        power = self._transmit() if self._sends else 0.0
        view, battery = self._view, self.battery
        if power or self.reply.outage:
            self.reply.outage = power > view.spendable - self._sensing + ROUNDING and power > 0.0
        if power or view.harvest or self._drains:
            battery.step(view.harvest, self._harvests, battery.due, self._sensing, power)

    def _sense(self, wanted: int, energy: float) -> int:
        """How many of the packets the node can pay to make."""
        count = min(wanted, affordable(self._view.spendable - self._sensing, energy)) if energy else wanted
        self._sensing += count * energy
        return count

    def _note_prices(self, prices: tuple[list[float], float] | None) -> None:
        if prices is not None:
            data, energy = prices
            self.reply.prices.extend(data)
            self.reply.prices.append(energy)

    def _transmit(self) -> float:
        """Take each link's packets from the queues, and return the energy to pay."""
        view, reply = self._view, self.reply
        total = 0.0
        for number, power, destination, most in self._sends:
            link = self.spec.links[number]
            count = 0
            if destination != NO_DESTINATION:
                count = carried(view.channels[number], power, link.levels[0])
                if count > view.backlog[destination] or count > most:
                    count = lesser(view.backlog[destination], most)
                if self._granted:
                    count = lesser(count, self._granted[number])
            if link.per_packet:
                budget = lesser(view.spendable - self._sensing, self._max_power)
                count = lesser(count, affordable(budget - total, power))
                if not count:
                    continue
                total += power * count
            elif total + power > self._max_power + ROUNDING:
                continue
            else:
                total += power
            if count:
                queue = self.queues[destination]
                if self._lifo:
                    left = count
                    while left:
                        reply.packets.append(queue.pop())
                        left -= 1
                else:
                    reply.packets.extend(queue[:count])
                    del queue[:count]
                view.backlog[destination] -= count
            reply.transmissions.append((number, power, destination, count))
        return total

    def _put_back(self, failed: list[int], everything: bool) -> None:
        """Return packets of the last reply to where they were, the last one first."""
        reply = self.reply
        end, unread = len(reply.packets), len(failed)
        for transmission in range(len(reply.transmissions) - 1, -1, -1):
            _, _, destination, count = reply.transmissions[transmission]
            for place in range(end - 1, end - count - 1, -1):
                if everything or (unread and failed[unread - 1] == place):
                    unread -= 1
                    queue = self.queues[destination]
                    queue.insert(len(queue) if self._lifo else 0, reply.packets[place])
                    self._view.backlog[destination] += 1
            end -= count

    def _age(self, destination: int) -> int:
        queue = self.queues[destination]
        return self._view.slot - queue[0] // self.spec.flow_count if queue else 0

    def _blame(self, error: BaseException) -> PolicyError:
        where = f"{self._policy_name} at node {self.spec.name!r}, slot {self._view.slot}"
        return PolicyError(f"{where}: the policy {blame(error)}")
