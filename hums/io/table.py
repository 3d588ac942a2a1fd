"""The one table reader behind every command."""

import unicodedata
from collections.abc import Container, Iterator, Sequence
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hums.aliases import Bools, FilePath, Floats, Ints
from hums.errors import HumsError
from hums.io import dates
from hums.io.arrow import Strings, distinct, filled, from_numpy, strings, to_numpy, trimmed, where
from hums.io.csv_output import unguarded
from hums.io.delimited import Grid, read_delimited
from hums.io.headers import PADDING, NoRowsError, Request, Role, quoted
from hums.io.measures import DAY
from hums.io.numerals import CellError, Numbers, marks_shown, read_numbers
from hums.io.read_options import ReadOptions
from hums.io.text import at, read_bytes, to_utf8
from hums.io.vocabulary import DATE, TOTAL

__all__ = ["ReadOptions", "Role", "Table", "read_table"]

MAX_BYTES = 2_000_000_000

_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file; save it as plain xlsx or as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"%PDF": "a PDF file; give the table as CSV or xlsx",
}
_TOTAL_SPELLINGS = tuple(
    spelling + end
    for word in TOTAL
    for spelling in {word, word.upper(), word.title(), word.capitalize()}
    for end in ("", ":", " :")
)


def read_table(path: FilePath, roles: Sequence[Role], options: ReadOptions | None = None) -> "Table":
    """Find the columns that play `roles` in a CSV, TSV or xlsx file. docs/input.md lists the forms."""
    options = options or ReadOptions()
    data = read_bytes(path, MAX_BYTES, "split it, or leave out the columns that are not needed")
    if data.startswith(b"PK\x03\x04"):
        from hums.io.workbook import read_workbook

        return Table(read_workbook(data, path, _request(roles, options), options.sheet), roles, options)
    for signature, what in _OTHER_FORMATS.items():
        if data.startswith(signature):
            raise HumsError(f"{path}: is {what}")
    fix = "save it as CSV in UTF-8, or name its code page with --encoding, such as cp1251"
    data = to_utf8(data, path, fix, options.encoding)
    grid = read_delimited(data, path, _request(roles, options), options.delimiter)
    del data  # The text of a large file is as heavy as its columns.
    return Table(grid, roles, options)


def split_table(text: bytes, path: FilePath, roles: Sequence[Role], options: ReadOptions) -> "Table":
    """As `read_table`, for text that has been through `to_utf8`."""
    return Table(read_delimited(text, path, _request(roles, options), options.delimiter), roles, options)


def _request(roles: Sequence[Role], options: ReadOptions) -> Request:
    return Request(tuple(roles), tuple(options.columns.items()))


