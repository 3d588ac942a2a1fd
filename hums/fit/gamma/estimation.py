"""A gamma process fitted to degradation paths."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from hums.aliases import Floats
from hums.api.reprs import short_repr
from hums.checks import as_numbers, check_positive
from hums.errors import HumsError
from hums.fit.gamma.increments import Increments
from hums.fit.gamma.moments import Moments
from hums.fit.gamma.process import GammaProcess, Passage, RandomThreshold
from hums.interpretation import quoted
from hums.io.paths import Paths, as_paths
from hums.stats.likelihood import Interval, check_confidence

if TYPE_CHECKING:
    from hums.fit.gamma.wear_model import GammaModel
    from hums.model import Model

#: A start from level 0 is believed if it costs the later steps less log-likelihood than this.
_START_DROP = 4.0
_FEW_STEPS = 20
#: A reading is wild if it lies outside the other levels by this many times their range.
_WILD_RANGES = 5.0
#: Noisy paths that allow a power as low as this may as well be flat.
_FLAT_POWER = 0.01
#: A median life this many times the longest path is more likely a slip than a forecast.
_FAR_LIVES = 10.0


@short_repr
@dataclass(frozen=True)
class GammaFit:
    """A reading is `start`, plus a gamma process times the unit's own factor, plus noise.

    The process has the shape function `rate` * time**`power` and the scale `scale`. The factors have mean 1
    and deviation `unit_spread`, and an inverse gamma law (Lawless and Crowder 2004). The noise is normal,
    with deviation `noise`.
    """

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
    #: With noise or a spread, that of a normal law with the same means and covariances.
    log_likelihood: float
    aic: float
    units: int
    increments: int
    warnings: tuple[str, ...]
    data: Paths = field(repr=False, compare=False)
    noise: float = 0.0
    noise_interval: Interval = (0.0, 0.0)
    unit_spread: float = 0.0
    unit_spread_interval: Interval = (0.0, 0.0)

    @property
    def process(self) -> GammaProcess:
        """That of a unit whose factor is 1."""
        return GammaProcess(self.rate, self.power, self.scale)

    def passage(self, threshold: float | RandomThreshold) -> Passage:
        """The time for a unit of the fleet to reach a level. A random threshold is a rise above `start`."""
        passage = passage_from(self.process, self.start, threshold)
        if not self.unit_spread:
            return passage
        if isinstance(passage.threshold, RandomThreshold):
            raise HumsError("units that differ need a fixed threshold; give a number, or --no-unit-spread")
        # Multiplying a unit's wear by its factor is dividing its threshold by it.
        shape = self._factor_shape
        return Passage(self.process, RandomThreshold(shape, (shape - 1) / passage.threshold))

    def threshold_warnings(self, threshold: float | RandomThreshold) -> list[str]:
        """What to know of the times to a threshold: whether they lie far beyond the data."""
        longest = self.data.time.max()
        if self.passage(threshold).distribution([_FAR_LIVES * longest])[0] >= 0.5:
            return []
        return [
            f"the median time to the threshold is over {_FAR_LIVES:g} times the longest path, and the highest"
            f" reading is {self.data.level.max():g}; check that the threshold is in the unit of the readings"
        ]

    def simulate(self, times: ArrayLike, units: int, *, seed: int = 0, noisy: bool = True) -> Floats:
        """The readings of `units` new units (rows) at the increasing `times` (columns)."""
        rises, rng = self.process.simulate(times, units, seed=seed), np.random.default_rng([seed, 1])
        if self.unit_spread:
            rises *= (self._factor_shape - 1) / rng.gamma(self._factor_shape, size=(units, 1))
        return self.start + rises + rng.normal(0, self.noise if noisy else 0, rises.shape)

    def as_model(
        self,
        threshold: float,
        *,
        base: "Model | None" = None,
        mode: str = "wear-out",
        hours_per_time: float | None = None,
    ) -> "GammaModel":
        """The result of `gamma_model` as `.model`, with what to know of it as `.warnings`, and `.save`."""
        from hums.fit.gamma.wear_model import described_model

        return described_model(self, threshold, base, mode, hours_per_time)

    @property
    def _factor_shape(self) -> float:
        return 2 + self.unit_spread**-2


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
    noise: bool | None = None,
    unit_spread: bool | None = None,
) -> GammaFit:
    """Fit a gamma process, whose mean rise by time t is scale * rate * t**power, to degradation paths.

    Parameters
    ----------
    time, level, unit
        One reading a row, in any order; or the result of `read_paths` alone.
    stationary
        Hold the power at 1.
    start
        The level at time 0 of units that have no reading then. By default the data decide.
    resolution
        The step to which levels are rounded. It is inferred if a level ever stays flat.
    confidence
        Of the intervals.
    noise
        Whether readings have measurement noise. By default they do if a level ever falls.
    unit_spread
        Whether each unit wears at its own pace. By default it does where there is noise and three units.

    Returns
    -------
    GammaFit

    Examples
    --------
    >>> import numpy as np
    >>> from hums.fit import GammaProcess, fit_gamma
    >>> times = np.arange(200.0)
    >>> fit = fit_gamma(times, GammaProcess(4, 1, 0.25).simulate(times, 1)[0], stationary=True)
    >>> round(fit.rate * fit.scale, 1), fit.noise
    (1.0, 0.0)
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
    warnings, units = list(paths.warnings), int(paths.first.sum())
    noisy = _is_noisy(paths, noise, warnings)
    if wild := _wild_reading(paths):
        if noisy:
            raise HumsError(f"{wild}; correct it, or empty its cell")
        warnings.append(f"{wild}, and weighs heavily on the fit; check it")
    differing = (noisy and units >= 3) if unit_spread is None else bool(unit_spread)
    method = _Method(stationary, resolution, noisy, differing)

    if start is None and paths.time.all() and method.starts_at_zero(paths):
        start = 0.0
        warnings.append("no reading at time 0, so wear is taken to start from level 0; see --start")
    steps = method.steps(paths, start)
    maximum = steps.maximise(stationary)
    process = steps.process(maximum.point)
    start = _start(paths, process, start, noisy, warnings)
    if isinstance(steps, Moments):
        log_likelihood, step = maximum.value - steps.count * math.log(steps.mean_rise), None
        extras = steps.extras(maximum, confidence)
    else:
        log_likelihood, step = maximum.value - steps.exact_count * math.log(steps.mean_rise), steps.resolution
        extras = {}
    if step and resolution is None:
        warnings.append(f"some steps are flat, so levels are taken as rounded to {step:g}")
    if steps.count < _FEW_STEPS:
        warnings.append(f"only {steps.count} steps: rely on the intervals, not the estimates")
    if not (noisy or differing):
        warnings += _unlike_units(paths, process)
    rate, power, scale = steps.intervals(maximum, confidence)
    if noisy and power[0] < _FLAT_POWER:
        raise HumsError(
            "the levels show no clear rise beyond their noise; if each is the wear since the reading before,"
            " give their running sum, and otherwise add data or use --stationary"
        )
    return GammaFit(
        **vars(process),
        rate_interval=rate,
        power_interval=power,
        scale_interval=scale,
        confidence=confidence,
        start=start,
        resolution=step,
        log_likelihood=log_likelihood,
        aic=2 * len(maximum.point) - 2 * log_likelihood,
        units=units,
        increments=steps.count,
        warnings=tuple(warnings),
        data=paths,
        **extras,
    )


