"""The one table reader behind every command."""

import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hums.aliases import Bools, Floats, Ints
from hums.errors import HumsError, escaped
from hums.interpretation import ColumnUse, Interpretation, LeftOut, quoted
from hums.io.csv_output import unguarded
from hums.io.table import dates
from hums.io.table.arrow import Strings, distinct, filled, from_numpy, strings, to_numpy, trimmed, where
from hums.io.table.clocks import may_be_sixtieths
from hums.io.table.formats.opening import open_sources
from hums.io.table.formats.source import Heading, Source
from hums.io.table.headers import PADDING, Layout, NoRowsError, Request
from hums.io.table.measures import DAY, HOUR, MINUTE
from hums.io.table.numerals import CellError, Numbers, is_number, marks_shown, read_numbers, typed_numbers
from hums.io.table.options import ReadOptions, checked_options
from hums.io.table.roles import Header, Role, parse_header
from hums.io.table.samples import Sample
from hums.io.table.unused import advice, unused_columns, with_unit_advice
from hums.io.table.vocabulary import DATE, TALLIES, TOTAL, is_missing

__all__ = ["ReadOptions", "Role", "Table", "read_table"]

#: A path, "-" for standard input, an open file, a pandas, polars or Arrow table, or a dict of columns.
TableLike: TypeAlias = Any

MAX_BYTES = 2_000_000_000
#: Rows that are enough to tell what a column holds.
_TELLING_ROWS = 5_000

_TOTAL_SPELLINGS = tuple(
    spelling + end
    for word in TOTAL
    for spelling in {word, word.upper(), word.title(), word.capitalize()}
    for end in ("", ":", " :")
)


def read_table(given: TableLike, roles: Sequence[Role], options: ReadOptions | None = None) -> "Table":
    """Find the columns that play `roles` in one table. docs/input.md lists the forms."""
    options = checked_options(options)
    request = request_for(roles, options)
    sources, aside = open_sources(given, options, MAX_BYTES)
    found, empty = {}, None
    for source in sources:
        try:
            found[source] = source.find(request)
        except NoRowsError as error:
            empty = error
    if not found:
        raise empty or NoRowsError(f"{given}: has no visible sheet; name one with --sheet")
    tables = [source for source, heading in found.items() if heading.layout.is_certain]
    tables = tables or [source for source, heading in found.items() if not heading.layout.missing]
    if len(tables) > 1:
        sheets = quoted([source.sheet or "" for source in tables])
        raise HumsError(f"{given}: sheets {sheets} each hold such a table; choose one with --sheet NAME")
    chosen = max(found, key=lambda source: (found[source].layout.is_certain, found[source].layout.merit))
    table = Table(chosen, request, found.pop(chosen), options)
    table.left_out += aside
    for source, heading in found.items():
        table.left_out.append(LeftOut("sheet", source.sheet or "", "no such table"))
        if holds_data(heading.layout):
            table.warnings.append(f"{source.label}: left out; to read it instead, give --sheet and --column")
    return table


def request_for(roles: Sequence[Role], options: ReadOptions) -> Request:
    given = []
    for role in dict.fromkeys([*options.columns, *(["condition"] if options.conditions else [])]):
        first, *others = options.headers(role) or ("",)
        given += [(role, first), *((f"{role} {place}", header) for place, header in enumerate(others, 2))]
    return Request(tuple(roles), tuple(given), options.unit_columns)


def holds_data(layout: Layout) -> bool:
    """Whether a sheet has columns of figures, unlike a cover page or a note."""
    return any(len(s.filled) > 2 and (s.are_numbers or s.are_dates) for s in layout.samples)


