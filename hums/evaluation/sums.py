"""Running totals of a simulation, in constant memory, and the uncertainty of what is drawn from them."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from hums.aliases import Floats
from hums.policy.objectives import ratio

#: Batches are independent, so their scatter gives standard errors whatever goes on within each.
GROUPS = 40

#: What a batch adds up, by the policy or detector that it concerns and by name.
Totals: TypeAlias = dict[tuple[str, str], ArrayLike]


@dataclass(frozen=True)
class Rate:
    """Events per 10,000 healthy uses."""

    per_10000: float
    #: Exact 95% limits for a Poisson count.
    interval: tuple[float, float]
    count: int
    healthy_uses: int

    @classmethod
    def of(cls, count: float, uses: float) -> "Rate":
        from scipy.special import gammaincinv

        low = gammaincinv(count, 0.025) if count else 0
        high = gammaincinv(count + 1, 0.975)
        scale = 1e4 / float(uses)
        return cls(float(count) * scale, (float(low) * scale, float(high) * scale), int(count), int(uses))


def summed(batches: Iterable[Totals]) -> Mapping[tuple[str, str], Floats]:
    """Each total by group of batches, along a new first axis."""
    sums: dict[tuple[str, str], Floats] = {}
    for index, totals in enumerate(batches):
        for key, value in totals.items():
            if key not in sums:
                sums[key] = np.zeros((GROUPS, *np.shape(value)))
            sums[key][index % GROUPS] += value
    return sums


def add(totals: Totals, more: Totals) -> None:
    for key, value in more.items():
        totals[key] = np.add(totals.get(key, 0), value)


def jackknife(statistic: Callable[[Floats], float], groups: Floats) -> tuple[float, float]:
    """A function of the grand totals, and its standard error from leaving out each group in turn."""
    total = groups.sum(axis=0)
    without = np.array([statistic(total - group) for group in groups])
    error = np.sqrt((GROUPS - 1) * without.var()) if np.isfinite(without).all() else np.inf
    return statistic(total), float(error)


def mean_of(groups: Floats) -> tuple[float, float] | tuple[None, None]:
    """A mean and its standard error, from a sum and a count by group; None if nothing was counted."""
    return jackknife(ratio, groups) if groups[:, 1].any() else (None, None)


def batch_count(units: int, units_each: float) -> int:
    """Enough batches to hold at most `units_each`, and as many in every group."""
    return min(GROUPS * int(np.ceil(units / max(units_each, 1) / GROUPS)), units)
