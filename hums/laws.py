"""Lifetime laws, described by their hazard. Every method takes and returns arrays of hours."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Bools, Floats
from hums.errors import HumsError


def check_positive(**values: object) -> None:
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise HumsError(f"{name} must be a positive, finite number, not {value!r}")


def _floats(values: ArrayLike) -> Floats:
    return np.asarray(values, float)


class Law(ABC):
    """The law of the time to one transition. Its fields are its parameters, all positive."""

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
    mean: float

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        return _floats(time) / self.mean

    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return _floats(cumulative_hazard) * self.mean


@dataclass(frozen=True)
class Weibull(Law):
    shape: float
    scale: float

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        return (_floats(time) / self.scale) ** self.shape

    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return self.scale * _floats(cumulative_hazard) ** (1 / self.shape)


@dataclass(frozen=True)
class Gamma(Law):
    shape: float
    scale: float

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        return gamma_hazard(self.shape, _floats(time) / self.scale)

    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return _tabulated_time_at(self, cumulative_hazard)


@dataclass(frozen=True)
class Lognormal(Law):
    """`scale` is the median, and `shape` the deviation of the logarithm."""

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

_TINY = 1e-280


def gamma_hazard(shape: ArrayLike, level: ArrayLike) -> Floats:
    """Minus the log chance that a gamma variable of scale 1 exceeds `level`."""
    from scipy.special import gammainc, gammaincc, gammaln

    shapes, levels = np.broadcast_arrays(np.asarray(shape, float), np.asarray(level, float))
    hazard, far = _minus_log(gammaincc, gammainc, shapes, levels)
    if not far.any():
        return hazard
    a, x = shapes[far], levels[far]
    fraction = x - a + 41  # Legendre's continued fraction, which settles in a few terms this far out.
    for term in range(20, 0, -1):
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
    fraction = a + 40  # The continued fraction of the lower function (DLMF 8.9.1).
    for term in range(20, 0, -1):
        fraction = a + 2 * term - 2 - x * ((a + term - 1) / (a + 2 * term - 1 + term * x / fraction))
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
    return np.asarray(values[2] * (8 * (logs[3] - logs[1]) - (logs[4] - logs[0])) / (12 * step))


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
    """Where an increasing function of a positive number meets each target, by bisecting the logarithm."""
    logarithm, step = np.zeros(targets.shape), 354.0
    with np.errstate(over="ignore"):
        while step > 1e-15:
            logarithm += np.where(function(np.exp(logarithm)) < targets, step, -step)
            step /= 2
    roots = np.where(logarithm > 707, np.inf, np.where(logarithm < -707, 0, np.exp(logarithm)))
    return np.where(targets > 0, np.where(targets < np.inf, roots, np.inf), 0)


# The table covers every cumulative hazard that a simulation is likely to draw.
_LOG_HAZARDS = np.linspace(-20, 7, 2701)


@lru_cache(maxsize=32)
def _log_times(law: Law) -> Floats:
    times = solve_increasing(law.cumulative_hazard, np.exp(_LOG_HAZARDS))
    return np.log(np.clip(times, 1e-308, 1e308))


def _tabulated_time_at(law: Law, cumulative_hazard: ArrayLike) -> Floats:
    """Cubic interpolation of log time by log hazard, good to about 1e-9; bisection off the table."""
    hazards = _floats(cumulative_hazard)
    flat, table = hazards.ravel(), _log_times(law)
    place = (np.log(np.fmax(flat, _TINY)) - _LOG_HAZARDS[0]) / (_LOG_HAZARDS[1] - _LOG_HAZARDS[0])
    inside = np.clip(place, 1, len(table) - 3)
    node = inside.astype(np.intp)
    share = inside - node
    bend = np.diff(table, 2) / 6
    curve = (2 - share) * bend[node - 1] + (1 + share) * bend[node]
    times: Floats = np.exp(table[node] + share * (np.diff(table)[node] - (1 - share) * curve))
    if (outside := place != inside).any():
        distinct, index = np.unique(flat[outside], return_inverse=True)
        times[outside] = solve_increasing(law.cumulative_hazard, distinct)[index]
    return times.reshape(hazards.shape)
