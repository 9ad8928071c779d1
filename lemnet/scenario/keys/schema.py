"""The shape of a scenario file. What one table says about another is checked as it is built."""

import unicodedata
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from lemcore import limits
from lemcore.model.network import Flow
from lemnet.readers.quantities import Kind, parse
from lemnet.scenario.keys.declared import table_of
from lemnet.scenario.keys.messages import APPLICATION, MaxWaiting, SlotCounts, Traffic
from lemnet.scenario.keys.nodes import LinkDefaults, NodeKeys, Power
from lemnet.scenario.keys.processes import Arrivals, Counts, Delivery, Harvest, StateKeys
from lemnet.scenario.keys.radio import Bytes
from lemnet.scenario.keys.table import Amount, BadKey, Positive, Share, Shared, Slots, Table, Units, Whole

FORMAT = 1


def _as_name(value: Any) -> Any:
    return str(value) if type(value) is int else value


@lru_cache(maxsize=limits.NODES)
def _printable(name: str) -> str:
    hidden = any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name)
    if hidden or not name.strip() or len(name) > limits.NAME_LENGTH:
        raise ValueError(f"not a usable name; use 1 to {limits.NAME_LENGTH} printable characters")
    return name


def _some(size: int) -> int:
    if size < 1:
        raise ValueError("got 0; give 1 or more")
    return int(size)


def _count_or_time(table: Any, count: str, time: str) -> None:
    """Exactly one of two keys says when, or how long."""
    if not isinstance(table, dict):
        return
    if isinstance(table.get(count), str) and parse(table[count]) is not None:
        raise BadKey(f"got {table[count]!r}; give a whole number, or give a time as {time} instead", count)
    if table.get(count) is not None and table.get(time) is not None:
        raise BadKey(f"{count} says the same; remove one of the two", time)


Name = Annotated[str, AfterValidator(_printable), BeforeValidator(_as_name, json_schema_input_type=str | int)]
Pair = Annotated[list[Name], Field(min_length=2, max_length=2)]
Names = Annotated[
    Annotated[Name, Tag("<word>")]
    | Annotated[list[Name], Field(min_length=1, max_length=limits.NODES), Tag("<list>")],
    Discriminator(lambda given: "<list>" if isinstance(given, list) else "<word>"),
]
_Span = Annotated[Slots, Units(Kind.TIME, counts=True)]
_Interval = Annotated[Positive, Units(Kind.TIME)]


class LinkKeys(LinkDefaults):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")


class UtilityKeys(Table):
    kind: Literal["log", "linear", "alpha"] = "log"
    weight: Annotated[float, Field(ge=1e-12, le=1e12)] = 1
    alpha: Annotated[float, Field(ge=0, le=20)] | None = None
    scale: Annotated[float, Field(ge=1e-12, le=1e12)] | None = None

    @model_validator(mode="after")
    def _alpha_with_its_kind(self) -> Self:
        if self.kind == "alpha" and self.alpha is None:
            raise BadKey("missing; this kind needs it, as in alpha = 2", "alpha")
        if self.kind != "alpha" and self.alpha is not None:
            raise BadKey('only kind = "alpha" has this key; set that kind, or remove it', "alpha")
        return self


class FlowKeys(table_of(Flow)):  # type: ignore[misc]
    source: Names = Field(alias="from")
    target: Names = Field(alias="to")
    max_rate: Annotated[Whole, Field(ge=1, le=limits.PACKETS_PER_SLOT)] | None = None
    arrivals: Traffic | None = None
    every: _Interval | None = None
    max_waiting: MaxWaiting | None = None
    utility: Annotated[UtilityKeys, Shared] = Field(default_factory=UtilityKeys)

    @model_validator(mode="after")
    def _one_kind_of_traffic(self) -> Self:
        if self.arrivals is not None and self.every is not None:
            raise BadKey("arrivals also says when packets are offered; remove one of the two", "every")
        if self.max_rate is None and not self.offered:
            raise BadKey("missing; add this key, or offer traffic with every or arrivals", "max_rate")
        if self.max_waiting is not None and not self.application:
            raise BadKey(f'only messages wait; set arrivals = "{APPLICATION}", or remove this', "max_waiting")
        if self.application and isinstance(self.target, list) and self.target[1:]:
            raise BadKey("a message is addressed to one node; give each of these a flow of its own", "to")
        return self

    @property
    def offered(self) -> bool:
        return self.arrivals is not None or self.every is not None

    @property
    def application(self) -> bool:
        return self.arrivals == APPLICATION


