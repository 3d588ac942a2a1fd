"""The usable readings of a fleet, and a first, rough look at them."""

import math
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.errors import HumsError
from hums.fit.model.cycles import Groups

#: A cycle's own noise is pooled with the fleet's, which counts for this many readings. The noise of units
#: that differ by 15% is known that well before any of their own readings.
FLEET_WEIGHT = 24
#: A normal variable's median distance from its centre, in deviations.
MEDIAN_DEVIATION = 0.6745
#: Readings on each side of a running median: it withstands four outliers in a row.
_HALF_WINDOW = 4
#: Deviations from the running median at which a reading is an outlier; 1 normal reading in 700 is lost.
_OUTLIER = 3.2
#: A climb is followed until it has left a band of this many deviations for good, and a few readings more.
#: Few climbs stay straight, and it is their start that a detector has to see.
_BAND, _BEYOND_BAND = 8, 10
#: Readings. What takes longer than this to cross the band may be harmless.
_BAND_LAG = 100
#: The change between two readings is an outlier at this many of its deviations.
_OUTLYING_CHANGE = 2.8
#: Lengths of the averages whose differences give a first long-run deviation.
_BLOCKS = (8, 16, 32)
_FEWEST_BLOCKS = 30


@dataclass(frozen=True)
class Readings:
    """The plausible readings, grouped by cycle."""

    cycles: Groups
    #: Their rows in the fleet.
    rows: Ints
    use: Ints
    signal: Floats
    #: °C over the reference temperature. Where it is missing, this is the cycle's mean.
    temperature_offset: Floats
    has_temperature: Bools

    # The names that callers of release 0.1 use.
    warmth = property(attrgetter("temperature_offset"))
    has_warmth = property(attrgetter("has_temperature"))


@dataclass(frozen=True)
class Screen:
    """By reading: its running median, whether it comes before a climb has gone far, and is besides usable."""

    median: Floats
    followed: Bools
    kept: Bools


def from_differences(readings: Readings) -> tuple[float, float]:
    """A first temperature slope and noise, from the changes between readings, which a climb hardly moves."""
    follows = readings.cycles.ranks[1:] > 0
    changes = np.diff(readings.signal)[follows]
    changes -= np.median(changes)
    temperature_changes = np.diff(readings.temperature_offset)[follows]
    # Rounding of floats is no noise.
    if np.mean(np.abs(changes) > 1e-12 * np.abs(readings.signal[1:][follows])) < 0.1:
        raise HumsError(
            "the indicator hardly ever changes, or always by the same step, so its noise cannot be measured; "
            "log it with more digits, or check the column"
        )
    slope, inliers = 0.0, np.abs(changes) <= 5 * np.quantile(np.abs(changes[changes != 0]), 0.6)
    floor = 1e-4 * math.sqrt(np.mean(changes[inliers] ** 2))
    for _ in range(6):
        if (squares := temperature_changes[inliers] @ temperature_changes[inliers]) > 1:
            slope = float(temperature_changes[inliers] @ changes[inliers] / squares)
        left = changes - slope * temperature_changes
        deviation = max(math.sqrt(np.mean(left[inliers] ** 2)), floor)
        closer = np.abs(left) <= _OUTLYING_CHANGE * deviation
        if closer.mean() < 0.6 or np.count_nonzero(left[closer]) < 0.1 * len(left):
            break  # Coarse readings: what would be trimmed next is the noise itself.
        inliers = closer
    return slope, deviation / math.sqrt(2)


