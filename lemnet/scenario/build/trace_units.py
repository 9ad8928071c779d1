"""The one place where a trace's numbers become what a slot gets."""

from channel_emulator.rules.trace import Trace
from lemnet.readers.quantities import Kind, kind_of
from lemnet.readers.tables.units import watts_per_square_metre
from lemnet.scenario.keys.conversion import Converter, written
from lemnet.scenario.keys.table import BadKey
from lemnet.scenario.keys.traces import TraceKeys


def factor(
    keys: TraceKeys, trace: Trace, role: str, convert: Converter, voltage: float | None
) -> tuple[float, tuple[str, ...]]:
    kind = kind_of(keys.scale)
    scale = float(keys.scale) if kind is Kind.SHARE else convert.energy(keys.scale, voltage)
    if kind not in (None, Kind.SHARE):
        if keys.area is not None:
            raise BadKey("a panel's harvest is in joules already; give a plain number", "scale")
        if trace.cumulative != (kind in (Kind.ENERGY, Kind.CHARGE)):
            column = (
                'a running total; give an energy, as in "1 mWh"'
                if trace.cumulative
                else 'a rate; give a power, as in "1 mW"'
            )
            raise BadKey(f"got {written(keys.scale)!r}, but the column is {column}", "scale")
    remarks: tuple[str, ...] = ()
    if keys.area is not None and keys.efficiency is not None:
        watts = watts_per_square_metre(trace)
        if watts is None:
            remarks = (
                f"column {trace.column!r} names no unit of irradiance, so the panel takes it as W/m²; "
                "if it is not, convert it with `scale`",
            )
        scale *= (watts or 1) * keys.area * keys.efficiency * convert.slot_seconds
    elif trace.cumulative:
        scale *= convert.slot_seconds
    return scale, remarks
