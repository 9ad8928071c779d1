"""Slots get the trace's integral, holes are filled by the stated rule, and the keys place and scale it."""

import pickle
from datetime import UTC, date, datetime, time, timedelta
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from channel_emulator.rules.trace import Readings
from lemnet.readers.traces import Options, Playback, files
from lemnet.readers.traces.timeline import build
from lemnet.scenario.keys.table import BadKey
from lemnet.scenario.keys.traces import TraceKeys
from playing import playback_of


@pytest.fixture
def play(tmp_path):
    def play(text, slot_seconds, **keys):
        path = tmp_path / f"log{len(list(tmp_path.iterdir()))}.csv"
        path.write_text(text)
        return playback_of(path, slot_seconds, **keys)

    return play


def hourly(values, name="sun", zone=""):
    first = datetime(2023, 6, 1)
    rows = (f"{first + timedelta(hours=h)}{zone},{v}\n" for h, v in enumerate(values) if v is not None)
    return f"time,{name}\n" + "".join(rows)


def day(peak):
    return [max(0, peak - peak * abs(hour - 12) / 4) for hour in range(24)]


@settings(max_examples=60, deadline=None)
@given(
    st.lists(st.tuples(st.integers(5, 7), st.integers(0, 900)), min_size=2, max_size=8),
    st.integers(1, 150),
    st.integers(0, 10**12),
    st.integers(0, 12),
)
def test_a_slot_gets_the_exact_mean_however_the_range_is_cut(rows, slot, first, cut):
    tenths = np.cumsum([0, *(length for length, _ in rows[:-1])])
    values = np.array([value for _, value in rows], float)
    trace = build("t", Readings("table", "v", "", tenths * 10**8, values, None), Options(cumulative=False))
    lengths = [*np.diff(tenths), round(trace.step_seconds * 10)]
    fine = np.repeat(values, lengths).astype(int).tolist()
    expected = [
        float(Fraction(sum(fine[tick % len(fine)] for tick in range(n * slot, (n + 1) * slot)), slot))
        for n in range(first, first + 12)
    ]
    playback = Playback(trace, slot / 10)
    whole = playback.values(first, 12).tolist()
    assert whole == pytest.approx(expected, rel=1e-12)
    assert whole == [*playback.values(first, cut), *playback.values(first + cut, 12 - cut)]
    assert max(whole) <= playback.peak


@pytest.mark.parametrize("slot_seconds", [0.1, 1 / 3, 7, 86400.5])
def test_a_constant_stays_exact_far_into_a_run(play, slot_seconds):
    playback = pickle.loads(pickle.dumps(play("t (s),v\n0,2\n0.3,2\n0.6,2\n", slot_seconds)))
    assert set(playback.values(10**7, 70_000)) == {2}


def test_uneven_readings_hold_until_the_next(play):
    playback = play("t (s),v\n0,4\n1,2\n4,-3\n6,1\n", 1)
    assert playback.values(0, 9).tolist() == [4, 2, 2, 2, 0, 0, 1, 1, 4]
    assert playback.notices(8) == []
    assert "repeats" in playback.notices(9)[0]


def test_a_logger_that_slows_down_has_no_gaps(play):
    times = [*range(20), *range(20, 70, 10)]
    assert play("t (s),v\n" + "".join(f"{t},{t % 7}\n" for t in times), 1).notices(1) == []


@pytest.mark.parametrize("hole", ["", "NaN", "-999", "-9999.0", "9999", "#N/A", "inf", "9.9e37", None])
def test_a_short_hole_is_bridged_and_reported_once(play, hole):
    playback = play(hourly([9, 2, hole, 6, 1, 3]), 3600)
    assert playback.values(0, 6).tolist() == [9, 2, 4, 6, 1, 3]
    (notice,) = playback.notices(6)
    assert "1 of 6 readings are missing" in notice


def test_a_marker_can_be_named_and_a_plausible_reading_is_none(play):
    assert play(hourly([9000, 9999, 8000]), 3600).peak == 9999
    assert play(hourly([9, 77, 1]), 3600, missing=77).values(1, 1) == [5]


