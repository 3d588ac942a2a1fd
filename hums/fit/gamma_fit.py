"""A gamma process fitted to degradation paths by maximum likelihood."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hums.aliases import Floats, Ints
from hums.errors import HumsError
from hums.fit.gamma import GammaProcess, Passage, RandomThreshold
from hums.fit.likelihood_peak import Interval, Peak, check_confidence, climb, exponentials
from hums.io.columns import as_numbers
from hums.io.paths import Paths, as_paths
from hums.laws import check_positive

#: A rise of more rounding steps than this is as good as exact.
_MANY_STEPS = 200


@dataclass(frozen=True)
class GammaFit:
    """The level is `start` plus a gamma process with shape function `rate` * time**`power`."""

    rate: float
    power: float
    scale: float
    rate_interval: Interval
    power_interval: Interval
    scale_interval: Interval
    confidence: float
    start: float
    #: The step to which levels are taken to be rounded; None if they are taken as exact.
    resolution: float | None
    log_likelihood: float
    aic: float
    units: int
    increments: int
    warnings: tuple[str, ...]
    data: Paths = field(repr=False, compare=False)

    @property
    def process(self) -> GammaProcess:
        return GammaProcess(self.rate, self.power, self.scale)

    def passage(self, threshold: float | RandomThreshold) -> Passage:
        """The time to reach a level. A random threshold is a rise above `start`."""
        return passage_from(self.process, self.start, threshold)


def passage_from(process: GammaProcess, start: float, threshold: float | RandomThreshold) -> Passage:
    if isinstance(threshold, RandomThreshold):
        return Passage(process, threshold)
    if not as_numbers("threshold", threshold, 1)[0] > start:
        raise HumsError(f"the threshold, {threshold}, must be above the starting level, {start:g}")
    return Passage(process, threshold - start)


def fit_gamma(
    time: ArrayLike | Paths,
    level: ArrayLike | None = None,
    unit: ArrayLike | None = None,
    *,
    stationary: bool = False,
    start: float | None = None,
    resolution: float | None = None,
    confidence: float = 0.95,
) -> GammaFit:
    """Fit one process to all units; `stationary` holds the power at 1. Rows may come in any order.

    `start` is the level at time 0 of units that have no reading then; by default the data decide.
    `resolution` is the step to which levels are rounded. It is inferred if a level ever stays flat.
    In place of the arrays, give the result of `read_paths`.
    """
    check_confidence(confidence)
    if resolution is not None:
        check_positive(resolution=resolution)
    if start is not None and not np.isfinite(as_numbers("start", start, 1)[0]):
        raise HumsError("start must be a finite level")
    if isinstance(time, Paths) and level is None and unit is None:
        paths = time
    elif not isinstance(time, Paths) and level is not None:
        paths = as_paths(time, level, unit)
    else:
        raise HumsError("give times and levels, or the result of read_paths alone")
    warnings = list(paths.warnings)
    firsts, at_zero = paths.level[paths.first], paths.level[paths.time == 0]
    if start is None and not len(at_zero) and _starts_at_zero(paths, stationary, resolution):
        start = 0.0
        warnings.append("no reading at time 0, so wear is taken to start from level 0; see --start")
    increments = _Increments.of(paths, start, resolution)
    peak = increments.maximise(stationary)
    process = increments.process(peak.point)
    if len(at_zero) and (start is None or len(at_zero) == len(firsts)):
        if np.ptp(at_zero) > 0 or start not in (None, at_zero[0]):
            warnings.append(
                f"times to a threshold count from the mean level read at time 0, {at_zero.mean():g}"
            )
        start = float(at_zero.mean() if np.ptp(at_zero) else at_zero[0])
    elif start is None:
        start = float(np.mean(firsts - process.scale * process.shape_at(paths.time[paths.first])))
        warnings.append(
            f"no reading at time 0, so the starting level is extrapolated to {start:.4g}; see --start"
        )
    if increments.resolution and resolution is None:
        warnings.append(f"some steps are flat, so levels are taken as rounded to {increments.resolution:g}")
    rate, power, scale = increments.intervals(peak, confidence)
    height = peak.height - increments.exact_count * math.log(increments.mean_rise)
    return GammaFit(
        **vars(process),
        rate_interval=rate,
        power_interval=power,
        scale_interval=scale,
        confidence=confidence,
        start=start,
        resolution=increments.resolution,
        log_likelihood=height,
        aic=2 * len(peak.point) - 2 * height,
        units=len(firsts),
        increments=increments.count,
        warnings=(*warnings, *_doubts(paths, process, increments.count)),
        data=paths,
    )


def _starts_at_zero(paths: Paths, stationary: bool, resolution: float | None) -> bool:
    """Whether a start from 0 leaves the later increments about as well explained as they can be."""
    if (paths.level < 0).any():
        return False
    try:
        later = _Increments.of(paths, None, resolution)
        best = later.maximise(stationary)
    except HumsError:
        return True  # Only the first readings can support a fit.
    try:
        whole = _Increments.of(paths, 0.0, resolution)
        point = whole.maximise(stationary).point
    except HumsError:
        return False
    point[-1] += math.log(whole.mean_rise / later.mean_rise)
    return best.height - later.log_likelihood(point) < 4


@dataclass(frozen=True)
class _Increments:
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
    def of(cls, paths: Paths, start: float | None, resolution: float | None) -> "_Increments":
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
        height = shapes @ (logs - counts * log_scale) - counts @ special.gammaln(shapes)
        height -= logs.sum() + total * math.exp(-log_scale)
        if self.resolution:
            span, steps, repeats = self.rounded
            width = self.resolution / self.mean_rise * math.exp(-log_scale)
            height += repeats @ np.log(_rounded_chance(shapes[span], steps, width))
        return float(height)

    def maximise(self, stationary: bool) -> Peak:
        if not stationary and (self.spans.shape[1] < 2 or self.count < 4):
            raise HumsError(
                "the readings are too few, or all over one span of time, to show a power; use --stationary"
            )
        counts, (span, _, repeats) = self.exact[0], self.rounded
        exposure = np.diff(self.spans, axis=0)[0] @ (counts + np.bincount(span, repeats, len(counts)))
        point = np.array([math.log(self.count / exposure), *([] if stationary else [1]), 0])
        peak = climb(self.log_likelihood, point)
        if peak.point[-1] < -12 or (not peak.converged and peak.point[-1] < -3):
            raise HumsError(
                "the levels follow one curve with no scatter beyond rounding, so no scale can be estimated"
            )
        if not peak.converged:
            raise HumsError(
                "no gamma process fits these paths best; add data"
                + ("" if stationary else ", or use --stationary")
            )
        return peak

    def process(self, point: Floats) -> GammaProcess:
        log_rate = point[0] - _power(point) * math.log(self.longest)
        if abs(log_rate) > 700:
            raise HumsError(
                f"the power is {_power(point):.3g}; count time from the start of wear, or use --stationary"
            )
        return GammaProcess(math.exp(log_rate), _power(point), math.exp(point[-1]) * self.mean_rise)

    def intervals(self, peak: Peak, confidence: float) -> tuple[Interval, Interval, Interval]:
        """Of the rate, the power and the scale, in the data's own units."""
        size, log_longest = len(peak.point), math.log(self.longest)
        sample = confidence, self.count, size - 1
        scale = exponentials(peak.interval(size - 1, *sample), math.log(self.mean_rise))
        if size == 2:
            return exponentials(peak.interval(0, *sample), -log_longest), (1.0, 1.0), scale
        shear = np.array([[1, -log_longest, 0], [0, 1, 0], [0, 0, 1]])
        by_rate = replace(
            peak,
            log_likelihood=lambda point: self.log_likelihood(np.linalg.solve(shear, point)),
            point=shear @ peak.point,
            axes=shear @ peak.axes,
        )
        low, high = peak.interval(1, *sample)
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


def _doubts(paths: Paths, process: GammaProcess, increments: int) -> list[str]:
    doubts = [f"only {increments} steps: rely on the intervals, not the estimates"] if increments < 20 else []
    first = np.flatnonzero(paths.first)
    last = np.append(first[1:], len(paths.time)) - 1
    shapes = process.shape_at(paths.time[last]) - process.shape_at(paths.time[first])
    rises = (paths.level[last] - paths.level[first]) / process.scale
    if (units := int((normal := shapes > 5).sum())) > 2:
        scatter = float(np.sum((rises - shapes)[normal] ** 2 / shapes[normal])) / (units - 1)
        if scatter > 1.25 and special.chdtrc(units - 1, scatter * (units - 1)) < 0.002:
            doubts.append(
                f"units differ {math.sqrt(scatter):.1f} times as much as one process explains, "
                "so the intervals and the spread of times to a threshold are too narrow"
            )
    return doubts
