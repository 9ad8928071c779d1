"""A summary's figures that need the scenario's radios: how long each was on, and what its beacons took."""

from typing import Any

from lemnet.scenario.scenario import Scenario


def add_radio_use(figures: dict[str, Any], scenario: Scenario, slots: int) -> None:
    network, costs, links = scenario.network, scenario.link_costs, figures["links"]
    for number, (node, device) in enumerate(zip(figures["nodes"].values(), scenario.devices)):
        node["energy"]["beacons"] = device.beacon_power * node["uptime"] * slots
        node["radio_on"] = None
        if (access := device.access) is None:
            continue
        # Whatever `listen` and `listen_power` add to the protocol's listening is time with the receiver on.
        listening, receiver = access.listening(), access.radio.receive_current * access.radio.voltage
        added = (device.amounts["listen_power"] / scenario.slot_seconds - listening.joules) / receiver
        seconds = sum(links[k]["attempts"] * costs[k].send_seconds for k in network.out_links[number])
        seconds += sum(links[k]["packets"] * costs[k].receive_seconds for k in network.in_links[number])
        if (join := access.joining()).joules:
            seconds += node["energy"]["boot"] / join.joules * join.seconds
        share = node["listening"] * (listening.seconds + added) + node["uptime"] * access.beacons().seconds
        node["radio_on"] = min(share + seconds / (max(slots, 1) * scenario.slot_seconds), node["uptime"])
