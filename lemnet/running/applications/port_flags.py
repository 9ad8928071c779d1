"""A whole run's `--listen NODE=ADDR` and `--forward NODE=ADDR`, checked against its flows."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from lemcore.errors import InputError
from lemcore.transport.udp_address import PortPlan
from lemnet.running.applications.flows import Flows

Given = Mapping[str, str] | Iterable[str] | None
"""Either {"sensor": "127.0.0.1:9000"} or ["sensor=127.0.0.1:9000"]."""
_FORM = "NODE=ADDR, as in sensor=127.0.0.1:9000"


@dataclass(frozen=True)
class PortFlags:
    listen: list[str]
    forward: list[str]
    insecure: bool

    @classmethod
    def of(cls, listen: Given = None, forward: Given = None, insecure: bool = False) -> "PortFlags":
        return cls(_as_flags(listen), _as_flags(forward), insecure)

    def __bool__(self) -> bool:
        return bool(self.listen or self.forward)

    def plans(self, flows: Flows) -> dict[str, PortPlan]:
        """By node, with the destination of every listening port filled in."""
        plans: dict[str, PortPlan] = {}
        for text in self.forward:
            with blaming("--forward"):
                node, address = flows.split(text, _FORM)
                flows.reaching(node)
            plans.setdefault(node, PortPlan()).add_forward(address, self.insecure)
        forwarding = set(plans)
        for text in self.listen:
            with blaming("--listen"):
                node, address = flows.split(text, _FORM)
            plan = plans.setdefault(node, PortPlan())
            plan.add_listen(address, self.insecure)
            bound, to = plan.listen[-1]
            with blaming("--listen"):
                plan.listen[-1] = bound, flows.ends[flows.leaving(node, to, forwarding)][1]
        return plans


@contextmanager
def blaming(flag: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _as_flags(given: Given) -> list[str]:
    if isinstance(given, Mapping):
        return [f"{node}={address}" for node, address in given.items()]
    return [given] if isinstance(given, str) else [str(text) for text in given or ()]
