"""Tables whose columns have types: data frames, Parquet and JSON Lines, all through Arrow."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hums.errors import HumsError
from hums.io.table.arrow import Strings, floats, strings
from hums.io.table.formats.source import Grid, Heading, Source
from hums.io.table.headers import HEAD_ROWS, Request
from hums.io.table.measures import DAY, HOUR
from hums.io.table.numerals import Numbers
from hums.io.text import at

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_NOTHING = strings([""])[0]


class Frame(Source):
    row_word = "row"

    def __init__(self, table: Any, label: str, name: str) -> None:
        self._table, self.label, self.name = table, label, name

    def find(self, request: Request) -> Heading:
        if not (found := request.best([self._table.column_names], is_header=True)):
            raise self.empty()
        head = [_texts(_decoded(column[:HEAD_ROWS])).to_pylist() for column in self._table.columns]
        return Heading(request.settle(found[1], list(zip(*head, strict=True))))

    def read(self, heading: Heading) -> Grid:
        layout, columns, typed = heading.layout, {}, {}
        textual = {place for role, places in layout.places.items() if role.kind == "text" for place in places}
        for place in layout.wanted:
            column = _decoded(self._table.column(place))
            if place not in textual and not layout.spread and (numbers := _numbers(column)):
                typed[place] = numbers
            else:
                columns[place] = [_texts(column)]
        return Grid(columns, np.arange(1, len(self._table) + 1), has_decimal_points=True, typed=typed)


def _decoded(column: Any) -> Any:
    if pa.types.is_dictionary(column.type):
        chunks = [_texts(chunk.dictionary).take(chunk.indices) for chunk in column.chunks]
        column = pa.chunked_array(chunks, pa.string())
    return column.combine_chunks()


def _numbers(column: Any) -> Numbers | None:
    kind = column.type
    if pa.types.is_float32(kind):  # By its shortest digits, so that 288.1 is not 288.100006.
        return Numbers(floats(column.cast(pa.string())))
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return Numbers(floats(column))
    if pa.types.is_duration(kind):
        return Numbers(floats(column.cast(pa.int64())) / (3600 * _PER_SECOND[kind.unit]), "h", HOUR)
    if pa.types.is_date(kind):
        return _numbers(column.cast(pa.timestamp("s")))
    if pa.types.is_timestamp(kind):
        days = floats(column.cast(pa.int64())) / (86400 * _PER_SECOND[kind.unit])
        return Numbers(days, "days", DAY, are_dates=True)
    return None


def _texts(column: Any) -> Strings:
    kind = column.type
    if pa.types.is_duration(kind):
        seconds = floats(column.cast(pa.int64())) / _PER_SECOND[kind.unit]
        return strings(["" if np.isnan(value) else f"{value!r} s" for value in seconds.tolist()])
    if pa.types.is_timestamp(kind):
        column = column.cast(pa.timestamp("s"), safe=False)
    elif pa.types.is_floating(kind):
        column = pc.if_else(pc.is_nan(column), pa.nulls(len(column), kind), column)
    try:
        return pc.coalesce(column.cast(pa.string()), _NOTHING)
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # Lists, records or raw bytes.
        return strings(["" if value is None else str(value) for value in column.to_pylist()])


def from_object(frame: Any) -> Any:
    """An Arrow table from a data frame, a dict of columns or a structured array."""
    if hasattr(frame, "iloc") or isinstance(frame, Mapping | np.ndarray):
        columns = list(_columns(frame))
        arrays = [_array(name, values) for name, values in columns]
        if len({len(array) for array in arrays}) > 1:
            raise HumsError("the columns of a table must be of one length")
        return pa.Table.from_arrays(arrays, [str(name) for name, _ in columns])
    try:
        return pa.table(frame.to_arrow() if hasattr(frame, "to_arrow") else frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise HumsError(f"this {type(frame).__name__} cannot be read as a table ({error})") from None


def _columns(frame: Any) -> Iterator[tuple[object, Any]]:
    if isinstance(frame, np.ndarray):
        yield from ((name, frame[name]) for name in frame.dtype.names or ())
        return
    if hasattr(frame, "iloc"):  # A pandas index counts if it has a name, or holds dates.
        frame = frame.to_frame() if frame.ndim == 1 else frame
        for level, name in enumerate(frame.index.names):
            values = frame.index.get_level_values(level)
            name = "date" if name is None and values.dtype.kind == "M" else name
            if name is not None and name not in frame.columns:
                yield name, values
    yield from frame.items()


def _array(name: object, values: Any) -> Any:
    if (
        isinstance(values, str | bytes | Mapping)
        or not hasattr(values, "__len__")
        or getattr(values, "ndim", 1) != 1
    ):
        raise HumsError(f'column "{name}" must be a flat list of values, one a row')
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):  # Numbers mixed with words, such as "timeout".
        return strings(["" if value is None else str(value) for value in values])


def from_parquet(data: bytes, label: str) -> Any:
    from pyarrow.parquet import ParquetFile

    try:
        return ParquetFile(pa.BufferReader(data)).read()
    except (pa.ArrowException, OSError):
        raise HumsError(f"{label}: is a damaged Parquet file; copy or export it again") from None


def from_json_lines(data: bytes, label: str) -> Any:
    import pyarrow.json

    try:
        return pyarrow.json.read_json(pa.BufferReader(data))
    except pa.ArrowException:  # Damage, or a key that holds numbers on some lines and words on others.
        records = list(_records(data, label))
    names = list(dict.fromkeys(name for record in records for name in record))
    cells = (
        ["" if (value := record.get(name)) is None else str(value) for record in records] for name in names
    )
    return pa.Table.from_arrays([strings(column) for column in cells], names)


def _records(data: bytes, label: str) -> Iterator[dict[str, Any]]:
    for number, line in enumerate(data.split(b"\n"), 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            raise HumsError(at(label, number, "this is not a JSON object; JSON Lines has one on each line"))
        yield record
