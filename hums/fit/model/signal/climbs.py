"""The search of every cycle for a climb: a level that turns into a straight ramp at some reading."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats, Ints
from hums.fit.model.signal.readings import FLEET_WEIGHT, Readings, screen
from hums.model import Harmless

#: The most readings at the end of a cycle in which a step or a hump competes with a climb, and the most
#: starts that are tried there.
_MOST_LATE_READINGS, _MOST_STARTS = 512, 64


@dataclass(frozen=True)
class Scan:
    """By reading: the climb per use, and its standard error, if this is the first degraded reading."""

    climb: Floats
    error: Floats
    #: Whether the reading is early enough to be used, and whether it is besides no outlier.
    followed: Bools
    kept: Bools
    #: The reading less its cycle's level and temperature slope, with no climb; 0 unless it is kept.
    residuals: Floats
    #: By cycle, for its likeliest onset: the reading's index, its rank, and the climb over its error.
    best: Ints
    rank: Ints
    strength: Floats
    noise: Floats

    def ramps(self, readings: Readings, among: Bools) -> Floats:
        """By reading: what the likeliest climb has added to it, in the cycles marked."""
        labels = readings.cycles.labels
        uses = np.maximum(readings.use - readings.use[self.best][labels] + 1, 0)
        return np.asarray(uses * np.where(among, self.climb[self.best], 0)[labels])


def scan(readings: Readings, slope: float, spread: float, noise: float, sign: int) -> Scan:
    """Least squares for every onset at once, with each cycle's own level and temperature slope.

    `slope` and `spread` are the fleet's, and `sign` is the direction of wear. The errors are those of
    independent noise.
    """
    groups, labels = readings.cycles, readings.cycles.labels
    values = readings.signal - slope * readings.temperature_offset
    screened = screen(readings, values, noise, sign)
    followed, kept = screened.followed, screened.kept
    count = np.maximum(groups.sums(kept), 1)[labels]
    values = (values - groups.means(values, kept)[labels]) * kept
    temperature = (
        readings.temperature_offset - groups.means(readings.temperature_offset, kept)[labels]
    ) * kept
    # The fleet's slope counts as one more observation of each cycle's.
    temperature_squares = groups.sums(temperature**2) + ((noise / spread) ** 2 if spread else np.inf)
    own_slope = groups.sums(temperature * values) / temperature_squares

    # A ramp from reading k is (back[k] + 1 - back) from k on, so each of its sums comes from tail sums.
    ends = groups.offsets[:-1] + groups.last_rank(followed)
    back = (readings.use[ends][labels] - readings.use) * followed
    length = back + 1.0
    tail_counts, tail_backs = groups.tails(kept.astype(np.int64)), groups.tails(back * kept)
    ramp_sum = length * tail_counts - tail_backs
    ramp_squares = length * (ramp_sum - tail_backs) + groups.tails(back**2 * kept) - ramp_sum**2 / count
    with_temperature = length * groups.tails(temperature) - groups.tails(back * temperature)
    with_values = length * groups.tails(values) - groups.tails(back * values)
    with_values -= with_temperature * own_slope[labels]
    ramp_squares -= with_temperature**2 / temperature_squares[labels]
    undetermined = ramp_squares < 1e-6
    ramp_squares[undetermined], with_values[undetermined] = 1e-6, 0
    climb = with_values / ramp_squares

    gains = np.where(followed, climb * with_values * (climb * sign > 0), -1)
    gain = groups.reduce(np.maximum, gains, 0)
    rank = np.maximum(groups.last_rank(gains == gain[labels]), 0)
    best = np.minimum(groups.offsets[:-1] + rank, len(values) - 1)
    left = np.maximum(groups.sums(values**2) - own_slope * groups.sums(temperature * values) - gain, 0)
    freedom = np.maximum(groups.sums(kept) - 3, 0)
    own_noise = np.sqrt((left + FLEET_WEIGHT * noise**2) / (freedom + FLEET_WEIGHT))
    error = own_noise[labels] / np.sqrt(ramp_squares)
    residuals = values - own_slope[labels] * temperature
    strength = np.sign(climb[best]) * np.sqrt(gain) / own_noise
    return Scan(climb, error, followed, kept, residuals, best, rank, strength, own_noise)


def log_bayes_factor(estimates: Floats, errors: Floats, low: float, high: float) -> Floats:
    """The log likelihood ratio of a size between `low` and `high` to none, given its normal estimate."""
    from scipy.special import log_ndtr

    half = max((high - low) / 2, 1e-4 * abs(high))
    away = np.abs(estimates - (low + high) / 2)
    near, far = log_ndtr((half - away) / errors), log_ndtr((-half - away) / errors)
    within = near + np.log(-np.expm1(np.minimum(far - near, -1e-300)))
    return np.asarray((estimates / errors) ** 2 / 2 + np.log(errors * math.sqrt(math.pi / 2) / half) + within)


def harmless_evidence(
    readings: Readings, found: Scan, sign: int, wander: float, harmless: Harmless, late_uses: float
) -> Floats:
    """By cycle: the log likelihood of its last readings if a step or a hump may lie there, over that if not.

    An onset has to explain those readings better than this. `harmless` must be sized.
    """
    from scipy.special import logsumexp

    assert harmless.step_size
    assert harmless.hump_size
    groups = readings.cycles
    if not harmless.step_rate and not harmless.hump_rate:
        return np.zeros(len(groups.sizes))
    use_step = float(np.median(np.diff(readings.use)))
    window = min(max(round(late_uses / use_step), 2), _MOST_LATE_READINGS)
    stride = math.ceil(window / _MOST_STARTS)

    # As [cycle, reading], with the last followed reading of each cycle in the last column.
    back = groups.last_rank(found.followed)[groups.labels] - groups.ranks
    late = found.kept & (back < window)
    residuals, present = np.zeros((2, len(groups.sizes), window))
    residuals[groups.labels[late], -1 - back[late]] = sign * found.residuals[late]
    present[groups.labels[late], -1 - back[late]] = 1
    count = np.maximum(groups.sums(found.kept), 1)[:, None]

    # As [reading, start]: the uses since each start.
    uses = np.maximum(np.arange(window)[:, None] - np.arange(0, window, stride) + 1, 0) * use_step
    lengths = np.linspace(*harmless.hump_uses, 7)[1::2]
    rivals = [(np.minimum(uses, 1), harmless.step_rate, harmless.step_size)] + [
        (np.sin(np.pi * np.minimum(uses / length, 1)), harmless.hump_rate / len(lengths), harmless.hump_size)
        for length in lengths
    ]
    expected = (harmless.step_rate + harmless.hump_rate) * window * use_step
    logs = [np.full(len(groups.sizes), -expected)]
    for profile, rate, sizes in (rival for rival in rivals if rival[1]):
        squares = np.maximum(present @ profile**2 - (present @ profile) ** 2 / count, 1e-6)
        errors = found.noise[:, None] * wander / np.sqrt(squares)
        factors = log_bayes_factor(residuals @ profile / squares, errors, *sizes)
        logs.append(
            logsumexp(factors, axis=1)
            + math.log(-math.expm1(-expected) / expected * rate * stride * use_step)
        )
    return np.asarray(logsumexp(logs, axis=0))
