"""Maintenance histories, read from tables and written to them."""

import csv
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hums.aliases import FilePath, Floats, Ints
from hums.checks import refuse_rows
from hums.errors import HumsError
from hums.history import History
from hums.interpretation import Interpretation, counted, quoted
from hums.io.events import (
    Glossary,
    Meaning,
    event_option,
    event_word,
    flag_meaning,
    is_cause,
    is_censoring_header,
    is_doubtful,
    usual_meaning,
)
from hums.io.output import whole_file
from hums.io.serials import unit_column
from hums.io.table import samples, vocabulary
from hums.io.table.options import checked_options
from hums.io.table.reader import ReadOptions, Role, Table, TableLike, read_table
from hums.io.table.roles import column_option, parse_header

_GAP = vocabulary.words(
    "gaps, time between failures, times between failures, time between events, tbf, interarrival,"
    "interarrival time, interfailure time, time since last failure, time since previous failure,"
    "time since last event, time since last repair, time since repair, hours between failures,"
    "days between failures, hours since last failure, days since last failure, temps entre pannes,"
    "temps entre defaillances, temps de bon fonctionnement, zeit zwischen ausfallen, ausfallabstand,"
    "tiempo entre fallos, tiempo entre fallas, horas entre fallos, horas desde el ultimo fallo,"
    "tiempo desde el ultimo fallo, heures entre pannes, temps depuis la derniere panne,"
    "heures depuis la derniere panne, zeit seit letztem ausfall, stunden seit letztem ausfall"
)
_ROLES = (
    Role(
        "unit", "text", vocabulary.UNIT, required=False, vague=vocabulary.MACHINES, may_be=samples.may_be_unit
    ),
    Role(
        "time",
        "time",
        vocabulary.TIME,
        vague=("failure date", "event date"),
        is_reading=True,
        clock="h:mm",
        may_be=samples.may_be_number,
    ),
    Role(
        "gap",
        "number",
        _GAP,
        vague=("interval",),
        required=False,
        replaces="time",
        is_fallback=True,
        clock="h:mm",
    ),
    Role("installed", "time", vocabulary.INSTALLED, required=False),
    Role("event", "text", vocabulary.EVENT, required=False, may_be=samples.may_be_event),
    samples.COUNT_ROLE,
)
_FAILURE, _PM, _START, _END, _NEW, _REMARK = range(6)
_KIND_NAMES = ("failure", "service", "start", "end", "new", "no event")
_KINDS = {
    Meaning.FAILURE: _FAILURE,
    Meaning.TIMEOUT: _FAILURE,
    Meaning.SERVICE: _PM,
    Meaning.START: _START,
    Meaning.END: _END,
    Meaning.RUNNING: _END,
    Meaning.HEALTHY: _END,
    Meaning.NEW: _NEW,
    Meaning.NONE: _REMARK,
}
_CODES = {"-1": _FAILURE, "1": _PM, "0": _END}
MOST_EVENTS = 10_000_000
#: Unordered times whose median is under this share of their range crowd near zero, as gaps do.
_CROWDED = 0.25


@dataclass(frozen=True, repr=False)
class Histories:
    """The units of one file. If it held dates, times are days since each unit was new."""

    units: tuple[History, ...]
    warnings: tuple[str, ...] = ()
    interpretation: Interpretation | None = None

    def __repr__(self) -> str:
        failures = sum(len(unit.failures) for unit in self.units)
        return f"<Histories: {counted(len(self.units), 'unit')}, {counted(failures, 'failure')}>"


