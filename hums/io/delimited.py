"""CSV and its kin, split into columns of text."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from hums.aliases import FilePath, Ints
from hums.errors import HumsError
from hums.io.arrow import Strings, strings
from hums.io.headers import HEAD_ROWS, PADDING, Layout, NoRowsError, Request, quoted
from hums.io.text import at

_DELIMITERS = "\t;,|"
_HEAD_BYTES = 1 << 18
_BLOCK_BYTES = 1 << 19
_BATCH_ROWS = 2_000  # Small batches keep the garbage collector's passes short.
_REMARK = re.compile(r"\s*(```|#(\s*[^\W\d]|\W*$))")


@dataclass(frozen=True)
class Grid:
    """The wanted columns under a header, by their place, as untrimmed chunks of text."""

    source: str
    layout: Layout
    columns: dict[int, list[Strings]]
    lines: Ints
    #: Commas separate the cells, so 1.234 is not a thousand and more.
    has_decimal_points: bool = False
    warnings: tuple[str, ...] = ()


def gather(
    rows: Iterable[tuple[int, Sequence[str]]], places: Sequence[int]
) -> tuple[dict[int, list[Strings]], Ints]:
    """Turn numbered rows, each long enough, into a grid's columns and lines."""
    columns = {place: [strings([])] for place in places}
    lines = [np.empty(0, np.int64)]
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH_ROWS)):
        lines.append(np.array([line for line, _ in batch], np.int64))
        for place, chunks in columns.items():
            chunks.append(strings([row[place] for _, row in batch]))
    return columns, np.concatenate(lines)


def read_delimited(data: bytes, path: FilePath, request: Request, delimiter: str | None) -> Grid:
    """Split UTF-8 text whose lines end in line feeds."""
    head = data[:_HEAD_BYTES].split(b"\n", HEAD_ROWS)[:HEAD_ROWS]
    if declared := re.fullmatch(rb'"?sep=([\t;,|: ])"?[\t;, ]*', head[0], re.IGNORECASE):
        delimiter = delimiter or declared[1].decode()
    delimiter, layout, top = _find_header(head, path, request, delimiter)
    below = next(_records(head[top:], delimiter), (0, []))
    if with_units := layout.with_units(below[1]):
        layout, top = with_units, top + below[0]
    start = sum(map(len, head[:top])) + top
    short: list[int] = []
    columns, lines = _split(data, start, top, delimiter, layout, path, short)
    note = f"rows with too few cells, whose last cells were taken as empty: {len(short):,}, the first here"
    warnings = (at(path, short[0], note),) if short else ()
    return Grid(str(path), layout, columns, lines, delimiter == ",", warnings)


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
    head: Sequence[bytes], path: FilePath, request: Request, delimiter: str | None
) -> tuple[str, Layout, int]:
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
                if layout.is_certain:
                    break
    if not found:
        raise NoRowsError(f"{path}: is empty; give a table with a header row and data under it")
    # A lone column ties on every delimiter, and its commas are then decimal ones.
    mark, layout, line = max(found, key=lambda choice: (choice[1].merit, choice[0] != ","))
    request.check(layout, path, line)
    return mark, layout, line


def _split(
    data: bytes, start: int, top: int, delimiter: str, layout: Layout, path: FilePath, short: list[int]
) -> tuple[dict[int, list[Strings]], Ints]:
    """Split the rows under the header a block at a time, so that one odd line slows only its block."""
    columns, none = gather([], layout.wanted)
    lines = [none]
    while start < len(data):
        end = data.find(b"\n", start + _BLOCK_BYTES) + 1 or len(data)
        block = data[start:end].removesuffix(b"\n") + b"\n"
        count, has_quotes = block.count(b"\n"), b'"' in block
        cells = _split_regular(block, count, delimiter, layout)
        if not cells and not has_quotes:
            cells = _split_regular(_padded(block, delimiter, layout), count, delimiter, layout)
        numbers = np.arange(top + 1, top + 1 + count, dtype=np.int64)
        if not cells:
            if has_quotes:  # A quoted cell may run on past the block.
                block, end = data[start:], len(data)
            cells, numbers = gather(_checked_rows(block, top, delimiter, layout, path, short), layout.wanted)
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
    """Split with Arrow, ten times faster, if each line is one row with as many cells as the header."""
    last = block[block.rfind(b"\n", 0, -1) + 1 :]
    if delimiter == " " or last.count(b'"') % 2 or (b'"' in block and f'{delimiter} "'.encode() in block):
        return {}
    width = len(layout.headers)
    names = [str(place) for place in range(width)]
    wanted = [names[place] for place in layout.wanted]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(block),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                include_columns=wanted,
                column_types=dict.fromkeys(wanted, pa.string()),
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return {}
    return {int(name): table[name].chunks for name in wanted} if len(table) == count else {}


def _checked_rows(
    block: bytes, top: int, delimiter: str, layout: Layout, path: FilePath, short: list[int]
) -> Iterator[tuple[int, list[str]]]:
    """Rows padded to the header's width. Lines that stop before a numeric column go in `short`."""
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
            elif "".join(row).strip(PADDING) and not _REMARK.match(row[0]):
                if extra := [cell for cell in row[width:] if cell.strip(PADDING)]:
                    cause = f"{len(row)} cells under {width} headers, with {quoted(extra, 3)} left over"
                    fix = f'put quotes around any cell that holds a "{delimiter}", or add a header'
                    raise HumsError(at(path, line, f"{cause}; {fix}"))
                if len(row) <= layout.last_number:
                    short.append(line)
                yield line, row + [""] * (width - len(row))
            line = following
    except csv.Error:
        raise HumsError(at(path, line, unclosed)) from None


def _swallows_rows(row: Sequence[str], delimiter: str, width: int) -> bool:
    """Whether a line inside a cell looks like a row of data rather than more of a remark."""
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(line.count(delimiter) >= width - 1 and re.search(r"\d", line) for line in inner)
