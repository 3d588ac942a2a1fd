"""The changes in one series: steps, humps and turns of its trend, found by stepwise regression."""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from hums.aliases import Floats, Ints

#: A change must lower the sum of squares by this many variances. On independent noise, about one series of
#: 1,000 readings in 300 then shows a change that is not there.
THRESHOLD = 22.0
#: Half the base of the triangles that stand for humps, in readings. A longer one is found as two steps.
HALF_WIDTHS = (5, 8, 12, 18, 27, 40, 64)
#: These bound the work on a long series. What they leave unexplained counts as wander.
_MOST_CHANGES, _MOST_PLACES = 20, 2048
#: Readings that a change needs before it, to be told from the level, and after it, to be no outlier.
_BEFORE, _AFTER = 4, 3
_SAMPLED_PLACES = 8


class Shape(IntEnum):
    STEP = 0
    #: A straight ramp that goes on to the end: a change of the trend.
    TURN = 1
    HUMP = 2


@dataclass(frozen=True)
class Change:
    shape: Shape
    #: The first reading that it moves, and for a hump the readings from there to its top.
    start: int
    half_width: int
    #: A step's size, a hump's height, or a turn's slope per reading; and its standard error.
    size: float
    error: float

    def at(self, places: Ints) -> Floats:
        """What it adds to the readings at these places."""
        return self.size * _profile(self.shape, self.start, self.half_width, places)


@dataclass(frozen=True)
class Segmentation:
    #: In order of their starts.
    changes: tuple[Change, ...]
    #: Of the regressors, from the data alone: each with its own prior taken out, and the others' left in.
    estimates: Floats
    variances: Floats
    #: Of the regressors, with all priors.
    coefficients: Floats
    #: The standard error that one more step would have, at evenly spaced places.
    step_errors: Floats


def segment(values: Floats, regressors: Floats, prior_deviations: Floats, noise: float) -> Segmentation:
    """Explain `values` by `regressors`, as [regressor, reading], and by as few changes as will do.

    The coefficients have normal priors about 0, which may be infinitely wide. The change that explains
    most is added until none reaches `THRESHOLD`. Each is then sought again given the others, since an early
    choice may have stood for two.
    """
    search = _Search(values / noise, regressors, (noise / prior_deviations) ** 2)
    chosen: list[int] = []
    for _ in range(3):
        while len(chosen) < _MOST_CHANGES and (best := search.best(chosen)) is not None:
            chosen.append(best)
        before = list(chosen)
        for candidate in before if len(before) > 1 else ():
            chosen.remove(candidate)
            if (best := search.best(chosen)) is not None:
                chosen.append(best)
        if chosen == before or len(chosen) == _MOST_CHANGES:
            break
    return search.result(chosen, noise)


def _profile(shape: int, start: int, half_width: int, places: Ints) -> Floats:
    ramp = np.maximum(places - start + 1.0, 0)
    if shape == Shape.HUMP:
        return np.asarray(np.maximum(1 - np.abs(ramp / half_width - 1), 0))
    return np.asarray(ramp if shape == Shape.TURN else np.minimum(ramp, 1))


