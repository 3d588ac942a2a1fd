"""Approximations built on the law of one gap: Poisson, stationary interval, and Frank's copula.

The law is the stationary one of several equal Weibull components. With one, it is the Weibull law itself.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hums.aliases import Floats
from hums.history import History
from hums.laws import gamma_hazard, solve_increasing
from hums.maintenance.repair.forecast import NextFailure
from hums.maintenance.superposed import frank
from hums.maintenance.superposed.records import Records
from hums.maintenance.superposed.superposition import SHAPES
from hums.stats.likelihood import maximise
from hums.stats.quadrature import gauss_legendre

#: The numbers of components that are tried. With more, the gaps can hardly be told from Poisson's.
COMPONENTS = (1, 2, 3, 4, 5, 6)
#: Their number is chosen on this many gaps at most.
_CHOOSING_GAPS = 3000
#: A mean wait is integrated up to this cumulative hazard, which leaves out a chance of 1e-11.
_LAST_HAZARD = 25.0


@dataclass(frozen=True)
class GapModel:
    """The stationary law of a gap, and the `dependence` of each gap on the one before."""

    components: int
    shape: float
    mean: float
    dependence: float = 0.0

    @property
    def scale(self) -> float:
        """Of each component."""
        return self.components * self.mean / math.gamma(1 + 1 / self.shape)

    def _hazards(self, gaps: Floats) -> tuple[Floats, Floats]:
        """Cumulative: of the component that has just been replaced, and of one caught at a random age."""
        with np.errstate(over="ignore"):
            new = np.minimum((gaps / self.scale) ** self.shape, 1e300)
        return new, gamma_hazard(1 / self.shape, new)

    def _hazard(self, gaps: Floats) -> Floats:
        new, other = self._hazards(gaps)
        return new + (self.components - 1) * other

    def log_likelihood(self, records: Records) -> float:
        failed, others = records.failed, self.components - 1
        new, other = self._hazards(records.length)
        hazards = new + others * other
        other_rates = np.exp(other - new)[failed] / (self.components * self.mean)
        rates = self.shape * new[failed] / records.length[failed] + others * other_rates
        total = np.log(rates).sum() - hazards.sum()
        if self.dependence:
            ranks = np.exp(-hazards)
            complete, unfinished = (np.flatnonzero(records.follows & rows) for rows in (failed, ~failed))
            total += frank.log_density(self.dependence, ranks[complete - 1], ranks[complete]).sum()
            total += np.log(
                frank.conditional_ratio(self.dependence, ranks[unfinished - 1], ranks[unfinished])
            ).sum()
        return float(total)

    def next_failures(self, records: Records, within: float | None) -> list[NextFailure]:
        last = np.flatnonzero(~records.failed)
        previous_ranks = np.exp(-self._hazard(records.length[last - 1]))

        def hazard(gaps: Floats) -> Floats:
            alone = self._hazard(gaps)
            ratio = frank.conditional_ratio(self.dependence, previous_ranks, np.exp(-alone))
            return alone - np.where(records.follows[last], np.log(ratio), 0)

        return _waits(records.units, records.length[last], hazard, within)

    def first_failures(self, units: Sequence[History], within: float | None) -> list[NextFailure]:
        """For units with no failure on record, all of whose components were caught at a random age."""
        watched = np.array([unit.end - unit.start for unit in units])
        return _waits(units, watched, lambda times: self.components * self._hazards(times)[1], within)


def _waits(
    units: Sequence[History], elapsed: Floats, hazard: Callable[[Floats], Floats], within: float | None
) -> list[NextFailure]:
    """`hazard` is cumulative, from a moment `elapsed` before the end of each record."""
    spent = hazard(elapsed)

    def ahead(waits: Floats) -> Floats:
        return np.maximum(hazard(elapsed + waits) - spent, 0)

    targets = np.array([*-np.log([0.9, 0.5, 0.1]), _LAST_HAZARD])
    p10, p50, p90, longest = solve_increasing(ahead, np.outer(targets, np.ones(len(units))))
    roots, weights = gauss_legendre([0, 1], 60)  # In the root of the wait, a long tail is smooth too.
    means = longest * ((2 * roots * weights) @ np.exp(-ahead(np.outer(roots**2, longest))))
    risks = (
        [None] * len(units) if within is None else (-np.expm1(-ahead(np.full(len(units), within)))).tolist()
    )
    rows = np.column_stack([elapsed, means, p10, p50, p90]).tolist()
    return [
        NextFailure(unit.unit, unit.end, age, mean, early, median, late, risk)
        for unit, (age, mean, early, median, late), risk in zip(units, rows, risks, strict=True)
    ]


def fit_gaps(records: Records, components: Sequence[int], *, dependent: bool) -> GapModel:
    """By maximum likelihood, among these numbers of components."""
    part = records.first(_CHOOSING_GAPS)
    fits = (_refined(GapModel(count, 1.5, part.mean), part, dependent) for count in components)
    best = max(fits, key=lambda model: model.log_likelihood(part))
    return best if part is records else _refined(best, records, dependent)


def _refined(start: GapModel, records: Records, dependent: bool) -> GapModel:
    def model_at(point: Floats) -> GapModel:
        return GapModel(start.components, math.exp(point[0]), math.exp(point[1]), *point[2:].tolist())

    size = 3 if dependent else 2
    first = [math.log(start.shape), math.log(start.mean), start.dependence]
    bounds = np.array([np.log(SHAPES), (-math.inf, math.inf), frank.BOUNDS])
    found = maximise(
        lambda point: model_at(point).log_likelihood(records),
        first[:size],
        tolerance=1e-2,
        bounds=bounds[:size],
    )
    return model_at(found.point)
