"""Weather files that pvlib reads: TMY3, EPW, PVGIS and NSRDB.

A format is recognised by its first lines. pvlib reads the file as downloaded; one that it cannot, because
a spreadsheet saved it or its version is older, goes to the reader of plain tables. Either way the format
then supplies what the columns do not say: which is global irradiance, what marks a missing value, and
which end of its hour a time names.
"""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from channel_emulator.rules.trace import DAY, HOUR, SECOND, Calendar, Ticks
from lemcore.errors import InputError
from lemnet.readers.tables.sheet import Sheet
from lemnet.readers.tables.table import read_table
from lemnet.readers.traces.gaps import usual_step

_HEAD = 20_000
_IRRADIANCE = re.compile(r"(clearsky )?[gd][hn]i( \(.*)?|g[bdr]?\([ihn]\)|etrn?", re.I)
_OFFSET = re.compile(r"irradiance[ _]time[ _]offset(?: \(h\))?\W*?(-?\d)(?:[.,;\t](\d{1,9}))?", re.I)
_EPW_NAMES = "year month day hour record flags temp_air temp_dew relative_humidity atmospheric_pressure"
_EPW_NAMES += " etr etrn ghi_infrared ghi dni dhi"


def _from_end(times: Ticks) -> tuple[Ticks, int]:
    return times - (usual_step(times) % DAY if len(times) > 1 else HOUR), 0


def _from_within(times: Ticks) -> tuple[Ticks, int]:
    """These files stamp an hour at its middle."""
    step = usual_step(times) if len(times) > 1 else 0
    return times - int(times[0]) % step if 0 < step <= HOUR else times, 0


def _around_stamps(times: Ticks) -> tuple[Ticks, int]:
    """PVGIS stamps an hour at the minute that the satellite passed, and that minute is its middle."""
    past = int(times[0]) % HOUR
    return times - past, HOUR // 2 - past


