"""The law of a healthy reading about its prediction: noise, its tails, warm restarts and spikes."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.stats.likelihood import Maximum, maximise

#: Of the histogram that is fitted, in rough deviations toward wear. Spikes lie past its top.
_EDGES = np.append(np.linspace(-30, -6, 48, endpoint=False), np.linspace(-6, 5, 89))
_STRATA = 4
#: Deviations from which a reading counts toward the tails, in deciding whether there are warm restarts.
_TAIL = 3
#: Warm restarts are fitted between these shares of the readings.
_RESTART_SHARES = (0.004, 0.4)
#: The share of readings that may lie anywhere, so that a few wild ones do not set the tails.
_STRAY = 2e-4
#: The gain in log likelihood at which Student's law replaces the normal one: chi-squared's 0.1% point.
_HEAVY_TAILS = 5.4
#: Degrees of freedom: the fewest that a model takes, and those that stand for the normal law.
FEWEST_TAILS, NORMAL_TAILS = 3.0, 1000.0


@dataclass(frozen=True)
class Scatter:
    #: Its parameters are the centre and the log of the noise; with `restarts`, the logs of their share and
    #: of their least and greatest drop; and with `heavy`, the log of the tails less `FEWEST_TAILS`.
    maximum: Maximum
    restarts: bool
    heavy: bool
    #: The residuals past the histogram, and how many of them the noise accounts for.
    far: Floats
    far_by_noise: float

    @property
    def tails(self) -> float:
        return _tails(self.maximum.point) if self.heavy else NORMAL_TAILS


def fit_scatter(residuals: Floats, ratios: Floats, *, coarse: bool = False) -> Scatter:
    """Fit residuals, in rough deviations toward wear. `coarse` ones take too few values to show tails.

    `ratios` is each one's noise over the fleet's. Quiet and noisy units get a histogram each, so that
    their difference is not taken for heavy tails, while restarts and spikes keep one size in all.
    """
    cuts = np.unique(np.quantile(ratios, np.arange(1, _STRATA) / _STRATA))
    stratum = np.unique(np.searchsorted(cuts, ratios), return_inverse=True)[1]
    sizes = np.bincount(stratum)
    scales = (np.bincount(stratum, ratios) / sizes)[:, None]
    residuals, raw = residuals / ratios, residuals
    counts = np.array([np.histogram(residuals[stratum == each], _EDGES)[0] for each in range(len(sizes))])
    drops = -residuals[(residuals < -_TAIL) & (residuals > _EDGES[0])]
    low, high = len(drops), int(np.count_nonzero((residuals > _TAIL) & (residuals < _EDGES[-1])))

    def fitted(start: Floats, *, restarts: bool, heavy: bool) -> Maximum:
        def log_likelihood(point: Floats) -> float:
            chances = np.diff(_distribution(point, scales, restarts=restarts, heavy=heavy))
            chances += _STRAY * np.diff(_EDGES) / np.ptp(_EDGES)
            # A few restarts cannot show both ends of their range, nor be told from the noise itself.
            penalty = np.log(point[4] - point[3]) ** 2 / 2 + (point[3] - 1) ** 2 / 2 if restarts else 0
            # This keeps the search finite where the tails are normal, or heavier than a model takes.
            penalty += (point[-1] - 2) ** 2 / 8 if heavy else 0
            return float(np.sum(counts * np.log(chances / chances.sum(axis=1, keepdims=True))) - penalty)

        return maximise(log_likelihood, start, tolerance=1e-2)

    # Heavy tails reach both ways; restarts reach one way only.
    restarts = low - high > 2 * math.sqrt(low + high) and low > 2 * high
    restarts &= low > _RESTART_SHARES[0] * len(residuals)
    if restarts:
        most = max(float(np.quantile(drops, 0.9)), 1.5 * _TAIL)
        start = np.log([1, 1, min(low / len(residuals), 0.3), 2.8, most])
        maximum = fitted(start, restarts=True, heavy=False)
        restarts = maximum.converged and maximum.point[2] < math.log(_RESTART_SHARES[1])
    if not restarts:
        maximum = fitted(np.zeros(2), restarts=False, heavy=False)
    heavy = False
    if maximum.converged and not coarse:
        student = fitted(np.append(maximum.point, 2), restarts=restarts, heavy=True)
        if heavy := student.converged and student.value > maximum.value + _HEAVY_TAILS:
            maximum = student
    beyond = 1 - _distribution(maximum.point, scales, restarts=bool(restarts), heavy=heavy)[:, -1]
    far = raw[residuals > _EDGES[-1]]
    return Scatter(maximum, bool(restarts), heavy, far, max(float(beyond @ sizes), 0))


def _tails(point: Floats) -> float:
    return min(FEWEST_TAILS + math.exp(point[-1]), NORMAL_TAILS)


def _distribution(point: Floats, scales: Floats, *, restarts: bool, heavy: bool) -> Floats:
    """The distribution function of a residual in its own unit's deviations, as [stratum, edge]."""
    from scipy.special import beta, ndtr, stdtr

    tails = _tails(point) if heavy else math.inf
    scale = math.exp(point[1]) * math.sqrt(1 - 2 / tails)

    def below(edges: Floats) -> Floats:
        return np.asarray(stdtr(tails, edges) if heavy else ndtr(edges))

    def integral(edges: Floats) -> Floats:
        """Of `below`, from minus infinity."""
        if heavy:
            density = (1 + edges**2 / tails) ** (-(tails + 1) / 2) / (math.sqrt(tails) * beta(0.5, tails / 2))
            return np.asarray(edges * below(edges) + density * (tails + edges**2) / (tails - 1))
        return np.asarray(edges * below(edges) + np.exp(-(edges**2) / 2) / math.sqrt(2 * math.pi))

    edges = (_EDGES - point[0] / scales) / scale
    if not restarts:
        return below(edges)
    share, (least, most) = math.exp(point[2]), np.exp(point[3:5, None, None]) / (scale * scales)
    dropped = (integral(edges + most) - integral(edges + least)) / (most - least)
    return np.asarray((1 - share) * below(edges) + share * dropped)
