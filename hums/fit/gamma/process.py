"""The non-homogeneous gamma process, and its time to reach a threshold (Paroissin 2010)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hums.aliases import Floats
from hums.api.kinds import check_fields
from hums.checks import as_floats, as_numbers, check_positive, checked_whole
from hums.errors import HumsError
from hums.laws import hazard_slope, passage_hazard, solve_increasing
from hums.stats.quadrature import gauss_legendre

Ageing: TypeAlias = Literal["constant", "IFR", "IFRA", "NBU", "DFR", "bathtub", "none"]

_MOST_READINGS = 20_000_000


@dataclass(frozen=True)
class GammaProcess:
    """Wear that starts at 0 and has independent gamma increments.

    At time t its shape is `rate` * t**`power` (Paroissin's η) and its scale is `scale` (his ξ).

    Parameters
    ----------
    rate, power, scale
        All positive. The mean rise by time t is scale * rate * t**power.

    Examples
    --------
    >>> from hums.fit import GammaProcess
    >>> GammaProcess(0.2, 1.5, 0.5).simulate([0, 10, 20], units=4).shape
    (4, 3)
    """

    rate: float
    power: float
    scale: float

    def __post_init__(self) -> None:
        check_positive(**vars(self))

    def shape_at(self, time: ArrayLike) -> Floats:
        """The shape function at `time`."""
        with np.errstate(over="ignore"):
            return self.rate * _times(time) ** self.power

    def simulate(self, times: ArrayLike, units: int, *, seed: int = 0) -> Floats:
        """The rise of each unit (rows) at each of the increasing `times` (columns)."""
        shapes = self.shape_at(as_numbers("times", times))
        if not len(shapes) or not np.isfinite(shapes).all() or (np.diff(shapes) < 0).any():
            raise HumsError("times must be one or more finite numbers, in increasing order")
        checked_whole("units", units, 1, _MOST_READINGS // len(shapes))
        checked_whole("seed", seed, 0)
        steps = np.random.default_rng(seed).gamma(
            np.diff(shapes, prepend=0), self.scale, (units, len(shapes))
        )
        return steps.cumsum(axis=1)


@dataclass(frozen=True, init=False)
class RandomThreshold:
    """A rise that differs from unit to unit: a mixture of gamma laws, each of mean shape / rate.

    `RandomThreshold(1, rate)` is exponential, `RandomThreshold(shape, rate)` gamma, and lists of whole
    shapes give a mixture of Erlang laws. Weights are relative, and equal by default.

    Parameters
    ----------
    shape, rate, weight
        One number, or one for each law of the mixture.

    Examples
    --------
    >>> from hums.fit import RandomThreshold
    >>> RandomThreshold([2, 9], 0.5, weight=[1, 3]).weight
    (0.25, 0.75)
    """

    shape: tuple[float, ...]
    rate: tuple[float, ...]
    weight: tuple[float, ...]

    def __init__(
        self,
        shape: float | Sequence[float],
        rate: float | Sequence[float],
        *,
        weight: float | Sequence[float] = 1,
    ) -> None:
        given = {"shape": shape, "rate": rate, "weight": weight}
        parts = max(as_floats(name, values).size for name, values in given.items())
        for name, values in given.items():
            column = as_numbers(name, values, parts)
            for value in column.tolist():
                check_positive(**{f"the threshold's {name}": value})
            object.__setattr__(
                self, name, tuple((column / column.sum() if name == "weight" else column).tolist())
            )


@dataclass(frozen=True)
class Passage:
    """The time that `process` takes to rise by `threshold`.

    For a fixed threshold c, it is over by time t with the chance Q(rate * t**power, c / scale), where Q is
    the regularised upper incomplete gamma function.

    Parameters
    ----------
    process
        A `GammaProcess`.
    threshold
        A rise, or a `RandomThreshold`.

    Examples
    --------
    >>> from hums.fit import GammaProcess, Passage
    >>> round(Passage(GammaProcess(0.2, 1.5, 0.5), 10).mean(), 4)
    21.7848
    """

    process: GammaProcess
    threshold: float | RandomThreshold

    def __post_init__(self) -> None:
        check_fields(self)
        if not isinstance(self.threshold, RandomThreshold):
            check_positive(threshold=self.threshold)
        if not 1e-12 <= self._level <= 1e12:
            raise HumsError("the threshold must be from 1e-12 to 1e12 times the scale; check their units")

    def distribution(self, time: ArrayLike) -> Floats:
        """The chance of having reached the threshold by `time`."""
        return np.asarray(-np.expm1(-self._hazard(self.process.shape_at(time))))

    def density(self, time: ArrayLike) -> Floats:
        """The density of the time to the threshold."""
        times, power = _times(time), self.process.power
        shapes = self.process.shape_at(times)
        per_log_time = power * hazard_slope(self._hazard, shapes, self._level) * np.exp(-self._hazard(shapes))
        # Near 0 the distribution is proportional to the shape function.
        at_zero = 0.0 if power > 1 else math.inf
        if power == 1:
            at_zero = self.process.rate * float(self._hazard(np.array(1e-12))) / 1e-12
        density = np.full(times.shape, at_zero)
        np.divide(per_log_time, times, out=density, where=times > 0)
        return density

    def quantile(self, probability: ArrayLike) -> Floats:
        """The time by which this share of units has reached the threshold."""
        return self._time_at(_hazards(probability))

    def mean(self) -> float:
        """The mean time to the threshold."""
        # Gauss-Legendre over log time, on panels that are short in both time and probability.
        edges = np.log(np.clip(self._time_at(np.geomspace(1e-13, 500, 200)), 1e-300, 1e300))
        edges = np.union1d(edges, np.linspace(edges[0], edges[-1], 200))
        logs, weights = gauss_legendre(edges, 8)
        survival = np.exp(-self._hazard(self.process.shape_at(np.exp(logs))))
        return float(np.exp(edges[0]) + weights @ (np.exp(logs) * survival))

    def ageing(self) -> Ageing:
        """The narrowest class of the failure rate. IFR implies IFRA, which implies NBU.

        A theorem decides where one applies. Elsewhere the rate is examined up to the 99.9999% point.
        """
        power, threshold = self.process.power, self.threshold
        laws = (
            set(zip(threshold.shape, threshold.rate, strict=True))
            if isinstance(threshold, RandomThreshold)
            else ()
        )
        if len(laws) <= 1 and power >= 1:
            shape = min(laws)[0] if laws else math.inf
            if shape >= 1:
                return "constant" if shape == power == 1 else "IFR"
        hazards = np.concatenate(
            [np.geomspace(1e-12, 0.05, 150, endpoint=False), np.linspace(0.05, 13.8, 450)]
        )
        shapes = solve_increasing(self._hazard, hazards)
        log_times = np.log(shapes) / power
        changes = np.diff(np.log(hazard_slope(self._hazard, shapes, self._level)) - log_times)
        # Below a power of 1 the rate starts from infinity, however early it then turns.
        rising = ([False] if power < 1 else []) + (changes[np.abs(changes) > 1e-7] > 0).tolist()
        trends = tuple(trend for trend, _ in groupby(rising))
        simple: dict[tuple[bool, ...], Ageing] = {
            (): "constant",
            (True,): "IFR",
            (False,): "DFR",
            (False, True): "bathtub",
        }
        if trends in simple:
            return simple[trends]
        if not trends[0]:
            return "none"
        if (np.diff(np.log(hazards) - log_times) > -1e-9).all():
            return "IFRA"
        times, added = np.exp(log_times[::3] - log_times[-1]), hazards[::3, None] + hazards[::3]
        sums = times[:, None] + times
        together = self._hazard(shapes[-1] * sums**power)
        return "NBU" if (together >= added * (1 - 1e-9))[sums <= 1].all() else "none"

    @property
    def _level(self) -> float:
        """The threshold, or the highest mean of its parts, in scales."""
        threshold = self.threshold
        rise = (
            np.max(np.divide(threshold.shape, threshold.rate))
            if isinstance(threshold, RandomThreshold)
            else threshold
        )
        return float(rise) / self.process.scale

    def _hazard(self, shapes: Floats) -> Floats:
        """The cumulative hazard once the shape function has reached `shapes`."""
        threshold = self.threshold
        if not isinstance(threshold, RandomThreshold):
            return passage_hazard(shapes, self._level)
        # One gamma variable over its sum with another has a beta law.
        odds = np.array(threshold.rate) * self.process.scale
        arguments = (
            threshold.shape,
            np.clip(shapes, 1e-300, 1e15 * (1 + self._level))[..., None],
            odds / (1 + odds),
        )
        reached = special.betainc(*arguments) @ threshold.weight
        left = special.betaincc(*arguments) @ threshold.weight
        hazard = np.where(
            reached < 0.5, -np.log1p(-np.minimum(reached, 0.5)), -np.log(np.maximum(left, 1e-320))
        )
        return np.where(shapes > 0, hazard, 0)

    def _time_at(self, hazards: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return (solve_increasing(self._hazard, hazards) / self.process.rate) ** (1 / self.process.power)


def _times(time: ArrayLike) -> Floats:
    times = as_floats("time", time)
    if not (times >= 0).all():
        raise HumsError("a time is negative or missing; count it from the start of wear")
    return times


def _hazards(probability: ArrayLike) -> Floats:
    chances = as_floats("probability", probability)
    if not ((chances >= 0) & (chances < 1)).all():
        raise HumsError("a probability must be at least 0 and below 1, such as 0.1")
    return -np.log1p(-chances)
