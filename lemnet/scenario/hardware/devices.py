"""What each node holds and pays, once its units, its battery and its radio are worked out."""

import math
from dataclasses import dataclass, field, replace

from lemcore.model.network import ROUNDING, Hardware
from lemnet.readers.quantities import kind_of, shown
from lemnet.scenario.hardware.access.bare import Access
from lemnet.scenario.hardware.access.lorawan import Lorawan
from lemnet.scenario.hardware.access.lpl import Lpl
from lemnet.scenario.hardware.access.tsch import Tsch
from lemnet.scenario.hardware.battery import Store, build_store
from lemnet.scenario.hardware.build_radio import build_radio
from lemnet.scenario.keys.conversion import Converter, Derived, written
from lemnet.scenario.keys.declared import Amounts, likeness, stated
from lemnet.scenario.keys.mac import LorawanKeys, LplKeys, TschKeys
from lemnet.scenario.keys.nodes import NodeKeys
from lemnet.scenario.keys.numbering import Numbers
from lemnet.scenario.keys.schema import ScenarioKeys
from lemnet.scenario.keys.table import BadKey, within
from lemnet.scenario.radios.datasheets import Radio


@dataclass(eq=False)
class Device:
    """In the file's unit of energy, with powers for each slot. Nodes that are alike share one."""

    store: Store
    amounts: Amounts
    """Of `Hardware`."""
    max_power: float | None
    voltage: float | None
    access: Access | None
    wake_energy: float | None
    derived: list[Derived]
    beacon_power: float = 0.0
    """A part of its `idle_power`."""
    doubts: list[str] = field(default_factory=list)
    """Where a derived figure did not fit the file's own, and what was done about it."""

    @property
    def radio(self) -> Radio | None:
        return self.access.radio if self.access else None

    @property
    def mains(self) -> bool:
        return bool(self.amounts.get("mains"))


def build_devices(keys: ScenarioKeys, numbers: Numbers, convert: Converter) -> list[Device]:
    devices, sinks = [], {node for _, targets in numbers.flow_tables for node in targets}
    alike: dict[object, Device] = {}
    for number, (name, node) in enumerate(keys.nodes.items()):
        if node.mains and (own := node.model_fields_set & {"harvest", "battery"}):
            problem = "a node on mains is never short of energy; remove this, or set mains = false"
            raise BadKey(problem, "nodes", name, min(own))
        given = stated(node, Hardware) | {"max_power": node.max_power, "voltage": node.voltage}
        if (kind := (id(node.battery), id(node.radio), likeness(given), number in sinks)) not in alike:
            access = _access(name, node, keys.packet_bytes, number in sinks, convert)
            with within("nodes", name):
                alike[kind] = _device(node, access, convert)
        devices.append(alike[kind])
        convert.note("node", name, devices[-1].derived)
    return devices


def _access(name: str, node: NodeKeys, payload: int | None, sink: bool, convert: Converter) -> Access | None:
    if node.radio is None:
        return None
    convert.joules = convert.timed = True
    with within("nodes", name, "radio"):
        radio = build_radio(node.radio, node.voltage)
    if payload is None:
        problem = "missing; a radio needs the size of a packet's payload, as in packet_bytes = 60"
        raise BadKey(problem, "packet_bytes")
    if (size := payload + radio.overhead_bytes) > radio.max_frame_bytes:
        raise BadKey(
            f"makes a frame of {size:g} bytes, and the radio of {name!r} sends at most "
            f"{radio.max_frame_bytes:g}; lower it to {radio.max_frame_bytes - radio.overhead_bytes:g}",
            "packet_bytes",
        )
    with within("nodes", name, "radio", "mac"):
        match mac := node.radio.mac:
            case TschKeys():
                return Tsch(radio, payload, convert, mac)
            case LplKeys():
                return Lpl(radio, payload, convert, mac, bool(node.mains))
            case LorawanKeys():
                return Lorawan(radio, payload, convert, mac, gateway=bool(node.mains) or sink)
    return Access(radio, payload, convert)


