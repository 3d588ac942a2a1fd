"""The maximum of a log-likelihood in a few parameters, and profile-likelihood intervals around it.

An interval takes dozens of maximisations over all the rows, so this is Newton's method with a warm start.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats
from hums.stats._newton import Search
from hums.stats.differences import Differences, finite_value
from hums.stats.profile import check_confidence as check_confidence
from hums.stats.profile import normal_score, profile_limit
from hums.stats.profile import profile_drop as profile_drop

Interval: TypeAlias = tuple[float, float]
LogLikelihood: TypeAlias = Callable[[Floats], float]

#: From this many observations, profile and Wald intervals differ by a few per cent of their width, provided
#: that the standard error is under `_NARROW`. From `_HUGE_SAMPLE`, a profile costs too much in any case.
_LARGE_SAMPLE, _HUGE_SAMPLE, _NARROW = 1000, 20_000, 0.1
#: In natural logarithms of a parameter: the standard error assumed at first, the longest step of a search,
#: the longest first step along a profile, and the distance at which a profile's end is called open.
_FIRST_ERROR, _LONGEST_STEP, _FIRST_STEP, _OPEN_END = 0.1, 3.0, 0.7, 40.0
#: In standard errors. A point of a profile this close to its maximum has lost almost nothing after its step.
_PROFILE_TOLERANCE = 0.1


@dataclass(frozen=True)
class WithGradient:
    """A log-likelihood that comes with its gradient, which makes a search both quicker and more precise."""

    value_and_gradient: Callable[[list[float]], tuple[float, Sequence[float] | Floats]]

    def __call__(self, point: Floats) -> float:
        return self.value_and_gradient(point.tolist())[0]


@dataclass(frozen=True)
class Maximum:
    """A maximum. Its parameters are best given as logarithms, and their covariance is `axes @ axes.T`."""

    log_likelihood: LogLikelihood
    point: Floats
    value: float
    axes: Floats
    converged: bool = True

    def interval(self, index: int, confidence: float, observations: float, parameters: int) -> Interval:
        """The profile-likelihood interval of one parameter; an end that the data leave open is infinite.

        `profile_drop` describes `observations` and `parameters`.
        """
        centre, error = float(self.point[index]), float(np.linalg.norm(self.axes[index]))
        if observations >= (_LARGE_SAMPLE if error < _NARROW else _HUGE_SAMPLE):
            margin = normal_score(confidence) * error
            return centre - margin, centre + margin
        drop = profile_drop(confidence, observations, parameters)
        first_step = min(error * math.sqrt(2 * drop), _FIRST_STEP)

        def end(side: int) -> float:
            far = centre + side * (_OPEN_END + 10 * error)
            limit = profile_limit(self._profile_loss(index), centre, first_step, far, drop)
            return side * math.inf if limit == far else limit

        return end(-1), end(1)

    def reparametrised(self, point: Floats, original: Callable[[Floats], Floats]) -> "Maximum":
        """The same maximum in other parameters, where it lies at `point`; `original` maps them to these."""
        steps = 1e-5 * np.eye(len(point))
        jacobian = np.transpose([original(point + step) - original(point - step) for step in steps]) / 2e-5
        axes = np.asarray(np.linalg.solve(jacobian, self.axes), float)
        return Maximum(
            lambda new: self.log_likelihood(original(new)), point, self.value, axes, self.converged
        )

    def _profile_loss(self, index: int) -> Callable[[float], float]:
        """The log-likelihood lost by holding one parameter. Each search starts from the nearest one done."""
        others = np.arange(len(self.point)) != index
        covariance = self.axes @ self.axes.T
        regression = covariance[others, index] / covariance[index, index]
        axes = np.linalg.inv(np.linalg.qr(np.linalg.inv(self.axes)[:, others], "r"))
        done = {float(self.point[index]): Maximum(self.log_likelihood, self.point[others], self.value, axes)}

        def loss(held: float) -> float:
            if held not in done:
                restricted = _holding(self.log_likelihood, index, held)
                nearest = min(done, key=lambda known: abs(known - held))
                last = done[nearest]
                predicted = last.point + regression * (held - nearest)
                start = max(predicted, last.point, key=partial(finite_value, restricted))
                first_axes = last.axes if last.converged else axes
                done[held] = maximise(restricted, start, axes=first_axes, tolerance=_PROFILE_TOLERANCE)
            return self.value - done[held].value

        return loss


def _holding(log_likelihood: LogLikelihood, index: int, held: float) -> LogLikelihood:
    """As a function of the other parameters."""
    if not isinstance(log_likelihood, WithGradient):
        return lambda rest: log_likelihood(np.array([*rest[:index], held, *rest[index:]]))

    def value_and_gradient(rest: list[float]) -> tuple[float, list[float]]:
        value, gradient = log_likelihood.value_and_gradient([*rest[:index], held, *rest[index:]])
        return value, [*gradient[:index], *gradient[index + 1 :]]

    return WithGradient(value_and_gradient)


def maximise(
    log_likelihood: LogLikelihood,
    start: ArrayLike,
    *,
    axes: Floats | None = None,
    tolerance: float = 1e-5,
    bounds: ArrayLike | None = None,
    longest_steps: Sequence[float] | None = None,
) -> Maximum:
    """Maximise to within `tolerance` standard errors. A run to the edge ends with `converged` false.

    `axes` are those of a maximum nearby. `bounds` holds the lowest and highest value of each parameter.
    Unless the log-likelihood is a `WithGradient`, its differences may reach a little beyond them.
    `longest_steps` keeps a search from leaping to another maximum.
    """
    first = np.asarray(start, float)
    size = len(first)
    axes = _FIRST_ERROR * np.eye(size) if axes is None else axes
    if not size:
        return Maximum(log_likelihood, first, finite_value(log_likelihood, first), axes)
    low, high = ([-math.inf] * size, [math.inf] * size) if bounds is None else np.transpose(bounds).tolist()
    limits = low, high, list(longest_steps or [_LONGEST_STEP] * size)
    if isinstance(log_likelihood, WithGradient):
        search = Search(log_likelihood.value_and_gradient, None, first.tolist(), *limits)
        point, value, information, converged = search.run(tolerance)
        axes = _axes_of(np.reshape(information, (size, size)))
    else:
        differences = Differences(log_likelihood, axes)
        search = Search(partial(finite_value, log_likelihood), differences, first.tolist(), *limits)
        point, value, _, converged = search.run(tolerance)
        axes = differences.axes
    return Maximum(log_likelihood, np.array(point), value, axes, converged)


def maximum_at(log_likelihood: LogLikelihood, point: Floats, information: Floats) -> Maximum:
    """A maximum found by other means, where the Hessian is minus `information`."""
    axes = np.linalg.inv(np.linalg.cholesky(information)).T
    return Maximum(log_likelihood, point, finite_value(log_likelihood, point), axes)


def _axes_of(information: Floats) -> Floats:
    """Principal axes, one standard error long: vast where the log-likelihood does not curve down."""
    if not np.isfinite(information).all():
        information = np.zeros_like(information)
    curvatures, directions = np.linalg.eigh((information + information.T) / 2)
    return np.asarray(directions / np.sqrt(np.maximum(curvatures, 1e-12)))


def exponentials(interval: Interval, shift: float = 0) -> Interval:
    """An interval of logarithms, moved by `shift`, as an interval of values."""
    with np.errstate(over="ignore"):
        return float(np.exp(interval[0] + shift)), float(np.exp(interval[1] + shift))
