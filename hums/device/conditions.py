"""The operating conditions that a set of tables asks for, and users' values in the device's integers."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hums.aliases import Floats
from hums.device import _core
from hums.device.layout import STRUCTS
from hums.device.tables import Tables, decimals, setting
from hums.errors import HumsError
from hums.fleet import ConditionColumn, Fleet
from hums.interpretation import counted, quoted

if TYPE_CHECKING:
    from hums.io.table.options import ReadOptions

#: As [use, condition].
ConditionValues: TypeAlias = NDArray[np.int32]

#: `HUMS_NO_CONDITION`.
_MISSING = -(2**31)


@dataclass(frozen=True)
class TableCondition:
    """A category, whose value is its place in `categories`; or a covariate, in steps of 10**-decimals."""

    header: str
    categories: tuple[str, ...]
    decimals: int


@lru_cache(maxsize=16)
def table_conditions(tables: Tables) -> tuple[TableCondition, ...]:
    if setting(tables, "format") < 2 or not (start := setting(tables, "extension.conditions")):
        return ()
    try:
        count, names, size = np.frombuffer(tables.blob, STRUCTS["hums_conditions"], 1, start)[0].tolist()
        conditions = tuple(
            TableCondition(str(header), tuple(map(str, kind)), 0)
            if isinstance(kind, list)
            else TableCondition(str(header), (), range(-12, 16).index(kind) - 12)
            for header, kind in json.loads(tables.blob[names : names + size])
        )
    except (ValueError, TypeError):
        count, conditions = -1, ()
    if len(conditions) != count:
        raise HumsError(f"{tables.name}: the names of its conditions cannot be read; export the tables again")
    return conditions


def reading_conditions(options: "ReadOptions", headers: Sequence[str]) -> "ReadOptions":
    """`options` that read the conditions under a model's `headers`, unless the user has named others."""
    return options if options.conditions else replace(options, conditions=tuple(headers))


def reading_for(options: "ReadOptions", tables: Tables) -> "ReadOptions":
    return reading_conditions(options, [each.header for each in table_conditions(tables)])


def fleet_conditions(fleet: Fleet, tables: Tables, span: slice = slice(None)) -> ConditionValues:
    """What `hums_correct` takes at these rows. There is no column if the tables have no conditions."""
    wanted = table_conditions(tables)
    values = np.empty((len(fleet.minutes[span]), len(wanted)), np.int32)
    for place, (condition, column) in enumerate(zip(wanted, _matched(wanted, fleet.conditions), strict=True)):
        values[:, place] = _encoded(condition, replace(column, values=column.values[span]))
    return values


def given_conditions(given: Mapping[str, ArrayLike] | None, tables: Tables, uses: int) -> ConditionValues:
    """The same from a caller's values by header: for each, one value for all `uses`, or one for each."""
    wanted = table_conditions(tables)
    headers = [each.header for each in wanted]
    if not isinstance(given, Mapping | None) or set(given or ()) != set(headers):
        expected = f"conditions={{{', '.join(f'{header!r}: ...' for header in headers)}}}"
        raise HumsError(f"these tables take {expected if headers else 'no conditions'}")
    values = np.empty((uses, len(wanted)), np.int32)
    for place, condition in enumerate(wanted):
        assert given
        try:
            cells = np.broadcast_to(
                np.asarray(given[condition.header], str if condition.categories else float), uses
            )
        except (TypeError, ValueError):
            kind = "name" if condition.categories else "number"
            raise HumsError(
                f"conditions[{condition.header!r}] must be one {kind}, or one for each use"
            ) from None
        if condition.categories:
            names, indices = np.unique(cells, return_inverse=True)
            column = ConditionColumn(condition.header, indices.astype(float), tuple(names.tolist()))
        else:
            column = ConditionColumn(condition.header, cells)
        values[:, place] = _encoded(condition, column)
    return values


def correct(events: NDArray[np.void], values: ConditionValues, tables: Tables) -> NDArray[np.void]:
    """`events`, changed in place by the C core's `hums_correct`."""
    if values.shape[1]:
        _core.correct(tables.blob, events, values)
    return events


