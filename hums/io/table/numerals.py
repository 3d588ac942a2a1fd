"""Columns of text read as numbers: decimal commas, thousands separators, units typed in cells."""

import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hums.aliases import Bools, Floats
from hums.io.events import is_timeout
from hums.io.table.arrow import (
    Strings,
    distinct,
    filled,
    from_numpy,
    has_from_end,
    joined,
    matching,
    strings,
    to_numpy,
    translated,
    where,
)
from hums.io.table.clocks import from_sixtieths, read_clock
from hums.io.table.measures import HOUR, Measure, counts_sixtieths, measure_named
from hums.io.table.roles import Header, Role
from hums.io.table.vocabulary import fold, is_missing

#: Ends a number that a workbook stores as such, and that therefore says nothing of the decimal mark.
TYPED = "e0"

_GAPS = " \xa0\u202f\u2009'’"
_PLAIN = r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?"
_OTHER = {".": ",", ",": "."}
#: By decimal mark: numbers with thousands separators, all of one kind.
_GROUPED = {
    mark: rf"[-+]?[1-9][0-9]{{0,2}}(?:(?:[{other}][0-9]{{3}})+|(?:[{_GAPS}][0-9]{{3}})+)(?:[{mark}][0-9]*)?"
    for mark, other in _OTHER.items()
}
_NUMBER = "|".join([_PLAIN, *_GROUPED.values()])
_DOUBTFUL = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"


class CellError(Exception):
    """A cell that cannot be read. The message follows the cell's text: '"x" is not a number'."""

    def __init__(self, row: int, message: str) -> None:
        self.row, self.message = row, message


@dataclass(frozen=True)
class Numbers:
    values: Floats
    #: The unit as written in the header or the cells, and what it is if known.
    unit: str = ""
    measure: Measure | None = None
    are_dates: bool = False
    #: Some cells took their decimal mark or their unit from others.
    is_inferred: bool = False
    #: Row -> the word that stood in place of a number.
    words: dict[int, str] = field(default_factory=dict)
    #: How numbers in several parts were read, where the cells do not say.
    layout: str = ""

    @property
    def unit_name(self) -> str:
        if self.are_dates:
            return "dates"
        return self.layout or (self.measure.name if self.measure else self.unit)


def is_number(text: str) -> bool:
    return _tidied(text, HOUR, None) is not None


def marks_shown(cells: Strings) -> set[str]:
    """The decimal marks that some cell proves, as 12,5 and 1.234.567 prove the comma."""
    telling = where(cells, ~matching(cells, f"{_DOUBTFUL}|.*{TYPED}|[^.,]*"))
    proofs = {
        mark: rf"[-+]?[0-9{_GAPS}{other}]*[{mark}][0-9]+(?:[eE][-+]?[0-9]+| ?[^0-9.,]+)?"
        rf"|[-+]?[0-9]{{1,3}}(?:[{other}][0-9]{{3}}){{2,}}"
        for mark, other in _OTHER.items()
    }
    return {mark for mark, proof in proofs.items() if matching(telling, proof).any()}


def read_numbers(
    cells: Strings,
    header: Header,
    role: Role,
    *,
    decimal: str | None,
    has_decimal_points: bool,
    marks_elsewhere: Callable[[], set[str]],
    is_word: Callable[[str], bool] | None = None,
) -> Numbers:
    """NaN where a cell is empty, says that it is missing, or `is_word`. A reading that timed out is +inf.

    A cell that can be read in only one way is read so. For the likes of 1,234 the mark is `decimal`,
    else the one that the column shows, else the one that the other columns show.
    """
    values = _cast(cells)
    tidy = _Tidy(cells, np.zeros(0, np.int32), [], {}, "")
    if values is None:
        odd = filled(cells) & ~has_from_end(cells, 1, b"0123456789")
        if not odd.any() or _cast(where(cells, ~odd)) is None:
            odd = filled(cells) & ~matching(cells, _NUMBER)
        if odd.any():
            tidy = _tidy(cells, odd, header, role, is_word)
        values = _cast(cells := tidy.cells)
    if values is None:
        values = _cast_forms(cells)
    _refuse_infinite(values, role)

    is_inferred = len(tidy.unit_names) > 1
    trusted = decimal or ("." if has_decimal_points else None)
    if has_from_end(cells, 4, "".join(_OTHER.keys() - {trusted}).encode()).any():
        doubtful = matching(cells, _DOUBTFUL)
        if doubtful.any():
            shown = {decimal} if decimal else marks_shown(cells) or marks_elsewhere()
            _settle(values, cells, doubtful, shown, trusted)
            is_inferred |= not decimal
    is_bare = tidy.units == 0 if len(tidy.units) else True
    layout = _read_sixtieths(values, is_bare, header) or tidy.layout
    unit, measure = _unify(values, tidy.units, tidy.unit_names, header)
    return Numbers(values, unit, measure, is_inferred=is_inferred, words=tidy.words, layout=layout)


