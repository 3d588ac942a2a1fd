"""Columns of text read as dates, in days since 1970."""

import datetime
import re
import unicodedata
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hums.aliases import Bools, Floats
from hums.clock import first_future_day
from hums.io.table.arrow import Strings, distinct, filled, to_numpy, where
from hums.io.table.numerals import CellError, is_number
from hums.io.table.vocabulary import fold, is_missing

_DAY = 86400
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_EXCEL_EPOCH = 25569
# Years of timestamps hold few distinct days and few distinct clock times, so each is read apart.
_DAY_AND_CLOCK = r"(?s)^(?P<day>.*?)(?:(?:[ ,]+(?:at |à )?|T)(?P<clock>[0-9]{1,2} ?[:h] ?[0-9]{2}.*))?$"
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/. ])(\d\d?)\2(\d{4}|\d\d)")
_CLOCK = re.compile(
    r"([01]?\d|2[0-3]) ?[:h] ?([0-5]\d)(?::([0-6]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt|uhr)?(?:([-+])(\d\d):?(\d\d)?)?"
)
_MONTH_NAMES = (
    "january jan janvier janv januar enero ene,february feb fevrier fevr fev februar febrero,"
    "march mar mars marz maerz mrz marzo,april apr avril avr abril abr,may mai mayo,june jun juin juni junio,"
    "july jul juillet juil juli julio,august aug aout agosto ago,september sep sept septembre septiembre,"
    "october oct octobre oktober okt octubre,november nov novembre noviembre,"
    "december dec decembre dezember dez diciembre dic"
)
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES.split(","), 1) for name in names.split()}
_YEAR_AND_MONTH = re.compile(r"(19|20)\d\d[.,]?(0[1-9]|1[0-2])|(0?[1-9]|1[0-2])[.,](19|20)\d\d")
#: What databases and spreadsheets write for "no date" lies outside these, or is the first day of 1970.
_EARLIEST_DAY = datetime.date(1905, 1, 1).toordinal() - _EPOCH
_LATEST_DAY = datetime.date(2098, 12, 31).toordinal() - _EPOCH
_DECADE_DAYS = 3652
_NOT_A_DATE = "is not a date; write it like 2024-01-31"


def are_dates(cells: Strings) -> bool:
    """Whether the first cell that holds a figure is written like a date."""
    texts = (cell.as_py() for cell in where(cells, filled(cells)))
    return is_date(
        next((text for text in texts if any(map(str.isdigit, text)) and not is_missing(text)), "0")
    )


def is_date(text: str) -> bool:
    """Whether a cell is written like a date."""
    if text.replace(".", "", 1).isdigit():
        return False
    has_month = any(word in MONTHS for word in re.findall("[a-z]+", fold(text)))
    return len(re.findall(r"\d+", text)) >= 3 - has_month and not is_number(text)


def from_serials(values: Floats) -> Floats | None:
    """Days from the numbers that programs write for dates: Excel's, Unix's, and 20240131."""
    known = values[~np.isnan(values)]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    if low >= 20_000 and high < 80_000:
        return values - _EXCEL_EPOCH
    for per_second in (1, 1000):
        if low >= 3e8 * per_second and high < 5e9 * per_second:
            return values / (_DAY * per_second)
    return from_compact(values, is_sure=True)


