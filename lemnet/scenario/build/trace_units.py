"""The one place where a trace's numbers, with their unit, become what a slot gets.

What one of its numbers is can be said by the column, by a `scale` with a unit, or by a panel. Where two of
them say it, they must agree. A plain `scale` is the user's own conversion, to an energy in a slot.
"""

import math

from channel_emulator.rules.trace import Measure, Trace
from lemnet.readers import quantities
from lemnet.readers.quantities import Kind, Quantity, kind_of
from lemnet.readers.tables.units import measure_of
from lemnet.scenario.keys.conversion import Converter, written
from lemnet.scenario.keys.table import BadKey
from lemnet.scenario.keys.traces import TraceKeys

Factor = tuple[float, tuple[str, ...]]
"""What a trace's levels are multiplied by, and remarks on it."""

_SYMBOLS = {"power": "W", "current": "A", "energy": "J", "charge": "C"}
_SUNLIGHT = ("irradiance", "irradiation")


def factor(keys: TraceKeys, trace: Trace, role: str, convert: Converter, voltage: float | None) -> Factor:
    """`role` is the key that the trace is given for. A BadKey's path starts within `keys`."""
    if keys.area is not None and keys.efficiency is not None:
        watts, remarks = _irradiance(keys, trace)
        return keys.scale * (watts * keys.area * keys.efficiency * convert.slot_seconds), remarks
    measure = None if keys.read_as else trace.measure
    if keys.scale_has_unit:
        _check_agreement(keys, trace, measure)
        return _joules(keys.scale, trace, convert, voltage), ()
    plain = keys.scale * (convert.slot_seconds if trace.cumulative else 1)
    if role == "delivery" and measure and measure.kind == "share" and keys.scale == 1 < trace.max:
        return measure.size, ()
    if role != "harvest" or keys.read_as:
        return plain, ()
    if not convert.joules or measure is None:
        return plain, _unconverted(keys, trace, convert) if keys.keeps_unit else ()
    if keys.keeps_unit:
        return keys.scale * _joules(_one(trace, measure), trace, convert, voltage), ()
    if measure.kind not in _SYMBOLS or (voltage is None and measure.kind in ("current", "charge")):
        return plain, ()
    return plain, _beside_unit(
        keys.scale, plain / _joules(_one(trace, measure), trace, convert, voltage), trace
    )


def _about(trace: Trace) -> str:
    return f"column {trace.column!r} of {trace.file} is in {trace.unit}"


def _one(trace: Trace, measure: Measure) -> Quantity:
    """What one of the column's numbers is, if that can be a harvest."""
    if measure.kind not in _SYMBOLS:
        mend = f'give `scale` the power for each {trace.unit}, as in "2 uW", or pick another `column`'
        if measure.kind in _SUNLIGHT:
            mend = "add the panel's `area` and `efficiency`"
        raise BadKey(f"{_about(trace)}, and a harvest is a power, a current or an energy; {mend}")
    one = quantities.parse(f"{measure.size!r} {_SYMBOLS[measure.kind]}")
    assert one is not None
    return one


def _joules(one: float, trace: Trace, convert: Converter, voltage: float | None) -> float:
    """In a slot, for each unit of the levels. A counter's levels are for a second, and others for a step."""
    if kind_of(one) in (Kind.ENERGY, Kind.CHARGE):
        slots = convert.slot_seconds / (1 if trace.cumulative else trace.step_seconds)
        return convert.energy(one, voltage) * slots
    if trace.cumulative:
        problem = f"{written(one)!r} is a rate, but column {trace.column!r} is a running total"
        raise BadKey(f'{problem}; give an energy, as in scale = "1 mWh", or remove `cumulative`', "scale")
    return convert.energy(one, voltage)


def _irradiance(keys: TraceKeys, trace: Trace) -> Factor:
    """The W/m² in each unit of the levels."""
    if keys.scale_has_unit:
        raise BadKey("a panel's harvest is in joules already; give a plain number", "scale")
    if (measure := trace.measure) is None:
        unnamed = f"column {trace.column!r} names no unit of irradiance, so the panel takes it as W/m²"
        return 1, (f"{unnamed}; if it is not, set `unit`",)
    if measure.kind in _SUNLIGHT or keys.read_as:
        over = trace.step_seconds if measure.is_amount and not trace.cumulative else 1
        return measure.size / over, ()
    if keys.keeps_unit:
        mend = "remove `area` and `efficiency`"
        if measure.kind not in _SYMBOLS:
            mend += f' and give `scale` the power for each {trace.unit}, as in "2 uW"'
        raise BadKey(f"{_about(trace)}, and a panel needs W/m²; {mend}, or set `unit` if the file's is wrong")
    return 1, (f"`scale` = {keys.scale:g} is taken to turn {trace.unit} into W/m² for the panel",)


def _check_agreement(keys: TraceKeys, trace: Trace, measure: Measure | None) -> None:
    """For a column in mW, "0.8 mW" allows for losses, but "1 W" says that it is in another unit."""
    number, spelling = quantities.split(written(keys.scale)) or (0, "")
    stated = measure_of(spelling)
    if measure is None or stated is None or stated == measure:
        return
    if measure.kind in _SYMBOLS:
        ratio = keys.scale / measure.size if stated.kind == measure.kind else None
        far = ratio and not 0.01 < ratio < 100
        wrong = ratio != 1 and (number == 1 or far or stated.is_amount != measure.is_amount)
        mend = 'remove `scale`, give it as a share, as in "80%", or set `unit` if the file is wrong'
    else:
        wrong = number == 1 and measure.kind in ("other", "share") and keys.unit is None
        mend = f'pick another `column`, or set unit = "{trace.unit}" to confirm that each gives so much'
    if wrong:
        raise BadKey(f"got {written(keys.scale)!r}, but {_about(trace)}; {mend}", "scale")


def _unconverted(keys: TraceKeys, trace: Trace, convert: Converter) -> tuple[str, ...]:
    if convert.joules and trace.unit and "slot" not in trace.unit:
        mend = 'set `unit`, as in "mW", or give `scale` what one of its numbers is, as in "2 uW"'
        raise BadKey(f"{_about(trace)}, which is no sure unit of a harvest; {mend}")
    if convert.joules:
        each = "is taken to be in joules" if trace.cumulative else "is taken as joules in each slot"
        return (f'column {trace.column!r} has no known unit, and {each}; if not, set `unit`, as in "mW"',)
    if trace.measure and trace.measure.kind in _SYMBOLS:
        mend = f'scale = "1 {trace.unit}" converts them to joules'
        return (f"this scenario's energies have no unit, so {trace.unit} play as bare numbers; {mend}",)
    return ()


def _beside_unit(scale: float, ratio: float, trace: Trace) -> tuple[str, ...]:
    """A plain `scale` plays `ratio` times what the column's unit says. It may have been meant as a share."""
    if not scale or math.isclose(ratio, 1, rel_tol=1e-3):
        return ()
    fault = (
        f"as joules for each {trace.unit}, `scale` = {scale:g} plays {ratio:.3g} times what the file holds"
    )
    mend = f'write "{scale * 100:g}%" for a share of it, or "{ratio:.6g} {trace.unit}" for this'
    if abs(math.log10(scale)) <= min(1, abs(math.log10(ratio)) / 1.001):
        raise BadKey(f"{_about(trace)}, and {fault}; {mend}", "scale")
    return (f"{fault}; {mend}",)
