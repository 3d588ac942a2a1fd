"""Time in the user's own unit.

Wherever Python speaks of hours, it means the model's unit, and a "minute" is a sixtieth of it. Only the
device's integer counter is finer or coarser: it takes `Time.ticks` steps in one unit.
"""

import math
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

import numpy as np

from hums.aliases import Floats
from hums.fleet import Fleet, TimeUnit

if TYPE_CHECKING:
    from hums.model import Time

#: The longest age that the tables hold, in ticks. It leaves room to add spans to ages in 32 bits.
MOST_TICKS = 2**27
#: The highest reading of the device's counter.
LAST_TICK = 2**32 - 1
#: The coarsest counter, in ticks a unit.
FEWEST_TICKS = 1e-6
#: Bytes that the tables hold of a unit's name.
_LONGEST_NAME = 16
_YEAR = 365.25 * 86400
#: Units that can be converted to one another: their quantity, and their size in its smallest.
_SIZES = {
    "microseconds": ("duration", 1e-6),
    "milliseconds": ("duration", 1e-3),
    "seconds": ("duration", 1),
    "minutes": ("duration", 60),
    "hours": ("duration", 3600),
    "days": ("duration", 86400),
    "weeks": ("duration", 7 * 86400),
    "months": ("duration", _YEAR / 12),
    "years": ("duration", _YEAR),
    "cycles": ("count", 1),
    "kilocycles": ("count", 1e3),
    "megacycles": ("count", 1e6),
    "km": ("distance", 1),
    "miles": ("distance", 1.609344),
}
#: A counter this fine rounds the usual gap between two readings by 1% at most.
_FEWEST_TICKS_A_GAP = 50
#: An hour counter keeps its minutes further than that, since firmware is written for them.
_FEWEST_MINUTES_A_GAP = 5


def own_unit(fleet: Fleet) -> str:
    """The unit for a model of these logs. A counter in minutes is an hour counter."""
    name = fleet.time_unit.name
    given = fleet.time_unit
    # Seconds can be too many to count, and then they are hours too.
    fits = given.is_duration and np.nanmax(fleet.minutes, initial=0) / given.minutes < MOST_TICKS / 2
    is_known = (fits and name in _SIZES) or not given.is_duration
    return (
        name.encode()[:_LONGEST_NAME].decode(errors="ignore") if is_known and name != "minutes" else "hours"
    )


def conversion(given: TimeUnit, unit: str) -> tuple[float, tuple[str, ...]]:
    """What to multiply a fleet's `minutes` by for sixtieths of `unit`, and a warning if that is a guess."""
    name, each = ("hours", 60.0) if given.is_duration else (given.name, given.minutes)
    quantity, size = _SIZES.get(name, (name[:_LONGEST_NAME], 1))
    wanted_quantity, wanted_size = _SIZES.get(unit, (unit, 1))
    if quantity == wanted_quantity:
        return 60 / each * size / wanted_size, ()
    return 60 / each, (f"the logs count {name} and the model counts {unit}, so one is taken for the other",)


def in_unit(fleet: Fleet, unit: str) -> Fleet:
    """`fleet` with its `minutes` in sixtieths of `unit`."""
    factor, warnings = conversion(fleet.time_unit, unit)
    return replace(
        fleet,
        minutes=fleet.minutes if factor == 1 else fleet.minutes * factor,
        time_unit=TimeUnit(unit, 60.0, unit == "hours"),
        warnings=fleet.warnings + warnings,
    )


def counter_for(unit: str, times: Floats, horizon: float) -> "Time":
    """A counter that holds `horizon` and loses nothing that matters of `times`, both in `unit`.

    It takes 60 ticks a unit where that will do, and otherwise a power of ten.
    """
    from hums.model import Time  # A replay needs this module, and not the model's classes.

    gaps = np.diff(times)
    usual_gap = float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else horizon
    longest = max(horizon, float(times.max(initial=0)) / 16)  # The counter itself has 32 bits.
    is_whole = np.allclose(times * 60, np.round(times * 60), rtol=0, atol=1e-6)
    fewest = _FEWEST_MINUTES_A_GAP if unit == "hours" else _FEWEST_TICKS_A_GAP
    is_fine = usual_gap * 60 >= fewest or (is_whole and horizon >= 100)
    if is_fine and longest * 60 <= MOST_TICKS:
        return Time(unit)
    finest = math.floor(math.log10(MOST_TICKS / longest))
    enough = max(math.ceil(math.log10(20 * _FEWEST_TICKS_A_GAP / usual_gap)), 0)
    return Time(unit, max(10.0 ** min(finest, enough, 9), FEWEST_TICKS))


def first_future_day() -> np.datetime64:
    """The first day that has not begun in any time zone."""
    return np.datetime64(date.today(), "D") + np.timedelta64(2, "D")
