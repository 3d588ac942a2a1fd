"""Frank's copula on successive gaps. With a negative `dependence` (θ), short gaps follow long ones.

A gap's rank is the chance of a longer one. Written with exprel(x) = (exp(x) - 1) / x, the formulas hold at
a dependence of 0 too.
"""

import numpy as np
from scipy.special import exprel

from hums.aliases import Floats
from hums.maintenance.superposed.superposition import Superposition
from hums.stats.likelihood import maximise

#: The dependences that are searched. Above the highest, the formulas lose their digits.
BOUNDS = (-100.0, 20.0)
_INDEPENDENT = 1e-8


def _product(dependence: float, first: Floats, second: Floats) -> Floats:
    return np.asarray(first * exprel(-dependence * first) * second * exprel(-dependence * second))


def _denominator(dependence: float, first: Floats, second: Floats) -> Floats:
    return np.asarray(exprel(-dependence) - dependence * _product(dependence, first, second))


def joint(dependence: float, first: Floats, second: Floats) -> Floats:
    """The chance that both ranks are below these. By symmetry, it also links the chances of being above."""
    if abs(dependence) < _INDEPENDENT:
        return first * second
    return np.asarray(-np.log(_denominator(dependence, first, second) / exprel(-dependence)) / dependence)


def conditional_ratio(dependence: float, first: Floats, second: Floats) -> Floats:
    """The factor by which knowing the first rank changes the chance that the second is below `second`."""
    above = np.exp(-dependence * first) * exprel(-dependence * second)
    return np.asarray(above / _denominator(dependence, first, second))


def conditional(dependence: float, first: Floats, second: Floats) -> Floats:
    """The chance that the second rank is below `second`, given the first."""
    return second * conditional_ratio(dependence, first, second)


def log_density(dependence: float, first: Floats, second: Floats) -> Floats:
    below = np.log(_denominator(dependence, first, second))
    return np.asarray(np.log(exprel(-dependence)) - dependence * (first + second) - 2 * below)


def fit(ranks: Floats) -> float:
    """The likeliest dependence for a chain of ranks."""
    found = maximise(lambda point: log_density(point[0], ranks[:-1], ranks[1:]).sum(), [0], bounds=[BOUNDS])
    return float(found.point[0])


def correlation(dependence: float, system: Superposition) -> float:
    """Of two successive gaps that each have the system's stationary law, by Hoeffding's formula."""
    gaps, weights = system.quadrature()
    survival = system.survival(gaps)
    product = float(weights @ joint(dependence, survival[:, None], survival) @ weights)
    return (product - system.mean**2) / system.variance
