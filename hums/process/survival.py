"""The chance of not having failed, as a cumulative hazard: minus its logarithm.

Results are finite. Where a unit may pass through another working mode they level off near 667,
a chance of 1e-290.
"""

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats
from hums.model import STABLE, Model
from hums.process.course import (
    clock_increments,
    follow,
    hazard_from,
    onset_shares,
    onset_transitions,
    running_sum,
)
from hums.process.grids import checked_hours, hazard_at, hours_grid, merged, middles

#: Ages and spans handled at once, which bounds memory.
_BLOCK = 160
#: Under one unit in a million outlives this cumulative hazard.
LAST_HAZARD = 14


def stable_hazard(model: Model, ages: ArrayLike, spans: ArrayLike) -> Floats:
    """As [age, span]: the hazard of failing, by any path, within `span` hours of being stable at `age`."""
    return mode_hazard(model, STABLE, checked_hours("ages", ages), checked_hours("spans", spans))


def degraded_hazard(model: Model, onsets: ArrayLike, spans: ArrayLike) -> Floats:
    """As [onset, span]: the hazard of failing within `span` hours of leaving stable at `onset`.

    It mixes the working modes that the unit may have entered. With none, it is the stable hazard.
    """
    onsets, spans = checked_hours("onsets", onsets), checked_hours("spans", spans)
    shares = onset_shares(model, onsets)
    if not shares:
        return mode_hazard(model, STABLE, onsets, spans)
    hazards = np.array([mode_hazard(model, mode, onsets, spans) for mode in shares])
    weights = np.array(list(shares.values()))[:, :, None]
    gone = np.sum(weights * -np.expm1(-hazards), axis=0)
    with np.errstate(divide="ignore"):
        large: Floats = -np.logaddexp.reduce(np.log(weights) - hazards, axis=0)
    return np.where(gone < 0.5, -np.log1p(-np.minimum(gone, 0.5)), large)


def onset_hazard(model: Model, ages: ArrayLike) -> Floats:
    """The cumulative hazard of leaving stable for a working mode, by each of `ages`."""
    ages = checked_hours("ages", ages)
    hazard = np.zeros(len(ages))
    for each in onset_transitions(model):
        hazard += hazard_at(each.law, ages)
    return hazard


def oldest_age(model: Model) -> float:
    """The horizon, or if it comes first, the age beyond which under one unit in a million is stable."""
    ages = model.horizon * np.geomspace(1e-7, 1, 200)
    met = sum(hazard_at(each.law, ages) for each in model.leaving(STABLE))
    return float(ages[np.count_nonzero(np.asarray(met)[:-1] < LAST_HAZARD)])


def mode_hazard(model: Model, mode: str, ages: Floats, spans: Floats, *, elapsed: float = 0) -> Floats:
    """As [age, span]: the hazard of failing for a unit that is `elapsed` hours into `mode`."""
    distinct, order = np.unique(spans, return_inverse=True)
    hazard = np.zeros((len(ages), len(distinct)))
    for row in range(0, len(ages), _BLOCK):
        for column in range(int(0 in distinct), len(distinct), _BLOCK):
            rows, columns = slice(row, row + _BLOCK), slice(column, column + _BLOCK)
            hazard[rows, columns] = _block(model, mode, ages[rows], distinct[columns], elapsed)
    return np.maximum.accumulate(hazard, axis=1)[:, order]


def _block(model: Model, mode: str, ages: Floats, spans: Floats, elapsed: float) -> Floats:
    transitions = model.leaving(mode)
    if not any(model.leaving(each.target) for each in transitions):
        steps = [clock_increments(each, ages, np.append(0, spans), elapsed) for each in transitions]
        return np.cumsum(np.sum(steps, axis=0), axis=1)

    def on(edges: Floats) -> Floats:
        course = follow(model, mode, ages, edges, elapsed=elapsed)
        asked = np.searchsorted(edges, spans)
        gone = running_sum(np.sum(list(course.ending.values()), axis=0))[:, asked]
        return hazard_from(gone, np.sum([chance[:, asked] for chance in course.present.values()], axis=0))

    last = max(spans[-1], 1e-6)
    edges = merged(last, hours_grid(model, last, 0.06, first=max(spans[0] / 2, 1e-4), most=500), spans)
    coarse, fine = on(edges), on(merged(last, edges, middles(edges)))
    # The error falls as the square of the cells' width, so two grids cancel most of it.
    return fine + np.clip((fine - coarse) / 3, -fine / 2, fine / 2)