def corrected_signal(fleet: Fleet, tables: Tables) -> Floats:
    """The fleet's signal as the monitor judges it; NaN where a condition is missing or unknown."""
    if not table_conditions(tables):
        return fleet.signal
    steps, unused = 10.0 ** decimals(tables), np.zeros(len(fleet))
    events = _core.encode(unused, unused, np.asarray(fleet.signal, float), steps)
    signal = correct(events, fleet_conditions(fleet, tables), tables)["signal"]
    return np.where(
        np.isfinite(fleet.signal), np.where(signal == _MISSING, np.nan, signal / steps), fleet.signal
    )


def condition_warnings(fleet: Fleet, tables: Tables) -> list[str]:
    """Say which readings the tables cannot correct, and why."""
    wanted, warnings = table_conditions(tables), []
    if not wanted:
        unused = quoted([column.header for column in fleet.conditions])
        return [f"the model has no conditions, so {unused} is ignored; fit one with it"] if unused else []
    values, measured = fleet_conditions(fleet, tables), np.isfinite(fleet.signal)
    for place, column in enumerate(_matched(wanted, fleet.conditions)):
        name, missing = quoted([column.header]), measured & np.isnan(column.values)
        if missing.any():
            warnings.append(f"{counted(int(missing.sum()), 'reading')} rejected, with no value of {name}")
        lowest, highest = _ends(tables)[place]
        unknown = measured & ~missing & ((values[:, place] < lowest) | (values[:, place] > highest))
        if unknown.any():
            seen = np.unique(column.values[unknown]).tolist()
            shown = [column.categories[int(each)] if column.categories else f"{each:g}" for each in seen[:9]]
            step = 10.0 ** -wanted[place].decimals
            known = quoted(wanted[place].categories) or f"{lowest * step:g} to {highest * step:g}"
            warnings.append(
                f"{counted(int(unknown.sum()), 'reading')} rejected, with {name} at {quoted(shown, 8)}; the "
                f"model knows {known}. Fit it again with these logs"
            )
    return warnings


def _ends(tables: Tables) -> list[tuple[int, int]]:
    """The lowest and the highest value that each condition takes."""
    ends, place = [], setting(tables, "extension.conditions") + STRUCTS["hums_conditions"].itemsize
    for _ in table_conditions(tables):
        highest, pieces = np.frombuffer(tables.blob, STRUCTS["hums_condition"], 1, place)[0].tolist()
        place += STRUCTS["hums_condition"].itemsize
        ends.append((int(np.frombuffer(tables.blob, STRUCTS["hums_piece"], 1, place)["start"][0]), highest))
        place += pieces * STRUCTS["hums_piece"].itemsize
    return ends


def _matched(wanted: Sequence[TableCondition], columns: Sequence[ConditionColumn]) -> list[ConditionColumn]:
    """By header; columns under other headers stand in for the rest, in order."""
    if not wanted:
        return []
    by_header = {column.header.casefold(): column for column in columns}
    headers = [each.header.casefold() for each in wanted]
    others = [column for header, column in by_header.items() if header not in headers]
    absent = [each.header for each in wanted if each.header.casefold() not in by_header]
    if absent and len(absent) != len(others):
        raise HumsError(
            f"the model corrects for {quoted(absent)}, which these logs were read without; name every "
            "condition with --column condition=HEADER, or ReadOptions(conditions=...)"
        )
    return [by_header[header] if header in by_header else others.pop(0) for header in headers]


def _encoded(condition: TableCondition, column: ConditionColumn) -> NDArray[np.int32]:
    if not condition.categories:
        if column.categories:
            raise HumsError(
                f"the model takes {quoted([condition.header])} as a number, and the logs hold text such as "
                f"{quoted(column.categories, 3)}; correct them, or check the column"
            )
        with np.errstate(over="ignore"):
            steps = np.round(column.values * 10.0**condition.decimals)
        return np.where(np.abs(steps) < -_MISSING, steps, _MISSING).astype(np.int32)
    known, (values, indices) = condition.categories, np.unique(column.values, return_inverse=True)
    # A file that happens to hold only categories like "1" and "2" is read as numbers.
    names = [
        "" if np.isnan(value) else column.categories[int(value)] if column.categories else f"{value:g}"
        for value in values.tolist()
    ]
    return np.array([known.index(name) if name in known else _MISSING for name in names], np.int32)[indices]
