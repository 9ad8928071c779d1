"""Which flow carries a message from one named node to another, and what to say if none does."""

import json
from collections.abc import Collection

from channel_emulator.rules.payloads import Payloads
from lemcore.errors import InputError, listing, suggest
from lemcore.model.names import composed
from lemnet.scenario.scenario import Scenario

LARGEST_MESSAGE = 2048
"""In bytes, where a scenario has no `packet_bytes`."""
_LARGEST_DATAGRAM = 65_507
_MEND = 'add a [[flows]] table with arrivals = "application"'


class Flows:
    def __init__(self, scenario: Scenario) -> None:
        network = scenario.network
        self._label = scenario.label
        self._names = {composed(name): name for name in network.names}
        self.ends = {
            flow.number: (network.names[flow.source], network.destination_names[flow.destination])
            for flow in network.flows
            if flow.max_waiting
        }
        self._from: dict[str, dict[str, int]] = {}
        for number, (source, target) in self.ends.items():
            self._from.setdefault(source, {})[target] = number
        self.largest = min(scenario.packet_bytes or LARGEST_MESSAGE, _LARGEST_DATAGRAM)
        self._limit = "packet_bytes" if self.largest == scenario.packet_bytes else "the limit"

    def has_node(self, name: str) -> bool:
        return composed(name) in self._names

    def node(self, name: object) -> str:
        """As the scenario spells it."""
        if not self.has_node(name := str(name)):
            raise InputError(f"unknown node {name!r:.120}; {suggest(name[:120], self._names.values())}")
        return self._names[composed(name)]

    def host(self, name: object) -> str:
        """A host's name has no case, and URI parsers lower it."""
        if not self.has_node(name := str(name)):
            alike = [own for key, own in self._names.items() if key.casefold() == composed(name).casefold()]
            name = alike[0] if len(alike) == 1 else name
        return self.node(name)

    def split(self, text: str, form: str) -> tuple[str, str]:
        """A flag's NODE=VALUE. A node's name may itself hold an equals sign."""
        cuts = [place for place, letter in enumerate(text[:400]) if letter == "="]
        if not cuts:
            raise InputError(f"{text!r:.100} names no node; write {form}")
        cut = next((cut for cut in reversed(cuts) if self.has_node(text[:cut])), cuts[0])
        return self.node(text[:cut]), text[cut + 1 :]

    def joins(self, source: str, target: str) -> bool:
        return target in self._from.get(source, ())

    def between(self, source: str, target: str) -> int:
        source, target = self.node(source), self.node(target)
        if (number := self._from.get(source, {}).get(target)) is None:
            ends = (json.dumps(name, ensure_ascii=False) for name in (source, target))
            table = '[[flows]]\nfrom = {}\nto = {}\narrivals = "application"'.format(*ends)
            problem = f"{self._label} carries no messages from {source!r} to {target!r}"
            raise InputError(f"{problem}; add this to it:\n\n{table}\n")
        return number

    def leaving(self, source: str, target: str | None, forwarding: Collection[str] = ()) -> int:
        """Without a target: the source's only flow, or else its only one to a node that is `forwarding`."""
        if target is not None:
            return self.between(source, target)
        if not (own := self._from.get(source)):
            raise InputError(f"{self._label} carries no messages from {source!r}; {_MEND}")
        targets = list(own) if len(own) == 1 else [name for name in own if name in forwarding]
        if len(targets) != 1:
            raise InputError(
                f"{source!r} has flows to {listing(map(repr, own))}; "
                f"name one after the address, as in 127.0.0.1:9000/{next(iter(own))}"
            )
        return own[targets[0]]

    def reaching(self, target: str) -> list[int]:
        target = self.node(target)
        if not (numbers := [own[target] for own in self._from.values() if target in own]):
            raise InputError(f"{self._label} carries no messages to {target!r}; {_MEND}")
        return numbers

    def offer(
        self,
        payloads: Payloads,
        flow: int,
        data: bytes,
        conversation: int = 0,
        ports: tuple[int, int] | None = None,
    ) -> str | None:
        """Returns what to tell the sender if the message is refused."""
        if (reason := self.oversize(len(data))) is None:
            reason = payloads.send(flow, data, conversation, ports)
        else:
            payloads.refuse(flow, 1)
        return reason and "refused a message from {!r} to {!r}: {}".format(*self.ends[flow], reason)

    def oversize(self, size: int) -> str | None:
        return f"it is larger than {self._limit}, {self.largest:,} bytes" if size > self.largest else None
