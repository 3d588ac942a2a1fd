"""Profile-likelihood intervals: how far the log-likelihood may fall, and where it has fallen that far."""

import math
from collections.abc import Callable
from functools import cache
from numbers import Real
from statistics import NormalDist

from hums.errors import HumsError

#: An end is placed to this share of its distance from the estimate.
_PRECISION = 2e-4
#: A deviance above this is as good as infinite, and would only mislead the interpolation.
_MOST_DEVIANCE = 1e4


def check_confidence(confidence: float) -> None:
    if isinstance(confidence, bool) or not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise HumsError(f"confidence must lie between 0 and 1, such as 0.95, not {confidence!r}")


def normal_score(confidence: float) -> float:
    """How many deviations on each side of a normal law's mean hold `confidence` of it."""
    check_confidence(confidence)
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def effective_observations(failures: float, censored: float) -> float:
    """The size of a censored sample, for `profile_drop`: each failure counts from 1 to 1.5 times.

    Failures alone make intervals too wide when the watch ends on a date, and all units make them too narrow
    when it ends at a given failure. Data rarely say which, and this count serves both.
    """
    return failures * (1 + censored / (failures + censored) / 2)


def profile_drop(confidence: float, observations: float, parameters: int) -> float:
    """How far below its maximum the log-likelihood may fall within an interval.

    Half the chi-squared quantile is too little on small samples. This tends to it, and is exact for a normal
    regression with as many observations and as many `parameters` in its mean: all but the one that sets the
    spread, which for a lifetime law is the shape. With no spread to estimate, give 0.
    """
    if not parameters:
        return normal_score(confidence) ** 2 / 2
    from scipy.special import stdtrit

    freedom = max(observations - parameters, 1)
    student = stdtrit(freedom, (1 - confidence) / 2)
    return (freedom + parameters) / 2 * math.log1p(student**2 / freedom)


def profile_limit(
    loss: Callable[[float], float], inside: float, first_step: float, bound: float, drop: float
) -> float:
    """Where `loss` reaches `drop` on the way from `inside` to `bound`, or `bound` if it never does.

    `loss(x)` is how far below its maximum the log-likelihood lies at best, with the parameter held at x.
    The search works on the root of the deviance, which is nearly straight in x.
    """
    from scipy.optimize import brentq

    target = math.sqrt(2 * drop)

    @cache
    def excess(distance: float) -> float:
        deviance = min(max(2 * loss(place(distance)), 0), _MOST_DEVIANCE)
        missed = math.sqrt(deviance) - target
        return 0.0 if abs(missed) <= _PRECISION * target else missed

    room = abs(bound - inside)

    def place(distance: float) -> float:
        return bound if distance >= room else inside + math.copysign(distance, bound - inside)

    if not room or not target or excess(0.0) >= 0:
        return inside
    inner, outer = 0.0, min(first_step, room)
    while excess(outer) < 0:
        if outer == room:
            return bound
        # Aim a little past where a straight line would end, but at most double, to stay on this ridge.
        risen = max(excess(outer) - excess(0.0), -excess(0.0) / 2)
        inner, outer = outer, min(1.1 * outer * -excess(0.0) / risen, room)
    return place(brentq(excess, inner, outer, rtol=_PRECISION, xtol=1e-9 * outer))
