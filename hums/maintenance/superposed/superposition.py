"""Superposed renewals: components in series, each replaced when it fails (Dijoux, Liu and Vatn 2020)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincc

from hums.aliases import Floats
from hums.checks import as_floats, checked_number, checked_seed, checked_whole
from hums.errors import HumsError
from hums.history import History
from hums.maintenance.repair.simulation import MOST_SIMULATED
from hums.stats.quadrature import gauss_legendre

MOST_COMPONENTS = 50
#: The shapes over which the quadrature is accurate.
SHAPES = (0.5, 20.0)


@dataclass(frozen=True)
class Superposition:
    """Weibull components that share a shape, seen long after they were new.

    Each is replaced when it fails. The mean gap between failures is Γ(1 + 1 / shape) / Σ (1 / scale).

    Parameters
    ----------
    scales : sequence of float
        One for each component, 50 at most.
    shape : float
        From 0.5 to 20.

    Examples
    --------
    >>> from hums.maintenance import Superposition
    >>> system = Superposition([1, 1, 2], 4)
    >>> round(system.mean, 4), round(system.correlation, 2)
    (0.3626, -0.43)
    """

    scales: Sequence[float]
    shape: float

    def __post_init__(self) -> None:
        if as_floats("scales", self.scales).ndim != 1 or not 1 <= len(self.scales) <= MOST_COMPONENTS:
            raise HumsError(f"give a list of 1 to {MOST_COMPONENTS} scales, one for each component")
        scales = tuple(checked_number("a scale", scale, 1e-12, 1e12) for scale in self.scales)
        vars(self).update(scales=scales, shape=checked_number("shape", self.shape, *SHAPES))

    @property
    def mean(self) -> float:
        """The mean gap between the system's failures."""
        return math.gamma(1 + 1 / self.shape) / sum(1 / scale for scale in self.scales)

    def survival(self, gap: ArrayLike) -> Floats:
        """The stationary law: the chance that a gap between failures is longer than `gap`."""
        gaps = np.asarray(gap, float)
        if not np.all(gaps >= 0):
            raise HumsError("a gap cannot be negative or NaN")
        return self._both_exceed(gaps, np.zeros(()))

    def _both_exceed(self, before: Floats, after: Floats) -> Floats:
        """The chance that the gaps on either side of a failure are longer than these.

        The component that failed lasted through both; each of the others, caught at a random moment of its
        life, went without failing across their sum.
        """
        scales, counts = np.unique(self.scales, return_counts=True)
        total, others = np.zeros(()), np.ones(())
        with np.errstate(over="ignore"):
            for scale, count in zip(scales, counts, strict=True):
                others_last = gammaincc(1 / self.shape, ((before + after) / scale) ** self.shape)
                lasted = np.exp(-((before / scale) ** self.shape) - (after / scale) ** self.shape)
                total = total * others_last**count + others * count / scale * lasted * others_last ** (
                    count - 1
                )
                others = others * others_last**count
        return np.asarray(total / np.sum(counts / scales))

    def quadrature(self) -> tuple[Floats, Floats]:
        """Nodes and weights that integrate over every gap that can occur."""
        hazards = np.geomspace(1e-3, 30, 200)
        gaps = min(self.scales) * hazards ** (1 / self.shape)
        top = gaps[np.argmax(self.survival(gaps) < 1e-12)]
        # In the root of the gap, the laws of shape below 1 are smooth too.
        roots, weights = gauss_legendre([0, 1], 120)
        return top * roots**2, 2 * top * roots * weights

    @property
    def variance(self) -> float:
        """The variance of a gap."""
        gaps, weights = self.quadrature()
        return float(weights @ (2 * gaps * self.survival(gaps))) - self.mean**2

    @property
    def correlation(self) -> float:
        """The correlation of two successive gaps."""
        gaps, weights = self.quadrature()
        product = float(weights @ self._both_exceed(gaps[:, None], gaps) @ weights)
        return (product - self.mean**2) / self.variance

    def simulate(self, failures: int, *, seed: int = 0) -> History:
        """The system's failures, without their components, counted from a moment of the stationary regime."""
        return History(self.run(failures, seed)[0], unit="system")

    def run(self, failures: int, seed: int) -> tuple[Floats, list[Floats]]:
        """The system's failure times; and each component's renewals, from the last one before time 0."""
        checked_whole("failures", failures, 1, MOST_SIMULATED)
        generator = np.random.default_rng(checked_seed(seed))
        # The life that covers a random moment is length-biased, and that moment falls evenly within it.
        lives = np.multiply(
            self.scales, generator.gamma(1 + 1 / self.shape, size=len(self.scales)) ** (1 / self.shape)
        )
        renewals = [life * (generator.random() - np.array([1.0, 0.0])) for life in lives]
        horizon = 0.0
        while sum(np.count_nonzero(times[1:] <= horizon) for times in renewals) < failures:
            horizon += (failures / 4 + 10) * self.mean
            for index, scale in enumerate(self.scales):
                while (last := renewals[index][-1]) <= horizon:
                    lives = scale * generator.weibull(self.shape, int((horizon - last) / scale) + 10)
                    renewals[index] = np.append(renewals[index], last + np.cumsum(lives))
        return np.sort(np.concatenate([times[1:] for times in renewals]))[:failures], renewals
