"""The policy for real networks: max-weight control, in which prices are distances.

A node prices its own energy by its battery (`energy_price`), and sleeps while energy has a price. A link
costs that energy, the far end's energy for receiving, and a small toll that keeps routes short when energy is
free (`out_links`). A node's price to a destination is its cheapest link plus the far end's price (`routes`),
and more where packets pile up (`packet_price`). It sends whatever gains more in price than it costs, so a
packet on the cheapest route never waits for a queue to build. Sources admit while a packet is worth its price
(`admission`).

These prices are the dual's multipliers, so the leader's solution starts them. Its word counts fully at first,
and less as the node's own feedback accumulates.

Every gain is relative: to what a packet is worth, to the packets in a transmission, and to the node's *pace*,
the slots that it must wait for the energy to send or for a good channel. So units do not matter.
"""

from msgspec.structs import replace

from lemcore.model.fields import NEVER
from lemcore.model.messages import NO_DESTINATION, Bid, Estimate, Prices
from lemcore.model.network import ROUNDING, Link, NodeSpec, affordable, carried
from lemcore.model.quick import clamp, greater, lesser
from node_agent.policies.adaptive.admission import Admission
from node_agent.policies.adaptive.energy_price import EnergyPrice
from node_agent.policies.adaptive.out_links import BUFFER, CLOCK, ENERGY_PRICE, TOLL, WAIT, OutLinks
from node_agent.policies.adaptive.outlook import DAYS_AHEAD
from node_agent.policies.adaptive.packet_price import PacketPrice
from node_agent.policies.shared.routes import NO_LINK, NO_ROUTE, NOTES, Routes
from node_agent.rules.estimator import Estimator
from node_agent.rules.policy import Decision, Policy, View
from node_agent.rules.power import PowerChoice

_ROUNDS = (4, 16, 64, 256, 1024, 4096)
"""The slots before which the leader solves. Later, feedback knows better than it does."""
_TRUST = 100
"""Paces for which the leader's prices replace the node's own outright."""
_RETUNE = 8
"""Slots between updates of everything slow."""
_LEAST_LISTENING = 0.003
"""As a share of what the node spends on all else. To save that too would cost delay, and gain nothing."""


