"""NASA POWER downloads, hourly or daily, as CSV or JSON. pvlib has no reader for these files.

The CSV is a plain table under a header that gives each parameter's unit. The unit matters: the same
irradiance comes as Wh/m², MJ/hr, kWh/m²/day or MJ/m²/day, by the period and the community asked for.
"""

import json
import re

from channel_emulator.rules.trace import Calendar
from lemcore.errors import InputError
from lemnet.readers.tables.sheet import Sheet
from lemnet.readers.tables.table import read_table

_GLOBAL = "ALLSKY_SFC_SW_DWN"
_PERIODS = "download hourly or daily data for a single point"


def read_nasa_power(text: str) -> Sheet | None:
    """The file as a sheet, if it is from NASA POWER."""
    head = text[:20_000]
    if re.search(r'"properties"\s*:\s*\{\s*"parameter"', head):
        sheet = _from_json(text)
    elif re.search(rf"-END HEADER-|^\W*YEAR\W.*{_GLOBAL}", head, re.M | re.I):
        sheet = _from_csv(text, head)
    else:
        return None
    sheet.format = "nasa-power"
    sheet.default = tuple(index for index, name in enumerate(sheet.names) if name.upper() == _GLOBAL)[:1]
    return sheet


def _from_csv(text: str, head: str) -> Sheet:
    if re.search(r"^\W*PARAMETER\W.*\bJAN\W+FEB\b", head, re.M):
        raise InputError(f"NASA POWER's monthly means are no time series; {_PERIODS}")
    sheet = read_table(text)
    described = dict(re.findall(r"^\W*(\w+)\s.*\(([^()\n]*)\)\W*?$", head, re.M))
    sheet.units = [described.get(name.upper(), "") for name in sheet.names]
    if re.search(r"through .* in UTC", head):
        sheet.calendar = Calendar(utc_offset=0)
    return sheet


def _from_json(text: str) -> Sheet:
    try:
        document = json.loads(text)
        series = document["properties"]["parameter"]
        stamps = list(next(iter(series.values())))
        columns = [stamps, *([str(values.get(stamp, "")) for stamp in stamps] for values in series.values())]
        units = [str(document.get("parameters", {}).get(name, {}).get("units", "")) for name in series]
        utc = document.get("header", {}).get("time_standard") == "UTC"
    except (ValueError, KeyError, TypeError, AttributeError, StopIteration, RecursionError):
        raise InputError(f"this NASA POWER JSON is damaged, or covers a region; {_PERIODS}") from None
    if not stamps or not re.fullmatch(r"\d{8}(\d\d)?", str(stamps[0])):
        raise InputError(f"NASA POWER's monthly means are no time series; {_PERIODS}")
    sample = [list(row) for row in zip(*(column[:50] for column in columns))]
    sheet = Sheet(["time", *series], ["", *units], columns.__getitem__, sample, range(1, len(stamps) + 1))
    sheet.calendar = Calendar(utc_offset=0 if utc else None)
    return sheet
