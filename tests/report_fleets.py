"""Small fleets with one unit of every kind that a report must tell apart."""

from dataclasses import replace

import numpy as np

from hums.fleet import FIRST_CAUSE, SERVICE, Fleet

AWKWARD = "</script><!--<img src=x onerror=alert(1)>&amp;\"'{{ 7*7 }}\u2028é"


def logbook(uses, *, climb=0, dead=0, start=0.0, events=(), seed=0):
    """Uses of 3 h. The last `climb` rise by 2 s each, and then come `dead` implausible ones."""
    rng, use = np.random.default_rng(seed), np.arange(1, uses + 1)
    temperature = rng.integers(0, 21, uses).astype(float)
    signal = 290 + 1.31 * (temperature - 10) + rng.normal(0, 4, uses)
    signal = np.round(signal + 2 * np.maximum(use - (uses - dead - climb), 0))
    signal[uses - dead :] = 1  # Far too short for a cool-down.
    event = np.zeros(uses, np.int16)
    for row, code in events:
        event[row] = code
    return use, 60 * (start + 3.0 * use), temperature, signal, event


def fleet_of(logbooks):
    offsets = np.append(0, np.cumsum([len(each[0]) for each in logbooks.values()]))
    columns = map(np.concatenate, zip(*logbooks.values(), strict=True))
    return Fleet(tuple(logbooks), offsets, *columns, causes=("cooler",))


def every_kind():
    return fleet_of(
        {
            "healthy": logbook(200),
            "alarm": logbook(3000, climb=25, events=[(2000, SERVICE)]),
            "old": logbook(100, start=12_000),
            "failed": logbook(150, climb=30, events=[(-1, FIRST_CAUSE)]),
            "serviced": logbook(150, climb=30, events=[(-1, SERVICE)]),
            "repaired": logbook(300, events=[(99, FIRST_CAUSE)]),
            "dead sensor": logbook(150, dead=20),
            "alarm, then dead": logbook(150, climb=30, dead=5),
            "glitch": logbook(150, dead=1),
            "never read": logbook(2, dead=2),
            "new": logbook(1),
            AWKWARD: logbook(60),
        }
    )


def dated(fleet, calendars):
    """`calendars` holds, for each unit, the day of its last use and the days between its uses."""
    dates = [
        np.datetime64(f"{last}T18:00:00") - (np.arange(uses)[::-1] * days * 86_400).astype("timedelta64[s]")
        for (last, days), uses in zip(calendars, np.diff(fleet.offsets), strict=True)
    ]
    return replace(fleet, dates=np.concatenate(dates))
