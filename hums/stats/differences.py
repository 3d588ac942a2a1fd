"""The gradient and Hessian of a log-likelihood that gives only its value, by central differences."""

import math
from collections.abc import Callable
from itertools import combinations

import numpy as np

from hums.aliases import Floats
from hums.errors import HumsError

#: The step of the differences, in standard errors: its truncation and rounding errors are both near 1e-6.
_STEP = 3e-3
#: Curvatures along the axes are 1 when the axes are right. Within this factor, the step was well chosen.
_ACCURATE_WITHIN = 4.0
#: A floor on those curvatures, so that an axis grows at most tenfold at a time.
_LEAST_CURVATURE = 1e-2
#: A standard error beyond this, on a logarithm, means that the likelihood has no maximum that way.
_WIDEST_ERROR = 1e3


def finite_value(log_likelihood: Callable[[Floats], float], point: Floats | list[float]) -> float:
    """The log-likelihood, or minus infinity where a parameter has left its range or that of floats."""
    with np.errstate(all="ignore"):
        try:
            value = float(log_likelihood(np.asarray(point)))
        except (HumsError, OverflowError):
            return -math.inf
    return value if math.isfinite(value) else -math.inf


class Differences:
    """Differences along the principal axes of the last Hessian, each one standard error long.

    One step size then suits every problem, however narrow or slanted its maximum.
    """

    def __init__(self, log_likelihood: Callable[[Floats], float], axes: Floats) -> None:
        self._log_likelihood, self.axes = log_likelihood, axes

    def __call__(
        self, point: list[float], value: float
    ) -> tuple[list[float], list[list[float]], bool] | None:
        """The gradient, the information, and whether the axes were right; None if there is no maximum."""
        gradient, hessian = self._along_axes(np.array(point), value)
        if not np.isfinite(hessian).all():
            return None
        curvatures, directions = np.linalg.eigh(-hessian)
        # By its size alone, the curvature of a saddle still gives a step uphill.
        errors = np.maximum(np.abs(curvatures), _LEAST_CURVATURE) ** -0.5
        self.axes = self.axes @ directions * errors
        if np.abs(self.axes).max() > _WIDEST_ERROR:
            return None
        inverse = np.linalg.inv(self.axes)
        gradient = inverse.T @ (errors * (directions.T @ gradient))
        accurate = curvatures.min() > 1 / _ACCURATE_WITHIN and curvatures.max() < _ACCURATE_WITHIN
        return gradient.tolist(), (inverse.T @ inverse).tolist(), bool(accurate)

    def _along_axes(self, point: Floats, value: float) -> tuple[Floats, Floats]:
        def first_and_second(axis: Floats) -> tuple[float, float]:
            ahead = finite_value(self._log_likelihood, point + _STEP * axis)
            behind = finite_value(self._log_likelihood, point - _STEP * axis)
            return (ahead - behind) / (2 * _STEP), (ahead + behind - 2 * value) / _STEP**2

        gradient, diagonal = zip(*map(first_and_second, self.axes.T), strict=True)
        hessian = np.diag(diagonal)
        for i, j in combinations(range(len(point)), 2):
            _, along_both = first_and_second(self.axes[:, i] + self.axes[:, j])
            hessian[i, j] = hessian[j, i] = (along_both - diagonal[i] - diagonal[j]) / 2
        return np.array(gradient), hessian
