"""A gamma process read with noise, or by units that differ, fitted by its means and covariances.

The exact likelihood has an integral for each reading. A normal one with the same first two moments gives
consistent estimates, and its covariance is tridiagonal but for one term a unit, so it takes linear time.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from hums.aliases import Floats, Ints
from hums.errors import HumsError
from hums.fit.gamma.process import GammaProcess
from hums.io.paths import FEWEST_NOISY_STEPS, Paths
from hums.stats.likelihood import Interval, Maximum, exponentials, maximise

#: Bounds on the logarithm of the scale, of the noise and of the spread. At the first, each is as good as 0.
_LOWEST_LOG, _HIGHEST_LOG = -9.0, 6.0


@dataclass(frozen=True)
class Moments:
    """Steps between readings, in units of a mean step, over spans of time in units of the longest time.

    The parameters, in the order of `names`, are the logarithms of the mean rise by the longest time, the
    scale, the power, the noise and the spread, as far as they are free.
    """

    names: tuple[str, ...]
    longest: float
    mean_rise: float
    rises: Floats
    #: As rows of start and end.
    spans: Floats
    #: Of each step: its unit, and how many noisy readings it has, which is 1 from a known start.
    unit: Ints
    readings: Floats

    @classmethod
    def of(
        cls, paths: Paths, start: float | None, stationary: bool, noisy: bool, differing: bool
    ) -> "Moments":
        first = paths.first
        used = ~first if start is None else paths.time > 0
        rises = (paths.level - np.where(first, start or 0, np.roll(paths.level, 1)))[used]
        if len(rises) < FEWEST_NOISY_STEPS:
            raise HumsError(
                f"noise, or units that differ, take {FEWEST_NOISY_STEPS} or more steps between readings, "
                f"and there are {len(rises)}; add data"
            )
        if differing and first.sum() < 2:
            raise HumsError("differences between units take two units or more; check the unit column")
        # The same with or without a start, so that the two fits can be compared.
        within = np.abs(np.diff(paths.level)[~first[1:]])
        if not (mean_rise := float((within if len(within) else np.abs(rises)).mean())) or rises.sum() <= 0:
            raise HumsError("no level ever rises, so there is no wear to fit; check the level column")
        free = {
            "mean": True,
            "scale": True,
            "power": not stationary,
            "noise": noisy,
            "unit_spread": differing,
        }
        longest = float(paths.time.max())
        return cls(
            names=tuple(name for name, is_free in free.items() if is_free),
            longest=longest,
            mean_rise=mean_rise,
            rises=rises / mean_rise,
            spans=np.array([np.where(first, 0, np.roll(paths.time, 1)), paths.time])[:, used] / longest,
            unit=(np.cumsum(first) - 1)[used],
            readings=np.where(first, 1.0, 2.0)[used],
        )

    @property
    def count(self) -> int:
        return len(self.rises)

    def _values(self, point: Floats) -> dict[str, float]:
        held = {"power": 1.0, "noise": 0.0, "unit_spread": 0.0}
        return held | dict(zip(self.names, np.exp(point).tolist(), strict=True))

    def log_likelihood(self, point: Floats) -> float:
        values = self._values(point)
        noise, spread = values["noise"] ** 2, values["unit_spread"] ** 2
        means = values["mean"] * np.diff(self.spans ** values["power"], axis=0)[0]
        # Two steps that share a reading share its noise, with opposite signs.
        shared = np.append(0, np.where(np.diff(self.unit) == 0, -noise, 0))
        own = means * values["scale"] * (1 + spread) + self.readings * noise
        try:
            factor = cholesky_banded([shared, own])
        except (np.linalg.LinAlgError, ValueError):
            return -math.inf
        misses = self.rises - means
        by_miss, by_mean = cho_solve_banded((factor, False), np.column_stack([misses, means])).T
        # A unit's factor adds spread * means * means' to its covariance (Sherman and Morrison).
        gains = 1 + spread * np.bincount(self.unit, means * by_mean)
        squares = misses @ by_miss - spread * np.sum(np.bincount(self.unit, means * by_miss) ** 2 / gains)
        log_determinant = 2 * np.log(factor[1]).sum() + np.log(gains).sum()
        return float(-(squares + log_determinant + self.count * math.log(2 * math.pi)) / 2)

    def maximise(self, stationary: bool) -> Maximum:
        def start_at(power: float) -> list[float]:
            mean = self.rises.sum() / np.diff(self.spans**power, axis=0).sum()
            guess = {"mean": mean, "scale": 0.3, "power": power, "noise": 0.3, "unit_spread": 0.3}
            return [math.log(guess[name]) for name in self.names]

        powers = [1.0] if stationary else [0.2, 0.5, 1.0, 2.0, 4.0]
        start = max(map(start_at, powers), key=lambda point: self.log_likelihood(np.array(point)))
        limits = {"mean": (-math.inf, math.inf), "power": (-5.0, 4.0)}
        bounds = [limits.get(name, (_LOWEST_LOG, _HIGHEST_LOG)) for name in self.names]
        maximum = maximise(self.log_likelihood, start, bounds=bounds, tolerance=1e-3)
        if not math.isfinite(maximum.value):
            raise HumsError("no gamma process fits these paths; add data, or use `hums fit --threshold`")
        return maximum

    def process(self, point: Floats) -> GammaProcess:
        values = self._values(point)
        rate = values["mean"] / values["scale"] / self.longest ** values["power"]
        return GammaProcess(rate, values["power"], values["scale"] * self.mean_rise)

    def _interval(self, maximum: Maximum, name: str, confidence: float, size: float = 1.0) -> Interval:
        logs = maximum.interval(self.names.index(name), confidence, self.count, 1 + ("power" in self.names))
        return exponentials(logs, math.log(size))

    def intervals(self, maximum: Maximum, confidence: float) -> tuple[Interval, Interval, Interval]:
        """Of the rate, the power and the scale, in the data's own units."""

        def shift(point: Floats) -> Floats:
            """From the logarithm of the rate to that of the mean."""
            moves = np.zeros(len(point))
            moves[0] = point[1] + self._values(point)["power"] * math.log(self.longest)
            return moves

        point = maximum.point - shift(maximum.point)
        slopes = np.array([(shift(point + 1e-6 * axis) - shift(point)) / 1e-6 for axis in np.eye(len(point))])
        by_rate = replace(
            maximum,
            log_likelihood=lambda point: self.log_likelihood(point + shift(point)),
            point=point,
            axes=maximum.axes - slopes.T @ maximum.axes,
        )
        power = self._interval(maximum, "power", confidence) if "power" in self.names else (1.0, 1.0)
        scale = self._interval(maximum, "scale", confidence, self.mean_rise)
        return self._interval(by_rate, "mean", confidence), power, scale

    def extras(self, maximum: Maximum, confidence: float) -> dict[str, Any]:
        """The members of `GammaFit` for the noise and the spread."""
        extras: dict[str, Any] = {}
        for name, size in (("noise", self.mean_rise), ("unit_spread", 1.0)):
            if name in self.names:
                extras[name] = self._values(maximum.point)[name] * size
                extras[f"{name}_interval"] = self._interval(maximum, name, confidence, size)
        return extras
