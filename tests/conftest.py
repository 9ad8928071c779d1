import signal

import pytest
from hypothesis import HealthCheck, settings

from commands import Commands

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

# A shell's background job starts out ignoring Ctrl-C, which some tests raise.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def commands(tmp_path):
    """Runs `lemnet` in a scratch folder, and ends whatever is still running after the test."""
    started = Commands(tmp_path)
    yield started
    started.close()
