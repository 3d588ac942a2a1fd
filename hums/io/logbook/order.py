"""Logbook rows put in time order, whatever order they came in.

A unit is ordered by its use counts, else by its dates, else by its hour counter. With the first two,
a counter that goes wrong for a row or two stays in place for the device to reject.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from hums.aliases import Bools, Floats, Ints
from hums.fleet import FIRST_CAUSE, NO_EVENT


def is_absent(column: np.ndarray) -> bool:
    """Whether a column is one NaN that stands for every row, and takes no memory."""
    return column.strides == (0,) and not column.flags.writeable


@dataclass
class Rows:
    """The power-ons of a fleet. `origin` is each row's position in the files, read end to end."""

    unit: NDArray[np.int32]
    use: Floats
    date: Floats
    minutes: Floats
    temperature: Floats
    signal: Floats
    event: NDArray[np.int16]
    #: One column for each operating condition.
    conditions: Floats
    origin: Ints

    def __len__(self) -> int:
        return len(self.unit)

    def keep(self, chosen: Ints | Bools) -> None:
        """Select or reorder rows, a column at a time to spare memory."""
        for column in fields(self):
            setattr(self, column.name, getattr(self, column.name)[chosen])

    def rearrange(self, start: int, order: Ints) -> None:
        """Put the rows `order` in the places from `start` on."""
        for column in vars(self).values():
            column[start : start + len(order)] = column[order]

    def own_columns(self) -> None:
        """Make the columns that no file had, which are read-only, fit to be written to."""
        for name, column in vars(self).items():
            setattr(self, name, np.require(column, requirements="W"))

    def is_in_order(self) -> bool:
        """Whether each row is a reading, and later than its unit's last by every key that the rows have."""
        first = self.unit[1:] != self.unit[:-1]
        keys = [key for key in (self.use, self.minutes, self.date) if not is_absent(key)]
        never_falls = all((first | (key[1:] >= key[:-1])).all() for key in keys[1:])
        return bool(never_falls and (first | (keys[0][1:] > keys[0][:-1])).all()) and not (
            np.isnan(self.signal).any() or np.isnan(self.minutes).any()
        )

    def offsets(self) -> Ints:
        """Where each unit's rows begin, and where the last end. Rows must be grouped by unit."""
        return np.concatenate([[0], np.flatnonzero(self.unit[1:] != self.unit[:-1]) + 1, [len(self)]])

    def span_of(self, unit: int) -> tuple[int, int]:
        """Where a unit's rows begin and end. Rows must be sorted by unit."""
        # With another type of integer, numpy would convert the whole column.
        start, end = np.searchsorted(self.unit, np.array([unit, unit + 1], self.unit.dtype)).tolist()
        return start, end

    def in_units_with(self, flagged: Bools) -> Bools:
        """Which rows belong to a unit that has a flagged row."""
        units = np.zeros(int(self.unit.max()) + 1, bool)
        units[self.unit[flagged]] = True
        return units[self.unit]

    def follows(self) -> Bools:
        """Which rows have the same unit as the row before."""
        return np.concatenate([[False], self.unit[1:] == self.unit[:-1]])


#: Raises an error that names the file and line of a row.
Refuse = Callable[[int, str], NoReturn]


def place_events(rows: Rows, refuse: Refuse) -> None:
    """Give event rows the counter, use and date that they lack, from the reading before them.

    Rows must be grouped by unit, and in file order within each.
    """
    whole = ~np.isnan(rows.signal) & ~np.isnan(rows.minutes)
    lacking = np.isnan(rows.minutes)
    for key in (rows.use, rows.date):
        if not np.isnan(key).all():
            lacking |= ~whole & np.isnan(key)
    offsets = rows.offsets()
    for index in np.unique(np.searchsorted(offsets, np.flatnonzero(lacking), "right") - 1):
        span = np.arange(offsets[index], offsets[index + 1])
        events, readings = span[lacking[span]], span[~lacking[span]]
        if len(readings):
            donors = _rows_before(rows, events, readings, refuse)
            for key in (rows.use, rows.date, rows.minutes):
                key[events] = np.where(np.isnan(key[events]), key[donors], key[events])
        elif (lost := events[np.isnan(rows.minutes[events])]).size:
            refuse(lost[0], "this event has no hour counter, and its unit no reading; give the counter")


def _rows_before(rows: Rows, events: Ints, readings: Ints, refuse: Refuse) -> Ints:
    keys = [key for key in (rows.use, rows.date, rows.minutes) if not np.isnan(key[readings]).any()]
    above = np.maximum(np.searchsorted(readings, events) - 1, 0)
    donors = readings[above]
    in_order = _is_mostly_rising(keys[0][readings])
    # An event that fits where it is written stays there, which matters if the counter restarts.
    own, before = rows.minutes[events], rows.minutes[donors]
    after = rows.minutes[readings[np.minimum(above + 1, len(readings) - 1)]]
    fits = in_order & (before <= own) & ((own <= after) | (after < before))
    placed = np.zeros(len(events), bool)
    for key in keys:
        placed |= fits & (key is rows.minutes)
        chosen = ~placed & ~np.isnan(key[events])
        ranked = readings[np.lexsort((rows.minutes[readings], key[readings]))]
        donors[chosen] = ranked[np.maximum(np.searchsorted(key[ranked], key[events[chosen]], "right") - 1, 0)]
        placed |= chosen
    adrift = np.flatnonzero(~placed)
    if len(adrift) and not (in_order and events[adrift[0]] > readings[0]):
        if len(adrift) > 1 or rows.event[events[adrift[0]]] < FIRST_CAUSE:
            cause = "this event has no hour counter, and the rows around it are not in order"
            refuse(events[adrift[0]], f"{cause}; give the counter")
        donors[adrift] = readings[np.lexsort((rows.minutes[readings], keys[0][readings]))[-1]]
    return donors


