"""The rows of one logbook, in the units and event codes of a fleet."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Bools, Floats
from hums.errors import HumsError
from hums.fleet import NO_EVENT, StoredState, TimeUnit
from hums.interpretation import ColumnUse, LeftOut, quoted
from hums.io.logbook.events import INSTALLED, LATE_INSTALLATION, TIMEOUT, EventCodes
from hums.io.logbook.roles import CONDITIONS, COUNTERS, LENGTHS_IN, may_be_counter
from hums.io.table import vocabulary
from hums.io.table.dates import seconds_of_day
from hums.io.table.measures import CELSIUS, HOUR, MINUTE, SECOND, Measure
from hums.io.table.options import ReadOptions
from hums.io.table.reader import Table
from hums.io.table.roles import column_option
from hums.io.table.vocabulary import fold, is_missing


@dataclass
class Names:
    """What the logbooks of one fleet share: the units, event words and categories met so far, with codes."""

    events: EventCodes
    units: dict[str, int] = field(default_factory=dict)
    #: Each condition's header, and its categories with their codes. A covariate has none.
    conditions: dict[str, tuple[str, dict[str, int]]] = field(default_factory=dict)
    covariates: set[str] = field(default_factory=set)

    def unit_code(self, name: str) -> int:
        return self.units.setdefault(name, len(self.units))


@dataclass(frozen=True)
class Origin:
    """Where a table came from. `name` is its file's or sheet's, and `holder` its folder or workbook."""

    label: str
    name: str
    holder: Path | None
    row_word: str = "line"
    stored_state: StoredState | None = None


@dataclass(frozen=True)
class LogFile:
    """One table's columns. What it lacks is NaN. Without a unit column, "unit" is filled in later."""

    origin: Origin
    columns: dict[str, np.ndarray]
    roles: frozenset[str]
    #: What "minutes" holds, as in `ReadOptions.counter`.
    counter: str
    time_unit: TimeUnit
    #: Why the dates could not be read. That only matters if the order of rows hangs on them.
    date_error: HumsError | None
    uses: tuple[ColumnUse, ...]
    left_out: tuple[LeftOut, ...]
    suspects: dict[str, list[str]]
    warnings: tuple[str, ...]

    @property
    def is_workshop(self) -> bool:
        """Whether it lists events, without readings."""
        return self.roles.isdisjoint(("tmf", "signal"))

    def header(self, *roles: str) -> str:
        return next((use.header for use in self.uses if use.role in roles), "")


def log_file(table: Table, origin: Origin, options: ReadOptions, names: Names, first_rows: int) -> LogFile:
    """The table may be several files end to end, of which the first has `first_rows`."""
    columns = _Columns(table, options, names)
    date, date_error = columns.dates()
    minutes, counter, time_unit = columns.counter(date, date_error)
    signal = columns.measured("tmf", SECOND) if "tmf" in table else columns.numbers("signal")
    temperature, use = columns.measured("temperature", CELSIUS), columns.use_counts()
    conditions = columns.conditions()
    event, worded = columns.events()
    if (timed_out := event == TIMEOUT).any():
        signal, event[timed_out] = np.where(timed_out, np.inf, signal), NO_EVENT
    unit = columns.units(worded, needed=~np.isnan(signal) | (event != NO_EVENT), first_rows=first_rows)
    roles = {use.role for use in table.uses()} - {"unit"} | (set() if unit is None else {"unit"})
    unit = np.zeros(len(table), np.int32) if unit is None else unit
    if not roles.isdisjoint(("tmf", "signal")):
        columns.clear_installations(event, unit, minutes)
    uses = table.uses({"tmf": "seconds", "temperature": "°C", **dict.fromkeys(COUNTERS, time_unit.name)})
    return LogFile(
        origin,
        {
            "unit": unit,
            "use": use,
            "date": date,
            "minutes": minutes,
            "temperature": temperature,
            "signal": signal,
            "event": event,
            "conditions": conditions,
            "line": table.lines.astype(np.int32),
        },
        frozenset(roles),
        counter,
        time_unit,
        date_error,
        uses,
        tuple(table.left_out),
        table.suspects,
        tuple(table.warnings),
    )


def _converted(values: Floats, measure: Measure, target: Measure) -> Floats:
    """Rounded far below any sensor's step, so that 50 °F is 10 °C to the bit."""
    if measure == target:
        return values
    with np.errstate(over="ignore"):
        converted = np.round(measure.convert(values, target), 9)
    if (infinite := np.isinf(converted)).any():  # An overflow is no timeout.
        converted[infinite] = values[infinite]
    return converted


