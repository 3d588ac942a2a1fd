"""A trait that differs from cycle to cycle, and is measured with error in each."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats
from hums.fit.model.signal.readings import MEDIAN_DEVIATION
from hums.stats.likelihood import Interval

#: Half the width of a uniform law, in its deviations.
UNIFORM_REACH = math.sqrt(3)
#: Standard errors at which the logs show a trait. A fleet without it passes once in 400.
SHOWN = 3.0
#: A value this many robust deviations out is a faulty unit's, given enough values to tell.
_FAULTY, _FEWEST_TO_SCREEN = 6.0, 10


@dataclass(frozen=True)
class Pooled:
    """The mean and the spread of a trait across cycles, net of the errors of measuring it."""

    mean: float
    spread: float
    mean_error: float
    #: Of the square of the spread.
    variance_error: float
    count: int

    @property
    def differs(self) -> bool:
        """Whether the cycles differ by more than their errors explain."""
        return self.spread**2 > SHOWN * self.variance_error

    @property
    def shown(self) -> bool:
        """Whether the trait is there at all."""
        return self.differs or abs(self.mean) > SHOWN * self.mean_error

    @property
    def ends(self) -> tuple[float, float]:
        """Of the uniform law with this mean and spread."""
        return self.mean - UNIFORM_REACH * self.spread, self.mean + UNIFORM_REACH * self.spread

    @property
    def end_error(self) -> float:
        spread_error = self.variance_error / max(2 * self.spread, math.sqrt(self.variance_error))
        return math.hypot(self.mean_error, UNIFORM_REACH * spread_error)

    def spread_interval(self, confidence: float) -> Interval:
        """The variance between cycles and that of their measurement add up to a scaled chi-squared."""
        from scipy.special import chdtri

        total, freedom = self.variance_error * math.sqrt(self.count / 2), self.count - 1
        low, high = (
            math.sqrt(max(self.spread**2 + total * (freedom / chdtri(freedom, tail) - 1), 0))
            for tail in ((1 - confidence) / 2, (1 + confidence) / 2)
        )
        return low, high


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


def robust_pool(values: Floats, variances: Floats) -> Pooled:
    """`pool`, without the few values that lie far from the rest."""
    usual = ~outlying(values, variances)
    return pool(values[usual], variances[usual])


def outlying(values: Floats, variances: Floats) -> Bools:
    """The values far from the others, beyond their own errors. Over a tenth would be a second population."""
    if len(values) < _FEWEST_TO_SCREEN:
        return np.zeros(len(values), bool)
    # The better-measured half shows the spread, which vague values would hide.
    precise = values[variances <= np.median(variances)]
    centre = np.median(precise)
    spread = np.median(np.abs(precise - centre)) / MEDIAN_DEVIATION
    far: Bools = np.abs(values - centre) > _FAULTY * np.sqrt(spread**2 + variances)
    return far if far.mean() <= 0.1 else np.zeros(len(values), bool)
