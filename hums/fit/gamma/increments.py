"""The exact likelihood of a gamma process, for readings without noise from units that are alike."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hums.aliases import Floats, Ints
from hums.errors import HumsError
from hums.fit.gamma.process import GammaProcess
from hums.io.paths import Paths
from hums.stats.likelihood import Interval, Maximum, exponentials, maximise

#: A rise of more rounding steps than this is as good as exact.
_MANY_STEPS = 200


@dataclass(frozen=True)
class Increments:
    """Rises in units of their mean, over spans of time in units of the longest time.

    The parameters are the log of the shape at the longest time, the power unless it is held at 1, and
    the log of the scale.
    """

    count: int
    longest: float
    mean_rise: float
    resolution: float | None
    #: The distinct spans, as rows of start and end.
    spans: Floats
    #: By span, the number of exact rises and the sum of their logs; then the sum of them all.
    exact: tuple[Floats, Floats, float]
    #: For each distinct rounded rise: its span, its size in rounding steps, and how often it occurs.
    rounded: tuple[Ints, Ints, Ints]

    @classmethod
    def of(cls, paths: Paths, start: float | None, resolution: float | None) -> "Increments":
        first = paths.first
        used = ~first if start is None else paths.time > 0
        starts = np.where(first, 0, np.roll(paths.time, 1))[used]
        rises = (paths.level - np.where(first, start or 0, np.roll(paths.level, 1)))[used]
        if (rises < 0).any():
            raise HumsError(f"a first reading is below the starting level, {start:g}; lower --start")
        if len(rises) < 3:
            raise HumsError(
                f"a fit needs 3 or more steps between readings, and there are {len(rises)}; add data"
            )
        if not rises.any():
            raise HumsError("no level ever rises, so there is no wear to fit; check the level column")
        if resolution is None and not rises.all():
            resolution = _resolution(rises, float(np.abs(paths.level).max()))
        longest, mean = float(paths.time.max()), float(rises.mean())
        pairs, span = np.unique(starts + 1j * paths.time[used], return_inverse=True)
        exact = rises > _MANY_STEPS * (resolution or 0)
        steps = np.rint(rises[~exact] / (resolution or 1)).astype(np.int64)
        keys, repeats = np.unique(span[~exact] * (_MANY_STEPS + 1) + steps, return_counts=True)
        sums = (
            np.bincount(span[exact], weights, len(pairs)) for weights in (None, np.log(rises[exact] / mean))
        )
        return cls(
            count=len(rises),
            longest=longest,
            mean_rise=mean,
            resolution=resolution,
            spans=np.array([pairs.real, pairs.imag]) / longest,
            exact=(next(sums).astype(float), next(sums).astype(float), float(rises[exact].sum() / mean)),
            rounded=(keys // (_MANY_STEPS + 1), keys % (_MANY_STEPS + 1), repeats),
        )

    @property
    def exact_count(self) -> int:
        return int(self.exact[0].sum())

    def log_likelihood(self, point: Floats) -> float:
        power, log_scale = _power(point), float(point[-1])
        if power <= 0:
            return -math.inf
        shapes = math.exp(point[0]) * (self.spans[1] ** power - self.spans[0] ** power)
        counts, logs, total = self.exact
        value = shapes @ (logs - counts * log_scale) - counts @ special.gammaln(shapes)
        value -= logs.sum() + total * math.exp(-log_scale)
        if self.resolution:
            span, steps, repeats = self.rounded
            width = self.resolution / self.mean_rise * math.exp(-log_scale)
            value += repeats @ np.log(_rounded_chance(shapes[span], steps, width))
        return float(value)

    def maximise(self, stationary: bool) -> Maximum:
        if not stationary and (self.spans.shape[1] < 2 or self.count < 4):
            raise HumsError(
                "the readings are too few, or all over one span of time, to show a power; use --stationary"
            )
        counts, (span, _, repeats) = self.exact[0], self.rounded
        exposure = np.diff(self.spans, axis=0)[0] @ (counts + np.bincount(span, repeats, len(counts)))
        point = np.array([math.log(self.count / exposure), *([] if stationary else [1]), 0])
        maximum = maximise(self.log_likelihood, point)
        if maximum.point[-1] < -12 or (not maximum.converged and maximum.point[-1] < -3):
            raise HumsError(
                "the levels follow one curve with no scatter beyond rounding, so no scale can be estimated"
            )
        if not maximum.converged:
            raise HumsError(
                "no gamma process fits these paths best; add data"
                + ("" if stationary else ", or use --stationary")
            )
        return maximum

    def process(self, point: Floats) -> GammaProcess:
        log_rate = point[0] - _power(point) * math.log(self.longest)
        if abs(log_rate) > 700:
            raise HumsError(
                f"the power is {_power(point):.3g}; count time from the start of wear, or use --stationary"
            )
        return GammaProcess(math.exp(log_rate), _power(point), math.exp(point[-1]) * self.mean_rise)

    def intervals(self, maximum: Maximum, confidence: float) -> tuple[Interval, Interval, Interval]:
        """Of the rate, the power and the scale, in the data's own units."""
        size, log_longest = len(maximum.point), math.log(self.longest)
        sample = confidence, self.count, size - 1
        scale = exponentials(maximum.interval(size - 1, *sample), math.log(self.mean_rise))
        if size == 2:
            return exponentials(maximum.interval(0, *sample), -log_longest), (1.0, 1.0), scale
        shear = np.array([[1, -log_longest, 0], [0, 1, 0], [0, 0, 1]])
        by_rate = replace(
            maximum,
            log_likelihood=lambda point: self.log_likelihood(np.linalg.solve(shear, point)),
            point=shear @ maximum.point,
            axes=shear @ maximum.axes,
        )
        low, high = maximum.interval(1, *sample)
        return exponentials(by_rate.interval(0, *sample)), (max(low, 0.0), high), scale


def _power(point: Floats) -> float:
    return float(point[1]) if len(point) == 3 else 1.0


def _resolution(rises: Floats, largest_level: float) -> float:
    """The coarsest decimal step that divides every rise; failing that, the smallest rise."""
    top = math.floor(math.log10(max(largest_level, rises.max())))
    for decimals in range(-top, 10 - top):
        scaled = rises * 10.0**decimals
        whole = np.rint(scaled)
        if np.abs(scaled - whole).max() < 1e-5 and (whole[rises > 0] > 0).all():
            return float(np.gcd.reduce(whole.astype(np.int64)) / 10.0**decimals)
    return max(float(rises[rises > 0].min()), 1e-12 * largest_level)  # Floats round too.


def _rounded_chance(shapes: Floats, steps: Ints, width: float) -> Floats:
    """The chance that two readings, rounded to `width` scales, differ by `steps`.

    With the first anywhere in its step, it is a second difference of the integrated distribution
    function. The upper tail uses the complement, which differs from it by a straight line.
    """
    levels = np.maximum(steps + np.array([[-1], [0], [1]]), 0) * width
    upper = levels[0] > np.maximum(shapes, 1)
    areas = np.empty(levels.shape)
    for rows, tail, sign in ((~upper, special.gammainc, 1), (upper, special.gammaincc, -1)):
        a, x = shapes[rows], levels[:, rows]
        areas[:, rows] = sign * (x * tail(a, x) - a * tail(a + 1, x))
    return np.asarray((areas[0] - 2 * areas[1] + areas[2]) / width)
