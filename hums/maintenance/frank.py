"""Frank's copula on successive gaps. With a negative `dependence` (θ), short gaps follow long ones."""

import numpy as np
from scipy.optimize import minimize_scalar

from hums.aliases import Floats

_INDEPENDENT = 1e-8


def _inner(dependence: float, first: Floats, second: Floats) -> Floats:
    return np.asarray(np.expm1(-dependence * first) * np.expm1(-dependence * second))


def joint(dependence: float, first: Floats, second: Floats) -> Floats:
    """The chance that both ranks are below these. By symmetry, it also links the chances of being above."""
    if abs(dependence) < _INDEPENDENT:
        return first * second
    return np.asarray(-np.log1p(_inner(dependence, first, second) / np.expm1(-dependence)) / dependence)


def conditional(dependence: float, first: Floats, second: Floats) -> Floats:
    """The chance that the second rank is below `second`, given the first."""
    if abs(dependence) < _INDEPENDENT:
        return second + 0 * first
    above = np.exp(-dependence * first) * np.expm1(-dependence * second)
    return np.asarray(above / (np.expm1(-dependence) + _inner(dependence, first, second)))


def fit(ranks: Floats) -> float:
    """The likeliest dependence for a chain of ranks."""
    first, second = ranks[:-1], ranks[1:]

    def loss(dependence: float) -> float:
        if abs(dependence) < _INDEPENDENT:
            return 0.0
        edge = np.expm1(-dependence)
        below = np.log(np.abs(edge + _inner(dependence, first, second)))
        return float(np.mean(dependence * (first + second) + 2 * below) - np.log(-dependence * edge))

    return float(minimize_scalar(loss, bounds=(-100, 20), method="bounded").x)
