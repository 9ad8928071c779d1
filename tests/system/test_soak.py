import os

import pytest

from commands import memory_mb


@pytest.mark.soak
async def test_memory_and_descriptors_stay_flat(lemnet_testbed, tmp_path):
    testbed = await lemnet_testbed("paper", tmp_path, slots=200_001, set={"policy.name": "adaptive"})
    pids = {role: testbed.pid(role) for role in ("emulator", "leader", *"1234")}

    async def usage_at(slot):
        await testbed.wait_for_slot(slot, timeout=3600)
        return {role: (memory_mb(pid), len(os.listdir(f"/proc/{pid}/fd"))) for role, pid in pids.items()}

    early, late = await usage_at(20_000), await usage_at(200_000)
    print(early, late, sep="\n")
    for role in pids:
        assert late[role][0] < early[role][0] + 2
        assert late[role][1] == early[role][1]
