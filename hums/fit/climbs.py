"""The search of every cycle for a climb: a level that turns into a straight ramp at some reading."""

from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.fit.cycles import Groups

_HALF_WINDOW = 4
_OUTLIER = 3.2
#: A climb is followed until it has left a band of this many deviations for good, and a few readings more.
#: Few climbs stay straight, and it is their start that a detector has to see.
_BAND, _BEYOND_BAND = 8, 10
#: A cycle's own noise is pooled with the fleet's, which counts for this many readings.
_FLEET_WEIGHT = 24


@dataclass(frozen=True)
class Readings:
    """The plausible readings, grouped by cycle."""

    cycles: Groups
    #: Their rows in the fleet.
    rows: Ints
    use: Ints
    signal: Floats
    #: Over the reference temperature. Where it is missing, this is the cycle's mean.
    warmth: Floats
    has_warmth: Bools


@dataclass(frozen=True)
class Scan:
    """By reading: the climb per use, and its standard error, if this is the first degraded reading."""

    climb: Floats
    error: Floats
    #: Whether the reading is early enough to be used, and whether it is besides no outlier.
    followed: Bools
    kept: Bools
    #: By cycle, for its likeliest onset: the reading's index, its rank, and the climb over its error.
    best: Ints
    rank: Ints
    strength: Floats

    def ramps(self, readings: Readings, among: Bools) -> Floats:
        """By reading: what the likeliest climb has added to it, in the cycles marked."""
        labels = readings.cycles.labels
        uses = np.maximum(readings.use - readings.use[self.best][labels] + 1, 0)
        return np.asarray(uses * np.where(among, self.climb[self.best], 0)[labels])


def scan(readings: Readings, slope: float, spread: float, noise: float, sign: int | None) -> Scan:
    """Least squares for every onset at once, with each cycle's own level and temperature slope.

    `slope` and `spread` are the fleet's. With a `sign`, the likeliest onset is sought in that direction.
    The errors are those of independent noise.
    """
    groups, labels = readings.cycles, readings.cycles.labels
    values = readings.signal - slope * readings.warmth
    followed, kept = _screen(readings, values, noise, sign)
    count = np.maximum(groups.sums(kept), 1)[labels]
    values = (values - groups.means(values, kept)[labels]) * kept
    warmth = (readings.warmth - groups.means(readings.warmth, kept)[labels]) * kept
    warmth_squares = groups.sums(warmth**2) + (noise / spread) ** 2 if spread else np.inf
    own_slope = groups.sums(warmth * values) / warmth_squares

    # A ramp from reading k is (back[k] + 1 - back) from k on, so each of its sums comes from tail sums.
    ends = groups.offsets[:-1] + groups.last_rank(followed)
    back = (readings.use[ends][labels] - readings.use) * followed
    length = back + 1.0
    ones, firsts = groups.tails(kept.astype(np.int64)), groups.tails(back * kept)
    ramp_sum = length * ones - firsts
    ramp_squares = length * (ramp_sum - firsts) + groups.tails(back**2 * kept) - ramp_sum**2 / count
    with_warmth = length * groups.tails(warmth) - groups.tails(back * warmth)
    with_values = length * groups.tails(values) - groups.tails(back * values)
    with_values -= with_warmth * own_slope[labels]
    ramp_squares -= with_warmth**2 / np.broadcast_to(warmth_squares, len(ends))[labels]
    blind = ramp_squares < 1e-6
    ramp_squares[blind], with_values[blind] = 1e-6, 0
    climb = with_values / ramp_squares

    gains = np.where(followed, climb * with_values * (climb * sign > 0 if sign else 1), -1)
    gain = groups.reduce(np.maximum, gains, 0)
    rank = np.maximum(groups.last_rank(gains == gain[labels]), 0)
    best = np.minimum(groups.offsets[:-1] + rank, len(values) - 1)
    left = np.maximum(groups.sums(values**2) - own_slope * groups.sums(warmth * values) - gain, 0)
    freedom = np.maximum(groups.sums(kept) - 3, 0)
    own_noise = np.sqrt((left + _FLEET_WEIGHT * noise**2) / (freedom + _FLEET_WEIGHT))
    error = own_noise[labels] / np.sqrt(ramp_squares)
    return Scan(climb, error, followed, kept, best, rank, np.sign(climb[best]) * np.sqrt(gain) / own_noise)


def _screen(readings: Readings, values: Floats, noise: float, sign: int | None) -> tuple[Bools, Bools]:
    """Which readings come before a climb has gone far, and which of those are no outliers."""
    groups, labels = readings.cycles, readings.cycles.labels
    smooth = _running_median(groups, values)
    off = values - smooth
    clipped = groups.sums(np.minimum(off**2, (4 * noise) ** 2))
    own_noise = np.sqrt((clipped + _FLEET_WEIGHT * noise**2) / (groups.sizes + _FLEET_WEIGHT))
    own_noise = np.maximum(own_noise, noise / 2)[labels]
    kept = np.abs(off) < _OUTLIER * np.minimum(own_noise, 3 * noise)
    if sign:
        # The median lags at the end of a steep climb; unlike a spike, that raises the reading before too.
        ending = groups.sizes[labels] - groups.ranks <= _HALF_WINDOW
        kept |= ending & (sign * off > 0) & (sign * (np.roll(values, 1) - np.roll(smooth, 3)) > 2 * own_noise)

    # Clipped about a central value, so that a sensor stuck at the start does not set the level.
    early = groups.ranks < np.clip(groups.sizes // 8, 3, 40)[labels]
    level = groups.means(smooth, early)
    for _ in range(3):
        weights = early / (np.abs(smooth - level[labels]) + own_noise) ** 2
        level = groups.sums(weights * smooth) / np.maximum(groups.sums(weights), 1e-300)
    rise = smooth - level[labels]
    inside = np.abs(rise) < _BAND * own_noise
    last = groups.last_rank(inside | (rise * sign < 0) if sign else inside)[labels]
    followed = groups.ranks <= last + _BEYOND_BAND
    # A short stay outside the band, from which the unit came back, is a fault of the sensor.
    away = ~inside & (groups.ranks < last)
    kept &= followed & ~(away & (groups.sums(away)[labels] < last / 3))
    # Readings without a temperature are noisier, and are used only where there is little else.
    kept &= readings.has_warmth | (groups.sums(readings.has_warmth) < groups.sizes / 2)[labels]
    return followed, kept


def _running_median(groups: Groups, values: Floats) -> Floats:
    """Within each cycle, which is mirrored at both ends."""
    from scipy.ndimage import median_filter

    padded = Groups(np.append(0, np.cumsum(groups.sizes + 2 * _HALF_WINDOW * (groups.sizes > 0))))
    top, ranks = groups.sizes[padded.labels] - 1, padded.ranks - _HALF_WINDOW
    mirrored = np.abs(top - np.abs(top - np.abs(ranks))).clip(0, top)
    smooth = median_filter(values[groups.offsets[padded.labels] + mirrored], 2 * _HALF_WINDOW + 1)
    return np.asarray(smooth[(ranks >= 0) & (ranks <= top)])
