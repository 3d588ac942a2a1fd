"""Visit records: one row per visit, failure or installation."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hums.aliases import FilePath, Floats, Ints
from hums.api.kinds import check_fields
from hums.checks import as_hours
from hums.errors import HumsError
from hums.interpretation import Interpretation, counted, quoted
from hums.io.events import REPLACED, VISIT, Glossary, Meaning, event_option, usual_meaning
from hums.io.output import whole_file
from hums.io.serials import unit_column
from hums.io.table import samples, vocabulary
from hums.io.table.options import checked_options
from hums.io.table.reader import ReadOptions, Role, TableLike, read_table

STATES = ("healthy", "worn", "degraded", "failure", "new", "end")

#: Words and codes that mean a state only in a record of visits.
_OWN_WORDS = {
    **dict.fromkeys(("s", "no defect"), "healthy"),
    **dict.fromkeys(("wear", "light", "dl"), "worn"),
    **dict.fromkeys(("significant", "ds"), "degraded"),
    **dict.fromkeys(("leak", "fuite", "leck", "fuga", "d"), "failure"),
    "censored": "end",
}
_STATE_OF = {
    **{Meaning(state): state for state in STATES},
    Meaning.START: "new",
    Meaning.SERVICE: "new",
    Meaning.RUNNING: "end",
}
# These say that a part was changed, but not whether a visit or a failure called for it.
_REPLACED = REPLACED | {"replaced", "remplace", "ersetzt", "reemplazado"}
#: The state of a row that a user's `none` leaves out.
_NO_STATE = -2
_ADVICE = (
    "write healthy, worn or degraded for what a visit found, failure, new for an installation or a "
    "planned replacement, or end where the record stops"
)

_ROLES = (
    Role(
        "unit",
        "text",
        (*vocabulary.UNIT, "individu", "individual"),
        required=False,
        vague=vocabulary.MACHINES,
        may_be=samples.may_be_unit,
    ),
    Role(
        "time",
        "time",
        (
            *vocabulary.TIME,
            "visit date",
            "inspection date",
            "date du constat",
            "prufdatum",
            "fecha de inspeccion",
        ),
        clock="h:mm",
        may_be=samples.may_be_number,
    ),
    Role(
        "state",
        "text",
        (
            *vocabulary.words("finding, result, condition, etat du systeme, befund, ergebnis, resultado"),
            *vocabulary.EVENT,
        ),
        may_be=samples.may_be_event,
    ),
)


@dataclass(frozen=True, eq=False)
class Visits:
    """Records of inspections, in any order. Make them with `from_rows`, `read_visits` or `simulate_visits`.

    Attributes
    ----------
    time, dated
        When each row happened, and whether those were dates, and so count days.
    state
        An index into healthy, worn, degraded, failure, new and end.
    unit, units
        Each row's index into the units' names.
    path, lines
        Where the rows were read, for messages.
    warnings, interpretation
        What the reader warned of, and how it understood the input.

    Examples
    --------
    >>> import hums
    >>> hums.Visits.from_rows([0, 1000, 1700], ["new", "healthy", "failure"]).state.tolist()
    [4, 0, 3]
    """

    time: Floats
    state: Ints
    unit: Ints
    units: tuple[str, ...]
    dated: bool = False
    path: str | None = None
    lines: Ints | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()
    interpretation: Interpretation | None = None

    def __repr__(self) -> str:
        return f"<Visits: {counted(len(self.units), 'unit')}, {counted(len(self.time), 'row')}>"

    def __post_init__(self) -> None:
        check_fields(self)
        vars(self).update({name: np.asarray(getattr(self, name)) for name in ("time", "state", "unit")})
        if not (self.time.ndim == 1 and self.time.shape == self.state.shape == self.unit.shape):
            raise self.error("time, state and unit must be flat and of one length")
        if len(missing := np.flatnonzero(~(np.abs(self.time) < 1e100))):
            raise self.error("the time is missing or out of range; fill it in or remove the row", missing[0])

    @classmethod
    def from_rows(cls, time: ArrayLike, state: ArrayLike, *, unit: ArrayLike | None = None) -> "Visits":
        """Records from arrays, in which a state is one of the words that a file may hold."""
        try:
            times = np.asarray(as_hours(time))
            dated = times.dtype.kind == "M"
            times = (times - np.datetime64(0, "D")) / np.timedelta64(1, "D") if dated else times.astype(float)
        except (TypeError, ValueError):
            raise HumsError("time must hold numbers or numpy dates") from None
        words, spelling = _labels(state)
        if unknown := [word for word in words if _state(word) < 0]:
            raise HumsError(f'"{unknown[0]}" is not a state; {_ADVICE}')
        units, codes = _labels(np.full(times.shape, "1") if unit is None else unit)
        return cls(times, np.array([_state(word) for word in words], np.int64)[spelling], codes, units, dated)

    def error(self, message: str, row: int | np.integer | None = None) -> HumsError:
        places = [self.path] if self.path else []
        if row is not None:
            places.append(f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}")
        return HumsError(f"{', '.join(places)}: {message}" if places else message)


def _labels(values: ArrayLike) -> tuple[tuple[str, ...], NDArray[np.intp]]:
    names, codes = np.unique(np.asarray(values, str), return_inverse=True)
    return tuple(names.tolist()), codes


def _state(cell: str, given: Meaning | None = None) -> int:
    """The index of a cell's state, or -1. "Contrôle : RAS" and "Fuite : Remplacement" are understood."""
    if given:
        return STATES.index(_STATE_OF[given]) if given in _STATE_OF else _NO_STATE
    words = vocabulary.fold(cell).split()
    core = " ".join(word for word in words if word not in VISIT | _REPLACED)
    replaced = not _REPLACED.isdisjoint(words)
    # "Running" may be a finding or the end, and a service may or may not renew.
    meaning = usual_meaning(core) if core else None
    is_plain = meaning and meaning not in (Meaning.RUNNING, Meaning.SERVICE)
    state = _OWN_WORDS.get(core) or (_STATE_OF.get(meaning) if meaning and is_plain else None)
    if replaced and not core and not VISIT.isdisjoint(words):
        state = "degraded"
    if state is None or (replaced and state in ("healthy", "worn", "end")):
        return -1
    return STATES.index(state)


