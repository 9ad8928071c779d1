"""A link's delivery from its length or its gain, for links that nobody has measured.

The loss grows with the logarithm of the distance, and a curve turns the signal that arrives into a delivery.
There is no shadowing, so links of one length are alike. docs/topologies.md has the sources.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lemcore.errors import InputError, suggest
from lemnet.readers.topologies.geometry import distance
from lemnet.readers.topologies.places import settle
from lemnet.readers.topologies.reception import DBM, DELIVERY, HALF_DBM
from lemnet.readers.topologies.topology import Edge, Topology
from lemnet.scenario.radios.datasheets import BUILT_IN, Lora, Radio

_LORA_SENSITIVITY = -124  # dBm, at SF7 and 125 kHz
USUAL_DELIVERY = 0.9
"""Of a generated network's links, and of those about which a file says nothing."""


@dataclass(frozen=True)
class Propagation:
    radio: Radio
    first_metre: float
    """The loss over it, in dB."""
    exponent: float
    half: float
    """The signal in dBm at which half of the attempts get through."""

    @classmethod
    def of(cls, name: str, exponent: float | None = None) -> "Propagation":
        if (radio := BUILT_IN.get(name.lower())) is None:
            raise InputError(f"--radio: no built-in radio is named {name!r}; {suggest(name, BUILT_IN)}")
        if exponent is not None and not 1 <= exponent <= 8:
            raise InputError(f"--exponent is {exponent:g}; give one from 1 to 8, such as 2 for free space")
        if isinstance(radio.modulation, Lora):
            return cls(radio, 7.7, exponent or 3.76, _LORA_SENSITIVITY)
        return cls(radio, 40.05, exponent or 3.0, HALF_DBM)

    def signal(self, metres: float) -> float:
        return self.radio.tx_power - self.first_metre - 10 * self.exponent * math.log10(max(metres, 1))

    def delivery(self, signal: float) -> float:
        return float(np.interp(signal - self.half + HALF_DBM, DBM, DELIVERY))

    def reach(self, delivery: float) -> float:
        """The metres at which the delivery has fallen to this."""
        signal = float(np.interp(delivery, DELIVERY, DBM)) - HALF_DBM + self.half
        return math.pow(10, (self.radio.tx_power - self.first_metre - signal) / (10 * self.exponent))


def with_radio(
    topology: Topology, radio: str, spacing: float | None = None, exponent: float | None = None
) -> Topology:
    """The same network built of real devices, with a delivery for every link.

    `spacing` is the metres between the neighbours of a generated network.
    """
    model = Propagation.of(radio, exponent)
    notes, metres = list(topology.notes), 1.0
    topology = replace(topology, notes=notes)
    unmeasured = any(edge.pdr is None and edge.length is None for edge in topology.edges)
    if unmeasured and topology.spacing is None and not topology.unit_known:
        settle(topology, None, model.reach(0.5))
    if topology.spacing is not None:
        if spacing is not None and not 0 < spacing < 1e9:
            raise InputError(f"--spacing is {spacing:g}; give metres above 0")
        spacing = spacing or float(f"{model.reach(USUAL_DELIVERY):.2g}")
        metres = spacing / topology.spacing
        notes.append(f"neighbours are up to {spacing:g} m apart (--spacing)")
    elif spacing is not None:
        raise InputError("--spacing is for line, grid, tree or random; leave it out")
    elif topology.positions and not (topology.globe or topology.unit_known):
        notes.append("x and y are taken as metres")
    positions = topology.positions
    if topology.spacing is not None:
        positions = {node: tuple(round(metres * x, 2) for x in place) for node, place in positions.items()}

    edges, modelled, signalled, unknown = [], 0, 0, 0
    for edge in topology.edges:
        if edge.decibels is not None:
            sent = model.radio.tx_power if topology.gains else 0
            pdr, signalled = model.delivery(sent + edge.decibels), signalled + 1
        elif edge.pdr is not None:
            pdr = edge.pdr
        elif edge.length is not None:
            pdr, modelled = model.delivery(model.signal(edge.length * metres)), modelled + 1
        elif edge.tail in positions and edge.head in positions:
            length = distance(positions[edge.tail], positions[edge.head], topology.globe)
            pdr, modelled = model.delivery(model.signal(length)), modelled + 1
        else:
            pdr, unknown = USUAL_DELIVERY, unknown + 1
        edges.append(Edge(edge.tail, edge.head, pdr))
    curve = (
        f"{model.radio.tx_power:g} dBm is sent, and half of the attempts get through at {model.half:g} dBm"
    )
    if modelled:
        loss = f"{model.first_metre:g} + {10 * model.exponent:g} log10(metres) dB"
        notes.append(
            f"the delivery of {modelled:,} edges is not measured, but follows from a path loss of {loss} "
            f"(--exponent); {curve}, which is {model.reach(0.5):,.0f} m away"
        )
    if signalled:
        notes.append(f"the delivery of {signalled:,} edges follows from their signal or gain; {curve}")
    if unknown:
        notes.append(
            f"{unknown:,} edges have no ratio, gain or length, and get a delivery of {USUAL_DELIVERY:g}"
        )
    return replace(topology, edges=edges, notes=notes, positions=positions, radio=model.radio, spacing=None)
