"""Logbooks, one row per power-on, read into a fleet."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa

from hums.aliases import Ints, Progress
from hums.checks import check_progress
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, NO_EVENT, ConditionColumn, Fleet, TimeUnit
from hums.interpretation import Interpretation, LeftOut, counted, quoted
from hums.io.events import Glossary
from hums.io.logbook import workshop
from hums.io.logbook.events import INSTALLED, LATE_INSTALLATION, EventCodes
from hums.io.logbook.files import find_files, natural
from hums.io.logbook.ledger import Ledger
from hums.io.logbook.naming import name_units, owner
from hums.io.logbook.order import Rows
from hums.io.logbook.rows import LogFile, Names
from hums.io.logbook.sequence import Sequencer, undated_error
from hums.io.logbook.tables import Skipped, TableFinder
from hums.io.serials import merge_serials
from hums.io.table.formats.opening import is_frame, is_path
from hums.io.table.options import ReadOptions, checked_options
from hums.io.table.reader import TableLike
from hums.io.table.unused import advice

_MOST_WARNINGS = 10


def read_logbooks(
    paths: TableLike | Iterable[TableLike],
    options: ReadOptions | None = None,
    *,
    progress: Progress | None = None,
) -> Fleet:
    """Read the logbooks of a fleet, with any lists of workshop events. docs/input.md gives the rules.

    Parameters
    ----------
    paths
        A file, a folder, "-" for standard input, an open file, a pandas, polars or Arrow table or a dict
        of columns; or a list of these.
    options
        What the tables do not say themselves.
    progress
        Called with the share of the files that has been read.

    Returns
    -------
    Fleet
        With its `warnings` and its `interpretation`. Units and causes are sorted by name, so the result
        does not depend on the order of files or rows.

    Examples
    --------
    >>> import hums
    >>> log = {"Serial": ["A", "A"], "Hours": [30.5, 33], "Cool-down": ["4:48", "timeout"]}
    >>> fleet = hums.read_logbooks(log)
    >>> fleet.minutes.tolist(), fleet.signal.tolist()
    ([1830.0, 1980.0], [288.0, inf])
    """
    check_progress(progress)
    is_one = is_path(paths) or is_frame(paths) or hasattr(paths, "read") or not isinstance(paths, Iterable)
    reader = _Reader(checked_options(options))
    reader.read([paths] if is_one else list(paths), progress)
    return reader.options.announce(reader.fleet())


class _Reader:
    """The steps from files to a fleet, with what they share."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self.names = Names(EventCodes(Glossary(options.events)))
        self.files: list[LogFile] = []
        self.warnings: list[str] = []
        self.left_out: list[LeftOut] = []
        self.notes: list[str] = []

    def read(self, inputs: list[TableLike], progress: Progress | None) -> None:
        found = find_files(inputs, self.left_out)
        errors: list[HumsError] = []
        for index, results in enumerate(TableFinder(self.options, self.names).read(found)):
            for result in results:
                if isinstance(result, Skipped):
                    self.left_out.append(result.left_out)
                    self.warnings += filter(None, [result.warning])
                    errors += filter(None, [result.error])
                else:
                    self.files.append(result)
                    self.left_out += result.left_out
                    self.warnings += result.warnings
            if progress:
                progress((index + 1) / len(found))
        if not self.files:
            raise errors[0] if errors else HumsError(f"{found[0].path}: has no visible sheet; give --sheet")
        if all(file.is_workshop for file in self.files):
            raise HumsError(
                f"{self.files[0].origin.label}: has events but no readings; add the logbooks, or name their"
                " column with --column tmf=HEADER or --column signal=HEADER"
            )
        pa.default_memory_pool().release_unused()
        if (more := len(self.warnings) - _MOST_WARNINGS) > 1:
            self.warnings[_MOST_WARNINGS:] = [f"and {more:,} more warnings on single files"]
        advised = {advice(file.suspects): file.origin.label for file in reversed(self.files) if file.suspects}
        self.warnings += [f"{label}: {text}" for text, label in reversed(advised.items())][:_MOST_WARNINGS]
        glossary = self.names.events.glossary
        self.warnings += [*glossary.warnings(["none", "service"]), *glossary.repair_warnings()]

    def fleet(self) -> Fleet:
        logs = [file for file in self.files if not file.is_workshop]
        lists = [file for file in self.files if file.is_workshop]
        time_unit = self._time_unit(logs)
        units, codes = self._name_units(logs, lists)
        dumps = [
            (units[codes[file.columns["unit"][-1]]], file.columns["minutes"][-1], file.origin.stored_state)
            for file in logs
            if file.origin.stored_state
        ]
        ledger = Ledger(logs, self.warnings, self.left_out)
        rows = ledger.rows
        if (codes != np.arange(len(codes))).any():
            rows.unit = codes[rows.unit]
        sequencer = Sequencer(ledger, units, self.options, self.notes)
        sequencer.run()
        if lists:
            self._join_events(lists, rows, codes, units, sequencer.undated)
        offsets = rows.offsets()
        if self.options.run_to_failure:
            last = offsets[1:] - 1
            unmarked = last[rows.event[last] < FIRST_CAUSE]
            rows.event[unmarked] = FIRST_CAUSE
            self.notes.append(f"a failure was marked at the end of {counted(len(unmarked), 'unit')}")
        self.notes += [f"the dates are not used: {file.date_error}" for file in logs if file.date_error][:1]
        has_dates = any("date" in file.roles for file in logs) and not any(file.date_error for file in logs)
        names = tuple(units[code] for code in rows.unit[offsets[:-1]])
        # A stored state is out of date if another file goes on from its dump.
        ends = dict(zip(names, rows.minutes[offsets[1:] - 1], strict=True)) if dumps else {}
        return Fleet(
            names,
            offsets,
            _use_counts(rows),
            rows.minutes,
            np.require(rows.temperature, requirements="W"),
            rows.signal,
            rows.event,
            self.names.events.sort_causes(rows.event),
            tuple(self.warnings),
            tuple(self._conditions(rows)),
            time_unit,
            np.round(rows.date * 86400).astype("datetime64[s]") if has_dates else None,
            self._interpretation(len(rows)),
            logs[0].header("signal") if "tmf" not in logs[0].roles else "",
            {unit: state for unit, end, state in dumps if not ends.get(unit, np.inf) > end},
        )

    def _time_unit(self, logs: list[LogFile]) -> TimeUnit:
        kinds = {file.time_unit.label: file for file in logs}
        if len(kinds) > 1:
            (one, first), (other, second), *_ = kinds.items()
            raise HumsError(
                f"{first.origin.label} counts {one} and {second.origin.label} counts {other};"
                " read them apart, or name one counter with --column time=HEADER"
            )
        shared = {file.time_unit for file in logs}
        return shared.pop() if len(shared) == 1 else TimeUnit()

    def _name_units(self, logs: list[LogFile], lists: list[LogFile]) -> tuple[list[str], np.ndarray]:
        """The units in order, and for each code given so far its index among them."""
        nameless = [file for file in logs if "unit" not in file.roles]
        named = name_units(nameless, self.options.unit_from, self.warnings, self.notes)
        for file, name in zip(nameless, named, strict=True):
            file.columns["unit"][:] = self.names.unit_code(name)
        for file in lists:
            if "unit" in file.roles:
                continue
            if (unit := owner(file, list(self.names.units))) is None:
                cause = "these events do not say which unit they belong to"
                raise HumsError(f"{file.origin.label}: {cause}; name the column with --column unit=HEADER")
            file.columns["unit"][:] = self.names.units[unit]
        merged = merge_serials(self.names.units, self.options, self.warnings, self.notes)
        units = sorted(set(merged.values()), key=natural)
        places = {unit: place for place, unit in enumerate(units)}
        return units, np.array([places[merged[name]] for name in self.names.units], np.int32)

    def _join_events(
        self, lists: list[LogFile], rows: Rows, codes: np.ndarray, units: list[str], undated: dict[int, str]
    ) -> None:
        for file in self.files:
            if file.date_error and any("date" in each.roles for each in lists):
                raise file.date_error
        ledger = Ledger(lists, self.warnings, self.left_out)
        events = ledger.rows
        events.own_columns()
        events.unit = codes[events.unit]
        ledger.drop(events.event == NO_EVENT, "no event")
        has_only_date = np.isnan(events.use) & np.isnan(events.minutes)
        for unit in sorted(undated.keys() & set(events.unit[has_only_date].tolist()))[:1]:
            raise undated_error(undated[unit])
        is_planned = workshop.lie_ahead(events, rows)
        ledger.count(is_planned, "events left out since they are dated after today")
        ledger.drop(is_planned, "not done yet")
        places = workshop.places_of(events, rows, ledger.refuse)
        is_installation = events.event == INSTALLED
        for row in np.flatnonzero(is_installation & (places > np.searchsorted(rows.unit, events.unit)))[:1]:
            self.warnings.append(ledger.at(row, LATE_INSTALLATION))
        strangers = [units[code] for code in np.unique(events.unit[places == workshop.NO_UNIT])]
        ledger.count(
            places == workshop.NO_UNIT, f"events left out since {quoted(strangers, 5)} has no readings"
        )
        ledger.count(
            (places == workshop.TOO_EARLY) & ~is_installation, "events left out before the first reading"
        )
        ledger.drop(places < 0, "follows no reading")
        self.notes.append(f"{counted(len(events), 'workshop event')} joined to the readings")
        workshop.join(events, places[places >= 0], rows)

    def _conditions(self, rows: Rows) -> Iterator[ConditionColumn]:
        for values, (header, codes) in zip(rows.conditions.T, self.names.conditions.values(), strict=True):
            categories = sorted(codes, key=natural)
            values = values.copy()
            if categories:
                known = ~np.isnan(values)
                values[known] = np.argsort([codes[name] for name in categories])[values[known].astype(int)]
            yield ConditionColumn(header, values, tuple(categories))

    def _interpretation(self, rows: int) -> Interpretation:
        return Interpretation(
            len(self.files),
            rows,
            tuple(dict.fromkeys(use for file in self.files for use in file.uses)),
            self.names.events.glossary.taken,
            tuple(dict.fromkeys(self.left_out)),
            tuple(self.notes),
        )


def _use_counts(rows: Rows) -> Ints:
    """A row without a use count takes the next after the last known, or its rank in the unit."""
    unknown = np.isnan(rows.use)
    if unknown.all():
        offsets = rows.offsets()
        return np.arange(1, len(rows) + 1) - np.repeat(offsets[:-1], np.diff(offsets))
    if not unknown.any():
        return rows.use.astype(np.int64)
    places = np.arange(len(rows))
    known = np.maximum.accumulate(np.where(~unknown | ~rows.follows(), places, 0))
    return np.nan_to_num(rows.use[known], nan=1, copy=False).astype(np.int64) + (places - known)
