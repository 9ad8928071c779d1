"""Readings that make no sense are asked about, the answer gives the right values, and sound logs pass."""

import io
import math
import random
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from lemcore.errors import InputError
from lemnet.readers.traces import Options, Playback, read_trace

FIRST = datetime(2024, 5, 14)
SUN = [round(max(0, (800 - hour) * math.sin((hour - 6) * math.pi / 12))) for hour in range(48)]
HOURS = [FIRST + timedelta(hours=hour) for hour in range(48)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(tmp_path / "log", Options(**options))

    return read


def log(values=SUN, times=HOURS, head="time,sun (W/m2)\n", row="{t},{v}\n"):
    return head + "".join(row.format(t=t, v=v) for t, v in zip(times, values) if v is not None)


def played(trace, hours=48):
    return Playback(trace, 3600).values(0, hours).tolist()


def book(rows, merged=()):
    made = openpyxl.Workbook()
    for row in rows:
        made.active.append(row)
    for area in merged:
        made.active.merge_cells(area)
    made.save(saved := io.BytesIO())
    return saved.getvalue()


DAILY = "time,sum (MJ/m2)\n2024-05-14,21.9\n2024-05-15,20.7\n"
TITLE = [["Report"], ["Meter", "AB12"], ["From", "2024-05-14"], ["To", "2024-05-15"], ["Every", "60 min"], []]
SHUFFLED = random.Random(1).sample(list(zip(SUN, HOURS)), 48)
SOUND = {
    "daily sums below": log() + "\n" + DAILY,
    "daily sums below blank nights": log([v or "" for v in SUN]) + DAILY,
    "daily sums above": DAILY + "\n" + log(),
    "daily sums with no empty line": log() + DAILY,
    "daily sums under a title": log() + "\nDaily\ndate,sum,peak\n2024-05-14,21.9,790\n2024-05-15,20.7,760\n",
    "a title block": "Meter,AB12,\nFrom,2024-05-14,\nTo,2024-05-15,\n"
    + log(head="Serial,Date,sun\n", row="A7,{t},{v}\n"),
    "a title block in a workbook": book(
        [*TITLE, ["Serial", "Date", "Time", "sun"]]
        + [["A1", f"{t:%Y/%m/%d}", f"{t:%R}", v] for t, v in zip(HOURS, SUN)]
    ),
    "a header only after a restart": log(SUN[:20], head="") + log(SUN[20:], HOURS[20:]),
    "a logger's chatter": log(SUN[:20]) + "Rebooting, please wait\n" + log(SUN[20:], HOURS[20:], ""),
    "chatter about the time": log(SUN[:20]) + "Time set,ok\n" + log(SUN[20:], HOURS[20:], ""),
    "a span above": "Start time,Stop time\n2024-01-01,2024-02-01\nSerial,12\n\n" + log(),
    "a column added later": log(SUN[:30]) + log(SUN[30:], HOURS[30:], "time,sun (W/m2),ok\n", "{t},{v},y\n"),
    "two downloads that overlap": log(SUN[:36]) + log(SUN[24:], HOURS[24:], ""),
    "days in the wrong order": log(SUN[24:], HOURS[24:]) + log(SUN[:24], head=""),
    "rows in no order": log(*zip(*SHUFFLED)),
    "hour and minute after a date": log(row="{t:%Y%m%d%H:%M};{v}\n", head="MESS_DATUM;FG\n"),
    "a date on a day's first row": "date,time,sun\n"
    + "".join(f"{'' if t.hour else t.date()},{t:%R},{v}\n" for t, v in zip(HOURS, SUN)),
    "a date merged over its day": book(
        [["date", "time", "sun"], *([t.date(), t.time(), v] for t, v in zip(HOURS, SUN))],
        ["A2:A25", "A26:A49"],
    ),
    "hours past 24 in a workbook": book(
        [["time", "sun"]]
        + [[time(h) if h < 24 else datetime(1900, 1, 1, h - 24), v] for h, v in enumerate(SUN)]
    ),
    "nights that are blank": log([v or "" for v in SUN]),
    "nights that are marked": log([v or -9999 for v in SUN]),
}


@pytest.mark.parametrize("form", SOUND)
def test_it_gives_the_two_days(read, form):
    assert played(read(SOUND[form])) == SUN


def test_nights_with_no_rows_or_in_a_single_day_stay_dark(read):
    assert played(read(log([v or None for v in SUN])), 35) == SUN[7:42]
    assert played(read(log([v or "NaN" for v in SUN[:24]])), 24) == SUN[:24]
    assert min(played(read(log([v or "" for v in SUN], head="time,pdr\n"), fill="line"))) > 0


def test_a_hole_in_a_single_day_is_still_bridged(read):
    assert played(read(log([*SUN[:10], "", "", "", *SUN[13:24]])), 24)[11] == (SUN[9] + SUN[13]) / 2


SET_BACK = HOURS[:14] + [t - timedelta(hours=3) for t in HOURS[14:]]
NEVER_SET = HOURS[:30] + [t - timedelta(days=400) for t in HOURS[30:]]
HALF_PAST = [t + timedelta(minutes=30) for t in HOURS]
DOUBTS = {
    "a clock put back": (log(times=SET_BACK), "runs backwards|repeat a time", {"step": 3600}),
    "a clock that lost its date": (log(times=NEVER_SET), "runs backwards", {"step": 3600}),
    "a clock of twelve hours": (
        log(row="{t:%F %I:%M},{v}\n"),
        "runs backwards|repeat a time",
        {"step": 3600},
    ),
    "dates with no hours": (log(row="{t:%F},{v}\n"), "repeat a time", {"step": 3600}),
    "a stopwatch reset": (
        log(times=[hour % 30 * 3600 + hour for hour in range(48)], head="t (s),v\n"),
        "starts again",
        {"step": 3600},
    ),
    "a clock set forward": (
        log(times=[*HOURS[:47], datetime(2024, 12, 1)]),
        "nearly all one gap",
        {"step": 3600},
    ),
    "another sensor below": (log() + log([5] * 48, HALF_PAST, ""), "runs backwards", None),
    "another sensor between": (log(row="{t},{v}\n{t},5\n"), "repeat a time.*`sort`", None),
    "another table below": (log() + log([5] * 48, head="time,wind\n"), "second table", {"header": 1}),
    "another table above": (log([5] * 48, head="time,wind\n") + log(), "second table", {"header": 50}),
    "another unit below": (log() + log(head="time,sun (kW/m2)\n"), "second table", {"header": 1}),
    "many rows with no time": (log(times=HOURS[:30] + ["?"] * 18) + f"{HOURS[47]},0\n", "no readable", None),
    "lux called W/m2": (log([v * 120 for v in SUN]), "no sunlight does; set `unit`", None),
    "a meter with no name": (
        log(range(500, 600), [FIRST + timedelta(hours=h) for h in range(100)], "time,state\n"),
        "`cumulative`",
        None,
    ),
}


@pytest.mark.parametrize("form", DOUBTS)
def test_a_doubt_is_a_question(read, form):
    content, told, answer = DOUBTS[form]
    with pytest.raises(InputError, match=told):
        read(content)
    if answer:
        assert played(read(content, **answer)) == SUN


def test_rows_that_share_a_time_are_averaged_on_request(read):
    assert played(read(log(row="{t},{v}\n{t},10\n"), sort=True)) == [v / 2 + 5 for v in SUN]


def test_a_logger_that_is_quicker_than_its_stamps_is_one_sensor_but_two_in_turn_are_not(read):
    draw, seconds = random.Random(3), [n // 2 for n in range(200)]
    assert read(log([draw.randrange(90) for _ in seconds], seconds, "t (s),v\n")).step_seconds == 1
    with pytest.raises(InputError, match="repeat a time"):
        read(log([draw.randrange(9) + 80 * (n % 2) for n in range(200)], seconds, "t (s),v\n"))


def test_the_hour_that_a_local_clock_repeats_in_autumn_is_no_doubt(read):
    times = [datetime(2024, 10, 27, h, m) for h in (1, 2, 2, 3) for m in (0, 30)]
    assert "averaged" in read(log(range(1, 80, 10), times, "time,p\n"), cumulative=False).notices[-1]


def test_sunlight_at_midnight_is_a_question_unless_the_clock_is_utc(read):
    shifted = SUN[12:] + SUN[:12]
    with pytest.raises(InputError, match=r"at midnight.*`midnight_sun`"):
        read(log(shifted))
    assert (
        played(read(log(shifted), midnight_sun=True))
        == played(read(log(shifted, row="{t}Z,{v}\n")))
        == shifted
    )
    assert played(read(log(shifted, head="time,wind power (W)\n"))) == shifted


def reports(level, order):
    """Of five nodes, with no header, each at its own moment."""
    draw = random.Random(2)
    rounds = [node for _ in range(20) for node in order(draw)]
    rows = (
        f"{1715673617 + 13 * n} {node} {level(node) + draw.randrange(3)}\n" for n, node in enumerate(rounds)
    )
    return "".join(rows)


@pytest.mark.parametrize(
    "content",
    [
        reports(lambda node: 100 * node, lambda draw: draw.sample(range(5), 5)),
        reports(lambda node: 100, lambda draw: draw.sample(range(5), 5)),
        reports([70, 300, 10, 190, 120].__getitem__, lambda draw: draw.choices(range(5), k=5)),
    ],
    ids=["in rounds", "alike", "at random"],
)
def test_nodes_that_go_by_number_are_not_played_as_one(read, content):
    with pytest.raises(InputError, match="`where`"):
        read(content, column=3)
    assert read(content, column=3, where=(("2", "1"),)).rows < 30


def test_a_current_beside_its_power_is_no_node(read):
    assert (
        read(reports(lambda amps: 33 * amps, lambda draw: draw.choices(range(5), k=5)), column=3).rows == 100
    )


@pytest.mark.parametrize("form", ["merged", "exported"])
def test_a_label_on_a_blocks_first_row_is_that_of_the_block(read, form):
    rows = [
        [node, t, v] for node, values in (("roof", SUN), ("shed", [5] * 48)) for t, v in zip(HOURS, values)
    ]
    content = book([["node", "time", "p"], *rows], ["A2:A49", "A50:A97"])
    if form == "exported":
        content = "node,time,p\n" + "".join(f"{n if t == FIRST else ''},{t},{v}\n" for n, t, v in rows)
    with pytest.raises(InputError, match="'roof', 'shed'"):
        read(content)
    assert played(read(content, where=(("node", "roof"),))) == SUN


def test_a_counters_mean_is_over_time_and_not_over_rows(read):
    assert read("t (s),n\n0,0\n1000,10\n1001,11\n1002,12\n", cumulative=True).mean == pytest.approx(12 / 1002)