def _is_noisy(paths: Paths, noise: bool | None, warnings: list[str]) -> bool:
    rises = np.diff(paths.level)[~paths.first[1:]]
    falls = int(np.count_nonzero(rises < 0))
    if falls and rises.sum() <= 0:
        raise HumsError(
            "the levels fall, and a gamma process rises; negate them, or use `hums fit --threshold`"
        )
    if falls and noise is None:
        warnings.append(
            f"the level falls in {falls:,} of {len(rises):,} steps, which is taken for measurement noise"
        )
    elif falls and not noise:
        raise HumsError(
            f"the level falls in {falls:,} of {len(rises):,} steps, which takes noise; allow for it"
        )
    return bool(falls or noise)


def _wild_reading(paths: Paths) -> str:
    """A level far from all the rest, such as the -999 that a logger writes for "none", in words."""
    levels = np.unique(paths.level)
    if len(levels) < _FEW_STEPS:
        return ""
    low, high = levels[1], levels[-2]
    excess = np.maximum(low - paths.level, paths.level - high)
    row = int(excess.argmax())
    if excess[row] <= _WILD_RANGES * (high - low):
        return ""
    owner = f" of {quoted([paths.units[paths.unit[row]]])}" if paths.units else ""
    reading = f"the level {paths.level[row]:g}{owner} at time {paths.time[row]:g}"
    return f"{reading} is far from the rest, which mostly lie from {low:g} to {high:g}"


