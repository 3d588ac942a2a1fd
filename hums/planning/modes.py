"""The mode that each unit will be in, which sets the price of its service or its repair.

The device's survival curve says when a unit fails. Only the model's graph says how.
"""

import numpy as np

from hums.aliases import Floats
from hums.model import STABLE, Model
from hums.planning.standing import Standing
from hums.process.course import follow, onset_shares, running_sum
from hums.process.grids import follows_age, hours_grid, merged

#: Courses are solved for this many ages, and times since the onset, and interpolated between them.
_AGE_KNOTS, _ELAPSED_KNOTS = 120, 12
#: Each cell of a course is 2% longer than the one before, in at most this many cells.
_CELL_GROWTH, _MOST_CELLS = 0.02, 300


def mode_chances(model: Model, units: Standing, spans: Floats) -> Floats:
    """As [mode, span, unit]: the chance of being in each of `model.modes`, mixed by the belief."""
    chances = _from_mode(model, STABLE, units.age, np.zeros(len(units)), spans)
    if shares := onset_shares(model, units.onset):
        chances *= 1 - units.p_degraded
        for mode, share in shares.items():
            degraded = _from_mode(model, mode, units.age, units.age - units.onset, spans)
            chances += units.p_degraded * share * degraded
    return chances


def _from_mode(model: Model, mode: str, ages: Floats, elapsed: Floats, spans: Floats) -> Floats:
    """Likewise for units that are `elapsed` hours into `mode`."""
    edges = merged(spans[-1], hours_grid(model, spans[-1], _CELL_GROWTH, most=_MOST_CELLS), spans)
    places, age_knots = np.searchsorted(edges, spans), _knots(ages, _AGE_KNOTS)
    has_own_clock = not all(map(follows_age, model.leaving(mode)))
    clock_knots = _knots(elapsed, _ELAPSED_KNOTS) if has_own_clock else np.zeros(1)
    chances = np.zeros((len(model.modes), len(spans), len(ages)))
    for clock, indicator in zip(clock_knots, np.eye(len(clock_knots)), strict=True):
        weights = np.interp(elapsed, clock_knots, indicator)
        course = follow(model, mode, age_knots, edges, elapsed=clock)
        failed = {cause: running_sum(flow) for cause, flow in course.ending.items()}
        for name, by_edge in {**course.present, **failed}.items():
            by_span = [np.interp(ages, age_knots, by_edge[:, place]) for place in places]
            chances[model.modes.index(name)] += weights * by_span
    return chances


def _knots(values: Floats, most: int) -> Floats:
    """The values themselves if they are few. Otherwise knots are closest near 0, where laws curve most."""
    distinct = np.unique(values)
    if len(distinct) <= most:
        return distinct
    return np.linspace(np.sqrt(distinct[0]), np.sqrt(distinct[-1]), most) ** 2
