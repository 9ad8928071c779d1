"""Real parts that system tests need."""

import os

import pytest


def need(available, what):
    """Skip where a part is missing, except in CI, which must have them all."""
    if not available:
        if os.environ.get("CI") == "true":
            pytest.fail(f"CI needs {what}")
        pytest.skip(f"needs {what}")
