"""Finding the highest peak of a repair likelihood, and the profile intervals around it."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hums.aliases import Floats
from hums.maintenance import _climb
from hums.maintenance.effects import SCALES, SHAPES
from hums.maintenance.repair_likelihood import BY_PREVENTIVE, BY_REPAIR, SCALE, SHAPE, Likelihood

#: Slopes can be infinite at an efficiency of exactly 0 or 1, so searches stop this far short.
_EDGE = 1e-9
BOUNDS = np.array([np.log(SHAPES), np.log(SCALES), (_EDGE, 1 - _EDGE), (_EDGE, 1 - _EDGE)])
_START_SHAPES = (0.3, 0.7, 1.3, 2.0, 3.0, 5.0, 9.0, 20.0)
_START_EFFICIENCIES = (0.01, 0.1, 0.3, 0.6, 0.9, 0.995)
#: With more failures than this, peaks are few and far apart, so fewer starts will do.
_RUGGED_FAILURES = 150


class Peak(NamedTuple):
    point: list[float]
    height: float
    slopes: list[float]


def parameter_value(axis: int, coordinate: float) -> float:
    """A parameter as users see it. At the edge of the search, an efficiency is exactly 0 or 1."""
    if axis in (SHAPE, SCALE):
        return float(np.clip(math.exp(coordinate), *(SHAPES if axis == SHAPE else SCALES)))
    return float(round(coordinate) if min(coordinate, 1 - coordinate) < 2 * _EDGE else coordinate)


def climb(
    likelihood: Likelihood,
    start: list[float],
    free: list[int],
    *,
    tolerance: float = 1e-13,
    bounds: Floats = BOUNDS,
) -> Peak:
    """Go uphill from `start` along the `free` axes, until less than `tolerance` is left to gain."""
    best_scale = SCALE in free and likelihood.mechanism != "chance"
    axes = [axis for axis in free if axis != SCALE or not best_scale]
    return Peak(*_climb.climb(likelihood.evaluate, start, axes, bounds, best_scale, tolerance))


def find_peaks(likelihood: Likelihood, template: list[float], free: list[int]) -> list[Peak]:
    """Distinct local peaks, highest first, from the best grid point at each shape and each efficiency."""
    starts = sorted(
        (likelihood.evaluate(*point, False)[0], point) for point in _grid(likelihood, template, free)
    )
    rugged = likelihood.failures <= _RUGGED_FAILURES
    best = {}  # Later entries replace earlier ones, which leaves the highest of each group.
    for _, point in starts:
        best[SCALE, 0.0, point[SHAPE] > 0] = point
        for axis in set(free) - {SCALE}:
            if rugged:
                best[axis, point[axis], point[SHAPE] > 0] = point
            elif axis != SHAPE:
                best[axis, round(2 * point[axis]), True] = point
    chosen = {point for _, point in starts[-3:] if rugged}.union(best.values())
    return distinct([climb(likelihood, list(point), free, tolerance=1e-5) for point in sorted(chosen)])


def _grid(
    likelihood: Likelihood, template: list[float], free: list[int]
) -> Iterator[tuple[float, float, float, float]]:
    shapes = map(math.log, _START_SHAPES) if SHAPE in free else [template[SHAPE]]
    efficiencies = [
        _START_EFFICIENCIES if axis in free else [template[axis]] for axis in (BY_REPAIR, BY_PREVENTIVE)
    ]
    # Brown-Proschan has no closed form for its scale, and may have several peaks along it. ARA∞ has one:
    # borrow it for actions that work less often than stated, as often, and more often.
    boosts = (0.3, 1, 3, 1e9) if likelihood.mechanism == "chance" else (1,)
    for shape, repair, preventive in itertools.product(shapes, *efficiencies):
        scales = {template[SCALE]}
        if SCALE in free:
            guides = {(min(boost * repair, 1), min(boost * preventive, 1)) for boost in boosts}
            scales = {likelihood.virtual_age.evaluate(shape, 0, *guide, True)[1] for guide in guides}
        yield from ((shape, scale, repair, preventive) for scale in scales)


def distinct(peaks: list[Peak]) -> list[Peak]:
    kept: list[Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.height):
        if all(math.dist(peak.point, other.point) > 0.01 for other in kept):
            kept.append(peak)
    return kept


def allowed_drop(confidence: float, failures: float, unknowns: int) -> float:
    """How far below the top the log-likelihood may fall within an interval.

    Half the chi-square quantile is too little when failures are few. This form tends to it, and is exact
    for a normal regression with as many points and parameters.
    """
    spare = max(failures - unknowns, 1)
    return failures / 2 * math.log1p(stdtrit(spare, (1 + confidence) / 2) ** 2 / spare)


def could_be_ageless(likelihood: Likelihood, top: Peak, free: list[int], drop: float) -> bool:
    """Whether a shape of 1 fits. The efficiencies then do not matter, so all their values fit too."""
    if SHAPE not in free:
        return top.point[SHAPE] == 0
    return likelihood.virtual_age.evaluate(0, top.point[SCALE], 0, 0, SCALE in free)[0] >= top.height - drop


def profile_limit(
    likelihood: Likelihood, peaks: list[Peak], free: list[int], axis: int, side: int, drop: float
) -> float:
    """How far `axis` can go down (`side` -1) or up (1) while some point stays within `drop` of the top."""
    top, others = peaks[0].height, [other for other in free if other != axis]
    bound = float(BOUNDS[axis, (side + 1) // 2])
    inside = max(
        (peak for peak in peaks if peak.height >= top - drop), key=lambda peak: side * peak.point[axis]
    )
    if axis in (BY_REPAIR, BY_PREVENTIVE) and could_be_ageless(likelihood, peaks[0], free, drop):
        return bound
    for _ in range(5):
        limit = _follow_ridge(likelihood, inside, others, axis, side, top, drop)
        if limit == bound or likelihood.failures > _RUGGED_FAILURES:
            break
        # The ridge that was followed may have sunk below another, so search afresh where it gave out.
        inside = find_peaks(likelihood, _moved(inside, axis, limit), others)[0]
        if inside.height < top - drop + 0.01:
            break
    return limit


def _follow_ridge(
    likelihood: Likelihood, inside: Peak, others: list[int], axis: int, side: int, top: float, drop: float
) -> float:
    bound = float(BOUNDS[axis, (side + 1) // 2])
    outside: float | None = None
    stride = min(0.3, 1 / math.sqrt(likelihood.failures))
    guess = inside.point[axis] + side * stride
    for _ in range(80):
        here = inside.point[axis]
        if side * (bound - here) <= 0 or (outside is not None and abs(outside - here) < 1e-9):
            break
        if outside is None:
            guess = here + side * min(max(side * (guess - here), 1e-9), stride)
            guess = bound if side * (guess - bound) > 0 else guess
            stride *= 2
        elif not min(here, outside) < guess < max(here, outside):
            guess = (here + outside) / 2
        reached = climb(likelihood, _moved(inside, axis, guess), others, tolerance=1e-5)
        lost = max(top - reached.height, 0)
        if abs(lost - drop) < 1e-3:
            return guess
        if lost < drop:
            inside = reached
        else:
            outside = guess
        # Newton's step on the root of the loss, which is nearly straight.
        steepness = -side * reached.slopes[axis]
        guess += side * (
            2 * (math.sqrt(drop * lost) - lost) / steepness if steepness > 0 and lost else math.inf
        )
    return inside.point[axis]


def _moved(peak: Peak, axis: int, value: float) -> list[float]:
    return [*peak.point[:axis], value, *peak.point[axis + 1 :]]
