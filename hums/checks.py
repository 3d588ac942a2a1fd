"""Checks on what Python callers pass: numbers, seeds, and arrays that stand for the columns of a table."""

import math
from collections.abc import Callable
from datetime import timedelta
from numbers import Integral, Real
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


def in_seconds(values: Any, seconds: float) -> Any:
    """Timedeltas, alone or in an array, as numbers of a unit that lasts `seconds`. Anything else as it is."""
    if isinstance(values, timedelta):
        return values.total_seconds() / seconds
    if isinstance(values, float | int | str) or values is None:
        return values
    try:
        array = np.asarray(values)
        if array.dtype == object and any(isinstance(each, timedelta) for each in array.flat):
            array = array.astype("timedelta64[us]")
        return array / np.timedelta64(1, "s") / seconds if array.dtype.kind == "m" else values
    except (TypeError, ValueError):  # The caller's own check names the argument.
        return values


def as_hours(values: Any) -> Any:
    return in_seconds(values, 3600)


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


def checked_whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        span = f"of {least} or more" if most == math.inf else f"from {least} to {most:,}"
        raise HumsError(f"{name} must be a whole number {span}, not {value!r}")
    return int(value)


def checked_seed(seed: object) -> int:
    return checked_whole("seed", seed, 0)


def checked_number(name: str, value: object, lowest: float, highest: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not lowest <= float(value) <= highest:
        raise HumsError(f"{name} must be a number from {lowest:g} to {highest:g}, not {value!r}")
    return float(value)


def checked_range(name: str, pair: object, lowest: float, highest: float) -> tuple[float, float]:
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise HumsError(f"{name} must be a pair, (lowest, highest), not {pair!r}")
    low, high = (checked_number(name, value, lowest, highest) for value in pair)
    if low > high:
        raise HumsError(f"{name} must give its lowest value first, not {low:g} then {high:g}")
    return low, high


def check_progress(progress: object) -> None:
    if progress is not None and not callable(progress):
        raise HumsError(f"progress must be a function of the share done, not {progress!r}")


def check_positive(**values: object) -> None:
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise HumsError(f"{name} must be a positive, finite number, not {value!r}")