class Table:
    """The columns found for some roles. Cells are converted, and so checked, when they are asked for.

    `lines` holds each row's line in the file. `suspects` maps the header of each unused column that looks
    as if it mattered to the roles that it could play.
    """

    def __init__(self, source: Source, request: Request, heading: Heading, options: ReadOptions) -> None:
        self.layout = layout = heading.layout
        request.check(layout, source.label, heading.line)
        grid = source.read(heading)
        self.path, self.name, self.lines = source.label, source.name, grid.lines
        self.row_word = source.row_word
        self.warnings = list(source.warnings)
        self.left_out, self.suspects = unused_columns(request, layout)
        self._options, self._has_decimal_points = options, grid.has_decimal_points
        places = {role: layout.places[role][0] for role in request.roles if role in layout.places}
        self._roles = {role.name: role for role in places}
        self._headers = {role.name: layout.headers[place] for role, place in places.items()}
        self._numbers: dict[str, Numbers] = {}
        self._leave_out(heading.titles, "above the header")
        self._leave_out(grid.remarks, "a remark")
        self._warn_of(grid.short, "rows with too few cells, whose last cells were taken as empty")

        # One column at a time, so that a large file is never held twice.
        columns = {place: _whole(grid.columns.pop(place)) for place in list(grid.columns)}
        typed = grid.typed
        kept = self._data_rows(columns, typed)
        if not kept.any():
            raise NoRowsError(f"{self.path}: has a header but no rows under it; check the export")
        if not kept.all():
            self.lines = self.lines[kept]
            typed = {place: replace(column, values=column.values[kept]) for place, column in typed.items()}
            for place in columns:
                columns[place] = where(columns[place], kept)
        self._cells = {role.name: columns[place] for role, place in places.items() if place in columns}
        self._typed = {role.name: typed[place] for role, place in places.items() if place in typed}
        if layout.spread:
            self._stack(layout.spread, columns)

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, role: str) -> bool:
        return role in self._roles

    def header(self, role: str) -> str:
        return self._headers[role].text

    def sample(self, role: str) -> Sample:
        return self.layout.samples[self.layout.places[self._roles[role]][0]]

    def is_guessed(self, role: str) -> bool:
        """Whether a role's column was chosen by a vague header alone."""
        return self._roles[role] in self.layout.doubtful

    def is_text(self, role: str) -> bool:
        """Whether most of the distinct cells are something other than numbers."""
        if role in self._typed:
            return False
        texts = [text for text in distinct(self._cells[role][:_TELLING_ROWS])[1] if not is_missing(text)]
        return sum(not is_number(text) for text in texts) * 2 > len(texts)

    def uses(self, units: Mapping[str, str] | None = None) -> tuple[ColumnUse, ...]:
        """The role of each column and its unit, which `units` gives where the table does not."""
        own = {role: column.unit_name for role, column in self._numbers.items() if column.unit_name}
        known = {**(units or {}), **own}
        return tuple(
            ColumnUse(role.split()[0], self.header(role), known.get(role, "")) for role in self._roles
        )

    def advice(self) -> list[str]:
        """The warning on unused columns that look as if they mattered, if there are any."""
        return [f"{self.path}: {advice(self.suspects)}"] if self.suspects else []

    def interpretation(self, events: Mapping[str, str], notes: Sequence[str] = ()) -> Interpretation:
        """How the table was understood. Call it once its columns have been read."""
        return Interpretation(1, len(self), self.uses(), dict(events), tuple(self.left_out), tuple(notes))

    def set_aside(self, role: str, reason: str) -> None:
        """Record that a column which was found for a role is not needed."""
        if self._roles.pop(role, None):
            self.left_out.append(LeftOut("column", self.header(role), reason))

    def leave_out(self, rows: Bools, reason: str) -> None:
        """Record rows that a reader does not use."""
        self._leave_out(self.lines[rows], reason)

    @property
    def dates(self) -> frozenset[str]:
        """The "time" roles that were written as dates."""
        roles = (name for name, role in self._roles.items() if role.kind == "time")
        return frozenset(role for role in roles if self.column(role).are_dates)

    @property
    def has_inferences(self) -> bool:
        """Whether the value of any cell read so far hangs on how other cells are written."""
        by_order = self._options.day_first is None and self._orders_shown()
        return bool(by_order) or any(column.is_inferred for column in self._numbers.values())

    def numbers(self, role: str) -> Floats:
        """NaN where empty. Times in different units, such as hours and days, all take that of the first."""
        own = self.column(role)
        times = [name for name, each in self._roles.items() if each.kind == "time" or name == "time"]
        if own.measure and role in times and not own.are_dates:
            measures = (column.measure for column in map(self.column, times) if not column.are_dates)
            first = next(m for m in measures if m and m.quantity == own.measure.quantity)
            return own.measure.convert(own.values, first).copy()
        return own.values.copy()

    def labels(self, role: str) -> tuple[Ints, tuple[str, ...]]:
        """A code per row, and the trimmed texts that the codes index, in order of first appearance."""
        codes, texts = distinct(self._cells[role] if role in self._cells else self._typed_texts(role))
        names: dict[str, int] = {}
        tidy = (escaped(unguarded(unicodedata.normalize("NFC", text))) for text in texts)
        merged = [names.setdefault(text, len(names)) for text in tidy]
        return codes.astype(np.int64) if len(names) == len(texts) else np.array(merged)[codes], tuple(names)

    def column(self, role: str, is_word: Callable[[str], bool] | None = None) -> Numbers:
        """The numbers as written, with their unit. Cells for which `is_word` holds may be words instead."""
        if role not in self._numbers:
            try:
                self._numbers[role] = column = self._read(role, is_word)
            except CellError as error:
                cells = self._cells[role] if role in self._cells else self._typed_texts(role)
                cell = quoted([cells[error.row].as_py()])
                message = f"{cell} under {quoted([self.header(role)])} {error.message}"
                raise self.error(error.row, message) from None
            self._check_decimals(role, column)
        return self._numbers[role]

    def placeholders(self, role: str) -> Bools:
        """Which rows hold a date that stands for "none", such as 9999-12-31."""
        return dates.are_placeholders(self.numbers(role)) if role in self.dates else np.zeros(len(self), bool)

    def refuse_placeholders(self, role: str) -> None:
        for row in np.flatnonzero(self.placeholders(role))[:1]:
            day = f"{dates.day_text(self.numbers(role)[row])} under {quoted([self.header(role)])}"
            raise self.error(row, f"{day} stands for an unknown date; give the true one, or remove the row")

    def warn_of(self, rows: Bools, what: str, fix: str) -> None:
        """Warn of some rows, if there are any."""
        self._warn_of(self.lines[rows], what, f"; {fix}")

    def warn_of_copies(self, among: Bools, *columns: Floats | Ints) -> None:
        """Two parts may fail on one day, so rows that agree in `columns` are kept, but not silently."""
        order = np.lexsort(columns)
        copies = np.zeros(len(self), bool)
        copies[order[1:]] = np.logical_and.reduce([np.diff(column[order]) == 0 for column in columns])
        self.warn_of(copies & among, "rows that repeat another, and count again", "delete any entered twice")

    def words(self) -> Iterator[tuple[int, str]]:
        """Each word that has stood in place of a number, with its row."""
        return (pair for column in self._numbers.values() for pair in column.words.items())

    def error(self, row: int, message: str) -> HumsError:
        return HumsError(self._at(int(self.lines[row]), message))

    def conflict(self, row: int, message: str) -> HumsError:
        """An error on a row that contradicts another."""
        return self.error(row, with_unit_advice(message, self.suspects))

    def _at(self, line: int, message: str) -> str:
        return f"{self.path}, {self.row_word} {line}: {message}"

    def _warn_of(self, lines: Sequence[int] | Ints, what: str, ending: str = "") -> None:
        if len(lines):
            self.warnings.append(self._at(int(lines[0]), f"{what}: {len(lines):,}, the first here{ending}"))

    def _leave_out(self, lines: Sequence[int] | Ints, reason: str) -> None:
        if len(lines):
            self.left_out.append(LeftOut.rows(self.path, reason, lines))

    def _typed_texts(self, role: str) -> Strings:
        return from_numpy(self._typed[role].values).cast(pa.string())

    def _texts_of_kind(self, *kinds: str) -> Iterator[Strings]:
        return (
            cells for role, cells in self._cells.items() if role in self and self._roles[role].kind in kinds
        )

    def _read(self, name: str, is_word: Callable[[str], bool] | None) -> Numbers:
        role, header = self._roles[name], self._headers[name]
        if name in self._typed:
            numbers = typed_numbers(self._typed[name], header, role)
        elif role.kind == "time" and dates.are_dates(self._cells[name]):
            return _as_dates(
                dates.read_dates(self._cells[name], self._options.day_first, self._orders_shown, is_word)
            )
        else:
            numbers = read_numbers(
                self._cells[name],
                header,
                role,
                decimal=self._options.decimal,
                has_decimal_points=self._has_decimal_points,
                marks_elsewhere=self._marks_shown,
                is_word=is_word,
            )
        return self._dates_in(name, numbers) if role.kind == "time" and not numbers.are_dates else numbers

    def _dates_in(self, name: str, numbers: Numbers) -> Numbers:
        """Numbers such as 20240131 as the dates that they stand for, and any others as they are."""
        header = self._headers[name]
        is_headed_date = name == "date" or _says_date(header)
        if not is_headed_date and (numbers.measure or header.unit or header.name in TALLIES):
            return numbers
        if is_headed_date:
            days = dates.from_serials(numbers.values)
        else:
            days = dates.from_compact(numbers.values, is_sure=False)
        if days is not None:
            return _as_dates(days)
        cells = self.sample(name).distinct
        if len(cells) > 1 and all(map(dates.is_month, cells)):
            row = int(np.isnan(numbers.values).argmin())
            raise CellError(
                row, "is a month; write it like 2024-01-01, or if not, put its unit in the header"
            )
        return numbers

    def _check_decimals(self, role: str, column: Numbers) -> None:
        is_decimal = column.measure in (MINUTE, HOUR) and not column.layout and not column.is_inferred
        if is_decimal and self._roles[role].clock and may_be_sixtieths(column.values[:_TELLING_ROWS]):
            unit = "min.sec" if column.measure == MINUTE else "h.mm"
            self.warnings.append(
                f"{self.path}: the decimals under {quoted([self.header(role)])} never pass .59, yet they are"
                f" read as hundredths; if they are sixtieths, write ({unit}) in the header"
            )

    def _marks_shown(self) -> set[str]:
        return {mark for cells in self._texts_of_kind("number", "time") for mark in marks_shown(cells)}

    def _orders_shown(self) -> set[bool]:
        return {order for cells in self._texts_of_kind("time") for order in dates.orders_shown(cells)}

    def _data_rows(self, columns: dict[int, Strings], typed: dict[int, Numbers]) -> Bools:
        """Which rows are not blank, totals, or the header again where downloads were pasted together."""
        kept = np.zeros(len(self.lines), bool)
        for present in chain(
            (~np.isnan(column.values) for column in typed.values()), map(filled, columns.values())
        ):
            if (kept := kept | present).all():
                break
        if (first := columns.get(self.layout.first)) is None:
            return kept
        headers = self.layout.headers
        candidates = np.flatnonzero(_among(first, (*_TOTAL_SPELLINGS, headers[self.layout.first].text)))
        if not len(candidates):
            return kept
        rows = from_numpy(candidates)
        again = np.logical_and.reduce(
            [_among(cells.take(rows), (headers[place].text,)) for place, cells in columns.items()]
        ) & (not typed)
        totals = candidates[~again & _among(first.take(rows), _TOTAL_SPELLINGS)]
        kept[candidates[again]] = kept[totals] = False
        self._leave_out(self.lines[candidates[again]], "the header again")
        self._leave_out(self.lines[totals], "totals")
        self._warn_of(self.lines[totals], "rows of totals left out")
        return kept

    def _stack(self, role: Role, columns: dict[int, Strings]) -> None:
        """Turn a column for each unit into a row for each reading."""
        places = self.layout.places[role]
        headers = [self.layout.headers[place] for place in places]
        readings = pa.concat_arrays([columns[place] for place in places])
        kept = filled(readings)
        if not kept.any():
            raise NoRowsError(f"{self.path}: has a header but no readings under it; check the export")
        unit, row = np.divmod(np.flatnonzero(kept), len(self))
        self.lines = self.lines[row]
        self._cells = {name: cells.take(from_numpy(row)) for name, cells in self._cells.items()}
        self._cells[role.name] = where(readings, kept)
        self._cells["unit"] = strings([header.text for header in headers]).take(from_numpy(unit))
        self._roles["unit"], self._headers["unit"] = Role("unit", "text"), parse_header("the headers")
        # The C of "Camera C" is no unit of measure, so only one that all the headers share counts.
        shared = headers[0].unit if len({header.unit for header in headers}) == 1 else ""
        self._headers[role.name] = Header(f"{headers[0].text} to {headers[-1].text}", "", shared)
        if not self._options.unit_columns:
            self.warnings.append(
                f"{self.path}: each of {quoted([header.text for header in headers], 5)} is taken as a unit;"
                f" confirm it with --unit-columns, or choose one with --column {role.name}=HEADER"
            )


def _says_date(header: Header) -> bool:
    return (
        header.name in DATE or not {"date", "fecha"}.isdisjoint(header.name.split()) or "datum" in header.name
    )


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
