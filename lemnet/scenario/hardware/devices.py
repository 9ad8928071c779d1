"""What each node holds and pays, once its units, its battery and its radio are worked out."""

from dataclasses import dataclass

from lemcore.model.network import ROUNDING, Hardware
from lemnet.readers.quantities import kind_of, shown
from lemnet.scenario.hardware.battery import Store, build_store
from lemnet.scenario.hardware.build_radio import build_radio
from lemnet.scenario.keys.conversion import Converter, Derived, written
from lemnet.scenario.keys.declared import Amounts, likeness, stated
from lemnet.scenario.keys.nodes import NodeKeys
from lemnet.scenario.keys.schema import ScenarioKeys
from lemnet.scenario.keys.table import BadKey, within
from lemnet.scenario.radios.datasheets import Radio


@dataclass(frozen=True, eq=False)
class Device:
    """In the file's unit of energy, with powers for each slot. Nodes that are alike share one."""

    store: Store
    amounts: Amounts
    """Of `Hardware`."""
    max_power: float | None
    voltage: float | None
    radio: Radio | None
    derived: list[Derived]


def build_devices(keys: ScenarioKeys, convert: Converter) -> list[Device]:
    devices = []
    alike: dict[object, Device] = {}
    for name, node in keys.nodes.items():
        if node.mains and (own := node.model_fields_set & {"harvest", "battery"}):
            problem = "a node on mains is never short of energy; remove this, or set mains = false"
            raise BadKey(problem, "nodes", name, min(own))
        given = stated(node, Hardware) | {"max_power": node.max_power, "voltage": node.voltage}
        if (kind := (id(node.battery), id(node.radio), likeness(given))) not in alike:
            with within("nodes", name):
                alike[kind] = _device(node, convert)
            _check_payload(alike[kind].radio, keys.packet_bytes, name)
        devices.append(alike[kind])
        convert.note("node", name, devices[-1].derived)
    return devices


def _device(node: NodeKeys, convert: Converter) -> Device:
    radio, voltage = None, node.voltage
    if node.radio is not None:
        with within("radio"):
            radio = build_radio(node.radio, voltage)
        convert.joules = convert.timed = True
        voltage = voltage or radio.voltage
    derived: list[Derived] = []
    amounts = convert.amounts(Hardware, stated(node, Hardware), voltage)
    idle = amounts.get("idle_power", 0.0)
    terms = [convert.working(node.idle_power, voltage)] if idle else []
    listen = amounts.get("listen_power", 0.0)
    terms += [f"listening {convert.working(node.listen_power, voltage)}"] if listen else []
    if radio is not None and radio.listen:
        listen += radio.listen * radio.receive_current * radio.voltage * convert.slot_seconds
        draw = f"{shown(radio.receive_current, 'A')} * {shown(radio.voltage, 'V')}"
        terms.append(f"listening {radio.listen * 100:g}% * {draw} * {written(convert.slot_seconds, 's')}")
    if (radio and listen) or kind_of(node.listen_power) or (idle and kind_of(node.idle_power)):
        derived.append(Derived("idle_power", idle + listen, "J a slot", " + ".join(terms)))
    amounts |= {"idle_power": idle + listen, "listen_power": listen}
    most = None if node.max_power is None else convert.energy(node.max_power, voltage, "max_power")
    with within("battery"):
        store = build_store(node.battery, convert, derived)
        least = amounts["idle_power"] + amounts.get("boot_energy", 0.0)
        if store.restart is not None and store.restart < least * (1 - ROUNDING):
            enough = written(least, "J" * convert.joules)
            raise BadKey(f"too little to boot and idle for a slot; raise it above {enough}", "restart")
    return Device(store, amounts, most, voltage, radio, derived)


def _check_payload(radio: Radio | None, payload: int | None, name: str) -> None:
    if radio is None:
        return
    if payload is None:
        problem = "missing; a radio needs the size of a packet's payload, as in packet_bytes = 60"
        raise BadKey(problem, "packet_bytes")
    if (size := payload + radio.overhead_bytes) > radio.max_frame_bytes:
        raise BadKey(
            f"makes a frame of {size:g} bytes, and the radio of {name!r} sends at most "
            f"{radio.max_frame_bytes:g}; lower it to {radio.max_frame_bytes - radio.overhead_bytes:g}",
            "packet_bytes",
        )
