"""Weather files are known by their content, and play their global irradiance from midnight, in order.

Each file here is made up, in its format's layout: the end of February and the start of March.
"""

import json
import sys
from datetime import datetime, timedelta

import pytest

from lemcore.errors import InputError
from lemnet.readers.traces import Options, read_trace, weather
from playing import playback_of

SUN = [max(0, 600 + hour - 100 * abs(hour % 24 - 12)) for hour in range(48)]
PLACE = "Latitude (decimal degrees): 40.0\nLongitude (decimal degrees): 5.0\nElevation (m): 10\n"


def hours(february=1996, march=1983, sun=SUN):
    days = (datetime(february, 2, 28), datetime(march, 3, 1))
    return list(zip((day + timedelta(hours=hour) for day in days for hour in range(24)), sun))


def tmy3():
    head = '1,"NOWHERE",XX,-5.0,40.0,-80.0,10\n'
    head += "Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2),DNI (W/m^2)\n"
    return head + "".join(f"{t:%m/%d/%Y},{t.hour + 1:02}:00,1300,{v},7\n" for t, v in hours())


def epw(sun=SUN, records=1):
    head = (
        "LOCATION,Nowhere,,XXX,made up,0,40.0,5.0,1.0,10.0\nDESIGN CONDITIONS,0\nTYPICAL/EXTREME PERIODS,0\n"
    )
    head += "GROUND TEMPERATURES,0\nHOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0\nCOMMENTS 1,\nCOMMENTS 2,\n"
    head += f"DATA PERIODS,1,{records},Data,Monday, 2/28, 3/ 1\n"
    rows = (
        f"{t.year},{t.month},{t.day},{t.hour + 1},60,?9?9,5,3,80,99000,0,0,300,{v},7{',0' * 20}\n"
        for t, v in hours(sun=sun)
    )
    return head + "".join(row * records for row in rows)


def pvgis_tmy():
    months = "month,year\n" + "".join(f"{month},2010\n" for month in range(1, 13))
    rows = "".join(f"{t:%Y%m%d:%H%M},2.5,{v},7\n" for t, v in hours())
    head = f"{PLACE}Irradiance Time Offset (h): 0.5\n{months}"
    return f"{head}time(UTC),T2m,G(h),Gb(n)\n{rows}\nT2m: air temperature (degree Celsius)\n"


def pvgis_hourly():
    rows = "".join(f"{t:%Y%m%d:%H}30,{v / 2},{v / 4},{v / 4},2.5,0.0\n" for t, v in hours(2015, 2015))
    return f"{PLACE}Radiation database:\tmade up\n\ntime,Gb(i),Gd(i),Gr(i),T2m,Int\n{rows}\nInt: a flag\n"


def pvgis_json(typical):
    if typical:
        rows = [{"time(UTC)": f"{t:%Y%m%d:%H%M}", "T2m": 2.5, "G(h)": v} for t, v in hours()]
        outputs = {"months_selected": [], "tmy_hourly": rows}
    else:
        outputs = {
            "hourly": [
                {"time": f"{t:%Y%m%d:%H}30", "P": 9, "G(i)": v, "Int": 0} for t, v in hours(2015, 2015)
            ]
        }
    inputs = {"location": {"irradiance_time_offset": 0.5}} if typical else {}
    return json.dumps({"inputs": inputs, "outputs": outputs, "meta": {"inputs": {}}})


def nsrdb(february, march):
    head = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
    head += "NSRDB,1,40,-100,-7,10,-7\n"
    head += "Year,Month,Day,Hour,Minute,Clearsky GHI,GHI\n"
    return head + "".join(
        f"{t.year},{t.month},{t.day},{t.hour},30,999,{v}\n" for t, v in hours(february, march)
    )


def power(unit, columns, rows):
    head = "-BEGIN HEADER-\nNASA/POWER made up\nParameter(s):\nT2M   Temperature (C)\n"
    head += f"ALLSKY_SFC_SW_DWN   Irradiance ({unit}) \n"
    return f"{head}-END HEADER-\n{columns},T2M,ALLSKY_SFC_SW_DWN\n" + "".join(
        f"{t},2.5,{v}\n" for t, v in rows
    )


def power_json():
    series = {"ALLSKY_SFC_SW_DWN": {f"{t:%Y%m%d%H}": v for t, v in hours(2023, 2023)}}
    return json.dumps(
        {"properties": {"parameter": series}, "parameters": {"ALLSKY_SFC_SW_DWN": {"units": "Wh/m^2"}}}
    )


