"""What readings do while a unit is healthy: its level, its temperature slope, and the noise about them."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats
from hums.fit.climbs import Readings
from hums.fit.cycles import Groups
from hums.fit.likelihood_peak import Interval, Peak, climb

_TRIM = 3.0
#: The deviation of a normal variable that is cut off at `_TRIM`.
_TRIMMED = 0.9866
#: Lengths of the averages by which wander is measured: a slow climb takes as long to detect.
_BLOCKS = (8, 16, 32, 64)
_EDGES = np.linspace(-30, 30, 481)


@dataclass(frozen=True)
class Pooled:
    """The mean and the spread of a trait across cycles, net of the errors of measuring it."""

    mean: float
    spread: float
    mean_error: float
    #: Of the square of the spread.
    variance_error: float
    count: int

    def spread_interval(self, confidence: float) -> Interval:
        """The variance between cycles and that of their measurement add up to a scaled chi-squared."""
        from scipy.special import chdtri

        total, freedom = self.variance_error * math.sqrt(self.count / 2), self.count - 1
        low, high = (
            math.sqrt(max(self.spread**2 + total * (freedom / chdtri(freedom, tail) - 1), 0))
            for tail in ((1 - confidence) / 2, (1 + confidence) / 2)
        )
        return low, high


@dataclass(frozen=True)
class Healthy:
    #: By cycle, at the reference temperature.
    level: Floats
    levels: Pooled
    #: None if the temperature never varies within a cycle.
    slopes: Pooled | None
    #: By reading, with which of them count as healthy, and which of those are no outliers.
    residuals: Floats
    among: Bools
    inliers: Bools
    noise: float
    #: The relative error of `noise`, from how much cycles differ.
    noise_error: float
    wander: float


def fit_healthy(
    readings: Readings, values: Floats, among: Bools, kept: Bools, noise: float, rounds: int = 3
) -> Healthy:
    """Trimmed least squares in each cycle, on the `values` marked `among`, starting from those `kept`."""
    groups, labels = readings.cycles, readings.cycles.labels
    inliers, floor = among & kept, noise / 4
    for _ in range(rounds):
        count = groups.sums(inliers)
        mean, mean_warmth = groups.means(values, inliers), groups.means(readings.warmth, inliers)
        warmth, centred = readings.warmth - mean_warmth[labels], values - mean[labels]
        squares, products = groups.sums(warmth**2 * inliers), groups.sums(warmth * centred * inliers)
        varied = (squares > 1) & (count >= 4)
        slopes, slope, own_share = None, np.zeros(len(count)), np.zeros(len(count))
        if varied.any():
            slopes = pool(products[varied] / squares[varied], noise**2 / squares[varied])
            shrink = slopes.spread**2 / (slopes.spread**2 * squares + noise**2)
            slope, own_share = slopes.mean + shrink * (products - slopes.mean * squares), shrink * squares
        residuals = centred - slope[labels] * warmth
        freedom = np.maximum(count - 1 - own_share, 0)
        sums = groups.sums(residuals**2 * inliers) / _TRIMMED**2
        noise = max(math.sqrt(sums.sum() / max(freedom.sum(), 1)), floor)
        own_noise = np.sqrt((sums + 24 * noise**2) / (freedom + 24))
        inliers = among & (count > 0)[labels] & (np.abs(residuals) < _TRIM * own_noise[labels])
    seen = count > 0
    scatter = math.sqrt(np.sum((sums - noise**2 * freedom) ** 2) * seen.sum() / max(seen.sum() - 1, 1))
    wander = _wander(groups, residuals / own_noise[labels], inliers)
    level = mean - slope * mean_warmth
    return Healthy(
        level,
        pool(level[seen], (noise * wander) ** 2 / count[seen]),
        slopes,
        residuals * np.sqrt(np.maximum(count, 1) / np.maximum(freedom, 1))[labels],
        among & (count >= 4)[labels],
        inliers,
        noise,
        scatter / (2 * noise**2 * max(freedom.sum(), 1)),
        wander,
    )


def pool(values: Floats, variances: Floats) -> Pooled:
    """Random effects, by the iteration of Paule and Mandel (1982)."""
    between, count = 0.0, len(values)
    for _ in range(100):
        weights = 1 / (variances + between)
        mean = float(weights @ values / weights.sum())
        squares = (values - mean) ** 2
        if (excess := weights @ squares - (count - 1)) < 1e-6 * count or count < 2:
            break
        between += float(excess / (weights**2 @ squares))
    return Pooled(mean, math.sqrt(between), weights.sum() ** -0.5, math.sqrt(2 / (weights @ weights)), count)


def _wander(groups: Groups, residuals: Floats, inliers: Bools) -> float:
    """How many times more than under independent noise an average of many readings varies.

    This is the root of the long-run variance, by overlapping batch means.
    """
    runs, values = Groups.of(groups.labels[inliers], len(groups.sizes)), residuals[inliers]
    sizes, running, variance = runs.sizes[runs.labels], np.append(0, np.cumsum(values)), np.mean(values**2)
    ratio = 1.0
    for block in _BLOCKS:
        starts = np.flatnonzero((runs.ranks + block <= sizes) & (sizes >= 3 * block))
        if len(starts) < 4 * block or not variance:
            break
        # Taking out each cycle's own mean has taken a share of every block's variance with it.
        expected = block * variance * np.sum(1 - block / sizes[starts])
        measured = float(np.sum((running[starts + block] - running[starts]) ** 2) / expected)
        if measured > 1.1 + 2.5 * math.sqrt(4 / 3 * block / len(starts)):
            ratio = max(ratio, measured)
    return math.sqrt(ratio)


def fit_scatter(residuals: Floats) -> tuple[Peak, bool]:
    """Fit residuals, in rough deviations toward wear, as noise with a few spikes and maybe warm restarts.

    The peak's parameters are the centre and the log of the noise. With restarts, the logs of their share
    and of their least and greatest drop follow.
    """
    from scipy.special import ndtr

    counts = np.histogram(residuals, _EDGES)[0]
    low, high = (int(np.count_nonzero((side > 3) & (side < 30))) for side in (-residuals, residuals))
    stray = (np.count_nonzero(np.abs(residuals - 17) < 13) + 0.5) / len(residuals) * 60 / 26

    def below(edges: Floats) -> Floats:
        """The integral of the normal distribution function."""
        return np.asarray(edges * ndtr(edges) + np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi))

    def log_likelihood(point: Floats) -> float:
        noise, penalty = math.exp(point[1]), 0.0
        edges = (_EDGES - point[0]) / noise
        chances = np.diff(ndtr(edges))
        if len(point) > 2:
            share, least, most = np.exp(point[2:]) / [1, noise, noise]
            restarts = np.diff(below(edges + most) - below(edges + least)) / (most - least)
            chances = (1 - share) * chances + share * restarts
            # A few restarts cannot show both ends of their range, nor be told from the noise itself.
            penalty = np.log(point[4] - point[3]) ** 2 / 2 + (point[3] - 1) ** 2 / 2
        return float(counts @ np.log(chances + stray / len(counts)) - penalty)

    # Heavy tails reach both ways; restarts reach one way only.
    if low - high > 2 * math.sqrt(low + high) and low > 2 * high and low > 0.004 * len(residuals):
        most = max(float(np.quantile(-residuals[(residuals < -3) & (residuals > -30)], 0.9)), 4.5)
        start = np.log([1, 1, min(low / len(residuals), 0.3), 2.8, most])
        peak = climb(log_likelihood, start, tolerance=1e-2)
        if peak.converged and peak.point[2] < math.log(0.4):
            return peak, True
    return climb(log_likelihood, np.zeros(2), tolerance=1e-2), False
