"""What only looks like a time, a header or one series is not taken for it, and a refusal's advice works."""

import io
import math
import re
import zipfile
from datetime import date, datetime, time, timedelta

import openpyxl
import pytest

from lemcore.errors import InputError
from lemnet.readers.tables import workbook
from lemnet.readers.traces import Options, Playback, read_trace

FIRST = datetime(2024, 5, 14, 9, 54)
VALUES = [100, 137, 174, 121, 158, 105, 142, 179, 126, 163, 110, 147]
MINUTES = [40, 710, 95, 530, 260, 15, 640, 330, 120, 480, 700, 55]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / f"log{len(list(tmp_path.iterdir()))}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, Options(**options))

    return read


def table(head, row, step=60, first=FIRST):
    rows = (
        row.format(t=first + timedelta(seconds=step * n), v=v, n=n, m=m, d=time(*divmod(m, 60)), w=v + 400)
        for n, (v, m) in enumerate(zip(VALUES, MINUTES))
    )
    return "\n".join([head, *rows] if head else rows) + "\n"


def series(values, name="v", step=3600):
    return f"time,{name}\n" + "".join(
        f"{FIRST + timedelta(seconds=step * n)},{v}\n" for n, v in enumerate(values)
    )


def played(trace):
    return (
        Playback(trace, trace.step_seconds).values(0, round(trace.length / 1e9 / trace.step_seconds)).tolist()
    )