def _from_hour_number(times: Ticks) -> tuple[Ticks, int]:
    """EPW numbers its hours from 1, and may hold several records for each."""
    begins = np.flatnonzero(np.append(True, np.diff(times) != 0))
    counts = np.diff(np.append(begins, len(times)))
    nth = np.arange(len(times)) - np.repeat(begins, counts)
    return np.asarray(times - HOUR + nth * HOUR // np.repeat(counts, counts)), 0


@dataclass(frozen=True)
class _Format:
    name: str
    sign: str
    read: Callable[[Any, str], Any]
    align: Callable[[Ticks], tuple[Ticks, int]]
    typical: bool = False
    markers: tuple[float, ...] = ()


def _row_with(*names: str) -> str:
    return "^" + "".join(rf"(?=.*\b{name})" for name in names)


def _pvgis_kind(text: str) -> str:
    return "json" if '"outputs"' in text[:_HEAD] else "csv"


def _pvgis_tmy(iotools: Any, text: str) -> Any:
    source = io.StringIO(text) if _pvgis_kind(text) == "json" else io.BytesIO(text.encode())
    return iotools.read_pvgis_tmy(source, pvgis_format=_pvgis_kind(text), map_variables=False)


def _pvgis_hourly(iotools: Any, text: str) -> Any:
    return iotools.read_pvgis_hourly(io.StringIO(text), pvgis_format=_pvgis_kind(text), map_variables=False)


_FORMATS = (
    _Format(
        "tmy3",
        _row_with(r"Date \(MM/DD/YYYY\)", r"Time \(HH:MM\)", "ETR "),
        lambda iotools, text: iotools.read_tmy3(io.StringIO(text), map_variables=False),
        _from_end,
        typical=True,
    ),
    _Format(
        "epw",
        r"^[^\w\n]*LOCATION\b(.*\n){1,30}[^\w\n]*DATA PERIODS",
        lambda iotools, text: iotools.read_epw(io.StringIO(text)),
        _from_hour_number,
        typical=True,
        markers=(9999, 999999),
    ),
    _Format(
        "pvgis-tmy",
        _row_with(r"time\(UTC\)", r"G\(h\)") + r'|"tmy_hourly"\s*:',
        _pvgis_tmy,
        _from_within,
        typical=True,
    ),
    _Format(
        "pvgis-hourly",
        _row_with(r"time\b", r"Gb?\(i\)", r"(H_sun|T2m|Int)\b") + r'|"hourly"\s*:\s*\[\s*\{[^}]*"Gb?\(i\)"',
        _pvgis_hourly,
        _around_stamps,
    ),
    _Format(
        "nsrdb",
        _row_with("Source", "Location ID", "Latitude"),
        lambda iotools, text: iotools.read_nsrdb_psm4(io.StringIO(text), map_variables=False),
        _from_within,
    ),
)


def read_weather(text: str) -> Sheet | None:
    """The file as a sheet, if it is in one of these formats."""
    form = next((form for form in _FORMATS if re.search(form.sign, text[:_HEAD], re.I | re.M)), None)
    if form is None:
        return None
    sheet = _through_pvlib(form, text) or _as_table(form, text)
    sheet.format, sheet.align, sheet.markers = form.name, form.align, form.markers
    if form.name in ("pvgis-tmy", "epw"):
        _apply_offset(form, sheet, text)
    sheet.units = [
        "W/m²" if _IRRADIANCE.fullmatch(name) else unit for name, unit in zip(sheet.names, sheet.units)
    ]
    names = [re.sub(r" \(.*", "", name).lower() for name in sheet.names]
    for parts in (["ghi"], ["g(h)"], ["g(i)"], ["gb(i)", "gd(i)", "gr(i)"]):
        if not sheet.default and all(part in names for part in parts):
            sheet.default = tuple(names.index(part) for part in parts)
    return sheet


def with_place(sheet: Sheet, text: str) -> Sheet:
    """PVGIS, NASA POWER and many loggers name the place above the table, and PVGIS a panel's slope too."""

    def stated(name: str) -> float | None:
        found = re.search(
            rf'\b{name}(?: \(.*\))?[": =\t]+(?:\{{\s*"value": *)?(-?\d+(?:\.\d+)?) ?°? ?([SW]\b)?',
            text[:5000],
            re.I,
        )
        return found and float(found[1]) * (-1 if found[2] else 1)

    if sheet.latitude is None or sheet.longitude is None:
        point = re.search(r'"coordinates":\s*\[\s*(-?[\d.]+),\s*(-?[\d.]+)', text[:5000])
        sheet.longitude, sheet.latitude = (
            map(float, point.groups()) if point else map(stated, ("longitude", "latitude"))
        )
    if sheet.format == "pvgis-hourly":
        sheet.level = stated("slope") == 0
    return sheet


def _apply_offset(form: _Format, sheet: Sheet, text: str) -> None:
    """A typical year from PVGIS is stamped on the hour, and its header says when the values were taken."""
    if found := _OFFSET.search(text[:_HEAD]):
        offset = round(float(f"{found[1]}.{found[2] or 0}") * 3600) * SECOND
        # Its EPW files count the offset from the hour's end, and are in UTC whatever zone they name.
        lead = HOUR // 2 - offset - HOUR * (form.name == "epw" and offset < 0)
        sheet.align = lambda times: (form.align(times)[0], lead)
        sheet.calendar = Calendar(0, typical=True)
    elif form.name == "pvgis-tmy":
        sheet.notices.append(
            "it states no Irradiance Time Offset, so its hours may play up to 30 min late; "
            "a new download has one"
        )


def _through_pvlib(form: _Format, text: str) -> Sheet | None:
    try:
        from pvlib import iotools
    except ImportError:
        raise InputError(f"{form.name.upper()} files need the weather extra: pip install pvlib") from None
    try:
        with warnings.catch_warnings(action="ignore"):
            frame, about = form.read(iotools, text)[:2]
        times = frame.index.tz_localize(None).as_unit("ns").to_numpy().astype(np.int64)
        offset = round(frame.index[0].utcoffset().total_seconds()) * SECOND
    except Exception:  # its parsers raise whatever their first surprise happens to raise
        return None
    # Its PVGIS parsers stop without a word at an empty line, or after 8,760 rows.
    cut_short = form.name.startswith("pvgis") and len(frame) != len(re.findall(r"\d{8}:\d{4}", text))
    if cut_short or frame.index.hasnans:
        return None
    if form.name == "epw":
        times = times + HOUR  # back to the file's numbering, which `align` expects
    if form.name == "tmy3":
        # pvlib moves the hour that ends a leap year's 28 February to 1 March.
        times = times - DAY * np.append(False, np.diff(times) == DAY + HOUR) * (times % DAY == 0)
    first_line = text.rstrip().count("\n") + 2 - len(frame)
    return Sheet(
        names=[str(name).strip() for name in frame.columns],
        units=[""] * frame.shape[1],
        cells=lambda index: [str(cell).strip() for cell in frame.iloc[:, index].tolist()],
        sample=[[str(cell) for cell in row] for row in frame.head(50).itertuples(index=False)],
        lines=range(first_line, first_line + len(frame)),
        times=times,
        calendar=Calendar(offset, form.typical),
        latitude=about.get("latitude", about.get("Latitude")),
        longitude=about.get("longitude", about.get("Longitude")),
    )


def _as_table(form: _Format, text: str) -> Sheet:
    if _pvgis_kind(text) == "json":
        raise InputError("this PVGIS JSON is damaged or cut short; download it again")
    sheet = read_table(text)
    if form.name == "epw":
        known = _EPW_NAMES.split()
        sheet.names = [known[i] if i < len(known) else str(i + 1) for i in range(len(sheet.names))]
        sheet.units, sheet.notices = [""] * len(sheet.names), []
    if form.typical:
        sheet.calendar = Calendar(typical=True)
    return sheet
