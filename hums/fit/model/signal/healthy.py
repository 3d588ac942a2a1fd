"""What readings do while a unit is healthy: its level, its temperature slope, and the noise about them."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats
from hums.fit.model.cycles import Groups
from hums.fit.model.signal.pooling import Pooled, pool, robust_pool
from hums.fit.model.signal.readings import FLEET_WEIGHT, Readings

#: Deviations beyond which a residual is left out, and the deviation of a normal variable so trimmed.
_TRIM, _TRIMMED = 3.0, 0.9866
#: Lengths of the averages by which wander is measured: a slow climb takes as long to detect.
_BLOCKS = (8, 16, 32, 64)
#: A ratio of variances counts as wander from this value plus this many of its standard errors.
_LEAST_WANDER, _WANDER_ERRORS = 1.1, 2.5
#: How many times less sure a trimmed variance is than one of normal readings, with warm restarts about.
_TRIMMING_LOSS = 1.6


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
    #: Each cycle's noise over `noise`: pooled, and by cycle, shrunk toward the fleet's.
    noise_ratios: Pooled
    noise_ratio: Floats
    wander: float


def fit_healthy(
    readings: Readings, values: Floats, among: Bools, kept: Bools, noise: float, rounds: int = 3
) -> Healthy:
    """Trimmed least squares in each cycle, on the `values` marked `among`, starting from those `kept`."""
    groups, labels = readings.cycles, readings.cycles.labels
    inliers, floor = among & kept, noise / 4
    for _ in range(rounds):
        count = groups.sums(inliers)
        mean, mean_offset = groups.means(values, inliers), groups.means(readings.temperature_offset, inliers)
        temperature, centred = readings.temperature_offset - mean_offset[labels], values - mean[labels]
        squares, products = (
            groups.sums(temperature**2 * inliers),
            groups.sums(temperature * centred * inliers),
        )
        varied = (squares > 1) & (count >= 4)
        slopes, slope, own_share = None, np.zeros(len(count)), np.zeros(len(count))
        if varied.any():
            slopes = robust_pool(products[varied] / squares[varied], noise**2 / squares[varied])
            shrink = slopes.spread**2 / (slopes.spread**2 * squares + noise**2)
            slope, own_share = slopes.mean + shrink * (products - slopes.mean * squares), shrink * squares
        residuals = centred - slope[labels] * temperature
        freedom = np.maximum(count - 1 - own_share, 0)
        sums = groups.sums(residuals**2 * inliers) / _TRIMMED**2
        noise = max(math.sqrt(sums.sum() / max(freedom.sum(), 1)), floor)
        own_noise = np.sqrt((sums + FLEET_WEIGHT * noise**2) / (freedom + FLEET_WEIGHT))
        inliers = among & (count > 0)[labels] & (np.abs(residuals) < _TRIM * own_noise[labels])
    seen = count > 0
    scatter = math.sqrt(np.sum((sums - noise**2 * freedom) ** 2) * seen.sum() / max(seen.sum() - 1, 1))
    wander = _wander(groups, residuals / own_noise[labels], inliers)
    level = mean - slope * mean_offset
    return Healthy(
        level,
        pool(level[seen], (noise * wander) ** 2 / count[seen]),
        slopes,
        residuals * np.sqrt(np.maximum(count, 1) / np.maximum(freedom, 1))[labels],
        among & (count >= 4)[labels],
        inliers,
        noise,
        scatter / (2 * noise**2 * max(freedom.sum(), 1)),
        *_noise_ratios(sums / noise**2, freedom, wander),
        wander,
    )


def _noise_ratios(sums: Floats, freedom: Floats, wander: float) -> tuple[Pooled, Floats]:
    measured = freedom >= 4
    if not measured.any():
        return Pooled(1, 0, 1, 1, 0), np.ones(len(sums))
    ratios = np.sqrt(sums / np.maximum(freedom, 1))
    # The squares of AR(1) noise with this wander are this much less informative than independent ones.
    dependence = (wander**2 + wander**-2) / 2
    variances = _TRIMMING_LOSS * dependence / (2 * np.maximum(freedom, 1))
    pooled = robust_pool(ratios[measured], variances[measured])
    if not pooled.differs:
        return pooled, np.ones(len(sums))
    own_weight = measured * pooled.spread**2 / (pooled.spread**2 + variances)
    return pooled, np.maximum(1 + own_weight * (ratios / pooled.mean - 1), 0.1)


def _wander(groups: Groups, residuals: Floats, inliers: Bools) -> float:
    """How many times more than under independent noise an average of many readings varies.

    This is the root of the long-run variance, by overlapping batch means.
    """
    runs, values = groups.among(inliers), residuals[inliers]
    sizes, running, variance = runs.sizes[runs.labels], np.append(0, np.cumsum(values)), np.mean(values**2)
    ratio = 1.0
    for block in _BLOCKS:
        starts = np.flatnonzero((runs.ranks + block <= sizes) & (sizes >= 3 * block))
        if len(starts) < 4 * block or not variance:
            break
        # Taking out each cycle's own mean has taken a share of every block's variance with it.
        expected = block * variance * np.sum(1 - block / sizes[starts])
        measured = float(np.sum((running[starts + block] - running[starts]) ** 2) / expected)
        standard_error = math.sqrt(4 / 3 * block / len(starts))
        if measured > _LEAST_WANDER + _WANDER_ERRORS * standard_error:
            ratio = max(ratio, measured)
    return math.sqrt(ratio)