def typed_numbers(stored: Numbers, header: Header, role: Role) -> Numbers:
    """A column that was stored as numbers, dates or durations, with the unit of its header."""
    if stored.are_dates and role.kind != "time":
        raise CellError(0, "is a date, not a number; choose another column")
    _refuse_infinite(stored.values, role)
    if stored.measure:
        return stored
    layout = _read_sixtieths(stored.values, True, header)
    return replace(stored, unit=header.unit, measure=header.measure, layout=layout)


def _refuse_infinite(values: Floats, role: Role) -> None:
    if (infinite := np.isneginf(values) if role.may_be_infinite else np.isinf(values)).any():
        raise CellError(int(infinite.argmax()), "is not a finite number; correct it or leave it empty")


def _read_sixtieths(values: Floats, is_bare: Bools | bool, header: Header) -> str:
    """Under a header such as (min.sec), turn the bare numbers into decimals. Gives that layout, or ""."""
    if not counts_sixtieths(header.unit):
        return ""
    rows = is_bare & ~np.isnan(values)
    values[rows] = from_sixtieths(values[rows], is_packed=" " not in fold(header.unit))
    if (wrong := rows & np.isnan(values)).any():
        raise CellError(
            int(wrong.argmax()), "has 60 or more sixtieths; correct it, or the unit in the header"
        )
    return "hours:minutes" if header.measure == HOUR else "minutes:seconds"


def _cast(cells: Strings) -> Floats | None:
    """The quick way, for a column of bare numbers with one kind of decimal mark."""
    present = filled(cells)
    numbers = where(cells, present)
    if b"," in joined(numbers):
        numbers = translated(numbers, b",", b".")
    values = np.full(len(cells), np.nan)
    try:
        # Arrow goes on after a bad cell, and slowly, so try a few first.
        if len(numbers) > 10_000:
            numbers[:1000].cast(pa.float64())
        values[present] = to_numpy(numbers.cast(pa.float64()), np.float64)
    except pa.ArrowInvalid:
        return None
    return values


def _cast_forms(cells: Strings) -> Floats:
    """Cells that are each empty or a number. Doubtful ones are read as decimals."""
    values = np.full(len(cells), np.nan)
    left = filled(cells)
    for pattern, separators in [(f"{_PLAIN}|inf", ""), *((_GROUPED[m], _GAPS + _OTHER[m]) for m in _GROUPED)]:
        if left.any() and (chosen := left & matching(cells, pattern)).any():
            numbers = where(cells, chosen)
            text = joined(numbers)
            for separator in separators:
                if separator.encode() in text:
                    numbers = pc.replace_substring(numbers, separator, "")
            values[chosen] = _cast(numbers)
            left &= ~chosen
    return values


class _Tidy(NamedTuple):
    """A column whose odd cells have been rewritten as numbers."""

    cells: Strings
    #: The unit typed in each cell, as an index into the names, of which the first is "".
    units: np.ndarray
    unit_names: list[str]
    words: dict[int, str]
    layout: str