class EventKeys(Table):
    slot: Annotated[Whole, Field(ge=0, le=limits.SLOTS)] | None = None
    at: Annotated[Amount, Units(Kind.TIME, bare=False)] | None = None
    node: Name | None = None
    harvest: Harvest | None = None
    shade: Share | None = None
    down: _Span | None = None
    power: Literal["off", "on"] | None = None
    link: Pair | None = None
    channel: Counts | None = None
    delivery: Delivery | None = None
    fade: Share | None = None
    flow: Pair | None = None
    arrivals: Arrivals | None = None
    every: _Interval | None = None
    messages: SlotCounts | None = None
    refused: SlotCounts | None = None
    live: bool = False

    @model_validator(mode="before")
    @classmethod
    def _one_moment(cls, table: Any) -> Any:
        _count_or_time(table, "slot", "at")
        return table

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if self.slot is None and self.at is None:
            raise BadKey('missing; add this key, or a time, as in at = "36 h"', "slot")
        given = {key for key, value in self if value is not None} - {"slot", "at", "live"}
        forms = {
            "node": {"harvest", "shade", "down", "power"},
            "link": {"channel", "delivery", "fade"},
            "flow": {"arrivals", "every"},
        }
        fits = any(subject in given and set() < given - {subject} <= keys for subject, keys in forms.items())
        fits |= "flow" in given and set() < given - {"flow"} <= {"messages", "refused"}
        if not fits or forms["flow"] <= given:
            raise ValueError(
                "give node with power, shade, harvest or down, or else link with channel, delivery or fade, "
                "or else flow with one of arrivals, every and messages"
            )
        if self.down is not None and self.power is not None:
            raise BadKey("down also switches the node; remove one of the two", "power")
        return self


class DefaultsKeys(Table):
    node: NodeKeys = Field(default_factory=NodeKeys)
    link: LinkDefaults = Field(default_factory=LinkDefaults)


class GainKeys(Table):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    gain: Amount


class InterferenceKeys(Table):
    model: Literal["none", "node-exclusive", "single", "conflicts", "sinr"] = "none"
    conflicts: list[Annotated[list[Pair], Field(min_length=2, max_length=2)]] | None = None
    noise: Annotated[Power, Units(Kind.POWER, Kind.ENERGY)] | None = None
    gains: list[GainKeys] = Field(default_factory=list)
    default_gain: Amount = 0

    @model_validator(mode="after")
    def _keys_of_the_model(self) -> Self:
        # Another model's keys may stay, so that `--set interference.model=none` works on any file.
        if self.model_fields_set and "model" not in self.model_fields_set:
            raise BadKey("missing; name the model that these keys belong to", "model")
        if self.model == "conflicts" and self.conflicts is None:
            raise BadKey('missing; list pairs of links, as in [[["a", "b"], ["c", "d"]]]', "conflicts")
        if self.model == "sinr" and self.noise is None:
            raise BadKey("missing; give the noise, in the unit of the power levels", "noise")
        return self


class ScenarioKeys(Table):
    """A lemnet scenario."""

    format: int = FORMAT
    slots: Slots | None = None
    duration: Annotated[Positive, Units(Kind.TIME, bare=False)] | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    slot_seconds: Annotated[float, Field(ge=1e-9, le=1e9), Units(Kind.TIME)] = 1
    packet_bytes: Annotated[Bytes, AfterValidator(_some)] | None = None
    record_every: _Span | None = None
    policy: dict[str, Any] = Field(default_factory=dict)
    defaults: DefaultsKeys = Field(default_factory=DefaultsKeys)
    states: dict[Name, StateKeys] = Field(default_factory=dict)
    interference: InterferenceKeys = Field(default_factory=InterferenceKeys)
    nodes: dict[Name, NodeKeys] = Field(min_length=2, max_length=limits.NODES)
    links: list[LinkKeys] = Field(min_length=1, max_length=limits.LINKS)
    flows: list[FlowKeys] = Field(min_length=1, max_length=limits.FLOWS)
    events: list[EventKeys] = Field(default_factory=list, max_length=limits.EVENTS)

    @model_validator(mode="before")
    @classmethod
    def _not_from_the_future(cls, table: Any) -> Any:
        if isinstance(table, dict) and type(table.get("format")) is int and table["format"] != FORMAT:
            raise BadKey(f"this lemnet reads format {FORMAT}; upgrade lemnet", "format")
        _count_or_time(table, "slots", "duration")
        return table

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.slots is None and self.duration is None:
            raise BadKey('missing; add this key, or a time, as in duration = "7 days"', "slots")
        return self


def json_schema() -> dict[str, Any]:
    """For editors that check and complete TOML."""
    return ScenarioKeys.model_json_schema() | {"oneOf": [{"required": ["slots"]}, {"required": ["duration"]}]}
