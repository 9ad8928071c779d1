"""What a slot gets from a gauge, on a clock that the test moves."""

from types import SimpleNamespace

import pytest

from node_agent.shell.sensors.gauge import Gauge
from node_agent.shell.sensors.reading import Reading
from node_agent.shell.sensors.spec import Spec


@pytest.fixture
def clock():
    return SimpleNamespace(now=0.0)


@pytest.fixture
def gauge(clock):
    return Gauge(Spec.parse("file:watts", "harvest"), 5, lambda: clock.now)


def test_a_slot_gets_the_mean_since_the_last_and_then_the_latest(gauge):
    for watts in (1, 2, 6):
        gauge.record(Reading(watts))
    assert [gauge.mean(1), gauge.mean(1)] == [3, 6]


def test_readings_from_the_wait_for_a_run_are_not_averaged_in(gauge, clock):
    gauge.record(Reading(100))
    clock.now = 3600
    gauge.record(Reading(2))
    assert gauge.mean(1) == 2


def test_a_level_corrects_the_battery_once(gauge):
    gauge.record(Reading(9))
    gauge.record(Reading(8))
    assert [gauge.news(), gauge.news()] == [8, None]


def test_a_failure_is_bridged_until_stale_and_reported_once(gauge, clock, caplog):
    gauge.record(Reading(4))
    gauge.report("the bus is stuck")
    clock.now = 4.9
    assert gauge.mean(1) == 4
    assert not caplog.messages
    for clock.now in (5.1, 60, 600):
        assert gauge.mean(1) is None
    assert caplog.messages == ["the harvest sensor is stale, so the model stands in: the bus is stuck"]
