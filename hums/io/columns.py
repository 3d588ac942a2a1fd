"""Arrays given in Python, checked as the columns of a table are."""

import math
from collections.abc import Callable
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hums.aliases import Bools, Floats, Ints
from hums.errors import HumsError

#: Turns a row's index and a message into an error that says where the row is.
RowError: TypeAlias = Callable[[int, str], HumsError]


def row_error(row: int, message: str) -> HumsError:
    return HumsError(f"index {row}: {message}")


def refuse_rows(rows: Bools, message: str, error: RowError) -> None:
    """Raise at the first of `rows`, if there is one."""
    if rows.any():
        raise error(int(rows.argmax()), message)


def as_floats(name: str, values: ArrayLike) -> Floats:
    """An array of any shape. Dates and durations are refused: numpy would pick their unit silently."""
    try:
        if np.asarray(values).dtype.kind not in "mMc":
            return np.asarray(values, float)
    except (TypeError, ValueError):
        pass
    raise HumsError(f"{name} must hold plain numbers")


def as_numbers(name: str, values: ArrayLike, rows: int | None = None) -> Floats:
    """One number a row. If `rows` is given, a single value stands for all of them."""
    return _column(name, as_floats(name, values), rows)


def as_labels(name: str, values: ArrayLike, rows: int) -> tuple[Ints, tuple[str, ...]]:
    """A code per row, and the distinct values as text."""
    column = _column(name, np.asarray(values), rows)
    if column.dtype.kind in "biuf" and ((column == 0) | (column == 1)).all():
        return column.astype(np.int64), ("0", "1")  # The usual case needs no sorting.
    distinct, codes = np.unique(
        column.astype(str) if column.dtype.kind in "OS" else column, return_inverse=True
    )
    return codes, tuple(map(str, distinct.tolist()))


def _column(name: str, array: NDArray[Any], rows: int | None) -> NDArray[Any]:
    if array.ndim == 0 and rows is not None:
        return np.full(rows, array)
    if array.ndim != 1 or rows not in (None, len(array)):
        wanted = "a flat list" if rows is None else f"a flat list of {rows} values, one a row"
        raise HumsError(f"{name} must be {wanted}; its shape is {array.shape}")
    return array


def check_whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
        raise HumsError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)
