"""Tables of lifetimes, from a file or from arrays, as checked arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Bools, Floats, Ints
from hums.checks import RowError, as_hours, as_labels, as_numbers, refuse_rows, row_error
from hums.fleet import UNKNOWN_CAUSE
from hums.interpretation import Interpretation, quoted
from hums.io.events import NO, YES, Glossary, Meaning, event_option, event_word, flag_meaning, usual_meaning
from hums.io.table.options import ReadOptions, checked_options
from hums.io.table.vocabulary import is_missing

if TYPE_CHECKING:
    from hums.io.life_columns import LifeColumns

CENSORED = -1
MOST_CAUSES = 50

_SURVIVED = frozenset(
    {Meaning.RUNNING, Meaning.HEALTHY, Meaning.SERVICE, Meaning.END, Meaning.NEW, Meaning.NONE}
)
_NAME_CAUSES = (Meaning.START, Meaning.WORN, Meaning.DEGRADED, Meaning.NONE)
_FAILED = {
    Meaning.FAILURE: "failure",
    Meaning.TIMEOUT: "failure",
    Meaning.LEFT: "failure before that age",
    Meaning.INTERVAL: "failure between two ages",
}


@dataclass(frozen=True, repr=False)
class Lifetimes:
    """`count` units a row, watched from age `entry` to age `time`. `cause` indexes `causes`, or is -1."""

    time: Floats
    cause: Ints
    entry: Floats
    count: Floats
    causes: tuple[str, ...]
    #: What the times are called, for the axis of a plot.
    time_name: str = "time"
    warnings: tuple[str, ...] = ()
    #: A failure found at `time` happened after this age, which is never below `entry`. It is NaN for an
    #: exact failure and for a censored unit, and the whole is None if it would be NaN on every row.
    since: Floats | None = None
    interpretation: Interpretation | None = None

    def __repr__(self) -> str:
        failures = self.count[self.cause >= 0].sum()
        return f"<Lifetimes: {self.count.sum():,.0f} units, {failures:,.0f} failed>"


def read_lifetimes(path: Any, options: ReadOptions | None = None) -> Lifetimes:
    """Read a table with a row for each unit, or for each group of like units.

    Parameters
    ----------
    path
        A file, "-", an open file, a data frame or a dict of columns. The role `time` is required, or else
        `installed` and `removed`. `event`, `entry`, `since` and `count` are optional.
    options
        What the table does not say itself.

    Returns
    -------
    Lifetimes
        Ready for `hums.fit.fit_lifetime`.

    Examples
    --------
    >>> import hums
    >>> dates = {"installed": ["2024-01-01", "2024-03-01"], "removed": ["2024-01-31", "2024-03-11"]}
    >>> hums.read_lifetimes({**dates, "status": ["failed", "running"]}).time.tolist()
    [30.0, 10.0]
    """
    from hums.io.life_columns import read_columns

    options = checked_options(options)
    glossary = Glossary(options.events)
    columns = read_columns(path, options)
    table = columns.table
    data = _checked(
        columns.time,
        columns.codes,
        columns.words,
        columns.entry,
        columns.count,
        columns.since,
        table.error,
        glossary,
        columns.event_header,
    )
    indices, _ = _causes(columns.words, columns.event_header, glossary, lambda word, message: None)
    unended = columns.is_open & (indices[columns.codes] >= 0)
    refuse_rows(
        unended, "this failure has no time or date; give it, or mark the unit as censored", table.error
    )
    _report_blanks(columns, indices, glossary)
    table.leave_out(~_is_watched(columns.time, columns.entry, columns.count), "no unit or no time observed")
    warnings = [*table.warnings, *table.advice(), *data.warnings, *glossary.warnings(["none"])]
    if "event" in table and (data.cause >= 0).all():
        warnings.append(
            "no unit is censored; lives come out too short if those still running are missing from the table,"
            " or if their word was taken for a failure (see --event WORD=none)"
        )
    events = glossary.taken if "event" in table else {}
    interpretation = replace(table.interpretation(events, columns.notes), rows=len(data.time))
    data = replace(data, time_name=columns.time_name, warnings=tuple(warnings), interpretation=interpretation)
    return options.announce(data)


def _report_blanks(columns: "LifeColumns", causes: Ints, glossary: Glossary) -> None:
    """Say what an empty event was taken for, and warn if the table has its own word for that."""
    is_blank = np.array([is_missing(word.strip()) and not glossary.given(word) for word in columns.words])
    if not is_blank.any():
        return
    is_censored = causes[is_blank][0] == CENSORED
    columns.notes.append(f"an empty event is read as {'censored' if is_censored else 'a failure'}")
    is_running = [usual_meaning(word) in (Meaning.RUNNING, Meaning.HEALTHY) for word in columns.words]
    if is_censored and (is_running & (causes == CENSORED)).any():
        columns.table.warn_of(is_blank[columns.codes], "empty events taken as censored", "fill them in")


def as_lifetimes(
    time: ArrayLike,
    event: ArrayLike | None,
    entry: ArrayLike | None,
    count: ArrayLike | None,
    since: ArrayLike | None = None,
) -> Lifetimes:
    """Check arrays as the columns of a file are checked. Timedeltas become hours."""
    times = as_numbers("time", as_hours(time))
    codes, words = as_labels("event", True if event is None else event, len(times))
    entries = None if entry is None else as_numbers("entry", as_hours(entry), len(times))
    counts = None if count is None else as_numbers("count", count, len(times))
    last_seen = None if since is None else as_numbers("since", as_hours(since), len(times))
    return _checked(times, codes, words, entries, counts, last_seen, row_error, Glossary({}))


def _checked(
    time: Floats,
    codes: Ints,
    words: Sequence[str],
    entry: Floats | None,
    count: Floats | None,
    since: Floats | None,
    error: RowError,
    glossary: Glossary,
    event_header: str = "",
) -> Lifetimes:
    def refuse(rows: Bools, message: str) -> None:
        refuse_rows(rows, message, error)

    refuse(~np.isfinite(time), "the time is missing or infinite; give it, or remove the row")
    refuse(time < 0, "the time is negative; give the age at failure or at the end of observation")
    indices, causes = _causes(
        words, event_header, glossary, lambda word, message: refuse(codes == word, message)
    )
    cause = indices[codes]
    refuse(
        (time == 0) & (cause >= 0), "a failure at time 0 fits no law; remove units that were dead on arrival"
    )
    if entry is None:
        entry = np.zeros(len(time))
    else:
        refuse(~(entry >= 0), "the entry is missing or negative; give 0 for a unit watched from new")
        refuse(entry > time, "the entry is after the time; both are ages, counted from new")
        refuse(
            (entry == time) & (cause >= 0),
            "the unit fails at its entry, so it was never seen working; remove it",
        )
    if count is None:
        count = np.ones(len(time))
    else:
        whole = (count >= 0) & (count <= 1e12) & (count == np.floor(count))
        refuse(~whole, "the count must be a whole number of units, from 0 to 1e12")
    meanings = [glossary.meaning(word) for word in words]
    if since is not None or not {Meaning.LEFT, Meaning.INTERVAL}.isdisjoint(meanings):
        is_left = np.array([meaning == Meaning.LEFT for meaning in meanings])[codes]
        is_interval = np.array([meaning == Meaning.INTERVAL for meaning in meanings])[codes]
        since = np.full(len(time), np.nan) if since is None else since
        refuse(
            is_interval & np.isnan(since),
            "an interval needs the last age seen working; give --column since=HEADER",
        )
        refuse((since < 0) | (since > time), "`since` must be an age from 0 to the time; correct one of them")
        since = np.where(is_left, entry, np.maximum(since, entry))
        since[(cause < 0) | (since == time)] = np.nan
    warnings = []
    if any(len(name) == 1 or name.isdigit() for name in causes):
        censored = [f'"{word}"' for word, index in zip(words, indices, strict=True) if index < 0]
        warnings.append(
            f"{', '.join(causes)} are read as causes, and {', '.join(censored) or 'nothing'} as censored"
        )
    if not (watched := _is_watched(time, entry, count)).all():
        time, cause, entry, count = time[watched], cause[watched], entry[watched], count[watched]
        since = None if since is None else since[watched]
    if since is not None and np.isnan(since).all():
        since = None
    return Lifetimes(time, cause, entry, count, causes, warnings=tuple(warnings), since=since)


def _is_watched(time: Floats, entry: Floats | None, count: Floats | None) -> Bools:
    return (time > (0 if entry is None else entry)) & (count is None or count > 0)


def _causes(
    words: Sequence[str], header: str, glossary: Glossary, refuse: Callable[[int, str], None]
) -> tuple[Ints, tuple[str, ...]]:
    """What each distinct cell means, and the names of the causes in alphabetical order."""
    keys = [event_word(word) for word in words]
    usual = _usual_meanings(words, keys, header, glossary)
    spelling: dict[str, str] = {}
    names: list[str | None] = []
    for index, (word, key) in enumerate(zip(words, keys, strict=True)):
        word, given = word.strip(), glossary.given(word)
        meaning = given or usual[index]
        if meaning is None and is_missing(word):
            refuse(index, "the event is missing; write 1 for a failure and 0 for a censored unit")
        if meaning in _SURVIVED:
            names.append(None)
            glossary.record(word, "censored")
        elif meaning in _FAILED and (
            usual[index] or meaning != Meaning.FAILURE or not any(map(str.isalpha, key))
        ):
            names.append(UNKNOWN_CAUSE)
            glossary.record(word, _FAILED[meaning])
        elif key.isdigit() or any(map(str.isalpha, key)):
            names.append(spelling.setdefault(key, key if key.isdigit() else word))
            glossary.record_cause(word)
        else:
            fix = f"write 1 (failed), 0 (censored) or a cause, or give {event_option(word, 'failure|none')}"
            refuse(index, f"the event {quoted([word])} is not understood; {fix}")
        if len(spelling) > MOST_CAUSES:
            refuse(index, f"more than {MOST_CAUSES} different causes; is this the event column?")
    causes = tuple(sorted({name for name in names if name}))
    return np.array([causes.index(name) if name else CENSORED for name in names], np.int64), causes


def _usual_meanings(
    words: Sequence[str], keys: list[str], header: str, glossary: Glossary
) -> list[Meaning | None]:
    """What each cell says beside the others. None is a cause, or a blank that could be anything."""
    meanings = [flag_meaning(word, header) or usual_meaning(word) for word in words]
    # A row here is a whole life, so the likes of "storage" and "worn" say what ended it.
    meanings = [None if meaning in _NAME_CAUSES else meaning for meaning in meanings]
    open_keys = {key for word, key in zip(words, keys, strict=True) if not glossary.given(word)}
    if "1" in keys and any(key.isdigit() and int(key) > 1 for key in open_keys):  # Causes are numbered.
        meanings = [None if key == "1" else meaning for key, meaning in zip(keys, meanings, strict=True)]
    # Among causes A and B, "C" is a third cause, unless nothing else marks the censored units.
    letters = {
        key: meaning for key, meaning in zip(keys, meanings, strict=True) if len(key) == 1 and key.isalpha()
    }
    if any(meaning is None and key in open_keys and key != "x" for key, meaning in letters.items()):
        marks = {key for key, meaning in zip(keys, meanings, strict=True) if meaning in _SURVIVED or not key}
        causes = letters.keys() - (marks if marks <= letters.keys() else set())
        meanings = [None if key in causes else meaning for key, meaning in zip(keys, meanings, strict=True)]
    # Beside causes or a bare mark, a blank is the natural way to write "no".
    has_flags = any(key in NO and meaning for key, meaning in zip(keys, meanings, strict=True))
    said = {meaning for word, meaning in zip(words, meanings, strict=True) if not is_missing(word.strip())}
    has_marks = not YES.isdisjoint(keys) or "x" in keys or said == {Meaning.RUNNING}
    blank = None if has_flags else flag_meaning("0", header if has_marks else "")
    for index, word in enumerate(words):
        if is_missing(word.strip()):
            meanings[index] = None if word.strip().lower() in ("nan", "?") else blank
        elif keys[index] == "x" and letters.keys() == {"x"} and "" in keys:
            meanings[index] = flag_meaning("1", header)
    return meanings