def read_histories(
    path: TableLike, options: ReadOptions | None = None, *, unit: str | None = None
) -> Histories:
    """Read when each unit failed and when it was serviced.

    Parameters
    ----------
    path
        A file, "-", an open file, a data frame or a dict of columns. The role `time` holds ages or dates,
        in any order, or else `gap` the time since the row before. `unit`, `event` and `count` are optional.
    options
        What the table does not say itself.
    unit
        The one unit to keep.

    Returns
    -------
    Histories
        Ready for `hums.maintenance.fit_repair`.

    Examples
    --------
    >>> import hums
    >>> (history,) = hums.read_histories({"time between failures": [70, 20, 15]}).units
    >>> history.failures.tolist()
    [70.0, 90.0, 105.0]
    """
    options = checked_options(options)
    table = read_table(path, _ROLES, options)
    glossary = Glossary(options.events)
    notes: list[str] = []
    kinds = _kinds(table, glossary)
    codes, names = unit_column(table, options, notes, table.name)
    if unit is not None and str(unit) not in names:
        listed = ", ".join(names[:10]) + (", ..." if len(names) > 10 else "")
        raise HumsError(f'{table.path}: no unit "{unit}"; choose one of {listed}')
    groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    times = _ages(table, groups, kinds, options, notes)
    repeats = _repeats(table, kinds)
    installed = np.full(len(table), np.nan)
    if "installed" in table and "time" in table and ("installed" in table.dates) == ("time" in table.dates):
        table.refuse_placeholders("installed")
        installed = table.numbers("installed")
        notes.append(f"ages count from {quoted([table.header('installed')])}")
    elif "installed" in table:
        table.set_aside("installed", "the times are ages already")
    table.leave_out(kinds == _REMARK, "no event")
    if "count" not in table:
        table.warn_of_copies(np.isin(kinds, (_FAILURE, _PM)), codes, times, kinds)
    is_chosen = np.array([unit is None or name == str(unit) for name in names])
    if not is_chosen.all():
        notes.append(f"only the rows of {quoted([str(unit)])} are used")
    kept = [rows[kinds[rows] != _REMARK] for rows in groups]
    units = tuple(
        _history(table, name, rows, times[rows], kinds[rows], repeats[rows], installed[rows])
        for name, rows, chosen in zip(names, kept, is_chosen, strict=True)
        if chosen and len(rows)
    )
    warnings = [*table.warnings, *table.advice(), *glossary.warnings(["none"]), *glossary.repair_warnings()]
    if "event" not in table:
        warnings.append(
            "No event column, so every row is read as a failure; if there is one, use --column event=HEADER."
        )
    if "time" in table.dates and "installed" not in table:
        warnings.append("Dates are read as days since each unit's `new` row, or else since its `start` row.")
    return options.announce(Histories(units, tuple(warnings), table.interpretation(glossary.taken, notes)))


def _ages(table: Table, groups: list[Ints], kinds: Ints, options: ReadOptions, notes: list[str]) -> Floats:
    role = "time" if "time" in table else "gap"
    times = table.numbers(role)
    is_missing = ~np.isfinite(times) & (kinds != _REMARK)
    refuse_rows(is_missing, "the time is missing; fill it in or remove the row", table.error)
    table.refuse_placeholders(role)
    if role == "gap":
        refuse_rows(times < 0, "the gap is negative; correct it", table.error)
        notes.append(f"{quoted([table.header('gap')])} is the time since the row before, and was summed")
        for rows in groups:
            times[rows] = np.nancumsum(times[rows])
    elif "time" not in table.dates and "time" not in options.columns:
        _check_not_gaps(table, [(times[rows], kinds[rows]) for rows in groups])
    return times


def _check_not_gaps(table: Table, units: list[tuple[Floats, Ints]]) -> None:
    """Ages may come in any order, but people list them as they happened. Gaps go up and down."""
    failures = [times[kinds == _FAILURE] for times, kinds in units]
    steps = np.concatenate([np.diff(ages) for ages in failures])
    falls, rises = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    if not falls or min(falls, rises) < len(steps) / 5:
        return
    # Among ages, a unit's end is its greatest.
    ends = [np.nanmax(times) in times[kinds == _END] for times, kinds in units if (kinds == _END).any()]
    if ends and all(ends):
        return
    header, ages = table.header("time"), np.concatenate(failures)
    message = (
        f"{table.path}: the times under {quoted([header])} go up and down."
        f" Give {column_option('gap', header)} if each is the time since the row before,"
        f" or {column_option('time', header)} if they are ages"
    )
    is_crowded = len(ages) >= 10 and np.median(ages) < _CROWDED * ages.max()
    if ends or is_crowded or parse_header(header).name in vocabulary.LIFE:
        raise HumsError(". ".join([message, *table.advice()]))
    table.warnings.append(f"{message}, as was assumed")