class _Columns:
    """Converts a table's columns, one role at a time."""

    def __init__(self, table: Table, options: ReadOptions, names: Names) -> None:
        self.table, self.options, self.names = table, options, names
        self.nothing = np.broadcast_to(np.nan, len(table))

    def numbers(self, role: str) -> Floats:
        if role not in self.table:
            return self.nothing
        return self.table.column(role, self.names.events.replaces_reading).values

    def measured(self, role: str, target: Measure) -> Floats:
        values, table = self.numbers(role), self.table
        if role not in table:
            return values
        column = table.column(role)
        if column.measure and column.measure.quantity == target.quantity:
            return _converted(values, column.measure, target)
        if fold(column.unit):
            note = f"{quoted([column.unit])} is no known unit for {role}, so the readings are taken as"
            table.warnings.append(f"{table.path}: {note} {target.name}")
        return values

    def use_counts(self) -> Floats:
        use, table = self.numbers("use"), self.table
        if "use" in table and (odd := (np.floor(use) < use) | (np.abs(use) > 2**53)).any():
            message = f"{quoted([table.header('use')])} must count power-ons in whole numbers"
            raise table.error(int(odd.argmax()), f"{message}; correct it, or leave it out with --column use=")
        return use

    def dates(self) -> tuple[Floats, HumsError | None]:
        table = self.table
        try:
            days = self.numbers("date")
            if "date" in table and not table.column("date").are_dates:
                fix = "write it like 2024-01-31, or leave it out with --column date="
                return days, table.error(0, f"{quoted([table.header('date')])} holds no dates; {fix}")
        except HumsError as error:
            return self.nothing, error
        if "date" in table and "time-of-day" in table:
            days = np.where(days % 1 == 0, days + np.nan_to_num(self._times_of_day("time-of-day")), days)
        return days, None

    def counter(self, date: Floats, date_error: HumsError | None) -> tuple[Floats, str, TimeUnit]:
        """The minutes on each row, what they count, and the unit in which the table gives them."""
        table, asked = self.table, self.options.counter
        roles = [role for role in COUNTERS if role in table]
        if roles or asked == "calendar" or "date" not in table:
            table.set_aside("until", "not needed")
        if "date" not in table:
            table.set_aside("time-of-day", "no date")
        has_readings = "tmf" in table or "signal" in table
        if not has_readings and (not roles or asked not in (None, "cumulative")):
            if date_error:
                raise date_error
            return self.nothing, "cumulative", TimeUnit()
        if not roles and "until" in table and asked != "calendar":
            return self._lengths(date, date_error), "per-use", TimeUnit()
        if asked == "calendar" or not roles:
            self._check_calendar(date_error)
            return np.round(date * 86400) / 60, "calendar", TimeUnit()
        minutes, time_unit = self._minutes(roles[0])
        if roles[:2] == ["minutes", "hours"]:
            self._compare(minutes, self._minutes("hours")[0])
            table.set_aside("hours", "agrees with the minutes")
        return minutes, asked or ("per-use" if roles[0] == "duration" else "cumulative"), time_unit

    def _lengths(self, date: Floats, date_error: HumsError | None) -> Floats:
        """The minutes from each power-on to its power-off."""
        table = self.table
        if date_error:
            raise date_error
        if not table.sample("until").are_times_of_day:
            return np.asarray(np.round((self.numbers("until") - date) * 86400) / 60, float)
        if "time-of-day" not in table and not (date % 1).any():
            raise table.error(0, "the use has an end but no start; give --column time-of-day=HEADER")
        # Modulo a day, since a use may pass midnight.
        seconds = np.round((self._times_of_day("until") - date) * 86400) % 86400
        return np.asarray(seconds / 60, float)

    def _times_of_day(self, role: str) -> Floats:
        """As fractions of a day."""
        rows, texts = self.table.labels(role)
        seconds: Floats = np.array([seconds_of_day(text) if text else None for text in texts], float)
        return seconds.take(rows) / 86400

    def _check_calendar(self, date_error: HumsError | None) -> None:
        table, layout = self.table, self.table.layout
        if date_error or "date" not in table:
            raise date_error or table.error(0, "--counter calendar needs dates; give --column date=HEADER")
        spare = [sample for place, sample in enumerate(layout.samples) if place not in layout.used]
        counters = [sample.header.text for sample in spare if may_be_counter(sample)]
        if counters and self.options.counter != "calendar":
            fix = f"{column_option('minutes', counters[0])} or {column_option('hours', counters[0])}"
            raise table.error(
                0,
                f"no column for minutes or hours; if {quoted(counters[:1])} is the counter, give {fix}."
                " To go by the dates alone, give --counter calendar",
            )

    def _minutes(self, role: str) -> tuple[Floats, TimeUnit]:
        values, table = self.numbers(role), self.table
        column, header = table.column(role), table.header(role)
        measure = column.measure
        if not measure and fold(header) in LENGTHS_IN:
            measure = MINUTE if LENGTHS_IN[fold(header)] == 1 else HOUR
        is_tally = (
            measure.quantity == "distance" if measure else fold(column.unit or header) in vocabulary.TALLIES
        )
        is_duration = measure and measure.quantity == MINUTE.quantity
        if (role == "time" and not is_duration) or (
            is_tally and (column.unit or role == "hours") and "minutes" not in self.options.columns
        ):
            name = column.unit_name or fold(header)
            return _converted(values, HOUR, MINUTE), TimeUnit(name, 60.0, is_duration=False)
        if not measure and (role == "hours" or (role == "minutes" and role in self.options.columns)):
            measure = HOUR if role == "hours" else MINUTE
        # The paper's "compteur horaire", an hour counter, counts minutes: a name settles nothing.
        if not measure or measure.quantity != MINUTE.quantity:
            fix = f"{column_option('minutes', header)} or {column_option('hours', header)}"
            if role == "duration":
                fix += ", with --counter per-use"
            else:
                fix += f", or {column_option('time', header)} if it counts cycles or the like"
            raise table.error(0, f"{quoted([header])} does not say if it counts minutes or hours; give {fix}")
        return _converted(values, measure, MINUTE), TimeUnit(measure.name, measure.size / 60)

    def _compare(self, minutes: Floats, from_hours: Floats) -> None:
        if (apart := np.abs(minutes - from_hours) > 60).any():
            headers = [self.table.header("minutes"), self.table.header("hours")]
            fix = f"{column_option('minutes', headers[0])} or {column_option('hours', headers[1])}"
            cause = f"columns {quoted(headers)} disagree on the operating time"
            raise self.table.error(int(apart.argmax()), f"{cause}; choose the counter with {fix}")

    def conditions(self) -> Floats:
        table = self.table
        roles = [role for role in CONDITIONS if role in table]
        values = np.empty((len(table), len(roles)))
        for place, role in enumerate(roles):
            _, categories = self.names.conditions.setdefault(role, (table.header(role), {}))
            if categories or table.is_text(role):
                rows, texts = table.labels(role)
                codes = [
                    np.nan if is_missing(t) else categories.setdefault(t, len(categories)) for t in texts
                ]
                values[:, place] = np.array(codes)[rows]
            else:
                values[:, place] = self.numbers(role)
                self.names.covariates.add(role)
            if categories and role in self.names.covariates:
                cause = f"{quoted([table.header(role)])} holds words in some logbooks and numbers in others"
                raise table.error(0, f"{cause}; write it one way")
        return values

    def events(self) -> tuple[NDArray[np.int16], Bools]:
        """Each row's code, and which rows have a word in place of a number."""
        event, worded = self.names.events.of_column(self.table), np.zeros(len(self.table), bool)
        for row, word in self.table.words():
            event[row], worded[row] = event[row] or self.names.events.of_word(word) or NO_EVENT, True
        return event, worded

    def clear_installations(self, event: NDArray[np.int16], unit: NDArray[np.int32], minutes: Floats) -> None:
        installed = np.flatnonzero(event == INSTALLED)
        if not len(installed):
            return
        event[installed] = NO_EVENT
        lowest = np.full(int(unit.max()) + 1, np.inf)
        np.fmin.at(lowest, unit, minutes)
        follows = (installed > 0) & (unit[installed - 1] == unit[installed])
        own = minutes[installed]
        for row in installed[np.where(np.isnan(own), follows, own > lowest[unit[installed]])][:1]:
            self.table.warnings.append(str(self.table.error(int(row), LATE_INSTALLATION)))

    def units(self, worded: Bools, needed: Bools, first_rows: int) -> NDArray[np.int32] | None:
        """None if no cell names a unit."""
        table = self.table
        rows, texts = table.labels("unit") if "unit" in table else (np.zeros(0, np.int64), ("",))
        if texts == ("",):
            return None
        # A column "id" may number the rows, and would then make a unit of each.
        is_log = "tmf" in table or "signal" in table
        if is_log and table.is_guessed("unit") and 2 < first_rows == len(np.unique(rows[:first_rows])):
            header = table.header("unit")
            fix = f"give --column unit= if it numbers the rows, or {column_option('unit', header)} if not"
            raise table.error(0, f"{quoted([header])} differs on every row; {fix}")
        for row in np.flatnonzero(worded):
            text = texts[rows[row]]
            if not text or (len(text) > 1 and text.isalpha() and self.names.events.replaces_reading(text)):
                # "panne" in every cell, the serial number's too. It comes first if the newest row does.
                rows[row] = rows[row - 1 if row else min(1, len(rows) - 1)]
        if "" in texts and (nameless := needed & (rows == texts.index(""))).any():
            cause = f"the cell under {quoted([table.header('unit')])} is empty"
            raise table.error(int(nameless.argmax()), f"{cause}; give the unit on every row")
        return np.array([self.names.unit_code(text) for text in texts], np.int32)[rows]
