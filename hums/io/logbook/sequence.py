"""A fleet's rows made into one sequence for each unit, with a counter that runs through it."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from hums.aliases import Bools, Ints
from hums.errors import HumsError
from hums.fleet import NO_EVENT, SERVICE
from hums.interpretation import quoted
from hums.io.logbook.counters import crowded_units, derive_counter, falling_units
from hums.io.logbook.ledger import Ledger
from hums.io.logbook.order import Rows, place_events, sort_rows
from hums.io.logbook.restarts import (
    CLOCK_CHANGE_DAYS,
    carry_on,
    listed_direction,
    restarts_in_file_order,
    restarts_in_order,
    setbacks,
)
from hums.io.logbook.roles import COUNTERS
from hums.io.table.dates import day_text
from hums.io.table.options import ReadOptions
from hums.io.table.unused import with_unit_advice

_PER_USE = "If it holds the length of each use, give --counter per-use"
#: Rows after which a counter that has never moved is suspect.
_STILL_ROWS = 10
#: A counter is seldom replaced more often in one life.
_MOST_RESTARTS = 3
#: A log ends with a dead sensor if this many uses have no reading, and this many times its usual gap.
_SILENT_USES = 3


def undated_error(cause: str) -> HumsError:
    return HumsError(f"{cause}, so events cannot be placed by date; correct it")


class Sequencer:
    """`units` are the names that the rows' codes index."""

    def __init__(self, ledger: Ledger, units: Sequence[str], options: ReadOptions, notes: list[str]) -> None:
        self.ledger, self.rows, self.units = ledger, ledger.rows, units
        self.options, self.notes = options, notes
        #: For each unit whose dates were set aside, by code, where they go wrong.
        self.undated: dict[int, str] = {}

    def run(self) -> None:
        rows = self.rows
        if (rows.unit[1:] < rows.unit[:-1]).any():
            small = np.uint16 if len(self.units) < 2**16 else np.int32  # numpy sorts these in linear time.
            rows.keep(np.argsort(rows.unit.astype(small), kind="stable"))
        self._derive_counters()
        self._drop_missing()
        if not rows.is_in_order():
            rows.own_columns()
            self._put_in_order()
            self._drop_echoes()
        if self.options.counter is None:
            self._check_advance()
        self._check_ties()

    def _drop_echoes(self) -> None:
        """A failure marked on its reading, and again by a row of its own, is one failure."""
        rows = self.rows
        bare = np.flatnonzero(np.isnan(rows.signal[1:])) + 1
        same = [column[bare] == column[bare - 1] for column in (rows.unit, rows.event, rows.minutes)]
        echo = np.zeros(len(rows), bool)
        echo[bare] = np.logical_and.reduce(same)
        self.ledger.drop(echo, "repeated")

    def _derive_counters(self) -> None:
        ledger, rows = self.ledger, self.rows
        kinds = {file.counter: file for file in ledger.files}
        if kinds.keys() == {"cumulative"}:
            return
        rows.own_columns()
        file = ledger.file_of(rows.origin)
        kind = np.array([list(kinds).index(each.counter) for each in ledger.files])[file]
        for row in np.flatnonzero(rows.follows() & (kind != np.roll(kind, 1)))[:1]:
            cause = f"the logbooks of {self._unit(row)} do not all have the same kind of counter"
            ledger.refuse(row, f"{cause}; name it with --column minutes=HEADER, or give --counter calendar")
        for each in ledger.files:
            if each.counter == "per-use" and each.date_error:
                raise each.date_error
        per_use = ledger.by_file([each.counter == "per-use" for each in ledger.files])
        unknown = per_use & np.isnan(rows.minutes) & ~np.isnan(rows.signal)
        ledger.count(unknown, "uses without a length, which add nothing to the counter")
        chosen = np.flatnonzero(ledger.by_file([each.counter != "cumulative" for each in ledger.files]))
        some = Rows(**{name: column[chosen] for name, column in vars(rows).items()})
        repeats = np.zeros(len(rows), bool)
        repeats[chosen] = derive_counter(
            some, per_use[chosen], file[chosen], lambda row, message: ledger.refuse(chosen[row], message)
        )
        for name, column in vars(some).items():
            getattr(rows, name)[chosen] = column
        self._warn_of_repeats(np.count_nonzero(repeats))
        ledger.drop(repeats, "repeated")
        self._warn_of_moves()
        if "per-use" in kinds:
            header = quoted([kinds["per-use"].header(*COUNTERS) or kinds["per-use"].header("until")])
            self.notes.append(f"{header} gives the length of each use, and these were summed from zero")
        if "calendar" in kinds:
            self.notes.append("hours are calendar hours since each unit's first row")
        if "calendar" in kinds and self.options.counter != "calendar":
            ledger.warnings.append(
                f"{kinds['calendar'].origin.label}: no hour counter, so calendar time is taken for operating"
                " time; confirm it with --counter calendar, or give --column minutes=HEADER"
            )

    def _warn_of_moves(self) -> None:
        """With no counter to check it by, a mistyped date shows only as a row that sorting has moved."""
        ledger, rows = self.ledger, self.rows
        is_derived = ledger.by_file([file.counter != "cumulative" for file in ledger.files])
        readings = np.flatnonzero(is_derived & ~np.isnan(rows.signal))
        moved = np.zeros(len(rows), bool)
        ends = np.searchsorted(readings, rows.offsets()).tolist()
        for start, end in pairwise(ends):
            own = readings[start:end]
            origins = rows.origin[own]
            direction = listed_direction(origins)
            same_file = np.diff(ledger.file_of(origins)) == 0
            moved[own[:-1]] = same_file & (direction * np.diff(origins) < 0)
        ledger.count(moved, "rows that sorting took out of the file's order; check their dates or use counts")

    def _drop_missing(self) -> None:
        ledger, rows = self.ledger, self.rows
        missing = (np.isnan(rows.signal) | np.isnan(rows.minutes)) & (rows.event == NO_EVENT)
        if missing.all():
            ledger.refuse(0, "no row has both an hour counter and a reading; check the export, or --column")
        if missing.any() and not self.options.run_to_failure:
            silent = self._silent_ends(missing)
            ledger.count(silent, "uses with no reading at the end of a log, as from a dead sensor")
            missing &= ~silent
        ledger.count(missing, "rows skipped for a missing reading")
        ledger.drop(missing, "no reading")
        logged = ledger.by_file(["temperature" in file.roles for file in ledger.files])
        ledger.count(
            logged & np.isnan(rows.temperature) & np.isfinite(rows.signal), "readings without a temperature"
        )

    def _silent_ends(self, missing: Bools) -> Bools:
        """The uses after a unit's last reading. Without them, it would stay as healthy as it then was."""
        rows, count = self.rows, len(self.units)
        read, empty = ~np.isnan(rows.signal), missing & ~np.isnan(rows.minutes)
        order = next(
            (key for key in (rows.use, rows.date) if not np.isnan(key[read | empty]).any()), rows.minutes
        )
        last = np.full(count, -np.inf)
        np.fmax.at(last, rows.unit[read], order[read])
        after = empty & (order > last[rows.unit])
        trailing, earlier, readings = (
            np.bincount(rows.unit[each], minlength=count) for each in (after, empty & ~after, read)
        )
        # Some logs hold a reading only every so many uses.
        usual_gap = earlier / np.maximum(readings, 1)
        is_dead = (trailing >= _SILENT_USES * np.maximum(usual_gap, 1)) & (np.array(self.units) != "")
        return np.asarray(after & is_dead[rows.unit])

    def _check_ties(self) -> None:
        """Units that are read on one schedule, and that no column tells apart, share their counters."""
        ledger, rows = self.ledger, self.rows
        if all("unit" in file.roles or "use" in file.roles or not file.suspects for file in ledger.files):
            return
        tied = rows.follows()[1:] & (rows.minutes[1:] == rows.minutes[:-1])
        if np.count_nonzero(tied) >= len(rows) / 3:
            row = int(tied.argmax()) + 1
            cause = f"most rows share their {self._header(row)} with another, yet are taken for one unit's"
            if (advised := with_unit_advice(cause, ledger.file_at(row).suspects)) != cause:
                ledger.warnings.append(ledger.at(row, advised))

    def _put_in_order(self) -> None:
        ledger, rows, answer = self.ledger, self.rows, self.options.counter_restart
        wrong_uses, wrong_dates = self._wrong_uses(), self._wrong_dates()
        place_events(rows, ledger.refuse)
        falls = np.count_nonzero(rows.follows()[1:] & (rows.minutes[1:] < rows.minutes[:-1]))
        is_shuffled = (
            falls > len(rows) / 4
        )  # In shuffled rows, a short unit may look like two lives by chance.
        suspects = falling_units(rows) if falls else np.zeros(0, np.int64)
        before = rows.origin
        by_counter = sort_rows(rows, ledger.refuse, wrong_uses, wrong_dates, by_counter=answer == "sort")
        if len(rows) < len(before):
            self._warn_of_repeats(len(before) - len(rows))
            ledger.record(before[~np.isin(before, rows.origin, kind="table")], "repeated")
        if answer == "sort":
            return
        offsets = rows.offsets()
        found = restarts_in_order(rows)
        if self.options.counter is None:
            self._check_cumulative(suspects, found[:0] if answer else found)
        for unit in np.unique(np.searchsorted(offsets, found, "right") - 1):
            start, end = offsets[unit : unit + 2]
            self._restart(start, end, (found[(start <= found) & (found < end)] - start).tolist())
        self._check_file_order(offsets, by_counter, bool(is_shuffled))

    def _wrong_uses(self) -> Bools:
        """Which units have a use count that wraps around, or is mistyped."""
        rows, wrong = self.rows, np.zeros(len(self.units), bool)
        found = setbacks(rows, rows.use, slack=np.inf)
        wrong[[rows.unit[row] for _, row in found]] = True
        for before, row in found[:1]:
            fall = (
                f"the use count of {self._unit(row)} falls from {rows.use[before]:.0f} to {rows.use[row]:.0f}"
            )
            warning = (
                f"{fall} while its counter goes on, so it does not order the rows; such units: {len(found):,}"
            )
            self.ledger.warnings.append(self.ledger.at(row, warning))
        return wrong

    def _wrong_dates(self) -> Bools:
        """Which units have dates that go back. Unless a change of clocks explains it, they lose them."""
        rows, wrong = self.rows, np.zeros(len(self.units), bool)
        for before, row in setbacks(rows, rows.date, slack=CLOCK_CHANGE_DAYS):
            unit, (late, early) = int(rows.unit[row]), rows.date[[before, row]]
            wrong[unit] = True
            if late - early > CLOCK_CHANGE_DAYS:
                fall = f"the date of {self._unit(row)} goes back from {day_text(late)} to {day_text(early)}"
                self.undated[unit] = self.ledger.at(row, f"{fall} while its counter goes on")
                span = slice(*rows.span_of(unit))
                if (
                    np.isnan(rows.minutes[span]) & np.isnan(rows.use[span]) & ~np.isnan(rows.date[span])
                ).any():
                    raise undated_error(self.undated[unit])
                rows.date[span] = np.nan
        for cause in list(self.undated.values())[:1]:
            self.ledger.warnings.append(
                f"{cause}, so its dates are not used; such units: {len(self.undated):,}"
            )
        return wrong

    def _check_cumulative(self, suspects: Ints, restarts: Ints) -> None:
        ledger, rows = self.ledger, self.rows
        is_cool_down = all("tmf" in file.roles for file in ledger.files)
        unexplained = np.bincount(rows.unit[restarts[rows.event[restarts - 1] == NO_EVENT]])
        falling = [*falling_units(rows).tolist(), *np.flatnonzero(unexplained > _MOST_RESTARTS).tolist()]
        for code in falling or crowded_units(rows, suspects, is_cool_down):
            row = int(np.searchsorted(rows.unit, code))
            ledger.refuse(
                row,
                f"{self._header(row)} is not cumulative: for {self._unit(row)} it falls again and again."
                f" {_PER_USE}; if the time of day, --counter calendar; if a counter after all,"
                " --counter cumulative",
            )

    def _check_advance(self) -> None:
        ledger, rows = self.ledger, self.rows
        offsets = rows.offsets()
        starts, ends = offsets[:-1], offsets[1:]
        is_still = (ends - starts >= _STILL_ROWS) & (rows.minutes[starts] == rows.minutes[ends - 1])
        for row in starts[is_still][:1]:
            cause = f"{self._header(row)} does not advance for {self._unit(row)}"
            ledger.warnings.append(ledger.at(row, f"{cause}. {_PER_USE}"))

    def _check_file_order(self, offsets: Ints, by_counter: Bools, is_shuffled: bool) -> None:
        """Look for restarts in the units that sorting by the counter has rearranged."""
        ledger, rows = self.ledger, self.rows
        moved = by_counter & rows.follows()
        moved[1:] &= (rows.origin[1:] < rows.origin[:-1]) & (rows.minutes[1:] > rows.minutes[:-1])
        sorted_units = []
        for unit in np.unique(np.searchsorted(offsets, np.flatnonzero(moved), "right") - 1):
            start, end = offsets[unit : unit + 2]
            listed = start + np.argsort(rows.origin[start:end])
            files = ledger.file_of(rows.origin[listed])
            for file in np.unique(files):
                if error := ledger.files[file].date_error:
                    raise error
            same_file, expected = np.diff(files, prepend=-1) == 0, bool(self.options.counter_restart)
            found = (
                []
                if is_shuffled
                else restarts_in_file_order(rows.minutes[listed], same_file, expected=expected)
            )
            if not found:
                sorted_units.append(self.units[rows.unit[start]])
                continue
            lives = np.searchsorted(found, np.arange(len(listed)), "right")
            rows.rearrange(start, listed[np.lexsort((listed, lives))])
            self._restart(start, end, found)
        if sorted_units:
            warning = f"rows out of order were sorted by hour counter for {quoted(sorted_units, 5)}"
            ledger.warnings.append(warning if self.options.counter else f"{warning}. {_PER_USE}")

    def _restart(self, start: int, end: int, found: list[int]) -> None:
        """Carry a unit's counter through the restarts `found`, which count from its first row."""
        ledger, rows, answer = self.ledger, self.rows, self.options.counter_restart
        for row in start + np.array(found):
            high, low = rows.minutes[row - 1 : row + 1]
            fall = f"the hour counter of {self._unit(row)} falls from {high:.10g} to {low:.10g} min"
            if (own := ledger.file_at(row).time_unit).name not in ("minutes", "hours"):
                ends = f"{high / own.minutes:.10g} to {low / own.minutes:.10g} {own.name}"
                fall = f"the counter of {self._unit(row)} falls from {ends}"
            if not answer and rows.event[row - 1] == NO_EVENT:
                ledger.refuse(
                    row,
                    f"{fall} and counts on from there. Give --counter-restart continue if the same life goes"
                    " on, service if the unit was serviced, or sort if the rows are only out of order."
                    f" If these are two units, name them in a unit column. {_PER_USE}",
                )
            if not answer and not any("is carried on" in warning for warning in ledger.warnings):
                ledger.warnings.append(
                    ledger.at(row, f"{fall} after an event; it is carried on, as is any other such")
                )
            if answer == "service" and rows.event[row - 1] == NO_EVENT:
                rows.event[row - 1] = SERVICE
        carry_on(rows.minutes[start:end], found)

    def _warn_of_repeats(self, count: int | np.integer) -> None:
        if count:
            self.ledger.warnings.append(f"repeated rows left out: {count:,}")

    def _unit(self, row: int) -> str:
        return quoted([self.units[self.rows.unit[row]]])

    def _header(self, row: int) -> str:
        return quoted([self.ledger.file_at(row).header(*COUNTERS)])
