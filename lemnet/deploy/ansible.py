"""An Ansible project: the fixed playbooks, an inventory to fill in, and the scenario's facts as variables.

An inventory host is a role, not a machine, so several may name the same `ansible_host`.
"""

from pathlib import Path

from lemnet.deploy.folder import new_folder
from lemnet.deploy.plan import EMULATOR_PORT, LEADER_PORT, Plan
from lemnet.deploy.project import copy_files
from lemnet.deploy.yaml_text import Unsafe, as_yaml

_INVENTORY = """\
# Set each ansible_host to the name or address of a machine. Roles may share one.
all:
  vars:
    # ansible_user: pi
    # lemnet_mqtt_password: "{{ lookup('env', 'LEMNET_MQTT_PASSWORD') }}"
  hosts:
    emulator:
      ansible_host: ""
      # lemnet_address: lab-pc.local  # where the others reach it, if not at ansible_host
    leader:
      ansible_host: ""

# In real time, a node may set lemnet_harvest_sensor and lemnet_battery_sensor, which are the values of
# `lemnet node --harvest-sensor` and `--battery-sensor`, and lemnet_groups, a list of groups to read them as.
nodes:
  hosts:
"""


def write_ansible(plan: Plan, folder: Path) -> list[str]:
    """Returns the commands to run in the folder."""
    hosts = [
        f'    {role.id}:  # {role.node!r}\n      ansible_host: ""\n'
        for role in plan.roles
        if role.node is not None
    ]
    settings = {
        "lemnet_emulator_port": EMULATOR_PORT,
        "lemnet_leader_port": LEADER_PORT,
        "lemnet_wait": 3600,
        "lemnet_timeout": plan.timeout,
        "lemnet_clock": plan.clock,
        "lemnet_mqtt": plan.mqtt and Unsafe(plan.mqtt),
        "lemnet_authority_file": plan.authority,
        "lemnet_policy": plan.policy and Unsafe(plan.policy),
        "lemnet_policy_file": plan.policy_file,
        "lemnet_roles": {
            role.id: {"key": role.key} | ({} if role.node is None else {"node": Unsafe(role.node)})
            for role in plan.roles
        },
    }
    with new_folder(plan, folder):
        copy_files("ansible", folder)
        (folder / "inventory.yml").write_text(_INVENTORY + "".join(hosts), encoding="utf-8")
        (folder / "group_vars").mkdir()
        text = as_yaml("Written by lemnet deploy. After a change, apply install.yml again.", settings)
        (folder / "group_vars" / "all.yml").write_text(text, encoding="utf-8")
    return ['"${EDITOR:-nano}" inventory.yml', "ansible-playbook install.yml start.yml fetch.yml"]
