"""However a logger or a spreadsheet writes a table, it gives the same readings, or says what is unclear."""

import gzip
import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from lemcore.errors import InputError
from lemnet.readers.traces import Options, Playback, read_readings, read_trace

FIRST = datetime(2024, 3, 13, 23, 40)
TIMES = [FIRST + timedelta(minutes=10 * row) for row in range(6)]
VALUES = [1.5, 1250.25, 0.0, 7.0, 3.125, 2.0]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / f"log{len(list(tmp_path.iterdir()))}.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_trace(path, Options(**options))

    return read


def table(row="{t:%Y-%m-%d %H:%M},{v}", head="time,power\n", foot=""):
    fields = [
        {
            "t": t,
            "v": v,
            "c": str(v).replace(".", ","),
            "n": n,
            "s": (t - datetime(1970, 1, 1)).total_seconds(),
        }
        for n, (t, v) in enumerate(zip(TIMES, VALUES))
    ]
    return head + "".join(row.format(**field) + "\n" for field in fields) + foot


def played(trace):
    return (
        Playback(trace, trace.step_seconds).values(0, round(trace.length / 1e9 / trace.step_seconds)).tolist()
    )


DATED = {
    "plain": table(),
    "no header": table(head=""),
    "semicolons and decimal commas": table("{t:%d.%m.%Y %H:%M};{c}", "Zeit;Leistung\n"),
    "quoted decimal commas": table('"{t:%Y-%m-%d %H:%M}","{c}"'),
    "thousands": table('{t:%Y-%m-%d %H:%M},"{v:,}"'),
    "tabs": table("{t:%Y-%m-%dT%H:%M:%S}\t{v}", "time\tpower\n"),
    "bars": table("| {t} | {v} |", "| time | power |\n|---|---|\n"),
    "spaces": table("{t}   {v}", "timestamp   power (mW)\n"),
    "spaces and decimal commas": table("{t:%Y/%m/%d %H:%M} {c}", "date time power\n"),
    "titles and a footer": table(
        head="Logger 7\nSerial,12345\n2024-03-20,exported\n\ntime,power\n", foot="\nTotal,1263.9\n"
    ),
    "padded by a spreadsheet": table("{t},{v},,", "Roof,,,\n,,,\ntime,power,,\n", ",,,\n"),
    "a commented header": table(head="# site: roof\n# time,power\n"),
    "campbell": table(
        '"{t}",{n},{v}', '"TOA5","s","CR1000","1"\n"TIMESTAMP","RECORD","power"\n"TS","RN","W"\n"","","Avg"\n'
    ),
    "hobo": table(
        "{n},{t:%m/%d/%y %I:%M:%S %p},{v},,",
        '"Plot Title: a"\n"#","Date Time, GMT-05:00","power, lux","Stopped","End"\n',
    ),
    "a pandas index": table("{n},{t},{v}", ",time,power\n"),
    "the value first": table("{v},{t}", "power,time\n"),
    "date and time apart": table("{t.month}/{t.day}/{t.year},{t.hour}:{t:%M},{v}", "date,time,power\n"),
    "am and pm apart": table("{t:%Y-%m-%d,%I:%M,%p},{v}", "date,time,half,power\n"),
    "a column for each part": table("{t:%Y,%m,%d,%H,%M},{v}", "Year,Month,Day,Hour,Minute,power\n"),
    "parts with no header": table("{t:%Y %m %d %H %M} {v}", ""),
    "day of the year and hhmm": table("{t:%Y,%j},{t.hour}{t:%M},{v}", "Year,DOY,MST,power\n"),
    "compact": table("{t:%Y%m%d%H%M},{v}", "TIMESTAMP_START,power\n"),
    "compact and apart": table("{t:%Y%m%d,%H%M%S},{v}", "date,time,power\n"),
    "month names": table("{t:%d-%b-%Y %H:%M},{v}"),
    "ctime": table("{t:%a %b %d %H:%M:%S %Y},{v}"),
    "zones and fractions": table("{t:%Y-%m-%dT%H:%M:%S}.000+01:00,{v}"),
    "unix seconds": table("{s:.0f},{v}", ""),
    "unix milliseconds": table("{s:.0f}000,{v}"),
    "unix nanoseconds": table("{s:.0f}000000000,{v}"),
    "units in the cells": table("{t},{v} mW"),
    "newest first": "time,power\n" + "\n".join(reversed(table(head="").splitlines())),
    "a repeated header": table().replace("\n2024-03-14 00:10", "\ntime,power\n2024-03-14 00:10"),
    "a dated footer": table(foot="\n2024-04-01 10:00,exported\n"),
    "a line break in a cell": table("{t},ok,{v}", "time,note,power\n").replace("ok", '"one\ntwo"', 1),
    "a stray byte": table(head="time,power (µW) @\n").encode().replace(b"@", b"\xb0"),
    "utf-16": table().replace("\n", "\r\n").encode("utf-16"),
    "a code page": table(head="time,power (µW)\n").encode("cp1252"),
    "gzip": gzip.compress(table().encode(), mtime=0),
}


