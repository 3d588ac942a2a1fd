"""The highest of a repair likelihood's maxima, and profile intervals that span all the high ones."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hums.aliases import Floats
from hums.maintenance.repair.effects import SCALES, SHAPES
from hums.maintenance.repair.likelihood import BY_PREVENTIVE, BY_REPAIR, SCALE, SHAPE, Likelihood
from hums.stats.likelihood import WithGradient, maximise
from hums.stats.profile import profile_limit

#: The gradient can be infinite at an efficiency of exactly 0 or 1, so searches stop this far short.
_EDGE = 1e-9
BOUNDS = np.array([np.log(SHAPES), np.log(SCALES), (_EDGE, 1 - _EDGE), (_EDGE, 1 - _EDGE)])
#: By parameter: short enough that a search stays with the maximum that it starts under.
_LONGEST_STEPS = (0.7, 10.0, 0.4, 0.4)
_START_SHAPES = (0.3, 0.7, 1.3, 2.0, 3.0, 5.0, 9.0, 20.0)
_START_EFFICIENCIES = (0.01, 0.1, 0.3, 0.6, 0.9, 0.995)
#: With more failures than this, maxima are few and far apart, so fewer starts will do.
_FEW_MAXIMA_FAILURES = 150
#: In standard errors: enough to compare maxima or to follow a profile, and enough for the estimate itself.
_ROUGH, _FINE = 0.02, 1e-6
#: Points closer than this are one maximum, and log-likelihoods closer than this are equal.
_SAME = 0.01
#: How many times a profile may pass from one ridge to a higher one.
_MOST_RIDGES = 5


class Candidate(NamedTuple):
    """All four parameters, held ones too, and their log-likelihood."""

    point: list[float]
    value: float


def parameter_value(axis: int, coordinate: float) -> float:
    """A parameter as users see it. At the edge of the search, an efficiency is exactly 0 or 1."""
    if axis in (SHAPE, SCALE):
        return float(np.clip(math.exp(coordinate), *(SHAPES if axis == SHAPE else SCALES)))
    return float(round(coordinate) if min(coordinate, 1 - coordinate) < 2 * _EDGE else coordinate)


def local_maximum(
    likelihood: Likelihood,
    start: list[float],
    free: list[int],
    *,
    tolerance: float = _FINE,
    bounds: Floats = BOUNDS,
) -> Candidate:
    """The maximum above `start`, along the `free` axes."""
    closed_form_scale = SCALE in free and likelihood.mechanism != "chance"
    limits = [(held, held) for held in start]
    for axis in free:
        if axis != SCALE or not closed_form_scale:
            limits[axis] = bounds[axis, 0], bounds[axis, 1]

    def value_and_gradient(point: list[float]) -> tuple[float, tuple[float, ...]]:
        result = likelihood.evaluate(point[0], point[1], point[2], point[3], closed_form_scale)
        return result[0], result[2:]

    found = maximise(
        WithGradient(value_and_gradient),
        start,
        tolerance=tolerance,
        bounds=limits,
        longest_steps=_LONGEST_STEPS,
    )
    point = found.point.tolist()
    if closed_form_scale:
        point[SCALE] = likelihood.evaluate(point[0], point[1], point[2], point[3], True)[1]
    return Candidate(point, found.value)


def find_maxima(likelihood: Likelihood, template: list[float], free: list[int]) -> list[Candidate]:
    """Distinct local maxima, highest first, from the best grid point at each shape and each efficiency."""

    def value_at(point: tuple[float, float, float, float]) -> float:
        return likelihood.evaluate(*point, False)[0]

    grid = sorted(_grid(likelihood, template, free), key=value_at)
    thorough = likelihood.failures <= _FEW_MAXIMA_FAILURES
    best = {}  # Later entries replace earlier ones, which leaves the highest of each group.
    for point in grid:
        wears = point[SHAPE] > 0
        best[SCALE, 0.0, wears] = point
        for axis in set(free) - {SCALE}:
            if thorough:
                best[axis, point[axis], wears] = point
            elif axis != SHAPE:  # Low, middling and high efficiencies.
                best[axis, round(2 * point[axis]), True] = point
    starts = sorted({*best.values(), *(grid[-3:] if thorough else ())})
    return distinct([local_maximum(likelihood, list(start), free, tolerance=_ROUGH) for start in starts])


def _grid(
    likelihood: Likelihood, template: list[float], free: list[int]
) -> Iterator[tuple[float, float, float, float]]:
    shapes = map(math.log, _START_SHAPES) if SHAPE in free else [template[SHAPE]]
    efficiencies = [
        _START_EFFICIENCIES if axis in free else [template[axis]] for axis in (BY_REPAIR, BY_PREVENTIVE)
    ]
    # Brown-Proschan has no closed form for its scale, and may have several maxima along it. ARA∞ has one:
    # borrow it for actions that work less often than stated, as often, more often, and always.
    factors = (0.3, 1, 3, 1e9) if likelihood.mechanism == "chance" else (1,)
    for shape, repair, preventive in itertools.product(shapes, *efficiencies):
        scales = {template[SCALE]}
        if SCALE in free:
            guides = {(min(factor * repair, 1), min(factor * preventive, 1)) for factor in factors}
            scales = {likelihood.virtual_age.evaluate(shape, 0, *guide, True)[1] for guide in guides}
        yield from ((shape, scale, repair, preventive) for scale in scales)


def distinct(maxima: list[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for maximum in sorted(maxima, key=lambda each: -each.value):
        if all(math.dist(maximum.point, other.point) > _SAME for other in kept):
            kept.append(maximum)
    return kept


def could_be_ageless(likelihood: Likelihood, top: Candidate, free: list[int], drop: float) -> bool:
    """Whether a shape of 1 fits. The efficiencies then do not matter, so all their values fit too."""
    if SHAPE not in free:
        return top.point[SHAPE] == 0
    return likelihood.virtual_age.evaluate(0, top.point[SCALE], 0, 0, SCALE in free)[0] >= top.value - drop


def interval_end(
    likelihood: Likelihood, maxima: list[Candidate], free: list[int], axis: int, side: int, drop: float
) -> float:
    """How far `axis` can go down (`side` -1) or up (1) while some point stays within `drop` of the top."""
    top, others = maxima[0].value, [other for other in free if other != axis]
    bound = float(BOUNDS[axis, (side + 1) // 2])
    if axis in (BY_REPAIR, BY_PREVENTIVE) and could_be_ageless(likelihood, maxima[0], free, drop):
        return bound
    inside = max(
        (each for each in maxima if each.value >= top - drop), key=lambda each: side * each.point[axis]
    )

    def loss(held: float) -> float:
        nonlocal inside  # Each search starts from the last point that was within the interval.
        if held == inside.point[axis]:
            return top - inside.value
        reached = local_maximum(likelihood, _moved(inside, axis, held), others, tolerance=_ROUGH)
        if reached.value >= top - drop:
            inside = reached
        return top - reached.value

    first_step = min(0.3, 2 / math.sqrt(likelihood.failures))  # About the half-width of an interval.
    for _ in range(_MOST_RIDGES):
        limit = profile_limit(loss, inside.point[axis], first_step, bound, drop)
        if limit == bound or likelihood.failures > _FEW_MAXIMA_FAILURES:
            break
        # The ridge that was followed may have sunk below another, so search afresh where it gave out.
        inside = find_maxima(likelihood, _moved(inside, axis, limit), others)[0]
        if inside.value < top - drop + _SAME:
            break
    return limit


def _moved(candidate: Candidate, axis: int, value: float) -> list[float]:
    return [*candidate.point[:axis], value, *candidate.point[axis + 1 :]]