def _repeats(table: Table, kinds: Ints) -> Ints:
    """How many times each row's failure happened."""
    if "count" not in table:
        return np.ones(len(table), np.int64)
    count = np.where(kinds == _FAILURE, np.nan_to_num(table.numbers("count"), nan=1), 0)
    refuse_rows((count < 0) | (count % 1 != 0), "the count must be a whole number of failures", table.error)
    refuse_rows(
        np.cumsum(count) > MOST_EVENTS, f"the counts pass the limit of {MOST_EVENTS:,} failures", table.error
    )
    return count.astype(np.int64)


def _kinds(table: Table, glossary: Glossary) -> Ints:
    if "event" not in table:
        return np.full(len(table), _FAILURE)
    codes, cells = table.labels("event")
    kinds = []
    for code, cell in enumerate(cells):
        if (kind := _kind(cell, table.header("event"), glossary)) is None:
            raise table.error(
                int(np.argmax(codes == code)),
                f"{quoted([cell])} is not an event; write failure, pm, start, end or new, or -1 for a"
                " failure, 1 for a preventive action and 0 for the end; or give "
                + event_option(cell, "service|failure|none"),
            )
        kinds.append(kind)
        glossary.record(cell, _KIND_NAMES[kind])
    if _FAILURE not in kinds and any(event_word(cell) == "1" and not glossary.given(cell) for cell in cells):
        raise HumsError(
            f"{table.path}: no failures, so there is nothing to fit. In a maintenance history 1 is a "
            "preventive action; write a failure as -1 or failure, or give --event 1=failure"
        )
    return np.array(kinds, np.int64)[codes]


def _kind(cell: str, header: str, glossary: Glossary) -> int | None:
    if given := glossary.given(cell):
        return _KINDS.get(given)
    if is_censoring_header(header) and (flag := flag_meaning(cell, header)):
        return _KINDS[flag]
    if is_doubtful(cell):
        return None
    if (meaning := usual_meaning(cell)) == Meaning.HEALTHY and event_word(cell) != "ok":
        return _REMARK
    if meaning:
        return _KINDS.get(meaning)
    return _FAILURE if is_cause(cell) else _CODES.get(event_word(cell))


def _history(
    table: Table, name: str, rows: Ints, times: Floats, kinds: Ints, repeats: Ints, installed: Floats
) -> History:
    def only(kind: int, word: str) -> float | None:
        found = np.flatnonzero(kinds == kind)
        for other in found[times[found] != times[found[:1]]][:1]:
            raise table.conflict(int(rows[other]), f"unit {name} has a second `{word}` row; keep one")
        return float(times[found[0]]) if found.size else None

    new, start, end = only(_NEW, "new"), only(_START, "start"), only(_END, "end")
    if new is None:
        stated = set(installed[~np.isnan(installed)].tolist())
        if len(stated) > 1:
            raise table.conflict(
                int(rows[0]), f"unit {name} was installed twice; keep one date, or give --column installed="
            )
        new = stated.pop() if stated else None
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
            raise table.conflict(int(rows[np.argmax(wrong)]), message)
    ages = times - new
    return History(
        np.repeat(ages[failed], repeats[failed]),
        preventive=ages[kinds == _PM],
        start=start - new,
        end=ages.max(),
        unit=name,
    )


def write_histories(histories: Iterable[History], path: FilePath) -> None:
    """Write a CSV file that `read_histories` reads back exactly.

    Parameters
    ----------
    histories : iterable of History
        The units, such as `simulate_repairs` gives.
    path : str or Path
        The file, which gets the columns unit, time and event.

    Examples
    --------
    >>> from hums import History, read_histories, write_histories
    >>> write_histories([History([80, 130], end=200)], "failures.csv")
    >>> read_histories("failures.csv").units[0].failures.tolist()
    [80.0, 130.0]
    """
    from hums.io.csv_output import guarded

    with whole_file(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["unit", "time", "event"])
        writer.writerows((guarded(unit), time, event) for unit, time, event in history_rows(histories))


def history_rows(histories: Iterable[History]) -> Iterator[tuple[str, float, str]]:
    """The unit, time and event of each row that a table of these histories has."""
    for history in histories:
        events = [(history.start, "start")] if history.start else []
        events += [(time, "failure") for time in history.failures.tolist()]
        events += [(time, "pm") for time in history.preventive.tolist()]
        events += [(history.end, "end")]
        yield from ((history.unit, *event) for event in sorted(events, key=lambda event: event[0]))
