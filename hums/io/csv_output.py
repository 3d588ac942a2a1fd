"""CSV written fast from columns of arrays, in which users' text stays text in a spreadsheet."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import IO, Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hums.errors import escaped
from hums.io._digits import digits
from hums.io.table.arrow import Strings, from_numpy, joined, strings

#: Numbers, or text as a code per row and the names that the codes index.
Column: TypeAlias = NDArray[Any] | tuple[NDArray[Any], Sequence[str]]

_CHUNK_ROWS = 100_000
_NOTHING, _COMMA, _LINE_END = strings(["", ",", "\n"])
# Apostrophes already in front count too, so that `unguarded` undoes exactly what was added.
_FORMULA = re.compile(r"'*\s*[=+\-@＝＋－＠]")


def guarded(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula, and disarm controls."""
    text = escaped(text)
    return "'" + text if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


class CsvWriter:
    """Writes UTF-8 rows to a binary or text stream; the first `write` also writes the header.

    Floats take the fewest digits that read back exactly, after rounding to `decimals[name]` places
    where that is given. NaN is an empty cell.
    """

    def __init__(self, stream: IO[Any], *, decimals: Mapping[str, int] | None = None) -> None:
        self._stream = stream
        self._decimals = decimals or {}
        self._header: list[str] | None = None

    def write(self, columns: Mapping[str, Column]) -> None:
        """Append rows. Every call gives the same columns in the same order."""
        if self._header is None:
            self._header = list(columns)
            self._emit((",".join(map(_cell, columns)) + "\n").encode())
        arrays = [column[0] if isinstance(column, tuple) else column for column in columns.values()]
        if list(columns) != self._header or len({len(array) for array in arrays}) != 1:
            raise ValueError("columns must match the header and be of one length")
        for start in range(0, len(arrays[0]), _CHUNK_ROWS):
            rows = slice(start, start + _CHUNK_ROWS)
            cells = [self._cells(name, column, rows) for name, column in columns.items()]
            cells[-1] = pc.binary_join_element_wise(cells[-1], _NOTHING, _LINE_END)
            self._emit(joined(pc.binary_join_element_wise(*cells, _COMMA)))

    def _cells(self, name: str, column: Column, rows: slice) -> Strings:
        if isinstance(column, tuple):
            codes = from_numpy(column[0][rows]).dictionary_encode()
            return strings([_cell(column[1][code]) for code in codes.dictionary.to_pylist()]).take(
                codes.indices
            )
        values = column[rows]
        if values.dtype.kind != "f":
            return from_numpy(values).cast(pa.string())
        if (places := self._decimals.get(name)) is not None:
            values = values.astype(float)
            if 0 <= places <= 15 and np.abs(values).max() < 10.0 ** (15 - places):  # Not so with a NaN.
                buffers = digits(np.rint(values * 10.0**places).astype(np.int64), places)
                return pa.StringArray.from_buffers(len(values), *map(pa.py_buffer, buffers))
            values = np.round(values, places)
        cells = from_numpy(values + 0.0).cast(pa.string())  # Adding 0 turns -0 into 0.
        return pc.if_else(from_numpy(np.isnan(values)), _NOTHING, cells)

    def _emit(self, data: bytes) -> None:
        is_text = isinstance(self._stream, io.TextIOBase) or hasattr(self._stream, "encoding")
        self._stream.write(data.decode() if is_text else data)


def _cell(text: str) -> str:
    text = guarded(text)
    # A spreadsheet set up for France splits on semicolons, and would find a formula after one.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text
