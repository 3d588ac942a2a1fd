"""The columns of a table of lifetimes, whether it gives ages or dates."""

from dataclasses import dataclass, replace

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.checks import refuse_rows
from hums.errors import HumsError
from hums.interpretation import quoted
from hums.io.events import CENSORING_HEADERS, NO, YES, event_word, is_censoring_header
from hums.io.table import samples, vocabulary
from hums.io.table.arrow import strings
from hums.io.table.dates import are_future, day_text, read_dates
from hums.io.table.numerals import CellError
from hums.io.table.options import ReadOptions
from hums.io.table.reader import Role, Table, TableLike, read_table
from hums.io.table.samples import Sample
from hums.io.table.vocabulary import key, words

_SINCE = words(
    "last seen working, last seen ok, last seen good, last known good, last good, last ok, last inspected,"
    "last inspection, previous inspection, lower, lower bound, interval start, dernier controle,"
    "derniere inspection, borne inferieure, letzte prufung, letzte inspektion, untergrenze,"
    "ultima inspeccion, limite inferior"
)
_FOUND = words(
    "state end time, time to f or s,"
    "upper, upper bound, interval end, found failed, first seen failed, failure time, age at failure,"
    "age at end, end age, exit age, age at exit, exit, borne superieure, obergrenze, limite superior"
)
_REMOVED = words(
    "removal date, removed on, date removed, date of removal, removal, failure date, date of failure,"
    "hours at removal, removal hours, date failed, failed on, end date, date out,"
    " date de depose, depose, date de retrait,"
    "date de panne, date de defaillance, date de fin, ausbau, ausbaudatum, ausfalldatum, enddatum,"
    "fecha de retirada, retirada, fecha de baja, fecha de fallo, fecha de falla, fecha de fin"
)
_SEEN = words(
    "last seen, last seen date, censor date, censoring date, end of observation, status date, as of,"
    "fin d observation, zuletzt gesehen, stichtag, fecha de censura"
)
_STATES = words("f s, f or s, state f or s, failure or suspension, failure suspension, failed or censored")
_FROM, _TO = (
    words("start, from, in service, debut, beginn, von, inicio, desde"),
    words("end, stop, to, fin, ende, bis, hasta"),
)
_CAUSE = words("cause, mode, ursache, ausfallursache, ausfallart, causa, modo")


def _holds_dates(sample: Sample) -> str:
    return "holds dates, which need a column of installation dates" if sample.are_dates else ""


def _no_dates(sample: Sample) -> str:
    """The numbers under "start" and "end" could be ages or counters, and those under "removed" flags."""
    is_flag = bool(sample.filled) and all(event_word(cell) in YES | NO for cell in sample.distinct)
    is_vague = sample.header.name in (*_FROM, *_TO, *_SEEN, *vocabulary.DATE)
    return "holds no dates" if is_flag or (is_vague and not sample.are_dates) else ""


def _no_events(sample: Sample) -> str:
    return "holds dates" if sample.are_dates else ""


def _names_causes(sample: Sample) -> bool:
    return sample.is_headed(*_CAUSE) and len(sample.distinct) > 1


def _names_installation(sample: Sample) -> bool:
    """Beside it, "Hours" may be a counter at removal, and "Duration" the length of the repair."""
    names = map(key, ("installed", *vocabulary.INSTALLED))
    return key(sample.header.name) in names and (sample.are_dates or sample.are_numbers)


def _may_be_age(sample: Sample) -> bool:
    return sample.are_numbers and min(sample.values, default=0) >= 0


