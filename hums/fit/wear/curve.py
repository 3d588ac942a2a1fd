"""The fleet's curve of wear against the share of life used, and each unit's life along it.

The two are found in turn. A unit that wore out has a known life. Any other is given the life that puts its
last reading on the curve, drawn toward the fleet's as far as that reading is in doubt. Wear is upward.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression, nnls

from hums.aliases import Bools, Floats, Ints
from hums.fit.wear.extrapolation import extend
from hums.fit.wear.paths import Path
from hums.process.wear import Pace

#: Points that stand for one path, and knots of the curve.
_MOST_POINTS, _MOST_KNOTS = 64, 25
_ROUNDS, _FOLDS = 25, 5
_PENALTIES = 10.0 ** np.arange(-4, 2.1)
#: What is assumed before any unit is seen, with the weight of one unit: the deviation of the logarithm of
#: life, and that of the share of life at which a unit passes the curve's midpoint, and its end.
_USUAL_SPREAD, _USUAL_TIMING, _USUAL_ENDING = 0.15, 0.03, 0.02


@dataclass(frozen=True)
class Curve:
    shares: Floats
    levels: Floats
    scatter: Floats
    #: By path: its wear life, seen or expected.
    lives: Floats
    #: The mean and deviation of the logarithm of life, and how many units they rest on.
    log_life: float
    spread: float
    units: float
    #: The share of life that the readings cover, and the deviation of the logarithm of life from guessing
    #: the rest.
    covered: float
    extrapolation_error: float
    pace: Pace


@dataclass(frozen=True)
class _Points:
    """Means of runs of readings, grouped by path."""

    path: Ints
    age: Floats
    level: Floats
    count: Floats
    first: Ints
    last: Ints

    @classmethod
    def of(cls, paths: Sequence[Path]) -> "_Points":
        ages, levels, counts = [], [], []
        for each in paths:
            # Runs are shorter toward the end, where wear is fastest and matters most.
            starts = np.unique(
                (len(each.age) * (1 - np.linspace(1, 0, _MOST_POINTS + 1)[:-1] ** 1.3)).astype(int)
            )
            counts.append(np.diff(starts, append=len(each.age)))
            ages.append(np.add.reduceat(each.age, starts) / counts[-1])
            levels.append(np.add.reduceat(each.level, starts) / counts[-1])
        sizes = np.array([len(each) for each in ages])
        path, last = np.repeat(np.arange(len(paths)), sizes), np.cumsum(sizes) - 1
        age, level, count = np.concatenate(ages), np.concatenate(levels), np.concatenate(counts)
        return cls(path, age, level, count, last - sizes + 1, last)


def fit_curve(paths: Sequence[Path], threshold: float, noise: float, pace: Pace) -> Curve:
    """`paths` come from `ended_at`, and `threshold` has wear upward as they do.

    A `pace` with a fixed span needs a path that wore out.
    """
    points = _Points.of(paths)
    worn, ends = np.array([each.worn for each in paths]), np.array([each.end for each in paths])
    last_age = np.array([each.age[-1] for each in paths])
    first_level = np.array([each.first_level for each in paths])
    last_level = np.array([each.last_level for each in paths])
    # The end of a line through n readings has a variance of about 4 / n of theirs.
    level_error = noise * np.sqrt(np.minimum([80 / len(each.age) for each in paths], 1))
    # A short log says little of a unit's life.
    weights = np.where(worn, 1, np.minimum(last_age / np.average(last_age, weights=last_age), 1))

    gone = np.clip((last_level - first_level) / (threshold - first_level), 0.02, 1)
    log_lives, doubts = np.log(np.where(worn, ends, ends / gone)), np.zeros(len(paths))
    offsets, fade, error = np.zeros(len(paths)), np.zeros(len(points.age)), 0.0
    for _ in range(1 if worn.all() else _ROUNDS):
        shares = pace.position(points.age, np.exp(log_lives)[points.path])
        knots, levels = _smooth(shares, points.level - offsets[points.path] * fade, points, bool(worn.any()))
        covered = 1.0
        if not worn.any():
            reached = knots[-1]
            departures = np.mean((points.level - np.interp(shares, knots, levels)) ** 2)
            lasting = max(float(departures - np.mean(noise**2 / points.count)), 0)
            curve_error = math.sqrt(lasting / len(paths) + noise**2 * len(knots) / points.count.sum())
            knots, levels, error = extend(knots, levels, shares[points.last], threshold, curve_error)
            log_lives, shares, covered = (
                log_lives + math.log(knots[-1]),
                shares / knots[-1],
                reached / knots[-1],
            )
            knots = knots / knots[-1]
        mean, spread = _life_law(log_lives, doubts, weights)
        if worn.all():
            break
        # A unit that starts high is taken to lose that lead as it nears the threshold, which all share.
        fade = _share_left(np.interp(shares, knots, levels), levels)
        leads = first_level - np.interp(shares[points.first], knots, levels)
        early = points.age[points.first] < 0.2 * points.age[points.last]
        leads = np.where(early, leads - np.average(leads, weights=early + 1e-9), 0)
        offsets = leads * max(1 - np.mean(level_error**2) / max(np.mean(leads**2), 1e-300), 0)
        before = log_lives.copy()
        for index in np.flatnonzero(~worn).tolist():
            own = levels + offsets[index] * _share_left(levels, levels)
            log_lives[index], doubts[index] = _expected_life(
                paths[index], level_error[index], (knots, own), pace, (mean, spread)
            )
        if np.abs(log_lives - before).max() < 0.003:
            break
    mean, spread = _life_law(log_lives, doubts, weights)
    lives = np.exp(log_lives)
    shares = np.minimum(pace.position(points.age, lives[points.path]), 1)
    scatter = _scatter(knots, levels, points, shares, worn, noise)
    return Curve(knots, levels, scatter, lives, mean, spread, float(weights.sum()), covered, error, pace)


def _share_left(level: Floats, levels: Floats) -> Floats:
    return np.asarray((levels[-1] - level) / (levels[-1] - levels[0]))


def _life_law(log_lives: Floats, variances: Floats, weights: Floats) -> tuple[float, float]:
    mean = float(np.average(log_lives, weights=weights))
    squares = weights @ ((log_lives - mean) ** 2 + variances)
    return mean, math.sqrt((squares + _USUAL_SPREAD**2) / max(weights.sum(), 1))


def _expected_life(
    path: Path, error: float, curve: tuple[Floats, Floats], pace: Pace, prior: tuple[float, float]
) -> tuple[float, float]:
    """The posterior mean and variance of the logarithm of a life that goes on past the end of `path`.

    `error` is that of its last level, and `prior` the fleet's mean and deviation.
    """
    end, level, (mean, spread) = path.end, path.last_level, prior
    edges = math.log(end) + np.linspace(0, 1, 400) ** 2 * max(mean + 6 * spread - math.log(end), 2)
    expected = np.interp(pace.position(path.age[-1], np.exp(edges)), *curve)
    middles = (edges[1:] + edges[:-1]) / 2
    variance = error**2 + np.diff(expected) ** 2 / 4
    log_weights = -((level - (expected[1:] + expected[:-1]) / 2) ** 2) / (2 * variance)
    log_weights += np.log(np.diff(edges) / np.sqrt(variance)) - ((middles - mean) / spread) ** 2 / 2
    weights = np.exp(log_weights - log_weights.max())
    centre = float(np.average(middles, weights=weights))
    return centre, float(np.average((middles - centre) ** 2, weights=weights))


def _smooth(shares: Floats, level: Floats, points: _Points, to_end: bool) -> tuple[Floats, Floats]:
    """A rising broken line. Its stiffness is the one that best predicts units left out."""
    order = np.argsort(shares, kind="stable")
    end = 1.0 if to_end else float(shares.max())
    # Knots are evenly spaced along the curve itself, so that a knee gets its share of them.
    rough = isotonic_regression(level[order]).x
    length = shares[order] / end + (rough - rough[0]) / max(np.ptp(rough), 1e-300)
    count = int(np.clip(len(shares) // 3, 3, _MOST_KNOTS))
    inner = np.interp(np.linspace(length[0], length[-1], count)[1:-1], length, shares[order])
    knots = np.concatenate([[0], inner[(inner > 0) & (inner < 0.999 * end)], [end]])
    knots = knots[np.append(True, np.diff(knots) > 1e-3 * knots[1:])]

    place = np.interp(shares, knots, np.arange(len(knots)))
    design = np.maximum(1 - np.abs(place[:, None] - np.arange(len(knots))), 0)
    # Each row is how far a knot lies from the chord between its neighbours.
    widths, middle = np.diff(knots), np.arange(len(knots) - 2)
    bends = np.zeros((len(middle), len(knots)))
    bends[middle, middle], bends[middle, middle + 1] = widths[1:] / (widths[1:] + widths[:-1]), -1
    bends[middle, middle + 2] = 1 - bends[middle, middle]
    stiffness = bends.T @ bends * len(shares) / len(knots)

    # With one unit, stretches of its own life stand in for the others.
    folds = points.path % _FOLDS if points.path[-1] else np.arange(len(shares)) // 4 % _FOLDS
    parts = [(design[folds == fold], level[folds == fold] - rough[0]) for fold in np.unique(folds)]
    grams, sums = np.array([x.T @ x for x, _ in parts]), np.array([x.T @ y for x, y in parts])

    def solved(gram: Floats, total: Floats, penalty: float) -> Floats:
        system = gram + penalty * stiffness + 1e-10 * np.eye(len(knots))
        return np.asarray(np.linalg.solve(system, total[..., None])[..., 0], float)

    def held_out_loss(penalty: float) -> float:
        fits = solved(grams.sum(axis=0) - grams, sums.sum(axis=0) - sums, penalty)
        return float(sum(np.sum((y - x @ fit) ** 2) for (x, y), fit in zip(parts, fits, strict=True)))

    levels = solved(grams.sum(axis=0), sums.sum(axis=0), min(_PENALTIES, key=held_out_loss)) + rough[0]
    levels = isotonic_regression(levels, weights=design.sum(axis=0) + 1e-3).x
    # A slight slope everywhere gives each level one share of life.
    return knots, levels + 1e-3 * max(np.ptp(levels), 1e-6 * np.ptp(level)) * (knots / end - 1)


def _scatter(
    knots: Floats, levels: Floats, points: _Points, shares: Floats, worn: Bools, noise: float
) -> Floats:
    """The deviation of lasting departures from the curve, as a sum of the usual kinds of variance."""
    squares = (points.level - np.interp(shares, knots, levels)) ** 2

    def kinds(at: Floats, pinned: Floats | float) -> Floats:
        """A path meets the curve at the share `pinned`: at its failure, or where its life was read off."""
        left = _share_left(np.interp(at, knots, levels), levels)
        low, high = at - np.minimum(0.05, at / 2) - 1e-12, at + np.minimum(0.05, at / 2) + 1e-12
        rise = np.interp(high, knots, levels) - np.interp(low, knots, levels)
        slope = rise / (np.minimum(high, 1) - np.maximum(low, 0)) / np.ptp(levels)
        bridge = at * np.maximum(1 - at / pinned, 0)
        return np.column_stack(
            [
                bridge * slope**2,  # Time runs unevenly.
                (bridge * slope) ** 2,  # The pace drifts.
                bridge,  # The level wanders.
                left**2,  # Units start at different levels.
                slope**2,  # They fail early or late for their wear.
                np.ones(len(at)),  # They fail at different levels.
            ]
        )

    design = kinds(shares, np.where(worn, 1, np.maximum(shares[points.last], 1e-12))[points.path])
    unit_variance, white = np.ptp(levels) ** 2, noise**2 / points.count
    expected = np.full(len(shares), squares.mean() + noise**2)
    for _ in range(6):  # Squares scatter in proportion to their mean, and are weighted so.
        sizes = nnls(design / expected[:, None] * unit_variance, (squares - white) / expected)[0]
        expected = design @ sizes * unit_variance + white + 0.02 * squares.mean()
    # The curve was drawn through these same units, and a new one lies further from it.
    units = len(worn)
    sizes[0] += 4 * _USUAL_TIMING**2 / units
    sizes[4] += _USUAL_ENDING**2 / units
    return np.asarray(np.sqrt(kinds(knots, 1.0) @ sizes * unit_variance * (units + 1) / max(units - 1, 1)))
