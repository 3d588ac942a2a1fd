"""Events from a workshop's own list, joined to the readings by unit and by date, use or counter."""

from dataclasses import fields

import numpy as np

from hums.aliases import Bools, Ints
from hums.fleet import FIRST_CAUSE, NO_EVENT
from hums.io.logbook.order import Refuse, Rows
from hums.io.table.dates import are_future

#: What `places_of` gives for an event that follows no reading.
NO_UNIT, TOO_EARLY = -1, -2


def lie_ahead(events: Rows, rows: Rows) -> Bools:
    """Which events are only planned. A simulated unit, whose readings lie ahead too, has none."""
    ahead = np.unique(rows.unit[are_future(rows.date)])
    return are_future(events.date) & ~np.isin(events.unit, ahead)


def places_of(events: Rows, rows: Rows, refuse: Refuse) -> Ints:
    """For each event, the row that it follows among `rows`, which are in their final order."""
    places = np.full(len(events), NO_UNIT)
    for code in np.unique(events.unit).tolist():
        start, end = rows.span_of(code)
        waiting = np.flatnonzero((events.unit == code) & (end > start))
        for name in ("use", "date", "minutes"):
            own, logged = getattr(events, name)[waiting], getattr(rows, name)[start:end]
            if np.isnan(logged).all():
                continue
            chosen, own = waiting[~np.isnan(own)], own[~np.isnan(own)]
            # The lowest value still to come is in order whatever the gaps and glitches.
            floor = np.fmin.accumulate(np.nan_to_num(logged, nan=np.inf)[::-1])[::-1]
            if name == "date":
                before = _before_dates(floor, own, rows.minutes[start:end], events.minutes[chosen])
            else:
                before = np.searchsorted(floor, own, "right")
            places[chosen] = np.where(before > 0, start + before - 1, TOO_EARLY)
            waiting = np.setdiff1d(waiting, chosen)
        for row in waiting[:1]:
            cause = "this event has no date, use or counter that its unit's readings also have"
            refuse(row, f"{cause}; give one, or name its column with --column date=HEADER")
    return places


def _before_dates(
    logged: np.ndarray, dates: np.ndarray, counters: np.ndarray, own_counters: np.ndarray
) -> Ints:
    """How many readings precede each event. One with no time of day ends its day, unless its counter says."""
    is_day = dates % 1 == 0
    last = np.searchsorted(logged, np.where(is_day, np.nextafter(dates + 1, 0), dates), "right")
    first = np.where(is_day, np.searchsorted(logged, dates), last)
    for index in np.flatnonzero((first < last) & ~np.isnan(own_counters)):
        last[index] = first[index] + np.sum(counters[first[index] : last[index]] <= own_counters[index])
    return last


def join(events: Rows, places: Ints, rows: Rows) -> None:
    """Mark each event on the reading that it follows, or else give it a row of its own after that."""
    added: list[int] = []
    seen = set()
    order = np.lexsort((np.nan_to_num(events.minutes), np.nan_to_num(events.date), places))
    for index in order[events.event[order] > NO_EVENT].tolist():
        row, code, own = int(places[index]), int(events.event[index]), events.minutes[index]
        marked, logged = int(rows.event[row]), rows.minutes[row]
        has_next = row + 1 < len(rows) and rows.unit[row + 1] == rows.unit[row]
        is_between = own > logged and not (has_next and own > rows.minutes[row + 1])
        events.minutes[index] = own if is_between else logged
        if (mark := (row, code, events.minutes[index])) in seen:
            continue
        seen.add(mark)
        is_first = not added or places[added[-1]] != row
        # A failure that the logbook marks too is one failure, under the more telling name.
        is_same = marked == code or (min(marked, code) == FIRST_CAUSE)
        if is_first and (is_same or (marked == NO_EVENT and not is_between)):
            rows.event[row] = max(marked, code)
        else:
            added.append(index)
    if not added:
        return
    events.keep(np.array(added))
    after = places[added]
    events.use = rows.use[after]
    events.conditions = rows.conditions[after]
    for column in fields(rows):
        setattr(
            rows,
            column.name,
            np.insert(getattr(rows, column.name), after + 1, getattr(events, column.name), 0),
        )
