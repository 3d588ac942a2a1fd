"""Counters and clocks that start again, told apart from glitches and from rows out of order."""

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.io.logbook.order import Rows

#: Rows looked at on each side of a drop. Their medians outvote a glitch of up to two rows.
_SIDE = 5
#: Rows of each life that must overlap before file order alone shows a restart.
_OVERLAP = 3
#: A counter that leaps by this many of its usual steps may have passed from one life to another.
_LEAP_STEPS = 20
#: Rows that it takes for the order of a file to be no accident.
_TELLING_ROWS = 5
#: Summer time and time zones set a clock back by less.
CLOCK_CHANGE_DAYS = 1.0


def restarts_in_order(rows: Rows) -> Ints:
    """Among rows in their true order, those where the counter drops and stays down."""
    minutes = rows.minutes
    drops = np.flatnonzero(rows.follows()[1:-1] & (minutes[1:-1] < minutes[:-2])) + 1
    drops = drops[(rows.unit[drops + 1] == rows.unit[drops]) & (minutes[drops + 1] < minutes[drops - 1])]
    before = -_upper_median(rows, drops - 1, -1)
    return np.compress((_upper_median(rows, drops, 1) < before) & (minutes[drops] < before), drops)


def _upper_median(rows: Rows, starts: Ints, step: int) -> Floats:
    """Of `step` times the counter, over the unit's rows from each start in the direction of `step`."""
    places = starts[:, None] + step * np.arange(_SIDE)
    inside = np.clip(places, 0, len(rows) - 1)
    own = (places == inside) & (rows.unit[inside] == rows.unit[starts, None])
    window = np.sort(np.where(own, step * rows.minutes[inside], np.inf))
    return np.asarray(window[np.arange(len(starts)), own.sum(axis=1) // 2])


def restarts_in_file_order(minutes: Floats, same_file: Bools, *, expected: bool) -> list[int]:
    """Where one unit's counters, listed as the files give them and without repeats, start again.

    Blocks of rows out of order fit together when sorted. The rows of a second life do not: they
    fall among those of the first, or lie far below them. `expected` accepts any fall to near zero.
    """
    steps = np.diff(minutes)
    drops = np.flatnonzero(steps < 0) + 1
    if not 0 < len(drops) <= len(minutes) // 5:
        return []
    usual = float(np.median(np.abs(steps)))
    found: list[int] = []
    for drop, end in zip(drops.tolist(), [*drops[1:].tolist(), len(minutes)], strict=True):
        if end - drop < 2 or minutes[drop] > minutes[0] + 10 * usual:
            continue
        old, new = minutes[found[-1] if found else 0 : drop], minutes[drop:end]
        among = min(np.sum((old > new[0]) & (old < new[-1])), np.sum((new > old.min()) & (new < old.max())))
        apart = same_file[drop] and new[0] <= 10 * usual and old.min() - new[-1] > _LEAP_STEPS * usual
        if among >= _OVERLAP or apart or (expected and new[0] <= 10 * usual and new[1] < old[-1]):
            found.append(drop)
    return found


def carry_on(minutes: Floats, restarts: list[int]) -> None:
    """Make one unit's counter go on through its restarts, in place."""
    usual = float(np.median(np.abs(np.diff(minutes))))
    jumps = np.zeros(len(minutes))
    for row in restarts:
        # Near zero, the new counter has timed the use between the two rows. Otherwise that is unknown.
        jumps[row] = minutes[row - 1] - (minutes[row] if minutes[row] > 10 * usual else 0)
    minutes += np.cumsum(jumps)


def listed_direction(values: Floats | Ints) -> int:
    """1 if values as listed nearly always rise, -1 if they nearly always fall, and else 0."""
    steps = np.diff(values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if len(values) < _TELLING_ROWS or min(rises, falls) > len(values) // 5:
        return 0
    return int(np.sign(rises - falls))


def setbacks(rows: Rows, key: Floats, slack: float) -> list[tuple[int, int]]:
    """Where a date or a use count goes back, though the counter and the order of the file both go on.

    Gives the earlier and the later row of each unit's deepest setback. Rows must be grouped by unit, and
    in file order within each. While the counter stands still, a fall of up to `slack` is none.
    """
    if np.isnan(key).all():
        return []
    both_rise = (key[1:] > key[:-1]) & (rows.minutes[1:] > rows.minutes[:-1])
    both_fall = (key[1:] < key[:-1]) & (rows.minutes[1:] < rows.minutes[:-1])
    may_disagree = rows.follows()[1:] & ~(both_rise | both_fall | (key[1:] == key[:-1]))
    found = []
    for unit in np.unique(rows.unit[1:][may_disagree]).tolist():
        listed = np.arange(*rows.span_of(unit))
        listed = listed[~np.isnan(key[listed] + rows.minutes[listed])]
        if not (direction := listed_direction(rows.minutes[listed])):
            continue
        listed = listed[::direction]
        advance, fall = np.diff(rows.minutes[listed]), -np.diff(key[listed])
        if ((advance < 0) & (fall < 0)).any():  # It is the counter that goes wrong.
            continue
        goes_on = (advance > 0) & (advance <= _LEAP_STEPS * np.median(advance[advance > 0]))
        depth = np.where(goes_on | ((advance == 0) & (fall > slack)), fall, 0)
        if depth.max() > 0:
            found.append((int(listed[depth.argmax()]), int(listed[depth.argmax() + 1])))
    return found
