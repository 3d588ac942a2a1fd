"""Visit records as gaps between one observation of a unit and the next."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats, Ints
from hums.io.visits import STATES, Visits

HEALTHY, WORN, DEGRADED, FAILURE, NEW, END = range(len(STATES))
#: Nobody looked: all that is known is that the unit had not failed.
UNSEEN = -1


@dataclass(frozen=True)
class Gaps:
    """Each gap's length, the stage at its start, what ended it, and the row that says so."""

    length: Floats
    start: Ints
    end: Ints
    row: Ints
    warnings: tuple[str, ...]

    def count(self, end: int) -> int:
        return int(np.count_nonzero(self.end == end))

    @property
    def between_visits(self) -> Floats:
        return self.length[np.isin(self.end, (HEALTHY, WORN, DEGRADED))]


def gaps_of(visits: Visits) -> Gaps:
    """Rows of one unit at one time make one event: the worst finding, then any replacement."""
    if len(visits.time) < 2:
        raise visits.error("there are fewer than two rows; rates need a history of visits")
    findings = np.where(visits.state <= FAILURE, visits.state, UNSEEN)
    order = np.lexsort((-findings, visits.time, visits.unit))
    unit, time, state = visits.unit[order], visits.time[order], visits.state[order]
    firsts = np.flatnonzero(np.append(True, (np.diff(unit) != 0) | (np.diff(time) != 0)))
    unit, time, found, row = unit[firsts], time[firsts], findings[order][firsts], order[firsts]
    renewed = np.logical_or.reduceat(np.isin(state, (DEGRADED, FAILURE, NEW)), firsts)

    before = np.append(UNSEEN, np.where(renewed, HEALTHY, found)[:-1])
    before[np.append(True, np.diff(unit) != 0)] = UNSEEN
    recovered = (before == WORN) & (found == HEALTHY)
    if len(wrong := np.flatnonzero(recovered & ~renewed)):
        raise visits.error(
            f'unit "{visits.units[unit[wrong[0]]]}" is healthy after it was found worn; correct the '
            'finding, or add a row "new" at the time when it was replaced',
            row[wrong[0]],
        )
    warnings = []
    if merged := np.count_nonzero(findings != UNSEEN) - np.count_nonzero(found != UNSEEN):
        warnings.append(f"{merged} finding(s) share a unit and a time with another; the worst one counts")
    if openings := np.count_nonzero((before == UNSEEN) & (found != UNSEEN)):
        warnings.append(
            f'{openings} record(s) do not open with a row "new", so their first row only gives the '
            "state to start from"
        )
    found[recovered] = UNSEEN  # That visit looked at the new part.
    kept = before != UNSEEN
    return Gaps(np.diff(time, prepend=0)[kept], before[kept], found[kept], row[kept], tuple(warnings))
