"""How a node spends its energy budget on its out-links, so as to maximise its share of the paper's G:

    G = sum over out-links of (weight * packets carried + energy price * power)

Among links with power levels it is a small knapsack. Ties go to the least total power, then to more power on
the earlier link. Links that pay for each attempt come first, the most gain for its energy before the rest.
"""

from collections.abc import Sequence

from lemcore.model.fields import NEVER
from lemcore.model.messages import Bid
from lemcore.model.network import ROUNDING, NodeSpec, affordable
from node_agent.rules.policy import Send, View

Option = tuple[float, int, float, int]
"""One way to use a link: its term of G (above zero), the out-link, the power and the destination."""


def after_sensing(node: NodeSpec, view: View, admissions: Sequence[int]) -> float:
    """What will be left to send with, once these admissions are paid for."""
    left, room = view.spendable, view.room
    for place, flow in enumerate(node.flows):
        count = min(admissions[place], view.offers[place], room, flow.max_rate)
        if flow.sense_energy:
            count = min(count, affordable(left, flow.sense_energy))
            left -= count * flow.sense_energy
        room -= count
    return left


class PowerChoice:
    """A policy lists its options for a slot, and `choose` turns them into `sends`."""

    options: list[Option]
    """In order of link, then of power."""
    attempts: list[tuple[float, int, float, int, int]]
    """For per-packet links: an attempt's gain, the out-link, its energy, the destination, and the most."""
    sends: list[Send]
    _left: list[int]
    _totals: list[float]
    _best: list[int]
    """For each of `_totals`, the best of `_picks` that uses so much power."""
    _before: list[int]
    _picks: list[tuple[float, int, int]]
    """Sets of options, as a tree: their G, the set without the last option, and that option."""

    def __init__(self) -> None:
        self.options, self.attempts, self.sends = [], [], []
        self._left, self._totals, self._best, self._before, self._picks = [], [], [], [], []

    def choose(self, budget: float, backlog: list[int]) -> list[Send]:
        """Uses the lists up. The sends are in link order."""
        self.sends.clear()
        if self.attempts:
            budget = self._choose_attempts(budget, backlog)
        if self.options:
            budget += ROUNDING
            if budget < 2.0:  # no level is below 1, so only one link can be powered
                self._choose_one(budget)
            elif self._favourites(budget, False) <= budget:
                self._favourites(budget, True)
            else:
                self._knapsack(budget)
            self.options.clear()
        return self.sends

    def bid(
        self, node: NodeSpec, view: View, weights: list[float], limits: list[int], price: float, budget: float
    ) -> Bid:
        """Under interference, in place of `choose`. The arguments describe the links with power levels."""
        self._limits = limits = [0 if link.per_packet else most for link, most in zip(node.links, limits)]
        weights = [0.0 if link.per_packet else weight for link, weight in zip(node.links, weights)]
        for gain, link, energy, destination, most in self.attempts:
            weights[link] = gain
            limits[link] = min(
                most, view.backlog[destination], affordable(min(budget, view.spendable), energy)
            )
        self.attempts.clear()
        self.options.clear()
        return Bid(node.number, tuple(view.channels), weights, limits, price, budget)

    def follow(self, view: View, destinations: list[int]) -> None:
        """Send what the leader has granted of the bid. `destinations` is by out-link."""
        self.sends[:] = [(link, p, destinations[link], self._limits[link]) for link, p in view.granted or ()]

    def _send(self, link: int, power: float, destination: int, most: int) -> None:
        place = len(self.sends)
        while place and self.sends[place - 1][0] > link:
            place -= 1
        self.sends.insert(place, (link, power, destination, most))

    def _take(self, option: int) -> None:
        _, link, power, destination = self.options[option]
        self._send(link, power, destination, NEVER)

    def _choose_attempts(self, budget: float, backlog: list[int]) -> float:
        """Returns what is left of the budget."""
        attempts, left = self.attempts, self._left
        left[:] = backlog
        while attempts:
            best = 0
            for place in range(1, len(attempts)):
                if attempts[place][0] * attempts[best][2] > attempts[best][0] * attempts[place][2]:
                    best = place
            _, link, energy, destination, most = attempts[best]
            del attempts[best : best + 1]
            count = min(most, left[destination], affordable(budget, energy))
            if count:
                self._send(link, energy, destination, count)
                left[destination] -= count
                budget -= count * energy
        return budget

    def _choose_one(self, budget: float) -> None:
        most, least, chosen, carries = 0.0, 0.0, -1, -1
        for gain, link, power, destination in self.options:
            if power <= budget and (gain > most or (gain == most and power < least)):
                most, least, chosen, carries = gain, power, link, destination
        if chosen >= 0 and self.sends:
            self._send(chosen, least, carries, NEVER)
        elif chosen >= 0:
            self.sends.append((chosen, least, carries, NEVER))

    def _favourites(self, budget: float, take: bool) -> float:
        """The power that each link's own best option adds up to."""
        options, total, best = self.options, 0.0, -1
        for place in range(len(options)):
            gain, link, power, _ = options[place]
            if power <= budget and (best < 0 or gain > options[best][0]):
                best = place
            if best >= 0 and (place + 1 == len(options) or options[place + 1][1] != link):
                total += options[best][2]
                if take:
                    self._take(best)
                best = -1
        return total

    def _knapsack(self, budget: float) -> None:
        totals, best, before, picks = self._totals, self._best, self._before, self._picks
        totals.clear()
        best.clear()
        picks.clear()
        totals.append(0.0)
        best.append(0)
        picks.append((0.0, -1, -1))
        current = -1
        for option in range(len(self.options)):
            gain, link, power, _ = self.options[option]
            if link != current:
                current = link
                before[:] = best
            for place in range(len(before)):
                if totals[place] + power <= budget:
                    picks.append((picks[before[place]][0] + gain, before[place], option))
                    self._keep_if_best(int((totals[place] + power) * 1e9 + 0.5) / 1e9)
        winner = 0
        for place in range(1, len(totals)):
            gain, most = picks[best[place]][0], picks[best[winner]][0]
            if gain > most or (gain == most and totals[place] < totals[winner]):
                winner = place
        pick = best[winner]
        while pick:
            _, pick, option = picks[pick]
            self._take(option)

    def _keep_if_best(self, total: float) -> None:
        """Keep the latest pick if no other with its total power is better."""
        new = len(self._picks) - 1
        if total not in self._totals:
            self._totals.append(total)
            self._best.append(new)
            return
        place = self._totals.index(total)
        gain, held = self._picks[new][0], self._picks[self._best[place]][0]
        if gain > held or (gain == held and self._favours_earlier(new, self._best[place])):
            self._best[place] = new
        else:
            self._picks.pop()

    def _favours_earlier(self, one: int, other: int) -> bool:
        """Whether one pick has more power than the other, on the earliest link on which they differ."""
        picks, options, answer = self._picks, self.options, False
        while one != other:
            mine = options[picks[one][2]][1] if one else -1
            theirs = options[picks[other][2]][1] if other else -1
            if mine != theirs:
                answer = mine > theirs
            elif picks[one][2] != picks[other][2]:
                answer = picks[one][2] > picks[other][2]
            if mine >= theirs:
                one = picks[one][1]
            if theirs >= mine:
                other = picks[other][1]
        return answer
