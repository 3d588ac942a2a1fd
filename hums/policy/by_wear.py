"""The service date from a unit's own survival curve, for the model's objective.

The date is the best one if no further reading came. Each reading revises it, so a unit is serviced when no
delay at all is worth more than none. That rule is optimal where the risk only grows (Chow, Robbins and
Siegmund 1971, the monotone case), as it does with wear.
"""

from collections.abc import Mapping

import numpy as np

from hums.aliases import Floats
from hums.model import STABLE
from hums.policy.objectives import Reward

#: The points of the life left that the device holds, and the cumulative hazards there.
CHANCES = (0.01, 0.1, 0.5, 0.9)
QUANTILE_HAZARDS = -np.log1p(-np.array(CHANCES))
#: The delays that are compared, by the hazard met before them.
_HAZARDS = np.geomspace(1e-7, 8, 160)
_EVEN_STEPS = np.linspace(0, 1, 24)


def hazard_through(lives: Floats, spans: Floats) -> Floats:
    """The cumulative hazard over `spans`, on the curve that the device draws through the quantiles `lives`.

    Between two of them it is a Weibull law. `lives` holds the points `CHANCES` along its first axis.
    """
    logs = np.log(np.maximum(lives, 1e-30))
    return np.exp(
        np.minimum(_broken_line(np.log(np.maximum(spans, 1e-300)), logs, np.log(QUANTILE_HAZARDS)), 50)
    )


def _broken_line(at: Floats, knots: Floats, values: Floats) -> Floats:
    """Linear between the knots along the first axis, and beyond the outer ones."""
    line = np.zeros(())
    for low in range(len(knots) - 1):
        slope = (values[low + 1] - values[low]) / np.maximum(knots[low + 1] - knots[low], 1e-9)
        piece = values[low] + slope * (at - knots[low])
        line = np.where(at > knots[low], piece, line) if low else piece
    return line


def first_percentile(lives: Floats) -> Floats:
    """A cautious 1% point for a table that has only the 10%, 50% and 90% points, as `lives` does.

    Its Weibull shape is the root of the one above it, so that the risk fades more slowly toward the present.
    """
    first, early = np.diff(np.log(QUANTILE_HAZARDS))[:2]
    shape = early / np.maximum(np.log(np.maximum(lives[1], 1e-30) / np.maximum(lives[0], 1e-30)), 1e-9)
    return np.asarray(lives[0] * np.exp(-first / np.minimum(shape, np.sqrt(shape))))


def best_delays(
    reward: Reward,
    rate: float,
    ages: Floats,
    lives: Floats,
    failures: Mapping[str, float],
    others: tuple[Mapping[str, float], Floats] | None = None,
) -> Floats:
    """The time to the service at each of `ages`, from the quantiles `lives`, which have one axis more.

    `rate` is the long-run cost, which prices an hour. `failures` gives each failure's share. `others` gives
    the same for those that wear does not announce, with their hazard rate at each age.
    """
    logs = np.log(np.maximum(lives, 1e-30))[..., None]
    by_hazard = np.exp(np.minimum(_broken_line(np.log(_HAZARDS), np.log(QUANTILE_HAZARDS), logs), 300))
    # A steep curve has no hazard to speak of for long, and other failures may make an earlier date better.
    spans = np.sort(np.concatenate([by_hazard, by_hazard[..., :1] * _EVEN_STEPS], axis=-1))
    start = ages[..., None]
    spans = np.minimum(spans, np.maximum(reward.model.horizon - start, 0))
    if reward.objective == "uptime":
        # Where the life is very vague, the mean is best served by a gamble on its tail, which no user means.
        spans = np.minimum(spans, lives[CHANCES.index(0.5), ..., None])

    def worth(shares: Mapping[str, float], hours: Floats) -> Floats:
        return np.asarray(
            sum(share * reward.score(reward.terms(mode, hours), rate) for mode, share in shares.items())
        )

    middles = start + (spans[..., 1:] + spans[..., :-1]) / 2
    hazard, if_failed = (
        np.where(spans > 0, hazard_through(lives[..., None], spans), 0),
        worth(failures, middles),
    )
    if others:
        steady = others[1][..., None] * spans
        hazard = np.maximum(hazard, steady)
        share = np.minimum(np.diff(steady) / np.maximum(np.diff(hazard), 1e-300), 1)
        if_failed = share * worth(others[0], middles) + (1 - share) * if_failed
    survival = np.exp(-hazard)
    values = survival * worth({STABLE: 1.0}, start + spans)
    values[..., 1:] += np.cumsum(-np.diff(survival) * if_failed, axis=-1)
    return np.asarray(np.take_along_axis(spans, values.argmax(axis=-1)[..., None], -1)[..., 0])