class Table:
    """The columns found for some roles. Cells are converted, and so checked, when they are asked for.

    `lines` holds each row's line in the file, and `unknown` the headers that no role knows.
    """

    def __init__(self, grid: Grid, roles: Sequence[Role], options: ReadOptions) -> None:
        layout = grid.layout
        self.path, self.lines, self.warnings = grid.source, grid.lines, grid.warnings
        self.unknown = layout.unknown
        self._options, self._has_decimal_points = options, grid.has_decimal_points
        places = {role: layout.places[role][0] for role in roles if role in layout.places}
        self._kinds = {role.name: role.kind for role in places}
        self._headers = {role.name: layout.headers[place] for role, place in places.items()}
        self._numbers: dict[str, Numbers] = {}

        # One column at a time, so that a large file is never held twice.
        columns = {place: _whole(grid.columns.pop(place)) for place in list(grid.columns)}
        kept = self._data_rows(columns, grid)
        if not kept.any():
            raise NoRowsError(f"{self.path}: has a header but no rows under it; check the export")
        if not kept.all():
            self.lines = self.lines[kept]
            for place in columns:
                columns[place] = where(columns[place], kept)
        self._cells = {role.name: columns[place] for role, place in places.items()}

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, role: str) -> bool:
        return role in self._cells

    def header(self, role: str) -> str:
        return self._headers[role].text

    @property
    def dates(self) -> frozenset[str]:
        """The "time" roles that were written as dates."""
        return frozenset(role for role in self._of_kind("time") if self.column(role).are_dates)

    @property
    def has_inferences(self) -> bool:
        """Whether the value of any cell read so far hangs on how other cells are written."""
        by_order = self._options.day_first is None and self._orders_shown()
        return bool(by_order) or any(column.is_inferred for column in self._numbers.values())

    def numbers(self, role: str) -> Floats:
        """NaN where empty. Times in different units, such as hours and days, all take that of the first."""
        own = self.column(role)
        times = [name for name, kind in self._kinds.items() if kind == "time" or name in ("time", "entry")]
        if own.measure and role in times and not own.are_dates:
            measures = (self.column(other).measure for other in times)
            first = next(m for m in measures if m and m.quantity == own.measure.quantity)
            return own.measure.convert(own.values, first).copy()
        return own.values.copy()

    def labels(self, role: str) -> tuple[Ints, tuple[str, ...]]:
        """A code per row, and the trimmed texts that the codes index, in order of first appearance."""
        codes, texts = distinct(self._cells[role])
        names: dict[str, int] = {}
        merged = [names.setdefault(unguarded(unicodedata.normalize("NFC", t)), len(names)) for t in texts]
        return np.array(merged, np.int64)[codes], tuple(names)

    def column(self, role: str, words: Container[str] = ()) -> Numbers:
        """The numbers as written, with their unit. Cells may hold one of the folded `words` instead."""
        if role not in self._numbers:
            try:
                self._numbers[role] = self._read(role, words)
            except CellError as error:
                cell = quoted([self._cells[role][error.row].as_py()])
                message = f"{cell} under {quoted([self.header(role)])} {error.message}"
                raise self.error(error.row, message) from None
        return self._numbers[role]

    def error(self, row: int, message: str) -> HumsError:
        return HumsError(at(self.path, int(self.lines[row]), message))

    def _of_kind(self, *kinds: str) -> Iterator[str]:
        return (role for role, kind in self._kinds.items() if kind in kinds)

    def _read(self, role: str, words: Container[str]) -> Numbers:
        cells, header, is_time = self._cells[role], self._headers[role], self._kinds[role] == "time"
        if is_time and dates.are_dates(cells):
            return _as_dates(dates.read_dates(cells, self._options.day_first, self._orders_shown, words))
        numbers = read_numbers(
            cells,
            header,
            decimal=self._options.decimal,
            has_decimal_points=self._has_decimal_points,
            marks_elsewhere=self._marks_shown,
            words=words,
        )
        if is_time and (header.name in DATE or "date" in header.name.split()):
            days = dates.from_serials(numbers.values)
            return numbers if days is None else _as_dates(days)
        return numbers

    def _marks_shown(self) -> set[str]:
        return {mark for role in self._of_kind("number", "time") for mark in marks_shown(self._cells[role])}

    def _orders_shown(self) -> set[bool]:
        return {order for role in self._of_kind("time") for order in dates.orders_shown(self._cells[role])}

    def _data_rows(self, columns: dict[int, Strings], grid: Grid) -> Bools:
        """Which rows are not blank, totals, or the header again where downloads were pasted together."""
        kept: Bools = np.logical_or.reduce([filled(cells) for cells in columns.values()])
        headers, first = grid.layout.headers, columns[grid.layout.first]
        candidates = np.flatnonzero(_among(first, (*_TOTAL_SPELLINGS, headers[grid.layout.first].text)))
        if not len(candidates):
            return kept
        rows = from_numpy(candidates)
        again = np.logical_and.reduce(
            [_among(cells.take(rows), (headers[place].text,)) for place, cells in columns.items()]
        )
        totals = candidates[~again & _among(first.take(rows), _TOTAL_SPELLINGS)]
        kept[candidates[again]] = kept[totals] = False
        if len(totals):
            note = f"rows of totals left out: {len(totals):,}, the first here"
            self.warnings += (at(self.path, int(self.lines[totals[0]]), note),)
        return kept


@lru_cache(maxsize=64)
def _value_set(texts: tuple[str, ...]) -> Strings:
    return strings(texts)


def _among(cells: Strings, texts: tuple[str, ...]) -> Bools:
    return to_numpy(pc.is_in(cells, _value_set(texts)).cast(pa.uint8()), np.bool_)


def _whole(chunks: list[Strings]) -> Strings:
    for index, chunk in enumerate(chunks):
        chunks[index] = trimmed(chunk, PADDING)
    return chunks[0] if len(chunks) == 1 else pa.concat_arrays(chunks)


def _as_dates(days: Floats) -> Numbers:
    return Numbers(days, "days", DAY, are_dates=True)
