"""Tables of lifetimes, from a file or from arrays, as checked arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Bools, FilePath, Floats, Ints
from hums.errors import HumsError
from hums.fleet import UNKNOWN_CAUSE
from hums.io import vocabulary
from hums.io.columns import RowError, as_labels, as_numbers, refuse_rows, row_error
from hums.io.read_options import ReadOptions

CENSORED = -1
MOST_CAUSES = 50

_YES = {"1", "true", "yes", "y", "vrai", "oui"}
_NO = {"0", "false", "no", "n", "faux", "non"}
_SURVIVED = _NO | vocabulary.CENSORED | vocabulary.PREVENTIVE | vocabulary.END | {"no failure", "not failed"}
_OTHER_CENSORING = {"left", "left censored", "interval", "interval censored"}
_CENSORING_HEADERS = ("censored", "is censored", "right censored", "suspended")


@dataclass(frozen=True)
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


def read_lifetimes(path: FilePath, options: ReadOptions | None = None) -> Lifetimes:
    """Read the roles `time`, `event`, `entry` and `count`; only the first is required."""
    from hums.io.table import Role, read_table

    roles = [
        Role("time", "number", vocabulary.TIME),
        Role("event", "text", vocabulary.EVENT + _CENSORING_HEADERS, required=False),
        Role("entry", "number", vocabulary.ENTRY, required=False),
        Role("count", "number", vocabulary.COUNT, required=False),
    ]
    table = read_table(path, roles, options)
    warnings = list(table.warnings)
    if "event" in table:
        codes, words = table.labels("event")
        if vocabulary.fold(table.header("event")) in _CENSORING_HEADERS:
            opposite = dict.fromkeys(_YES, "0") | dict.fromkeys(_NO, "1")
            words = tuple(opposite.get(vocabulary.event_word(word), word) for word in words)
            warnings.append(f'in column "{table.header("event")}", 1 is read as censored and 0 as failed')
    else:
        codes, words = np.zeros(len(table), np.int64), ("1",)
        warnings.append("no event column, so every row is read as a failure; see --column event=HEADER")
    entry, count = (table.numbers(role) if role in table else None for role in ("entry", "count"))
    if entry is not None:
        entry = np.where(np.isnan(entry), 0, entry)  # An empty cell: watched from new.
    if table.unknown and entry is None and count is None:
        warnings += _repeated_units(path, options or ReadOptions())
    data = _checked(table.numbers("time"), codes, words, entry, count, table.error)
    return replace(data, time_name=table.header("time"), warnings=(*warnings, *data.warnings))


def _repeated_units(path: FilePath, options: ReadOptions) -> list[str]:
    """A logbook or a repair history has the columns of a table of lifetimes, but not its meaning."""
    from hums.io.table import Role, read_table

    if not Path(path).is_file():  # A pipe cannot be read twice.
        return []
    try:  # Apart from the other roles, so that a doubt about this column refuses nothing.
        table = read_table(path, [Role("unit", "text", vocabulary.UNIT)], replace(options, columns={}))
    except HumsError:
        return []
    if len(table.labels("unit")[1]) == len(table):
        return []
    return [
        f'names repeat under "{table.header("unit")}", yet each row is read as a whole life from new; '
        "use `hums repair` for histories of repairs, or `hums fit` for logbooks"
    ]


def as_lifetimes(
    time: ArrayLike, event: ArrayLike | None, entry: ArrayLike | None, count: ArrayLike | None
) -> Lifetimes:
    """Check arrays as the columns of a file are checked."""
    times = as_numbers("time", time)
    codes, words = as_labels("event", True if event is None else event, len(times))
    entries = None if entry is None else as_numbers("entry", entry, len(times))
    counts = None if count is None else as_numbers("count", count, len(times))
    return _checked(times, codes, words, entries, counts, row_error)


def _checked(
    time: Floats,
    codes: Ints,
    words: Sequence[str],
    entry: Floats | None,
    count: Floats | None,
    error: RowError,
) -> Lifetimes:
    def refuse(rows: Bools, message: str) -> None:
        refuse_rows(rows, message, error)

    refuse(~np.isfinite(time), "the time is missing or infinite; give it, or remove the row")
    refuse(time < 0, "the time is negative; give the age at failure or at the end of observation")
    meanings, causes = _causes(words, lambda word, message: refuse(codes == word, message))
    cause = meanings[codes]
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
    warnings = []
    if any(len(name) == 1 or name.isdigit() for name in causes):
        censored = [f'"{word}"' for word, meaning in zip(words, meanings, strict=True) if meaning < 0]
        warnings.append(
            f"{', '.join(causes)} are read as causes, and {', '.join(censored) or 'nothing'} as censored"
        )
    if not (watched := (count > 0) & (time > entry)).all():
        time, cause, entry, count = time[watched], cause[watched], entry[watched], count[watched]
    return Lifetimes(time, cause, entry, count, causes, warnings=tuple(warnings))


def _causes(words: Sequence[str], refuse: Callable[[int, str], None]) -> tuple[Ints, tuple[str, ...]]:
    """What each distinct cell means, and the names of the causes in alphabetical order."""
    keys = [vocabulary.event_word(word) for word in words]
    numbered = any(key.isdigit() and int(key) > 1 for key in keys)
    # Among causes A and B, "C" is a third cause, unless nothing else marks the censored units.
    letters = {key for key in keys if len(key) == 1 and key.isalpha()}
    marks = [key for key in keys if key in _SURVIVED or not key]
    if letters <= _SURVIVED | _YES | vocabulary.FAILED:
        letters = set()
    elif all(mark in letters for mark in marks):
        letters -= set(marks)
    flags = bool(_NO.intersection(keys) - letters)
    spelling: dict[str, str] = {}
    names: list[str | None] = []
    for index, (word, key) in enumerate(zip(words, keys, strict=True)):
        if vocabulary.is_missing(word.strip()):
            # Beside causes or a bare mark for failure, a blank is the natural way to write "none".
            if flags or word.strip().lower() in ("nan", "?"):
                refuse(index, "the event is missing; write 1 for a failure and 0 for a censored unit")
            names.append(None)
        elif key in letters:
            names.append(spelling.setdefault(key, word.strip()))
        elif key in _SURVIVED:
            names.append(None)
        elif key in _OTHER_CENSORING:
            refuse(index, f'"{word}": only censoring on the right is supported; remove the row')
        elif (key in _YES and not numbered) or key in vocabulary.FAILED:
            names.append(UNKNOWN_CAUSE)
        elif key.isdigit() or any(letter.isalpha() for letter in key):
            names.append(spelling.setdefault(key, key if key.isdigit() else word.strip()))
        else:
            refuse(index, f'the event "{word}" is not understood; write 1 (failed), 0 (censored) or a cause')
        if len(spelling) > MOST_CAUSES:
            refuse(index, f"more than {MOST_CAUSES} different causes; is this the event column?")
    causes = tuple(sorted({name for name in names if name}))
    return np.array([causes.index(name) if name else CENSORED for name in names], np.int64), causes
