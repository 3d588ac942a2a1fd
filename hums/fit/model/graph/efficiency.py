"""The share of the virtual age that a service or a repair removes, by profile likelihood."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hums.fit.model.graph.likelihood import Edges, GraphLikelihood
from hums.stats.likelihood import Interval
from hums.stats.profile import profile_drop, profile_limit

#: The profile may have several maxima, so these are tried before the best is refined.
_GRID = (1.0, 0.8, 0.55, 0.25, 0.0)
_FIRST_STEP = 0.15
#: An interval wider than this, which holds the assumed efficiency, is no reason to leave it.
_USELESS_WIDTH = 0.6


@dataclass(frozen=True)
class Efficiency:
    value: float
    #: None if the logs cannot tell, and `value` is the assumed one.
    interval: Interval | None
    #: The laws that fit best at `value`, and at each end of the interval.
    edges: Edges
    at_ends: tuple[Edges, ...]


def fit_efficiency(
    likelihood_at: Callable[[float], GraphLikelihood],
    edges: Edges,
    assumed: float,
    confidence: float,
    events: int,
) -> Efficiency:
    """`events` counts the onsets and failures that followed a service or a repair."""
    from scipy.optimize import minimize_scalar

    fits: dict[float, tuple[float, Edges]] = {}

    def profile(efficiency: float) -> float:
        if efficiency not in fits:
            near = min(fits, key=lambda known: abs(known - efficiency), default=None)
            likelihood = likelihood_at(efficiency)
            fit = likelihood.fit_all(edges if near is None else fits[near][1])
            fits[efficiency] = float(np.nan_to_num(likelihood.value(fit), nan=-1e18)), fit
        return fits[efficiency][0]

    profile(assumed)
    top = int(np.argmax([profile(each) for each in _GRID]))
    bounds = _GRID[min(top + 1, len(_GRID) - 1)], _GRID[max(top - 1, 0)]
    minimize_scalar(lambda each: -profile(each), bounds=bounds, method="bounded", options={"xatol": 4e-3})
    best = float(max(fits, key=profile))
    highest, drop = profile(best), profile_drop(confidence, events, 1)
    low, high = (
        profile_limit(lambda each: highest - profile(each), best, _FIRST_STEP, bound, drop)
        for bound in (0.0, 1.0)
    )
    for each in (low, high):
        profile(each)
    ends = fits[low][1], fits[high][1]
    if high - low > _USELESS_WIDTH and low <= assumed <= high:
        return Efficiency(assumed, None, fits[assumed][1], ends)
    return Efficiency(best, (low, high), fits[best][1], ends)