_AGE = Role("entry", "time", vocabulary.ENTRY, required=False, clock="h:mm", may_be=_may_be_age)
_DATE = Role("installed", "time", vocabulary.INSTALLED, required=False, vague=_FROM, objection=_no_dates)
_ROLES = (
    Role(
        "time",
        "number",
        vocabulary.TIME,
        vague=_FOUND,
        clock="h:mm",
        may_be_infinite=True,
        objection=_holds_dates,
        may_be=_may_be_age,
    ),
    Role(
        "event",
        "text",
        (*vocabulary.EVENT, *_STATES, *CENSORING_HEADERS),
        required=False,
        objection=_no_events,
        may_be=samples.may_be_event,
        resembles=_names_causes,
    ),
    samples.COUNT_ROLE,
    _AGE,
    replace(_AGE, name="since", aliases=_SINCE),
    replace(
        _DATE,
        name="removed",
        aliases=_REMOVED,
        vague=(*_TO, *_SEEN, *vocabulary.DATE),
        replaces="time",
        is_fallback=True,
        is_partner=True,
    ),
    replace(_DATE, replaces="time", is_fallback=True, is_partner=True, resembles=_names_installation),
    replace(_DATE, name="seen", aliases=(), vague=_SEEN, replaces="time", is_fallback=True, is_partner=True),
    Role("unit", "text", vocabulary.UNIT, required=False, is_incidental=True),
)


@dataclass(frozen=True)
class LifeColumns:
    table: Table
    time: Floats
    time_name: str
    #: Each row's event, as an index into `words`.
    codes: Ints
    words: tuple[str, ...]
    event_header: str
    entry: Floats | None
    count: Floats | None
    since: Floats | None
    #: The rows that give no end to the life, which must be censored.
    is_open: Bools
    notes: list[str]


def read_columns(given: TableLike, options: ReadOptions) -> LifeColumns:
    table = read_table(given, _ROLES, options)
    notes: list[str] = []
    origin, is_open = None, np.zeros(len(table), bool)
    if "time" in table:
        time, time_name = table.numbers("time"), table.header("time")
    else:
        origin, time, is_open = _between_dates(table, options, notes)
        time_name = "days" if "removed" in table.dates else table.column("removed").unit_name or "time"
    entry, since = (_age(table, role, origin) for role in ("entry", "since"))
    if entry is not None:
        entry = np.maximum(np.nan_to_num(entry), 0) if "entry" in table.dates else np.nan_to_num(entry)
    if since is not None:  # A life with no upper bound is still going on.
        unbounded = ~np.isfinite(time) & ~np.isnan(since)
        time, is_open = np.where(unbounded, since, time), is_open | unbounded
    codes, cells = _events(table, is_open, since, notes)
    count = table.numbers("count") if "count" in table else None
    if "unit" in table and count is None:
        starts = entry if origin is None else origin
        if starts is None:
            _warn_of_repeated_units(table)
        else:
            table.warn_of_copies(np.ones(len(table), bool), table.labels("unit")[0], starts, time)
    header = table.header("event") if "event" in table else ""
    return LifeColumns(table, time, time_name, codes, cells, header, entry, count, since, is_open, notes)


def _between_dates(table: Table, options: ReadOptions, notes: list[str]) -> tuple[Floats, Floats, Bools]:
    """When each unit was installed, its age when it was removed, and whether it is still in place."""
    for role, other in (("installed", "removed"), ("removed", "installed")):
        if role not in table:
            cause = f"{quoted([table.header(other)])} gives no age without a column for `{role}`"
            found = quoted([header.text for header in table.layout.headers if header.text])
            fix = f"give --column {role}=HEADER, or --column time=HEADER"
            raise HumsError(f"{table.path}: {cause}; the headers found are {found}; {fix}")
    table.refuse_placeholders("installed")
    start, end = table.numbers("installed"), _last_dates(table, "removed", options)
    is_open = np.isnan(end)
    if ("installed" in table.dates) != ("removed" in table.dates) and not is_open.all():
        raise table.error(0, "`installed` and `removed` must both be dates, or both readings of a counter")
    refuse_rows(np.isnan(start), "the installation is missing; give it, or remove the row", table.error)
    if "seen" in table:
        end = np.where(is_open, _last_dates(table, "seen", options), end)
    if (is_unknown := np.isnan(end)).any():
        refuse_rows(
            is_unknown & ("installed" not in table.dates),
            "the counter at removal is missing; give it",
            table.error,
        )
        last = _as_of(options) if options.as_of else float(np.fmax(start, end).max())
        day = day_text(last)
        notes.append(f"units with no removal date ran until {day}")
        if not options.as_of:
            table.warnings.append(
                f"units with no removal date: {np.count_nonzero(is_unknown):,}. They are taken to have run"
                f" until {day}, the latest date in the table; give the true one with --as-of DATE"
            )
        end = np.where(is_unknown, last, end)
    refuse_rows(
        end < start, "the removal, or --as-of, is before the installation; correct one of them", table.error
    )
    notes.append(
        f"ages are the {'days' if 'installed' in table.dates else 'time'} from installation to removal"
    )
    return start, end - start, is_open