def _tidy(
    cells: Strings, odd: Bools, header: Header, role: Role, is_word: Callable[[str], bool] | None
) -> _Tidy:
    rows = np.flatnonzero(odd)
    codes, texts = distinct(where(cells, odd))
    numbers, unit_codes, said, layout = [], [], {}, ""
    names = {"": 0}
    for code, text in enumerate(texts):
        tidy = ("", "", "") if is_missing(text) else _tidied(text, header.measure, role.clock)
        if (
            tidy is None
            and role.may_be_infinite
            and is_timeout(text)
            and (role.is_reading or text[0] in "iI")
        ):
            tidy = ("inf", "", "")
        if tidy is None:
            if not (is_word and is_word(text)):
                raise CellError(int(rows[codes == code][0]), "is not a number; correct it or leave it empty")
            tidy, said[code] = ("", "", ""), text
        numbers.append(tidy[0])
        unit_codes.append(names.setdefault(tidy[1], len(names)))
        layout = layout or tidy[2]
    units = np.zeros(len(cells), np.int32)
    units[rows] = np.array(unit_codes)[codes]
    worded = np.isin(codes, list(said))
    found = {int(row): said[code] for row, code in zip(rows[worded], codes[worded], strict=True)}
    cells = pc.replace_with_mask(cells, from_numpy(odd), strings(numbers).take(from_numpy(codes)))
    return _Tidy(cells, units, list(names), found, layout)


def _tidied(text: str, measure: Measure | None, usual_clock: str | None) -> tuple[str, str, str] | None:
    """A number in a usual form, the unit typed after it, and the layout assumed for it if it is a clock."""
    text = re.sub("[−–]", "-", unicodedata.normalize("NFKC", text)).removeprefix("'")
    if negative := re.fullmatch(r"\(([^-+]+)\)|([^-+]+)-|- (.+)", text):
        text = "-" + (negative[1] or negative[2] or negative[3]).strip()
    if parts := re.fullmatch(rf"({_NUMBER}) ?((?:[^\W\d]|[°%])(?:[^\W\d]|[°%/. ])*)?", text):
        return parts[1], parts[2] or "", ""
    if clock := read_clock(text, measure, usual_clock):
        unit = "h" if clock.measure == HOUR else "s"
        return f"{clock.seconds / clock.measure.size:.17f}{TYPED}", unit, clock.assumed
    return None


def _settle(values: Floats, cells: Strings, doubtful: Bools, shown: set[str], trusted: str | None) -> None:
    """Turn into thousands the doubtful cells whose separator is not the decimal mark."""
    for mark in _OTHER:
        rows = doubtful & matching(cells, f".*[{mark}].*") if mark != trusted else np.zeros(0, bool)
        if not rows.any() or shown == {mark}:
            continue
        if shown != {_OTHER[mark]}:
            row = int(rows.argmax())
            names = {".": "point", ",": "comma"}
            raise CellError(
                row,
                f"could be {values[row]:g} (--decimal {names[mark]}) or {values[row] * 1000:.0f}"
                f" (--decimal {names[_OTHER[mark]]}); give one of these options",
            )
        values[rows] = np.round(values[rows] * 1000)


def _unify(values: Floats, units: np.ndarray, names: list[str], header: Header) -> tuple[str, Measure | None]:
    """Bring cells that name a unit to the header's, or else to the first one named."""
    unit, measure = header.unit, header.measure
    if len(names) > 1 and not measure and not unit:
        unit, measure = names[1], measure_named(names[1])
        if not measure and (~np.isnan(values) & (units == 0)).any():  # More likely a slip than a unit.
            raise CellError(int((units == 1).argmax()), "is not a number; correct it or leave it empty")
    for code, name in enumerate(names[1:], 1):
        rows, own = units == code, measure_named(name)
        if own and measure and own.quantity == measure.quantity:
            values[rows] = own.convert(values[rows], measure)
        elif name != unit:
            cause = f"is not in the column's unit, {unit or header.text}; correct it or leave it empty"
            raise CellError(int(rows.argmax()), cause)
    return unit, measure
