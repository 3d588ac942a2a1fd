"""Estimates of survival that assume no law: Kaplan and Meier's (1958), and Turnbull's (1976).

A row stands for `count` units, watched from age `entry` to age `time`. With late entry, the estimates are
the survival of units that reach the earliest entry.
"""

import numpy as np

from hums.aliases import Bools, Floats, Ints

#: Turnbull's iteration stops when no survival moves by this much, which leaves it within about 0.002 of
#: its limit, or after this many steps times rows.
_SETTLED, _MOST_WORK = 1e-7, 5e7
_LEAST_STEPS, _MOST_STEPS = 300, 20_000
#: A hazard of exactly 1 would leave no chance for the units that enter later.
_HIGHEST_HAZARD = 1 - 1e-12


def kaplan_meier(time: Floats, failed: Bools, entry: Floats, count: Floats) -> tuple[Floats, Floats, Floats]:
    """The failure times, the survival after each, and Greenwood's variance of its logarithm."""
    ages, index = np.unique(time[failed], return_inverse=True)
    failures = np.bincount(index, count[failed])
    entered, left = (np.searchsorted(ages, each, side="right") for each in (entry, time))
    at_risk = _covering(entered, left, count, len(ages))
    with np.errstate(divide="ignore"):
        variance = np.cumsum(failures / at_risk / (at_risk - failures))
    return ages, np.cumprod(1 - failures / at_risk, dtype=float), variance


def turnbull(
    since: Floats, time: Floats, failed: Bools, entry: Floats, count: Floats
) -> tuple[Floats, Floats, Floats]:
    """The start and end of each span in which survival falls, and the survival after it.

    A failure happened after `since` and by `time`, or at `time` where `since` is NaN. Within a span the data
    say nothing of the curve's course. EM on the spans' hazards gives Kaplan-Meier in one step when every
    failure is exact.
    """
    # An exact failure is one in the last instant before its time.
    lower = np.where(failed, np.where(np.isnan(since), np.nextafter(time, 0), since), time)
    # Mass lies only between a lower end and the next upper end. An entry counts as an upper end.
    lowers, uppers = np.unique(lower), np.unique(np.concatenate([time[failed], entry]))
    places = np.searchsorted(uppers, lowers, side="right")
    innermost = (places < len(uppers)) & (np.diff(places, append=len(uppers) + 1) > 0)
    starts, ends = lowers[innermost], uppers[places[innermost]]
    spans = len(starts)

    first, stop = np.searchsorted(starts, lower), np.searchsorted(ends, time, side="right")
    surely_at_risk = _covering(np.searchsorted(starts, entry), first, count, spans)
    pairs, index = np.unique([first[failed], stop[failed]], axis=1, return_inverse=True)
    first, stop, weights = pairs[0], pairs[1], np.bincount(index.ravel(), count[failed])
    opening = np.bincount(first, weights, spans)

    survival = np.linspace(1, 0.5, spans + 1)
    for _ in range(int(np.clip(_MOST_WORK / (spans + len(first)), _LEAST_STEPS, _MOST_STEPS))):
        # Share each failure among its spans; it is at risk in them until the one where it falls.
        chances = np.maximum(survival[first] - survival[stop], 1e-280)
        failures = -np.diff(survival) * np.maximum(_covering(first, stop, weights / chances, spans), 0)
        at_risk = surely_at_risk + np.cumsum(opening - failures) + failures
        hazards = np.clip(failures / np.maximum(at_risk, 1e-300), 0, _HIGHEST_HAZARD)
        previous, survival = survival, np.append(1.0, np.cumprod(1 - hazards))
        if np.abs(survival - previous).max() < _SETTLED:
            break
    return starts, ends, survival[1:]


def _covering(first: Ints, stop: Ints, weights: Floats, size: int) -> Floats:
    """At each place up to `size`, the weight of the rows whose range from `first` to `stop` holds it."""
    changes = np.bincount(first, weights, size + 1) - np.bincount(stop, weights, size + 1)
    return np.cumsum(changes, dtype=float)[:size]