def began(trace):
    return datetime(1970, 1, 1) + timedelta(microseconds=trace.origin // 1000)


EACH_MINUTE = {
    "a query's range": (table("_start,_stop,_time,p", "2024-05-01T00:00Z,2024-06-01T00:00Z,{t}Z,{v}"), "p"),
    "a window's start": (table("window,time,p", "{t:%F %H}:00,{t},{v}"), "p"),
    "a constant stamp": (table("booted,date,time,p", "2024-01-01 07:00,{t:%F,%T},{v}"), "p"),
    "a constant date": (table("installed,date,time,p", "2020-01-13,{t:%F,%T},{v}"), "p"),
    "a duration first": (table("date,runtime,time,p", "{t:%F},{d},{t:%T},{v}"), "p"),
    "minutes first": (table("Date,Time on (min),Time,p", "{t:%F},{m},{t:%H%M},{v}"), "p"),
    "a date as its midnight": (table("date,time,p", "{t:%F} 00:00:00,{t:%T},{v}"), "p"),
    "day of the year, then the date": (table("", "{t:%Y %j %m %d %H %M} 9.9 {v}"), 8),
    "day of the year and hhmm": (table("", "{t:%Y,%j},{t.hour}{t:%M},{v}"), 4),
    "a table's number first": (table("", "101,{t:%Y,%j},{t.hour}{t:%M},{v}"), 5),
    "day of the year, hour, minute": (table("", "{t:%Y %j %H %M} {v}"), 5),
    "day first": (table("", "{t:%d %m %Y %H %M} {v}"), 6),
    "a header short of flags": (table("Year,DOY,CST,V,p", "{t:%Y,%j,%H%M},12.5,{v},0,-7999"), "p"),
    "a header short of one": (table("time,p", "{t},{v}.0,7"), "p"),
    "a header without the index": (table("time,p", "{n},{t},{v}"), "p"),
    "a header without the time": (table("p,q", "{t},{v},{w}"), "p"),
    "one name for date and time": (table("timestamp,p,q", "{t:%F,%T},{v},{w}"), "p"),
    "a header of wavelengths": (table("time,400,500", "{t},{v},{w}"), "400"),
    "a state that changes": (table("time,state,p", "{t},on,{v}").replace("on", "off", 5), "p"),
    "a radio's channel": (table("time,channel,p", "{t},1{m},{v}").replace(",140,", ",1710,"), "p"),
    "a record's number": (table("id,time,p", "{n},{t},{v}"), "p"),
}


@pytest.mark.parametrize("form", EACH_MINUTE)
def test_the_rows_own_time_and_names_are_found(read, form):
    content, column = EACH_MINUTE[form]
    trace = read(content, column=column)
    assert (began(trace), trace.step_seconds, played(trace)) == (FIRST, 60, VALUES)


@pytest.mark.parametrize(
    ("name", "cell"),
    [("Time in bulk(m)", "{m}"), ("Time (min)", "{m}"), ("Sunshine", "{d}"), ("Peak at", "{t:%F} {d}")],
)
def test_a_duration_or_a_peak_is_not_the_time_of_a_daily_row(read, name, cell):
    trace = read(table(f"{name},Date,p", cell + ",{t:%F},{v}", step=86400), column="p")
    assert (began(trace), trace.step_seconds, played(trace)) == (datetime(2024, 5, 14), 86400, VALUES)


ROOF = {"where": (("node", "roof"),)}
DOUBTS = {
    "nodes in turn": (table("time,node,p", "{t},roof,{v}\n{t:%F %R}:30,wall,3"), {}, ROOF),
    "nodes at once": (table("time,node,p", "{t},roof,{v}\n{t},wall,3"), {}, ROOF),
    "nodes with no times": (table("node,p", "roof,{v}\nwall,3"), {"step": 60}, ROOF),
    "nodes in other units": (table("time,node,p", "{t},roof,{v} mW\n{t},wall,3 V"), {}, ROOF),
    "nodes in blocks": (
        table("time,wo,p", "{t},roof,{v}") + table("", "{t:%F %R}:30,wall,3"),
        {},
        {"where": (("wo", "roof"),)},
    ),
    "nodes by number": (
        table("time,moteid,p", "{t},7,{v}\n{t:%F %R}:30,8,3"),
        {"column": "p"},
        {"where": (("moteid", "7"),)},
    ),
    "nodes with no header": (
        table("", "{t:%Y %m %d %H %M} 1 {v}\n{t:%Y %m %d %H %M} 2 3"),
        {"column": 7},
        {"where": (("6", "1"),)},
    ),
    "a reversed sign": (table("time,p", "{t},-{v}"), {}, {"negate": True}),
    "a spaced header": (
        table("the time stamp the power", "{t} {v}"),
        {"column": "the"},
        {"header": 0, "column": 3},
    ),
    "an extra whole number": (table("time,p", "{t},{v},5"), {"column": "p"}, {"header": 1}),
    "a short header over numbers": (table("seconds;p", "{t:%s};{v};5"), {"column": "p"}, {"header": 1}),
    "parts in no usual order": (
        table("", "{t:%H %M %j %Y} {v}"),
        {"column": 5},
        {"time_column": ("hour=1", "minute=2", "doy=3", "year=4")},
    ),
    "day or month first": (
        table("", "03 04 {t:%Y %H %M} {v}"),
        {"column": 6},
        {"time_column": ("day=1", "month=2", "year=3", "hour=4", "minute=5")},
    ),
    "an unnamed time of day": (table("", "{t:%F},{t:%H%M},{v}"), {"column": 3}, {"time_column": (1, 2)}),
    "two stamps": (table("batch,seen,p", "{t:%F %H}:00,{t},{v}"), {}, {"time_column": ("seen",)}),
}


@pytest.mark.parametrize("form", DOUBTS)
def test_a_doubt_is_refused_and_its_key_gives_the_right_reading(read, form):
    content, given, advice = DOUBTS[form]
    with pytest.raises(InputError, match=f"`{next(iter(advice))}`"):
        read(content, **given)
    trace = read(content, **given | advice)
    assert (trace.step_seconds, played(trace)) == (60, VALUES)


def test_several_series_can_be_played_as_one(read):
    trace = read(table("time,node,p", "{t},roof,{v}\n{t},wall,{w}"), where=(("node", "*"),))
    assert played(trace) == [value + 200 for value in VALUES]


def test_a_line_of_codes_is_left_out_and_reported(read):
    content = table("91111\t2020\t1000\t0", "135\t{t.hour}{t:%M}\t{v}\t12")
    trace = read(content, column=3)
    assert (trace.step_seconds, played(trace)) == (60, VALUES)
    assert "line 1 ('91111 2020 1000 0')" in trace.notices[0]
    assert read(content, column=3, step=60, header=0).max == 1000


def test_a_first_row_of_zeros_is_a_row(read):
    assert read("0 0 0 0\n" + "".join(f"{n} 5 12 {n % 3}\n" for n in range(1, 9)), column=2, step=1).rows == 9


def test_a_damaged_first_row_is_reported(read):
    assert "line 2 " in read(table("time,p", "{t},{v}").replace("2024", "2o24", 1)).notices[0]


def test_the_last_row_of_a_day_is_a_row(read):
    content = table("", "{t:%Y,%j,%H%M},{v}", step=3600, first=datetime(2024, 5, 14, 23))
    assert played(read(content, column=4)) == VALUES


def test_columns_that_move_in_a_joined_log_are_refused(read):
    with pytest.raises(InputError, match="line 14 is a header"):
        read(
            table("time,p,q", "{t},{v},{w}") + table("time,q,p", "{t},{w},{v}", first=datetime(2025, 1, 1)),
            column="p",
        )


@pytest.mark.parametrize("separator", [" ", ","])
@pytest.mark.parametrize(
    "zones", [("CEST", "CET"), ("BST", "GMT"), ("CDT", "CST"), ("MESZ", "MEZ"), ("-04:00", "-05:00")]
)
def test_the_hour_that_summer_time_repeats_is_played_twice(read, zones, separator):
    hours = [(1, 0), (2, 0), (2, 1), (3, 1)]
    rows = (f"2024-10-27 0{hour}:00{separator}{zones[zone]},{v}\n" for (hour, zone), v in zip(hours, VALUES))
    trace = read("".join(rows))
    assert (played(trace), trace.notices) == (VALUES[:4], ())


def test_zones_that_cannot_be_compared_are_refused(read):
    with pytest.raises(InputError, match="zones CST, IST"):
        read("2024-10-27 01:00 IST,1\n2024-10-27 02:00 CST,2\n")


COUNTS = [2400 + 0.5 * n for n in range(20)]


@pytest.mark.parametrize(
    "counts",
    [
        [*COUNTS[:10], *(count - 0.51 for count in COUNTS[10:])],
        [*COUNTS[:8], 0, 0, 0, *COUNTS[11:]],
        [*COUNTS[:8], 1200, *COUNTS[9:]],
        [*COUNTS[:8], 88888, *COUNTS[9:]],
        [*COUNTS[:10], *(count - 2404.5 for count in COUNTS[10:])],
    ],
    ids=["a dip", "zeros", "a low count", "a spike", "a reset"],
)
def test_a_counter_is_known_despite_its_faults_and_they_add_no_energy(read, counts):
    with pytest.raises(InputError, match="`cumulative`"):
        read(series(counts, "energy_kWh"))
    assert played(read(series(counts, "energy_kWh"), cumulative=True)) == pytest.approx([0.5 / 3600] * 19)


def test_a_counter_that_wavers_at_rest_gains_nothing(read):
    trace = read(series([1, 2, 3, 4, *[3.99, 4] * 10, 5, 6], "total"), cumulative=True)
    assert float(trace.areas[-1]) / 1e9 == pytest.approx(5)


def test_energy_for_each_interval_is_no_counter(read):
    sun = [round(max(0, 500 * math.sin((hour - 6) * math.pi / 12))) for hour in range(72)]
    assert played(read(series(sun, "energy_Wh"))) == sun


def test_minus_99_is_a_reading_among_its_like(read):
    assert read(series([-97, -99, -91, -62]), negate=True).max == 99
    assert read(series([5, -99, -1, -2, 7])).missing == 1


@pytest.mark.parametrize(
    ("cells", "unit", "values"),
    [
        (["950 mW", "1.2 W", "0", "40 mW", "500 µW"], "mW", [950, 1200, 0, 40, 0.5]),
        (["950", "1.2k", "40"], "", [950, 1200, 40]),
    ],
)
def test_multiples_of_a_unit_are_converted(read, cells, unit, values):
    trace = read(series(cells))
    assert (trace.unit, played(trace)) == (unit, values)


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ('"Light, Lux (LGR S/N: 1000001, SEN S/N: 1000001)"', "Lux"),
        ("Power (mW) (roof)", "mW"),
        ("Power (20514433)", ""),
        ("Temp [°C]", "°C"),
    ],
)
def test_only_a_unit_is_taken_for_the_unit(read, name, unit):
    assert read(series([1, 2], name)).unit == unit


