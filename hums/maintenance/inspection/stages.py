"""The unit that periodic inspection watches, and what one of its lives adds up to."""

import math
from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.checks import check_positive
from hums.errors import HumsError
from hums.laws import Exponential, Law

STAGES = ("healthy", "worn", "degraded")


@dataclass(frozen=True)
class Stages:
    """The laws of the time that a unit spends in each stage, on its way to a failure.

    A visit leaves a healthy or worn unit alone and replaces a degraded one; a failure is replaced at
    once. Labart, Briand, Idée and Rémy (2013) call the stages S, DL and DS, and their lengths Y^l,
    Y^s and Y^d.

    Parameters
    ----------
    healthy, worn, degraded : Law
        From `hums.laws`, in one unit of time. For exponential stages there is also `from_rates`.

    Examples
    --------
    >>> from hums.maintenance import Stages
    >>> Stages.from_rates(1e-3, 5e-4, 1e-4).worn
    Exponential(mean=2000.0)
    """

    healthy: Law
    worn: Law
    degraded: Law

    def __post_init__(self) -> None:
        for name, law in zip(STAGES, self.laws, strict=True):
            if not isinstance(law, Law):
                raise HumsError(f"{name} must be a law, not {law!r}; for rates, use Stages.from_rates")
        with np.errstate(over="ignore"):
            shortest, longest = np.array([law.time_at([1e-3, 100]) for law in self.laws]).T
        if not (np.all(shortest > 1e-100) and np.all(longest < 1e100)):
            raise HumsError("a stage's length is too extreme to compute with; check its shape and scale")

    @classmethod
    def from_rates(cls, healthy: float, worn: float, degraded: float) -> "Stages":
        """Exponential stages, from the rate of leaving each one: μl, μs and λ in Labart et al."""
        check_positive(healthy=healthy, worn=worn, degraded=degraded)
        return cls(Exponential(1 / healthy), Exponential(1 / worn), Exponential(1 / degraded))

    @property
    def laws(self) -> tuple[Law, Law, Law]:
        return self.healthy, self.worn, self.degraded

    @property
    def medians(self) -> Floats:
        return np.array([law.time_at(math.log(2)) for law in self.laws])

    @property
    def rates(self) -> Floats | None:
        """The rate of leaving each stage, if all three are exponential."""
        means = [law.mean for law in self.laws if isinstance(law, Exponential)]
        return 1 / np.array(means) if len(means) == len(STAGES) else None


# What a cycle adds up, as weights on the totals of a `Cycle`. Sums of weights name sums of totals.
ONE, HEALTHY_VISITS, WORN_VISITS, FAILURES, HEALTHY_TIME, WORN_TIME, DEGRADED_TIME = np.eye(7)
STAGE_TIMES = np.array([HEALTHY_TIME, WORN_TIME, DEGRADED_TIME])
LENGTH = STAGE_TIMES.sum(axis=0)
SERVICES = ONE - FAILURES
#: As in the paper, this counts the visit that a failure pre-empts.
VISITS = HEALTHY_VISITS + WORN_VISITS + ONE
VISITS_MADE = VISITS - FAILURES


@dataclass(frozen=True)
class Cycle:
    """Means and covariances of the totals from one replacement to the next."""

    means: Floats
    covariance: Floats
    #: Chance that the very first visit finds the unit degraded.
    caught_at_first_visit: float

    def mean(self, total: Floats) -> float:
        return max(float(total @ self.means), 0.0)

    def rate(self, total: Floats) -> float:
        """The long-run total per unit of time, by the renewal-reward theorem."""
        return self.mean(total) / self.mean(LENGTH)

    def rate_deviation(self, total: Floats, period: float) -> float:
        """The deviation of that rate as seen over `period`, by the theorem's central limit."""
        excess = total - self.rate(total) * LENGTH
        return math.sqrt(max(excess @ self.covariance @ excess, 0) / self.mean(LENGTH)) / math.sqrt(period)