def from_compact(values: Floats, *, is_sure: bool) -> Floats | None:
    """Days from numbers like 20240131. One that is no date is an error if the header `is_sure` of dates."""
    known = values[~np.isnan(values) & (values != 9999_12_31)]
    if not len(known) or known.min() < 1900_00_00 or known.max() > 2200_00_00:
        return None
    stamps, codes = np.unique(values, return_inverse=True)
    days = [
        np.nan if np.isnan(n) else _days(int(n // 10000), int(n // 100 % 100), int(n % 100)) for n in stamps
    ]
    if None not in days:
        return np.array(days, float)[codes]
    if is_sure:
        raise CellError(int((codes == days.index(None)).argmax()), _NOT_A_DATE)
    return None


def is_month(text: str) -> bool:
    """Whether a cell that passes for a number is written like a month: 202401, 2024.01 or 01.2024."""
    return bool(_YEAR_AND_MONTH.fullmatch(text))


def are_placeholders(days: Floats) -> Bools:
    """Which dates stand for "none" or "unknown", as 9999-12-31 and 1900-01-01 do."""
    is_epoch_alone = not ((days != 0) & (np.abs(days) < _DECADE_DAYS)).any()
    return np.asarray((days < _EARLIEST_DAY) | (days > _LATEST_DAY) | ((days == 0) & is_epoch_alone))


def are_future(days: Floats) -> Bools:
    """Which dates are after today, in every time zone."""
    return days >= float(first_future_day().astype(np.int64))


def day_text(days: float) -> str:
    return str(np.datetime64(int(days // 1), "D"))


def orders_shown(cells: Strings) -> set[bool]:
    """The values of `day_first` that some cell proves."""
    return _orders(distinct(pc.extract_regex(cells, _DAY_AND_CLOCK).field("day"))[1])


def read_dates(
    cells: Strings,
    day_first: bool | None,
    orders_elsewhere: Callable[[], set[bool]],
    is_blank: Callable[[str], bool] | None,
) -> Floats:
    """NaN where a cell is empty or `is_blank`. Times that name a zone are brought to UTC."""
    present = filled(cells)
    written = where(cells, present)
    for zone in (None, "UTC"):
        try:
            written[:10].cast(pa.timestamp("us", zone))  # Failing on the whole column is slow.
            stamps = to_numpy(written.cast(pa.timestamp("us", zone)), np.int64)
        except pa.ArrowInvalid:
            continue
        values = np.full(len(cells), np.nan)
        values[present] = stamps / (_DAY * 1e6)
        return values

    parts = pc.extract_regex(cells, _DAY_AND_CLOCK)
    day_codes, days = distinct(parts.field("day"))
    clock_codes, clocks = distinct(parts.field("clock"))
    if day_first is None and len(shown := _orders(days) or orders_elsewhere()) == 1:
        day_first = shown.pop()
    seconds = _each(clock_codes, clocks, seconds_of_day)
    return (
        _each(day_codes, days, lambda text: np.nan if is_blank and is_blank(text) else _day(text, day_first))
        * _DAY
        + seconds
    ) / _DAY


def _each(codes: np.ndarray, texts: list[str], read: Callable[[str], float | None]) -> Floats:
    values = np.empty(len(texts))
    for code, text in enumerate(texts):
        try:
            if (value := read(unicodedata.normalize("NFKC", text))) is None:
                raise ValueError(_NOT_A_DATE)
        except ValueError as error:
            raise CellError(int((codes == code).argmax()), str(error)) from None
        values[code] = value
    return values.take(codes)


def _orders(days: list[str]) -> set[bool]:
    pairs = [(int(parts[1]), int(parts[3])) for text in days if (parts := _YEAR_LAST.fullmatch(text))]
    return {first > 12 for first, second in pairs if (first > 12) != (second > 12)}


def _day(text: str, day_first: bool | None) -> float | None:
    if is_missing(text):
        return np.nan
    if parts := _YEAR_FIRST.fullmatch(text):
        return _days(*map(int, parts.groups()))
    if parts := _YEAR_LAST.fullmatch(text):
        first, second, year = int(parts[1]), int(parts[3]), int(parts[4])
        readings = {True: _days(year, second, first), False: _days(year, first, second)}
        if day_first is None and parts[2] == ".":  # Nobody puts the month first with dots.
            day_first = True
        if day_first is not None:
            return readings[day_first]
        possible = set(readings.values()) - {None}
        if len(possible) > 1:
            raise ValueError("could have the day or the month first; give --day-first or --month-first")
        return possible.pop() if possible else None
    # dateutil would fill in a missing part from today's date, and it knows no French.
    months = [MONTHS[word] for word in re.findall("[a-z]+", fold(text)) if word in MONTHS]
    figures = re.findall(r"\d{1,4}", text)
    if not months or len(figures) != 2:
        return None
    day, year_text = figures[::-1] if len(figures[0]) == 4 else figures
    return _days(int(year_text), months[-1], int(day))  # "mar." before the month is a Tuesday.


def _days(year: int, month: int, day: int) -> int | None:
    if year < 100:
        year += 2000 if year < 69 else 1900  # As POSIX reads two digits.
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return None


def seconds_of_day(text: str) -> float | None:
    if not (parts := _CLOCK.fullmatch(text.lower() or "0:00")):
        return None
    hour, minute, second, half, sign, zone_hours, zone_minutes = parts.groups("")
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    zone = (int(zone_hours or 0) * 60 + int(zone_minutes or 0)) * (-1 if sign == "-" else 1)
    return (hours * 60 + int(minute) - zone) * 60 + float(second.replace(",", ".") or 0)
