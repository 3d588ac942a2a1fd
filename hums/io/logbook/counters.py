"""Counters made from the lengths of uses or from dates, and counters that turn out not to be cumulative."""

from collections.abc import Iterator

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.io.logbook.order import Refuse, Rows

#: A column that falls on this share of its steps, and this often, is no counter with glitches.
#: The lengths of uses fall on half.
_FALLING_SHARE, _LEAST_FALLS = 0.3, 3
#: Rows needed before crowded values alone show that a column is not cumulative.
_LEAST_ROWS = 20
_MOST_USES_A_DAY = 50


def derive_counter(rows: Rows, per_use: Bools, file: Ints, refuse: Refuse) -> Bools:
    """Put in order rows whose minutes are a use's length or a date's, and make those a counter, in place.

    Returns which rows, as now ordered, repeat an earlier one.
    """
    for row in np.flatnonzero(per_use & (rows.minutes < 0))[:1]:
        refuse(row, "the length of this use is negative; correct it")
    repeats = np.zeros(len(rows), bool)
    offsets = rows.offsets()
    for start, end in zip(offsets[:-1].tolist(), offsets[1:].tolist(), strict=True):
        span = slice(start, end)
        date, use = _carried(rows.date[span]), _carried(rows.use[span])
        if _restarts(use, rows.signal[span]):
            use = np.zeros(end - start)
            rows.use[span] = np.nan
        listed = np.arange(end - start)
        newest_first = np.count_nonzero(np.diff(date) < 0) > np.count_nonzero(np.diff(date) > 0)
        order = np.lexsort((-listed if newest_first else listed, use, date))
        rows.rearrange(start, start + order)
        repeats[span] = _repeats(rows, span, date[order], use[order], file[span][order])
        minutes = rows.minutes[span]
        if per_use[start]:
            minutes[:] = np.round(np.cumsum(np.where(repeats[span], 0, np.nan_to_num(minutes))), 9)
        elif not np.isnan(minutes).all():
            minutes -= np.nanmin(minutes)
        if not use.any():  # Counting the readings keeps this order through the sorting that follows.
            rows.use[span] = np.maximum(np.cumsum(~np.isnan(rows.signal[span]) & ~repeats[span]), 1)
    return repeats


def _carried(key: Floats) -> Floats:
    """A key whose gaps take the value above them, or zeros if it has none."""
    known = np.maximum.accumulate(np.where(np.isnan(key), 0, np.arange(len(key))))
    return np.nan_to_num(key[known])


def _restarts(use: Floats, signal: Floats) -> bool:
    """Whether a use count is given to two different readings."""
    order = np.lexsort((signal, use))
    return bool(((np.diff(use[order]) == 0) & (signal[order][1:] > signal[order][:-1])).any())


def _repeats(rows: Rows, span: slice, date: Floats, use: Floats, file: Ints) -> Bools:
    """Like rows are one use if they share a use count or a time of day, or a date in two downloads."""
    content = [np.nan_to_num(column[span]) for column in (rows.signal, rows.minutes, rows.temperature)]
    # A later download may add the event that ended a use, so the copy with an event comes first.
    order = np.lexsort([-rows.event[span].astype(float), *content, use, date])
    later, earlier = order[1:], order[:-1]
    same = np.logical_and.reduce([column[later] == column[earlier] for column in (*content, use, date)])
    same &= (rows.event[span][later] == 0) | (rows.event[span][later] == rows.event[span][earlier])
    same &= (use[later] != 0) | (date[later] % 1 != 0) | ((date[later] != 0) & (file[later] != file[earlier]))
    repeats = np.zeros(len(order), bool)
    repeats[later[same]] = True
    return repeats


def falling_units(rows: Rows) -> Ints:
    """The codes of the units whose counter often falls from one row to the next."""
    falls = np.flatnonzero(rows.minutes[1:] < rows.minutes[:-1])
    falls = falls[rows.unit[falls] == rows.unit[falls + 1]]
    if len(falls) < _LEAST_FALLS:
        return np.zeros(0, np.int64)
    sizes = np.bincount(rows.unit)
    counts = np.bincount(rows.unit[falls], minlength=len(sizes))
    return np.flatnonzero((counts >= _LEAST_FALLS) & (counts > _FALLING_SHARE * (sizes - 1)))


def crowded_units(rows: Rows, suspects: Ints, is_cool_down: bool) -> Iterator[int]:
    """The suspects in which, once sorted, uses would be too short to be true."""
    for code in suspects.tolist():
        start, end = rows.span_of(code)
        if end - start < _LEAST_ROWS:
            continue
        shortest = np.nan_to_num(rows.signal[start : end - 1], posinf=0) / 60 if is_cool_down else 0
        is_too_quick = np.mean(np.diff(rows.minutes[start:end]) <= shortest) > 0.5
        is_within_a_day = end - start >= _MOST_USES_A_DAY and rows.minutes[start:end].max() <= 24 * 60
        if is_too_quick or is_within_a_day:
            yield code
