"""A radio's `mac`: the name of a medium access protocol, or a table with that `kind` and its constants."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from lemcore.errors import suggest
from lemnet.readers.quantities import Kind
from lemnet.scenario.keys.table import Amount, BadKey, Table, Units, Whole

_Time = Annotated[float, Field(ge=1e-6, le=1e9), Units(Kind.TIME, bare=False)]
_Bytes = Annotated[Whole, Field(ge=0, le=10**6), Units(Kind.SIZE)]
Energy = Annotated[Amount, Units(Kind.ENERGY, Kind.CHARGE)]


class TschKeys(Table):
    kind: Literal["tsch"]
    slotframes: list[Annotated[Whole, Field(ge=1, le=65535)]] = Field(
        [397, 31, 17], min_length=1, max_length=16, description="In timeslots. The last carries the packets."
    )
    timeslot: _Time = 0.01
    guard_time: _Time = 2.2e-3
    header_bytes: _Bytes = 20
    beacon_every: _Time = 14.0
    probe_every: _Time = 90.0
    beacon_bytes: _Bytes = 35
    join_time: _Time = Field(110.0, description="For how long it scans for the network after a boot.")
    idle_cell: Energy | None = None
    broadcast: Energy | None = None
    attempt: Energy | None = None
    receiving: Energy | None = None


class LplKeys(Table):
    kind: Literal["lpl"]
    check_every: _Time = 0.125
    check_time: _Time = Field(0.88e-3, description="For how long the receiver is on in each check.")
    gap: _Time = Field(0.4e-3, description="Between two copies of a frame.")
    beacon_every: _Time = 60.0
    always_on: bool | None = Field(None, description="By default, true on mains.")


class LorawanKeys(Table):
    kind: Literal["lorawan"]
    channels: Annotated[Whole, Field(ge=1, le=1000)] = 3
    confirmed: bool = False
    prepare: Energy = 0.5e-3
    first_window: Energy | None = Field(None, description="By default it follows the spreading factor.")
    second_window: Energy = 1.3e-3


_KINDS = ("tsch", "lpl", "lorawan")
MAC_TAGS = {f"<{kind}>" for kind in _KINDS}


def _as_table(mac: Any) -> Any:
    table = mac if isinstance(mac, dict) else {"kind": mac}
    path = ("kind",) * (table is mac)
    if "kind" not in table:
        raise BadKey(f"missing; {suggest('', _KINDS)}", *path)
    if (kind := str(table["kind"]).lower()) not in _KINDS:
        raise BadKey(f"got {table['kind']!r:.60}; {suggest(kind, _KINDS)}", *path)
    return table | {"kind": kind}


MacKeys = TschKeys | LplKeys | LorawanKeys
Mac = Annotated[
    Annotated[TschKeys, Tag("<tsch>")]
    | Annotated[LplKeys, Tag("<lpl>")]
    | Annotated[LorawanKeys, Tag("<lorawan>")],
    Discriminator(lambda table: f"<{table['kind']}>"),
    BeforeValidator(_as_table, json_schema_input_type=MacKeys | Literal["tsch", "lpl", "lorawan"]),
]