def book(**sheets):
    made = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = made.create_sheet(title)
        for row in rows:
            sheet.append(row)
    made.save(saved := io.BytesIO())
    return saved.getvalue()


MOMENTS = [FIRST + timedelta(minutes=n) for n in range(12)]
LOG = [["Roof, 2024"], [], ["time", "power, mW"], *([t, v / 1000] for t, v in zip(MOMENTS, VALUES))]


@pytest.mark.parametrize(
    "rows",
    [
        LOG,
        [["date", "time", "p"], *([t.date(), t.time(), v / 1000] for t, v in zip(MOMENTS, VALUES))],
        [[None, "time", "p", "note"], *([None, str(t), v / 1000, "1,5 m"] for t, v in zip(MOMENTS, VALUES))],
    ],
    ids=["stamps", "date and time", "text"],
)
def test_a_workbook_is_read_like_text(read, rows):
    trace = read(
        book(notes=[["Read me"], ["Taken on the roof."]], log=rows), column="p" if rows is not LOG else None
    )
    assert (began(trace), played(trace)) == (FIRST, [value / 1000 for value in VALUES])


def test_one_of_several_sheets_is_asked_for(read):
    content = book(roof=LOG, wall=[[date(2024, 1, day), 5] for day in (1, 2)])
    with pytest.raises(InputError, match=r"`sheet`.*'roof', 'wall'"):
        read(content)
    assert (read(content, sheet="Wall").mean, read(content, sheet=2).rows) == (5, 12)


@pytest.mark.parametrize(("limit", "told"), [("MOST_UNPACKED", "unpacks"), ("MOST_CELLS", "cells")])
def test_a_workbook_past_a_limit_is_refused(read, monkeypatch, limit, told):
    monkeypatch.setattr(workbook, limit, 20)
    with pytest.raises(InputError, match=told):
        read(book(log=LOG))


def test_a_damaged_workbook_is_refused(read):
    whole, cut = zipfile.ZipFile(io.BytesIO(book(log=LOG))), io.BytesIO()
    with zipfile.ZipFile(cut, "w") as archive:
        for name in whole.namelist():
            archive.writestr(name, whole.read(name)[: -300 if re.search(r"sheet2\.xml", name) else None])
    with pytest.raises(InputError, match="damaged"):
        read(cut.getvalue())
