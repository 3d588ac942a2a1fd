"""The likelihood of each law for one cause of failure, and its maximum.

Parameters are the logarithms of the shape, unless it is known, and of the scale, in the sample's unit.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hums.aliases import Floats
from hums.errors import HumsError
from hums.fit.lifetime.sample import ADD_DATA, Sample
from hums.laws import LAWS, Exponential, GammaPassage, Law, gamma_hazard, hazard_slope, passage_hazard
from hums.stats.likelihood import Maximum, WithGradient, maximise, maximum_at

#: The deviation of the logarithm of a Weibull lifetime of shape 1.
_LOG_DEVIATION = math.pi / math.sqrt(6)
#: The logarithm of nearly the largest float.
LARGEST_LOG = 700.0
#: The Weibull shapes that are searched.
_SHAPES = (0.01, 1e9)


@dataclass(frozen=True)
class Family:
    """A law by its name, and its shape if that is known. Every one has a scale that only stretches time."""

    name: str
    known_shape: float | None = None

    def shape_at(self, point: Floats) -> float:
        return self.known_shape or math.exp(point[0])

    def law(self, shape: float, scale: float) -> Law:
        if self.name == "exponential":
            return Exponential(scale)
        if self.name == "gamma-process":
            # Lifetimes show neither the level's unit nor the power: take a stationary process whose mean
            # reaches 1 at `scale`.
            return GammaPassage(rate=shape / scale, power=1.0, scale=1 / shape, threshold=1.0)
        return LAWS[self.name](shape, scale)  # type: ignore[call-arg]

    @property
    def is_weibull(self) -> bool:
        return self.name in ("weibull", "exponential")

    def log_age(self, shape: float, log_hazard: float) -> float:
        """The logarithm of the age at which the law of scale 1 reaches a cumulative hazard."""
        if self.is_weibull:
            return log_hazard / shape
        from scipy.special import gammainccinv, gammaincinv, ndtri_exp

        hazard = math.exp(log_hazard)
        if self.name == "lognormal":
            return float(-shape * ndtri_exp(-hazard))
        if self.name == "gamma-process":
            return _log_root(lambda age: _passage_hazard(shape * age, shape), log_hazard)
        # Each inverse is accurate on its own side, until the chance underflows.
        age = (
            gammaincinv(shape, -math.expm1(-hazard)) if hazard < 1 else gammainccinv(shape, math.exp(-hazard))
        )
        if age > 0 and hazard < LARGEST_LOG:
            return math.log(age)
        return _log_root(lambda age: float(gamma_hazard(shape, age)), log_hazard)


def _passage_hazard(shape: float, level: float) -> float:
    """`passage_hazard` of two numbers, at a fraction of its cost in the usual range."""
    from scipy.special import gammainc, gammaincc

    if (chance := gammainc(shape, level)) > 0.5:
        return -math.log1p(-gammaincc(shape, level))
    return -math.log(chance) if chance > 1e-280 else float(passage_hazard(shape, level))


def _log_root(hazard: Callable[[float], float], log_hazard: float) -> float:
    """The logarithm of the age at which a cumulative hazard is reached, within the range of floats."""
    from scipy.optimize import brentq

    def excess(log_age: float) -> float:
        return math.log(min(max(hazard(math.exp(log_age)), 1e-320), 1e300)) - log_hazard

    for reach in (1.0, 5.0, 30.0, LARGEST_LOG):
        if excess(-reach) < 0 < excess(reach):
            return float(brentq(excess, -reach, reach, xtol=1e-14))
    return math.copysign(LARGEST_LOG, -excess(0))


def maximise_law(family: Family, sample: Sample) -> Maximum:
    """The maximum, unless it is at infinity or owes everything to a near tie."""
    sample.require_running_time()
    if not family.known_shape:
        sample.require_spread()
    if family.is_weibull and not len(sample.span_counts):
        maximum = _weibull_scale(sample, family.known_shape) if family.known_shape else _weibull(sample)
    else:
        merged = sample.merged()
        maximum = maximise(lambda point: log_likelihood(family, merged, point), _start(family, merged))
        if not maximum.converged:
            fix = ADD_DATA if len(sample.span_counts) else "try another law"
            raise HumsError(f"the {family.name} law has no best fit to these failures; {fix}")
    if abs(maximum.point[-1] + sample.log_unit) > LARGEST_LOG:
        raise HumsError(f"the scale of the {family.name} law is beyond any number; {ADD_DATA}")
    return maximum


def _start(family: Family, sample: Sample) -> list[float]:
    """A law as wide as the Weibull that fits, and as likely to fail by the middle failure."""
    rough, weibull_shape = sample.at_midpoints(), 0.5
    with suppress(HumsError):
        if not family.known_shape:
            weibull_shape = math.exp(_weibull(rough).point[0])
    if len(sample.span_counts):  # Midpoints understate the spread, and too wide a law is the safer start.
        weibull_shape = min(weibull_shape, 3)
    # Each gives about the Weibull's coefficient of variation.
    as_wide = {
        "lognormal": _LOG_DEVIATION / weibull_shape,
        "gamma": weibull_shape**1.7,
        "gamma-process": min(weibull_shape**2, 50),
    }
    shape = family.known_shape or as_wide.get(family.name, weibull_shape)
    if family.is_weibull:
        weibull_shape = shape
    log_hazard = -weibull_shape * _weibull_scale(rough, weibull_shape).point[0]  # At the sample's unit.
    log_scale = -family.log_age(shape, min(max(log_hazard, -LARGEST_LOG), 3))
    return [log_scale] if family.known_shape else [math.log(shape), log_scale]


def log_likelihood(family: Family, sample: Sample, point: Floats) -> float:
    """With the density of log times for exact failures, which is that of times multiplied by the time."""
    shape = family.shape_at(point)
    hazard = family.law(shape, math.exp(point[-1])).cumulative_hazard
    total = -sample.weights @ hazard(np.exp(sample.edges))
    if len(sample.counts):
        total += sample.counts @ _log_rates(family, shape, sample.failures - point[-1])
    if len(sample.span_counts):
        before, after = hazard(np.exp(sample.spans))
        total += sample.span_counts @ np.log(-np.expm1(before - after))
    return float(total)


def _log_rates(family: Family, shape: float, logs: Floats) -> Floats:
    """The logarithm of the failure rate per unit of log time, for the law of scale 1."""
    if family.is_weibull:
        return math.log(shape) + shape * logs
    if family.name == "gamma-process":
        return np.log(hazard_slope(lambda shapes: passage_hazard(shapes, shape), shape * np.exp(logs), shape))
    if family.name == "gamma":
        log_densities = shape * logs - np.exp(logs) - math.lgamma(shape)
    else:
        log_densities = -((logs / shape) ** 2) / 2 - math.log(shape * math.sqrt(2 * math.pi))
    return log_densities + family.law(shape, 1).cumulative_hazard(np.exp(logs))


def log_exposure(sample: Sample, shape: float) -> float:
    """The logarithm of the sum of time**shape over the running time, which no power can overflow."""
    top = float(sample.edges.max())
    return shape * top + math.log(max(float(sample.weights @ np.exp(shape * (sample.edges - top))), 1e-320))


def _weibull_scale(sample: Sample, shape: float) -> Maximum:
    """With its shape known, the Weibull law is exponential in time**shape."""
    failures, exposure = sample.failure_count, log_exposure(sample, shape)
    constant = failures * math.log(shape) + shape * float(sample.counts @ sample.failures)

    def of_scale(point: Floats) -> float:
        return float(constant - failures * shape * point[0] - math.exp(exposure - shape * point[0]))

    log_scale = (exposure - math.log(failures)) / shape
    return maximum_at(of_scale, np.array([log_scale]), np.array([[failures * shape**2]]))


def _weibull(sample: Sample) -> Maximum:
    """Given the shape, the scale has a closed form, which leaves a search in one parameter."""
    failures, top = sample.failure_count, float(sample.edges.max())
    below = sample.edges - top  # No power of these can overflow.
    centre = float(sample.counts @ sample.failures) / failures

    @lru_cache(maxsize=4)
    def moments(shape: float) -> tuple[float, float, float]:
        """The log exposure, and the mean and variance of log time when weighted by it."""
        terms = np.exp(shape * below)
        terms *= sample.weights
        total = max(float(terms.sum()), 1e-300)
        terms *= below
        mean = float(terms.sum()) / total
        return shape * top + math.log(total), top + mean, float(terms @ below) / total - mean * mean

    def of_shape(point: list[float]) -> tuple[float, list[float]]:
        shape = math.exp(point[0])
        exposure, mean, _ = moments(shape)
        return failures * (point[0] + shape * centre - exposure), [failures * (1 + shape * (centre - mean))]

    def of_both(point: Floats) -> float:
        shape = math.exp(point[0])
        hazard = math.exp(log_exposure(sample, shape) - shape * point[1])
        return float(failures * (point[0] + shape * (centre - point[1])) - hazard)

    spread = math.sqrt(sample.counts @ (sample.failures - centre) ** 2 / failures)
    start = math.log(_LOG_DEVIATION / max(spread + (top - centre) / failures, 1e-9))
    bounds = np.log(_SHAPES)
    (log_shape,) = maximise(WithGradient(of_shape), [start], bounds=[bounds]).point
    if log_shape == bounds[0]:
        raise HumsError("failures thin out with age faster than this law allows; check the entries")
    shape = math.exp(log_shape)
    exposure, mean, variance = moments(shape)
    if not (curvature := 1 / shape**2 + variance) > 0:
        raise HumsError("the units are watched too briefly to show a shape; check the entries")
    log_scale = (exposure - math.log(failures)) / shape
    offset = mean - log_scale
    information = failures * shape**2 * np.array([[curvature + offset**2, -offset], [-offset, 1]])
    return maximum_at(of_both, np.array([log_shape, log_scale]), information)
