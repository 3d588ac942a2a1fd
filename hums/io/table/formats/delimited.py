"""CSV and its kin, split into columns of text."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hums.aliases import FilePath, Ints
from hums.errors import HumsError
from hums.interpretation import quoted
from hums.io.table.arrow import Strings, floats, strings
from hums.io.table.formats.source import Grid, Heading, Source, gather
from hums.io.table.headers import HEAD_ROWS, PADDING, Layout, Request
from hums.io.table.numerals import Numbers, marks_shown
from hums.io.text import at

_DELIMITERS = "\t;,|"
_HEAD_BYTES = 1 << 18
_BLOCK_BYTES = 1 << 19
_LARGE_BYTES = 1 << 20
_TAIL_BYTES = 1 << 12
_BARE_NUMBER = re.compile(r"-?[0-9]+([.,][0-9]+)?([eE][-+]?[0-9]+)?")
_NO_NUMBER = ["", "NA", "N/A", "n/a", "null", "NULL", "-", "#N/A"]
_REMARK = re.compile(r"\s*(```|#(\s*[^\W\d]|\W*$))")


class Delimited(Source):
    """UTF-8 text whose lines end in line feeds. A batch is several files under one header."""

    def __init__(
        self,
        data: bytes,
        label: str,
        name: str,
        delimiter: str | None,
        decimal: str | None = None,
        *,
        is_batch: bool = False,
    ) -> None:
        self._decimal, self._is_batch = decimal, is_batch
        self._data, self.label, self.name = data, label, name
        self._head = data[:_HEAD_BYTES].split(b"\n", 2 * HEAD_ROWS)[: 2 * HEAD_ROWS]
        self._declared = re.fullmatch(rb'"?sep=([\t;,|: ])"?[\t;, ]*', self._head[0], re.IGNORECASE)
        self._delimiter = delimiter or (self._declared[1].decode() if self._declared else None)

    def find(self, request: Request) -> Heading:
        head = self._head
        if not (found := _find_header(head[:HEAD_ROWS], request, self._delimiter)):
            raise self.empty()
        delimiter, layout, line = found
        top = line - 1 if layout.is_headless else line
        above = [(number, row) for number, row in _records(head[:line], delimiter) if number < line]
        titles = [number for number, row in above[bool(self._declared) :] if "".join(row).strip(PADDING)]
        below = list(islice(_records(head[top:], delimiter), HEAD_ROWS))
        if below and (with_units := layout.with_units(below[0][1])):
            layout, top = with_units, top + below.pop(0)[0]
        return Heading(request.settle(layout, [row for _, row in below]), line, top, delimiter, tuple(titles))

    def read(self, heading: Heading) -> Grid:
        start = sum(map(len, self._head[: heading.top])) + heading.top
        if len(self._data) - start > _LARGE_BYTES and (grid := self._read_plain(start, heading)):
            return grid
        data, self._data = self._data, b""  # The text of a large file is as heavy as its columns.
        odd = _OddLines([], [])
        columns, lines = _split(data, start, heading.top, heading.delimiter, heading.layout, self.label, odd)
        return Grid(columns, lines, heading.delimiter == ",", short=odd.short, remarks=odd.remarks)

    def _read_plain(self, start: int, heading: Heading) -> Grid | None:
        """Let Arrow parse the numbers as it splits, twice as fast, if every row is as plain as the first."""
        data, layout, delimiter = self._data, heading.layout, heading.delimiter
        numeric = [at[0] for role, at in layout.places.items() if role.kind == "number"]
        textual = {at[0] for role, at in layout.places.items() if role.kind != "number"}
        cells = {place: layout.samples[place].distinct for place in numeric if place not in textual}
        plain = [place for place, texts in cells.items() if all(map(_BARE_NUMBER.fullmatch, texts))]
        marks = marks_shown(strings([text for place in plain for text in cells[place]]))
        mark = self._decimal or ("." if delimiter == "," else "".join(() if self._is_batch else marks))
        if layout.spread or not plain or mark not in (".", ",") or mark == delimiter:
            return None
        # Totals and other oddities gather at the end, and are cheap to find there.
        tail = data.find(b"\n", max(start, len(data) - _TAIL_BYTES)) + 1
        for begin in (tail, start):
            count = data.count(b"\n", begin) + (not data.endswith(b"\n"))
            table = _arrow_split(data, begin, count, delimiter, layout, dict.fromkeys(plain, mark))
            if table is None:
                return None
        parts = dict(zip(layout.wanted, table.columns, strict=True))
        self._data = b""
        del table, data
        typed = {place: Numbers(floats(parts.pop(place))) for place in plain}
        lines = np.arange(heading.top + 1, heading.top + 1 + count)
        return Grid({place: column.chunks for place, column in parts.items()}, lines, delimiter == ",", typed)


class _OddLines(NamedTuple):
    short: list[int]
    remarks: list[int]


def _records(lines: Sequence[bytes], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Rows from the top of a file, each with the number of its last line."""
    texts = (line.decode(errors="ignore") + "\n" for line in lines)
    reader = csv.reader(texts, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error:
        return


def _find_header(
    head: Sequence[bytes], request: Request, delimiter: str | None
) -> tuple[str, Layout, int] | None:
    """The delimiter, the header's layout, and the number of its last line."""
    sample = b"".join(head[:20]) + head[-1]
    likeliest = sorted(_DELIMITERS, key=lambda mark: -sample.count(mark.encode()))
    found: list[tuple[str, Layout, int]] = []
    for mark in delimiter or [*likeliest, " "]:
        if mark == " " and any(not layout.missing for _, layout, _ in found):
            break
        if best := request.best(row for _, row in _records(head, mark)):
            index, layout = best
            (line, row), *rest = islice(_records(head, mark), index, index + 2)
            aligned = rest and sum(map(bool, row)) - sum(map(bool, rest[0][1])) in (0, 1)
            if mark != " " or delimiter or (aligned and not layout.missing):
                found.append((mark, layout, line))
                if layout.is_certain and not (layout.is_headless and len(row) == 1):
                    break
    # A lone column ties on every delimiter, and its commas are then decimal ones.
    return max(found, key=lambda choice: (choice[1].merit, choice[0] != ","), default=None)


def _split(
    data: bytes, start: int, top: int, delimiter: str, layout: Layout, path: FilePath, odd: _OddLines
) -> tuple[dict[int, list[Strings]], Ints]:
    """Split the rows under the header a block at a time, so that one odd line slows only its block."""
    columns, none = gather([], layout.wanted)
    lines = [none]
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        block = data[start:end] if data[end - 1] == ord("\n") else data[start:end] + b"\n"
        count, has_quotes = block.count(b"\n"), b'"' in block
        cells = _split_regular(block, count, delimiter, layout)
        if not cells and not has_quotes:
            cells = _split_regular(_padded(block, delimiter, layout), count, delimiter, layout)
        numbers = np.arange(top + 1, top + 1 + count, dtype=np.int64)
        if not cells:
            if has_quotes:  # A quoted cell may run on past the block.
                block, end = data[start:], len(data)
            cells, numbers = gather(_checked_rows(block, top, delimiter, layout, path, odd), layout.wanted)
        for place, chunks in cells.items():
            columns[place].extend(chunks)
        lines.append(numbers)
        start, top = end, top + count
    return columns, np.concatenate(lines)


def _padded(block: bytes, delimiter: str, layout: Layout) -> bytes:
    """Add the empty cells that lines leave out after their last number, as for "no event"."""
    text = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(text == ord("\n"))
    cells = np.diff(np.searchsorted(np.flatnonzero(text == ord(delimiter)), ends), prepend=0) + 1
    lacking = np.where(cells > max(layout.last_number, 1), np.maximum(len(layout.headers) - cells, 0), 0)
    return np.insert(text, np.repeat(ends, lacking), ord(delimiter)).tobytes()


def _split_regular(block: bytes, count: int, delimiter: str, layout: Layout) -> dict[int, list[Strings]]:
    table = _arrow_split(block, 0, count, delimiter, layout, {})
    return {} if table is None else {place: table[str(place)].chunks for place in layout.wanted}


def _arrow_split(
    data: bytes, start: int, count: int, delimiter: str, layout: Layout, marks: Mapping[int, str]
) -> Any:
    """Split with Arrow, ten times faster, if each line is one row with as many cells as the header.

    The places in `marks` must hold numbers with that decimal mark.
    """
    last = data[data.rfind(b"\n", 0, -1) + 1 :]
    is_padded = data.find(b'"', start) >= 0 and data.find(f'{delimiter} "'.encode(), start) >= 0
    if delimiter == " " or last.count(b'"') % 2 or is_padded:
        return None
    types = {str(place): pa.float64() if place in marks else pa.string() for place in layout.wanted}
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:]),
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(len(layout.headers)))), use_threads=bool(marks)
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=list(types),
                column_types=types,
                null_values=_NO_NUMBER,
                decimal_point=next(iter(marks.values()), "."),
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return table if len(table) == count else None


