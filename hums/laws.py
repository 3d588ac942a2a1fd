"""Lifetime laws, described by their hazard. Every method takes and returns arrays of hours."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Bools, Floats
from hums.checks import check_positive


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, float)


class Law(ABC):
    """The law of the time to one transition. Its fields are its parameters, all positive.

    The chance of lasting beyond t is exp(-H(t)), where H is the cumulative hazard.

    Examples
    --------
    >>> from hums.laws import Weibull
    >>> law = Weibull(shape=2, scale=1000)
    >>> float(law.cumulative_hazard(500)), float(law.time_at(0.25))
    (0.25, 500.0)
    """

    def __post_init__(self) -> None:
        check_positive(**vars(self))

    @abstractmethod
    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        """Minus the logarithm of the chance of lasting beyond `time`."""

    @abstractmethod
    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        """The inverse of `cumulative_hazard`; of a unit exponential draw, it gives a lifetime."""


@dataclass(frozen=True)
class Exponential(Law):
    """A constant failure rate: H(t) = t / mean.

    Parameters
    ----------
    mean : float
        The mean life, which is 1 over the rate.

    Examples
    --------
    >>> from hums.laws import Exponential
    >>> Exponential(mean=200).cumulative_hazard([100, 400]).tolist()
    [0.5, 2.0]
    """

    mean: float

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        return _floats(time) / self.mean

    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return _floats(cumulative_hazard) * self.mean


@dataclass(frozen=True)
class Weibull(Law):
    """H(t) = (t / scale) ** shape.

    Parameters
    ----------
    shape : float
        Above 1 the unit wears, and below 1 it improves with age.
    scale : float
        The age by which 63.2% of units fail.

    Examples
    --------
    >>> from hums.laws import Weibull
    >>> float(Weibull(shape=2, scale=1000).cumulative_hazard(2000))
    4.0
    """

    shape: float
    scale: float

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        return (_floats(time) / self.scale) ** self.shape

    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return self.scale * _floats(cumulative_hazard) ** (1 / self.shape)


@dataclass(frozen=True)
class Gamma(Law):
    """The density is proportional to t ** (shape - 1) * exp(-t / scale), and the mean is shape * scale.

    Parameters
    ----------
    shape : float
        For a whole number, how many exponential stages follow one another.
    scale : float
        The mean of each stage.

    Examples
    --------
    >>> from hums.laws import Gamma
    >>> round(float(Gamma(shape=2, scale=100).cumulative_hazard(100)), 4)
    0.3069
    """

    shape: float
    scale: float

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        return gamma_hazard(self.shape, _floats(time) / self.scale)

    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return _tabulated_time_at(self, cumulative_hazard)


@dataclass(frozen=True)
class Lognormal(Law):
    """The logarithm of the time is normal.

    Parameters
    ----------
    shape : float
        The deviation of the logarithm.
    scale : float
        The median.

    Examples
    --------
    >>> from hums.laws import Lognormal
    >>> round(float(Lognormal(shape=0.5, scale=300).cumulative_hazard(300)), 4)  # log 2
    0.6931
    """

    shape: float
    scale: float

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        from scipy.special import log_ndtr

        with np.errstate(divide="ignore"):
            score = np.log(_floats(time) / self.scale) / self.shape
        return np.asarray(0.0 - log_ndtr(-score))

    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        from scipy.special import ndtri_exp

        with np.errstate(over="ignore"):
            return np.asarray(self.scale * np.exp(-self.shape * ndtri_exp(-_floats(cumulative_hazard))))


@dataclass(frozen=True)
class GammaPassage(Law):
    """The time for a gamma process with shape function `rate` * t**`power` to rise by `threshold`.

    Paroissin (2010) writes η for the shape function, ξ for `scale` and c for `threshold`.

    Parameters
    ----------
    rate, power : float
        The rise by time t has a gamma law of shape rate * t ** power.
    scale : float
        The scale of that law, in the level's units.
    threshold : float
        The rise at which the unit fails.

    Examples
    --------
    >>> from hums.laws import GammaPassage
    >>> law = GammaPassage(rate=0.2, power=1.5, scale=0.5, threshold=10)
    >>> round(float(law.cumulative_hazard(20)), 4)
    0.3398
    """

    rate: float
    power: float
    scale: float
    threshold: float

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        with np.errstate(over="ignore"):
            shape = self.rate * _floats(time) ** self.power
        return passage_hazard(shape, self.threshold / self.scale)

    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return _tabulated_time_at(self, cumulative_hazard)


#: The laws by their names in a model file.
LAWS: dict[str, type[Law]] = {
    "exponential": Exponential,
    "weibull": Weibull,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "gamma-process": GammaPassage,
}

#: Below this, a chance loses its digits to underflow, and a continued fraction takes over.
_TINY = 1e-280
#: Terms of those fractions, which settle in far fewer that far out.
_TERMS = 20
#: The logarithm of nearly the largest float.
_LARGEST_LOG = 708.0


def gamma_hazard(shape: ArrayLike, level: ArrayLike) -> Floats:
    """Minus the log chance that a gamma variable of scale 1 exceeds `level`."""
    from scipy.special import gammainc, gammaincc, gammaln

    shapes, levels = np.broadcast_arrays(np.asarray(shape, float), np.asarray(level, float))
    hazard, far = _minus_log(gammaincc, gammainc, shapes, levels)
    if not far.any():
        return hazard
    a, x = shapes[far], levels[far]
    fraction = x - a + 2 * _TERMS + 1  # Legendre's continued fraction, from its last term up.
    for term in range(_TERMS, 0, -1):
        fraction = x - a + 2 * term - 1 - term * (term - a) / fraction
    hazard[far] = x - a * np.log(x) + gammaln(a) + np.log(fraction)
    return hazard


def passage_hazard(shape: ArrayLike, level: ArrayLike) -> Floats:
    """Minus the log chance that a gamma variable of scale 1 stays below `level`."""
    from scipy.special import gammainc, gammaincc, gammaln

    shapes, levels = np.broadcast_arrays(np.asarray(shape, float), np.asarray(level, float))
    hazard, far = _minus_log(gammainc, gammaincc, shapes, levels)
    hazard[shapes == 0] = 0
    if not far.any():
        return hazard
    a, x = shapes[far], levels[far]
    fraction = a + 2 * _TERMS  # The continued fraction of the lower function (DLMF 8.9.1).
    for term in range(_TERMS, 0, -1):
        odd = a + 2 * term - 1 + term * x / fraction
        fraction = a + 2 * term - 2 - x * ((a + term - 1) / odd)
    with np.errstate(over="ignore"):
        hazard[far] = x + (gammaln(a) - np.minimum(a * np.log(x), 1e308)) + np.log(fraction)
    return hazard


def hazard_slope(hazard: Callable[[Floats], Floats], shape: Floats, level: float) -> Floats:
    """The derivative of a passage's cumulative hazard by the log of the shape, good to about 1e-9.

    Its closed form is a hypergeometric series that alternates, and loses every digit at high levels.
    """
    step = 3e-3 / math.sqrt(1 + level)
    values = np.clip(hazard(np.multiply.outer(np.exp(step * np.arange(-2, 3)), shape)), 0, 1e300)
    logs = np.log(np.maximum(values, 1e-320))
    log_slope = (8 * (logs[3] - logs[1]) - (logs[4] - logs[0])) / (12 * step)  # The five-point rule.
    return np.asarray(values[2] * log_slope)


def _minus_log(
    chance: np.ufunc, complement: np.ufunc, shapes: Floats, levels: Floats
) -> tuple[Floats, Bools]:
    """-log `chance`, accurate at both ends, and a mask of the places where the chance underflows."""
    # Older releases of scipy give NaN at a shape of 0 or infinity.
    shapes = np.clip(shapes, 1e-300, 1e300)
    chances = np.asarray(chance(shapes, levels))
    hazard = np.asarray(-np.log(np.maximum(chances, _TINY)))
    near = chances > 0.99
    hazard[near] = -np.log1p(-complement(shapes[near], levels[near]))
    far = chances < _TINY
    hazard[far] = np.inf
    return hazard, far & (levels > 0) & np.isfinite(levels) & (shapes > 1e-300) & (shapes < 1e300)


def solve_increasing(function: Callable[[Floats], Floats], targets: Floats) -> Floats:
    """Where an increasing function of a positive number meets each target, by bisecting the logarithm.

    It needs no bracket, and takes all targets at once, which scipy does only from release 1.15.
    """
    logarithm, step = np.zeros(targets.shape), _LARGEST_LOG / 2
    with np.errstate(over="ignore"):
        while step > 1e-15:
            logarithm += np.where(function(np.exp(logarithm)) < targets, step, -step)
            step /= 2
    beyond = np.abs(logarithm) > _LARGEST_LOG - 1
    roots = np.where(beyond, np.where(logarithm > 0, np.inf, 0), np.exp(logarithm))
    return np.where(targets > 0, np.where(targets < np.inf, roots, np.inf), 0)


# The table covers every cumulative hazard that a simulation is likely to draw.
_LOG_HAZARDS = np.linspace(-20, 7, 2701)


@lru_cache(maxsize=32)
def _log_times(law: Law) -> Floats:
    times = solve_increasing(law.cumulative_hazard, np.exp(_LOG_HAZARDS))
    return np.log(np.clip(times, 1e-308, 1e308))


def _tabulated_time_at(law: Law, cumulative_hazard: ArrayLike) -> Floats:
    """Cubic interpolation of log time by log hazard, good to about 1e-9; bisection off the table.

    scipy's splines are no faster on an even grid, and would add their import to every command.
    """
    hazards = _floats(cumulative_hazard)
    flat, table = hazards.ravel(), _log_times(law)
    place = (np.log(np.fmax(flat, _TINY)) - _LOG_HAZARDS[0]) / (_LOG_HAZARDS[1] - _LOG_HAZARDS[0])
    inside = np.clip(place, 1, len(table) - 3)
    node = inside.astype(np.intp)
    share = inside - node
    second_differences = np.diff(table, 2) / 6
    curve = (2 - share) * second_differences[node - 1] + (1 + share) * second_differences[node]
    times: Floats = np.exp(table[node] + share * (np.diff(table)[node] - (1 - share) * curve))
    if (outside := place != inside).any():
        distinct, index = np.unique(flat[outside], return_inverse=True)
        times[outside] = solve_increasing(law.cumulative_hazard, distinct)[index]
    return times.reshape(hazards.shape)
