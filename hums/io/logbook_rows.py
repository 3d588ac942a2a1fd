"""The rows of one logbook file, in the units and event codes of a fleet."""

import os
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Bools, Floats
from hums.errors import HumsError
from hums.fleet import FIRST_CAUSE, NO_EVENT, SERVICE, UNKNOWN_CAUSE
from hums.io import vocabulary
from hums.io.headers import Role, column_option, quoted
from hums.io.measures import CELSIUS, HOUR, MINUTE, SECOND, Measure
from hums.io.read_options import ReadOptions
from hums.io.table import Table
from hums.io.text import at
from hums.io.vocabulary import event_word, fold, is_missing, words

MAX_CAUSES = 1000

_USE = words(
    "uses, use count, use number, use no, power on, power ons, power on count, power on number, starts,"
    "cycle, cycles, utilisation, utilisations, nombre d utilisations, nombre d utilisation, nb utilisations,"
    "nb d utilisations, nombre utilisations, numero d utilisation, n utilisation, n d utilisation,"
    "no utilisation, number of uses"
)
_COUNTER = words(
    "operating minutes, running minutes, counter, hour counter, hours counter, operating time, running time,"
    "run time, cumulative time, cumulative operating time, elapsed time, time, age, compteur,"
    "compteur horaire, temps de fonctionnement, duree de fonctionnement, temps cumule, temps"
)
_HOURS = words(
    "hour, hrs, operating hours, running hours, run hours, total hours, cumulative hours, hour meter, heures,"
    "heures de fonctionnement, horametre"
)
_TMF = words(
    "cool down, cool down time, cool down duration, cooling time, duree mise en froid,"
    "duree de mise en froid, duree mise a froid, duree de mise a froid, temps de mise en froid,"
    "temps de mise a froid, temps mise en froid, mise en froid, mise a froid"
)
_TEMPERATURE = words(
    "temp, start temperature, starting temperature, initial temperature, ambient temperature, start temp,"
    "starting temp, initial temp, ambient temp, ambient, t0, temperature initiale, temp initiale,"
    "temperature de depart, temperature ambiante"
)
ROLES = (
    Role("unit", "text", vocabulary.UNIT, required=False),
    Role("use", "number", _USE, required=False),
    Role("date", "time", vocabulary.DATE, required=False),
    Role("minutes", "number", _COUNTER),
    Role("hours", "number", _HOURS, required=False, replaces="minutes"),
    Role("tmf", "number", _TMF),
    Role("signal", "number", words("indicator, wear indicator, indicateur"), required=False, replaces="tmf"),
    Role("temperature", "number", _TEMPERATURE, required=False),
    # Any unknown word in this column is a failure, so "status" or "type" would be a rash guess.
    Role("event", "text", words("events, event type, evenement, evenements, failure, panne"), required=False),
)

_EVENT_CODES = {
    **dict.fromkeys(vocabulary.CENSORED | vocabulary.START | vocabulary.END, NO_EVENT),
    **dict.fromkeys(words("0, no, non, false, faux, ras, r a s, normal, aucun, aucune, neant"), NO_EVENT),
    **dict.fromkeys(vocabulary.PREVENTIVE, SERVICE),
    **dict.fromkeys((*vocabulary.FAILED, *words("1, yes, oui, true, vrai")), FIRST_CAUSE),
}
_IN_PLACE_OF_READINGS = vocabulary.FAILED | vocabulary.PREVENTIVE


@dataclass
class Names:
    """The units and failure causes met so far, with the codes given to them."""

    units: dict[str, int] = field(default_factory=dict)
    #: Folded name -> code, and code -> spellings.
    causes: dict[str, int] = field(default_factory=lambda: {UNKNOWN_CAUSE: FIRST_CAUSE})
    spellings: dict[int, set[str]] = field(default_factory=lambda: {FIRST_CAUSE: {UNKNOWN_CAUSE}})


