"""What a number beside an edge says about the link: a delivery ratio, a signal strength, or nothing."""

import numpy as np

from channel_emulator.rules.trace import Floats
from lemcore.errors import InputError
from lemnet.readers.topologies.reception import DBM, DELIVERY

WEIGHTS = ("pdr", "percent", "dbm", "ignore")


def ratios_of(values: Floats, weight: str) -> Floats:
    if weight != "dbm":
        return values / 100 if weight == "percent" else values
    if (values > 30).any():
        raise InputError(f"{np.nanmax(values):g} is no signal strength in dBm; give --weight ignore")
    return np.asarray(np.interp(values, DBM, DELIVERY))


def check_unnamed(values: Floats, column: str) -> None:
    """Leaving a cost out is harmless. Leaving a delivery ratio out makes dead links work."""
    values = values[np.isfinite(values)]
    if not values.size:
        return
    if values.min() >= 0 and values.max() <= 1 and values.min() < 1:
        looks = "a delivery ratio; give --weight pdr"
    elif values.min() == 0 and values.max() <= 100:
        looks = "a delivery ratio in percent; give --weight percent"
    elif values.max() < 0:
        looks = "a signal strength or a gain; give --weight dbm"
    else:
        return
    raise InputError(f"{column} may be {looks} if it is, or --weight ignore")
