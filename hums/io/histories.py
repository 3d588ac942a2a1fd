"""Maintenance histories: when each unit failed and when it was serviced."""

import csv
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import FilePath, Floats, Ints
from hums.errors import HumsError
from hums.io import vocabulary
from hums.io.output import whole_file
from hums.io.table import ReadOptions, Role, Table, read_table

_ROLES = (
    Role("unit", "text", vocabulary.UNIT, required=False),
    Role("time", "time", vocabulary.TIME),
    Role("event", "text", vocabulary.EVENT, required=False),
)
_FAILURE, _PM, _START, _END, _NEW = range(5)
_WORDS = {
    _FAILURE: vocabulary.FAILED | {"-1"},
    _PM: vocabulary.PREVENTIVE | {"1"},
    _START: vocabulary.START,
    _END: vocabulary.END | vocabulary.CENSORED | {"0"},
    _NEW: {"new", "installed", "commissioned", "commissioning", "neuf", "mise en service"},
}


@dataclass(frozen=True, init=False, eq=False)
class History:
    """One unit, new at time 0. All its preventive actions are known; its failures from `start` to `end`.

    Times may come in any order. Without `end`, the record stops at its last event.
    """

    unit: str
    failures: Floats
    preventive: Floats
    start: float
    end: float

    def __init__(
        self,
        failures: ArrayLike,
        *,
        preventive: ArrayLike = (),
        start: float = 0.0,
        end: float | None = None,
        unit: str = "1",
    ) -> None:
        failed, serviced = _times(failures, unit), _times(preventive, unit)
        latest = max([*failed[-1:], *serviced[-1:], *_times([start], unit)])
        stop = latest if end is None else _times([end], unit)[0]
        if stop < latest:
            raise HumsError(f"unit {unit}: time {latest:g} is after the end, {stop:g}; correct one of them")
        if failed.size and failed[0] < start:
            raise HumsError(
                f"unit {unit}: a failure at {failed[0]:g} is before the start; correct one of them"
            )
        if failed.size and failed[0] == 0:
            raise HumsError(f"unit {unit}: a failure at age 0 fits no Weibull law; correct or remove it")
        # The class is frozen, so plain assignment is closed.
        vars(self).update(
            unit=str(unit), failures=failed, preventive=serviced, start=float(start), end=float(stop)
        )


def _times(values: ArrayLike, unit: str) -> Floats:
    try:
        times = np.array(values, float, ndmin=1)
    except (TypeError, ValueError):
        raise HumsError(f"unit {unit}: times must be numbers") from None
    times.sort()
    if times.ndim != 1 or (times.size and not 0 <= times[0] <= times[-1] <= 1e100):
        raise HumsError(f"unit {unit}: times must be a flat list of finite numbers, none of them negative")
    times.flags.writeable = False
    return times


@dataclass(frozen=True)
class Histories:
    """The units of one file. If it held dates, times are days since each unit was new."""

    units: tuple[History, ...]
    warnings: tuple[str, ...] = ()


def read_histories(
    path: FilePath, *, unit: str | None = None, options: ReadOptions | None = None
) -> Histories:
    """Read rows of `unit`, `time` and `event`, in any order; with `unit`, keep that one alone."""
    table = read_table(path, _ROLES, options)
    if not len(table):
        raise HumsError(f"{path}: no rows; give one row for each failure or preventive action")
    times, kinds = table.numbers("time"), _kinds(table)
    for row in np.flatnonzero(~np.isfinite(times))[:1]:
        raise table.error(int(row), "the time is missing; fill it in or remove the row")
    codes, names = table.labels("unit") if "unit" in table else (np.zeros_like(kinds), (Path(path).stem,))
    if "" in names:
        raise table.error(
            int(np.argmax(codes == names.index(""))), "the unit is missing; name it on every row"
        )
    if unit is not None and unit not in names:
        listed = ", ".join(names[:10]) + (", ..." if len(names) > 10 else "")
        raise HumsError(f'{path}: no unit "{unit}"; choose one of {listed}')
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    units = tuple(
        _history(table, name, rows, times[rows], kinds[rows])
        for name, rows in zip(names, groups, strict=True)
        if unit in (None, name)
    )
    notes = list(table.warnings)
    if "event" not in table:
        notes.append(
            "No event column, so every row is read as a failure; if there is one, use --column event=HEADER."
        )
    if "time" in table.dates:
        notes.append("Dates are read as days since each unit's `new` row, or else since its `start` row.")
    return Histories(units, tuple(notes))


def _kinds(table: Table) -> Ints:
    if "event" not in table:
        return np.full(len(table), _FAILURE)
    codes, cells = table.labels("event")
    words = [vocabulary.event_word(cell) for cell in cells]
    kinds = [next((kind for kind, known in _WORDS.items() if word in known), None) for word in words]
    if None in kinds:
        code = kinds.index(None)
        raise table.error(
            int(np.argmax(codes == code)),
            f'"{cells[code]}" is not an event; write failure, pm, start, end or new, '
            "or -1 for a failure, 1 for a preventive action and 0 for the end",
        )
    if _FAILURE not in kinds and "1" in words:
        raise HumsError(
            f"{table.path}: no failures, so there is nothing to fit. In a maintenance history 1 is a "
            "preventive action; write a failure as -1 or failure"
        )
    return np.array(kinds, np.int64)[codes]


def _history(table: Table, name: str, rows: Ints, times: Floats, kinds: Ints) -> History:
    def only(kind: int, word: str) -> float | None:
        found = np.flatnonzero(kinds == kind)
        for other in found[times[found] != times[found[:1]]][:1]:
            raise table.error(int(rows[other]), f"unit {name} has a second `{word}` row; keep one")
        return float(times[found[0]]) if found.size else None

    new, start, end = only(_NEW, "new"), only(_START, "start"), only(_END, "end")
    if new is None:
        new = start if "time" in table.dates else 0.0
    if new is None:
        raise table.error(
            int(rows[0]), f"unit {name} has dates but no age; add a `new` row dated when it was new"
        )
    start = new if start is None else start
    failed = kinds == _FAILURE
    for wrong, message in (
        (times < new, "this is before the unit was new; correct the time, or add a `new` row before it"),
        (
            times > (math.inf if end is None else end),
            "this is after the unit's `end` row; correct one of them",
        ),
        (failed & (times < start), "this failure is before the unit's `start` row; correct one of them"),
        (
            failed & (times == new),
            "a failure at age 0 fits no Weibull law; correct the time or remove the row",
        ),
    ):
        if wrong.any():
            raise table.error(int(rows[np.argmax(wrong)]), message)
    ages = times - new
    return History(ages[failed], preventive=ages[kinds == _PM], start=start - new, end=ages.max(), unit=name)


def write_histories(histories: Iterable[History], path: FilePath) -> None:
    """Write a CSV file that `read_histories` reads back exactly."""
    from hums.io.csv_output import guarded

    with whole_file(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["unit", "time", "event"])
        for history in histories:
            events = [(history.start, "start")] if history.start else []
            events += [(time, "failure") for time in history.failures.tolist()]
            events += [(time, "pm") for time in history.preventive.tolist()]
            events += [(history.end, "end")]
            writer.writerows(
                (guarded(history.unit), *event) for event in sorted(events, key=lambda event: event[0])
            )
