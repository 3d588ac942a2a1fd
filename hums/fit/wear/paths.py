"""A fleet's logs as wear paths: one a cycle, corrected for temperature, without outliers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import isotonic_regression
from scipy.signal import lfilter

from hums.aliases import Bools, Floats
from hums.errors import HumsError
from hums.fit.model.cycles import Cycles
from hums.fleet import FIRST_CAUSE, Fleet

#: A reading this many deviations from the median of its neighbours is an outlier.
_OUTLIER_DEVIATIONS = 5.0
_NEIGHBOURS = 7
#: Readings within this many deviations of one another may differ by noise alone.
_HIDDEN_DEVIATIONS = 10.0
#: A failure is put down to wear if the unit had gone this share of the way to the threshold.
_WORN_SHARE = 0.7
#: A logged failure dates the end of life unless the threshold was crossed before this share of it.
_LATE_CROSSING = 0.85
#: A temperature slope is used if it is this many standard errors from 0.
_CLEAR_SLOPE = 4.0


@dataclass(frozen=True)
class Path:
    """The readings of one cycle, by age."""

    #: Its index among the fleet's cycles.
    cycle: int
    age: Floats
    level: Floats
    #: The age at which the cycle ended, and the code of its event.
    end: float
    event: int
    #: Whether it ended by wear, so that `end` is its wear life.
    worn: bool = False
    noise: float = 0.0

    @property
    def failed(self) -> bool:
        return self.event >= FIRST_CAUSE

    def level_near(self, age: float, share: float = 0.05) -> float:
        """By a straight line through the nearest `share` of the readings, as far as noise hides the wear."""
        nearest = np.argsort(np.abs(self.age - age), kind="stable")[: round(share * len(self.age)) or 1]
        hidden = np.abs(self.level[nearest] - self.level[nearest[0]]) <= _HIDDEN_DEVIATIONS * self.noise
        nearest = nearest[np.logical_and.accumulate(hidden)]
        ages, levels = self.age[nearest], self.level[nearest]
        if len(nearest) < 4 or np.ptp(ages) == 0:
            return float(levels[0])
        slope = np.cov(ages, levels)[0, 1] / np.var(ages, ddof=1)
        return float(levels.mean() + slope * (np.clip(age, ages.min(), ages.max()) - ages.mean()))

    @property
    def first_level(self) -> float:
        return self.level_near(self.age[0])

    @cached_property
    def last_level(self) -> float:
        return self.level_near(self.age[-1])


@dataclass(frozen=True)
class Measured:
    """Every path of a fleet, and how its readings scatter."""

    paths: tuple[Path, ...]
    noise: float
    outliers: int
    temperature_slope: float
    reference_temperature: float
    temperature_spread: float


def measure(fleet: Fleet, cycles: Cycles, among: Bools | None = None) -> Measured:
    """The paths of all cycles, or of those marked. Noise is what a line through its neighbours leaves."""
    rows = np.arange(len(fleet)) if among is None else np.flatnonzero(among[cycles.rows.labels])
    rows = rows[np.abs(fleet.signal[rows]) < 1e30]
    cycle = cycles.rows.labels[rows]
    age = np.maximum(fleet.minutes[rows] / 60 - cycles.start[cycle], 0)
    level, temperature = np.array(fleet.signal[rows], float), np.array(fleet.temperature[rows], float)
    inner = np.flatnonzero((cycle[:-2] == cycle[2:]) & (age[2:] > age[:-2])) + 1
    if len(inner) < 3:
        raise HumsError(
            "wear takes three or more readings of a unit, at different times, and a few such units; "
            "add logs, or check the columns"
        )
    before = (age[inner + 1] - age[inner]) / (age[inner + 1] - age[inner - 1])

    def roughness(values: Floats) -> Floats:
        """The pseudo-residuals of Gasser, Sroka and Jennen-Steinmetz (1986)."""
        line = before * values[inner - 1] + (1 - before) * values[inner + 1]
        return np.asarray((values[inner] - line) / np.sqrt(1 + before**2 + (1 - before) ** 2))

    known = np.isfinite(temperature) & (np.abs(temperature) < 3000)
    reference = float(np.round(np.median(temperature[known]))) if known.any() else 0.0
    offset = np.where(known, temperature - reference, 0)
    slope = _temperature_slope(roughness(level), roughness(offset))
    level -= slope * offset
    # Readings without noise still need a scale for the device's integers.
    span = float(np.subtract(*np.quantile(level, [0.98, 0.02])))
    noise = max(_robust_deviation(roughness(level)), 1e-4 * span)
    if noise == 0:
        raise HumsError("the indicator never changes, so there is no wear to fit; check the column")

    paths, outliers = [], 0
    for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(cycle)) + 1):
        kept, index = own[~_outliers(level[own], noise)], cycle[own[0]]
        outliers += len(own) - len(kept)
        end = float(cycles.end[index] - cycles.start[index])
        paths.append(Path(int(index), age[kept], level[kept], end, int(cycles.event[index]), noise=noise))
    return Measured(tuple(paths), noise, outliers, slope, reference, float(offset.std()))


def _robust_deviation(residuals: Floats) -> float:
    """The root mean square of all but the far ones. Rounded readings may have a median residual of 0."""
    sizes = np.abs(residuals)
    reach = max(6 * np.median(sizes), 3 * np.quantile(sizes, 0.8)) or sizes.max()
    return math.sqrt(np.mean(sizes[sizes <= reach] ** 2))


def _temperature_slope(levels: Floats, temperatures: Floats) -> float:
    slope, kept = 0.0, np.ones(len(levels), bool)
    for _ in range(3):
        if (squares := temperatures[kept] @ temperatures[kept]) < 1:
            return 0.0
        slope = float(temperatures[kept] @ levels[kept] / squares)
        left = levels - slope * temperatures
        kept = np.abs(left) <= 4 * _robust_deviation(left)
    return slope if abs(slope) * math.sqrt(squares) > _CLEAR_SLOPE * _robust_deviation(left) else 0.0


def _outliers(level: Floats, noise: float) -> Bools:
    """Hampel's rule. Near an end the median leans inward, so the local trend is allowed for."""
    if len(level) < _NEIGHBOURS:
        return np.zeros(len(level), bool)
    middle = median_filter(level, _NEIGHBOURS, mode="mirror")
    steps = np.abs(np.diff(level))
    trend = median_filter(np.append(steps, steps[-2]), _NEIGHBOURS, mode="mirror")
    from_end = np.minimum(np.arange(len(level)), np.arange(len(level))[::-1])
    allowed = _OUTLIER_DEVIATIONS * noise + np.where(from_end < _NEIGHBOURS // 2, 6 * trend, 0)
    return np.asarray(np.abs(level - middle) > allowed)


def ended_at(path: Path, threshold: float, sign: int, start: float) -> Path:
    """`path` with wear upward, cut where it reached the threshold. `start` is the fleet's level when new."""
    level, limit = sign * path.level, sign * threshold
    path = replace(path, level=level)
    trend = isotonic_regression(level).x
    past = int(np.searchsorted(trend, limit))
    if past == len(level):
        worn = path.failed and path.last_level - sign * start >= _WORN_SHARE * (limit - sign * start)
        return replace(path, worn=worn)
    crossing = float(
        np.interp(limit, trend[max(past - 1, 0) : past + 1], path.age[max(past - 1, 0) : past + 1])
    )
    if path.failed and crossing >= _LATE_CROSSING * path.age[-1] and past < len(level) - 1:
        return replace(path, end=float(path.age[-1]), worn=True)
    # The crossing itself is the last point of the path.
    age, level = np.append(path.age[:past], crossing), np.append(level[:past], limit)
    return replace(path, age=age, level=level, end=crossing, worn=True)


def running_mean(values: Floats, smoothing: float) -> Floats:
    """The device's exponential mean over `smoothing` readings, started from 0."""
    gain = 1 / smoothing
    return np.asarray(lfilter([gain], [1, gain - 1], values))
