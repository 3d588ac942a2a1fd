"""Grids of hours that follow a model's laws, and hazard increments on them."""

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats, Ints
from hums.errors import HumsError
from hums.laws import Exponential, Law
from hums.model import STABLE, Model, Transition

#: Stands for a hazard that overflows; sums and ratios of it stay finite.
CERTAIN = 1e100
MOST_HOURS = 1e12
#: Shares of a grid's length at which the laws are looked at, to place its cells.
_PROBE = np.concatenate([[0], np.geomspace(1e-18, 1e-7, 500)[:-1], np.geomspace(1e-7, 1, 4000)])
#: Cumulative hazards: even cells end at the first; a law needs no cells below the second or above the third.
_EVEN_HAZARD, _SLIGHT_HAZARD, _SPENT_HAZARD = 0.05, 1e-4, 40
#: A Weibull law of up to this shape needs no finer cells than those that grow by the share `step`.
_SMOOTH_SHAPE = 4


def checked_hours(name: str, values: ArrayLike) -> Floats:
    """A caller's hours as a one-dimensional array."""
    try:
        hours = np.atleast_1d(np.asarray(values, float))
    except (TypeError, ValueError):
        raise HumsError(f"{name} must be in hours, as numbers") from None
    if hours.ndim != 1:
        raise HumsError(f"{name} must be a flat list of hours, not an array of shape {hours.shape}")
    if (bad := hours[~((hours >= 0) & (hours <= MOST_HOURS))]).size:
        raise HumsError(f"{name} must be from 0 to {MOST_HOURS:g} hours, not {bad[0]:g}")
    return hours


def checked_hour(name: str, value: float) -> float:
    if np.ndim(value):
        raise HumsError(f"{name} must be one number of hours")
    return float(checked_hours(name, value)[0])


def hazard_at(law: Law, hours: Floats) -> Floats:
    """The cumulative hazard, at most `CERTAIN`."""
    with np.errstate(over="ignore", divide="ignore"):
        return np.fmin(law.cumulative_hazard(hours), CERTAIN)


def increments(law: Law, hours: Floats) -> Floats:
    """The hazard met between successive `hours`, along the last axis."""
    hazard = hazard_at(law, hours)
    steps = np.maximum(np.diff(hazard), 0)
    steps[(hazard[..., 1:] == CERTAIN) & (hours[..., 1:] > hours[..., :-1])] = CERTAIN
    return steps


def follows_age(transition: Transition) -> bool:
    """Whether the age alone sets this transition's hazard, whenever its mode was entered."""
    return transition.clock == "age" or transition.source == STABLE or isinstance(transition.law, Exponential)


def hours_grid(model: Model, last: float, step: float, *, first: float | None = None, most: int) -> Floats:
    """At most `most` cells from 0 to `last`, for ages or for spans from any age.

    Cells are even up to `first` hours, then grow by the share `step`; they are finer wherever a law
    is steep. So neither a remote horizon nor a brief mode costs more than a logarithm.
    """
    probe = last * _PROBE
    widths = np.diff(probe)
    first = min(last / 100, model.policy.minimum_hours if first is None else first)
    density = np.zeros(len(widths))  # Of cells, per hour and per `step`.
    for law, by_age in dict.fromkeys((each.law, each.clock == "age") for each in model.transitions):
        hazard = hazard_at(law, probe)
        first = min(first, float(np.append(probe[hazard > _EVEN_HAZARD], last)[0]))
        log_hazard = np.log(np.minimum(hazard, _SPENT_HAZARD) + _SLIGHT_HAZARD)
        needed = np.maximum(np.diff(log_hazard), 0) / _SMOOTH_SHAPE / widths
        # From an older start, a steep stretch of ages comes after any shorter span.
        density = np.maximum(density, np.maximum.accumulate(needed[::-1])[::-1] if by_age else needed)
    geometric = np.diff(np.log(probe + first))
    length = np.append(0, np.cumsum(np.maximum(density * widths, geometric)))
    cells = min(most, int(np.ceil(length[-1] / step)))
    return np.asarray(np.interp(np.linspace(0, length[-1], cells + 1), length, probe))


def merged(last: float, *grids: ArrayLike) -> Floats:
    """The points of all `grids` from 0 to `last`, with both ends."""
    return np.unique(np.clip(np.concatenate([[0, last], *map(np.asarray, grids)]), 0, last))


def middles(edges: Floats) -> Floats:
    return (edges[:-1] + edges[1:]) / 2


def locate(grid: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The cell of each point and its share of the way across, for linear interpolation with flat ends."""
    cell = np.clip(np.searchsorted(grid, points, side="right") - 1, 0, len(grid) - 2)
    return cell, np.clip((points - grid[cell]) / (grid[cell + 1] - grid[cell]), 0, 1)
