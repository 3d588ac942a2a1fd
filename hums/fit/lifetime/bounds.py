"""Quantiles and cumulative hazards of a fitted law, with their bounds. Ages are in the data's own unit."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.fit.lifetime.likelihood import LARGEST_LOG, Family, log_exposure
from hums.fit.lifetime.sample import Sample
from hums.stats.likelihood import Interval, Maximum, exponentials

#: Cumulative hazards outside this range are as good as 0 or infinite, and are bounded at its ends.
_HAZARDS = (1e-100, 1e6)


@dataclass(frozen=True)
class Estimate:
    """A law at its maximum likelihood. Any quantity of it can be made a parameter, and so be profiled."""

    family: Family
    maximum: Maximum
    log_unit: float
    observations: float
    confidence: float

    @property
    def shape(self) -> float:
        return self.family.shape_at(self.maximum.point)

    def shape_interval(self) -> Interval:
        if self.family.known_shape:
            return self.shape, self.shape
        return exponentials(self._interval(self.maximum, 0))

    def scale(self) -> tuple[float, Interval]:
        return self._last(self.maximum, self.log_unit)

    def quantile(self, probability: float) -> tuple[float, Interval]:
        """The age by which this share of units fails."""
        log_hazard = math.log(-math.log1p(-probability))
        log_age = self.maximum.point[-1] + self.family.log_age(self.shape, log_hazard)
        maximum = self.maximum.reparametrised(
            np.append(self.maximum.point[:-1], log_age),
            lambda point: self._through(point, point[-1], log_hazard),
        )
        return self._last(maximum, self.log_unit)

    def hazard(self, age: float) -> tuple[float, Interval]:
        """The cumulative hazard at this age."""
        log_scale = float(self.maximum.point[-1])
        hazard = _hazard(self.family, self.shape, math.log(age) - self.log_unit - log_scale)
        log_hazard = math.log(np.clip(hazard, *_HAZARDS))
        log_age = log_scale + self.family.log_age(self.shape, log_hazard)
        maximum = self.maximum.reparametrised(
            np.append(self.maximum.point[:-1], log_hazard),
            lambda point: self._through(point, log_age, point[-1]),
        )
        _, (low, high) = self._last(maximum, 0)
        return hazard, (min(low, hazard), max(high, hazard))

    def _through(self, point: Floats, log_age: float, log_hazard: float) -> Floats:
        """The parameters of the law with this point's shape that reaches a cumulative hazard at an age."""
        return np.array([*point[:-1], log_age - self.family.log_age(self.family.shape_at(point), log_hazard)])

    def _last(self, maximum: Maximum, shift: float) -> tuple[float, Interval]:
        value = math.exp(min(maximum.point[-1] + shift, LARGEST_LOG))
        return value, exponentials(self._interval(maximum, len(maximum.point) - 1), shift)

    def _interval(self, maximum: Maximum, index: int) -> Interval:
        return maximum.interval(index, self.confidence, self.observations, len(maximum.point) - 1)


@dataclass(frozen=True)
class LowerBound:
    """The least scale that few failures or none allow, for a law of known shape.

    With no failure there is no estimate, and this stands in for one: every life is infinite, with a bound.
    """

    family: Family
    shape: float
    log_scale: float

    @classmethod
    def of(cls, family: Family, shape: float, sample: Sample, confidence: float) -> "LowerBound":
        """The scale at which as few failures as were seen have a Poisson chance of 1 - `confidence`."""
        from scipy.optimize import brentq
        from scipy.special import gammaincinv

        expected = float(gammaincinv(sample.failure_count + 1, confidence))
        if family.is_weibull:
            return cls(
                family, shape, (log_exposure(sample, shape) - math.log(expected)) / shape + sample.log_unit
            )
        hazard, merged = family.law(shape, 1).cumulative_hazard, sample.merged()

        def excess(log_scale: float) -> float:
            return float(merged.weights @ hazard(np.exp(merged.edges - log_scale))) - expected

        # From here up, even a fleet that had all run as long as the oldest unit would expect too few.
        units = float(merged.weights[merged.weights > 0].sum())
        high = float(merged.edges.max()) - family.log_age(shape, math.log(expected / units)) + 1
        lows = (high - 2.0**power for power in range(10))
        low = next((each for each in lows if excess(each) > 0), None)
        return cls(family, shape, -math.inf if low is None else brentq(excess, low, high) + sample.log_unit)

    def shape_interval(self) -> Interval:
        return self.shape, self.shape

    def scale(self) -> tuple[float, Interval]:
        return math.inf, exponentials((self.log_scale, math.inf))

    def quantile(self, probability: float) -> tuple[float, Interval]:
        log_age = self.family.log_age(self.shape, math.log(-math.log1p(-probability)))
        return math.inf, exponentials((self.log_scale, math.inf), log_age)

    def hazard(self, age: float) -> tuple[float, Interval]:
        return 0.0, (0.0, _hazard(self.family, self.shape, math.log(age) - self.log_scale))


def _hazard(family: Family, shape: float, log_age: float) -> float:
    """Of the law of scale 1."""
    with np.errstate(over="ignore"):
        return float(family.law(shape, 1).cumulative_hazard(np.exp(log_age)))


def summed(hazards: list[tuple[float, Interval]]) -> tuple[float, Interval]:
    """The sum of independent estimates, whose margins on each side add as squares."""
    values = [min(value, 1e300) for value, _ in hazards]
    below = math.hypot(
        *(value - min(low, value) for value, (_, (low, _)) in zip(values, hazards, strict=True))
    )
    above = math.hypot(*(high - value for value, (_, (_, high)) in zip(values, hazards, strict=True)))
    total = sum(values)
    return total, (max(total - below, sum(low for _, (low, _) in hazards)), total + above)
