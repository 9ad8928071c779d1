"""A node's `radio`: a built-in name, a table of datasheet figures, or a table with `like`."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from lemcore.errors import suggest
from lemnet.readers.quantities import Kind
from lemnet.scenario.keys.mac import Energy, Mac
from lemnet.scenario.keys.table import Share, Shared, Table, Units, Voltage, Whole
from lemnet.scenario.radios.datasheets import BUILT_IN

_Current = Annotated[float, Field(ge=1e-9, le=100), Units(Kind.CURRENT, bare=False)]
Bytes = Annotated[Whole, Field(ge=0, le=10**6), Units(Kind.SIZE)]


def _known(name: Any) -> Any:
    if isinstance(name, str) and name.lower() not in BUILT_IN:
        raise ValueError(f"no built-in radio is named {name!r:.60}; {suggest(name, BUILT_IN)}")
    return name.lower() if isinstance(name, str) else name


class RadioKeys(Table):
    like: Annotated[str | None, BeforeValidator(_known), Field(examples=list(BUILT_IN))] = None
    listen: Share | None = Field(None, description="The share of the time that the receiver is on.")
    mac: Mac | None = None
    wake_energy: Energy | None = Field(None, description="What the board spends awake around each attempt.")
    duty_cycle: Annotated[float, Field(ge=1e-6, le=1), Units(Kind.SHARE)] | None = None
    tx_power: Annotated[float, Field(ge=-100, le=100), Units(Kind.SIGNAL)] | None = None
    voltage: Voltage | None = None
    send_current: _Current | None = None
    receive_current: _Current | None = None
    bit_rate: Annotated[float, Field(ge=1, le=1e12), Units(Kind.BIT_RATE, bare=False)] | None = None
    overhead_bytes: Bytes | None = None
    ack_bytes: Bytes | None = None
    max_frame_bytes: Bytes | None = None
    spreading_factor: Annotated[Whole, Field(ge=7, le=12)] | None = None
    bandwidth: Annotated[float, Field(ge=7800, le=2e6), Units(Kind.FREQUENCY, bare=False)] | None = None
    coding_rate: Literal["4/5", "4/6", "4/7", "4/8"] | None = None
    preamble: Annotated[Whole, Field(ge=6, le=65535)] | None = None
    implicit_header: bool | None = None
    crc: bool | None = None
    low_rate: bool | None = Field(None, description="By default, on where a symbol lasts 16 ms or more.")


def _as_table(radio: Any) -> Any:
    return {"like": _known(radio)} if isinstance(radio, str) else radio


RadioOrName = Annotated[RadioKeys, Shared, BeforeValidator(_as_table, json_schema_input_type=RadioKeys | str)]
