"""Results and readers' data as data frames, with words in place of codes."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from enum import Enum
from importlib import import_module
from typing import Any, Literal

import numpy as np
import pyarrow as pa

from hums.device.codes import REASON_NAMES, STATUS_NAMES
from hums.errors import HumsError
from hums.fleet import Fleet
from hums.history import History
from hums.io.histories import Histories, history_rows
from hums.io.lifetimes import Lifetimes
from hums.io.paths import Paths
from hums.io.visits import STATES, Visits

_Columns = dict[str, Any]


def to_frame(
    result: Any, fleet: Fleet | None = None, *, library: Literal["arrow", "pandas", "polars"] = "arrow"
) -> Any:
    """A result as a table, with the names of units, statuses, reasons and events as words.

    Parameters
    ----------
    result
        The rows of `replay` or `Monitor.run`; what a reader returns, which it can read back; a result of
        any other function, for one row; or a list or dict of results, such as a fit's `causes`.
    fleet
        The fleet that was replayed, which holds the names of its units, and its dates.
    library
        Whose kind of table to return. Only Arrow is sure to be installed.

    Returns
    -------
    pyarrow.Table, pandas.DataFrame or polars.DataFrame

    Examples
    --------
    >>> import hums
    >>> fleet = hums.read_logbooks({"unit": ["A", "A"], "minutes": [10, 190], "tmf": [288, 291]})
    >>> table = hums.to_frame(hums.replay(fleet, "camera"), fleet)
    >>> table.select(["unit", "use", "status"]).to_pylist()[0]
    {'unit': 'A', 'use': 1, 'status': 'learning'}
    """
    if library not in ("arrow", "pandas", "polars"):
        raise HumsError(f'library must be "arrow", "pandas" or "polars", not {library!r}')
    table = pa.table(_columns(result, fleet))
    if library == "arrow":
        return table
    try:
        module = import_module(library)
    except ImportError:
        raise HumsError(f"{library} is not installed; run: pip install {library}") from None
    return table.to_pandas() if library == "pandas" else module.from_arrow(table)


def _columns(result: Any, fleet: Fleet | None) -> _Columns:
    if isinstance(result, np.ndarray | np.void) and result.dtype.names:
        return _replayed(np.atleast_1d(result), fleet)
    if isinstance(result, Fleet):
        return _logbook(result)
    if isinstance(result, Lifetimes):
        since = {} if result.since is None else {"since": _numbers(result.since)}
        event = _words(result.cause + 1, ("censored", *result.causes))
        return {"time": result.time, "event": event, "entry": result.entry, "count": result.count, **since}
    if isinstance(result, Paths):
        unit = _words(result.unit, result.units) if result.units else result.unit
        return {"unit": unit, "time": result.time, "level": result.level}
    if isinstance(result, Visits):
        time = np.round(result.time * 86400).astype("datetime64[s]") if result.dated else result.time
        return {
            "unit": _words(result.unit, result.units),
            "time": time,
            "state": _words(result.state, STATES),
        }
    return _records(result.units if isinstance(result, Histories) else result)


def _words(codes: np.ndarray, names: Sequence[str]) -> Any:
    return pa.array(names, pa.string()).take(np.ascontiguousarray(codes))


def _numbers(values: np.ndarray) -> Any:
    """NaN becomes null, which is how Arrow and polars say that a value is missing."""
    return pa.array(np.ascontiguousarray(values), from_pandas=True)


def _replayed(rows: np.ndarray, fleet: Fleet | None) -> _Columns:
    words: dict[str, Sequence[str]] = {"status": STATUS_NAMES, "reason": REASON_NAMES}
    names = list(rows.dtype.names or ())
    if "unit" in names and rows["unit"].max(initial=0) >= (len(fleet.units) if fleet else 1):
        raise HumsError("these rows are of several units; give the fleet that was replayed, for their names")
    if fleet:
        words["unit"] = fleet.units
    columns = {
        name: _words(rows[name], words[name]) if name in words else _numbers(rows[name])
        for name in names
        if fleet or name != "unit"
    }
    if fleet and fleet.dates is not None and len(fleet) == len(rows):
        columns["date"] = _numbers(fleet.dates)
    return columns


def _logbook(fleet: Fleet) -> _Columns:
    unit = np.repeat(np.arange(len(fleet.units)), np.diff(fleet.offsets))
    columns = {"unit": _words(unit, fleet.units), "use": fleet.use}
    if fleet.dates is not None:
        columns["date"] = _numbers(fleet.dates)
    if fleet.time_unit.is_duration:
        columns["minutes"] = fleet.minutes
    else:
        columns[fleet.time_unit.name] = fleet.minutes / fleet.time_unit.minutes
    if not np.isnan(fleet.temperature).all():
        columns["temperature"] = _numbers(fleet.temperature)
    columns["signal" if fleet.signal_name else "tmf"] = _numbers(fleet.signal)
    columns["event"] = _words(fleet.event, fleet.event_names)
    for condition in fleet.conditions:
        values = _numbers(condition.values)
        categories = pa.array(condition.categories, pa.string())
        columns[condition.header] = (
            categories.take(values.cast(pa.int64())) if condition.categories else values
        )
    return columns


def _records(result: Any) -> _Columns:
    """A row for each of several results, or for one."""
    keyed = isinstance(result, Mapping)
    items = list(result.values()) if keyed else list(result) if isinstance(result, list | tuple) else [result]
    if items and all(isinstance(item, History) for item in items):
        rows = [dict(zip(("unit", "time", "event"), row, strict=True)) for row in history_rows(items)]
    elif all(_fields(item) for item in items):
        rows = [dict(_cells(item)) for item in items]
    else:
        raise HumsError(f"a {type(result).__name__} is not a result that makes a table")
    if keyed:
        rows = [{"name": str(name), **row} for name, row in zip(result, rows, strict=True)]
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _fields(item: Any) -> dict[str, Any]:
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        return {field.name: getattr(item, field.name) for field in dataclasses.fields(item) if field.repr}
    return dict(item._asdict()) if hasattr(item, "_asdict") else {}


def _cells(item: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A result's single values. Those of a part, and the ends of an interval, get longer names."""
    for name, value in _fields(item).items():
        if isinstance(value, Enum):
            yield prefix + name, value.name.lower()
        elif _fields(value):
            yield from _cells(value, f"{prefix}{name}_")
        elif isinstance(value, tuple) and len(value) == 2 and name.endswith("interval"):
            yield from zip((f"{prefix}{name}_low", f"{prefix}{name}_high"), value, strict=True)
        elif value is None or np.isscalar(value) or hasattr(value, "isoformat"):
            yield prefix + name, value