def _device(node: NodeKeys, access: Access | None, convert: Converter) -> Device:
    voltage = node.voltage or (access.radio.voltage if access else None)
    amounts = convert.amounts(Hardware, stated(node, Hardware), voltage)
    most = None if node.max_power is None else convert.energy(node.max_power, voltage, "max_power")
    wake = node.radio.wake_energy if node.radio else None
    derived: list[Derived] = []
    beacon_power = _add_up_the_due(node, access, voltage, amounts, convert, derived)
    with within("battery"):
        store = build_store(node.battery, convert, derived)
        least = amounts["idle_power"] + amounts.get("boot_energy", 0.0)
        if store.restart is not None and store.restart < least * (1 - ROUNDING):
            enough = written(least, "J" * convert.joules)
            raise BadKey(f"too little to boot and idle for a slot; raise it above {enough}", "restart")
    wake = None if wake is None else convert.energy(wake, voltage)
    device = Device(store, amounts, most, voltage, access, wake, derived, beacon_power)
    if access is not None:
        _derive_adverts(device, access, convert)
        _derive_boot(device, access)
    return device


def _add_up_the_due(
    node: NodeKeys,
    access: Access | None,
    voltage: float | None,
    amounts: Amounts,
    convert: Converter,
    derived: list[Derived],
) -> float:
    """Make `idle_power` all that a listening node pays. Returns the part that is for beacons."""
    seconds, slot = convert.slot_seconds, written(convert.slot_seconds, "s")
    idle, listen, beacons = amounts.get("idle_power", 0.0), amounts.get("listen_power", 0.0), 0.0
    terms = [convert.working(node.idle_power, voltage)] if idle else []
    terms += [f"listening {convert.working(node.listen_power, voltage)}"] if listen else []
    if access is not None:
        radio, by_mac, upkeep = access.radio, access.listening(), access.beacons()
        if radio.listen:
            listen += radio.listen * radio.receive_current * radio.voltage * seconds
            draw = f"{shown(radio.receive_current, 'A')} * {shown(radio.voltage, 'V')}"
            terms.append(f"listening {radio.listen * 100:g}% * {draw} * {slot}")
        listen, beacons = listen + by_mac.joules * seconds, upkeep.joules * seconds
        costs = {"listening": by_mac, "beacons": upkeep}
        terms += [f"{what} {cost.working} * {slot}" for what, cost in costs.items() if cost.joules]
    amounts |= {"idle_power": idle + beacons + listen, "listen_power": listen}
    if terms and (access or kind_of(node.idle_power) or kind_of(node.listen_power)):
        derived.append(Derived("idle_power", amounts["idle_power"], "J a slot", " + ".join(terms)))
    if access is not None and access.kind and listen:
        derived.append(Derived("listen_power", listen, "J a slot", "the part of idle_power that sleep saves"))
    return beacons


def _derive_adverts(device: Device, access: Access, convert: Converter) -> None:
    if access.beacon_every is not None and "advert_every" not in device.amounts:
        slots = min(math.ceil(access.beacon_every / convert.slot_seconds - ROUNDING), 10**10)
        device.amounts["advert_every"] = max(slots, 1)
        if slots > 1:
            working = f"adverts ride on a beacon every {shown(access.beacon_every, 's')}"
            device.derived.append(Derived("advert_every", slots, "slots", working))


def _derive_boot(device: Device, access: Access) -> None:
    """A file that was valid without a `mac` stays so with one, even if joining takes much of its store."""
    join, store, due = access.joining(), device.store, device.amounts["idle_power"]
    if not join.joules or "boot_energy" in device.amounts or store.restart is None:
        return
    boot, mend = join.joules, "raise battery.restart, or set boot_energy"
    if store.restart < boot + due:
        restart = min(store.restart + boot, store.capacity or math.inf)
        device.store = replace(store, restart=restart)
        outcome = (
            f"so it waits for {shown(restart, 'J')}, where a real node would fail to join again and again"
        )
        if restart < boot + due:
            boot, mend = max(restart - due, 0.0), "give it a larger store, or set boot_energy"
            outcome = f"and even its whole store; only {shown(boot, 'J')} is charged, so the result flatters"
        problem = f"joining the network takes {shown(join.joules, 'J')}, more than its restart level"
        device.doubts.append(f"{problem}, {outcome}; {mend}")
    device.amounts["boot_energy"] = boot
    device.derived.append(Derived("boot_energy", boot, "J", join.working))
