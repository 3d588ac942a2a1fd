"""The peak of a log-likelihood in a few parameters, and profile-likelihood intervals around it.

An interval takes dozens of maximisations over all the rows, so this is Newton's method with a warm
start, working in units of the standard errors: a few steps, however narrow or slanted the peak.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from numbers import Real
from statistics import NormalDist
from typing import TypeAlias

import numpy as np

from hums.aliases import Floats
from hums.errors import HumsError

Interval: TypeAlias = tuple[float, float]
LogLikelihood: TypeAlias = Callable[[Floats], float]

#: The step of the finite differences, in standard errors.
_STEP = 3e-3
#: With this many observations, profile and Wald intervals differ by a few per cent of their width.
_LARGE_SAMPLE = 1000


@dataclass(frozen=True)
class Peak:
    """A maximum. Its parameters are logarithms, and their covariance is `axes @ axes.T`."""

    log_likelihood: LogLikelihood
    point: Floats
    height: float
    axes: Floats
    converged: bool = True

    def interval(self, index: int, confidence: float, observations: float, parameters: int) -> Interval:
        """The profile-likelihood interval of one logarithm; an end that the data leave open is infinite.

        The usual chi-squared cut is too narrow on small samples. This one is exact for a normal
        regression with as many observations and as many `parameters` in its mean.
        """
        centre, error = float(self.point[index]), float(np.linalg.norm(self.axes[index]))
        cut = NormalDist().inv_cdf((1 + confidence) / 2)
        if observations >= _LARGE_SAMPLE * (1 if error < 0.1 else 20):
            return centre - cut * error, centre + cut * error
        if parameters:
            from scipy.special import stdtrit

            freedom = max(observations - parameters, 1)
            student = stdtrit(freedom, (1 + confidence) / 2)
            cut = math.sqrt((freedom + parameters) * math.log1p(student**2 / freedom))
        return centre + self._reach(index, -error, cut), centre + self._reach(index, error, cut)

    def _reach(self, index: int, error: float, cut: float) -> float:
        """How far one parameter can move before the root of the deviance reaches `cut`."""
        from scipy.optimize import brentq

        covariance = self.axes @ self.axes.T
        others = np.arange(len(self.point)) != index
        axes = np.linalg.inv(np.linalg.qr(np.linalg.inv(self.axes)[:, others], "r"))
        drift = covariance[others, index] / covariance[index, index]
        # By move: the best of the other parameters, and the root of the deviance less the cut.
        ridge = {0.0: (Peak(self.log_likelihood, self.point[others], self.height, axes), -cut)}

        def excess(move: float) -> float:
            if move not in ridge:
                whole = self.point + move

                def rest(point: Floats) -> float:
                    whole[others] = point
                    return self.log_likelihood(whole)

                near = min(ridge, key=lambda known: abs(known - move))
                last = ridge[near][0]
                start = max(last.point + drift * (move - near), last.point, key=partial(_height, rest))
                peak = climb(rest, start, axes=last.axes if last.converged else axes, tolerance=0.1)
                ridge[move] = peak, math.sqrt(min(max(2 * (self.height - peak.height), 0), 1e4)) - cut
            return ridge[move][1]

        inner, outer = 0.0, math.copysign(min(abs(error) * cut, 0.7), error)
        while excess(outer) < 0:
            if abs(outer) > 30 + 10 * abs(error):
                return error * math.inf
            inner, outer = outer, outer * 1.1 * cut / max(excess(outer) + cut, cut / 2)
        return float(brentq(excess, inner, outer, rtol=1e-3, xtol=1e-4 * min(abs(error), 1)))


def climb(
    log_likelihood: LogLikelihood, start: Floats, *, axes: Floats | None = None, tolerance: float = 1e-5
) -> Peak:
    """Maximise to within `tolerance` standard errors. A run to the edge ends with `converged` false."""
    point, height = start, _height(log_likelihood, start)
    axes = 0.1 * np.eye(len(start)) if axes is None else axes
    if not len(start):
        return Peak(log_likelihood, point, height, axes)
    for _ in range(80):
        slope, bend = _derivatives(log_likelihood, point, height, axes)
        if not np.isfinite(bend).all():
            break
        curvatures, directions = np.linalg.eigh(-bend)
        widths = np.maximum(np.abs(curvatures), 1e-2) ** -0.5
        stride = widths * (directions.T @ slope)
        axes = axes @ directions * widths
        distance = float(np.linalg.norm(stride))
        step = axes @ stride
        if np.abs(axes).max() > 1e3:
            break
        settled = curvatures.min() > 0.25 and curvatures.max() < 4
        step /= max(1, np.abs(step).max() / 3)
        for _ in range(1 if distance < 1e-2 else 25):
            if (higher := _height(log_likelihood, point + step)) >= height:
                point, height = point + step, higher
                break
            step /= 2
        else:
            if settled:  # Rounding hides whatever is left to gain.
                return Peak(log_likelihood, point, height, axes, distance < 0.1)
        if settled and distance < tolerance:
            return Peak(log_likelihood, point, height, axes)
    return Peak(log_likelihood, point, height, axes, converged=False)


def curvature_at(log_likelihood: LogLikelihood, point: Floats, information: Floats) -> Peak:
    """The peak at a maximum found by other means, where the Hessian is minus `information`."""
    axes = np.linalg.inv(np.linalg.cholesky(information)).T
    return Peak(log_likelihood, point, _height(log_likelihood, point), axes)


def _height(log_likelihood: LogLikelihood, point: Floats) -> float:
    with np.errstate(all="ignore"):
        try:
            height = float(log_likelihood(point))
        except (HumsError, OverflowError):  # A parameter has left the range of floats.
            return -math.inf
    return height if math.isfinite(height) else -math.inf


def _derivatives(
    function: LogLikelihood, point: Floats, height: float, axes: Floats
) -> tuple[Floats, Floats]:
    """Gradient and Hessian along the axes."""

    def differences(axis: Floats) -> tuple[float, float]:
        ahead, behind = _height(function, point + _STEP * axis), _height(function, point - _STEP * axis)
        return (ahead - behind) / (2 * _STEP), (ahead + behind - 2 * height) / _STEP**2

    slope, diagonal = zip(*map(differences, axes.T), strict=True)
    bend = np.diag(diagonal)
    for i, j in combinations(range(len(point)), 2):
        bend[i, j] = bend[j, i] = (differences(axes[:, i] + axes[:, j])[1] - diagonal[i] - diagonal[j]) / 2
    return np.array(slope), bend


def exponentials(interval: Interval, shift: float = 0) -> Interval:
    """An interval of logarithms, moved by `shift`, as an interval of values."""
    with np.errstate(over="ignore"):
        return float(np.exp(interval[0] + shift)), float(np.exp(interval[1] + shift))


def check_confidence(confidence: float) -> None:
    if not isinstance(confidence, Real) or not 0.5 <= confidence <= 0.9999:
        raise HumsError(f"confidence must be from 0.5 to 0.9999, such as 0.95, not {confidence!r}")