def _is_mostly_rising(values: Floats) -> bool:
    return bool(np.count_nonzero(values[1:] < values[:-1]) <= len(values) // 5)


def sort_rows(
    rows: Rows, refuse: Refuse, wrong_uses: Bools, wrong_dates: Bools, *, by_counter: bool
) -> Bools:
    """Sort each unit's rows and drop repeats. Returns which rows had only their counter to go by.

    `wrong_uses` and `wrong_dates` flag, by code, the units that must not be sorted by that key.
    """
    distrusted = wrong_uses.copy()
    while True:
        by_use = ~rows.in_units_with(np.isnan(rows.use)) & ~distrusted[rows.unit] & (not by_counter)
        is_dated = ~rows.in_units_with(np.isnan(rows.date)) & ~wrong_dates[rows.unit]
        by_date = ~by_use & is_dated & (not by_counter)
        key = np.where(by_use, rows.use, np.where(by_date, rows.date, rows.minutes))
        order = sort_by(rows, key)
        by_use, alone = by_use[order], ~(by_use | by_date)[order]
        clashes = _clashes(rows, by_use, refuse)
        if not len(clashes):
            return alone
        distrusted[rows.unit[clashes]] = True  # The use count has started again.


def sort_by(rows: Rows, key: Floats) -> Ints | slice:
    """Sort rows by `key` within each unit, and drop repeats. Returns the former places of those kept."""
    follows = rows.follows()[1:]
    if not (follows & (key[1:] <= key[:-1])).any():
        return slice(None)
    order = np.arange(len(rows))
    offsets = rows.offsets()
    if len(offsets) * 20 > len(rows):
        order = np.lexsort((key, rows.unit))
    else:  # Many small sorts stay in the cache.
        for start, end in pairwise(offsets.tolist()):
            order[start:end] = start + np.argsort(key[start:end])
    key = key[order]
    tied = follows & (key[1:] == key[:-1])
    places = np.flatnonzero(np.append(tied, False) | np.append(False, tied))
    groups = np.cumsum(np.append(True, ~tied)[places])
    del key
    if len(places):
        ties, kept = _break_ties(rows, order[places], groups)
        order[places[kept]] = ties
        order = np.delete(order, places[~kept])
    rows.keep(order)
    return order


def _break_ties(rows: Rows, ties: Ints, groups: Ints) -> tuple[Ints, Bools]:
    """Order rows that share a key by their content alone, so that file order cannot matter.

    Returns the rows that are no repeats, in order, and a mask of as many places in each group.
    """
    # Overlapping downloads tie millions of exact copies. Settling those first spares a slow sort.
    starts = np.flatnonzero(np.diff(groups, prepend=0))
    earliest = np.minimum.reduceat(rows.origin[ties], starts)[groups - 1] == rows.origin[ties]
    first = ties[earliest][groups - 1]
    kept = earliest | ~(_same_reading(rows, ties, first) & (rows.event[ties] == rows.event[first]))
    crowded = np.flatnonzero(kept & (np.bincount(groups[kept])[groups] > 1))

    some, group = ties[crowded], groups[crowded]
    # Of two power-ons at one counter value, the second starts cold and so has the shorter cool-down.
    content = (rows.temperature[some], -rows.signal[some], rows.use[some], rows.minutes[some], group)
    some = some[np.lexsort((rows.origin[some], -rows.event[some], *content))]
    repeat = np.zeros(len(some), bool)
    later, earlier = some[1:], some[:-1]
    # A later download may add the event that ended a use.
    agrees = (rows.event[later] == NO_EVENT) | (rows.event[later] == rows.event[earlier])
    repeat[1:] = (group[1:] == group[:-1]) & _same_reading(rows, later, earlier) & agrees
    kept[crowded[repeat]] = False
    some, group = some[~repeat], group[~repeat]
    ends = (rows.event[some] != NO_EVENT).astype(int) + np.isnan(rows.signal[some])
    ties[crowded[~repeat]] = some[np.lexsort((ends, rows.minutes[some], group))]
    return ties[kept], kept


def _same_reading(rows: Rows, these: Ints, those: Ints) -> Bools:
    """Alike but for rounding, as when one download counts hours and another minutes."""
    same_use = rows.use[these] == rows.use[those]
    same: Bools = same_use | np.isnan(rows.use[these]) | np.isnan(rows.use[those])
    same &= np.abs(rows.minutes[these] - rows.minutes[those]) <= np.where(same_use, 0.5, 0)
    same &= np.isclose(rows.signal[these], rows.signal[those], rtol=1e-9, atol=0, equal_nan=True)
    same &= same_use | ~(np.abs(rows.temperature[these] - rows.temperature[those]) > 0.05)
    return same


def _clashes(rows: Rows, by_use: Bools, refuse: Refuse) -> Ints:
    """Readings that share their use count with the one before."""
    readings = ~np.isnan(rows.signal)
    repeated = (rows.follows() & by_use & readings)[1:] & (rows.use[1:] == rows.use[:-1])
    clashes = np.flatnonzero(repeated & readings[:-1]) + 1
    for row in clashes[rows.minutes[clashes] == rows.minutes[clashes - 1]][:1]:
        cause = f"use {rows.use[row]:.0f} is logged twice at the same counter value, with different content"
        fix = "delete the wrong row, or if these are two units, give each its name in a unit column"
        refuse(max(row, row - 1, key=lambda each: rows.origin[each]), f"{cause}; {fix}")
    return clashes