FILES = {
    "tmy3": tmy3(),
    "epw": epw(),
    "epw quarter-hourly": epw(records=4),
    "pvgis-tmy": pvgis_tmy(),
    "pvgis-tmy json": pvgis_json(typical=True),
    "pvgis-hourly": pvgis_hourly(),
    "pvgis-hourly json": pvgis_json(typical=False),
    "nsrdb": nsrdb(2019, 2019),
    "nsrdb with no leap day": nsrdb(2020, 2020),
    "nsrdb typical": nsrdb(2012, 2003),
    "nasa-power": power("Wh/m^2", "YEAR,MO,DY,HR", [(f"{t:%Y,%m,%d,%H}", v) for t, v in hours(2023, 2023)]),
    "nasa-power json": power_json(),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "download"


@pytest.mark.parametrize(
    ("name", "resaved"),
    [(name, saved) for name in FILES for saved in (False, True) if not (saved and "json" in name)],
)
def test_global_irradiance_plays_in_file_order(path, name, resaved):
    path.write_text(FILES[name].replace(",", ";").replace(".", ",") if resaved else FILES[name])
    playback = playback_of(path, 3600, area=1, efficiency=0.5)
    trace = playback.trace
    assert (trace.format, trace.missing, playback.notices(48)) == (name.split()[0], 0, [])
    assert playback.values(0, 48).tolist() == [1800 * value for value in SUN]
    assert playback_of(path, 3600, start="03-01 12:00").values(0, 1) == [SUN[36]]


TEN_PAST = {
    "hourly": pvgis_hourly().replace("30,", "10,"),
    "hourly json": pvgis_json(typical=False).replace('30"', '10"'),
    "typical": pvgis_tmy().replace("(h): 0.5", "(h): 0.1667"),
    "typical json": pvgis_json(typical=True).replace('offset": 0.5', 'offset": 0.1667'),
    "typical resaved": pvgis_tmy().replace("(h): 0.5", "(h): 0.1667").replace(",", ";").replace(".", ","),
    "epw": epw().replace("COMMENTS 2,", "COMMENTS 2,Irradiance Time Offset (h):-0.8333"),
}


@pytest.mark.parametrize("name", TEN_PAST)
def test_a_pvgis_value_plays_around_the_moment_that_it_was_taken(path, name):
    path.write_text(TEN_PAST[name])
    tens = playback_of(path, 600).values(0, 288)
    assert tens[69:77].tolist() == [SUN[11], *[SUN[12]] * 6, SUN[13]]  # from 11:40 to 12:40
    assert tens.sum() == 6 * sum(SUN)
    assert playback_of(path, 3600, start="03-01 11:40").values(0, 1) == [SUN[36]]


def test_a_pvgis_year_that_states_no_offset_says_so(path):
    path.write_text(pvgis_tmy().replace("Irradiance Time Offset (h): 0.5\n", ""))
    assert "30 min late" in read_trace(path, Options()).notices[0]


@pytest.mark.parametrize("name", ["tmy3", "epw", "pvgis-hourly", "nsrdb"])
def test_a_download_is_read_by_pvlib(path, name, monkeypatch):
    monkeypatch.delattr(weather, "read_table")
    path.write_text(FILES[name])
    assert read_trace(path, Options()).max == max(SUN)


def test_without_pvlib_the_hint_names_the_extra(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pvlib", None)
    path.write_text(FILES["nasa-power"])
    assert read_trace(path, Options()).rows == 48
    path.write_text(tmy3() + "\n" * 7)  # unlike any other test's file, since traces are cached by content
    with pytest.raises(InputError, match="weather extra: pip install pvlib"):
        read_trace(path, Options())


def test_a_typical_year_ignores_the_year_of_start_and_offers_other_columns(path):
    path.write_text(tmy3())
    assert playback_of(path, 60, start="2031-03-01 10:00").values(0, 1) == [SUN[34]]
    assert read_trace(path, Options(column="dni")).mean == 7


def test_epw_marks_missing_irradiance_with_9999(path):
    path.write_text(epw([*SUN[:11], 9999, *SUN[12:]]))
    trace = read_trace(path, Options())
    assert (trace.missing, trace.max) == (1, max(SUN))


@pytest.mark.parametrize(
    ("unit", "columns", "days", "joules"),
    [
        ("kW-hr/m^2/day", "YEAR,MO,DY", ["2023,1,1", "2023,1,2"], 3.6e6),
        ("MJ/m^2/day", "YEAR,DOY", ["2023,365", "2024,1"], 1e6),
    ],
)
def test_daily_nasa_power_gives_a_panel_the_days_energy(path, unit, columns, days, joules):
    path.write_text(power(unit, columns, zip(days, [5.5, 2])))
    playback = playback_of(path, 86400, area=1, efficiency=1)
    assert playback.values(0, 2) == pytest.approx([5.5 * joules, 2 * joules])


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (FILES["nasa-power"].replace("ALLSKY_SFC_SW_DWN", "WS2M"), "no global irradiance.*`column`"),
        ("-END HEADER-\nPARAMETER,YEAR,JAN,FEB\nT2M,2020,1,2\n", "hourly or daily"),
        (power_json()[:-30], "damaged"),
        (pvgis_json(typical=True)[:-30], "damaged"),
    ],
    ids=range(4),
)
def test_the_wrong_download_is_refused(path, text, told):
    path.write_text(text)
    with pytest.raises(InputError, match=told):
        read_trace(path, Options())