class Adaptive(Policy):
    notes: list[float]
    _own: int
    _routes: Routes
    _energy: EnergyPrice
    _choice: PowerChoice
    _statistics: Estimator
    _links: OutLinks
    _weights: list[tuple[float, int]]
    """By out-link, with the destination that gives the weight."""
    _no_weights: list[tuple[float, int]]
    # By destination.
    _queues: list[PacketPrice]
    _prices: list[float]
    _left: list[int]
    # By flow.
    _admissions: list[Admission]
    _admit: list[int]
    # The best transmission of this slot, and the best that there would be with more packets.
    _attained: float
    _wanted: float
    _lacking: int
    _worth: float
    _lowest: float
    _buffer: float
    _born: int
    _tuned: int
    _interval: float
    """While it is short, it listens in one of so many slots."""
    _slept: int

    def __init__(self, node: NodeSpec) -> None:
        super().__init__(node)
        links, destinations, hardware = len(node.links), len(node.destinations), node.hardware
        self._lowest = min((link.levels[0] for link in node.links if link.destinations), default=1.0)
        largest = max((link.levels[-1] for link in node.links), default=1.0) + node.extremes.receive_energy
        largest += max((flow.sense_energy for flow in node.flows), default=0.0)
        self._energy = EnergyPrice(node, self._lowest, largest)
        self._worth = node.extremes.slope / 2
        self._routes = Routes(node, TOLL * self._worth, own_notes=WAIT + 1)
        self.notes, self._own = self._routes.notes, NOTES * destinations
        self.notes[self._own + BUFFER] = self._buffer = float(hardware.most_packets)
        self._choice = PowerChoice()
        self._links = OutLinks(node)
        self._no_weights = [(0.0, NO_DESTINATION)] * links
        self._weights = self._no_weights.copy()
        self._queues = [PacketPrice(self._worth) for _ in node.destinations]
        self._prices, self._left = [0.0] * destinations, [0] * destinations
        self._admissions = [Admission(flow.utility) for flow in node.flows]
        self._admit = [0] * len(node.flows)
        self._attained = self._wanted = self._interval = 0.0
        self._lacking = self._born = self._tuned = self._slept = 0
        self._statistics, self._informed = Estimator(node), False

    def start(self, slot: int) -> None:
        self._born, self._tuned = slot, slot - 1
        self.notes[self._own + CLOCK] = slot - 1.0
        self.estimator = self._statistics
        self._plan_report(slot)

    def report(self, slot: int) -> Estimate:
        self._plan_report(slot)
        estimate, hardware, energy = self._statistics.estimate(), self.node.hardware, self._energy
        # A node that has seen only night knows nothing of its harvest, and neither will the leader.
        self._informed = hardware.mains or estimate.harvest * (slot - self._born) >= 2 * self._lowest
        # The leader knows no batteries, sleep or ceiling, so it hears of each as harvest.
        stored = max(energy.free - energy.range, 0.0) / (3 * slot + 1) - hardware.leakage * energy.range / 2
        gain = estimate.harvest * hardware.efficiency + stored + hardware.saved_by_sleep
        if self.node.extremes.all_offered:
            gain = max(gain, hardware.idle_power + energy.discount * energy.due)
        return replace(estimate, harvest=max(gain / (hardware.efficiency or 1), 0.0))

    def learn(self, prices: Prices) -> None:
        self._worth = max(prices.worth) or self._worth
        for queue, worth in zip(self._queues, prices.worth):
            queue.worth = worth or queue.worth
        if not self._informed:
            return
        trust = min(_TRUST * self._energy.pace / max(prices.slot - self._born, 1), 1.0)
        self._energy.learn(-prices.energy, trust)
        self.notes[self._own + ENERGY_PRICE] = self._energy.price
        for d, queue in enumerate(self._queues):
            if self.node.hops[d] and self.notes[NOTES * d] < NO_ROUTE:
                self.notes[NOTES * d] = queue.told = self._prices[d] + trust * (
                    prices.data[d] - self._prices[d]
                )
        for admission, rate in zip(self._admissions, prices.rates):
            admission.rate += trust * (rate - admission.rate)
        self._tuned = min(self._tuned, prices.slot - _RETUNE)

    def bid(self, view: View) -> Bid:
        self._consider(view)
        weights = [weight for weight, _ in self._weights]
        limits = [0 if d == NO_DESTINATION else view.backlog[d] for _, d in self._weights]
        return self._choice.bid(self.node, view, weights, limits, -self._energy.price, self._budget(view))

    def decide(self, view: View) -> Decision:
        if self.node.scheduled:
            self._follow_grant(view)
        else:
            self._consider(view)
            if self.node.links:
                self._choice.choose(self._budget(view), view.backlog)
        self._left[:] = view.backlog
        spent = self._keep_filled_sends(view) if self._choice.sends else 0.0
        if self._admit:
            self._admit_reports(
                view, (view.spendable if self.node.hardware.mains else self._energy.budget) - spent
            )
        self._slept = 0 if view.listening else self._slept + 1
        self.listening = not self._energy.short or self._slept + 1 >= self._interval
        return True, self._admit, self._choice.sends

    def prices(self, view: View) -> tuple[list[float], float]:
        return self._prices, 0.0 - self._energy.price

    def _plan_report(self, slot: int) -> None:
        self.next_report = next((due for due in _ROUNDS if due > slot), NEVER)
        if self.next_report == NEVER:
            self.estimator = None

    def _follow_grant(self, view: View) -> None:
        self._choice.follow(view, [destination for _, destination in self._weights])

    def _budget(self, view: View) -> float:
        hardware = self.node.hardware
        return lesser(hardware.max_power, view.spendable if hardware.mains else self._energy.budget)

    def _consider(self, view: View) -> None:
        """Take in the slot, set the prices, and list the transmissions that are worth their cost."""
        node, notes, own = self.node, self.notes, self._own
        notes[own + CLOCK] = view.slot
        if not node.hardware.mains and (node.links or node.extremes.receive_energy):
            self._energy.observe(view)
            short = self._energy.budget + ROUNDING < node.extremes.receive_energy
            notes[own + ENERGY_PRICE], notes[own + BUFFER] = (
                self._energy.price,
                0.0 if short else self._buffer,
            )
        self._links.observe(view, self._energy.price, self._worth)
        self._weights[:] = self._no_weights
        self._routes.update(view, self._links.costs)
        if view.slot - self._tuned >= _RETUNE or view.slot - self._born <= 2 * _RETUNE:
            self._retune(view)
        budget = self._budget(view) + ROUNDING
        busy = False
        for d, queue in enumerate(self._queues):
            if 0 < node.hops[d] < NEVER:
                # Without a route the last distance stands.
                at, held = NOTES * d, view.backlog[d]
                if routed := notes[at] < NO_ROUTE:
                    queue.distance = notes[at]
                route = self._routes.links[d]
                asleep = route != NO_LINK and view.asleep[route]
                queue.observe(held, routed and budget >= self._lowest and not asleep)
                self._prices[d] = price = queue.at(held)
                if routed:
                    notes[at] = price
                busy = busy or held > 0 or queue.congestion > 0.0
        if busy:
            self._attained = self._wanted = 0.0
            for number, link in enumerate(node.links):
                if self._links.costs[number] < NO_ROUTE and view.channels[number] * view.delivery[number]:
                    for power in link.levels:
                        if power <= budget:
                            self._list_option(view, number, link, power)
            if self._wanted > self._attained:
                self._queues[self._lacking].ran_short(self._wanted - self._attained)

    def _list_option(self, view: View, number: int, link: Link, power: float) -> None:
        """List a link at one power, for the destination that gains most by it."""
        far, delivery, cost = view.neighbours[number], view.delivery[number], self._energy.price * power
        # Half a toll is waived, so the cheapest route and its near ties gain, and a hop sideways does not.
        toll = self._links.tolls[number] - TOLL * self._worth / 2.0
        best, chosen, most = 0.0, NO_DESTINATION, 0
        for d in link.destinations:
            weight = (self._prices[d] - far.notes[NOTES * d] - toll) * delivery
            if weight <= 0.0 or not self._routes.allows(view, number, d):
                continue
            rate, held = self._links.rate(view, number, link, power, d), view.backlog[d]
            if link.per_packet:  # ranked by the gain for each packet across, so the cheapest route wins
                gain = (weight - cost) / delivery if held and rate else 0.0
                attained = (weight - cost) * lesser(rate, held)
                wanted = (weight - cost) * lesser(rate, self._queues[d].target)
            else:
                sent = lesser(rate, held)
                gain = attained = wanted = (
                    weight * sent - cost - self._surcharge(number, d, power, sent * delivery)
                )
                if sent < rate:
                    wanted = weight * rate - cost - self._surcharge(number, d, power, rate * delivery)
            if gain > best:
                best, chosen, most = gain, d, rate
                self._weights[number] = weight, d
            if attained > self._attained:
                self._attained = attained
            if wanted > self._wanted:
                self._wanted, self._lacking = wanted, d
        if best and link.per_packet:
            self._choice.attempts.append((best * power, number, power, chosen, most))
        elif best:
            self._choice.options.append((best, number, power, chosen))

    def _surcharge(self, number: int, destination: int, power: float, packets: float) -> float:
        """On the energy that a poor channel, or too few packets, would waste.

        Even where energy is cheap, this node may be the next to hold the traffic up. So unless the battery is
        full, wasted energy is charged at up to the price of the packets that it could have carried.
        """
        energy, best = self._energy, self._links.qualities[number].best
        if (wasted := power - packets / best) <= 0.0:
            return 0.0
        price = clamp((1.0 + energy.emptiness) / 2.0, 0.0, 1.0) * self._prices[destination] * best
        return greater(price - energy.price, 0.0) * wasted

    def _keep_filled_sends(self, view: View) -> float:
        """Links that share a queue were each valued alone. Keep the first, and others while packets last.

        Returns what they cost.
        """
        sends, left, place, spent = self._choice.sends, self._left, 0, 0.0
        while place < len(sends):
            number, power, d, most = sends[place]
            link = self.node.links[number]
            rate = lesser(carried(view.channels[number], power, link.levels[0]), most)
            if rate and left[d] and (rate <= left[d] or left[d] == view.backlog[d] or not self._energy.price):
                self._queues[d].sent(lesser(rate, left[d]), self._links.rate(view, number, link, power, d))
                spent += power * lesser(rate, left[d]) if link.per_packet else power
                left[d] = greater(left[d] - rate, 0)
                place += 1
            else:
                del sends[place : place + 1]
        return spent

    def _admit_reports(self, view: View, budget: float) -> None:
        for place, flow in enumerate(self.node.flows):
            admission, d, most = (
                self._admissions[place],
                flow.destination,
                lesser(view.offers[place], view.room),
            )
            if flow.sense_energy:
                most = lesser(most, affordable(budget, flow.sense_energy))
            value = admission.value - self._energy.price * flow.sense_energy
            wanted = self._queues[d].backlog_at(value) - self._left[d]
            if flow.offered and self._routes.links[d] == NO_LINK:  # the route may come back
                wanted = most
            self._admit[place] = count = admission.admit(wanted, most)
            self._left[d] += count
            budget -= count * flow.sense_energy

    def _retune(self, view: View) -> None:
        node, energy, age = self.node, self._energy, view.slot - self._born
        slots, self._tuned = view.slot - self._tuned, view.slot
        quality = 0.0
        for link in self._links.qualities:
            quality = greater(quality, link.best)
        quality = quality or 1 / self._lowest
        earnings = 0.0
        for queue in self._queues:
            earnings += queue.traffic * queue.worth
        energy.retune(view, slots, age, earnings, self._worth * quality, 2 * node.extremes.slope * quality)
        pace, longest = 1.0 if node.hardware.mains else energy.pace, 0.0
        for d, queue in enumerate(self._queues):
            route, wait = self._routes.links[d], 0.0
            if route != NO_LINK:
                wait = self._links.qualities[route].wait
                longest = max(longest, wait, 0.9 * view.neighbours[route].notes[self._own + WAIT])
            queue.retune(slots, age, greater(pace, wait / 4), 2 * node.extremes.slope)
        self.notes[self._own + WAIT] = longest
        days = DAYS_AHEAD * energy.outlook.profile.day if energy.outlook.daily else 0.0
        for admission in self._admissions:
            admission.retune(age, greater(pace, longest / 2), days)
        if node.hardware.max_sleep:
            self._plan_sleep()

    def _plan_sleep(self) -> None:
        """Listen when half of what one slot can take has come. A destination cannot tell how much does."""
        node, energy = self.node, self._energy
        received, intake = 0.0, 0.0
        for queue in self._queues:
            received, intake = received + queue.traffic, greater(intake, queue.transmission)
        for admission in self._admissions:
            received -= admission.rate
        thrifty = node.hardware.listen_power / (_LEAST_LISTENING * (energy.due + energy.usage) + ROUNDING)
        self._interval = lesser(lesser(intake, self._buffer) / 2 / greater(received, ROUNDING), thrifty)
        if 0 in node.hops:
            self._interval = 0.0
