"""Lifetime laws, described by their hazard. Every method takes and returns arrays of hours."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats


class Law(ABC):
    """The law of the time to one transition."""

    @abstractmethod
    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        """Minus the logarithm of the chance of lasting beyond `time`."""

    @abstractmethod
    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        """The inverse of `cumulative_hazard`; of a unit exponential draw, it gives a lifetime."""


@dataclass(frozen=True)
class Exponential(Law):
    mean: float

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        return np.asarray(time, float) / self.mean

    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return np.asarray(cumulative_hazard, float) * self.mean


@dataclass(frozen=True)
class Weibull(Law):
    shape: float
    scale: float

    def cumulative_hazard(self, time: ArrayLike) -> Floats:
        return (np.asarray(time, float) / self.scale) ** self.shape

    def time_at(self, cumulative_hazard: ArrayLike) -> Floats:
        return self.scale * np.asarray(cumulative_hazard, float) ** (1 / self.shape)