@pytest.mark.parametrize("hole", ["", None])
def test_a_long_hole_keeps_its_night(play, hole):
    values = [*day(400), *day(0), *day(800)]
    values[24:48] = [hole] * 24
    assert play(hourly(values), 3600).values(24, 24).tolist() == day(600)


def test_empty_days_at_the_end_are_cut_without_shifting_the_day(play):
    playback = play(hourly([*day(400), *day(400)[:12], *[-999] * 60]), 3600)
    assert playback.values(0, 96).tolist() == day(400) * 4
    assert "cut off" in playback.notices(1)[0]


def test_a_counter_gives_each_slot_its_increase(play):
    text = "t (s),count\n0,100\n10,130\n20,\n30,150\n40,0\n50,170\n"
    assert play(text, 5, cumulative=True).values(0, 10).tolist() == [15, 15, *[5] * 8]
    assert play(text, 50, cumulative=True, scale=2).values(0, 1) == [140]


def test_a_counter_that_is_reset_gives_no_spike(play):
    playback = play("t (s),count\n0,100\n1,102\n2,1\n3,5\n", 1, cumulative=True)
    assert playback.values(0, 3).tolist() == [2, 3, 4]


@pytest.mark.parametrize(
    ("start", "hour"),
    [
        (7200, 2),
        ("36 h", 36),
        ("1d", 24),
        (date(2023, 6, 2), 24),
        (datetime(2023, 6, 2, 5), 29),
        (datetime(2023, 6, 2, 5, tzinfo=UTC), 31),
        (time(6), 6),
        ("2023-06-02 03:00", 27),
        ("06-02", 24),
        ("07:00", 7),
    ],
)
def test_start_picks_a_date_or_an_offset(play, start, hour):
    assert play(hourly(range(48), zone="+02:00"), 3600, start=start).values(0, 1) == [hour]


@pytest.mark.parametrize("start", ["2023-07-01", "3 days", "soon", "02-29", "2023-06-01T00:00Z", "-1 h"])
def test_a_start_that_cannot_be_placed_is_refused(play, start):
    with pytest.raises(BadKey, match="`start`"):
        play(hourly(day(5)), 60, start=start)


@pytest.mark.parametrize(
    ("name", "watts"),
    [("G (W/m^2)", 1), ("G [kW/m²]", 1000), ("G (mW/cm2)", 10), ("G (MJ/m2)", 1e6 / 3600), ("ghi_wm2", 1)],
)
def test_a_panel_gives_joules_per_slot(play, name, watts):
    playback = play(hourly([5, 5], name), 60, area=0.01, efficiency=0.2)
    assert playback.values(0, 1) == pytest.approx(5 * watts * 0.01 * 0.2 * 60)
    assert playback.notices(1) == []


def test_a_panel_on_an_unknown_unit_says_what_it_assumes(play):
    assert "W/m²" in play(hourly([5, 5], "light"), 60, area=0.01, efficiency=0.2).notices(1)[0]


@pytest.mark.parametrize("keys", [{"area": 1}, {"area": 1, "efficiency": 20}, {"start": -1}, {"column": 1.5}])
def test_a_wrong_key_gives_one_error(keys):
    with pytest.raises(ValidationError) as caught:
        TraceKeys(trace="a.csv", **keys)
    assert caught.value.error_count() == 1


def test_a_shared_file_is_read_once_until_it_changes(tmp_path, monkeypatch):
    reads, read_text = [], files.read_text
    monkeypatch.setattr(files, "read_text", lambda path, *_: reads.append(path) or read_text(path))
    path = tmp_path / "shared.csv"
    path.write_text(hourly([3, "", 1]))
    first, second = (playback_of(path, 60, scale=n, start=n) for n in (1, 2))
    assert (len(reads), second.peak) == (1, 6)
    assert first.notices(1000) == second.notices(1000) != []
    path.write_text(hourly([30, 1]))
    assert playback_of(path, 60).peak == 30