@dataclass(frozen=True)
class LogFile:
    """One file's columns. What the file lacks is NaN."""

    path: str
    columns: dict[str, np.ndarray]
    has_units: bool
    has_temperatures: bool
    #: Why the dates could not be read. That only matters if the order of rows hangs on them.
    date_error: HumsError | None
    warnings: tuple[str, ...]


def log_file(table: Table, sizes: dict[Path, int], options: ReadOptions, names: Names) -> LogFile:
    """`sizes` gives the files that the table came from, and how many rows from each."""
    warnings = list(table.warnings)
    minutes = _minutes(table, options)
    signal = _signal(table, warnings)
    temperature = _measured(table, "temperature", CELSIUS, warnings)
    use = _column(table, "use")
    if "use" in table and (odd := (use != np.round(use)) & ~np.isnan(use) | (np.abs(use) > 2**53)).any():
        message = f"{quoted([table.header('use')])} must count power-ons in whole numbers"
        raise table.error(int(odd.argmax()), f"{message}; correct it, or leave it out with --column use=")
    date, date_error = _nothing(table), None
    try:
        date = _column(table, "date")
    except HumsError as error:
        date_error = error

    if "unit" in table and "unit" not in options.columns and fold(table.header("unit")) in vocabulary.VAGUE:
        _refuse_row_numbers(table, next(iter(sizes.values())))
    event = _events(table, names)
    worded = np.zeros(len(table), bool)
    for role in ("minutes", "hours", "tmf" if "tmf" in table else "signal", "temperature", "use"):
        for row, word in (table.column(role).words if role in table else {}).items():
            event[row], worded[row] = event[row] or _EVENT_CODES[word], True
    unit = _units(table, sizes, names, worded, needed=~np.isnan(signal) | (event != NO_EVENT))

    if table.unknown and (absent := [r for r in ("unit", "temperature", "event") if r not in table]):
        fix = f"if one is the {' or '.join(absent)}, give --column ROLE=HEADER"
        warnings.append(at(table.path, None, f"columns not used: {quoted(table.unknown, 8)}; {fix}"))
    columns: dict[str, np.ndarray] = {
        "unit": unit,
        "use": use,
        "date": date,
        "minutes": minutes,
        "temperature": temperature,
        "signal": signal,
        "event": event,
        "line": table.lines.astype(np.int32),
    }
    return LogFile(table.path, columns, "unit" in table, "temperature" in table, date_error, tuple(warnings))


def _nothing(table: Table) -> Floats:
    return np.broadcast_to(np.nan, len(table))


def _column(table: Table, role: str) -> Floats:
    return table.column(role, _IN_PLACE_OF_READINGS).values if role in table else _nothing(table)


def _converted(values: Floats, measure: Measure, target: Measure) -> Floats:
    """Rounded far below any sensor's step, so that 50 °F is 10 °C to the bit."""
    if measure == target:
        return values
    with np.errstate(over="ignore"):
        return np.nan_to_num(np.round(measure.convert(values, target), 9), nan=np.nan)


def _measured(table: Table, role: str, target: Measure, warnings: list[str]) -> Floats:
    if role not in table:
        return _nothing(table)
    column = table.column(role, _IN_PLACE_OF_READINGS)
    if column.measure and column.measure.quantity == target.quantity:
        return _converted(column.values, column.measure, target)
    if fold(column.unit):
        taken = "°C" if target == CELSIUS else "seconds"
        note = f"{quoted([column.unit])} is no known unit for {role}, so the readings are taken as {taken}"
        warnings.append(at(table.path, None, note))
    return column.values


def _signal(table: Table, warnings: list[str]) -> Floats:
    return _measured(table, "tmf", SECOND, warnings) if "tmf" in table else _column(table, "signal")


