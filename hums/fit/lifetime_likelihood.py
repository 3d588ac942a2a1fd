"""The likelihood of each law for one cause of failure, and its maximum.

Parameters are the logarithms of the shape and of the scale. Times are divided by the geometric mean
of the failure times, so that nothing depends on their unit.
"""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hums.aliases import Bools, Floats
from hums.errors import HumsError
from hums.fit.likelihood_peak import Peak, climb, curvature_at
from hums.io.lifetimes import Lifetimes
from hums.laws import LAWS, Exponential, GammaPassage, Law, hazard_slope, passage_hazard, solve_increasing


@dataclass(frozen=True)
class Sample:
    """Log times and their counts. In `edges`, an exit weighs +count and a late entry -count."""

    log_unit: float
    failures: Floats
    counts: Floats
    edges: Floats
    weights: Floats

    @classmethod
    def of(cls, data: Lifetimes, failed: Bools) -> "Sample":
        logs, late = np.log(data.time), data.entry > 0
        rows = np.flatnonzero(failed)
        counts = data.count[rows]
        log_unit = float(logs[rows] @ counts / counts.sum())
        edges, weights = logs, data.count
        if late.any():
            edges = np.concatenate([logs, np.log(data.entry[late])])
            weights = np.concatenate([weights, -weights[late]])
        return cls(log_unit, logs[rows] - log_unit, counts, edges - log_unit, weights)

    def merged(self) -> "Sample":
        """With ties merged, which pays where each row costs a special function."""

        def merge(logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
            distinct, index = np.unique(logs, return_inverse=True)
            return distinct, np.bincount(index, weights).astype(float)

        return Sample(self.log_unit, *merge(self.failures, self.counts), *merge(self.edges, self.weights))


def make_law(name: str, shape: float, scale: float) -> Law:
    if name == "exponential":
        return Exponential(scale)
    if name == "gamma-process":
        # Lifetimes show neither the level's unit nor the power: take a stationary process whose mean
        # reaches 1 at `scale`.
        return GammaPassage(rate=shape / scale, power=1.0, scale=1 / shape, threshold=1.0)
    return LAWS[name](shape, scale)  # type: ignore[call-arg]


def maximise(name: str, sample: Sample) -> Peak:
    if name == "exponential":
        return _exponential(sample)
    if name == "weibull":
        return _weibull(sample)
    # Start from a law as wide as the Weibull, and as likely to fail by the middle failure.
    shape, log_scale = 0.5, 0.0
    with suppress(HumsError):
        log_shape, log_scale = _weibull(sample).point
        shape = math.exp(log_shape)
    start = {"lognormal": 1.3 / shape, "gamma": shape**1.7, "gamma-process": min(shape**2, 50)}[name]
    hazard = math.exp(min(-shape * log_scale, 3))
    middle = float(solve_increasing(make_law(name, start, 1).cumulative_hazard, np.array(hazard)))
    merged = sample.merged()
    point = np.log([start, 1 / min(max(middle, 1e-300), 1e300)])
    peak = climb(lambda logs: _log_likelihood(name, merged, *np.exp(logs)), point)
    if not peak.converged:
        raise HumsError(f"the {name} law has no best fit to these failures; try another law")
    return peak


def _log_likelihood(name: str, sample: Sample, shape: float, scale: float) -> float:
    """Of the log times, whose density is the time's density multiplied by the time."""
    law = make_law(name, shape, scale)
    logs = sample.failures - math.log(scale)
    if name == "gamma-process":
        log_rates = np.log(hazard_slope(lambda a: passage_hazard(a, shape), shape * np.exp(logs), shape))
    else:
        if name == "gamma":
            log_rates = shape * logs - np.exp(logs) - math.lgamma(shape)
        else:
            log_rates = -((logs / shape) ** 2) / 2 - math.log(shape * math.sqrt(2 * math.pi))
        log_rates += law.cumulative_hazard(np.exp(sample.failures))
    return float(sample.counts @ log_rates - sample.weights @ law.cumulative_hazard(np.exp(sample.edges)))


def _exponential(sample: Sample) -> Peak:
    failures, exposure = float(sample.counts.sum()), float(sample.weights @ np.exp(sample.edges))

    def log_likelihood(point: Floats) -> float:
        return float(-failures * point[0] - exposure * math.exp(-point[0]))

    return curvature_at(log_likelihood, np.log([exposure / failures]), np.array([[failures]]))


def _weibull(sample: Sample) -> Peak:
    """Given the shape, the scale has a closed form, and what is left is concave: Newton's method finds it."""
    failures, top = float(sample.counts.sum()), float(sample.edges.max())
    below = sample.edges - top  # No power of these can overflow.
    spread = math.sqrt(sample.counts @ sample.failures**2 / failures)
    shape, low, high = min(max(1.28 / (spread + top / failures), 0.1), 1e6), 0.0, math.inf
    for _ in range(200):
        terms = np.exp(shape * below)
        terms *= sample.weights
        total = float(terms.sum())
        terms *= below
        mean = float(terms.sum()) / total
        bend = 1 / shape**2 + float(terms @ below) / total - mean**2
        slope = 1 / shape - top - mean
        if bend > 0 and abs(slope) < 1e-8 * bend * shape:
            break
        low, high = (shape, high) if slope > 0 else (low, shape)
        if high < 0.01:
            raise HumsError("failures thin out with age faster than this law allows; check the entries")
        if high - low < 1e-12 * low:
            break
        shape = shape + slope / bend if bend > 0 else math.inf
        if not max(low, high / 8 if high < math.inf else 0) < shape < high:
            shape = 2 * low if high == math.inf else (low + high) / 2
    log_scale = top + math.log(total / failures) / shape
    if not bend > 0:
        raise HumsError("the units are watched too briefly to show a shape; check the entries")

    def log_likelihood(point: Floats) -> float:
        shape = math.exp(point[0])
        hazard = np.exp(shape * (top - point[1]) + np.log(sample.weights @ np.exp(shape * below)))
        return float(failures * (point[0] - shape * point[1]) - hazard)

    lever = top + mean - log_scale
    information = failures * shape**2 * np.array([[bend + lever**2, -lever], [-lever, 1]])
    return curvature_at(log_likelihood, np.array([math.log(shape), log_scale]), information)