def long_run_noise(groups: Groups, values: Floats, noise: float) -> float:
    """The deviation of independent noise whose averages would vary as those of `values` do.

    It is taken from the median second difference of successive averages, which neither a drift nor a few
    steps move. `noise` is the deviation between neighbours, and the least that this returns.
    """
    running, widest = np.append(0, np.cumsum(values - np.median(values))), noise
    for block in _BLOCKS:
        fits = groups.ranks + 3 * block <= groups.sizes[groups.labels]
        starts = np.flatnonzero(fits & (groups.ranks % (block // 2) == 0))
        if len(starts) < _FEWEST_BLOCKS:
            break
        first, second, third = np.diff(running[starts + block * np.arange(4)[:, None]], axis=0)
        deviation = np.median(np.abs(first - 2 * second + third)) / MEDIAN_DEVIATION / math.sqrt(6 * block)
        widest = max(widest, float(deviation))
    return widest


def screen(readings: Readings, values: Floats, noise: float, sign: int | None) -> Screen:
    """Mark the outliers, and what lies far along a climb.

    With a `sign`, harmless change is taken to be out of `values`, and the band lies about the cycle's first
    level. Without one, it lies about the level `_BAND_LAG` readings before.
    """
    groups, labels = readings.cycles, readings.cycles.labels
    median = _running_median(groups, values)
    excess = values - median
    clipped_squares = groups.sums(np.minimum(excess**2, (4 * noise) ** 2))
    own_noise = np.sqrt((clipped_squares + FLEET_WEIGHT * noise**2) / (groups.sizes + FLEET_WEIGHT))
    own_noise = np.maximum(own_noise, noise / 2)[labels]
    kept = np.abs(excess) < _OUTLIER * np.minimum(own_noise, 3 * noise)
    level = _first_level(groups, median, own_noise)[labels]
    if sign:
        # The median lags at the end of a steep climb; unlike a spike, that raises the reading before too.
        ending = groups.sizes[labels] - groups.ranks <= _HALF_WINDOW
        raised_before = sign * (np.roll(values, 1) - np.roll(median, 3)) > 2 * own_noise
        kept |= ending & (sign * excess > 0) & raised_before
    else:
        level = np.where(groups.ranks >= _BAND_LAG, np.roll(median, _BAND_LAG), level)

    rise = median - level
    inside = np.abs(rise) < _BAND * own_noise
    last = groups.last_rank(inside | (rise * sign < 0) if sign else inside)[labels]
    followed = groups.ranks <= last + _BEYOND_BAND
    # A short stay outside the band, from which the unit came back, is a fault of the sensor.
    away = ~inside & (groups.ranks < last)
    kept &= followed & ~(away & (groups.sums(away)[labels] < last / 3))
    # Readings without a temperature are noisier, and are used only where there is little else.
    mostly_without = groups.sums(readings.has_temperature) < groups.sizes / 2
    kept &= readings.has_temperature | mostly_without[labels]
    return Screen(median, followed, kept)


def _first_level(groups: Groups, median: Floats, own_noise: Floats) -> Floats:
    """By cycle. Reweighted about a central value, so that a sensor stuck at the start does not set it."""
    early = np.flatnonzero(groups.ranks < np.clip(groups.sizes // 8, 3, 40)[groups.labels])
    starts, values = groups.among(early), median[early]
    level = starts.sums(values) / np.maximum(starts.sizes, 1)
    for _ in range(3):
        weights = (np.abs(values - level[starts.labels]) + own_noise[early]) ** -2
        level = starts.sums(weights * values) / np.maximum(starts.sums(weights), 1e-300)
    return level


def _running_median(groups: Groups, values: Floats) -> Floats:
    """Within each cycle, which is mirrored at both ends."""
    from scipy.ndimage import median_filter

    padded = Groups(np.append(0, np.cumsum(groups.sizes + 2 * _HALF_WINDOW * (groups.sizes > 0))))
    top, ranks = groups.sizes[padded.labels] - 1, padded.ranks - _HALF_WINDOW
    mirrored = np.abs(top - np.abs(top - np.abs(ranks))).clip(0, top)
    median = median_filter(values[groups.offsets[padded.labels] + mirrored], 2 * _HALF_WINDOW + 1)
    return np.asarray(median[(ranks >= 0) & (ranks <= top)])
