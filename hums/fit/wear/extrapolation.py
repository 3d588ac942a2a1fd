"""A wear curve carried on to a threshold that no unit has reached."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from hums.aliases import Floats

#: The later part of the curve is what is continued, since running-in does not come back.
_FROM_SHARE, _POINTS = 0.1, 24
#: No law of wear is trusted to match a real curve more closely than this share of its rise.
_CLOSEST = 0.004
#: Added to the disagreement of the laws, for each unit of the logarithm of how far they are carried.
_ERROR_PER_REACH = 0.15
_LONGEST_REACH, _ADDED_KNOTS = 1e4, 12


def _power(power: float, time: Floats) -> Floats:
    return np.asarray(time**power)


def _exponential(rate: float, time: Floats) -> Floats:
    return np.asarray(np.exp(np.minimum(rate * time, 200)))


def _runaway(end: float, power: float, time: Floats) -> Floats:
    """A crack under Paris' law, which grows without bound at `end`."""
    return np.asarray(np.maximum(1 - time / end, 1e-9) ** -power)


#: Each family is equally likely beforehand. Time is in units of the part that was seen.
_FAMILIES: tuple[list[Callable[[Floats], Floats]], ...] = (
    [partial(_power, 1.0)],
    [partial(_power, power) for power in np.geomspace(0.05, 6, 60)],
    [partial(_exponential, rate) for rate in np.geomspace(0.1, 12, 40)],
    [partial(_runaway, 1 + gap, power) for gap in np.geomspace(0.05, 8, 30) for power in (0.5, 1, 2)],
)


def extend(
    times: Floats, levels: Floats, ends: Floats, threshold: float, error: float
) -> tuple[Floats, Floats, float]:
    """The curve up to `threshold`, and the deviation of the logarithm of the time at which it gets there.

    Straight, power, exponential and runaway laws are weighted by how well they fit the curve, whose levels
    have the standard error `error`, most of all where many of the paths that stop at `ends` pass.
    The one with the median crossing is followed.
    """
    if levels[-1] >= threshold:
        kept = levels < threshold
        crossing = np.interp(threshold, levels, times)
        return np.append(times[kept], crossing), np.append(levels[kept], threshold), 0.0
    seen = np.linspace(_FROM_SHARE * np.median(ends) / times[-1], 1, _POINTS)
    ahead = np.geomspace(1, _LONGEST_REACH, 600)
    support = np.maximum(np.sum(ends >= 0.95 * seen[:, None] * times[-1], axis=1), 1.0) ** 2
    support /= support.sum()
    known = np.interp(seen * times[-1], times, levels)
    laws = [law for family in _FAMILIES for law in family]
    priors = np.concatenate([np.full(len(family), 1 / len(family)) for family in _FAMILIES])
    shapes = np.array([law(seen) for law in laws])
    shapes -= (shapes @ support)[:, None]
    sizes = np.maximum(shapes @ (support * known) / (shapes**2 @ support), 1e-300)
    squares = (known - known @ support - sizes[:, None] * shapes) ** 2 @ support
    # Errors along a smooth curve are far from independent: it counts as four points.
    variance = max(squares.min(), error**2, (_CLOSEST * np.ptp(levels)) ** 2)
    weights = priors * np.exp(-2 * (squares - squares.min()) / variance)

    futures = np.array([law(ahead) for law in laws])
    futures = levels[-1] + sizes[:, None] * (futures - futures[:, :1])
    reaches = np.log([np.interp(threshold, future, ahead) for future in futures])
    order = np.argsort(reaches)
    running = np.cumsum(weights[order]) / weights.sum()
    early, median, late = order[np.searchsorted(running, [0.16, 0.5, 0.84])]

    added = np.exp(np.linspace(0, reaches[median], _ADDED_KNOTS + 1)[1:])
    more = np.append(np.interp(added[:-1], ahead, futures[median]), threshold)
    spread = math.hypot((reaches[late] - reaches[early]) / 2, _ERROR_PER_REACH * reaches[median])
    return np.append(times, added * times[-1]), np.append(levels, more), spread