@dataclass(frozen=True)
class _Method:
    stationary: bool
    resolution: float | None
    noisy: bool
    differing: bool

    def steps(self, paths: Paths, start: float | None) -> Increments | Moments:
        if self.noisy or self.differing:
            return Moments.of(paths, start, self.stationary, self.noisy, self.differing)
        return Increments.of(paths, start, self.resolution)

    def starts_at_zero(self, paths: Paths) -> bool:
        """Whether a start from 0 leaves the later steps about as well explained as they can be."""
        if (paths.level < 0).any() and not self.noisy:
            return False
        try:
            later = self.steps(paths, None)
            best = later.maximise(self.stationary)
        except HumsError:
            return True  # Only the first readings can support a fit.
        try:
            whole = self.steps(paths, 0.0)
            point = whole.maximise(self.stationary).point
        except HumsError:
            return False
        if isinstance(later, Increments):
            point[-1] += math.log(whole.mean_rise / later.mean_rise)
        return best.value - later.log_likelihood(point) < _START_DROP


def _start(
    paths: Paths, process: GammaProcess, given: float | None, noisy: bool, warnings: list[str]
) -> float:
    """The level that times to a threshold count from."""
    firsts, at_zero = paths.level[paths.first], paths.level[paths.time == 0]
    if len(at_zero) and (given is None or len(at_zero) == len(firsts)):
        if (np.ptp(at_zero) > 0 and not noisy) or given not in (None, at_zero[0]):
            warnings.append(
                f"times to a threshold count from the mean level read at time 0, {at_zero.mean():g}"
            )
        return float(at_zero.mean() if np.ptp(at_zero) else at_zero[0])
    if given is not None:
        return given
    start = float(np.mean(firsts - process.scale * process.shape_at(paths.time[paths.first])))
    warnings.append(
        f"no reading at time 0, so the starting level is extrapolated to {start:.4g}; see --start"
    )
    return start


def _unlike_units(paths: Paths, process: GammaProcess) -> list[str]:
    """A chi-squared test of the units' whole rises, among those long enough to be nearly normal."""
    first = np.flatnonzero(paths.first)
    last = np.append(first[1:], len(paths.time)) - 1
    shapes = process.shape_at(paths.time[last]) - process.shape_at(paths.time[first])
    rises, normal = (paths.level[last] - paths.level[first]) / process.scale, shapes > 5
    if (freedom := int(normal.sum()) - 1) < 2:
        return []
    scatter = float(np.sum((rises - shapes)[normal] ** 2 / shapes[normal])) / freedom
    if scatter <= 1.25 or special.chdtrc(freedom, scatter * freedom) >= 0.002:
        return []
    return [
        f"units differ {math.sqrt(scatter):.1f} times as much as one process explains, so the intervals and "
        "the spread of times to a threshold are too narrow; see --unit-spread"
    ]