def _checked_rows(
    block: bytes, top: int, delimiter: str, layout: Layout, path: FilePath, odd: _OddLines
) -> Iterator[tuple[int, list[str]]]:
    """Rows padded to the header's width."""
    lines = io.TextIOWrapper(io.BytesIO(block), "utf-8", newline="\n")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    width = len(layout.headers)
    unclosed = 'a quote (") opens a cell and swallows the rows after it; close or remove it'
    line = top + 1
    try:
        for row in reader:
            following = top + reader.line_num + 1
            if following > line + 1 and _swallows_rows(row, delimiter, width):
                raise HumsError(at(path, line, unclosed))
            if len(row) == width:
                yield line, row
            elif row and _REMARK.match(row[0]):
                odd.remarks.append(line)
            elif "".join(row).strip(PADDING):
                if extra := [cell for cell in row[width:] if cell.strip(PADDING)]:
                    cause = f"{len(row)} cells under {width} headers, with {quoted(extra, 3)} left over"
                    fix = f'put quotes around any cell that holds a "{delimiter}", or add a header'
                    raise HumsError(at(path, line, f"{cause}; {fix}"))
                if len(row) <= layout.last_number:
                    odd.short.append(line)
                yield line, row + [""] * (width - len(row))
            line = following
    except csv.Error:
        raise HumsError(at(path, line, unclosed)) from None


def _swallows_rows(row: Sequence[str], delimiter: str, width: int) -> bool:
    """Whether a line inside a cell looks like a row of data rather than more of a remark."""
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= width - 1 and re.search(r"\d", line) for line in inner)
