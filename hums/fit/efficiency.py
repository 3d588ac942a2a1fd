"""The share of the virtual age that a service or a repair removes, by profile likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hums.fit.graph_likelihood import GraphLikelihood, Ways
from hums.fit.likelihood_peak import Interval

_GRID = (1.0, 0.8, 0.55, 0.25, 0.0)
#: An interval wider than this, which holds the assumed efficiency, is no reason to leave it.
_USELESS_WIDTH = 0.6


@dataclass(frozen=True)
class Efficiency:
    value: float
    #: None if the logs cannot tell, and `value` is the assumed one.
    interval: Interval | None
    #: The laws that fit best at `value`, and at each end of the interval.
    ways: Ways
    at_ends: tuple[Ways, ...]


def fit_efficiency(
    likelihood_at: Callable[[float], GraphLikelihood], ways: Ways, assumed: float, confidence: float
) -> Efficiency:
    from scipy.optimize import brentq, minimize_scalar

    fits: dict[float, tuple[float, Ways]] = {}

    def height(efficiency: float) -> float:
        if efficiency not in fits:
            near = min(fits, key=lambda known: abs(known - efficiency), default=None)
            likelihood = likelihood_at(efficiency)
            fit = likelihood.fit_all(ways if near is None else fits[near][1])
            fits[efficiency] = float(np.nan_to_num(likelihood.height(fit), nan=-1e18)), fit
        return fits[efficiency][0]

    height(assumed)
    top = int(np.argmax([height(each) for each in _GRID]))
    bounds = _GRID[min(top + 1, len(_GRID) - 1)], _GRID[max(top - 1, 0)]
    minimize_scalar(lambda each: -height(each), bounds=bounds, method="bounded", options={"xatol": 4e-3})
    best = float(max(fits, key=height))
    floor = height(best) - NormalDist().inv_cdf((1 + confidence) / 2) ** 2 / 2

    def end(limit: float) -> float:
        if height(limit) >= floor:
            return limit
        inside = min((each for each in fits if height(each) >= floor), key=lambda each: abs(each - limit))
        outside = min((e for e in fits if (e - inside) * (limit - inside) > 0), key=lambda e: abs(e - inside))
        return float(brentq(lambda each: height(each) - floor, inside, outside, xtol=1e-3))

    low, high = end(0.0), end(1.0)
    height(low), height(high)
    ends = fits[low][1], fits[high][1]
    if high - low > _USELESS_WIDTH and low <= assumed <= high:
        return Efficiency(assumed, None, fits[assumed][1], ends)
    return Efficiency(best, (low, high), fits[best][1], ends)