class _Search:
    """Least squares for every candidate change at once, on values of variance 1."""

    def __init__(self, values: Floats, regressors: Floats, precisions: Floats) -> None:
        self._size = size = len(values)
        stride = math.ceil(size / _MOST_PLACES)
        self._places = np.arange(size - _AFTER, _BEFORE - 1, -stride)
        self._tops = {
            half: np.arange(_BEFORE + half, size - half + 1, max(half // 4, stride)) for half in HALF_WIDTHS
        }
        counts = [len(self._places)] * 2 + [len(tops) for tops in self._tops.values()]
        self._shapes = np.repeat([Shape.STEP, Shape.TURN] + [Shape.HUMP] * len(HALF_WIDTHS), counts)
        self._half_widths = np.repeat([0, 0, *HALF_WIDTHS], counts)
        self._starts = np.concatenate([self._places, self._places, *self._tops.values()]) - self._half_widths
        after = (size - self._places).astype(float)
        halves = self._half_widths[2 * len(after) :]
        #: The sum of squares of each candidate: of ones, of 1 to n, and of a triangle.
        self._squares = np.concatenate(
            [after, after * (after + 1) * (2 * after + 1) / 6, (2 * halves**2 + 1) / (3 * halves)]
        )
        self._precisions = precisions
        self._information = regressors @ regressors.T + np.diag(precisions)
        self._moments = regressors @ values
        products = self._products(np.vstack([values, regressors]))
        self._with_values, self._with_regressors = products[0], products[1:]
        self._with_changes: dict[int, Floats] = {}

    def _products(self, columns: Floats) -> Floats:
        """As [column, candidate]. Tail sums give those with steps, and their tail sums those with ramps."""
        steps = np.cumsum(columns[:, ::-1], axis=1)
        ramps = np.hstack([np.cumsum(steps, axis=1)[:, ::-1], np.zeros((len(columns), 1))])
        humps = [
            (ramps[:, tops - half] - 2 * ramps[:, tops] + ramps[:, tops + half]) / half
            for half, tops in self._tops.items()
        ]
        return np.hstack([steps[:, ::-1][:, self._places], ramps[:, self._places], *humps])

    def _system(self, chosen: list[int]) -> tuple[Floats, Floats, Floats]:
        """For the regressors and the chosen changes: the information, the moments, and all products."""
        for index in set(chosen) - self._with_changes.keys():
            column = _profile(*self._described(index), np.arange(self._size))
            self._with_changes[index] = self._products(column[None])[0]
        products = np.vstack([self._with_regressors, *(self._with_changes[index] for index in chosen)])
        fixed = len(self._information)
        information = np.empty((len(products), len(products)))
        information[:fixed, :fixed] = self._information
        information[:, fixed:] = products[:, chosen]
        information[fixed:, :fixed] = information[:fixed, fixed:].T
        return information, np.append(self._moments, self._with_values[chosen]), products

    def _described(self, index: int) -> tuple[Shape, int, int]:
        return Shape(self._shapes[index]), int(self._starts[index]), int(self._half_widths[index])

    def best(self, chosen: list[int]) -> int | None:
        """The candidate that adds most to the chosen ones, if that is enough."""
        if not len(self._squares):
            return None
        information, moments, products = self._system(chosen)
        whitening = np.linalg.inv(np.linalg.cholesky(information))
        overlaps = whitening @ products
        with_residuals = self._with_values - (whitening @ moments) @ overlaps
        own_squares = self._squares - np.einsum("ij,ij->j", overlaps, overlaps)
        # Of a candidate that the others already span, only rounding errors are left.
        gains = with_residuals**2 / np.where(own_squares > 1e-8 * self._squares, own_squares, np.inf)
        return int(gains.argmax()) if gains.max() > THRESHOLD else None

    def result(self, chosen: list[int], noise: float) -> Segmentation:
        information, moments, products = self._system(chosen)
        covariance, fixed = np.linalg.inv(information), len(self._information)
        means, variances = noise * covariance @ moments, noise**2 * np.diag(covariance)
        changes = [
            Change(*self._described(index), float(size), math.sqrt(variance))
            for index, size, variance in zip(chosen, means[fixed:], variances[fixed:], strict=True)
        ]
        from_data = np.maximum(1 - self._precisions * np.diag(covariance)[:fixed], 1e-9)
        sampled = ((np.arange(_SAMPLED_PLACES) + 0.5) / _SAMPLED_PLACES * len(self._places)).astype(int)
        overlaps = products[:, sampled]
        own_squares = self._squares[sampled] - np.einsum("ij,ij->j", overlaps, covariance @ overlaps)
        return Segmentation(
            tuple(sorted(changes, key=lambda change: change.start)),
            means[:fixed] / from_data,
            variances[:fixed] / from_data,
            means[:fixed],
            noise / np.sqrt(np.maximum(own_squares, 1e-9)),
        )
