"""Visit records: one row per visit, failure or installation."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hums.aliases import FilePath, Floats, Ints
from hums.errors import HumsError
from hums.io import vocabulary
from hums.io.output import whole_file
from hums.io.table import ReadOptions, Role, read_table

STATES = ("healthy", "worn", "degraded", "failure", "new", "end")

_SPELLINGS = {
    "healthy": "ok, good, stable, normal, no defect, nothing found, s, sain, ras, r a s, bon",
    "worn": "wear, light, light wear, slight wear, minor, lightly degraded, dl, degrade leger, "
    "degradation legere, usure legere, usure non significative",
    "degraded": "significant, significant wear, significantly degraded, major, ds, degrade, "
    "degrade significatif, degradation significative, usure significative",
    "failure": "leak, fuite, d",
    "new": "installed, installation, commissioned, neuf, mise en service, remise a neuf",
    "end": "censored",
}
# These say that a part was changed, but not whether a visit or a failure called for it.
_REPLACED = frozenset({"replacement", "replaced", "remplacement", "remplace"})
_VISIT = frozenset({"visit", "inspection", "check", "visite", "controle"})
_WORDS = {
    **dict.fromkeys(vocabulary.FAILED - _REPLACED, "failure"),
    **dict.fromkeys(vocabulary.START, "new"),
    **dict.fromkeys(vocabulary.END, "end"),
    **{word: state for state, words in _SPELLINGS.items() for word in (state, *words.split(", "))},
}
_ADVICE = (
    "write healthy, worn or degraded for what a visit found, failure, new for an installation or a "
    "planned replacement, or end where the record stops"
)

_ROLES = (
    Role("unit", "text", (*vocabulary.UNIT, "individu", "individual"), required=False),
    Role("time", "time", (*vocabulary.TIME, "visit date", "inspection date", "date du constat")),
    Role("state", "text", ("finding", "result", "condition", "etat du systeme", *vocabulary.EVENT)),
)


@dataclass(frozen=True, eq=False)
class Visits:
    """Rows in any order. Make them with `from_rows`, `read_visits` or `simulate_visits`."""

    time: Floats
    #: Indices into `STATES` and `units`.
    state: Ints
    unit: Ints
    units: tuple[str, ...]
    #: Whether the times were dates, and so count days.
    dated: bool = False
    path: str | None = None
    lines: Ints | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not (self.time.ndim == 1 and self.time.shape == self.state.shape == self.unit.shape):
            raise self.error("time, state and unit must be flat and of one length")
        if len(missing := np.flatnonzero(~(np.abs(self.time) < 1e100))):
            raise self.error("the time is missing or out of range; fill it in or remove the row", missing[0])

    @classmethod
    def from_rows(cls, time: ArrayLike, state: ArrayLike, *, unit: ArrayLike | None = None) -> "Visits":
        """Records from arrays, in which a state is one of the words that a file may hold."""
        try:
            times = np.asarray(time)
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


def _state(cell: str) -> int:
    """The index of a cell's state, or -1. "Contrôle : RAS" and "Fuite : Remplacement" are understood."""
    words = vocabulary.fold(cell).split()
    core = " ".join(word for word in words if word not in _VISIT | _REPLACED)
    replaced = not _REPLACED.isdisjoint(words)
    state = _WORDS.get(core)
    if replaced and not core and not _VISIT.isdisjoint(words):
        state = "degraded"
    if state is None or (replaced and state in ("healthy", "worn", "end")):
        return -1
    return STATES.index(state)


def read_visits(path: FilePath, *, options: ReadOptions | None = None) -> Visits:
    """Read a table with the roles `time` (numbers or dates), `state` and, for a fleet, `unit`."""
    table = read_table(path, _ROLES, options)
    spelling, words = table.labels("state")
    states = np.array([_state(word) for word in words], np.int64)[spelling]
    if len(unknown := np.flatnonzero(states < 0)):
        raise table.error(int(unknown[0]), f'"{words[spelling[unknown[0]]]}" is not a state; {_ADVICE}')
    codes, units = table.labels("unit") if "unit" in table else (np.zeros(len(table), np.int64), ("1",))
    if "" in units:
        raise table.error(int(np.argmax(codes == units.index(""))), "the unit is missing; fill it in")
    dated = "time" in table.dates
    return Visits(table.numbers("time"), states, codes, units, dated, table.path, table.lines, table.warnings)


def write_visits(visits: Visits, path: FilePath) -> None:
    """Write records as CSV that `read_visits` reads. Dates are written as days since 1970."""
    from hums.io.csv_output import CsvWriter

    with whole_file(path) as scratch, scratch.open("wb") as stream:
        CsvWriter(stream).write(
            {"unit": (visits.unit, visits.units), "time": visits.time, "state": (visits.state, STATES)}
        )
