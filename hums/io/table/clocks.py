"""Durations written in several parts: 4:48, 30h52, 4'48", 4 min 48 s, 1 day, 6:52:00."""

import re
from typing import NamedTuple

import numpy as np

from hums.aliases import Floats
from hums.io.table.measures import HOUR, MINUTE, SECOND, Measure

_FIGURE = r"[0-9]{1,9}(?:[.,][0-9]+)?"
_SIXTY = r"[0-5][0-9](?:[.,][0-9]+)?"
_COLONS = re.compile(
    rf"(?:(?P<days>[0-9]{{1,6}}) ?(?:d|days?|j|jours?|tage?|dias?),? )?"
    rf"(?P<first>[0-9]{{1,9}}):(?P<second>{_SIXTY})(?::(?P<third>{_SIXTY}))? ?(?P<unit>h|min)?"
)
_LETTERS = re.compile(
    rf"(?P<iso>pt?)?(?:(?P<days>{_FIGURE}) ?(?:dt?|days?|j) ?)?(?:(?P<hours>{_FIGURE}) ?(?:h|hrs?|std) ?)?"
    rf"(?:(?P<minutes>{_FIGURE}) ?(?:m|mn|mins?|['′’]) ?)?"
    rf"(?:(?P<last>{_FIGURE}) ?(?P<seconds>s|sec|secs|sek|seg|[\"”]|['′’]{{2}})?)?"
)
#: Distinct values after which a column with no hundredths above 59 is suspect: 0.6^20 is 4e-5.
_ENOUGH_HUNDREDTHS = 20


class Clock(NamedTuple):
    seconds: float
    #: The unit in which it is best stated.
    measure: Measure
    #: Its layout, if that had to be assumed.
    assumed: str = ""


def read_clock(text: str, measure: Measure | None, usual: str | None) -> Clock | None:
    """`measure` is the header's, and `usual` is how the role reads 4:48 without one."""
    text = text.lower()
    if parts := _COLONS.fullmatch(text):
        return _from_colons(parts, measure, usual)
    parts = _LETTERS.fullmatch(text)
    given = [name for name in ("days", "hours", "minutes", "last") if parts and parts[name]]
    if not parts or len(given) < (1 if parts["iso"] else 2):
        return None
    days, hours, minutes, last = (_number(parts[name]) for name in ("days", "hours", "minutes", "last"))
    if parts["last"] and not parts["seconds"]:  # The unit after the one before it: 30h52, 4min48.
        if last >= 60 or len(parts["last"]) < 2 or not (parts["hours"] or parts["minutes"]):
            return None
        last *= 1 if parts["minutes"] else 60
    is_short = usual == "m:ss" or (usual is None and not parts["days"] and not parts["hours"])
    return Clock(((days * 24 + hours) * 60 + minutes) * 60 + last, SECOND if is_short else HOUR)


def _from_colons(parts: re.Match[str], measure: Measure | None, usual: str | None) -> Clock | None:
    days, first, second, third = (_number(parts[name]) for name in ("days", "first", "second", "third"))
    sixtieths = (days * 24 + first) * 60 + second
    stated = SECOND if usual == "m:ss" else HOUR
    if parts["third"] and usual == "m:ss" and first and not third and not parts["days"]:
        # A spreadsheet takes a typed 4:48 for a time of day and saves 04:48:00. No cooler takes hours.
        return Clock(sixtieths, SECOND, "minutes:seconds")
    if parts["third"] or parts["days"]:
        return Clock(sixtieths * 60 + third, stated)
    if parts["unit"] == "h" or (measure == HOUR and not parts["unit"]):
        return Clock(sixtieths * 60, stated)
    if parts["unit"] or measure in (MINUTE, SECOND):
        return Clock(sixtieths, SECOND)
    if measure or not usual:
        return None
    if usual == "m:ss":
        return Clock(sixtieths, SECOND, "minutes:seconds")
    return Clock(sixtieths * 60, HOUR, "hours:minutes")


def _number(text: str | None) -> float:
    return float(text.replace(",", ".")) if text else 0.0


def from_sixtieths(values: Floats, *, is_packed: bool) -> Floats:
    """4.48, or 448 if packed, as 4.8. NaN where the last digits are 60 or more."""
    with np.errstate(invalid="ignore", over="ignore"):
        whole, rest = np.divmod(np.round(values if is_packed else values * 100, 6), 100)
    return np.where(np.isinf(values), values, np.where(rest < 60, whole + rest / 60, np.nan))


def may_be_sixtieths(values: Floats) -> bool:
    """Whether numbers have two decimals that are never above 59, as true decimals would not."""
    hundredths = set(np.round(values[np.abs(values) < 1e12] * 100, 6).tolist())
    rests = [value % 100 for value in hundredths if value % 100]
    is_spread = len(rests) >= _ENOUGH_HUNDREDTHS and max(hundredths) // 100 > min(hundredths) // 100
    return (
        is_spread and all(rest % 1 == 0 and rest < 60 for rest in rests) and any(rest % 5 for rest in rests)
    )
