"""What a weather file tells besides: the light on a tilted plane, and the air's temperature.

pvlib places the sun, and spreads the diffuse light over the sky by the model of Hay and Davies.
"""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from channel_emulator.rules.trace import FREEZING, HOUR, SECOND, Floats, Options, Readings, setting
from lemcore.errors import InputError
from lemnet.readers.tables.sheet import Sheet
from lemnet.readers.tables.units import measure_of
from lemnet.readers.traces.columns import pick_readings
from lemnet.readers.traces.gaps import usual_step

_DIRECT = r"(?<![a-z])dni(?![a-z])|gb\(n\)|direct.?n(ormal|ip)"
_DIFFUSE = r"(?<![a-z])dhi(?![a-z])|gd\([hi]\)|diffus|_diff$"
_AIR = r"temp_air|dry.?bulb|(air|luft|ambient).?temp|^(t_?(2m|air|amb)|temp(eratur[ea]?)?(_2m|_[cfk])?)"
_AIR += r"\s*([(\[,]|$)"


def air_temperature(sheet: Sheet, options: Options) -> Readings:
    """In kelvin, since a trace is never negative."""
    if (column := options.column or _column(sheet, _AIR)) is None:
        raise InputError(
            "it has no air temperature, which `min_charge_temperature` needs; add a column named temp_air, "
            "name one with `temperature_column`, or use a weather file that has one"
        )
    air = pick_readings(sheet, replace(options, column=column))
    scale = re.search(r"(?<![a-z])(?:deg)?(f(ahrenheit)?|k(elvin)?)\W*$", air.unit or air.column, re.I)
    values = air.values
    if scale:
        values = (values - 32) / 1.8 if scale[1][0] in "fF" else values - FREEZING
    if not -70 < (usual := np.nanmedian(np.append(values, 0))) < 50:
        raise InputError(
            f"column {air.column!r} would be air at {usual:g} °C; "
            "put its unit in its name, as in (°F) or (K), or name another with `temperature_column`"
        )
    return replace(air, unit="K", values=np.where(np.abs(values) < 90, values + FREEZING, np.nan))


def on_plane(sheet: Sheet, options: Options) -> Readings:
    """The global irradiance on a plane with the options' `tilt` and `azimuth`, in the file's own unit."""
    if not sheet.level:
        raise InputError(
            "its light is on a sloping plane already; remove `tilt`, or download it for a slope of 0"
        )
    ground = pick_readings(sheet, options)
    latitude = sheet.latitude if options.latitude is None else options.latitude
    longitude = sheet.longitude if options.longitude is None else options.longitude
    zone = ground.calendar and ground.calendar.utc_offset
    if sheet.format == "nasa-power" and zone is None and longitude is not None:
        zone = round(longitude / 15) * HOUR  # its "local solar time"
    zone = zone if options.utc_offset is None else round(options.utc_offset * HOUR)
    step = abs(usual_step(ground.times)) if len(ground.times) > 1 else HOUR
    columns = {"dni": _column(sheet, _DIRECT), "dhi": _column(sheet, _DIFFUSE)}
    needs = {
        "dates and times, 3 h apart at most: use such a file": not ground.calendar or step > 3 * HOUR,
        "the place: add `latitude` and `longitude`, in degrees": latitude is None or longitude is None,
        "the file's time zone: add `utc_offset`, in hours": ground.calendar and zone is None,
        "the direct or the diffuse light: add a column named DNI or DHI": not any(columns.values()),
        "the global light: set `column` to it": ground.column
        in (sheet.names[c - 1] for c in columns.values() if c),
    }
    if any(needs.values()):
        raise InputError("`tilt` needs " + "; and ".join(need for need, lacks in needs.items() if lacks))
    try:
        from pvlib import irradiance
    except ImportError:
        raise InputError("`tilt` needs the weather extra: pip install pvlib") from None

    def watts(readings: Readings) -> float:
        kind, size = measure_of(readings.unit) or measure_of(ground.unit) or ("irradiance", 1)
        return size * SECOND / step if kind == "irradiation" else size

    light: dict[str, Floats] = {"ghi": np.maximum(ground.values, 0) * watts(ground)}
    for name, column in columns.items():
        if column:
            part = pick_readings(sheet, replace(options, column=column))
            light[name] = np.maximum(part.values, 0) * watts(part)
    # Finer NSRDB files give the light at each stamp, and the others its mean from there on.
    middle = 0 if sheet.format == "nsrdb" and step < HOUR else step // 2 - ground.lead
    zenith, bearing, above = _sun((ground.times + middle - (zone or 0)).tobytes(), latitude, longitude)
    if np.nansum(light["ghi"][zenith > 98]) > np.nansum(light["ghi"]) / 50:
        raise InputError(
            f"it has light while the sun is down at latitude {latitude:g} and longitude {longitude:g}; "
            f"check {setting('latitude')}, {setting('longitude')} and {setting('utc_offset')}"
        )
    height = np.cos(np.radians(zenith))
    if "dni" not in light:  # near the horizon the division would magnify the instruments' errors
        light["dni"] = np.maximum(light["ghi"] - light["dhi"], 0) / np.maximum(height, 0.087)
    light.setdefault("dhi", np.maximum(light["ghi"] - light["dni"] * np.maximum(height, 0), 0))
    facing = (180 if (latitude or 0) >= 0 else 0) if options.azimuth is None else options.azimuth
    total = irradiance.get_total_irradiance(
        options.tilt, facing, zenith, bearing, **light, dni_extra=above, albedo=0.25, model="haydavies"
    )["poa_global"]
    values = np.where(light["ghi"] == 0, 0, total) / watts(ground)
    return replace(
        ground, column=f"{ground.column}, tilted {options.tilt:g}° towards {facing:g}°", values=values
    )


@lru_cache(maxsize=4)  # a search tries many tilts under one sun
def _sun(utc: bytes, latitude: float, longitude: float) -> tuple[Any, Any, Any]:
    """Its zenith angle and its bearing, in degrees, and its irradiance above the air."""
    import pandas as pd
    from pvlib import irradiance, solarposition

    times = pd.DatetimeIndex(np.frombuffer(utc, "datetime64[ns]"), tz="UTC")
    sun = solarposition.get_solarposition(times, latitude, longitude)
    above = irradiance.get_extra_radiation(times.day_of_year.to_numpy())
    return sun["apparent_zenith"].to_numpy(), sun["azimuth"].to_numpy(), above


def _column(sheet: Sheet, pattern: str) -> int | None:
    """The number of the first with such a name. Those for a clear sky are not what was measured."""
    fits = (re.search(rf"^(?!.*cl(ea)?r.?sky).*?({pattern})", name, re.I) for name in sheet.names)
    return next((number for number, fit in enumerate(fits, 1) if fit), None)