def _last_dates(table: Table, role: str, options: ReadOptions) -> Floats:
    """When each life ends. NaN where that is empty, or a date that stands for "not yet"."""
    header, is_placeholder = quoted([table.header(role)]), table.placeholders(role)
    table.warn_of(
        is_placeholder, f"placeholders under {header}, taken as empty", "correct any that is a slip"
    )
    days = np.where(is_placeholder, np.nan, table.numbers(role))
    if role in table.dates:
        is_late = days >= _as_of(options) + 1 if options.as_of else are_future(days)
        limit = "--as-of" if options.as_of else "today"
        table.warn_of(is_late, f"dates after {limit} under {header}", "empty any that is only planned")
    return days


def _as_of(options: ReadOptions) -> float:
    try:
        (day,) = read_dates(strings([str(options.as_of)]), options.day_first, set, None)
    except CellError as error:
        raise HumsError(f'--as-of: "{options.as_of}" {error.message}') from None
    if np.isnan(day):
        raise HumsError(f'--as-of: "{options.as_of}" is not a date; write it like 2024-01-31')
    return float(day)


def _age(table: Table, role: str, origin: Floats | None) -> Floats | None:
    if role not in table:
        return None
    table.refuse_placeholders(role)
    values, measure = table.numbers(role), table.column(role).measure
    if role not in table.dates:
        is_in_days = (
            origin is not None and "installed" in table.dates and measure and measure.quantity == "duration"
        )
        return table.column(role).values * measure.size / 86400 if measure and is_in_days else values
    if origin is None or "installed" not in table.dates:
        cause = f"{quoted([table.header(role)])} holds dates, and the time is an age"
        raise table.error(0, f"{cause}; give ages in both, or leave it out with --column {role}=")
    return values - origin


def _events(
    table: Table, is_open: Bools, since: Floats | None, notes: list[str]
) -> tuple[Ints, tuple[str, ...]]:
    if "event" in table:
        codes, cells = table.labels("event")
        if is_censoring_header(table.header("event")) and any(event_word(cell) in YES | NO for cell in cells):
            table.warnings.append(
                f"in column {quoted([table.header('event')])}, 1 is read as censored and 0 as failed;"
                " for the reverse, give --event 1=failure --event 0=none"
            )
        return codes, cells
    if since is not None:
        notes.append(
            "a life with no upper bound is censored, and one with no lower bound ended before its time"
        )
        return np.where(is_open, 0, np.where(np.isnan(since), 2, 1)), ("0", "1", "left")
    what = "every row" if "time" in table else "every removal"
    table.warnings.append(f"no event column, so {what} is read as a failure; see --column event=HEADER")
    return (~is_open).astype(np.int64), ("0", "1")


def _warn_of_repeated_units(table: Table) -> None:
    """A logbook or a repair history has the columns of a table of lifetimes, but not its meaning."""
    if len(table.labels("unit")[1]) < len(table):
        table.warnings.append(
            f"names repeat under {quoted([table.header('unit')])}, yet each row is read as a whole life from"
            " new; use `hums repair` for histories of repairs, or `hums fit` for logbooks"
        )