def _minutes(table: Table, options: ReadOptions) -> Floats:
    counters = [
        _counter(table, role, role in options.columns) for role in ("minutes", "hours") if role in table
    ]
    if len(counters) == 2 and (apart := np.abs(counters[0] - counters[1]) > 60).any():
        headers = [table.header("minutes"), table.header("hours")]
        fix = f"{column_option('minutes', headers[0])} or {column_option('hours', headers[1])}"
        cause = f"columns {quoted(headers)} disagree on the operating time"
        raise table.error(int(apart.argmax()), f"{cause}; choose the counter with {fix}")
    return counters[0]


def _counter(table: Table, role: str, is_given: bool) -> Floats:
    column, header = table.column(role, _IN_PLACE_OF_READINGS), table.header(role)
    measure = column.measure
    if not measure and (is_given or role == "hours"):
        measure = HOUR if role == "hours" else MINUTE
    # The paper's "compteur horaire", an hour counter, counts minutes: a name settles nothing.
    if not measure or measure.quantity != MINUTE.quantity:
        fix = f"{column_option('minutes', header)} or {column_option('hours', header)}"
        raise table.error(0, f"{quoted([header])} does not say if it counts minutes or hours; give {fix}")
    return _converted(column.values, measure, MINUTE)


def _events(table: Table, names: Names) -> NDArray[np.int16]:
    if "event" not in table:
        return np.zeros(len(table), np.int16)
    rows, texts = table.labels("event")
    codes = np.zeros(len(texts), np.int16)
    for index, text in enumerate(texts):
        word = event_word(text)
        if is_missing(text):
            continue
        if word in ("", "s", "c") or (word.lstrip("-").isdigit() and word not in _EVENT_CODES):
            cause = f"the event {quoted([text])} could mean several things"
            fix = 'write "service", "failure" or the failure\'s name, or leave the cell empty'
            raise table.error(int((rows == index).argmax()), f"{cause}; {fix}")
        if word in _EVENT_CODES:
            codes[index] = _EVENT_CODES[word]
            continue
        if word not in names.causes and len(names.causes) >= MAX_CAUSES:
            cause = f"{quoted([table.header('event')])} names over {MAX_CAUSES:,} kinds of failure"
            raise table.error(int((rows == index).argmax()), f"{cause}; leave it out with --column event=")
        codes[index] = code = names.causes.setdefault(word, FIRST_CAUSE + len(names.causes))
        names.spellings.setdefault(code, set()).add(text)
    return codes[rows]


def _refuse_row_numbers(table: Table, rows: int) -> None:
    """A column "id" may number the rows, and would then make a unit of each."""
    if rows > 2 and len(np.unique(table.labels("unit")[0][:rows])) == rows:
        header = table.header("unit")
        fix = f"give --column unit= if it numbers the rows, or {column_option('unit', header)} if not"
        raise table.error(0, f"{quoted([header])} differs on every row; {fix}")


def _units(
    table: Table, sizes: dict[Path, int], names: Names, worded: Bools, needed: Bools
) -> NDArray[np.int32]:
    rows, texts = table.labels("unit") if "unit" in table else (np.zeros(len(table), np.int64), ("",))
    if texts == ("",):
        stems = (os.fsencode(path.stem).decode(errors="replace") for path in sizes)
        texts = tuple(unicodedata.normalize("NFC", stem) for stem in stems)
        rows, worded = np.repeat(np.arange(len(sizes)), list(sizes.values())), np.zeros(0, bool)
    for row in np.flatnonzero(worded):
        if not texts[rows[row]] or fold(texts[rows[row]]) in _IN_PLACE_OF_READINGS:
            # "panne" in every cell, the serial number's too. It comes first if the newest row does.
            rows[row] = rows[row - 1 if row else min(1, len(rows) - 1)]
    if "" in texts and (nameless := needed & (rows == texts.index(""))).any():
        cause = f"the cell under {quoted([table.header('unit')])} is empty"
        raise table.error(int(nameless.argmax()), f"{cause}; give the unit on every row")
    return np.array([names.units.setdefault(text, len(names.units)) for text in texts], np.int32)[rows]