@pytest.mark.parametrize("form", DATED)
def test_every_spelling_gives_the_same_readings_and_times(read, form):
    trace = read(DATED[form])
    assert (trace.rows, trace.step_seconds, trace.missing) == (6, 600, 0)
    assert played(trace) == VALUES
    assert np.datetime64(trace.origin, "ns") == np.datetime64(FIRST)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("{n}0,{v}", "elapsed (min),power\n"), {}),
        (table("{n}0,{v}", "t_min,power\n"), {}),
        (table("{n}0\t{v}", ""), {"time_unit": "min"}),
        (table("{t:%H:%M:%S},{v}"), {}),
        (table("0 days 00:{n}0:00,{v}"), {}),
        (table("{v}", "power\n"), {"step": 600}),
        (table("{c}", "power\n"), {"step": 600, "decimal": ","}),
        (table("{t},{v},9.5", "time,power (mW),volts\n"), {"column": "POWER"}),
        (table("{t},9.5,{v}", ""), {"column": 3}),
        (table("{v},{n}0", "a,b\n"), {"time_column": ("b",), "time_unit": "min"}),
        (table("{t},roof,{v}\n{t},wall,9", "time,sensor,power\n"), {"where": (("sensor", "roof"),)}),
    ],
)
def test_relative_times_and_keys(read, content, options):
    trace = read(content, **options)
    assert (trace.step_seconds, played(trace)) == (600, VALUES)


@pytest.mark.parametrize(
    ("content", "key", "value", "step", "mean"),
    [
        ("time,a,b\n2024-01-01,1,5\n2024-01-02,3,7\n", "column", "b", 86400, 6),
        ("time,a\n01/02/2024,1\n01/03/2024,3\n", "date_order", "mdy", 86400, 2),
        ("time,a\n01/02/2024,1\n01/03/2024,3\n", "date_order", "dmy", 29 * 86400, 2),
        ("1000 1\n1002 3\n", "time_unit", "ms", 0.002, 2),
        ("date,a\n45000.25,1\n45000.5,3\n", "time_unit", "excel", 21600, 2),
        ("time;a\n2024-01-01;1,250\n2024-01-02;3,250\n", "decimal", ",", 86400, 2.25),
        ("time;a\n2024-01-01;1,250\n2024-01-02;3,250\n", "decimal", ".", 86400, 2250),
        ("time;a\n2024-01-01;1.250\n2024-01-02;750\n", "decimal", ",", 86400, 1000),
        ("date,min,max\n2024-01-01,1,5\n2024-01-02,3,7\n", "column", "min", 86400, 2),
        ("power\n4\n2\n", "step", 5, 5, 3),
        ("t (s),total Wh\n0,10\n2,12\n4,18\n6,22\n", "cumulative", True, 2, 2),
    ],
)
def test_what_is_ambiguous_names_the_key_that_settles_it(read, content, key, value, step, mean):
    with pytest.raises(InputError, match=f"log0.txt: .*`{key}`"):
        read(content)
    trace = read(content, **{key: value})
    assert (trace.step_seconds, trace.mean) == (step, mean)


def test_a_header_can_state_the_order_of_dates(read):
    assert read("Date (DD/MM/YYYY),a\n01/02/2024,1\n02/02/2024,3\n").step_seconds == 86400


def test_a_change_of_utc_offset_is_no_gap(read):
    trace = read("2024-03-31T01:00+01:00,1\n2024-03-31T03:00+02:00,5\n2024-03-31T04:00+02:00,3\n")
    assert (trace.step_seconds, played(trace), trace.notices) == (3600, [1, 5, 3], ())


@pytest.mark.parametrize(
    ("content", "options", "told"),
    [
        (table("{s:.0f},{v}"), {}, "Unix time in s"),
        (table().replace("1250.25", "overload"), {}, "'overload' on line 3"),
        (table().replace("2024-03-14 00:10", "2024-03-14 00:99"), {}, "no readable time .* line 5"),
        (table("{t},{v}\n{t},{v}"), {}, "6 rows repeat"),
        (table("{t},{n}"), {}, "rises like a counter"),
        ("01.02.2024,1\n02.02.2024,2\n", {}, "read as dmy"),
    ],
)
def test_nothing_is_assumed_or_dropped_in_silence(read, content, options, told):
    assert re.search(told, " ".join(read(content, **options).notices))


@pytest.mark.parametrize(
    ("content", "options", "told"),
    [
        ("", {}, "empty"),
        ("only\nwords\n", {}, "no rows of numbers"),
        (b"PK\x03\x04abc", {}, "spreadsheet"),
        (bytes(range(256)), {}, "not a text file"),
        (gzip.compress(table().encode(), mtime=0)[:-12], {}, "cut short"),
        (table("{t},-999"), {}, "no readings"),
        (table(), {"column": "volts"}, "no column 'volts'.*'power'"),
        (table("{t:%d/%m/%Y %H:%M},{v}"), {"date_order": "mdy"}, "is no mdy date"),
        (table("{t},roof,{v}", "time,at,power\n"), {"where": (("at", "rof"),)}, "did you mean 'roof'"),
        ("t (s),a\n0,1\n1,2,5\n2,4\n3,1\n4,7\n", {}, "more cells than the header"),
        ("2024-01-01,1\n", {}, "`step`"),
        ("t (s),a\n0,1 mW\n1,2 V\n", {}, "mixes the units"),
        ("t (s),a\n0,1\n1,5\n2,2\n0,1\n1,1\n", {}, "clock starts again"),
        ("t (s),a\n0,1\n1,5\n2,2\n3,1\n900000,1\n", {}, "limit"),
        ("t (s),a\n0,1\n1e300,5\n", {}, "`time_unit`"),
    ],
)
def test_bad_files_are_refused_with_a_reason(read, content, options, told):
    with pytest.raises(InputError, match=told):
        read(content, **options)


def test_a_logs_own_readings_are_sorted_and_not_filled(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("time (s),store (mV)\n900,3100\n30,-9999\n20,\n10,-2\n0,3300\n")
    found = read_readings(path, Options())
    assert (found.times / 1e9).tolist() == [0, 10, 900]
    assert (found.values.tolist(), found.unit) == ([3300, -2, 3100], "mV")
