"""Arrow arrays to and from numpy. pyarrow's own converters import pandas, which takes half a second."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from hums.aliases import Bools, Floats

#: An Arrow array of text, without nulls.
Strings: TypeAlias = Any


def to_numpy(array: Any, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only view of numbers of that same type."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype)[array.offset : array.offset + len(array)]


def floats(column: Any) -> Floats:
    """A copy of an array of numbers, whole or in chunks, with NaN for null."""
    values = np.empty(len(column))
    start = 0
    for chunk in getattr(column, "chunks", [column]):
        part = values[start : start + len(chunk)]
        part[:] = to_numpy(
            chunk if chunk.type == pa.float64() else chunk.cast(pa.float64(), safe=False), float
        )
        if chunk.null_count:
            part[to_numpy(chunk.is_null().cast(pa.uint8()), np.bool_)] = np.nan
        start += len(chunk)
    return values


def from_numpy(values: NDArray[Any]) -> Any:
    values = np.ascontiguousarray(values, values.dtype.newbyteorder("="))
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(data)])


def strings(texts: Sequence[str]) -> Strings:
    joined = "".join(texts)
    sizes = map(len, texts) if joined.isascii() else (len(text.encode(errors="replace")) for text in texts)
    offsets = np.zeros(len(texts) + 1, np.int32)
    np.cumsum(np.fromiter(sizes, np.int32, len(texts)), out=offsets[1:])
    data = joined.encode(errors="replace")
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), pa.py_buffer(data))


def _offsets(cells: Strings) -> NDArray[np.int32]:
    return np.frombuffer(cells.buffers()[1], np.int32)[cells.offset : cells.offset + len(cells) + 1]


def joined(cells: Strings) -> bytes:
    """Every cell's bytes, end to end."""
    offsets = _offsets(cells)
    return bytes(cells.buffers()[2][offsets[0] : offsets[-1]]) if offsets[-1] else b""


def translated(cells: Strings, old: bytes, new: bytes) -> Strings:
    """Replace one ASCII character by another, several times faster than Arrow does."""
    validity, offsets, text = cells.buffers()
    text = pa.py_buffer(bytes(text).translate(bytes.maketrans(old, new)))
    return pa.Array.from_buffers(cells.type, len(cells), [validity, offsets, text], offset=cells.offset)


def trimmed(cells: Strings, padding: str) -> Strings:
    """`padding` holds no visible ASCII character, so a column of those alone is left as it is."""
    text = np.frombuffer(joined(cells), np.int8)
    return cells if text.min(initial=127) > ord(" ") else pc.utf8_trim(cells, padding)


def filled(cells: Strings) -> Bools:
    offsets = _offsets(cells)
    return offsets[1:] > offsets[:-1]


def has_from_end(cells: Strings, place: int, characters: bytes) -> Bools:
    """Which cells have one of these bytes `place` from their end: a test far quicker than a pattern."""
    offsets = _offsets(cells)
    wanted = np.zeros(256, bool)
    wanted[list(characters)] = True
    found: Bools = np.diff(offsets) >= place
    if found.any():
        found &= wanted[np.frombuffer(cells.buffers()[2], np.uint8).take(offsets[1:] - place, mode="clip")]
    return found


def matching(cells: Strings, pattern: str) -> Bools:
    """Which cells match the whole pattern."""
    return to_numpy(pc.match_substring_regex(cells, f"^(?:{pattern})$").cast(pa.uint8()), np.bool_)


def where(cells: Strings, chosen: Bools) -> Strings:
    return cells if chosen.all() else cells.filter(from_numpy(chosen))


def distinct(cells: Strings) -> tuple[NDArray[np.int32], list[str]]:
    """A code per cell, and the texts that the codes index, in order of first appearance."""
    encoded = cells.dictionary_encode()
    return to_numpy(encoded.indices, np.int32), encoded.dictionary.to_pylist()