def read_visits(path: TableLike, options: ReadOptions | None = None) -> Visits:
    """Read what each visit found, with the failures and installations between visits.

    Parameters
    ----------
    path
        A file, "-", an open file, a data frame or a dict of columns, with the roles `time` (numbers or
        dates), `state` and, for a fleet, `unit`.
    options
        What the table does not say itself.

    Returns
    -------
    Visits
        Ready for `hums.maintenance.fit_visits`.

    Examples
    --------
    >>> import hums
    >>> hums.read_visits({"hours": [0, 1000, 1700], "finding": ["installed", "OK", "leak"]})
    <Visits: 1 unit, 3 rows>
    """
    options = checked_options(options)
    table = read_table(path, _ROLES, options)
    glossary = Glossary(options.events)
    spelling, words = table.labels("state")
    meant = [_state(word, glossary.given(word)) for word in words]
    for code, (word, state) in enumerate(zip(words, meant, strict=True)):
        if state == -1:
            fix = f"{_ADVICE}; or give {event_option(word, 'STATE')}"
            raise table.error(int(np.argmax(spelling == code)), f"{quoted([word])} is not a state; {fix}")
        glossary.record(word, "no event" if state == _NO_STATE else STATES[state])
    states = np.array(meant, np.int64)[spelling]
    notes: list[str] = []
    codes, units = unit_column(table, options, notes, "1")
    times, kept = table.numbers("time"), states != _NO_STATE
    table.leave_out(~kept, "no event")
    visits = Visits(
        times[kept],
        states[kept],
        codes[kept],
        units,
        "time" in table.dates,
        table.path,
        table.lines[kept],
        (*table.warnings, *table.advice(), *glossary.warnings(["none"])),
        table.interpretation(glossary.taken, notes),
    )
    return options.announce(visits)


def write_visits(visits: Visits, path: FilePath) -> None:
    """Write records as CSV that `read_visits` reads. Dates are written as days since 1970.

    Parameters
    ----------
    visits : Visits
        The records, such as `simulate_visits` gives.
    path : str or Path
        The file, which gets the columns unit, time and state.

    Examples
    --------
    >>> from hums import Visits, read_visits, write_visits
    >>> write_visits(Visits.from_rows([0, 100], ["new", "worn"]), "visits.csv")
    >>> read_visits("visits.csv").time.tolist()
    [0.0, 100.0]
    """
    from hums.io.csv_output import CsvWriter

    with whole_file(path) as scratch, scratch.open("wb") as stream:
        CsvWriter(stream).write(
            {"unit": (visits.unit, visits.units), "time": visits.time, "state": (visits.state, STATES)}
        )
